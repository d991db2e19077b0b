"""`eps diff`: what differs between two models."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Any

import typer

import eps
from eps.cli.common import File, Json, plain, print_json, tell_notes

_FORMAT = 1
_MOST_SHOWN = 20  # for each table


def register(app: typer.Typer) -> None:
    app.command()(diff)


def diff(
    first: File,
    second: File,
    everything: Annotated[
        bool, typer.Option("--all", help=f"List more than {_MOST_SHOWN} for each table.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List what differs between two models, without running them."""
    from scenarios.io.tables.differences import differences

    old, new = eps.read(first), eps.read(second)
    found, notes = differences(old, new), []
    if old.network.units != new.network.units:
        notes.append(
            "The models have different units. Values shown with a unit were compared after conversion;"
            " the others, such as curves and controls, were compared as written."
        )
    if as_json:
        print_json({"format": _FORMAT, "differences": [each._asdict() for each in found], "notes": notes})
        return
    tell_notes(notes)
    counts: Counter[str] = Counter()
    for change, key, before, after in found:
        table = key.partition(".")[0].partition("[")[0]
        counts[table] += 1
        if everything or counts[table] <= _MOST_SHOWN:
            sides = {"added": [after], "removed": [before], "changed": [before, after]}[change]
            print(plain(f"{change:8}{key}: {' -> '.join(map(_text, sides))}"))
    totals = ", ".join(f"{count} in {table}" for table, count in counts.items())
    print(f"\nDifferences: {totals}." if found else "The models do not differ.")
    if not everything and max(counts.values(), default=0) > _MOST_SHOWN:
        print(f"Only the first {_MOST_SHOWN} of each table are listed. Add --all for the rest.")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_text(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if value is None or value == "":
        return "(none)"
    return f"{value:.12g}" if isinstance(value, float) else str(value).replace("\n", " / ")
