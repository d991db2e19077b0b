"""`eps optimize`."""

from __future__ import annotations

import json
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eps
from eps.cli import common
from steady.common.arguments import argument_error

if TYPE_CHECKING:
    import pandas as pd

    from eps.results.reader import RunReader
    from eps.studies.optimize.plan import Plan


def register(app: typer.Typer) -> None:
    app.command("optimize")(optimize)


def _option(metavar: str, text: str, default: str | bool = False, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=default)


def optimize(
    file: common.File,
    out: Annotated[Path | None, _option("DIR", "Write the plan, its EPANET controls and a report here.")] = None,
    repeat: Annotated[bool, typer.Option("--repeat", help="Find start and stop levels to use every day.")] = False,
    demand_margin: Annotated[
        str | None,
        _option("SHARE", "With --repeat, keep the limits with demand this much higher and lower, like 5%."),
    ] = None,
    step: Annotated[str | None, _option("TIME", "How often a pump may switch.", "1h")] = None,
    pump: Annotated[list[str] | None, _option("ID", "A pump to schedule. Repeat for more.", "all")] = None,
    speed: Annotated[
        list[str] | None, _option("[ID=]0.8,0.9,1", "The speeds allowed, for every pump or for one.", "its own")
    ] = None,
    triggers: Annotated[
        bool, typer.Option("--triggers", help="Set stations' levels by tariff period, in place of a schedule.")
    ] = False,
    station: Annotated[list[str] | None, _option("NAME", "Like --triggers, for this station only.")] = None,
    max_starts: Annotated[
        int | None, _option("N", "For each pump: in a day with --repeat, or else over the run.")
    ] = None,
    min_pressure: Annotated[
        list[str] | None, _option("[ID=]20m", "For every customer, or for one junction. Repeat for more.")
    ] = None,
    may_fill: Annotated[bool, typer.Option("--may-fill", help="Let tanks reach their top.")] = False,
    fill: Annotated[list[str] | None, _option("TANK", "Like --may-fill, for this tank only.")] = None,
    method: common.Method = "adaptive",
    duration: common.Duration = None,
    budget: Annotated[
        str | None, _option("TIME", "How long to search; with --repeat, to search and test.", "60s")
    ] = None,
    evaluations: Annotated[int | None, _option("N", "A budget in plans tried, which is repeatable.")] = None,
    seed: Annotated[int, _option("N", "Another seed makes another search.", True)] = 0,
    workers: Annotated[int | None, _option("N", "Threads to use.", "one per core")] = None,
    as_json: common.Json = False,
    quality: common.QualityOption = None,
) -> None:
    """Find the cheapest safe way to run the pumps. Ctrl-C ends the search with the best so far."""
    if out is not None:
        _make_folder(out)
    from scenarios.validation.quality import with_quality

    scenario = with_quality(eps.read(file), common.quality_request(quality))
    common.tell_notes(scenario.notes)
    pressures, speeds = _by_element(min_pressure), _by_element(speed)
    if None in pressures and len(pressures) > 1:
        raise argument_error(
            "min_pressure", "it is given both for all and by junction", "Put one under [limits] in a scenario."
        )
    if None in speeds and len(speeds) > 1:
        raise argument_error("speeds", "they are given both for all and by pump", "Give each pump its own.")
    allowed: dict[Any, Any] = {name: _numbers(text) for name, text in speeds.items()}
    with common.progress("Searching", 1.0) as update:
        plan = eps.optimize(
            scenario, method, repeat=repeat, demand_margin=_share(demand_margin),  # type: ignore[arg-type]
            step=step, pumps=pump or None, speeds=allowed.get(None, allowed or None),
            triggers=station or triggers, max_starts=max_starts, min_pressure=pressures.get(None, pressures),
            may_fill=may_fill or fill or False, duration=duration, budget=budget, evaluations=evaluations,
            seed=seed, workers=workers, progress=lambda done, cost: update(done, _standing(cost, repeat)),
        )  # fmt: skip
    if plan.interrupted:
        common.warn("Interrupted: this is the best plan so far.")
    notes = [note for note in plan.notes if as_json or note != plan._caution]  # the sheet has that one
    common.tell_notes([*(note for note in plan.scenario.notes if note not in scenario.notes), *notes])
    if as_json:
        common.print_json(_summary(plan))
    else:
        (_show_every_day if repeat else _show)(plan)
    if out is not None:
        for difference in plan.write(out):
            common.warn(f"Note on plan.inp: {difference}")
        common.warn(f"Wrote the plan and its report to {out}")


