"""`eps criticality`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eps
from eps.cli import common

if TYPE_CHECKING:
    from eps.studies.criticality.outcome import Criticality

FORMAT = 1  # of the JSON
_MOST_ROWS, _MOST_ERRORS = 20, 3


def register(app: typer.Typer) -> None:
    app.command()(criticality)


def _option(metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default)


def criticality(
    file: common.File,
    link: Annotated[
        list[str] | None, _option("ID", "An ID, pumps, pipes or valves; may be repeated.", "all")
    ] = None,
    segments: Annotated[
        bool, typer.Option("--segments", help="Shut each link's whole segment, between the model's valves.")
    ] = False,
    valves: Annotated[
        Path | None, _option("CSV", "Further isolation valves, with columns link and node. Implies --segments.")
    ] = None,
    required_pressure: Annotated[
        str | None, _option("PRESSURE", "Below it, customers get less.", "the file's, or 14 m or 20 psi")
    ] = None,
    failure_step: Annotated[str, _option("TIME", "Between the times at which pumps fail, or none.", True)] = "3h",
    method: common.Method = "adaptive",
    duration: Annotated[str | None, _option("TIME", "How long each outage lasts, like 24h.", "the file's")] = None,
    workers: Annotated[int | None, _option("N", "Threads to use. By default, one for each core.")] = None,
    out: Annotated[Path | None, _option("DIR", "A folder for the map and the whole tables.")] = None,
    as_json: common.Json = False,
) -> None:
    """Rank pipes, pumps and valves by the water that customers lose without them."""
    from scenarios.io.file_sets import require_writable

    scenario, chosen = eps.read(file), dict[str, Any](method=method)
    if out:
        require_writable(out)  # before the long part
    with common.progress("Taking links out of service", 1.0) as update:
        study = eps.criticality(
            scenario, duration=duration, links=link or None, segments=valves or segments, workers=workers,
            required_pressure=required_pressure, progress=lambda done, total: update(done / total),
            failure_step=None if failure_step.strip().lower() == "none" else failure_step, **chosen,
        )  # fmt: skip
    common.tell_notes(study.notes)
    if as_json:
        common.print_json(_summary(study))
    else:
        _print(study)
    if out:
        _write(study, out, valves)
    if not as_json:
        common.say(
            f"\nReport: {out / 'report.html'}" if out else "\nAdd --out DIR for the whole tables and a map."
        )
    if (study.table["error"] != "").all():
        raise typer.Exit(common.NO_SOLUTION)


def _tables(study: Criticality) -> dict[str, Any]:
    return {"links": study.table, "segments": study.segments, "pump_failures": study.pump_failures}


def _write(study: Criticality, folder: Path, valves: Path | None) -> None:
    from eps.results.export.files import write_csv
    from scenarios.io.file_sets import file_set
    from scenarios.scenario import Source

    inputs = (*study.scenario().sources, *([Source(str(valves.absolute()), "")] if valves else []))
    headings = {name: f"{name} ({unit})" for name, unit in study.units.items()}
    with file_set(folder, "criticality", inputs) as files:
        for name, table in _tables(study).items():
            if len(table):
                files.write(f"{name}.csv", partial(write_csv, table.rename(columns=headings), inputs=inputs))
        files.remove_earlier([f"{name}.csv" for name in _tables(study)])
        files.write("report.html", study.report)


def _summary(study: Criticality) -> dict[str, Any]:
    from eps.results.summary import json_value
    from eps.studies.criticality.wording import verdict_of

    tables = {
        name: [
            {key: json_value(value) for key, value in row.items()}
            for row in table.reset_index().to_dict("records")
        ]
        for name, table in _tables(study).items()
    }
    scenario = study.scenario()
    about = {"name": scenario.name, "verdict": verdict_of(study), "duration_seconds": scenario.times.duration}
    return {"format": FORMAT, **about, "units": study.units, **tables, "notes": list(study.notes)}


def _print(study: Criticality) -> None:
    from eps.studies.criticality import wording
    from steady.common.formatting import number

    def show(columns: dict[str, Any], right: range, title: str) -> None:
        rows = list(zip(*columns.values(), strict=True))
        cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows[:_MOST_ROWS]]
        if rows:
            common.print_table(list(columns), cells, right, title)
        if len(rows) > _MOST_ROWS:
            common.say(f"And {len(rows) - _MOST_ROWS:,} more.")

    common.say(f"{study.scenario().name}: {wording.conditions_of(study).replace('Each', 'each', 1)}", "bold")
    common.say(wording.verdict_of(study))
    losses, (hours, caption) = wording.loss_columns(study), wording.failure_columns(study)
    show(losses, range(len(losses) - 5, len(losses) - 2), "Worst first")
    show(hours, range(2, len(hours)), "Hours until a tank empties, by the time of day at which the pumps fail")
    if caption:
        common.say(caption if hours else f"\n{caption}")
    rows, noun = wording.outage_rows(study)
    for name, error in rows["error"][rows["error"] != ""].head(_MOST_ERRORS).items():
        common.warn(f"Without {noun} {name}: {error}")
