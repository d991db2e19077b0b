"""A comparison in the terminal, and as JSON."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from eps.cli.common import print_table, say
from eps.results.comparison import ComparisonData, Judgement, judge, most_changed_tanks, tank_changes
from eps.results.findings.finding import stories
from eps.results.summary import FORMAT, json_value
from steady.common.formatting import decimals_for, number, titled

if TYPE_CHECKING:
    from eps.studies.compare import Comparison

_STYLES = {"good": "bold green", "note": "bold", "warning": "bold yellow", "critical": "bold red"}
_MOST_TANKS = 6


def show_comparison(comparison: Comparison) -> None:
    """The verdict on each run comes first, and then the figures."""
    data = comparison._data
    for name in list(data.results)[1:]:
        _show_judgement(judge(data, name))
    table = data.table
    mixed = len({results.units["cost"] for results in comparison.results.values()}) > 1
    rows = []
    for column, label in data.labels.items():
        if column not in ("carbon_kg", "cost", "adjusted_cost") or table[column].any():
            unit = "" if column.endswith("cost") and mixed else data.unit(table.index[0], column)
            cells = map(_compared, table[column], data.differences[column])
            rows.append([titled(label, unit), *cells])
    rows += _tank_rows(data)
    print_table(["", *table.index], rows, right=range(1, len(table) + 1))
    say(f"\nIn brackets: the difference from {table.index[0]}.")
    for name, results in comparison.results.items():
        if critical := [each.message for each in stories(results.findings) if each.severity == "critical"]:
            say(f"{name}: {critical[0]}" + (f" ({len(critical) - 1} more)" if critical[1:] else ""), "red")
    for note in comparison.notes:
        say(note, "yellow")


def _show_judgement(judgement: Judgement) -> None:
    say(judgement.headline, _STYLES[judgement.tone])
    if judgement.detail:
        say(judgement.detail)
    for word, worse in (("Worse", True), ("Better", False)):
        if clauses := judgement.clauses(worse=worse):
            say(f"{word}: {'; '.join(clauses)}.")
    say()


def _tank_rows(data: ComparisonData) -> list[list[str]]:
    """The lowest level of each tank that changes by enough to matter."""
    changed = {tank for name in list(data.results)[1:] for tank in tank_changes(data, name).query("matters").index}
    runs, rows = list(data.results.values()), []
    for tank in [tank for tank in most_changed_tanks(data) if tank in changed][:_MOST_TANKS]:
        levels = [run.table("extremes.tanks")["min_level"].get(tank, math.nan) for run in runs]
        label = titled(f"Lowest level, tank {tank}", runs[0].units["length"])
        rows.append([label, *(_compared(level, level - levels[0]) for level in levels)])
    return rows


def _compared(value: float, difference: float) -> str:
    """A difference goes to the same decimal place as its value."""
    places = decimals_for(max(abs(value), abs(difference)))
    change = round(difference, places) if math.isfinite(difference) else 0
    return f"{number(value)} ({'+' if change > 0 else ''}{number(change)})" if change else number(value)


def comparison_json(comparison: Comparison) -> dict[str, Any]:
    differences = comparison.differences.to_dict("index")
    runs = [
        results.summary | {"name": name, "differences": {k: json_value(v) for k, v in differences[name].items()}}
        for name, results in comparison.results.items()
    ]
    for run, name in list(zip(runs, comparison.results, strict=True))[1:]:
        judgement = judge(comparison._data, name)
        sides = {"worse": judgement.clauses(worse=True), "better": judgement.clauses(worse=False)}
        run["against_baseline"] = {"headline": judgement.headline, **sides}
    return {"format": FORMAT, "runs": runs, "notes": list(comparison.notes)}
