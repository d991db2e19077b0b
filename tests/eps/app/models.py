"""The models that the app is opened on."""

import importlib.util

import eps
from tests.support import ROOT, needs

needs_app = needs(all(map(importlib.util.find_spec, ("starlette", "uvicorn"))), "starlette and uvicorn")
EXAMPLES = ROOT / "scenarios" / "examples"
EXPORT = EXAMPLES / "town-synthetic-scada.csv"
TOWN = eps.read(EXAMPLES / "town.inp")  # with EPANET's controls, rules and prices
DEMO = eps.read(EXAMPLES / "level-control.toml")  # with stations, a tariff and limits


def small(tank="T", pump="P", junction="J", **tables):
    """A pump fills a tank, which feeds one junction. Its only controls are those in `tables`."""
    network = {
        "units": {"flow": "L/s"},
        "reservoirs": {"R": {"head": 0}},
        "junctions": {"A": {"elevation": 0}, junction: {"elevation": 0, "demand": 10}},
        "tanks": {tank: {"elevation": 30, "level": 3, "min_level": 0, "max_level": 6, "diameter": 12}},
        "curves": {"C": [[30, 35]]},
        "pumps": {pump: {"start": "R", "end": "A", "curve": "C"}},
        "pipes": {
            name: {"start": start, "end": end, "length": 100, "diameter": 200, "roughness": 120}
            for name, start, end in (("in", "A", tank), ("out", tank, junction))
        },
    }
    return eps.define(**network).edit(**tables)


def with_runaway_pump():
    """There is no solution once X runs: it has a constant power, and no pipe to hold it back downhill."""
    pump = {"start": "high", "end": "R", "power": 10, "status": "closed"}
    return small(reservoirs={"high": {"head": 20}}, pumps={"X": pump}, limits={"min_pressure": 10})
