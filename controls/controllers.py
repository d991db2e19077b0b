"""The controllers that real stations have. Numbers are in the network's units, times in seconds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from controls.profiles import Series, Timetable
from controls.rules import Measure
from steady.network.elements import Curve

SetPoint = float | Timetable


@dataclass(frozen=True)
class Schedule:
    """Drives a link by the clock: a pump's speed (0 is off), a valve's setting, or a pipe (0 is closed)."""

    link: str
    profile: Series | Timetable


@dataclass(frozen=True)
class Station:
    """Pumps that share a duty. Each band calls for one more pump; pumps beyond the bands are standby.

    A band calls from when `measure` falls to its `start_below` until it rises to its `stop_above`.
    `rotation` picks the next pump to start: the first listed, the next in turn, or the least run.
    """

    name: str
    pumps: tuple[str, ...]
    measure: Measure
    start_below: tuple[SetPoint, ...]
    stop_above: tuple[SetPoint, ...]
    speed: float = 1.0
    rotation: Literal["none", "each_start", "least_hours"] = "none"
    min_run: float = 0.0
    min_rest: float = 0.0
    max_starts_per_hour: int | None = None


@dataclass(frozen=True)
class SpeedLoop:
    """A sampled PI loop on the speed of those of its pumps that are running.

    Every `interval`, with e = target - measure:
    speed += gain·(e - previous e + e·interval/integral_time), within the limits.
    A negative gain suits a measure that falls as the pumps speed up.
    """

    name: str
    pumps: tuple[str, ...]
    measure: Measure
    target: SetPoint
    gain: float
    integral_time: float = 60.0
    interval: float = 60.0
    min_speed: float = 0.5
    max_speed: float = 1.0


@dataclass(frozen=True)
class Modulation:
    """Every `interval`, sets a valve from a curve of (measure, setting), which is flat beyond its ends.

    A flow-modulated PRV follows its own flow; a float valve is a PCV that follows a tank's level.
    """

    valve: str
    measure: Measure
    curve: Curve
    interval: float = 60.0
