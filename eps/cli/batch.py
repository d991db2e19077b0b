"""`eps batch`."""

from __future__ import annotations

import contextlib
import csv
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eps
from eps.cli import common
from steady.common.errors import InputError, Problem

if TYPE_CHECKING:
    from eps.studies.batch.outcome import Batch

FORMAT = 1  # of the JSON
_UNITS = ("pressure", "volume", "cost", "age", "concentration")
_MOST_ERRORS, _MOST_OUTAGES = 3, 20


def register(app: typer.Typer) -> None:
    app.command()(batch)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def batch(
    files: Annotated[list[Path], typer.Argument(help="Models (.inp) or scenarios (.toml).", show_default=False)],
    sweep: Annotated[
        list[str] | None, _option("KEY=A,B", "Values for a key of a scenario, like demand.multiplier=0.9,1,1.1.")
    ] = None,
    outage: Annotated[
        list[str] | None, _option("ID", "Links to take out of service in turn: an ID, pumps, pipes or valves.")
    ] = None,
    samples: Annotated[int | None, _option("N", "The number of Monte Carlo samples.")] = None,
    vary: Annotated[
        list[str] | None,
        _option("WHAT=10%", "A standard deviation of demand, junction_demand, roughness or pipe_roughness."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same samples.")] = 0,
    band: Annotated[
        list[str] | None,
        _option("SERIES", "A series to take percentiles of, like nodes.pressure=J1,J2. By default, tanks.level."),
    ] = None,
    method: common.Method = "adaptive",
    duration: common.Duration = None,
    out: Annotated[
        Path | None, _option("DIR", "A folder for the report and tables. A stopped batch goes on from it.")
    ] = None,
    workers: Annotated[int | None, _option("N", "Threads to use. By default, one for each core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask cluster, on a trusted network.")] = None,
    as_json: common.Json = False,
    quality: common.QualityOption = None,
    until_settled: common.UntilSettled = False,
) -> None:
    """Run many scenarios: lists, sweeps, outages and Monte Carlo."""
    arguments: dict[str, Any] = {
        "sweep": {
            key: _values(text) for key, text in _pairs(sweep, "--sweep", "demand.multiplier=0.9,1.1").items()
        },
        "vary": _pairs(vary, "--vary", "demand=10%"),
        "bands": {key: _items(text) or None for key, text in _pairs(band, "--band").items()} or None,
        "method": method,
        "quality": common.quality_request(quality),
    }
    scenarios: Any = files
    if until_settled:
        from eps.cli import running
        from eps.studies.compare import names_of

        sources = [running.open_file(file, method, quiet=True, quality=quality) for file in files]
        settled = running.until_settled(sources, method, duration, quiet=True)
        scenarios, duration = dict(zip(names_of(files, sources), settled, strict=True)), None
    try:
        with _progress() as progress:
            outcome = eps.batch(
                scenarios, outages=outage, samples=samples, seed=seed, duration=duration, folder=out,
                workers=workers, client=scheduler, progress=progress, **arguments,
            )  # fmt: skip
    except KeyboardInterrupt:
        common.warn(
            "Stopped. " + ("The same command goes on from here." if out else "With --out, it could go on.")
        )
        raise typer.Exit(common.INTERRUPTED) from None
    common.tell_notes(outcome.notes)
    if out:
        _write(outcome, out)
    if as_json:
        common.print_json(_summary(outcome))
    else:
        _print(outcome, out)
    if (outcome.table["error"] != "").all():
        raise typer.Exit(common.NO_SOLUTION)


def _pairs(given: list[str] | None, flag: str, example: str = "") -> dict[str, str]:
    """With an `example`, each needs a value."""
    pairs = {}
    for text in given or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if example and not (key and value):
            raise InputError(Problem(f"{text!r} has no key or no value", f"Write it like {example}.", key=flag))
        if key in pairs:
            raise InputError(Problem(f"{key} is given twice", "Give it once.", key=flag))
        pairs[key] = value
    return pairs


def _items(text: str) -> list[str]:
    return [item.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for item in row]


def _values(text: str) -> list[Any]:
    items = _items(text)
    if ";" in text or "" in items:
        remedy = "Separate the values with single commas, and use a point for decimals."
        raise InputError(Problem(f"{text!r} is not a list of values", remedy, key="--sweep"))
    return [{"true": True, "false": False}.get(item, item) for item in items]


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    with common.progress("Running the batch", 1.0) as update:
        yield lambda done, total: update(done / total)


def _write(outcome: Batch, folder: Path) -> None:
    from eps.results.export.files import write_csv
    from scenarios.io.file_sets import file_set

    inputs = outcome._design.sources if outcome._design else ()
    with file_set(folder, "batch", inputs) as files:
        files.write("members.csv", partial(write_csv, outcome.table.reset_index(), inputs=inputs, index=False))
        files.write("risk.csv", partial(write_csv, outcome.risk, inputs=inputs))
        for name, bands in outcome.bands.items():
            names = [f"{element} p{percentile}" for element, percentile in bands.columns]
            files.write(f"bands.{name}.csv", partial(write_csv, bands.set_axis(names, axis=1), inputs=inputs))
        files.write("report.html", outcome.report)


def _summary(outcome: Batch) -> dict[str, Any]:
    from eps.results.quality_figures import QUALITY_FIGURES
    from eps.results.summary import json_value
    from eps.studies.batch.bands import PERCENTILES
    from eps.studies.batch.figures import FIGURES
    from eps.studies.batch.report import worst_by

    figures = [*FIGURES, *(name for name in QUALITY_FIGURES if name in outcome.table)]
    spread = outcome.table[figures].quantile([each / 100 for each in PERCENTILES])
    return {
        "format": FORMAT,
        "members": len(outcome.table),
        "failed": int((outcome.table["error"] != "").sum()),
        "units": {name: outcome.units[name] for name in _UNITS if name in outcome.units},
        "risk": [
            {key: json_value(value) for key, value in row.items()}
            for row in outcome.risk.reset_index().to_dict("records")
        ],
        "percentiles": {
            name: dict(zip(map(str, PERCENTILES), map(json_value, spread[name]), strict=True)) for name in spread
        },
        "outages": [name for name in worst_by(outcome, "outage").index if name]
        if "outage" in outcome.table
        else [],
        "notes": list(outcome.notes),
    }


def _print_outages(outcome: Batch) -> None:
    from eps.studies.batch.report import shown_figures, worst_by
    from steady.common.formatting import number, titled

    shown = {name: label for name, label in shown_figures(outcome).items() if name not in ("cost", "energy_kwh")}
    ranked = worst_by(outcome, "outage")
    counts = {"Breaking a limit": "breaks", "Failed": "fails"}
    columns = {titled(*label): name for name, label in shown.items()}
    columns |= {heading: name for heading, name in counts.items() if ranked[name].any()}
    rows = [
        [link or "(none)", *(number(row[name]) for name in columns.values())]
        for link, row in ranked.head(_MOST_OUTAGES + 1).iterrows()
    ]
    common.print_table(["Outage", *columns], rows, range(1, len(columns) + 1), "Outages, worst first")
    if len(ranked) > len(rows):
        common.say(f"And {len(ranked) - len(rows):,} more.")


def _print(outcome: Batch, folder: Path | None) -> None:
    from eps.studies.batch.outcome import FAILED
    from eps.studies.batch.report import at_risk_note, for_reading, limit_amount, percent, shown_figures
    from steady.common.formatting import number, titled

    outcome = for_reading(outcome)
    table, risk = outcome.table, outcome.risk.drop(FAILED)
    common.say(f"{outcome._header['name']}: {outcome._verdict()}.", "bold")
    spread = [
        [titled(*label), *map(number, table[name].quantile([0, 0.05, 0.5, 0.95, 1]))]
        for name, label in shown_figures(outcome).items()
    ]
    if spread:
        common.print_table(["", "Lowest", "5 %", "Median", "95 %", "Highest"], spread, range(1, 6), "Figures")
    if len(risk):
        rows = [
            [
                row.Index,
                limit_amount(outcome, row.Index, row.bound),
                f"{row.broken:,} of {row.members:,}",
                percent(row.probability),
            ]
            for row in risk.itertuples()
        ]
        common.print_table(["Limit", "Bound", "Broken in", "Share"], rows, range(1, 4), "Limits")
    if "outage" in table:
        _print_outages(outcome)
    if note := at_risk_note(outcome):
        common.say(f"\n{note}")
    for member, error in table["error"][table["error"] != ""].drop_duplicates().head(_MOST_ERRORS).items():
        common.warn(f"Member {member} failed: {error}")
    common.say(
        f"\nReport: {folder / 'report.html'}" if folder else "\nAdd --out DIR for each member and a report."
    )
