"""EPANET's .inp format."""

from scenarios.inp.reader import read_inp

__all__ = ["read_inp"]
