"""The report's account of the run: changes of status, warnings, and the balances of flow and mass."""

from __future__ import annotations

from typing import NamedTuple

from eps.results.export.epanet.values import EpanetOutput, link_type
from steady.common.units import HOUR, MINUTE

# EPANET's warning codes. The lowest that applies goes into the binary file.
_DISCONNECTED, _PUMPS, _VALVES, _NEGATIVE = 3, 4, 5, 6
_TRENDS = {1: "filling", 0: "closed", -1: "emptying"}
_STATES = {"on": "open", "off": "closed", "throttled": "open"}
_RULE = "=" * 32


class StatusLine(NamedTuple):
    time: float  # s
    text: str
    warning: int = 0


def clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // HOUR}:{whole % HOUR // MINUTE:02}:{whole % MINUTE:02}"


def warnings_of(output: EpanetOutput) -> list[StatusLine]:
    """Each is given once, at the time when it first held."""
    network = output.results.scenario.network
    found: dict[str, StatusLine] = {}
    for condition, name, start, *_ in output.results.table("spells").sort_values("start").itertuples(index=False):
        time, ending = start.total_seconds(), " hrs."
        if condition == "isolated":
            text, code, ending = f"Node {name} disconnected", _DISCONNECTED, " hrs"
        elif condition == "beyond_curve":
            text, code = f"Pump {name} open but exceeds maximum flow", _PUMPS
        elif condition == "not_delivering":
            text, code = f"Pump {name} closed because cannot deliver head", _PUMPS
        elif condition in ("overwhelmed", "undersupplied"):
            kind = network.valves[name].type
            if condition == "undersupplied" and kind != "FCV":  # an open PRV is normal to EPANET
                continue
            text, code = (
                f"{kind} {name} open but cannot deliver {'flow' if kind == 'FCV' else 'pressure'}",
                _VALVES,
            )
        elif condition == "negative_pressure" and name in network.junctions:
            if not any(demand.base > 0 for demand in network.junctions[name].demands):
                continue
            text, code = "Negative pressures", _NEGATIVE
        else:
            continue
        found.setdefault(text, StatusLine(time, f"WARNING: {text} at {clock(time)}{ending}", code))
    return list(found.values())


def status_changes(output: EpanetOutput) -> list[StatusLine]:
    network, lines = output.results.scenario.network, []
    stores = [*network.reservoirs, *network.tanks]
    for time, store, trend, head in output.steps.store_changes:
        text = f"Reservoir {stores[store]} is {_TRENDS[trend]}"
        if tank := network.tanks.get(stores[store]):
            level = head / network.si("length") - tank.elevation
            text = f"Tank {tank.id} is {_TRENDS[trend]} at {level:.2f} {network.units.label('length')}"
        lines.append((time, text))
    for event in output.results.table("events").itertuples():
        if event.kind != "tank":
            before, after = (_STATES.get(word, word) for word in (event.before.split()[0], event.after.split()[0]))
            change = f"changed from {before} to {after}" if before != after else f"is {event.after}"
            link = network.links[event.element]
            lines.append((event.time.total_seconds(), f"{link_type(link)} {link.id} {change}"))
    return [StatusLine(time, f"{clock(time):>10}: {text}") for time, text in lines]


def flow_balance(output: EpanetOutput, unit: str) -> list[str]:
    """Mean flows over the run. Emitters count as leakage, and inflow is net of what reservoirs take back."""
    results, network = output.results, output.results.scenario.network
    if not results.reached:
        return []
    mean = results.table("balance") * network.si("volume") / (results.reached * network.si("flow"))
    outflow, stored = mean["delivered"] + mean["leaked"], mean["stored"] + mean["spilled"]
    entering = mean["supplied"] + max(-stored, 0.0)
    terms = {
        "Total Inflow:": mean["supplied"],
        "Consumer Demand:": mean["delivered"],
        "Demand Deficit:": mean["unserved"],
        "Leakage Flow:": mean["leaked"],
        "Total Outflow:": outflow,
        "Storage Flow:": stored,
        "Flow Ratio:": (outflow + max(stored, 0.0)) / entering if entering else 1.0,
    }
    rows = (f"{name:<19}{value:12.3f}" for name, value in terms.items())
    return [f"Hydraulic Flow Balance ({unit})", _RULE, *rows, _RULE, ""]


def mass_balance(output: EpanetOutput) -> list[str]:
    if "quality_balance" not in output.results.builders or not output.results.reached:
        return []
    mass = output.results.table("quality_balance").iloc[0]
    terms = {
        "Initial Mass:": mass["initial"],
        "Mass Inflow:": mass["supplied"] + mass["dosed"],
        "Mass Outflow:": mass["withdrawn"] + mass["returned"] + mass["overflowed"],
        "Mass Reacted:": 0.0 - mass["reacted_in_pipes"] - mass["reacted_in_tanks"],
        "Final Mass:": mass["final"],
    }
    rows = (f"{name:<19}{value:12.5e}" for name, value in terms.items())
    unit = mass["unit"].replace("·", " ").replace("³", "3")
    ratio = f"{'Mass Ratio:':<20}{1 - mass['error']:.5f}"
    return [f"Water Quality Mass Balance ({unit})", _RULE, *rows, ratio, _RULE, ""]
