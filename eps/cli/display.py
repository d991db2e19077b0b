"""Results and checks in the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from eps.cli.common import print_table, say, styled
from eps.results.findings import Finding, plain_findings, stories
from eps.results.limits import Outcome, figures_of, outcomes_of
from eps.results.quality_figures import QUALITY_FIGURES, quality_extremes, served_nodes
from eps.results.reader import RunReader
from eps.results.summary import at_risk_text, key_figures, verdict_of
from steady.common.formatting import amount, capital, counted, number, span

if TYPE_CHECKING:
    from eps.interface.results import Results

_STYLES = {"critical": "bold red", "warning": "yellow", "note": "dim"}


def _show_heading(results: Results) -> None:
    seconds = results.scenario.times.duration
    say(f"{results.scenario.name}: {span(seconds) if seconds else 'one instant'}, {results.method} method", "bold")


def show_run(results: Results) -> None:
    _show_heading(results)
    findings = plain_findings(results._data)
    worst = findings[0].severity if findings else "note"
    say(f"{verdict_of(results._data)}\n", "green" if worst == "note" else _STYLES[worst])
    print_table(None, _figures(results))
    _show_findings(stories(findings))
    accepted = [(each.kind, f"{each}\nAccepted: {each.accepted}") for each in findings if each.accepted]
    if accepted:
        print_table(None, accepted, title="Accepted exceptions")


def _figures(results: Results) -> Iterator[tuple[str, str]]:
    reader, figures = RunReader(results._data), key_figures(results._data)
    lasted, pumps = figures["duration_seconds"] > 0, bool(reader.network.pumps)

    def clock(name: str) -> str:
        return reader.clock(timedelta(seconds=figures[name]))

    if figures["cost"] and lasted:
        cost, adjusted = (amount(figures[name], reader.currency) for name in ("cost", "adjusted_cost"))
        yield "Cost", cost if adjusted == cost else f"{cost}, or {adjusted} corrected for the change in storage"
    if pumps and lasted:
        yield "Energy", f"{amount(figures['energy_kwh'], 'kWh')}, with {counted(figures['starts'], 'pump start')}"
    if figures["peak_kw"]:
        yield "Peak power", f"{amount(figures['peak_kw'], 'kW')} at {clock('peak_seconds')}"
    if lasted:
        for name in ("delivered", "unserved", "leaked", "spilled"):
            if name == "delivered" or number(figures[name]) != "0":
                yield capital(name), reader.amount(figures[name], "volume")
    elif results.complete and (rate := reader.plain("totals").get("last_delivered_m3s")) is not None:
        yield "Delivered", reader.amount(reader.metres(rate, "flow"), "flow")
    elif len(system := reader.table("system")):
        yield "Delivered", reader.amount(system["delivered"].iloc[0], "flow")
    if risk := at_risk_text(reader):
        yield "At risk", f"{risk}, counted as delivered"
    if figures["min_pressure"] is not None:
        place = f"junction {figures['min_pressure_node']}, {clock('min_pressure_seconds')}"
        cut = (
            f" ({counted(figures['isolated_junctions'], 'junction')} cut off)"
            if figures["isolated_junctions"]
            else ""
        )
        yield "Lowest pressure", f"{reader.amount(figures['min_pressure'], 'pressure')} at {place}{cut}"
    if figures["min_reserve_percent"] is not None:
        place = f"tank {figures['min_reserve_tank']}, {clock('min_reserve_seconds')}"
        yield "Lowest storage", f"{figures['min_reserve_percent']:.0f} % of {place}"
    yield from _quality_figures(reader, figures)
    if count := len(reader.scenario.limits):
        held = "none broken" if results.complete else "none broken so far"
        yield "Limits", f"{figures['broken_limits']} of {count} broken" if figures["broken_limits"] else held


def _show_findings(findings: Sequence[Finding], title: str = "Findings") -> None:
    """Each story once: the cause, its consequences beneath it, and the advice on the cause."""
    rows = []
    for each in findings:
        lines = [each.message, *(f"- {consequence}" for consequence in each.consequences)]
        text = styled("".join(f"{line}\n" for line in lines)) + styled(f"> {each.action}", "dim")
        rows.append((styled(each.severity, _STYLES[each.severity]), text))
    if rows:
        print_table(None, rows, title=title)


def _quality_figures(reader: RunReader, figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for figure, (series, _, label) in QUALITY_FIGURES.items():
        if figures.get(figure) is not None:
            value = amount(figures[figure], reader.results.units[series])
            time = reader.clock(timedelta(seconds=figures[f"{figure}_seconds"]))
            rising = " (not settled)" if series == "age" and not figures["ages_settled"] else ""
            initial = " (its initial value)" if figures[f"{figure}_seconds"] == 0 and not rising else ""
            yield label, f"{value} at junction {figures[f'{figure}_node']}, {time}{rising}{initial}"
    if (trace := quality_extremes(reader, "trace")) is not None:
        shares = trace.loc[served_nodes(reader), "max"]
        reached = f"{(shares > 1).sum():,} of {counted(len(shares), 'junction')}"
        yield "Trace", f"over 1 % at {reached} with demand, and up to {amount(shares.max(), '%')}"


def show_check(results: Results) -> None:
    _show_heading(results)
    reader = RunReader(results._data)
    outcomes = outcomes_of(reader)
    if outcomes:
        say()
        rows = [_limit_row(reader, outcome) for outcome in outcomes]
        print_table(["", "Limit", "Bound", "Worst", "Where", "When"], rows, right=(2, 3))
    others = [
        each for each in stories(plain_findings(results._data)) if each.severity != "note" and each.kind != "limit"
    ]
    _show_findings(others, "Also found")
    broken = sum(not outcome.holds for outcome in outcomes)
    say()
    if not results.complete:
        say("The run is unfinished, so it cannot pass.", _STYLES["critical"])
    elif broken:
        say(f"{broken} of {counted(len(outcomes), 'limit')} broken.", _STYLES["critical"])
    elif untested := sum(math.isnan(outcome.worst) for outcome in outcomes):
        say(f"No limit is broken, but {untested} of {len(outcomes)} had nothing to test.", "yellow")
    elif outcomes:
        say("Every limit holds.", "green")
    else:
        say("Nothing was checked: there are no limits. Give them under [limits] in a scenario file.", "yellow")


def _limit_row(reader: RunReader, outcome: Outcome) -> list[object]:
    (worst, bound), others = figures_of(reader, outcome), len(outcome.offenders) - 1
    result = styled("ok", "green") if outcome.holds else styled("BROKEN", _STYLES["critical"])
    return [
        styled("untested", "yellow") if outcome.holds and math.isnan(outcome.worst) else result,
        f"{outcome.limit} at {outcome.applies_to}" if outcome.applies_to else outcome.limit,
        bound,
        "cut off" if outcome.isolated else worst,
        f"{outcome.element} (and {others:,} more)" if outcome.element and others > 0 else outcome.element,
        "" if outcome.time is None else reader.clock(outcome.time),
    ]
