"""EPANET's binary output file: a prologue, the pumps' energy, the values at each report time, and an epilogue."""

from __future__ import annotations

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eps.results.export.epanet.request import STATISTICS, OutputRequest
from eps.results.export.epanet.values import LINK_VARIABLES, NODE_VARIABLES, EpanetOutput, link_type
from steady.common.errors import InputError, Problem
from steady.common.units import FLOW_UNITS

_MAGIC_NUMBER, _FORMAT_VERSION = 516114521, 20012
_ID_BYTES, _TITLE_BYTES, _FILE_NAME_BYTES = 32, 80, 260  # each with a closing NUL
# A word's code is its position.
_ANALYSES = ("none", "chemical", "age", "trace")
_PRESSURE_UNITS = ("PSI", "KPA", "METERS", "BAR", "FEET")
_LINK_TYPES = ("CV", "Pipe", "Pump", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")


def check_ids(request: OutputRequest) -> None:
    """To cut a long ID short could give its values to another element."""
    message = f"the ID is longer than the {_ID_BYTES - 1} bytes that the binary file has room for"
    problems = [
        Problem(message, "Shorten it.", request.input_file, element=f"{kind} {name}")
        for kind, names in (("node", request.nodes), ("link", request.links))
        for name in names
        if len(name.encode(request.encoding)) >= _ID_BYTES
    ]
    if problems:
        raise InputError(problems)


def is_binary_output(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) == _MAGIC_NUMBER.to_bytes(4, "little")


def write_binary(output: EpanetOutput, warning: int, stream: BinaryIO) -> None:
    """Numbers have four bytes, with the low byte first. Nodes and links are numbered from 1."""
    scenario, request = output.results.scenario, output.request
    network, times = scenario.network, scenario.times

    def integers(values: Any) -> None:
        stream.write(np.asarray(values, "<i4").tobytes())

    def reals(values: Any) -> None:
        stream.write(np.asarray(values, "<f4").tobytes())

    def texts(values: list[str], size: int) -> None:
        for text in values:
            cut = text.encode(request.encoding, "replace")[: size - 1]
            stream.write(cut.decode(request.encoding, "ignore").encode(request.encoding).ljust(size, b"\0"))

    node_number = {name: number for number, name in enumerate(request.nodes, 1)}
    link_number = {name: number for number, name in enumerate(request.links, 1)}
    stores = range(len(network.junctions) + 1, len(node_number) + 1)
    traced = node_number.get(scenario.quality.trace_node or "", 0) if output.analysis == "trace" else 0
    integers([_MAGIC_NUMBER, _FORMAT_VERSION, len(node_number), len(stores), len(link_number)])
    integers([len(network.pumps), len(network.valves), _ANALYSES.index(output.analysis), traced])
    integers([list(FLOW_UNITS).index(network.units.flow), _PRESSURE_UNITS.index(network.units.pressure)])
    integers([STATISTICS.index(request.statistic), times.report_start, times.report_step, times.duration])
    texts([*scenario.title.splitlines(), "", "", ""][:3], _TITLE_BYTES)
    texts([request.input_file, request.file], _FILE_NAME_BYTES)
    texts([output.quality_name, output.quality_unit, *request.nodes, *request.links], _ID_BYTES)
    integers([node_number[link.start] for link in output.links])
    integers([node_number[link.end] for link in output.links])
    integers([_LINK_TYPES.index(link_type(link)) for link in output.links])
    integers(stores)
    reals(output.tank_areas())
    for name in ("Elevation", "Length", "Diameter"):
        reals(output.fixed[name])

    for pump, figures in output.energy.iterrows():
        integers(link_number[pump])
        reals(figures)
    reals(output.demand_charge)

    count = 0
    for period in output.periods():
        count += 1
        reals(np.concatenate([period[name] for name in (*NODE_VARIABLES, *LINK_VARIABLES)]))

    reals(output.mean_reaction_rates())
    integers([count, warning, _MAGIC_NUMBER])
