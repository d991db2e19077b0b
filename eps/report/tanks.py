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
from eps.report.quality import from_report_start, tank_quality_panels
from eps.report.trouble import troubled, troubled_first
from eps.report.view import View, seconds_of
from eps.simulation.arrays.signals import pieces_of
from steady.common.formatting import titled
from steady.common.units import DAY, HOUR

_WATER = "#a9cdea"
_ROW_SHARE = 0.84  # of the distance between rows that a tank's range takes up
_FILLS, _STOPS, _OTHER = ("Pump starts", charts.GREEN), ("Pump stops", charts.ORANGE), ("Set point", charts.GREY)


def tank_table(view: View) -> Table:
    tanks, length = view.table("extremes.tanks").loc[lowest_first(view)], view.unit("length")
    capacity = tanks["capacity"].where(tanks["capacity"] > 0)
    columns = {
        "Tank": tanks.index,
        "Least stock (%)": 100 * tanks["min_reserve"] / capacity,
        titled("Lowest", length): tanks["min_level"],
        "Lowest at": view.clocks(tanks["min_time"]),
        titled("Highest", length): tanks["max_level"],
        titled("Level at start", length): tanks["start_level"],
        titled("At end", length): tanks["end_level"],
        titled("Usable volume", view.volume_unit): view.volume(tanks["capacity"]),
        "Reserve (h)": [reserve_hours(view, tank) for tank in tanks.index],
        "Turnover (% a day)": 100 * tanks["volume_out"] / capacity * DAY / view.seconds,
    }
    if tanks["spilled"].any():
        columns[titled("Spilled", view.volume_unit)] = view.volume(tanks["spilled"])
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
    if of_quality := tank_quality_panels(view, tank):
        panels = from_report_start(view, panels + of_quality)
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


def lowest_first(view: View) -> list[str]:
    """The tanks in trouble, and then the others by the least share of their volume that is left."""
    tanks = view.table("extremes.tanks")
    ranked = (tanks["min_reserve"] / tanks["capacity"]).sort_values(kind="stable").index
    return troubled_first(view, "tank", list(ranked))


def fullness_panels(view: View, most: int) -> list[Panel]:
    """A narrow row for each tank, so that no lines cross however many there are."""
    drawable = [name for name in lowest_first(view) if len(view.values("tanks.level", name))][:most]
    tanks = [(name, tank) for name, tank in view.network.tanks.items() if name in drawable]
    unit, in_trouble, traces = view.unit("length"), troubled(view, "tank"), []
    edge: Trace = {"type": "scatter", "mode": "lines", "x": view.at([0, view.seconds]), "line": {"width": 0}}
    edge |= {"showlegend": False, "hoverinfo": "skip"}
    for row, (name, tank) in enumerate(tanks):
        line = view.line("tanks.level", name, name, unit, width=1.2, showlegend=False, fill="tonexty")[0]
        above_empty = view.in_scenario_units(line["y"], "length") - tank.min_level
        empty, share = row + _ROW_SHARE / 2, above_empty / (tank.max_level - tank.min_level or 1.0)
        line |= {"y": empty - _ROW_SHARE * share, "customdata": line["y"], "fillcolor": _WATER}
        line["hovertemplate"] = line["hovertemplate"].replace("%{y", "%{customdata")
        air = charts.tint(charts.RED, 0.25) if name in in_trouble else charts.tint(charts.GREY, 0.13)
        traces += [
            edge | {"y": [empty - _ROW_SHARE] * 2},
            edge | {"y": [empty] * 2, "fill": "tonexty", "fillcolor": air},
            line,
        ]
    height = (36 if len(tanks) <= 12 else 24) * len(tanks) + 50
    yaxis = charts.rows_axis([name for name, _ in tanks], 16)
    return view.timed("Tank levels, from empty to full", traces, height, yaxis=yaxis, showlegend=False)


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
