"""The runs whose reports and exports are tested."""

import functools
import math
from pathlib import Path

import eps

ROOT = Path(__file__).resolve().parents[3]
EXAMPLES = ROOT / "scenarios" / "examples"
# Each would act in some reader: a browser, Plotly, MathJax, a spreadsheet, or a terminal through rich.
TITLE = "</script><b>x</b><img src=x onerror=alert(1)>[red]{{7*7}}"
JUNCTION, TANK, PUMP, VALVE = "</script><b>", "=1+1", "<i>%{y}$x$", "@SUM(A1),&lt"
HOSTILE = (JUNCTION, TANK, PUMP, VALVE)


@functools.cache
def example(name):
    return eps.simulate(eps.read(EXAMPLES / name))


def gravity(**tables):
    """No pump, tank or coordinates."""
    pipe = {"length": 500, "diameter": 150, "roughness": 120}
    return eps.define(
        name="Gravity",
        units={"flow": "L/s", "pressure": "m"},
        time={"duration": "6 h"},
        reservoirs={"R": {"head": 60}},
        junctions={name: {"elevation": 0, "demand": 3} for name in "ABC"},
        pipes={ends: {"start": ends[0], "end": ends[1], **pipe} for ends in ("RA", "AB", "BC", "CA")},
    ).edit(**tables)


def cistern(**tables):
    """A tank of 100 m² feeds 10 L/s, and so falls by 0.36 m an hour. From 02:00 to 03:00 a pump adds 30 L/s."""
    return eps.define(
        name="Cistern",
        units={"flow": "L/s", "pressure": "m"},
        time={"start": "2027-01-11 00:00", "duration": "4 h"},
        reservoirs={"R": {"head": 0}},
        tanks={"T": {"elevation": 40, "level": 5, "min_level": 1, "max_level": 6, "diameter": 20 / math.pi**0.5}},
        junctions={"A": {"elevation": 0, "demand": 10}},
        pipes={"L": {"start": "T", "end": "A", "length": 1000, "diameter": 150, "roughness": 120}},
        pumps={"P": {"start": "R", "end": "T", "flow": 30, "efficiency": 75}},
        schedules={"P": {"on": "02:00-03:00"}},
        tariffs={"grid": {"currency": "EUR", "price": 0.2}},
        limits={"min_level": 4.5},
    ).edit(**tables)


def hostile():
    pipe = {"length": 100, "diameter": 150, "roughness": 120}
    return eps.define(
        name=TITLE,
        title=TITLE,
        units={"flow": "L/s", "pressure": "m"},
        time={"duration": "12 h"},
        reservoirs={"R": {"head": 0}},
        tanks={TANK: {"elevation": 40, "level": 3, "min_level": 0, "max_level": 6, "diameter": 8}},
        junctions={"A": {"elevation": 0, "demand": 5}, JUNCTION: {"elevation": 0, "demand": 5}},
        pipes={"-L": {"start": TANK, "end": "A", **pipe}},
        valves={VALVE: {"start": "A", "end": JUNCTION, "type": "PRV", "diameter": 100, "setting": 10}},
        pumps={PUMP: {"start": "R", "end": TANK, "curve": [[30, 45]]}},
        stations={TITLE: {"pumps": [PUMP], "tank": TANK, "start_below": 2, "stop_above": 4}},
        tariffs={
            TITLE: {
                "currency": "<u>$",
                "price": 0.2,
                "periods": [{"name": PUMP, "hours": "02:00-05:00", "price": 0.1}],
            }
        },
        incidents=[{"name": JUNCTION, "kind": "fire", "element": JUNCTION, "at": "1 h", "flow": 1}],
        limits={"at": [{"elements": [JUNCTION], "min_pressure": 20}]},
    )
