"""`eps validate` and `eps start-from`: the commands that set a model against measurements."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eps
from eps.cli import common
from steady.common.arguments import argument_error

if TYPE_CHECKING:
    import pandas as pd

    from eps.studies.calibration.records import Measurements
    from eps.studies.calibration.validation import Validation
    from scenarios.scenario import Scenario


def _option(metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default)


Records = Annotated[
    list[Path], typer.Argument(help="Measurements: CSV, xlsx, or EPANET's .dat.", show_default=False)
]
Columns = Annotated[
    list[str] | None, _option("TAG=MEASURE", 'What a tag measures, like "L_T1=tank T1 level". Repeat for more.')
]
Quantity = Annotated[str | None, _option("NAME", "What the tags measure, if they are IDs: pressure, flow...")]
Dates = Annotated[str | None, _option("ORDER", "day-first, month-first or year-first.")]
Timezone = Annotated[str | None, _option("ZONE", "The network's, like Europe/London.")]
Layout = Annotated[list[str] | None, _option("KEY=VALUE", "Any other key that an error asks for, like sheet=May.")]
KeepSuspect = Annotated[bool, typer.Option("--keep-suspect", help="Keep frozen readings and spikes.")]


def register(app: typer.Typer) -> None:
    app.command()(validate)
    app.command("start-from")(start_from)


def validate(
    file: common.File,
    records: Records,
    out: Annotated[Path | None, _option("FOLDER", "Write validation.html and its tables there.")] = None,
    json: common.Json = False,
    free: Annotated[bool, typer.Option("--free", help="Run under the model's own controls: no replay.")] = False,
    reset: Annotated[str | None, _option("TIME", "How often a replay resets the tank levels.", "6h")] = None,
    measured_demand: Annotated[
        bool, typer.Option("--measured-demand", help="Give metered zones their demand by mass balance.")
    ] = False,
    tolerance: Annotated[list[str] | None, _option("NAME=VALUE", "Like pressure=2psi or flow=10%.")] = None,
    method: common.Method = "adaptive",
    column: Columns = None,
    quantity: Quantity = None,
    dates: Dates = None,
    timezone: Timezone = None,
    layout: Layout = None,
    keep_suspect: KeepSuspect = False,
) -> None:
    """Compare a model with measurements, sensor by sensor."""
    from eps.cli import outputs

    model, measured = read_both(file, records, column, quantity, dates, timezone, keep_suspect, layout)
    if out is not None:
        outputs.prepare(out, "csv")
    demand = _zone_demand(model, measured) if measured_demand else None
    with common.progress(model.name, 1.0) as update:
        validation = eps.validate(
            model, measured, replay=not free, reset=reset, demand=demand, method=method,  # type: ignore[arg-type]
            tolerances=_pairs(tolerance, "tolerance", "pressure=2psi"), progress=update,
        )  # fmt: skip
    common.tell_notes(note for note in validation.notes if note not in measured.notes)
    if json:
        common.print_json(_validation_json(validation))
    else:
        _show_validation(validation)
    if out is not None:
        _write_validation(validation, out, common.warn if json else common.say)
    elif not json:
        common.say("For the overlays, the scatter plots and the map, add --out FOLDER.")


def start_from(
    file: common.File,
    records: Records,
    out: Annotated[Path | None, _option("FILE", "The scenario to write (.toml), to run or to optimise.")] = None,
    json: common.Json = False,
    at: Annotated[
        str | None, _option("TIME", 'When to start, like "2027-01-11 06:00".', "the last reading")
    ] = None,
    duration: common.Duration = None,
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Forecast the demand of metered zones from the records.")
    ] = False,
    holiday: Annotated[
        list[str] | None, _option("DATE", "For the forecast, past or coming. Repeat for more.")
    ] = None,
    column: Columns = None,
    quantity: Quantity = None,
    dates: Dates = None,
    timezone: Timezone = None,
    layout: Layout = None,
    keep_suspect: KeepSuspect = False,
) -> None:
    """Make a scenario that starts now, from the recorded tank levels and pump statuses."""
    from scenarios.clock import moment_text, start_of
    from steady.common.formatting import amount

    if holiday and not forecast:
        raise argument_error("holiday", "only a forecast uses it", "Add --forecast.")
    model, measured = read_both(file, records, column, quantity, dates, timezone, keep_suspect, layout)
    if duration is not None:
        model = model.edit(time={"duration": duration})
    now = eps.start_from(model, measured, at)
    if forecast:
        now = eps.start_from(model, measured, at, demand=_forecast(now, model, measured, holiday or []))
    common.tell_notes(note for note in now.notes if note not in (*model.notes, *measured.notes))
    network = now.network
    levels = {name: tank.level for name, tank in network.tanks.items()}
    speeds = {name: pump.speed * (pump.status == "open") for name, pump in network.pumps.items()}
    unit, tell = network.units.label("length"), common.warn if json else common.say
    if json:
        start = start_of(now.times)
        state = {"start": start and start.isoformat(), "unit": unit, "levels": levels, "speeds": speeds}
        common.print_json({"format": 1, **state, "notes": list(now.notes)})
    else:
        common.say(f"{now.name} starts at {moment_text(0, now.times)}", "bold")
        rows = [(f"tank {name}", amount(level, unit, 4)) for name, level in levels.items()]
        words = {0: "off", 1: "on"}
        rows += [(f"pump {name}", words.get(speed) or f"speed {speed:.3g}") for name, speed in speeds.items()]  # type: ignore[call-overload]
        common.print_table(None, rows)
    if out is None:
        tell("To run or optimise it, add --out now.toml.")
    else:
        losses = now.write(out)
        tell(f"Wrote {out}")
        common.tell_notes(losses)


def read_both(
    file: Path,
    records: list[Path],
    columns: list[str] | None,
    quantity: str | None,
    dates: str | None,
    timezone: str | None,
    keep_suspect: bool = False,
    layout: list[str] | None = None,
) -> tuple[Scenario, Measurements]:
    """Reads a model and its measurements, and tells their notes."""
    model = eps.read(file)
    common.tell_notes(model.notes)
    keys: dict[str, Any] = {"dates": dates, "timezone": timezone} | _pairs(layout, "layout", "sheet=May")
    for key in keys.keys() & {"source", "columns", "model", "quantity", "keep_suspect"}:
        raise argument_error("layout", f"{key} is not about a file's layout", "See eps validate --help.")
    keys |= {key: keys[key].split(",") for key in ("good", "missing") if key in keys}
    tags = _pairs(columns, "column", "L_T1=tank T1 level")
    measured = eps.measurements(records, tags, model=model, quantity=quantity, keep_suspect=keep_suspect, **keys)
    common.tell_notes(measured.notes)
    return model, measured


def _pairs(options: list[str] | None, name: str, example: str) -> dict[str, Any]:
    for option in options or ():
        if "=" not in option:
            raise argument_error(name, f"{option!r:.60} has no equals sign", f'Write it like "{example}".')
    return {key.strip(): value.strip() for key, _, value in (option.rpartition("=") for option in options or ())}


def _zone_demand(model: Scenario, measured: Measurements) -> pd.DataFrame:
    demand = eps.zone_demand(model, measured)
    common.tell_notes(demand.attrs["notes"])
    return demand


def _forecast(now: Scenario, model: Scenario, measured: Measurements, holidays: list[str]) -> pd.DataFrame:
    """From the history before the start of `now`, to its end."""
    import pandas as pd

    from scenarios.clock import start_of

    history, start = _zone_demand(model, measured), start_of(now.times)
    if start is None or not isinstance(history.index, pd.DatetimeIndex):
        raise argument_error("forecast", "the records have no dates", "Export them with their dates.")
    step = history.index[1] - history.index[0] if len(history) > 1 else pd.Timedelta(hours=1)
    history = history.loc[: start - step]
    if history.empty:
        raise argument_error("forecast", "no demand is recorded before the start", "Start a week or more later.")
    ahead = start + pd.Timedelta(seconds=now.times.duration) - history.index[-1]
    demand = eps.forecast(history, min(ahead, pd.Timedelta(days=7)), holidays=holidays)
    common.tell_notes(demand.attrs["notes"])
    return demand


def _show_validation(validation: Validation) -> None:
    from steady.common.formatting import fixed, number

    found = validation._agreement
    common.say(found.headline, "bold")
    common.say(f"{found.explanation}\n")
    rows = [
        (row.Index, row.unit, f"{row.count:,}", number(row.bias, 2), number(row.rmse, 2),
         fixed(row.correlation, 2), number(row.tolerance, 2), fixed(100 * row.within, 0))
        for row in found.tested.itertuples()
    ]  # fmt: skip
    if rows:
        headings = ["Sensor", "Unit", "Readings", "Bias", "RMSE", "Correlation", "Tolerance", "Within (%)"]
        common.print_table(headings, rows, right=range(2, len(headings)))
        common.say("The bias is the mean of the model less the measurement.")
    for message, action in found.change_messages():
        common.say(f"\n{message} {action}", "yellow")
    common.say()


def _validation_json(validation: Validation) -> dict[str, Any]:
    def rows(table: pd.DataFrame) -> Any:
        return table.astype(object).where(table.notna(), None).to_dict("index")

    changes = validation.changes.assign(time=[time.isoformat() for time in validation.changes["time"]])
    return {
        "format": 1,
        "disagreeing": validation._agreement.disagreeing,
        "sensors": rows(validation.table),
        "changes": rows(changes),
        "notes": list(validation.notes),
    }


def _write_validation(validation: Validation, folder: Path, tell: Any) -> None:
    from functools import partial

    from eps.results.export.files import write_csv
    from scenarios.io.file_sets import file_set

    inputs = validation._agreement.sources
    series = validation.measured.add_suffix(" measured").join(validation.computed.add_suffix(" computed"))
    jobs = {
        "validation.csv": partial(write_csv, validation.table, inputs=inputs),
        "validation-series.csv": partial(write_csv, series, inputs=inputs),
        "validation.html": validation.report,
    }
    with file_set(folder, "validation", inputs) as files:
        for name, write in jobs.items():
            if files.write(name, write):  # type: ignore[arg-type]
                tell(f"Wrote {folder / name}")
