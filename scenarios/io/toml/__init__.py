"""Scenario files, and the same tables given from Python. Loads pydantic, so import it only when needed."""
