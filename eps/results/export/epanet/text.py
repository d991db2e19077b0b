"""EPANET's text report. Headings and columns are laid out as in EPANET 2.3, for the programs that read them."""

from __future__ import annotations

import math
import time
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from eps._version import __version__
from eps.results.export.epanet.request import LINK_FIELDS, NODE_FIELDS
from eps.results.export.epanet.status import StatusLine, clock, flow_balance, mass_balance, status_changes
from eps.results.export.epanet.values import (
    STATE_ACTIVE,
    STATE_CLOSED,
    STATE_OPEN,
    EpanetOutput,
    Period,
    link_type,
)
from scenarios.quality import HOW_TO_RUN
from steady.common.formatting import named
from steady.common.units import HOUR

_FLOW_LABELS = {
    "CFS": "cfs", "GPM": "gpm", "MGD": "mgd", "IMGD": "Imgd", "AFD": "a-f/d", "LPS": "L/s", "LPM": "Lpm",
    "MLD": "ML/d", "CMH": "m3/h", "CMD": "m3/d", "CMS": "m3/s",
}  # fmt: skip
_LAWS = {"hazen-williams": "Hazen-Williams", "swamee-jain": "Darcy-Weisbach", "manning": "Chezy-Manning"}
_STATES = {STATE_CLOSED: "closed", STATE_OPEN: "open", STATE_ACTIVE: "active"}
_LEAST_ROOM = 11  # lines that a page must have left for a table to begin on it
_WIDEST_FIXED = 1e6  # larger numbers get an exponent


class ReportPages:
    """Writes indented lines, with a form feed and a heading after every `page` lines, unless that is 0."""

    def __init__(self, stream: TextIO, title: str = "", page: int = 0) -> None:
        self._stream, self._title, self._size = stream, _printable(title.partition("\n")[0][:70]), page
        self._page, self._line = 1, 2
        stream.write(f"  Page 1{time.ctime():>60}\n\n")
        banner = (f"Written by eps {__version__}, not by EPANET", "in the layout of EPANET 2.3's report")
        self.write("*" * 66, *(f"*{line:^64}*" for line in banner), "*" * 66, "")

    def write(self, *lines: str) -> None:
        for line in lines:
            if self._line == self._size:
                self._page, self._line = self._page + 1, 3
                self._stream.write(f"\f\n  Page {self._page:<4} {self._title:>60.60}\n\n")
            self._stream.write(f"  {_printable(line)}\n")
            self._line += 1

    def table(self, title: str, headings: Sequence[str], width: int, rows: Iterable[str]) -> None:
        def begin(suffix: str) -> None:
            if self._line + _LEAST_ROOM > self._size:
                self.write(*[" "] * (self._size - self._line))
            self.write(" ", title + suffix, "-" * width, *headings, "-" * width)

        begin("")
        for row in rows:
            if self._line == self._size:
                begin(" (continued)")
            self.write(row)


