"""A comparison in the terminal, and as JSON."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from eps.cli.common import print_table, say
from eps.results.summary import FORMAT, LABELS, json_value
from steady.common.formatting import decimals_for, number, titled

if TYPE_CHECKING:
    from eps.studies.compare import Comparison


def show_comparison(comparison: Comparison) -> None:
    table, units = comparison.table, next(iter(comparison.results.values())).units
    mixed = len({results.units["cost"] for results in comparison.results.values()}) > 1
    rows = []
    for column, (label, quantity) in LABELS.items():
        if column != "carbon_kg" or table[column].any():
            unit = "" if quantity == "cost" and mixed else units.get(quantity, quantity)
            cells = map(_compared, table[column], comparison.differences[column])
            rows.append([titled(label, unit), *cells])
    print_table(["", *table.index], rows, right=range(1, len(table) + 1))
    say(f"\nIn brackets: the difference from {table.index[0]}.")
    for name, results in comparison.results.items():
        if critical := [each.message for each in results.findings if each.severity == "critical"]:
            say(f"{name}: {critical[0]}" + (f" ({len(critical) - 1} more)" if critical[1:] else ""), "red")
    for note in comparison.notes:
        say(note, "yellow")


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
    return {"format": FORMAT, "runs": runs, "notes": list(comparison.notes)}
