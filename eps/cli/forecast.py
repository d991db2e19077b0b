"""`eps forecast`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from eps.cli import common
from steady.common.arguments import argument_error
from steady.common.errors import InputError

FORMAT = 1  # of the JSON


def register(app: typer.Typer) -> None:
    app.command()(forecast)


def _option(metavar: str, text: str, default: bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default)


def forecast(
    file: Annotated[Path, typer.Argument(help="A .csv or .xlsx file: times, and a column for each zone.")],
    horizon: Annotated[str, _option("TIME", "How far ahead, up to a week.", True)] = "7d",
    holiday: Annotated[
        list[str] | None, _option("DATE,DATE", "Days that count as Sundays, like 2027-12-25.")
    ] = None,
    band: Annotated[float, _option("PERCENT", "The share of readings that the band should hold.", True)] = 90,
    column: Annotated[list[str] | None, _option("HEADING", "A zone to forecast. By default, all.")] = None,
    dates: Annotated[str | None, _option("ORDER", "day-first, month-first or year-first.")] = None,
    timezone: Annotated[str | None, _option("ZONE", "Follow the clock changes of, say, Europe/Rome.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, _option("MARK", "A point or a comma, if the file leaves it unclear.")] = None,
    out: Annotated[Path | None, _option("DIR", "Write the forecast, its band and a report here.")] = None,
    as_json: common.Json = False,
) -> None:
    """Forecast each zone's demand for up to a week, from its history."""
    from eps.report.page import write_page
    from eps.results.export.files import write_csv
    from eps.studies.forecast.files import read_history
    from eps.studies.forecast.report import daily_means, forecast_page
    from eps.studies.forecast.run import forecast_tables
    from scenarios.io.file_sets import file_set
    from scenarios.io.series import FileLayout
    from steady.common.formatting import decimals_for, fixed

    if not 10 <= band <= 98:
        raise argument_error("--band", f"{band:g} cannot be used", "Give a percentage from 10 to 98.")
    if dates not in (None, "day-first", "month-first", "year-first"):
        raise argument_error("--dates", f"{dates!r} is not an order", "Use day-first, month-first or year-first.")
    if decimal not in (None, ".", ","):
        raise argument_error("--decimal", f"{decimal!r} is not a decimal mark", "Use . or ,")
    # The hour that comes twice when the clocks go back is averaged.
    layout = FileLayout(sheet=sheet, dates=dates, timezone=timezone, decimal=decimal, repeated="mean")  # type: ignore[arg-type]
    history, source, notes = read_history(file, layout, column or [])
    holidays = [day for each in holiday or () for day in each.split(",")]
    tables = partial(forecast_tables, history, horizon, holidays)
    try:
        expected, *limits = tables([None, (100 - band) / 200, (100 + band) / 200])
    except InputError as error:
        expected, *limits = tables([None])  # raises again, unless it is only the band that cannot be given
        notes += [f"No band is given. {problem.element}: {problem.message}." for problem in error.problems]
    expected.attrs["notes"] = notes = list(dict.fromkeys([*expected.attrs["notes"], *notes]))
    common.tell_notes(notes)
    named = dict(zip(("forecast", "low", "high"), (expected, *limits), strict=False))
    if as_json:
        zones = {zone: {key: table[zone].tolist() for key, table in named.items()} for zone in expected}
        times = [time.isoformat() for time in expected.index]
        percent = band if limits else None
        common.print_json({"format": FORMAT, "times": times, "band": percent, "zones": zones, "notes": notes})
    else:
        means = daily_means(expected)
        rows = [
            [zone, *(fixed(value, decimals_for(row.abs().max())) for value in row)]
            for zone, row in means.iterrows()
        ]
        common.print_table(
            ["Zone", *means], rows, range(1, 10), "Mean demand forecast, in the units of the history"
        )
    if out is not None:
        page = forecast_page(file.name, history, expected, limits, band / 100)
        with file_set(out, "forecast", [source]) as files:
            files.write("forecast.csv", partial(write_csv, expected, inputs=[source]))
            ends = {f"{key}: {zone}": table[zone] for zone in expected for key, table in named.items()}
            files.write("band.csv", partial(write_csv, expected[[]].assign(**ends), inputs=[source]))
            files.write("forecast.html", partial(write_page, page, inputs=[source]))
        common.warn(f"Wrote forecast.csv, band.csv and forecast.html to {out}")
