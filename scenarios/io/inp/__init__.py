"""EPANET's .inp format."""

from scenarios.io.inp.writer import schedule_controls, write_inp

__all__ = ["schedule_controls", "write_inp"]
