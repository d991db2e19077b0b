"""Turns a scenario into the arrays of a run."""
