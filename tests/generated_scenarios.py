"""Seeded scenarios: a generated model, run with any mix of controls, incidents, tariffs and limits."""

import random

import eps
from tests.generated import FLOW_UNITS, generate


def generate_scenario(seed, folder):
    """Many are run badly on purpose: customers are cut off, tanks empty and limits break."""
    rng, path = random.Random(seed), folder / f"model-{seed}.inp"
    path.write_text(generate(seed, wild=rng.random() < 0.3, units=rng.choice(list(FLOW_UNITS))))
    base = eps.read(path)
    network = base.network
    time = {
        "duration": rng.choice(["0 h", "10 min", "6 h", "12 h", "12 h", "30 h"]),
        "start": rng.choice(["00:00", "21:30", "2027-01-31 18:00"]),
        "report_step": rng.choice(["20 min", "1 h", "7 h"]),
    }
    return base.edit(
        time=time,
        demand={"multiplier": rng.choice([0, 0.3, 1, 1, 1, 4])},
        tariffs=_tariffs(rng, network),
        incidents=[_incident(rng, network) for _ in range(rng.randint(0, 3))],
        limits=_limits(rng, network),
        **_controls(rng, network),
    )


def _some(rng, table, chance=0.5):
    return {key: value for key, value in table.items() if rng.random() < chance}


def _controls(rng, network):
    tables = {"schedules": {}, "stations": {}, "speed_loops": {}, "modulations": {}, "rules": []}
    junction, tank = rng.choice(list(network.junctions)), rng.choice([*network.tanks] or [None])
    for pump in network.pumps:
        kind = rng.choice(["schedule", "station", "loop", "rule", "the model's"])
        if kind == "schedule":
            tables["schedules"][pump] = {"on": rng.choice(["23:00-03:00", "sat-sun"]), "speed": 0.95}
        elif kind == "station":
            bands = {"tank": tank, "start_below": "2 m", "stop_above": "4 m"}
            bands = bands if tank else {"node": junction, "start_below": "25 m", "stop_above": "60 m"}
            tables["stations"][f"at {pump}"] = {"pumps": [pump], "min_run": "20 min", "min_rest": "10 min"} | bands
        elif kind == "loop":
            loop = {"pumps": [pump], "node": network.pumps[pump].end, "target": "45 m", "gain": 0.002}
            if loop["node"] in network.junctions:
                tables["speed_loops"][f"at {pump}"] = loop | {"interval": "10 min", "integral_time": "10 min"}
        elif kind == "rule":
            when = f"tank {tank} level < 3 m for 10 min" if tank else "clock between 22:00 and 04:00"
            tables["rules"].append({"when": when, "then": f"pump {pump} on", "otherwise": f"pump {pump} off"})
    for name, valve in network.valves.items():
        if valve.type == "PRV" and rng.random() < 0.7:
            tables["modulations"][name] = {"curve": [["0 L/s", "25 m"], ["10 L/s", "35 m"]], "interval": "10 min"}
        elif valve.type == "FCV":
            night = {"hours": "00:00-05:00", "value": "2 L/s"}
            tables["schedules"][name] = {"default": "8 L/s", "periods": [night]}
    return tables


def _incident(rng, network):
    kind = rng.choice(["outage", "closure", "fire", "burst"])
    when = {"at": rng.choice(["0 h", "5 min", "2 h", "5 h"])} | _some(rng, {"duration": "90 min"})
    junction = rng.choice(list(network.junctions))
    if kind == "fire":
        return when | {"kind": kind, "element": junction, "flow": rng.choice(["15 L/s", "200 L/s"])}
    if kind == "burst":
        return when | {"kind": kind, "element": junction, "diameter": "40 mm"}
    if kind == "outage" and network.pumps:
        return when | {"kind": kind, "elements": list(network.pumps)}
    around = rng.choice([{junction}, {*network.reservoirs}, {*network.reservoirs, *network.tanks}])
    links = [name for name, link in network.links.items() if {link.start, link.end} & around]
    return when | {"kind": "closure", "elements": links}


def _tariffs(rng, network):
    extras = {
        "periods": [{"name": "night", "hours": "23:00-07:00", "price": rng.choice([0.09, -0.05])}],
        "blocks": [{"above": 20, "extra": -0.02}],
        "demand_charge": 0.4,
        "demand_window": "30 min",
        "fixed_charge": 1.2,
        "carbon": 0.2,
    }
    meters = _some(rng, {"grid": {}} | {f"own {pump}": {"pumps": [pump]} for pump in list(network.pumps)[:1]})
    return {
        name: {"currency": "EUR", "price": rng.choice([0, 0.24])} | pumps | _some(rng, extras)
        for name, pumps in meters.items()
    }


def _limits(rng, network):
    general = {
        "min_pressure": rng.choice(["0 m", "20 m"]),
        "max_pressure": "70 m",
        "max_velocity": "1.5 m/s",
        "min_level": "1 m",
        "max_level": "5.5 m",
        "end_level": "start",
        "max_starts": rng.choice([0, 3]),
        "max_unserved": "0 m3",
        "max_cost": 10,
    }
    local = [
        {"elements": [rng.choice(list(elements))], kind: general[kind]}
        for kind, elements in [
            ("min_pressure", network.junctions),
            ("max_pressure", network.junctions),
            ("max_unserved", network.junctions),
            ("max_velocity", network.pipes),
            ("end_level", network.tanks),
            ("max_cost", network.pumps),
        ]
        if elements and rng.random() < 0.3
    ]
    return _some(rng, general, 0.7) | {"at": local}
