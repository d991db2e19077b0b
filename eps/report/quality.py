"""Water quality in the report: at customers, in tanks, and where it is worst."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eps.report import charts
from eps.report.blocks import Block, Chart, Table, Text, Tile, Tone, table
from eps.report.charts import Panel, Trace
from eps.report.view import View
from eps.results.findings import Finding
from eps.results.limits import outcomes_of
from eps.results.quality_figures import QUALITY_FIGURES, quality_extremes, quality_figures, served_nodes
from scenarios.validation.quality import requested
from steady.common.formatting import capital, number, titled

_WORST = 100
_SERIES_OF_FINDINGS = dict.fromkeys(("old_water", "ages_unsettled"), "age")
_SERIES_OF_FINDINGS |= dict.fromkeys(("low_residual", "low_at_start"), "concentration")


class Constituent(NamedTuple):
    """One thing that a run simulated, as the report names and judges it."""

    series: str
    name: str
    unit: str
    worst: str  # "min" or "max"
    limits: tuple[str, ...] = ()

    @property
    def worst_layer(self) -> str:
        """The name of the map's layer for the whole run."""
        return f"{self.name}, {'highest' if self.worst == 'max' else 'lowest'} of the run"


def constituents(view: View) -> list[Constituent]:
    quality, units = view.scenario.quality, view.results.units
    found = []
    if quality_extremes(view, "age") is not None:
        found.append(Constituent("age", "Water age", units["age"], "max", ("max_age",)))
    if quality_extremes(view, "concentration") is not None:
        limits = "min_concentration", "max_concentration"
        name = "Concentration" if quality.chemical in ("", "Chemical") else capital(quality.chemical)
        kinds = {limit.kind for limit in view.scenario.limits}
        worst = "min" if limits[0] in kinds or (quality.decays and limits[1] not in kinds) else "max"
        found.append(Constituent("concentration", name, quality.unit, worst, limits))
    if quality_extremes(view, "trace") is not None:
        node = next((each.node for each in requested(view.scenario, quality.run) if each.node), "the traced node")
        found.append(Constituent("trace", f"Water from {node}", units["trace"], "max"))
    return found


def constituent_of(view: View, finding: Finding) -> Constituent | None:
    """What a finding is about, if that is water quality."""
    for each in constituents(view):
        is_limit = finding.kind == "limit" and any(kind in finding.message for kind in each.limits)
        if is_limit or _SERIES_OF_FINDINGS.get(finding.kind) == each.series:
            return each
    return None


def quality_tiles(view: View) -> list[Tile]:
    figures, tiles = quality_figures(view), []
    broken = {outcome.limit for outcome in outcomes_of(view) if not outcome.holds} if figures else set()
    for each in constituents(view):
        figure = f"{each.worst}_{each.series}"
        if figures.get(figure) is None:
            continue
        detail = f"junction {figures[f'{figure}_node']}\n{view.clock(figures[f'{figure}_seconds'])}"
        detail += "\nits initial value" * (figures[f"{figure}_seconds"] == pd.Timedelta(0))
        is_rising = each.series == "age" and not figures["ages_settled"]
        tone: Tone = "critical" if figure in broken else "warning" if is_rising else ""
        label = QUALITY_FIGURES[figure][2]
        tiles.append(Tile(label, number(figures[figure]), each.unit, detail + "\nnot settled" * is_rising, tone))
    return tiles


def quality_blocks(view: View) -> list[Block]:
    """The section "Water quality"; nothing if none was simulated."""
    if not (found := constituents(view)):
        return []
    chart, error = quality_chart(view), view.table("quality_balance")["error"].abs().max()
    balance = Text(f"The mass balance closes to within {max(error, 1e-12):.0e} of all that entered.")
    return [*([chart] if chart.panels else []), _worst_table(view, found), balance]


