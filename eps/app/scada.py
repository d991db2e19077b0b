"""Starts a trial from the state in an uploaded SCADA export."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from eps.app.messages import DateOrder, StartFromExport
from eps.app.trial import TrialChange
from eps.studies.calibration.links import controlled_links
from eps.studies.calibration.records import measurements
from eps.studies.calibration.starting import start_from
from eps.studies.calibration.suggestions import suggest
from eps.studies.optimize.existing import Tables
from scenarios.clock import moment_text, start_of
from scenarios.io.series import FileLayout
from scenarios.io.series.headings import BRACKETED
from scenarios.io.series.signals import SignalFile
from scenarios.scenario import Scenario
from scenarios.sensors import Sensor, is_sensor_name, parse_sensor
from steady.common.errors import InputError, Problem
from steady.common.formatting import duration_text

_TIMED = ("controls", "rules", "schedules", "incidents", "tariffs", "patterns")  # may count from the run's start
_OPTIONS = ("at", "dates")
_UNUSED_TAGS = ("Not used", "The scenario names tags")  # begin notes for those who write scenario files


class ScadaExport:
    """An uploaded file. The operator confirms which of its tags measure the tanks' levels and the statuses."""

    def __init__(self, content: bytes, model: Scenario) -> None:
        self._content, self._model, known = content, model, model.measurements
        stated = {name.casefold(): tag.measure for name, tag in known.columns.items()}  # historians ignore case
        self._stated: dict[str, str | None] = {}  # by tag, the sensor that the model or the tag itself names
        for tags in _tags_of_signals(content, model):
            names = [BRACKETED.sub("", name).strip() or name for name in tags]
            measures = [stated[key] for name in (*tags, *names) if (key := name.casefold()) in stated]
            measure = next(iter(measures or filter(is_sensor_name, names)), None)
            self._stated[names[0]] = measure and _sensor_name(measure, model)
        self._sensors = _sensors(model)
        likely = {
            suggest(tag, model.network) if sensor is None else sensor: tag
            for tag, sensor in sorted(reversed(self._stated.items()), key=lambda each: each[1] is not None)
        }  # a stated tag comes before a guess, and of two guesses the first is kept
        self.form = {
            "tags": list(self._stated),
            "sensors": [
                {"name": name, "tag": likely.get(name, ""), **sensor._asdict()}
                for name, sensor in self._sensors.items()
            ],
        }

    def change(self, message: StartFromExport) -> TrialChange:
        model, columns = self._model, self._columns(message.tags)
        layout: dict[str, Any] = {"dates": message.dates} if message.dates else {}
        with _as_file(self._content) as path:
            now = start_from(model, measurements(path, columns, model=model, **layout), message.at or None)
        notes = [
            note.removeprefix(f"{path.name}: ")
            for note in now.notes
            if note not in model.notes and not note.startswith(_UNUSED_TAGS)
        ]
        tables = _changed_fields(now, model, "tanks", "level")
        words = f"Starting levels from SCADA at {moment_text(0, now.times)}. "
        if all(getattr(now, key) == getattr(model, key) for key in _TIMED):
            tables |= _clock(now) | _changed_fields(now, model, "pumps", "status", "speed")
            tables |= _changed_fields(now, model, "valves", "status", "setting")
            tables |= _changed_fields(now, model, "pipes", "status")
            words += "The run starts then"
        else:
            notes = [note for note in notes if any(word in note.lower() for word in ("level", "read"))]
            words += (
                f"The run still starts at {moment_text(0, model.times)}, with the model's pump states, because"
                " parts of the model are timed from its start"
            )
        return TrialChange(("start",), "setting", words, tables, notes=tuple(notes))

    def _columns(self, tags: Mapping[str, str]) -> dict[str, str]:
        """A tag that the model already reads as the same sensor is not listed, so it keeps its unit and scale."""
        chosen = [(tag, sensor) for sensor, tag in tags.items() if tag]
        if any(tag not in self._stated or sensor not in self._sensors for tag, sensor in chosen):
            raise InputError(Problem("another export has been loaded", "Reload the page."))
        if not any(self._sensors[sensor].kind == "tank" for _, sensor in chosen):
            raise InputError(Problem("no tank has a tag", "Choose the tag that measures each tank's level."))
        if len(dict(chosen)) < len(chosen):
            raise InputError(Problem("one tag is chosen twice", "Give each tank, pump or valve its own."))
        left_out = {tag: "" for tag, sensor in self._stated.items() if sensor in self._sensors}
        return {tag: name for tag, name in (left_out | dict(chosen)).items() if name != self._stated[tag]}


def _tags_of_signals(content: bytes, model: Scenario) -> list[Sequence[str]]:
    """Any order of the dates will do for this. If it is in doubt, the operator chooses it with the tags."""
    known, faults = model.measurements, []
    for order in ({}, *({"dates": each} for each in get_args(DateOrder))):
        try:
            with _as_file(content) as path:
                file = SignalFile(path, FileLayout(**{**known.layout, **order}), dict(known.columns))
                return [signal.tags for signal in file.signals]
        except InputError as error:
            faults.append(error)
            if faults[0].problems[0].key != "dates":
                break
    raise faults[0]


def _sensors(model: Scenario) -> dict[str, Sensor]:
    """By name, what decides how a run starts: levels, and the statuses of pumps and of links that are switched."""
    network, controlled = model.network, controlled_links(model)
    switched = [name for name in network.links if name in network.pumps or name in controlled]
    levels = [Sensor("tank", name, "level") for name in network.tanks]
    statuses = [Sensor(network.links[name].kind, name, "status") for name in switched]
    return {sensor.name: sensor for sensor in (*levels, *statuses)}


def _sensor_name(measure: str, model: Scenario) -> str:
    """Like "pump P1 status", also for "link P1 status". Empty if the model has no such element."""
    try:
        return parse_sensor(measure)[0].located(model.network).name
    except InputError:
        return ""


def _clock(now: Scenario) -> Tables:
    start = start_of(now.times)
    time = {"start": start or moment_text(0, replace(now.times, duration=0.0))}
    return {"time": time | {"pattern_start": duration_text(now.times.pattern_start), "report_start": "0 h"}}


def _changed_fields(now: Scenario, model: Scenario, kind: str, *keys: str) -> Tables:
    before, table = getattr(model.network, kind), {}
    for name, element in getattr(now.network, kind).items():
        if own := {key: value for key in keys if (value := getattr(element, key)) != getattr(before[name], key)}:
            table[name] = own
    return {kind: table} if table else {}


@contextmanager
def _as_file(content: bytes) -> Iterator[Path]:
    """The readers take a file. Its name is ours: the browser sends only the contents."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.xlsx" if content.startswith(b"PK\x03\x04") else "export.csv")
        path.write_bytes(content)
        try:
            yield path
        except InputError as error:
            raise InputError(_for_the_page(problem) for problem in error.problems) from None


def _for_the_page(problem: Problem) -> Problem:
    message = f"line {problem.line} of the export: {problem.message}" if problem.line else problem.message
    if "day-first" in problem.remedy:
        return Problem(message, "Choose the order of the dates here.", key="dates")
    return Problem(message, problem.remedy, key=problem.key if problem.key in _OPTIONS else "")
