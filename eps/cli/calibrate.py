"""`eps calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eps
from eps.cli import common, measured

if TYPE_CHECKING:
    import pandas as pd

    from eps.studies.calibration.fitting.calibration import Calibration

FORMAT = 1  # of the JSON
_KINDS = "demand, roughness, pumps, valves, reservoirs, throttles, set_points"


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    file: common.File,
    records: measured.Records,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write calibrated.toml and a report there.")
    ] = None,
    as_json: common.Json = False,
    adjust: Annotated[
        list[str] | None, typer.Option(metavar="KIND,KIND", help=f"Some of {_KINDS}.", show_default="all")
    ] = None,
    keep_back: Annotated[float, typer.Option(metavar="SHARE", help="Of the record, to test the fit on.")] = 0.2,
    column: measured.Columns = None,
    quantity: measured.Quantity = None,
    dates: measured.Dates = None,
    timezone: measured.Timezone = None,
    keep_suspect: measured.KeepSuspect = False,
) -> None:
    """Fit a model to measurements. Ctrl-C ends the search with the best fit so far."""
    from eps.cli import outputs

    model, readings = measured.read_both(file, records, column, quantity, dates, timezone, keep_suspect)
    if out is not None:
        outputs.prepare(out, "csv")
    kinds = [kind.strip().replace("-", "_") for each in adjust for kind in each.split(",")] if adjust else None
    with common.progress("Calibrating", 1.0) as update:
        fit = eps.calibrate(model, readings, adjust=kinds, keep_back=keep_back, progress=update)
    common.tell_notes(note for note in fit.notes if note not in (*readings.notes, *fit._warnings))
    if as_json:
        tables = {"parameters": _rows(fit.table), "errors": _rows(fit.errors)}
        common.print_json({"format": FORMAT, **tables, "interrupted": fit.interrupted, "notes": list(fit.notes)})
    else:
        _show(fit)
    tell = common.warn if as_json else common.say
    for path in () if out is None else fit.write(out):
        tell(f"Wrote {path}")
    if out is None:
        tell("To keep the calibrated model and its report, add --out FOLDER.")


def _rows(table: pd.DataFrame) -> Any:
    return table.astype(object).where(table.notna(), None).to_dict("index")


def _show(fit: Calibration) -> None:
    from eps.studies.calibration.fitting.report import parameter_columns
    from steady.common.formatting import amount, capital, listing

    evidence, outcomes = fit._evidence, fit.table["outcome"]
    common.say(evidence.headline, "bold")
    common.say(f"{evidence.explanation}\n")
    rows = [
        (capital(quantity), amount(row.before, unit, 2), amount(row.after, unit, 2))
        for (quantity, unit), row in evidence.by_quantity().iterrows()
    ]
    if rows:
        common.print_table(["RMSE", "Before", "After"], rows, right=(1, 2))
    if evidence.disagreeing:
        common.say(f"Still outside tolerance: {listing(evidence.disagreeing, 8)}.")
    if (outcomes == "adjusted").any():
        columns = parameter_columns(fit.table[outcomes == "adjusted"])
        common.print_table(list(columns), zip(*columns.values(), strict=True), (1, 2, 3), "Adjusted")
    confirmed, unknown = ((outcomes == outcome).sum() for outcome in ("confirmed", "not determined"))
    common.say(
        f"\nLeft as they were: {confirmed} that the records confirm, and {unknown} that they cannot determine."
    )
    for warning in fit._warnings:
        common.say(f"\n{warning}", "yellow")
    common.say()
