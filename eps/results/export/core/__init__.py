"""Compiled code that writes numbers as text."""
