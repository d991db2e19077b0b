"""The runs that a repeating plan must pass: weeks at each level of demand, and pump outages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from eps.interface.results import Results
from eps.results.summary import key_figures
from eps.studies.optimize.limits import holds_at_any_time
from scenarios.scenario import Incident, Limit, Scenario
from steady.common.units import DAY, HOUR, WEEK

OUTAGE = 2 * DAY
OUTAGE_RUN = 6 * DAY  # which leaves time to recover
# On the third day, when the starting levels no longer matter; at three times of day, since the reserve varies.
_OUTAGE_STARTS = (56 * HOUR, 48 * HOUR, 64 * HOUR)
DAYS_BEFORE_OUTAGE = int(min(_OUTAGE_STARTS) // DAY)
_LEAST_RESERVE = 0.1  # % of a tank's volume, below which it counts as empty
_SPARE_LEVEL = 0.005  # of a tank's range: what the search keeps in an outage, to be clear of that reserve
_LARGE_NETWORK = 1000  # links; a larger one is tested over fewer weeks, and with outages at one time of day


class Case(NamedTuple):
    """A run from today's levels, with demand times a factor, and perhaps with a pump out from a time."""

    duration: float
    demand: float = 1.0
    pump_out: str | None = None
    out_at: float = 0.0
    as_given: bool = False  # it has the scenario's own duration, so the limits on totals and end levels apply

    @property
    def text(self) -> str:
        if self.pump_out is not None:
            return f"with pump {self.pump_out} out for {OUTAGE / HOUR:g} h from hour {self.out_at / HOUR:g}"
        return f"at {100 * self.demand:g} % of demand"

    def applied_to(self, scenario: Scenario) -> Scenario:
        outages = () if self.pump_out is None else (Incident("outage", (self.pump_out,), self.out_at, OUTAGE),)
        return replace(
            scenario, times=replace(scenario.times, duration=self.duration, report_start=0.0),
            demand_multiplier=scenario.demand_multiplier * self.demand, incidents=(*scenario.incidents, *outages),
            limits=self._limits(scenario),
        )  # fmt: skip

    def _limits(self, scenario: Scenario) -> tuple[Limit, ...]:
        if self.as_given:
            return scenario.limits
        if self.pump_out is None:
            # Water may go unserved at the rate that the scenario allows.
            scale = max(self.duration / scenario.times.duration, 1.0)
            unserved = [each for each in scenario.limits if each.kind == "max_unserved" and each.value]
            scaled = (replace(each, value=scale * (each.value or 0.0)) for each in unserved)
            return (*filter(holds_at_any_time, scenario.limits), *scaled)
        floors = (
            Limit(
                "min_level",
                min(tank.min_level + _SPARE_LEVEL * (tank.max_level - tank.min_level), tank.level),
                (name,),
            )
            for name, tank in scenario.network.tanks.items()
        )
        return Limit("max_unserved", 0.0), *floors


def tested_time(scenario: Scenario) -> float:
    """Long enough for the tanks to settle, and to show how one week differs from the next."""
    return WEEK * (2 if len(scenario.network.links) > _LARGE_NETWORK else 4)


def demand_cases(scenario: Scenario, margin: float) -> list[Case]:
    """The model's demand first, and the highest last."""
    return [Case(tested_time(scenario), factor) for factor in dict.fromkeys((1.0, 1 - margin, 1 + margin))]


def own_cases(scenario: Scenario) -> list[Case]:
    """The scenario's own run, if it asks for anything that the weeks of the other cases do not show."""
    duration = scenario.times.duration
    needed = duration > tested_time(scenario) or not all(map(holds_at_any_time, scenario.limits))
    return [Case(duration, as_given=True)] if needed else []


def outage_cases(scenario: Scenario) -> list[Case]:
    starts = _OUTAGE_STARTS[: 1 if len(scenario.network.links) > _LARGE_NETWORK else None]
    return [Case(OUTAGE_RUN, 1.0, pump, at) for at in starts for pump in scenario.network.pumps]


def rides_out(results: Results) -> bool:
    """Whether all demand was served, and no tank emptied."""
    figures = key_figures(results._data)
    reserve = figures["min_reserve_percent"]
    return results.complete and figures["unserved"] == 0 and (reserve is None or reserve > _LEAST_RESERVE)


def reserve_levels(outages: Mapping[Case, Results]) -> dict[str, float]:
    """For each tank, its bottom plus the most that its level fell in any of these outages."""
    reserves: dict[str, float] = {}
    for case, results in outages.items():
        levels = results.tanks["level"]
        before = levels.index.total_seconds() <= case.out_at
        falls = levels[before].iloc[-1] - levels[~before].min()
        for name, tank in results.scenario.network.tanks.items():
            reserves[name] = max(reserves.get(name, 0.0), tank.min_level + falls[name])
    return reserves
