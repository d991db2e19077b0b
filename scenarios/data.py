"""Everything that a run is given, as plain data. Numbers are in the network's units, times in seconds."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

from controls.bounds import DURATION, SECONDS, TIME_STEP
from controls.controllers import CONTROLLERS, Controller, Modulation, Schedule, SpeedLoop, Station
from controls.profiles import Profile
from controls.rules import Rule, SimpleControl
from scenarios.quality import Quality
from scenarios.tariffs import Energy, Tariff
from steady.common.frozen import freeze_fields
from steady.common.units import HOUR
from steady.network.declarations import (
    Numeric,
)
from steady.network.network import Network


@dataclass(frozen=True)
class Times:
    """With no `date` the run starts on a Monday. With no `rule_step` it is a tenth of the hydraulic step."""

    duration: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    hydraulic_step: Annotated[float, Numeric("duration", TIME_STEP)] = HOUR
    pattern_step: Annotated[float, Numeric("duration", TIME_STEP)] = HOUR
    pattern_start: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    report_step: Annotated[float, Numeric("duration", TIME_STEP)] = HOUR
    report_start: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    rule_step: Annotated[float | None, Numeric("duration", TIME_STEP)] = None
    clock_start: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    date: datetime.date | None = None


@dataclass(frozen=True)
class Incident:
    """From `at` seconds into the run, for `duration` (None: to the end).

    "outage" and "closure" shut links. "fire" draws `flow` at junctions, on top of their demand and free
    of patterns and multipliers. "burst" opens an orifice of `area` (mm²) at junctions.
    """

    kind: Literal["outage", "closure", "fire", "burst"]
    elements: tuple[str, ...]
    at: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    duration: Annotated[float | None, Numeric("duration", DURATION)] = None
    flow: float = 0.0
    area: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Limit:
    """A bound on the named elements, or with none on every element that it can apply to.

    Pressure limits with no elements cover the junctions that have demand. A limit that names an element
    replaces the general one of its kind there. A limit on level may have a `percent` of each tank's range in
    place of a value. `end_level` with neither is the starting level.
    """

    kind: str  # a key of `scenarios.limits.LIMIT_KINDS`
    value: float | None
    elements: tuple[str, ...] = ()
    percent: float | None = None


@dataclass(frozen=True)
class Accepted:
    """A known exception: findings of this kind at these elements, or with none at any, are listed apart."""

    kind: str  # one of `ACCEPTABLE_KINDS`
    reason: str
    elements: tuple[str, ...] = ()


# The kinds of finding that can be accepted, and the kind of element that each is about. Lost supply, broken limits
# and doubts about the run itself cannot be.
ACCEPTABLE_KINDS = {
    kind: element
    for element, kinds in {
        "junction": "low_pressure negative_pressure high_pressure",
        "tank": "tank_empty tank_spilling tank_full low_storage tank_drawn_down low_turnover",
        "pump": "pump_not_delivering pump_beyond_curve pump_run_out pump_recirculating cavitation"
        " pump_against_full_tank short_cycling pump_off_best_flow",
        "valve": "valve_not_holding valve_reversed valve_idle",
        "pipe": "high_velocity",
        "node": "old_water low_residual",
        "link": "conflict action_ignored outlasted control_left_behind control_unused",
    }.items()
    for kind in kinds.split()
}


@dataclass(frozen=True)
class Source:
    """A file that the scenario was read from."""

    path: str
    sha256: str


@dataclass(frozen=True)
class Tag:
    """What a SCADA tag measures, like "tank T1 level (ft)", or "" to ignore it. value = scale·reading + offset."""

    measure: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class TagMapping:
    """How to read the network's measurements: each tag, and the keys that settle the layout of their files."""

    columns: Mapping[str, Tag] = field(default_factory=dict)
    layout: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        freeze_fields(self)


@dataclass(frozen=True, repr=False)
class ScenarioData:
    """What readers, writers and validation work on. `Scenario` describes each field, and adds the methods."""

    network: Network
    name: str = ""
    title: str = ""
    times: Times = field(default_factory=Times)
    patterns: Mapping[str, Profile] = field(default_factory=dict)
    default_pattern: str | None = None
    demand_multiplier: float = 1.0
    controls: tuple[SimpleControl, ...] = ()
    rules: tuple[Rule, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    stations: tuple[Station, ...] = ()
    speed_loops: tuple[SpeedLoop, ...] = ()
    modulations: tuple[Modulation, ...] = ()
    incidents: tuple[Incident, ...] = ()
    energy: Energy = field(default_factory=Energy)
    tariffs: tuple[Tariff, ...] = ()
    limits: tuple[Limit, ...] = ()
    # Lines as they were read. Those on water quality are only a record: `quality` is what is run and written.
    kept: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    sources: tuple[Source, ...] = field(default=(), compare=False)
    quality: Quality = field(default_factory=Quality)
    measurements: TagMapping = field(default_factory=TagMapping)
    accepted: tuple[Accepted, ...] = ()
    crs: str = ""

    def __post_init__(self) -> None:
        freeze_fields(self)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}, {self.times.duration / HOUR:g} h: {self.network!r}>"


AnyScenario = TypeVar("AnyScenario", bound=ScenarioData)


def with_notes(scenario: AnyScenario, notes: Iterable[str]) -> AnyScenario:
    """A copy with other notes. Unlike one from `replace`, it keeps the mark of having been validated."""
    copy = object.__new__(type(scenario))
    vars(copy).update(vars(scenario), notes=tuple(notes))
    return copy


def controllers_of(scenario: ScenarioData) -> list[Controller]:
    """Its controllers of every kind. Simple controls and rules are not among them."""
    return [controller for kind in CONTROLLERS for controller in getattr(scenario, kind.table())]
