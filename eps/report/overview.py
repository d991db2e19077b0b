"""The first screen: is the system all right, what did it cost, and what needs attention?"""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from eps.report.blocks import Alert, Alerts, Block, Text, Tile, Tiles, Tone, Verdict, table
from eps.report.map_places import best_moment, places_of
from eps.report.quality import quality_tiles
from eps.report.view import View
from eps.results.data import ResultsData
from eps.results.findings import Finding, findings_of
from eps.results.findings.finding import stories
from eps.results.findings.pressure import LOW
from eps.results.limits import ROUND_OFF, Outcome, figures_of, outcomes_of, slack
from eps.results.summary import key_figures, verdict_of
from scenarios.limits import LIMIT_KINDS
from steady.common.formatting import MISSING, amount, counted, fixed, money_decimals, number, span


def period_text(view: View) -> str:
    if view.scenario.times.duration == 0:
        return "A steady run: one instant"
    year = f" {view.times.date.year}" if view.times.date else ""
    start = view.clock(pd.Timedelta(0))
    return f"{span(view.seconds)} from {start[:-6]}{year}{start[-6:]}"


def overview(view: View, results: ResultsData) -> list[Block]:
    """`results` are those that hold the findings."""
    blocks: list[Block] = [verdict(view, results), Tiles(tiles(view) + quality_tiles(view))]
    lists = alerts(view, results, "What needs attention"), accepted_alerts(view, results)
    return blocks + [each for each in lists if each.alerts]


def tone_of(results: ResultsData) -> Tone:
    worst = findings_of(results)[0].severity if findings_of(results) else "note"
    return "good" if worst == "note" else worst


def verdict(view: View, results: ResultsData) -> Verdict:
    if not results.complete:
        whole = view.scenario.times.duration
        detail = f"Everything here covers only the first {span(view.seconds)} of {span(whole)}."
        return Verdict(
            verdict_of(results), detail if view.seconds else "Do not rely on these figures.", "critical"
        )
    held = [outcome.holds for outcome in outcomes_of(view)]
    detail = f"{held.count(False)} of {counted(len(held), 'limit')} broken."
    if all(held):
        detail = "Every limit holds." if held else "The scenario sets no limits of its own."
    return Verdict(verdict_of(results), detail, tone_of(results))


def alerts(view: View, results: ResultsData, title: str, on_map: bool = True) -> Alerts:
    """Each story, with its consequences beneath it."""
    return Alerts([_alert(view, each, on_map) for each in stories(findings_of(results))], title)


def accepted_alerts(view: View, results: ResultsData, on_map: bool = True) -> Alerts:
    accepted = [each for each in findings_of(results) if each.accepted]
    return Alerts([_alert(view, each, on_map) for each in accepted], "Accepted exceptions", shown=3)


def _alert(view: View, finding: Finding, on_map: bool) -> Alert:
    places = places_of(view, finding) if on_map else []
    advice = "" if finding.is_consequence else finding.action  # the story gives it once
    return Alert(
        finding.severity,
        finding.message,
        f"Reason: {finding.accepted}" if finding.accepted else advice,
        places,
        best_moment(view, finding) if places else None,
        [_alert(view, each, on_map) for each in finding.consequences],
        "accepted" if finding.accepted else "",
    )


def tiles(view: View) -> list[Tile]:
    figures = key_figures(view.results)
    if view.is_instant:
        return [*_instant_tiles(view), _pressure_tile(view, figures), *_highest_tiles(view)]
    figures |= {name: view.volume(figures[name]) for name in ("delivered", "unserved", "leaked")}
    if figures["kwh_per_volume"] is not None:
        figures["kwh_per_volume"] /= view.volume(1.0)
    volume, unserved = view.volume_unit, figures["unserved"]
    wanted = figures["delivered"] + unserved
    short = f"{amount(100 * unserved / wanted, '%', 2)} of demand" if unserved and wanted > 0 else "all demand met"
    if (figures["min_pressure"] or 0.0) < 0 and view.network.options.demand_model == "DDA":
        short = (f"{short}; more is" if unserved else "but some is") + " drawn at negative pressure"
    leaked = f"and {amount(figures['leaked'], volume)} leaked" if figures["leaked"] else f"in {span(view.seconds)}"
    found = [
        *_energy_tiles(view, figures),
        Tile("Water delivered", number(figures["delivered"]), volume, leaked),
        Tile("Water unserved", number(unserved), volume, short, "critical" if unserved > 1e-6 else ""),
        _pressure_tile(view, figures),
    ]
    if (tank := figures["min_reserve_tank"]) is None:
        return found + _highest_tiles(view)[:1]
    place = f"tank {tank}{_when(view, figures['min_reserve_seconds'])}"
    share = figures["min_reserve_percent"]
    level, floor = view.table("extremes.tanks")["min_level"][tank], view.limit("min_level", "length", tank)
    low = share < 0.5 or level < (floor or 0.0) - ROUND_OFF
    return [*found, Tile("Lowest storage", fixed(share, 0), "% full", place, "critical" if low else "")]


