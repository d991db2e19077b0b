"""Gathers the tags of files and DataFrames into one table, with a column for each sensor."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controls.profiles import Series
from controls.text.values import OFF_WORDS, ON_WORDS
from eps.studies.calibration.suggestions import suggest
from scenarios.data import ScenarioData, Source, Tag, TagMapping
from scenarios.io.files import FilePath
from scenarios.io.series import FileLayout
from scenarios.io.series.headings import BRACKETED
from scenarios.io.series.readings import is_marker
from scenarios.io.series.signals import ON_LAST_CLOCK, SignalFile
from scenarios.io.toml.draft import Draft
from scenarios.io.toml.measurements import apply_measurements
from scenarios.io.toml.syntax import key_text
from scenarios.sensors import NAME_REMEDY, QUANTITIES, is_sensor_name, parse_sensor
from steady.common.arguments import argument_error
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.formatting import counted, listing
from steady.common.units import DAY
from steady.network.network import Network

_MOST_NAMED = 60  # tags in one message
_WORDS = {**dict.fromkeys(ON_WORDS, 1.0), **dict.fromkeys(OFF_WORDS, 0.0), "active": 1.0}


class Importer:
    """The arguments are those of `eps.measurements`. Add each source, and then ask for the `table`."""

    def __init__(
        self, columns: object, model: ScenarioData | None, quantity: str | None, layout: Mapping[str, Any]
    ) -> None:
        if not isinstance(model, ScenarioData | None):
            raise argument_error("model", f"a {type(model).__name__} is not a scenario", "Read it with eps.read.")
        known = dict.fromkeys((*QUANTITIES["node"], *QUANTITIES["link"]))
        if quantity is not None and quantity not in known:
            remedy = did_you_mean(str(quantity), known, f"Choose among {listing(known, len(known))}.")
            raise argument_error("quantity", f"{quantity!r:.40} is not measured", remedy)
        given = _checked({**layout, "columns": columns})
        stored = model.measurements if model else TagMapping()
        self._model, self._quantity, self._required = model, quantity, set(given.columns)
        self._tags = {**stored.columns, **given.columns}
        self._layout = FileLayout(**{**stored.layout, **given.layout})
        self._series: dict[str, list[pd.Series]] = {}
        self._units: dict[str, str] = {}
        self._seen: set[str] = set()
        self._unknown: list[str] = []
        self.notes: list[str] = []
        self.sources: list[Source] = []

    def add_file(self, path: FilePath) -> None:
        file, used = SignalFile(path, self._layout, self._tags), dict[str, str]()
        rejected, empty = [], []
        for signal in file.signals:
            if tag := self._tag(signal.tags, used):
                series, unit, bad = file.read(signal)
                if series is None:
                    empty.append(signal.tags[0])
                    continue
                self._add(tag, pd.Series(series.values, self._index(series, path)), unit)
                rejected += [f"{bad:,} of {signal.tags[0]}"] * bool(bad)
        self.sources.append(file.source)
        self.notes += file.notes
        if rejected:
            self.notes.append(f"{Path(path).name}: Readings marked bad are left out: {listing(rejected, 12)}.")
        if empty:
            self.notes.append(f"{Path(path).name}: There is no good reading of {listing(empty, 12)}.")

    def add_frame(self, frame: object) -> None:
        frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
        if not isinstance(frame, pd.DataFrame):
            raise InputError(Problem(f"a {type(frame).__name__} has no readings", "Give a DataFrame or a file."))
        index, used = frame.index, dict[str, str]()
        if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.hasnans or index.empty:
            remedy = "Set it with pd.to_datetime, or with pd.to_timedelta for times since the start."
            raise InputError(Problem("the DataFrame needs an index with a time for every row", remedy))
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            local = index.tz_convert(self._layout.timezone or index.tz)
            index = local.tz_convert(None) + local.max().utcoffset()
            if (index != local.tz_localize(None)).any():
                self.notes.append(ON_LAST_CLOCK)
            elif str(local.tz) == "UTC" and self._layout.timezone is None:
                self.notes.append(
                    "The times are in UTC, which is taken as the model's clock. If not, give timezone."
                )
        for heading, cells in frame.items():
            names = (str(heading), BRACKETED.sub("", str(heading)).strip())
            if tag := self._tag(names, used):
                unit = (BRACKETED.findall(names[0]) or [""])[-1].strip()
                self._add(tag, pd.Series(_numbers(cells, names[0], self._layout.missing), index), unit)

    def table(self) -> pd.DataFrame:
        self._check_tags()
        parts = [part for series in self._series.values() for part in series]
        if len({type(part.index) for part in parts}) > 1:
            message = "some records have dates, and others have times since the start"
            raise InputError(Problem(message, "Use one kind, or read them separately."))
        table = pd.concat({name: self._joined(name) for name in self._series}, axis=1, sort=True)
        if table.empty:
            raise InputError(Problem("there is no good reading", "Check the records, or export another period."))
        if isinstance(table.index, pd.TimedeltaIndex) and table.index[0] < pd.Timedelta(0):
            raise InputError(Problem("a reading comes before the start", "Use dates, or times from 0 on."))
        return table.rename_axis("time")

    def units(self) -> dict[str, str]:
        return {name: unit for name, unit in self._units.items() if unit}

    def _tag(self, names: Sequence[str], used: dict[str, str]) -> Tag | None:
        """What the signal with these names measures, if it is wanted. `used` has the tag of each sensor so far."""
        self._seen.update(names)
        key = next((name for name in names if name in self._tags), None)
        if key is None:  # historians ignore letter case, and their exports vary in it
            folded = {name.casefold() for name in names}
            key = next((name for name in self._tags if name.casefold() in folded), None)
        tag = None if key is None else self._tags[key]
        self._seen.add(key or names[0])
        tag = tag or next((Tag(name) for name in names if is_sensor_name(name)), None)
        if tag is None and self._quantity:
            element = BRACKETED.sub("", names[0]).strip()
            tag = Tag(f"{'node' if self._quantity in QUANTITIES['node'] else 'link'} {element} {self._quantity}")
        if tag is None:
            self._unknown.append(BRACKETED.sub("", names[0]).strip() or names[0])
        if tag is None or not tag.measure:
            return None
        if (sensor := parse_sensor(tag.measure)[0].name) in used:
            message = f"both {used[sensor]!r:.60} and {names[0]!r:.60} are given as {sensor}"
            raise InputError(Problem(message, "Keep one."))
        used[sensor] = names[0]
        return tag

    def _add(self, tag: Tag, values: pd.Series, stated_unit: str) -> None:
        sensor, unit = parse_sensor(tag.measure)
        if stated_unit and not unit and tag.scale not in (1, -1):
            remedy = f'Name the unit that they have after scaling, like "{sensor.name} ({stated_unit})".'
            raise InputError(
                Problem(f"the readings of {sensor.name} are in {stated_unit}, and are scaled", remedy)
            )
        unit = "" if sensor.quantity == "status" else unit or stated_unit
        if self._units.setdefault(sensor.name, unit) != unit:
            both = " and in ".join(each or "no stated unit" for each in (self._units[sensor.name], unit))
            raise InputError(Problem(f"{sensor.name} is recorded in {both}", "Use one unit."))
        values = values[np.isfinite(values)] * tag.scale + tag.offset
        self._series.setdefault(sensor.name, []).append(values.set_axis(values.index.as_unit("us")))

    def _index(self, series: Series, path: FilePath) -> pd.Index:
        seconds = np.array(series.times)
        if series.origin == "clock":
            taken = "from the model's start on" if self._model else "with a run that starts at midnight"
            if (
                note := f"{Path(path).name}: The times have no date, so they are one day, {taken}."
            ) not in self.notes:
                self.notes.append(note)
            seconds = (seconds - (self._model.times.clock_start if self._model else 0.0)) % DAY
        return pd.Index(np.rint(seconds * 1e3).astype("M8[ms]" if series.origin == "calendar" else "m8[ms]"))

    def _joined(self, name: str) -> pd.Series:
        """With one value for each time."""
        values = pd.concat(self._series[name])
        if values.index.is_unique:
            return values
        groups = values.groupby(level=0)
        if self._layout.repeated is None and (differ := groups.nunique() > 1).any():
            remedy = 'If the clocks went back, give the times a zone; or add repeated="first", "last" or "mean".'
            raise InputError(Problem(f"{name} has different values at {differ.idxmax()}", remedy))
        return groups.agg(self._layout.repeated or "first")

    def _check_tags(self) -> None:
        absent = [name for name, tag in self._tags.items() if tag.measure and name not in self._seen]
        if wrong := [name for name in absent if name in self._required]:
            tags = sorted(self._seen)
            raise InputError(
                Problem(
                    f"there is no tag {name!r:.60}",
                    did_you_mean(name, tags, f"They are {tags!r:.300}."),
                    key="columns",
                )
                for name in wrong
            )
        if absent:
            self.notes.append(f"The scenario names tags that these records lack: {listing(absent, 12)}.")
        unknown = list(dict.fromkeys(self._unknown))
        network: Network | None = self._model.network if self._model else None
        guesses = {tag: guess for tag in unknown[:_MOST_NAMED] if (guess := suggest(tag, network))}
        lines = "".join(
            f"\n{key_text((tag,))} = {json.dumps(guess, ensure_ascii=False)}" for tag, guess in guesses.items()
        )
        advice = f"Say what each measures, in columns or in a scenario file. {NAME_REMEDY}"
        if guesses:
            advice = "Check these suggestions, and add those that are right to a scenario file:"
            advice += f"\n[measurements.columns]{lines}"
        if not self._series and unknown:
            raise InputError(Problem(f"it is not known what these tags measure: {listing(unknown, 12)}", advice))
        if not self._series:
            raise InputError(Problem("there is no good reading", "Check the records, or export another period."))
        if unknown:
            self.notes.append(
                f"Not used, because it is not known what they measure: {counted(len(unknown), 'tag')}"
                f" ({listing(unknown, 12)}). {advice}"
            )


def _checked(table: Mapping[str, Any]) -> TagMapping:
    """By the rules of a scenario file's [measurements]."""
    draft = Draft(ScenarioData(Network()))
    with draft.at():
        apply_measurements(table, draft)
    if draft.problems:
        raise InputError(draft.problems)
    return draft.scenario.measurements


def _numbers(cells: pd.Series, heading: str, missing: Sequence[str]) -> Any:
    """A DataFrame's column, which may hold words such as "on" and "bad"."""

    def number(cell: object) -> float:
        word = str(cell).strip().lower()
        if word in _WORDS or is_marker(word) or str(cell) in missing:
            return _WORDS.get(word, np.nan)
        try:
            return float(word)
        except ValueError:
            remedy = f"If it marks a gap, add missing=[{cell!r:.60}]."
            raise InputError(Problem(f"{cell!r:.60} is not a reading", remedy, element=heading)) from None

    if cells.dtype.kind not in "biuf":
        cells = cells.astype(object).map(number, na_action="ignore")
    values = cells.to_numpy(float, na_value=np.nan)
    return np.where(np.isin(values, pd.to_numeric(list(missing), errors="coerce")), np.nan, values)
