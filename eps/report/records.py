"""The event log, the tables of a steady run, and what was run."""

from __future__ import annotations

from pathlib import PureWindowsPath
from typing import Any

from eps.report.blocks import MOST_ROWS, Block, Details, Text, table
from eps.report.view import View, seconds_of
from scenarios.scenario import Incident
from steady.common.formatting import capital, counted, listing, number, span, titled

_METHODS = {"adaptive": "adaptive (error-controlled steps)", "epanet": "epanet (EPANET's own steps)"}
_STATES = {0: "closed", 1: "open", 2: "throttling"}


def event_blocks(view: View) -> list[Block]:
    every = view.events
    if every.empty:
        return [] if view.is_instant else [Text("Nothing switched in this run.")]
    events = every.iloc[:MOST_ROWS]
    columns = {
        "Time": [view.moment(time) for time in seconds_of(events["time"]).tolist()],
        "Element": events["kind"] + " " + events["element"],
        "Change": events["before"] + " → " + events["after"],
        "Cause": events["cause"],
    }
    return [table(columns, total=len(every), searchable=True)]


def instant_tables(view: View) -> dict[str, list[Block]]:
    """Every value of a steady run, by the group of elements."""
    network = view.network
    flow, length = view.unit("flow"), view.unit("length")
    of_nodes = [("pressure", view.unit("pressure")), ("head", length), ("demand", flow)]
    of_links = [("flow", flow), ("velocity", view.unit("velocity")), ("headloss", length), ("status", "")]
    groups: dict[str, tuple[Any, str, list[tuple[str, str]]]] = {
        "Pump": (network.pumps, "pumps", [("flow", flow), ("head", length), ("power", "kW"), ("efficiency", "%")]),
        "Tank": (network.tanks, "tanks", [("level", length), ("volume", view.unit("volume")), ("inflow", flow)]),
        "Valve": (network.valves, "links", of_links),
        "Junction": (network.junctions, "nodes", of_nodes),
        "Reservoir": (network.reservoirs, "nodes", of_nodes[1:]),
        "Pipe": (network.pipes, "links", of_links),
    }
    return {noun: _instant_table(view, noun, *group) for noun, group in groups.items()}


def provenance(view: View, title: str = "") -> Details:
    scenario, network, settings = view.scenario, view.network, view.results.settings
    kinds = ("junction", "reservoir", "tank", "pipe", "pump", "valve")
    method = f"{_METHODS[settings.method]}, accuracy {settings.accuracy:g}"
    if settings.method == "adaptive" and not view.is_instant:
        method += f", tank levels to {number(1000 * settings.tolerance)} mm"
    steps = f"{span(view.seconds)} in {counted(int(view.table('totals')['steps']), 'hydraulic step')}"
    demand = {"DDA": "met in full, whatever the pressure", "PDA": "falls when pressure is low"}
    facts = [
        ("Title", scenario.title.strip()),
        # Only the name: a report is mailed, and its folders are nobody else's business.
        *(("File", f"{PureWindowsPath(each.path).name}\nSHA-256 {each.sha256}") for each in scenario.sources),
        ("Network", ", ".join(counted(len(getattr(network, f"{kind}s")), kind) for kind in kinds)),
        ("Time", "" if view.is_instant else f"{steps}, reported every {span(scenario.times.report_step)}"),
        ("Demand", demand[network.options.demand_model]),
        *(("Incident", incident_text(view, incident)) for incident in scenario.incidents),
        ("Method", method),
        ("Version", f"eps {view.results.version}"),
        *(("Note", note) for note in scenario.notes),
    ]
    return Details([fact for fact in facts if fact[1]], title)


def incident_text(view: View, incident: Incident) -> str:
    lasting = "to the end" if incident.duration is None else f"for {span(incident.duration)}"
    what = f"{incident.kind} at {listing(incident.elements)}, from {view.moment(incident.at)} {lasting}."
    return capital(f"{incident.name}: {what}" if incident.name else what)


def _instant_table(view: View, noun: str, elements: Any, group: str, series: list[tuple[str, str]]) -> list[Block]:
    columns: dict[str, Any] = {}
    for name, unit in series:
        frame = view.frame(f"{group}.{name}")
        if len(frame) and frame.columns.isin(list(elements)).any():
            values = frame.iloc[0].reindex(list(elements))
            title = {"headloss": "Head loss", "status": "State"}.get(name, capital(name))
            if (noun, name) == ("Reservoir", "demand"):
                title, values = "Outflow", -values
            columns[titled(title, unit)] = values.map(_STATES) if name == "status" else values
    if not columns:
        return []
    if group == "links":
        ends = {"From": [link.start for link in elements.values()], "To": [link.end for link in elements.values()]}
        columns = ends | columns
    return [table({noun: list(elements), **columns}, digits=4)]
