"""The published cases in tests/data/textbook, as scenarios made through the public interface."""

import json

import eps
from tests.support import DATA

FOLDER = DATA / "textbook"
CASES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
STEADY = [name for name, case in CASES.items() if case["kind"] == "steady"]
NEWTONS_PER_CUBIC_METRE = {"N/m3": 1.0, "lbf/ft3": 4.4482216152605 / 0.3048**3}


def tables_of(case):
    """A pump or valve in pipe 4 is called "pump4" or "valve4". Bracken's psi stand as feet."""
    units, fluid = case["units"], {key: value for key, value in case["fluid"].items() if value}
    metric = units["head"] == "m"
    if "specific_weight" in fluid:
        fluid["specific_weight"] *= NEWTONS_PER_CUBIC_METRE[units["specific_weight"]]
    head_unit = "m" if metric else "ft"
    tables = {
        "units": {"flow": "m3/s" if metric else "cfs", "pressure": units.get("pressure", head_unit)},
        "fluid": fluid,
        "demand": {"multiplier": case["demand_multiplier"]},
        "reservoirs": {node["id"]: {"head": node["head"]} for node in case["fixed_heads"]},
        "junctions": {
            node["id"]: {"elevation": node["elevation"] or 0, "demand": node["demand"]} for node in case["nodes"]
        },
        "pipes": {pipe["id"]: _pipe(pipe, units) for pipe in case["pipes"] if pipe["law"] != "none"},
        "pumps": {f"pump{pump['pipe']}": _pump(pump, case) for pump in case["pumps"]},
        "valves": {f"valve{valve['pipe']}": _valve(valve, head_unit) for valve in case["valves"]},
    }
    if constants := case.get("hazen_williams"):
        keys = ("coefficient", "flow_exponent", "diameter_exponent")
        tables["options"] = {"hazen_williams": [constants[key] for key in keys]}
    return tables


def scenario_of(name):
    return eps.define(**tables_of(CASES[name]))


def _pipe(pipe, units):
    table = {"start": pipe["from"], "end": pipe["to"], "minor_loss": pipe["minor_loss"]}
    table["length"] = pipe.get("length", 1000)
    table["diameter"] = f"{pipe['diameter']} {units['diameter']}" if "diameter" in pipe else "300 mm"
    if pipe["law"] == "darcy":
        return table | {"law": pipe["friction"], "roughness": f"{pipe['roughness']} {units['roughness']}"}
    if pipe["law"] == "power":
        return table | {"law": "power", "roughness": pipe["K"], "exponent": pipe["n"]}
    return table | {"law": "hazen-williams", "roughness": pipe["C"]}


def _pump(pump, case):
    pipe = next(pipe for pipe in case["pipes"] if pipe["id"] == pump["pipe"])
    place = {"on_pipe": pipe["id"], "distance": 0}
    if pipe["law"] == "none":
        place = {"start": pipe["from"], "end": pipe["to"]}
    if pump["curve"] == "power":
        return place | {"formula": [pump["shutoff"], pump["a"], pump["b"]]}
    return place | {"curve": pump["points"], "fit": "quadratic", "turbine": pump["points"][0][1] < 0}


def _valve(valve, head_unit):
    return {
        "type": {"PRV": "PRV", "BPV": "PSV"}[valve["type"]],
        "on_pipe": valve["pipe"],
        "distance": valve["distance"],
        "elevation": 0,
        "setting": f"{valve['setting']} {head_unit}",
        "minor_loss": valve["open_loss"],
    }
