"""Starts a trial from the state in an uploaded SCADA export."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from eps.app.messages import StartFromExport
from eps.app.trial import TrialChange
from eps.studies.calibration.records import measurements
from eps.studies.calibration.starting import start_from
from eps.studies.calibration.suggestions import suggest
from eps.studies.optimize.existing import Tables
from scenarios.clock import moment_text, start_of
from scenarios.io.series import FileLayout
from scenarios.io.series.headings import BRACKETED
from scenarios.io.series.signals import SignalFile
from scenarios.scenario import Scenario
from scenarios.sensors import is_sensor_name, parse_sensor
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, duration_text, listing

_TIMED = ("controls", "rules", "schedules", "incidents", "tariffs", "patterns")  # may count from the run's start
_OPTIONS = ("at", "dates")


def tags_in(export: bytes, model: Scenario) -> dict[str, Any]:
    """The export's tags, and for each tank the one that seems to be its level. The operator confirms them."""
    known = model.measurements
    with _as_file(export) as path:
        # The order of day and month does not matter yet.
        signals = SignalFile(path, FileLayout(**known.layout), dict(known.columns)).signals
    names = [[BRACKETED.sub("", name).strip() or name for name in signal.tags] for signal in signals]
    chosen: dict[str, str] = {}
    for own in names:
        stated = [known.columns[name].measure for name in own if name in known.columns]
        measure = next(iter(stated or filter(is_sensor_name, own)), None) or suggest(own[0], model.network)
        sensor = parse_sensor(measure)[0] if measure and is_sensor_name(measure) else None
        if sensor and sensor.quantity == "level" and sensor.element in model.network.tanks:
            chosen.setdefault(sensor.element, own[0])
    return {"tags": [own[0] for own in names], "chosen": [chosen.get(tank, "") for tank in model.network.tanks]}


def scada_change(message: StartFromExport, export: bytes, model: Scenario) -> TrialChange:
    if not export:
        raise InputError(Problem("no export has been loaded", "Choose its file first."))
    columns = _columns(message.tags, model)
    layout: dict[str, Any] = {"dates": message.dates} if message.dates else {}
    with _as_file(export) as path:
        records = measurements(path, columns, model=model, **layout)
        now = start_from(model, records, message.at or None)
    levels = {name: now.network.tanks[name].level for name in model.network.tanks}
    levels = {name: level for name, level in levels.items() if level != model.network.tanks[name].level}
    tables: Tables = {"tanks": {name: {"level": level} for name, level in levels.items()}}
    unit, moment = model.network.units.label("length"), moment_text(0, now.times)
    # Advice on tags that are not used is for those who write scenario files.
    notes = [note for note in now.notes if note not in model.notes and not note.startswith("Not used")]
    words = f"From SCADA at {moment}: "
    words += (
        listing(f"{name} at {amount(level, unit, 4)}" for name, level in levels.items()) or "the model's levels"
    )
    if all(getattr(now, key) == getattr(model, key) for key in _TIMED):
        tables |= _clock(now) | _link_states(now, model)
        words += ". The run starts then"
    else:
        notes = [note for note in notes if "level" in note or "reading" in note.lower()]
        words += (
            f". The run still starts at {moment_text(0, model.times)}, with the model's pump states, because parts"
            " of the model are timed from its start"
        )
    return TrialChange(("start",), "setting", words, tables, notes=tuple(notes))


def _columns(tags: dict[str, str], model: Scenario) -> dict[str, str]:
    """A tag that the model already reads as that level keeps the model's unit, scale and offset."""
    wanted = {tag: f"tank {tank} level" for tank, tag in tags.items() if tag}
    if not wanted:
        raise InputError(Problem("no tank has a tag", "Choose the tag that measures each tank's level."))
    if len(wanted) < sum(map(bool, tags.values())):
        raise InputError(Problem("one tag is chosen for two tanks", "Give each tank its own."))
    stated = {
        tag: parse_sensor(each.measure)[0] for tag, each in model.measurements.columns.items() if each.measure
    }
    return {tag: name for tag, name in wanted.items() if tag not in stated or stated[tag].name != name}


def _clock(now: Scenario) -> Tables:
    start = start_of(now.times)
    time = {"start": start or moment_text(0, replace(now.times, duration=0.0))}
    return {"time": time | {"pattern_start": duration_text(now.times.pattern_start), "report_start": "0 h"}}


def _link_states(now: Scenario, model: Scenario) -> Tables:
    tables: Tables = {}
    for kind, keys in (("pumps", ("status", "speed")), ("valves", ("status", "setting")), ("pipes", ("status",))):
        before = getattr(model.network, kind)
        for name, link in getattr(now.network, kind).items():
            if own := {
                key: getattr(link, key) for key in keys if getattr(link, key) != getattr(before[name], key)
            }:
                tables.setdefault(kind, {})[name] = own
    return tables


@contextmanager
def _as_file(export: bytes) -> Iterator[Path]:
    """The readers take a file. Its name is ours: the browser sends only the contents."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.xlsx" if export.startswith(b"PK\x03\x04") else "export.csv")
        path.write_bytes(export)
        try:
            yield path
        except InputError as error:
            raise InputError(_for_the_page(problem) for problem in error.problems) from None


def _for_the_page(problem: Problem) -> Problem:
    message = f"line {problem.line} of the export: {problem.message}" if problem.line else problem.message
    if "day-first" in problem.remedy:
        return Problem(message, "Choose the order of the dates here.", key="dates")
    return Problem(message, problem.remedy, key=problem.key if problem.key in _OPTIONS else "")
