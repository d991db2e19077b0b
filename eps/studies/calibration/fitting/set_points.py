"""The tank levels at which pumps and valves switch, from the switches in the records.

A link that switches between two readings does so at a level between the first reading and where the level would
have been by the second, had it kept its rate. The set point is the level that lies within the most of these
ranges.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from controls.rules import Action, Compare, Condition
from controls.text.conditions import action_text, condition_text
from eps.studies.calibration.fitting.estimate import Estimate
from eps.studies.calibration.fitting.observations import between_readings
from eps.studies.calibration.readings import Readings, is_logged_on_change, usual_step
from scenarios.scenario import Scenario
from steady.common.formatting import amount

_FEWEST_SWITCHES = 2
_LEVEL_ERROR = 0.03  # m, of a reading and of the controller's own
_RATE_ERROR = 0.3  # of the change of level in one interval
_STRAY = 0.02  # the likelihood of a switch that has some other cause, such as an operator
_AGREEING = 0.7  # the share of the switches that one level must explain
_CONTRADICTING = 0.05  # the share of the readings that may lie beyond it without a switch


class _SetPoint(NamedTuple):
    """`place` is ("controls" or "rules", position), or (a station's name, its field, the band)."""

    place: tuple[Any, ...]
    links: tuple[str, ...]
    least: int  # the status is "on" while at least so many of the links are
    tank: str
    level: float
    is_above: bool
    turns_on: bool


def fit_set_points(model: Scenario, readings: Readings) -> tuple[dict[str, Any], list[Estimate]]:
    """The tables of a scenario file, and an estimate for each set point whose tank and links are recorded."""
    points, estimates = list(_set_points(model)), {}
    alike = Counter((point.links, point.least, point.turns_on) for point in points)
    for point in points:
        if alike[point.links, point.least, point.turns_on] == 1 and (found := _estimate(model, readings, point)):
            estimates[point] = found
    for upper in (point for point in points if point.is_above):
        for lower in (point for point in points if not point.is_above and point[1:4] == upper[1:4]):
            high, low = (estimates[point].after if point in estimates else point.level for point in (upper, lower))
            for point in {upper, lower} & estimates.keys() if high <= low and upper.level > lower.level else ():
                note = (
                    f"The records suggest {amount(estimates[point].after, estimates[point].unit)}, which"
                    " would cross its other set point."
                )
                estimates[point] = estimates[point]._replace(
                    outcome="not determined", after=point.level, low=np.nan, high=np.nan, note=note
                )
    levels = {
        point.place: estimate.after for point, estimate in estimates.items() if estimate.outcome == "adjusted"
    }
    return _tables(model, levels), list(estimates.values())


def _set_points(model: Scenario) -> Iterator[_SetPoint]:
    network = model.network
    switches: list[tuple[tuple[str, int], Condition, Action]] = [
        (("controls", i), control.when, control.then)
        for i, control in enumerate(model.controls)
        if control.enabled
    ]
    switches += [
        (("rules", i), rule.when, rule.then[0])
        for i, rule in enumerate(model.rules)
        if rule.enabled and rule.then and not rule.otherwise
    ]
    for place, when, action in switches:
        link = network.links[action.link]
        if (
            not _is_on_level(model, when)
            or getattr(link, "pattern", None)
            or (link.kind == "valve" and not isinstance(action.value, str))
        ):
            continue
        assert isinstance(when, Compare)
        turns_on = action.value not in ("closed", 0)
        yield _SetPoint(
            place, (link.id,), 1, str(when.measure.element), float(when.value), ">" in when.relation, turns_on
        )
    for station in model.stations:
        if station.measure.quantity == "level" and (tank := str(station.measure.element)) in network.tanks:
            for field, stops in ("start_below", False), ("stop_above", True):
                for band, level in enumerate(getattr(station, field)):
                    if isinstance(level, int | float):
                        yield _SetPoint(
                            (station.name, field, band), station.pumps, band + 1, tank, level, stops, not stops
                        )


def _is_on_level(model: Scenario, when: Condition) -> bool:
    if not isinstance(when, Compare) or when.relation in ("=", "!="):
        return False
    return when.measure.quantity == "level" and when.measure.element in list(model.network.tanks)


def _estimate(model: Scenario, readings: Readings, point: _SetPoint) -> Estimate | None:
    network = model.network
    levels, statuses = (
        readings.levels(network, point.tank),
        [readings.statuses(network.links[name].kind, name) for name in point.links],
    )
    if len(levels) < 3 or any(status.empty for status in statuses):
        return None
    times = pd.Index(np.unique(np.concatenate([status.index for status in statuses])))
    if is_exact := all(map(is_logged_on_change, statuses)):
        times = times.union(levels.index)
    running = pd.concat([status.reindex(times, method="ffill") for status in statuses], axis=1).sum(
        axis=1, skipna=False
    )
    running = running.dropna()
    moments, waiting = running.index.to_numpy(float), ((running >= point.least) != point.turns_on).to_numpy()
    # With this sign, the level always rises towards the set point.
    sign, tank, error = 1 if point.is_above else -1, network.tanks[point.tank], _LEVEL_ERROR / network.si("length")
    level, lengths = sign * between_readings(levels, moments), np.diff(moments)
    last = np.flatnonzero(
        waiting[:-1] & ~waiting[1:] & (lengths <= 2 * max(usual_step(running.index), usual_step(levels.index)))
    )
    back = np.maximum(lengths[last], usual_step(levels.index))
    rise = (level[last] - sign * between_readings(levels, moments[last] - back)) * lengths[last] / back
    nearest, furthest = (
        level[last] + is_exact * np.maximum(rise, 0),
        np.fmax(level[last] + np.maximum(rise, 0), level[last + 1]),
    )
    known = np.isfinite(nearest + furthest + rise)
    nearest, furthest, far_error = nearest[known], furthest[known], error + _RATE_ERROR * np.abs(rise[known])

    kind = network.links[point.links[0]].kind
    verb = (("closes", "opens"), ("stops", "starts"))[kind == "pump"][point.turns_on]
    who = (
        f"{kind} {point.links[0]}" if len(point.place) == 2 else f"pump {point.least} of station {point.place[0]}"
    )
    unit, title = network.units.label("length"), f"level of tank {point.tank} at which {who} {verb}"
    unchanged = Estimate(
        title, "set_points", "not determined", point.level, point.level, np.nan, np.nan, unit, point.links
    )

    def is_contradicted(value: float) -> bool:
        return bool((waiting & (level > sign * value + 3 * error)).sum() > max(_CONTRADICTING * waiting.sum(), 1))

    if len(nearest) < _FEWEST_SWITCHES:
        passed = " The level passes the model's set point without it." * is_contradicted(point.level)
        return unchanged._replace(
            note=f"The records have {'only one' if len(nearest) else 'no'} such switch.{passed}"
        )
    grid = np.linspace(tank.min_level, tank.max_level, 2001)
    inside = ndtr((sign * grid[:, None] - nearest) / error) * ndtr((furthest - sign * grid[:, None]) / far_error)
    likelihood = np.log(inside + _STRAY).sum(axis=1)
    share = np.cumsum(np.exp(likelihood - likelihood.max()))
    lower, middle, upper = np.searchsorted(share, np.array([0.025, 0.5, 0.975]) * share[-1])
    if (inside[middle] > _STRAY / 2).mean() < _AGREEING or is_contradicted(grid[middle]):
        return unchanged._replace(
            note=f"Its {len(nearest)} switches do not follow one level. An operator or a timer may decide them."
        )
    low, high = grid[lower] - 2 * error, grid[upper] + 2 * error
    found = unchanged._replace(low=low, high=high, note=f"From {len(nearest)} switches.")
    if low <= point.level <= high:
        return found._replace(outcome="confirmed")
    return found._replace(outcome="adjusted", after=round(float(grid[middle]), 2))


def _tables(model: Scenario, levels: dict[tuple[Any, ...], float]) -> dict[str, Any]:
    """A new control replaces all the base's controls on its link, so those that have not changed are given
    again."""
    network = model.network

    def table(kind: str, position: int, item: Any) -> dict[str, Any]:
        when = replace(item.when, value=levels[kind, position]) if (kind, position) in levels else item.when
        actions = {key: value for key in ("then", "otherwise") if (value := getattr(item, key, ()))}
        texts = {
            key: " and ".join(
                action_text(each, network) for each in (value if isinstance(value, tuple) else [value])
            )
            for key, value in actions.items()
        }
        return {"when": condition_text(when, network), **texts} | ({} if item.enabled else {"enabled": False})

    links = {model.controls[place[1]].then.link for place in levels if place[0] == "controls" and len(place) == 2}
    tables: dict[str, Any] = {
        "controls": [
            table("controls", i, each) for i, each in enumerate(model.controls) if each.then.link in links
        ]
    }
    ruled = {action.link for rule in model.rules for action in (*rule.then, *rule.otherwise)}
    if ruled & links or any(place[0] == "rules" and len(place) == 2 for place in levels):
        # All of them, because their order settles ties of priority.
        tables["rules"] = [
            {"name": rule.name, **table("rules", i, rule), "priority": rule.priority, "dialect": rule.dialect}
            for i, rule in enumerate(model.rules)
        ]
        tables["keep_controls"] = sorted(ruled - links)
    tables["stations"] = {}
    for station in model.stations:
        for field in ("start_below", "stop_above"):
            own = list(getattr(station, field))
            if (new := [levels.get((station.name, field, band), level) for band, level in enumerate(own)]) != own:
                tables["stations"].setdefault(station.name, {})[field] = new
    return tables