def spread(view: View, series: str) -> Any:
    """The lowest, median and highest value at customers, at each report time."""
    frame = view.frame(f"nodes.{series}")
    values = frame.to_numpy(float)[:, frame.columns.isin(served_nodes(view))]
    return np.array([values.min(1), np.median(values, 1), values.max(1)]) if values.size else np.zeros((3, 0))


def quality_chart(view: View) -> Chart:
    panels = []
    for each in () if view.is_instant else constituents(view):
        low, middle, high = spread(view, each.series)
        if len(low):
            x, band = view.instants(f"nodes.{each.series}"), charts.tint(charts.BLUE, 0.1)
            worst: Trace = {"color": charts.BLUE, "width": 2.2}
            best: Trace = {"color": charts.SKY, "width": 1.3}
            upper, lower = (worst, best) if each.worst == "max" else (best, worst)
            lines = [
                charts.line(x, high, "Highest", each.unit, **upper),
                charts.line(x, low, "Lowest", each.unit, fill="tonexty", fillcolor=band, **lower),
                charts.line(x, middle, "Median", each.unit, charts.GREY, dash="dot", width=1.3),
                *_limit_lines(view, each),
            ]
            panels += view.timed(titled(f"{each.name} at customers", each.unit), lines, 220)
    caption = "Over the recorded junctions that draw water, at report times."
    return Chart("quality", "", from_report_start(view, panels), caption)


def from_report_start(view: View, panels: list[Panel]) -> list[Panel]:
    """Quality is not recorded in a warm-up, which may be most of the run."""
    start = view.scenario.times.report_start
    if not 0 < start < view.seconds:
        return panels
    shown = {"range": [str(instant) for instant in view.at([start, view.seconds])]}
    return [replace(panel, layout=panel.layout | {"xaxis": panel.layout["xaxis"] | shown}) for panel in panels]


def tank_quality_panels(view: View, tank: str) -> list[Panel]:
    """In a tank that is not completely mixed, the water at the outlet differs from the mean."""
    panels, mixing = [], view.scenario.quality.mixing.get(tank)
    for each in constituents(view):
        lines = view.line(f"nodes.{each.series}", tank, "At the outlet", each.unit, width=2.0)
        if not lines or (mixing and mixing.model != "mixed"):
            lines += view.line(f"tanks.{each.series}", tank, "Mean of the contents", each.unit, charts.GREY)
        lines += _limit_lines(view, each, tank) if lines else []
        panels += view.timed(
            titled(f"{each.name} in tank {tank}", each.unit), lines, 160, showlegend=len(lines) > 1
        )
    return panels


def _limit_lines(view: View, constituent: Constituent, tank: str | None = None) -> list[Trace]:
    """A general limit covers customers, and not tanks."""
    return [
        view.level(limit.value, "Limit", constituent.unit, charts.RED, "dash")
        for limit in view.scenario.limits
        if limit.kind in constituent.limits and limit.value is not None
        if (not limit.elements if tank is None else tank in limit.elements)
    ]


def _worst_table(view: View, found: list[Constituent]) -> Table:
    """Tanks and customers, in the order of the first constituent."""
    nodes, first = [*view.network.tanks, *served_nodes(view)], found[0]
    values = view.table(f"extremes.{first.series}").loc[nodes, first.worst]
    order = values.sort_values(ascending=first.worst == "min", kind="stable").index[:_WORST]
    columns: dict[str, Any] = {"Node": order, "Kind": [view.network.nodes[name].kind for name in order]}
    for each in found:
        extremes: pd.DataFrame = view.table(f"extremes.{each.series}").loc[order]
        word = "highest" if each.worst == "max" else "lowest"
        columns[titled(f"{each.name}, {word}", each.unit)] = extremes[each.worst]
        if each is first and not view.is_instant:
            columns["At"] = view.clocks(extremes[f"{each.worst}_time"])
    caption = "Of tanks and customers, at every moment from the start of reporting, not only the report times."
    return table(
        columns, "Where quality is worst" if first.limits else "Where most arrives", caption, shown=8, on_paper=8
    )
