"""EPANET's .inp format."""

from scenarios.io.inp.writer import write_inp

__all__ = ["write_inp"]
