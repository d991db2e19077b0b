"""Compiled searches of a network, for the findings."""
