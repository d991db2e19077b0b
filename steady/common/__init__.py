"""Errors, units, and the wording of numbers, which every other package uses."""
