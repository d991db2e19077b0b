"""The linear equations of a Newton step."""