def _printable(text: str) -> str:
    """A control character in a title or an ID could break a line, or command a terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def _units(output: EpanetOutput) -> dict[str, str]:
    units = output.results.unit_system
    length, flow = units.label("length"), _FLOW_LABELS[units.flow]
    return {
        "Elevation": length, "Demand": flow, "Head": length, "Pressure": units.pressure,
        "Quality": output.quality_unit, "Length": length, "Diameter": units.label("diameter"), "Flow": flow,
        "Velocity": "m/s" if units.metric else "fps", "Headloss": f"/1000{length}", "State": "", "Setting": "",
        "Reaction": f"{output.quality_unit}/day" if output.analysis == "chemical" else "", "F-Factor": "",
    }  # fmt: skip


def write_summary(pages: ReportPages, output: EpanetOutput) -> None:
    scenario, request, units = output.results.scenario, output.request, _units(output)
    network, quality = scenario.network, scenario.quality
    analyses = {"chemical": quality.chemical, "trace": f"Trace From Node {quality.trace_node}"}
    figures = {
        "Input Data File ": request.input_file,
        "Number of Junctions": len(network.junctions),
        "Number of Reservoirs": len(network.reservoirs),
        "Number of Tanks ": len(network.tanks),
        "Number of Pipes ": len(network.pipes),
        "Number of Pumps ": len(network.pumps),
        "Number of Valves ": len(network.valves),
        "Headloss Formula ": _LAWS[network.options.law],
        "Nodal Demand Model ": network.options.demand_model,
        "Hydraulic Timestep ": f"{scenario.times.hydraulic_step / HOUR:.2f} hrs",
        "Hydraulic Accuracy ": f"{output.results.settings.accuracy:.6f}",
        "Time Stepping Method ": output.results.method,
        "Quality Analysis ": analyses.get(output.analysis, output.analysis.title()),
        "Specific Gravity ": f"{network.fluid.specific_gravity:.2f}",
        "Demand Multiplier ": f"{scenario.demand_multiplier:.2f}",
        "Total Duration ": f"{scenario.times.duration / HOUR:.2f} hrs",
    }
    pages.write(*(line[:70] for line in scenario.title.splitlines()[:3]), " ")
    pages.write(*(f"    {name:.<35} {value}" for name, value in figures.items()), "    Reporting Criteria:")
    for kind, names in (("node", NODE_FIELDS), ("link", LINK_FIELDS)):
        pages.write(f"       {request.extent[kind]} {kind.title()}s")
        for name in names:
            for side in ("below", "above"):
                if math.isfinite(limit := getattr(request.fields[name], side)):
                    pages.write(f"       with {name} {side} {limit:.2f} {units[name]}")
    pages.write(" ")


def write_status(pages: ReportPages, output: EpanetOutput, warnings: list[StatusLine], begun: str) -> None:
    request = output.request
    # The advice on how to ask for quality is for other commands; here the file alone decides.
    notes = [note for note in output.results.scenario.notes if not note.startswith(HOW_TO_RUN)] + request.notes
    if isolated := output.isolated():
        notes.append(
            f"Cut off from every source at one or more report times, first at {clock(min(isolated)[0])} hrs:"
            f" {named('node', [name for _, name in isolated])}. While a node is cut off, its elevation stands for"
            " its head, and its pressure is 0."
        )
    pages.write(*(f"Note: {note}" for note in notes), f"Analysis begun {begun}", "")
    lines = list(warnings) if request.messages else []
    if request.status:
        pages.write(" ", "Hydraulic Status:", "-" * 71)
        lines = status_changes(output) + lines
    pages.write(*(line.text for line in sorted(lines, key=lambda line: line.time)), " ")
    if request.status:
        pages.write(*flow_balance(output, _units(output)["Flow"]), *mass_balance(output))
    pages.write(f"Analysis ended {time.ctime()}", "")


def write_tables(pages: ReportPages, output: EpanetOutput) -> None:
    request = output.request
    if request.energy and len(output.energy):
        _write_energy(pages, output)
    if set(request.extent.values()) == {"No"}:
        return
    tables = [_ElementTable(output, kind) for kind, extent in request.extent.items() if extent != "No"]
    for seconds, period in zip(output.times, output.periods(), strict=False):
        title = f"{{}} Results at {clock(seconds)} hrs:" if output.results.reached else "{} Results:"
        if request.statistic != "NONE":
            title = f"{request.statistic.replace('RANGE', 'DIFFERENTIAL')} {{}} Results:"
        for table in tables:
            table.write(pages, title, period | output.fixed)


def _write_energy(pages: ReportPages, output: EpanetOutput) -> None:
    volume = "/m3" if output.results.unit_system.metric else "/Mgal"
    headings = (
        "           Usage   Avg.     Kw-hr      Avg.      Peak      Cost",
        f"Pump      Factor Effic.{volume:>10}        Kw        Kw      /day",
    )
    row = "{:<8}  {:6.2f} {:6.2f} {:9.2f} {:9.2f} {:9.2f} {:9.2f}"
    pages.write(" ")
    pages.table("Energy Usage:", headings, 64, (row.format(*each) for each in output.energy.itertuples()))
    total = output.energy["cost"].sum() + output.demand_charge
    pages.write("-" * 64, f"{'':39}Demand Charge: {output.demand_charge:9.2f}")
    pages.write(f"{'':39}Total Cost:    {total:9.2f}", " ")


class _ElementTable:
    """The table of nodes, or of links."""

    def __init__(self, output: EpanetOutput, kind: str) -> None:
        request, units = output.request, _units(output)
        self._kind = kind.title()
        names = NODE_FIELDS if kind == "node" else LINK_FIELDS
        self._fields = {name: request.fields[name] for name in names if name != "Quality" or output.quality_series}
        self._shown = [name for name, field in self._fields.items() if field.shown]
        self._ids = request.nodes if kind == "node" else request.links
        everything = request.extent[kind] == "All"
        self._listed = np.array([everything or name in request.selected[kind] for name in self._ids], bool)
        words = (node.kind.title() for node in output.nodes) if kind == "node" else map(link_type, output.links)
        self._endings = ["" if word in ("Junction", "Pipe", "CV") else f"  {word}" for word in words]
        labels = {"Quality": output.quality_name}
        if output.analysis == "trace":
            labels, units["Quality"] = {"Quality": "% from"}, str(output.results.scenario.quality.trace_node)
        self._headings = (
            " " * 15 + "".join(f"{labels.get(name, name):>10}" for name in self._shown),
            f"{self._kind:<15}" + "".join(f"{units[name]:>10}" for name in self._shown),
        )

    def write(self, pages: ReportPages, title: str, period: Period) -> None:
        if not self._shown:
            return
        listed = self._listed.copy()
        for name, field in self._fields.items():
            listed &= (period[name] >= field.above) & (period[name] <= field.below)
        chosen = np.flatnonzero(listed).tolist()
        columns = [self._cells(name, period[name][chosen].tolist()) for name in self._shown]
        rows = (
            f"{self._ids[i]:<15}{''.join(cells)}{self._endings[i]}"
            for i, *cells in zip(chosen, *columns, strict=True)
        )
        pages.table(title.format(self._kind), self._headings, 16 + 10 * len(self._shown), rows)
        pages.write(" ")

    def _cells(self, name: str, values: list[float]) -> list[str]:
        if name == "State":
            return [f"{_STATES[int(value)]:>10}" for value in values]
        fixed = f"z10.{self._fields[name].precision}f"
        return [format(value, "10.2e" if abs(value) > _WIDEST_FIXED else fixed) for value in values]
