"""EPANET's .inp format."""

from scenarios.inp.reader import read_inp
from scenarios.inp.writer import schedule_controls, write_inp

__all__ = ["read_inp", "schedule_controls", "write_inp"]
