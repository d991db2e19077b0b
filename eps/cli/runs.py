"""The commands that run, check, compare and convert scenarios."""

from __future__ import annotations

import enum
from pathlib import Path
from typing import Annotated

import typer

import eps
from eps.cli.common import (
    INTERRUPTED,
    LIMIT_BROKEN,
    NO_SOLUTION,
    Duration,
    File,
    Json,
    Method,
    QualityOption,
    SettledDay,
    UntilSettled,
    print_json,
    say,
    tell_notes,
    warn,
)


class TableFormat(enum.StrEnum):
    csv = "csv"
    xlsx = "xlsx"
    parquet = "parquet"
    none = "none"


def register(app: typer.Typer) -> None:
    for command in (demo, run, check, compare, convert):
        app.command()(command)


def demo(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to put it all.")] = Path("eps-demo"),
) -> None:
    """Run the demo town, write its report, and copy the examples out for editing."""
    from eps.cli import display, outputs, running

    outputs.prepare(out, "csv")
    examples = out / "examples"
    kept = outputs.copy_examples(examples)
    results = running.simulate(eps.read(outputs.EXAMPLES / "town.inp"))
    display.show_run(results)
    say()
    outputs.write_run(results, out, "csv", save=False)
    say(f"Examples to edit are in {examples}" + (" (those already there were left as they are)" if kept else ""))
    pair = " ".join(outputs.typed(examples / f"{name}.toml") for name in ("level-control", "night-pumping"))
    say(f"\nOpen the report in a browser. Then see what pumping at night would save:\n  eps compare {pair}")


def run(
    file: File,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the report, the tables and the results there.")
    ] = None,
    json: Json = False,
    method: Method = "adaptive",
    duration: Duration = None,
    accuracy: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="EPANET's ACCURACY.", show_default="the file's")
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The error allowed in tank levels.", show_default="2mm")
    ] = None,
    record: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERIES",
            help="Keep only these series, like tanks or nodes.pressure=J1,J2. May be repeated.",
            show_default="all",
        ),
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="NAME", help="SI, US or a flow unit like LPS.", show_default="the file's")
    ] = None,
    pressure_unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="meters, feet, psi, kPa or bar.")
    ] = None,
    format: Annotated[
        TableFormat, typer.Option(metavar="NAME", help="Of the tables: csv, xlsx, parquet or none.")
    ] = TableFormat.csv,
    settled_day: SettledDay = False,
    quality: QualityOption = None,
    until_settled: UntilSettled = False,
    quality_tolerance: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", help="The error allowed in quality, as a share.", show_default="0.001"),
    ] = None,
) -> None:
    """Simulate a model or a scenario, and print its key figures and findings."""
    from eps.cli import display, outputs, running

    source = running.open_file(
        file,
        method,
        duration,
        accuracy,
        tolerance,
        record,
        quality_tolerance,
        settled_day=settled_day,
        quality=quality,
    )
    if until_settled:
        (source,), duration = running.until_settled([source], method, duration), None
    wanted = running.units_asked(source, units, pressure_unit)
    if out is not None:
        outputs.prepare(out, format.value)
    status = 0
    try:
        results = running.simulate(
            source, method, duration, accuracy, tolerance, running.selection(record), quality_tolerance
        )
    except (eps.SolveError, KeyboardInterrupt) as error:
        if getattr(error, "results", None) is None:
            raise
        results = error.results  # type: ignore[union-attr]
        status = NO_SOLUTION if isinstance(error, eps.SolveError) else INTERRUPTED
        warn(error if status == NO_SOLUTION else "Interrupted.")
    if wanted:
        results = eps.Results(results._data.converted(wanted, dated=False))
    tell = warn if json else say

    def write_files() -> None:
        if out is not None and status == INTERRUPTED:
            outputs.write_unfinished(results, out, tell)
        elif out is not None:
            outputs.write_run(results, out, format.value, tell, save=not isinstance(source, eps.Results))

    try:
        if json:
            print_json(results.summary)
        else:
            display.show_run(results)
            say()
    except Exception:  # a summary that cannot be printed must not cost the run
        write_files()
        raise
    write_files()
    if out is None and not (json or status):
        say("For the report and the tables, add --out FOLDER.")
    raise typer.Exit(status)


def check(
    file: File,
    json: Json = False,
    method: Method = "adaptive",
    duration: Duration = None,
    settled_day: SettledDay = False,
    quality: QualityOption = None,
    until_settled: UntilSettled = False,
) -> None:
    """Test a scenario's limits at every hydraulic step. Exits with 1 if one is broken."""
    from eps.cli import display, running

    source = running.open_file(file, method, duration, settled_day=settled_day, quality=quality)
    if until_settled:
        (source,), duration = running.until_settled([source], method, duration), None
    results = running.simulate(source, method, duration, record=())
    if json:
        print_json(results.summary)
    else:
        display.show_check(results)
    raise typer.Exit(0 if running.keeps_limits(results) else LIMIT_BROKEN)


def compare(
    files: Annotated[list[Path], typer.Argument(help="The baseline, then the others.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write comparison.html and comparison.csv there.")
    ] = None,
    json: Json = False,
    method: Method = "adaptive",
    duration: Duration = None,
    settled_day: SettledDay = False,
    quality: QualityOption = None,
    until_settled: UntilSettled = False,
) -> None:
    """Set scenarios side by side, with their differences from the first."""
    from eps.cli import outputs, running
    from eps.cli.comparison import comparison_json, show_comparison
    from eps.studies.compare import compare_with, names_of

    sources = [
        running.open_file(file, method, duration, quiet=True, settled_day=settled_day, quality=quality)
        for file in files
    ]
    names = names_of(files, sources)
    tell_notes(note for source in sources for note in source.notes)
    if until_settled:
        sources, duration = [*running.until_settled(sources, method, duration)], None
    if out is not None:
        outputs.prepare(out, "csv")
    record = None if out else ()
    runs = dict(zip(names, sources, strict=True))
    comparison = compare_with(runs, lambda each: running.simulate(each, method, duration, record=record))
    if json:
        print_json(comparison_json(comparison))
    else:
        show_comparison(comparison)
    if out is not None:
        outputs.write_comparison(comparison, out, warn if json else say)


def convert(
    file: File,
    to: Annotated[
        Path,
        typer.Argument(
            help="The file to write: .inp for EPANET, .toml, .xlsx, .geojson or .gpkg.", show_default=False
        ),
    ],
) -> None:
    """Write a model or a scenario as one whole .inp, .toml or .xlsx file, or as a map for a GIS."""
    scenario = eps.read(file)
    tell_notes(scenario.notes)
    losses = scenario.write(to)
    caution = ". An .inp file cannot express all of it:" if to.suffix.lower() == ".inp" else ". Check the map:"
    say(f"Wrote {to}" + (caution if losses else ""))
    for loss in losses:
        say(f"  - {loss}")
