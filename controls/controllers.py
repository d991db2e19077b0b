"""The controllers that real stations have. Numbers are in the network's units, times in seconds.

Each kind is a `Controller` listed in `CONTROLLERS`. Reading, writing, validating and removing it follow from
that and from its declared fields (`steady.network.declarations`).
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

from controls.bounds import DURATION, INTERVAL, RUNNING_SPEED, SECONDS
from controls.profiles import Series, Timetable
from controls.rules import Measure
from steady.network.checks import Range
from steady.network.declarations import MEASURED, PER_MEASURED, DeclaredField, IdOf, Numeric, declared_fields
from steady.network.elements import Curve

SetPoint = float | Timetable

_STARTS_PER_HOUR = Range(1, 3600, "a whole number from 1 to 3600")


@dataclass(frozen=True)
class Controller:
    """What all kinds share. The first field identifies a controller: it is a `name`, or the link that it sets.

    The one field that is declared with `IdOf` holds the link or links that it sets.
    """

    kind: ClassVar[str]  # as messages call it
    starts_pumps: ClassVar[bool] = False  # if so, a new one replaces a base scenario's controls on its links

    @classmethod
    def table(cls) -> str:
        """Its table in a scenario file, and its field of `Scenario`."""
        return f"{cls.kind.replace(' ', '_')}s"

    @classmethod
    def identifying_field(cls) -> str:
        return next(iter(declared_fields(cls)))

    @classmethod
    def has_name(cls) -> bool:
        return cls.identifying_field() == "name"

    @classmethod
    def _link_field(cls) -> DeclaredField:
        return next(
            field for field in declared_fields(cls).values() if field.id_of and field.id_of.kind != "pattern"
        )

    @property
    def identifier(self) -> str:
        return getattr(self, self.identifying_field())

    @property
    def label(self) -> str:
        """Such as "station North" or "modulation of V1"."""
        return f"{self.kind} {self.identifier}" if self.has_name() else f"{self.kind} of {self.identifier}"

    @property
    def links(self) -> tuple[str, ...]:
        """The IDs of the links that it sets."""
        field = self._link_field()
        value = getattr(self, field.name)
        return tuple(value) if field.is_tuple else (value,)

    def without(self, links: Collection[str]) -> Self | None:
        """What is left when some of its links are taken from it; None if no link is left."""
        kept = tuple(link for link in self.links if link not in links)
        if kept == self.links:
            return self
        return self._with_links(kept) if kept else None

    def _with_links(self, links: tuple[str, ...]) -> Self:
        return replace(self, **{self._link_field().name: links})


@dataclass(frozen=True)
class Schedule(Controller):
    """Sets a link by the clock: a pump's speed (0 is off), a valve's setting, or a pipe (0 is closed)."""

    kind: ClassVar[str] = "schedule"
    starts_pumps: ClassVar[bool] = True
    link: Annotated[str, IdOf("link")]
    profile: Series | Timetable

    @property
    def label(self) -> str:
        return f"schedule for {self.link}"


@dataclass(frozen=True)
class Station(Controller):
    """Duty, assist and standby pumps. Each pair of `start_below` and `stop_above` is a band for one more pump.

    A band needs a pump from when `measure` falls to its `start_below` until it rises to its `stop_above`.
    Pumps beyond the number of bands are standby.
    `rotation` picks the next pump to start: the first listed, the next in turn, or the one with fewest hours run.
    """

    kind: ClassVar[str] = "station"
    starts_pumps: ClassVar[bool] = True
    name: str
    pumps: Annotated[tuple[str, ...], IdOf("pump")]
    measure: Measure
    start_below: Annotated[tuple[SetPoint, ...], Numeric(MEASURED)]
    stop_above: Annotated[tuple[SetPoint, ...], Numeric(MEASURED)]
    speed: Annotated[float, Numeric("speed", RUNNING_SPEED)] = 1.0
    rotation: Literal["none", "each_start", "least_hours"] = "none"
    min_run: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    min_rest: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    max_starts_per_hour: Annotated[int | None, Numeric("number", _STARTS_PER_HOUR)] = None

    def _with_links(self, links: tuple[str, ...]) -> Self:
        bands = slice(len(links))  # a station cannot have more bands than pumps
        return replace(self, pumps=links, start_below=self.start_below[bands], stop_above=self.stop_above[bands])


@dataclass(frozen=True)
class SpeedLoop(Controller):
    """A sampled PI loop on the speed of those of its pumps that are running.

    Every `interval`, with e = target - measure:
    speed += gain·(e - previous e + e·interval/integral_time), within the limits.
    A negative gain suits a measure that falls as the pumps speed up.
    """

    kind: ClassVar[str] = "speed loop"
    name: str
    pumps: Annotated[tuple[str, ...], IdOf("pump")]
    measure: Measure
    target: Annotated[SetPoint, Numeric(MEASURED)]
    gain: Annotated[float, Numeric(PER_MEASURED)]
    integral_time: Annotated[float, Numeric("duration", DURATION)] = 60.0
    interval: Annotated[float, Numeric("duration", INTERVAL)] = 60.0
    min_speed: Annotated[float, Numeric("speed", RUNNING_SPEED)] = 0.5
    max_speed: Annotated[float, Numeric("speed", RUNNING_SPEED)] = 1.0


@dataclass(frozen=True)
class Modulation(Controller):
    """Every `interval`, sets a valve from a curve of (measure, setting), which is flat beyond its ends.

    A flow-modulated PRV follows its own flow; a float valve is a PCV that follows a tank's level.
    """

    kind: ClassVar[str] = "modulation"
    valve: Annotated[str, IdOf("valve")]
    measure: Measure
    curve: Curve
    interval: Annotated[float, Numeric("duration", INTERVAL)] = 60.0


# In the order in which a scenario file's tables are read and written.
CONTROLLERS: tuple[type[Controller], ...] = (Schedule, Station, SpeedLoop, Modulation)