def _standing(cost: float | None, daily: bool) -> str:
    from steady.common.formatting import number

    if cost is None:
        return "No safe plan yet"
    return f"Best cost about {number(cost)} a day" if daily else f"Best energy cost {number(cost, 5)}"


def _make_folder(out: Path) -> None:
    """Before the search, so that its result is not lost for want of a place."""
    from scenarios.io.file_sets import require_writable

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise argument_error(
            "--out", f"the folder {out} cannot be made ({error.strerror})", "Choose another place."
        ) from None
    require_writable(out)


def _by_element(texts: list[str] | None) -> dict[Any, str]:
    """From texts like "J1=20". A value for all is under None."""
    return {name or None: value for name, _, value in (text.rpartition("=") for text in texts or ())}


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argument_error("speeds", f"{text!r} is not a list of numbers", "Write it like 0.8,0.9,1.") from None


def _share(text: str | None) -> float:
    try:
        return 0.0 if text is None else float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argument_error("demand_margin", f"{text!r} is not a share", "Write it like 5% or 0.05.") from None


def _summary(plan: Plan) -> dict[str, Any]:
    return {
        "format": 1,
        "cost": plan.cost,
        "saving": None if math.isnan(plan.saving) else plan.saving,
        "adjusted_saving": None if math.isnan(plan.saving) else plan.adjusted_saving,
        "currency": plan.results.units["cost"],
        "evaluations": plan.evaluations,
        "interrupted": plan.interrupted,
        "seconds": plan.schedule.index.total_seconds().tolist(),
        "schedule": plan.schedule.to_dict("list"),
        "triggers": None if plan.triggers is None else plan.triggers.to_dict("records"),
        "savings": None
        if plan.savings is None
        else json.loads(plan.savings.reset_index().to_json(orient="records")),
        "tradeoffs": None if plan.tradeoffs is None else json.loads(plan.tradeoffs.to_json()),
        "notes": list(plan.notes),
    }


def _show_every_day(plan: Plan) -> None:
    for section in plan._sections():
        common.say(section.title, "bold")
        if section.rows:
            common.print_table(section.headings, section.rows, section.numeric)
        common.say(f"{section.text}\n" if section.text else "")


def _show(plan: Plan) -> None:
    from eps.results.reader import RunReader
    from steady.common.formatting import amount, counted, number

    reader, energy = RunReader(plan.results._data), plan.results.energy
    if plan.triggers is not None:
        unit = reader.unit("length")
        headings = ["Station", "Band", "Tank", "Period", f"Start below ({unit})", f"Stop above ({unit})"]
        common.print_table(headings, plan.triggers.itertuples(index=False), (4, 5))
        common.say()
    rows = [
        (
            name,
            number(energy["hours"][name]),
            number(energy["cost"][name], 4),
            _running_times(plan, speeds, reader),
        )
        for name, speeds in plan.schedule.items()
    ]
    common.print_table(["Pump", "Hours", "Cost", "Runs"], rows, (1, 2))

    def against(today: float, saving: float) -> str:
        share = f" ({100 * abs(saving / today):.1f} %)" if today else ""
        return f"{amount(abs(saving), reader.currency, 4)}{share} {'less' if saving >= 0 else 'more'}"

    text = f"\nThe plan costs {amount(plan.cost, reader.currency, 5)}"
    if plan.today is None:
        common.say(f"{text}.", "bold")
    else:
        today = plan.today.summary
        common.say(f"{text}, which is {against(today['cost'], plan.saving)} than today.", "bold")
        adjusted = against(today["adjusted_cost"], plan.adjusted_saving)
        common.say(f"Allowing for the water left in the tanks, it is {adjusted}.")
    common.say(
        f"It is the best of {counted(plan.evaluations, 'evaluation')}, and keeps every limit in a full run."
    )


def _running_times(plan: Plan, speeds: pd.Series, reader: RunReader) -> str:
    """Days are named only in a run of more than one. Speeds are shown only where the plan sets them."""
    speeds = speeds if plan.triggers is None else speeds.gt(0).astype(float)
    switches, intervals = speeds[speeds.diff() != 0], []
    for (start, speed), end in zip(switches.items(), [*switches.index[1:], reader.end], strict=True):
        first, last = reader.clock(start), reader.clock(end)
        first = first if reader.end > timedelta(days=1) else first.split()[-1]
        span = f"{first} to {last}" if " " in first and (end - start).days else f"{first}-{last.split()[-1]}"
        intervals += [f"{span}{f' at {speed:g}' * (speed != 1)}"] if speed else []
    return "all the time" if list(switches) == [1] else ", ".join(intervals) or "never"
