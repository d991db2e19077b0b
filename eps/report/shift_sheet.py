"""One printed page for the control room: what to watch for, when pumps switch, and the levels to expect.

The page has no scripts, so it prints from any viewer. Heights are in CSS pixels, and mirror shift-sheet.html.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eps._version import __version__
from eps.report import charts
from eps.report.page import template, write_html
from eps.report.records import incident_text
from eps.report.states import open_spans, outage_spans, pump_row
from eps.report.trouble import troubled_first
from eps.report.view import View, seconds_of
from eps.results.data import ResultsData
from eps.results.findings import Finding, findings_of
from eps.results.findings.finding import stories
from eps.results.limits import ROUND_OFF
from scenarios.io.files import FilePath
from steady.common.errors import InputError, Problem
from steady.common.formatting import counted, fixed, listing, span
from steady.common.units import DAY, HOUR, MINUTE

_ROOM = 715  # for the rows of all three parts, on A4 or US Letter, after headings and captions
_LINE = 13
_BAR = 9
_LEAST_CHART = 24  # a lower chart of a level shows nothing
_MOST_WATCH_LINES = 14
_CHARACTERS, _CHARACTERS_IN_COLUMN = 112, 58  # that fit on a line beside the names
_LONGEST_NAME = 18
_MOST_POINTS = 400


class Shift(NamedTuple):
    """A part of a run, in seconds since its start."""

    view: View
    start: float
    end: float

    def across(self, seconds: Any) -> Any:
        """Places on the time axis, in per cent."""
        return np.round(100 * (np.asarray(seconds, float) - self.start) / (self.end - self.start), 2)

    def clock(self, seconds: float) -> str:
        """The day is left out where the time alone is enough."""
        is_early = 1 <= seconds - self.start < MINUTE  # rounded, it would read as the same time tomorrow
        text = self.view.moment(seconds) if is_early else self.view.clock(pd.Timedelta(seconds=seconds))
        return text.split()[-1] if self.end - self.start <= DAY else text

    def clipped(self, spans: Any) -> Any:
        spans = np.clip(spans, self.start, self.end)
        return spans[spans[:, 1] > spans[:, 0]]

    def period(self, start: float, end: float) -> str:
        """Only a time at which something switches is written."""
        if start <= self.start:
            return "throughout" if end >= self.end else f"until {self.clock(end)}"
        return f"from {self.clock(start)}" if end >= self.end else f"{self.clock(start)}–{self.clock(end)}"

    @property
    def ticks(self) -> Any:
        """Round clock times, at which the levels are written."""
        length, offset = self.end - self.start, self.view.times.clock_start
        steps = (MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, *(n * HOUR for n in (1, 2, 3, 6, 12)))
        most = 12 if length <= DAY else 7
        step = next((each for each in steps if length / each <= most), math.ceil(length / most / DAY) * DAY)
        ticks = np.arange(math.ceil((self.start + offset) / step) * step - offset, self.end + 1e-6, step)
        return ticks if len(ticks) else np.array([self.start])


class SwitchRow(NamedTuple):
    name: str
    text: str
    bars: Any  # from and to, in per cent of the axis
    outages: Any


class LevelRow(NamedTuple):
    name: str
    readings: list[tuple[float, str, bool]]  # place on the axis, level, and whether it is in an alarm band
    points: str  # of an SVG line; y runs from 0 when full to 100 when empty
    bands: list[tuple[float, float]]  # top and height, on the same scale
    extremes: str
    alarms: str
    alarmed: bool
    least_share: float  # of its range


class Layout(NamedTuple):
    bars: bool
    charts: bool
    columns: int  # of switching times
    switch_count: int
    level_count: int


def write_shift_sheet(results: ResultsData, path: FilePath, start: float = 0.0, duration: float = DAY) -> Path:
    view = View(results)
    if view.is_instant:
        raise InputError(Problem("a shift sheet needs a run that lasts some time", "Give the run a duration."))
    if not 0 <= start < view.seconds or duration <= 0:
        fault = f"the shift is not within the run, which lasts {span(view.seconds)}"
        raise InputError(Problem(fault, 'Give a start since the start of the run and a duration, such as "8 h".'))
    shift = Shift(view, start, min(start + duration, view.seconds))
    return write_html(_html(shift), path, results.inputs)


def _html(shift: Shift) -> str:
    view = shift.view
    watch, unlisted = _watch_list(shift)
    switches, constant = _switch_rows(shift)
    levels = [_level_row(shift, name) for name in view.network.tanks if len(view.values("tanks.level", name))]
    room = _ROOM - _LINE * _lines([*(" ".join(each[1:]) for each in watch), *constant]) - 2 * len(watch)
    layout = _layout(room, switches, len(levels))
    # Where rows must be left out, those that matter most stay. They keep the model's order.
    kept_switches = troubled_first(view, "pump", [row.name for row in switches])[: layout.switch_count]
    kept_levels = sorted(levels, key=lambda row: (not row.alarmed, row.least_share))[: layout.level_count]
    period = " to ".join(view.clock(pd.Timedelta(seconds=each)) for each in (shift.start, shift.end))
    return template("shift-sheet.html").render(
        title=view.scenario.name or "Water network", period=period, version=__version__,
        whole=span(view.seconds) if shift.end - shift.start < view.seconds else "",
        watch=watch, unlisted=unlisted, constant=constant, layout=layout, short=_short, unit=view.unit("length"),
        ticks=[(shift.across(tick), shift.clock(tick)) for tick in shift.ticks],
        switches=[row for row in switches if row.name in kept_switches],
        switches_left=len(switches) - len(kept_switches),
        levels=[row for row in levels if row in kept_levels],
        levels_left=len(view.network.tanks) - len(kept_levels),
    )  # fmt: skip


def _layout(room: int, switches: Sequence[SwitchRow], tanks: int) -> Layout:
    """The fullest that fits. The pumps' bars go first, then the tanks' charts, and last of all some rows."""
    texts = [row.text for row in switches]
    listed, charted = _LINE * _lines(texts), (_LINE + _LEAST_CHART) * tanks
    if listed + charted <= room:
        return Layout(listed + _BAR * len(texts) + charted <= room, True, 1, len(texts), tanks)
    if listed + _LINE * tanks <= room:
        return Layout(False, False, 1, len(texts), tanks)
    heights = sorted((_lines([text], _CHARACTERS_IN_COLUMN) for text in texts), reverse=True)
    needed = (np.cumsum([0, *heights]) + max(heights, default=0)) // 2  # lines, for so many rows in two columns
    lines = room // _LINE
    tanks = min(tanks, max(lines - int(needed[-1]), lines // 3))
    return Layout(False, False, 2, int((needed[1:] <= lines - tanks).sum()), tanks)


def _lines(texts: Iterable[str], width: int = _CHARACTERS) -> int:
    return sum(math.ceil(len(text) / width) for text in texts)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 6]}…{name[-5:]}"


def _watch_list(shift: Shift) -> tuple[list[tuple[str, str, str]], str]:
    """The label, sentence and advice of each item that fits, and a sentence on those left out."""
    view = shift.view
    serious = [each for each in stories(findings_of(view.results)) if each.severity != "note"]
    during = [each for each in serious if any(_touches(shift, part) for part in (each, *each.consequences))]
    told = [each.elements for each in during if each.kind == "incident"]
    incidents = [
        ("incident", incident_text(view, each), "")
        for each in view.scenario.incidents
        if each.at < shift.end and each.at + (each.duration or math.inf) > shift.start
        if not any(set(each.elements) <= set(elements) for elements in told)
    ]
    # Each item has a rank in the claim for room: critical before warning, and a cause before its consequences.
    items = [(1, item) for item in incidents]
    for story in during:
        rank = 0 if story is during[0] else 1 if story.severity == "critical" else 3
        items.append((rank, (story.severity, story.message, story.action)))
        effects = [each for each in story.consequences if each.severity != "note" and _touches(shift, each)]
        items += [(2 if each.severity == "critical" else 4, ("then", each.message, "")) for each in effects]
    kept = sorted(range(len(items)), key=lambda place: items[place][0])
    while len(kept) > 1 and _lines(" ".join(items[place][1][1:]) for place in kept) > _MOST_WATCH_LINES:
        kept.pop()
    left = [f"{len(items) - len(kept)} more in these hours"] * (len(kept) < len(items))
    if others := [each.severity for each in serious if each not in during]:
        critical = f" ({others.count('critical')} critical)" * ("critical" in others)
        left.append(f"{counted(len(others), 'finding')}{critical} at other times of the run")
    return [items[place][1] for place in sorted(kept)], f"The report has {listing(left)}." if left else ""


def _touches(shift: Shift, finding: Finding) -> bool:
    """A broken limit gives only its worst moment, so it may hold at any other time too."""
    apart = finding.start.total_seconds() > shift.end or finding.end.total_seconds() < shift.start
    return finding.kind in ("unfinished", "limit") or not apart


def _switch_rows(shift: Shift) -> tuple[list[SwitchRow], list[str]]:
    """A row for each pump, valve or pipe that is switched, and sentences that name the other pumps."""
    view, rows = shift.view, []
    constant: dict[str, list[str]] = {"Running throughout": [], "Off throughout": []}
    for pump in view.network.pumps:
        spans, outages = shift.clipped(pump_row(view, pump).spans), shift.clipped(outage_spans(view, pump))
        periods = [shift.period(*each) + _speed_text(view, pump, *each) for each in spans]
        if not len(outages) and periods in ([], ["throughout"]):
            constant["Running throughout" if periods else "Off throughout"].append(pump)
            continue
        text = f"Runs {_some(periods)}." if periods else "Does not run."
        if len(outages):
            text += f" Out of service {_some([shift.period(*each) for each in outages])}."
        rows.append(SwitchRow(pump, text, shift.across(spans), shift.across(outages)))
    controls = tuple(view.table("controls")["control"])
    for (kind, link), changes in list(view.changes.items()):
        ordered = [each for each in changes if shift.start < each[0] < shift.end and each[3].startswith(controls)]
        if kind in ("pipe", "valve") and any("closed" in change[1:3] for change in ordered):
            spans = shift.clipped(open_spans(view, changes))
            text = f"Open {_some([shift.period(*each) for each in spans])}." if len(spans) else "Closed."
            outages = shift.across(shift.clipped(outage_spans(view, link)))
            rows.append(SwitchRow(f"{kind} {link}", text, shift.across(spans), outages))
    return rows, [f"{state}: {listing(pumps, 16)}." for state, pumps in constant.items() if pumps]


def _some(periods: Sequence[str], most: int = 14) -> str:
    rest = f", and {len(periods) - most:,} more times" if len(periods) > most else ""
    return ", ".join(periods[:most]) + rest


def _speed_text(view: View, pump: str, start: float, end: float) -> str:
    """Nothing for a pump at full speed."""
    times, speeds = seconds_of(view.frame("pumps.speed").index), view.values("pumps.speed", pump)
    if len(speeds):
        used = 100 * speeds[(times >= start) & (times < end) & (speeds > 0)]
    else:
        states = [change[2] for change in view.changes["pump", pump] if start <= change[0] < end]
        used = np.array([float(each) for state in states for each in re.findall(r"[\d.]+", state)])
    ends = list(dict.fromkeys(f"{each:.0f}" for each in (used.min(), used.max()))) if len(used) else ["100"]
    return "" if ends == ["100"] else f" at {' to '.join(ends)} % speed"


def _level_row(shift: Shift, name: str) -> LevelRow:
    view, tank = shift.view, shift.view.network.tanks[name]
    all_times, all_levels = seconds_of(view.frame("tanks.level").index), view.values("tanks.level", name)
    times = np.r_[shift.start, all_times[(all_times > shift.start) & (all_times < shift.end)], shift.end]
    levels = np.interp(times, all_times, all_levels)
    empty, full = view.given(tank.min_level, "length"), view.given(tank.max_level, "length")
    low, high = (view.limit(kind, "length", name) for kind in ("min_level", "max_level"))
    decimals = 2 if full < 10 else 1

    def down(level: Any) -> Any:
        return np.round(np.clip(100 * (full - level) / (full - empty or 1.0), 0, 100), 1)

    def in_alarm(level: float) -> bool:
        too_low = level <= empty + ROUND_OFF or (low is not None and level < low - ROUND_OFF)
        return bool(too_low or (high is not None and level > high + ROUND_OFF))

    bands = [band for band in ((low, empty), (full, high)) if None not in band]
    rows = charts.extreme_rows(levels, _MOST_POINTS) if len(levels) > _MOST_POINTS else slice(None)
    readings = zip(shift.across(shift.ticks), np.interp(shift.ticks, times, levels), strict=True)
    lower = f"empty {fixed(empty, decimals)}" if low is None else f"low {fixed(low, decimals)}"
    upper = f"full {fixed(full, decimals)}" if high is None else f"high {fixed(high, decimals)}"
    return LevelRow(
        name=name,
        readings=[(place, fixed(level, decimals), in_alarm(level)) for place, level in readings],
        points=" ".join(map("{},{}".format, shift.across(times[rows]), down(levels[rows]))),
        bands=[(down(top), down(bottom) - down(top)) for top, bottom in bands],
        extremes=f"{fixed(levels.min(), decimals)} at {shift.clock(times[levels.argmin()])}",
        alarms=f"{lower}, {upper}",
        alarmed=in_alarm(levels.min()) or in_alarm(levels.max()),
        least_share=100 - down(levels.min()),
    )