def limit_blocks(view: View) -> list[Block]:
    outcomes = outcomes_of(view)
    if not outcomes:
        return []
    columns = {
        "Limit": [_limit_text(view, each) for each in outcomes],
        "Result": [_result_text(each, view.results.complete) for each in outcomes],
        "Worst": [figures_of(view, each)[0] for each in outcomes],
        "Where": [f"{each.element} (cut off)" if each.isolated else each.element or MISSING for each in outcomes],
        "When": [MISSING if each.time is None else view.clock(each.time) for each in outcomes],
        "Applies to": [each.applies_to or "all" for each in outcomes],
    }
    return [table(columns)]


def _limit_text(view: View, outcome: Outcome) -> str:
    bound = "the starting level" if math.isnan(outcome.bound) else figures_of(view, outcome, 6)[1]
    return f"{LIMIT_KINDS[outcome.limit].label} {bound}"


def _result_text(outcome: Outcome, complete: bool) -> str:
    if not outcome.holds:
        return "BROKEN"
    if math.isnan(outcome.worst):  # such as a limit on tank levels in a network with no tank
        return "nothing to test"
    return "holds" if complete else "holds so far"


def recording_note(view: View) -> list[Block]:
    network = view.network
    whole = {"nodes.pressure": network.nodes, "links.flow": network.links, "tanks.level": network.tanks}
    whole |= {f"pumps.{name}": network.pumps for name in ("flow", "head", "speed", "efficiency", "cost")}
    if all(view.frame(name).shape[1] == len(elements) for name, elements in whole.items()):
        return []
    note = (
        "Only some series were recorded, so some charts are left out. Key figures and findings cover everything."
    )
    return [Text(note, "note")]


def _when(view: View, seconds: float | None) -> str:
    return "" if view.is_instant or seconds is None else f"\n{view.clock(pd.Timedelta(seconds=seconds))}"


def _energy_tiles(view: View, figures: dict[str, Any]) -> list[Tile]:
    if not view.network.pumps:
        return []
    money, cost, adjusted = view.currency, figures["cost"], figures["adjusted_cost"]
    decimals = money_decimals(cost)
    detail = f"{fixed(adjusted, decimals)} {money}".strip() + ", corrected for storage"
    details = ["at the model's prices"] * (not money) + [detail] * (adjusted != cost)
    priced = Tile("Cost", fixed(cost, decimals), money, "\n".join(details))
    volume, intensity = view.volume_unit, figures["kwh_per_volume"]
    carbon = f"\n{amount(figures['carbon_kg'], 'kg CO₂')}" if figures["carbon_kg"] else ""
    return [
        priced if cost or not figures["energy_kwh"] else Tile("Cost", MISSING, "", "the model has no prices"),
        Tile("Energy", number(figures["energy_kwh"]), "kWh", counted(figures["starts"], "pump start") + carbon),
        Tile("Energy per volume", number(intensity), f"kWh per {volume}", "of water delivered"),
        Tile("Peak power", number(figures["peak_kw"]), "kW", _when(view, figures["peak_seconds"]).strip()),
    ]


def _pressure_tile(view: View, figures: dict[str, Any]) -> Tile:
    pressure, node = figures["min_pressure"], figures["min_pressure_node"]
    if node is None:
        return Tile("Lowest pressure", MISSING, "", "" if view.customers else "no junction has demand")
    cut_off = pressure == 0 and view.lowest_pressures["isolated"][node]
    place = f"junction {node}{' is cut off' * bool(cut_off)}{_when(view, figures['min_pressure_seconds'])}"
    limit = view.limit("min_pressure", "pressure", node)
    tone: Tone = "warning" if limit is None and pressure < view.metres(LOW, "pressure") else ""
    if cut_off or pressure < (limit or 0.0) - view.given(slack("min_pressure", view.network), "pressure"):
        tone = "critical"
    return _extreme_tile(view, "Lowest", "pressure", pressure, place, tone)


def _extreme_tile(view: View, end: str, quantity: str, value: float, place: str, tone: Tone = "") -> Tile:
    if view.is_implausible(value, quantity):
        return Tile(f"{end} {quantity}", MISSING, "", f"implausible at {place}", "critical")
    return Tile(f"{end} {quantity}", number(value), view.unit(quantity), place, tone)


def _highest_tiles(view: View) -> list[Tile]:
    nodes = view.table("extremes.nodes").loc[view.customers]
    pipes = view.table("extremes.links").loc[list(view.network.pipes)]
    found = []
    for rows, quantity, noun in ((nodes, "pressure", "junction"), (pipes, "velocity", "pipe")):
        if (values := rows[f"max_{quantity}"]).notna().any():
            name = values.idxmax()
            place = f"{noun} {name}{_when(view, rows['max_time'].fillna(pd.Timedelta(0))[name].total_seconds())}"
            found.append(_extreme_tile(view, "Highest", quantity, values[name], place))
    return found


def _instant_tiles(view: View) -> list[Tile]:
    system, unit = view.table("system"), view.unit("flow")
    if system.empty:
        return []
    now = system.iloc[0]
    found = [Tile("Flow delivered", number(now["delivered"]), unit, f"of {amount(now['demand'], unit)} demanded")]
    if now["shortfall"] > 0:
        found.append(Tile("Flow unserved", number(now["shortfall"]), unit, tone="critical"))
    if now["leakage"]:
        found.append(Tile("Leakage", number(now["leakage"]), unit))
    if view.network.pumps:
        found.append(Tile("Power", number(now["power"]), "kW", counted(len(view.network.pumps), "pump")))
    return found
