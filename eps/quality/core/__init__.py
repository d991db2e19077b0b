"""The compiled code for water quality."""
