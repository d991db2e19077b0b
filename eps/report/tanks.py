"""Each tank: its range, its turnover and its reserve."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from controls.controllers import SetPoint
from controls.rules import Compare, Measure, walk
from eps.report import charts
from eps.report.blocks import Chart, Table, table
from eps.report.charts import Panel, Trace
from eps.report.view import View, seconds_of
from eps.simulation.arrays.signals import pieces_of
from steady.common.formatting import titled
from steady.common.units import DAY, HOUR

_FILLS, _STOPS, _OTHER = ("Pump starts", charts.GREEN), ("Pump stops", charts.ORANGE), ("Set point", charts.GREY)


def tank_table(view: View) -> Table:
    tanks, length = view.table("extremes.tanks"), view.unit("length")
    capacity = tanks["capacity"].where(tanks["capacity"] > 0)
    columns = {
        "Tank": tanks.index,
        titled("Usable volume", view.unit("volume")): tanks["capacity"],
        titled("Level at start", length): tanks["start_level"],
        titled("At end", length): tanks["end_level"],
        titled("Lowest", length): tanks["min_level"],
        titled("Highest", length): tanks["max_level"],
        "Lowest at": view.clocks(tanks["min_time"]),
        "Least stock (%)": 100 * tanks["min_reserve"] / capacity,
        "Reserve (h)": [reserve_hours(view, tank) for tank in tanks.index],
        "Turnover (% a day)": 100 * tanks["volume_out"] / capacity * DAY / view.seconds,
    }
    if tanks["spilled"].any():
        columns[titled("Spilled", view.unit("volume"))] = tanks["spilled"]
    caption = (
        "Reserve is how long the least stock would last at the rate at which the tank drains, on average, while it"
        " is draining. Stock and turnover (the water drawn from it) are shares of the usable volume."
    )
    return table(columns, caption=caption)


def reserve_hours(view: View, tank: str) -> float:
    """NaN if it never drains, or if its level was not recorded."""
    levels, figures = view.values("tanks.level", tank), view.table("extremes.tanks").loc[tank]
    if not len(levels) or figures["volume_out"] <= 1e-6 * figures["capacity"]:
        return math.nan
    draining = np.diff(seconds_of(view.frame("tanks.level").index))[np.diff(levels) < -1e-9].sum()
    return figures["min_reserve"] / figures["volume_out"] * draining / HOUR if draining else math.nan


def tank_chart(view: View, tank: str) -> Chart:
    unit = view.unit("flow")
    flows = view.line("tanks.inflow", tank, "Net inflow", unit, stepped=True)
    if view.values("tanks.overflow", tank).any():
        flows += view.line("tanks.overflow", tank, "Spilling", unit, charts.RED, stepped=True)
    panels = [*level_panels(view, tank), *view.timed(titled("Flow in; below zero is out", unit), flows, 160)]
    return Chart(f"tank {tank}", f"Tank {tank}", panels)


def level_panels(view: View, name: str) -> list[Panel]:
    tank, unit = view.network.tanks[name], view.unit("length")
    lines = view.line("tanks.level", name, "Level", unit, width=2.2, showlegend=False)
    if not lines:
        return []
    marks: list[tuple[str, str, str, SetPoint]] = [
        ("Full and empty", charts.INK, "solid", level) for level in (tank.min_level, tank.max_level)
    ]
    marks += [(*kind, "dot", level) for kind, level in dict.fromkeys(_set_points(view, name))]
    limits = [view.limit(kind, "length", name) for kind in ("min_level", "max_level")]
    marks += [
        ("Limit", charts.RED, "dash", view.in_scenario_units(each, "length"))
        for each in limits
        if each is not None
    ]
    listed = set()
    for legend, color, dash, level in marks:
        start, values, _ = pieces_of(level, view.scenario.times)
        x, y = view.at(np.append(start, view.scenario.times.duration)), np.append(values, values[-1])
        style: Trace = {"stepped": True, "width": 1, "legendgroup": legend, "showlegend": legend not in listed}
        lines.append(charts.line(x, y * view.given(1, "length"), legend, unit, color, dash=dash, **style))
        listed.add(legend)
    room = 0.06 * (tank.max_level - tank.min_level) or 1.0
    span = [view.given(level, "length") for level in (tank.min_level - room, tank.max_level + room)]
    return view.timed(
        titled(f"Level in tank {name}", unit),
        lines,
        230,
        yaxis={"range": span, "zeroline": False},
        showlegend=True,
    )


def fullness_lines(view: View, most: int) -> list[Trace]:
    """Of many tanks, only the few that fall lowest get a colour and a place in the legend."""
    tanks, lines = view.table("extremes.tanks"), []
    ranked = list((tanks["min_reserve"] / tanks["capacity"]).sort_values(kind="stable").index[:most])
    named = list(tanks.index) if len(tanks) <= len(charts.PALETTE) else ranked[:4]
    for name in [*(name for name in ranked if name not in named), *named]:
        tank, levels = view.network.tanks[name], view.values("tanks.level", name)
        if len(levels) and tank.max_level > tank.min_level:
            share = (
                100
                * (view.in_scenario_units(levels, "length") - tank.min_level)
                / (tank.max_level - tank.min_level)
            )
            x, color = (
                view.instants("tanks.level"),
                charts.colour(named.index(name)) if name in named else "#c5ced6",
            )
            lines.append(charts.line(x, share, name, "%", color, most=view.most_points, showlegend=name in named))
    return lines


def _set_points(view: View, tank: str) -> Iterator[tuple[tuple[str, str], SetPoint]]:
    """The levels at which controls act, in the model's units."""
    scenario, network = view.scenario, view.network

    def level(measure: Measure, value: object) -> Iterator[SetPoint]:
        if measure.element != tank:
            return
        if measure.quantity == "level" and not isinstance(value, str):
            yield value  # type: ignore[misc]
        elif measure.quantity == "head" and isinstance(value, int | float):
            yield value - network.tanks[tank].elevation
        elif measure.quantity == "pressure" and isinstance(value, int | float):
            yield value * network.si("pressure") / network.si("length")

    for station in scenario.stations:
        for kind, values in ((_FILLS, station.start_below), (_STOPS, station.stop_above)):
            yield from ((kind, each) for value in values for each in level(station.measure, value))
    for loop in scenario.speed_loops:
        yield from ((_OTHER, each) for each in level(loop.measure, loop.target))
    orders = [(control.when, [control.then]) for control in scenario.controls if control.enabled]
    for condition, actions in [*orders, *((rule.when, rule.then) for rule in scenario.rules if rule.enabled)]:
        stops = {action.value in ("closed", 0) for action in actions if action.link in network.pumps}
        kind = (
            _OTHER if len(stops) != 1 or not isinstance(condition, Compare) else _STOPS if stops.pop() else _FILLS
        )
        for part in walk(condition):
            if isinstance(part, Compare):
                yield from ((kind, each) for each in level(part.measure, part.value))
