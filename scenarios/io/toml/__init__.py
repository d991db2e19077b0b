"""Scenario files, and the same tables given from Python. Loads pydantic, so import it only when needed."""

from scenarios.io.toml.reader import define, edit, read_toml
from scenarios.io.toml.writer import write_changes, write_toml

__all__ = ["define", "edit", "read_toml", "write_changes", "write_toml"]
