"""Turns a valid network into the arrays of the solver, in SI units."""
