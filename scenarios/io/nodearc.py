"""Reads the node-arc files of Cleveland's course notes, "Hydraulics in Python" and "Pumps".

A file is lines of numbers, in feet and seconds: the counts of pumps (optional), nodes and links; elevations;
diameters; lengths; roughness heights; viscosity; starting flows; a line of the incidence matrix for each node;
demands followed by a fixed head for each link; and "link shutoff a b" for each pump.
"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from scenarios.bounds import MAX_ELEMENTS
from scenarios.data import ScenarioData
from scenarios.io.files import DecodedText
from scenarios.io.inp.document import to_number
from scenarios.validation.scenario import problems
from steady.common.errors import InputError, Problem
from steady.common.units import FOOT, WATER_VISCOSITY, Units
from steady.network.checks import shown
from steady.network.elements import Demand, Junction, Pipe, Pump, Reservoir
from steady.network.network import Fluid, Network, Options

_UNITS = Units("CFS", "PSI")
_COUNT = re.compile(r"\s*[0-9]+\s*\n\s*[0-9]+[^\S\n]*\n")
_LAYOUT = "Check the counts at the top of the file, and that no line is missing."


def is_nodearc(text: str) -> bool:
    """Whether it starts with two lines of one whole number each."""
    return bool(_COUNT.match(text[:1000]))


def parse_nodearc(text: DecodedText, file: str) -> ScenarioData:
    """Nodes and links are named by their numbers; the reservoir at the open end of link 8 is "R8"."""
    lines = _Lines(text.text, file)
    scenario = ScenarioData(
        _network(lines), name=Path(file).stem, notes=(*text.notes, *lines.notes), sources=(text.source,)
    )
    if found := problems(scenario):
        raise InputError(replace(problem, file=file) for problem in found)
    return scenario


class _Lines:
    def __init__(self, text: str, file: str) -> None:
        self.file, self.line = file, 0
        self.notes: list[str] = []
        numbered = enumerate(map(str.split, text.split("\n")), 1)
        self.left = [(line, fields) for line, fields in numbered if fields][::-1]

    def error(self, message: str, remedy: str = _LAYOUT) -> InputError:
        return InputError(Problem(message, remedy, self.file, self.line))

    def numbers(self, count: int, what: str) -> list[float]:
        if not self.left:
            raise self.error(f"the file ends before the {what}")
        self.line, fields = self.left.pop()
        numbers = []
        for field in fields:
            if (number := to_number(field)) is None:
                raise self.error(f"{shown(field)} is not a number", "Use a decimal point, and blanks in between.")
            numbers.append(number)
        if len(numbers) < count:
            raise self.error(f"the {what} need {count} numbers, but the line has {len(numbers)}")
        if len(numbers) > count:
            self.notes.append(f"Line {self.line}: only the first {count} of the {what} were read.")
        return numbers[:count]

    def count(self, what: str) -> int:
        (number,) = self.numbers(1, f"count of {what}")
        if not (number.is_integer() and 0 <= number <= MAX_ELEMENTS):
            raise self.error(f"the count of {what} is {shown(number)}", f"Give from 0 to {MAX_ELEMENTS:,}.")
        return int(number)

    def counts_pumps(self) -> bool:
        """The third line is a count of links, or else elevations. With one node, the length of the file tells."""
        if len(self.left) < 3 or len(self.left[-3][1]) > 1:
            return False
        return self.left[-1][1] != ["1"] or len(self.left) != 10


def _network(lines: _Lines) -> Network:
    pump_count = lines.count("pumps") if lines.counts_pumps() else 0
    node_count, link_count = lines.count("nodes"), lines.count("links")
    elevations = lines.numbers(node_count, "elevations")
    diameters, lengths, heights = (
        lines.numbers(link_count, what) for what in ("diameters", "lengths", "roughnesses")
    )
    (viscosity,) = lines.numbers(1, "viscosity")
    lines.numbers(link_count, "starting flows")  # the solver finds its own
    starts, ends = _incidence(lines, node_count, link_count)
    known = lines.numbers(node_count + link_count, "demands and fixed heads")
    junctions = {
        str(number): Junction(str(number), elevation, (Demand(demand),) if demand else ())
        for number, (elevation, demand) in enumerate(zip(elevations, known, strict=False), 1)
    }
    reservoirs, pipes = {}, {}
    for index, head in enumerate(known[node_count:]):
        name, start, end = str(index + 1), starts.get(index), ends.get(index)
        if not (start or end):
            raise lines.error(f"link {name} joins no node", "Give it a 1 or a -1 in the incidence matrix.")
        if start and end and head:
            raise lines.error(f"link {name} joins two nodes, but has a fixed head", "Write 0 for it.")
        if not (start and end):
            reservoirs[f"R{name}"] = Reservoir(f"R{name}", head if start else 0.0 - head)
        diameter = diameters[index] * FOOT / _UNITS.si("diameter")
        height = heights[index] * FOOT / _UNITS.si("roughness")
        pipes[name] = Pipe(name, start or f"R{name}", end or f"R{name}", lengths[index], diameter, height)
    pumps = {pump.id: pump for pump in (_pump(lines, pipes) for _ in range(pump_count))}
    if lines.left:
        lines.line = lines.left[-1][0]
        raise lines.error("the network is complete before this line")
    # Above 0.001, a `Fluid` takes its viscosity as relative to that of water.
    fluid = Fluid(viscosity=viscosity if viscosity <= 1e-3 else viscosity * FOOT**2 / WATER_VISCOSITY)
    return Network(_UNITS, junctions, reservoirs, {}, pipes, pumps, fluid=fluid, options=Options("swamee-jain"))


def _incidence(lines: _Lines, node_count: int, link_count: int) -> tuple[dict[int, str], dict[int, str]]:
    """By link, the node that it leaves and the node that it enters."""
    sides: dict[float, dict[int, str]] = {-1: {}, 1: {}}
    for node in map(str, range(1, node_count + 1)):
        for link, entry in enumerate(lines.numbers(link_count, f"incidences of node {node}")):
            if entry and entry not in sides:
                raise lines.error(f"an incidence is {shown(entry)}", "Write 1 (enters), -1 (leaves) or 0.")
            if entry and (other := sides[entry].setdefault(link, node)) != node:
                message = (
                    f"link {link + 1} {'enters' if entry > 0 else 'leaves'} both node {other} and node {node}"
                )
                raise lines.error(message, "Give each link one 1 and one -1 at the most.")
    return sides[-1], sides[1]


def _pump(lines: _Lines, pipes: dict[str, Pipe]) -> Pump:
    """Takes the place of its link in `pipes`."""
    link, shutoff, a, b = lines.numbers(4, "pump's link, shutoff head, a and b")
    if (pipe := pipes.pop(f"{link:.15g}", None)) is None:
        raise lines.error(f"there is no link {shown(link)} without a pump", "Give each pump a link of its own.")
    return Pump(pipe.id, pipe.start, pipe.end, formula=(shutoff, a, b))
