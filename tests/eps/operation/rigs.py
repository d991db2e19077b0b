"""Networks so plain that what a control or a tariff does to them can be worked out by hand."""

import math

import pytest

import eps

both_methods = pytest.mark.parametrize("method", ["adaptive", "epanet"])
MINUTE, HOUR = 60, 3600
WIDE = {"length": 1, "diameter": 2000, "roughness": 140}  # loses no head to speak of
UNITS = {"flow": "L/s", "pressure": "m"}


def tank_rig(level=3.0, demand=10, hours=12, **tables):
    """Pumps A, B and C each put 20 L/s into tank T, where 10 L/s moves the level by 1 m an hour. All start off."""
    tank = {"elevation": 30, "level": level, "min_level": 0, "max_level": 20, "diameter": math.sqrt(144 / math.pi)}
    return eps.define(
        units=UNITS,
        time={"duration": f"{hours} h"},
        reservoirs={"R": {"head": 0}},
        tanks={"T": tank},
        junctions={"J": {"elevation": 0, "demand": demand}},
        pipes={"out": {"start": "T", "end": "J", **WIDE}},
        pumps={name: {"start": "R", "end": "T", "flow": 20, "status": "closed"} for name in "ABC"},
    ).edit(**tables)


def power_rig(hours=24, **tables):
    """Pumps A and B draw 10 kW and 20 kW while they are on, as both are at first."""
    return eps.define(
        units=UNITS,
        time={"duration": f"{hours} h"},
        fluid={"specific_weight": 10_000},
        energy={"efficiency": 50},
        reservoirs={"low": {"head": 0}, "high": {"head": 50}},
        junctions={"J": {"elevation": 0}},
        pipes={"main": {"start": "J", "end": "high", **WIDE}},
        pumps={"A": {"start": "low", "end": "J", "flow": 10}, "B": {"start": "low", "end": "J", "flow": 20}},
    ).edit(**tables)


def tap_rig(hours=24, **tables):
    """Junctions J and K each draw 10 L/s at 50 m, and L draws as much through the PRV V, which holds 30 m."""
    return eps.define(
        units=UNITS,
        time={"duration": f"{hours} h"},
        reservoirs={"R": {"head": 50}},
        junctions={name: {"elevation": 0, "demand": 10} for name in "JKL"},
        pipes={"RJ": {"start": "R", "end": "J", **WIDE}, "JK": {"start": "J", "end": "K", **WIDE}},
        valves={"V": {"start": "J", "end": "L", "type": "PRV", "diameter": 300, "setting": 30}},
    ).edit(**tables)


def polled_finely(rig, method):
    """The epanet method looks at rules once a rule step, and at pressures once a hydraulic step."""
    return rig.edit(time={"rule_step": 1, "hydraulic_step": 1}) if method == "epanet" else rig


def switches(results, link):
    """The hours at which a link changed. As the rigs' pumps start off, these are on, off, on..."""
    events = results.events.query("before != after")  # an incident is logged even if it changes nothing
    return list(events.loc[events["element"] == link, "time"].dt.total_seconds() / HOUR)


def hours(*values):
    """To two seconds, since the epanet method ends its steps on whole ones."""
    return pytest.approx(list(values), abs=2 / HOUR)


def at(table, *times):
    """A series at these hours."""
    return [table[table.index.total_seconds() <= time * HOUR + 1e-3].iloc[-1] for time in times]
