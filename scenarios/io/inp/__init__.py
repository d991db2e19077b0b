"""EPANET's .inp format."""

from scenarios.io.inp.reader import read_inp
from scenarios.io.inp.writer import schedule_controls, write_inp

__all__ = ["read_inp", "schedule_controls", "write_inp"]
