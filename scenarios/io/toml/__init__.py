"""Scenario files, and the same tables given from Python. The reader loads pydantic: import it only when needed."""
