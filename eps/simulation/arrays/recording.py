"""What a run records, and the room for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from eps.simulation.core.model import SYSTEM_RATES, EventLog, Reports, Run, Traces
from scenarios.scenario import Times
from steady.arrays.build import NetworkArrays
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.machine import require_memory
from steady.jit.blocks import Block, Ints, untouched_zeros
from steady.network.network import Network

_HYDRAULIC = {
    "nodes": ("head", "pressure", "demand", "shortfall", "leakage"),
    "links": ("flow", "velocity", "headloss", "status", "setting"),
    "tanks": ("level", "volume", "inflow", "overflow"),
    "pumps": ("power", "flow", "head", "speed", "efficiency", "energy", "cost"),
}
QUALITY_SERIES = {"age": "age", "chemical": "concentration", "trace": "trace"}  # by the kind of analysis
QUALITY_GROUPS = ("nodes", "links", "tanks")
QUANTITIES = _HYDRAULIC | {group: (*_HYDRAULIC[group], *QUALITY_SERIES.values()) for group in QUALITY_GROUPS}
Record = str | Iterable[str] | Mapping[str, Iterable[str] | None] | None
# For each recorded series, such as "nodes.head": the positions of its elements in the network, or None for all.
Selection = dict[str, Ints | None]

_ALL: Selection = {f"{group}.{name}": None for group, names in _HYDRAULIC.items() for name in names}
_GROWTH = 1.5  # of a large log; a small one grows fourfold, since copying costs more than its memory
_SMALL = 2**26  # bytes; not worth asking the system about


def select(network: Network, record: Record, quality: tuple[str, ...] = ()) -> Selection:
    """`quality` names the series of water quality that the run has, such as "age"."""
    available = _ALL | {f"{group}.{name}": None for name in quality for group in QUALITY_GROUPS}
    if record is None:
        return available
    if isinstance(record, str) or not isinstance(record, Iterable):
        record = [record]
    selection: Selection = {}
    for key, names in (record if isinstance(record, Mapping) else dict.fromkeys(map(str, record))).items():
        series = [each for each in available if key in (each, each.partition(".")[0])]
        if not series:
            remedy = did_you_mean(
                str(key), [*QUANTITIES, *available], 'Name groups or series, like "tanks" or "nodes.head".'
            )
            remedy = how_to_simulate(str(key)) or remedy
            raise InputError(Problem(f"there is nothing called {key!r} to record", remedy, key="record"))
        positions = None if names is None else _positions(network, key.partition(".")[0], names)
        selection |= dict.fromkeys(series, positions)
    return selection


def how_to_simulate(name: str) -> str:
    """For a series of water quality, such as "nodes.age", the advice on how to get it. Otherwise empty."""
    group, _, quantity = name.partition(".")
    request = {"age": "age", "concentration": "chemical", "trace": "trace NODE"}.get(quantity)
    return f'To simulate it, give quality="{request}".' if request and group in QUALITY_GROUPS else ""


def _positions(network: Network, group: str, names: Iterable[str]) -> Ints:
    position = {name: i for i, name in enumerate(getattr(network, group))}
    wanted = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(dict.fromkeys(names))
    if unknown := [name for name in wanted if name not in position]:
        raise InputError(
            Problem(
                f"there is no {group[:-1]} {name!r}",
                did_you_mean(str(name), position, "Check the ID."),
                key="record",
            )
            for name in unknown
        )
    return np.array([position[name] for name in wanted], np.int32)


def sources(selection: Selection, arrays: NetworkArrays) -> dict[str, Ints]:
    """The elements, in rising order, that each of the recorder's tables needs for the selected series."""
    network = arrays.network
    nodes, links = len(arrays.node_position), len(arrays.start)

    def union(count: int, *series: str) -> Ints:
        chosen = [selection[name] for name in series if name in selection]
        if any(positions is None for positions in chosen):
            return np.arange(count, dtype=np.int32)
        return np.unique(np.concatenate([np.zeros(0, np.int32), *chosen]))

    head, losing = union(nodes, "nodes.head", "nodes.pressure"), union(links, "links.headloss")
    if len(head) < nodes:
        head = np.unique(np.concatenate([head, arrays.start[losing], arrays.end[losing]]))
    set_links = union(links, "links.setting")
    return {
        "head": head,
        "demand": union(nodes, "nodes.demand", "nodes.shortfall", "nodes.leakage"),
        "flow": union(links, "links.flow", "links.velocity"),
        "status": union(links, "links.status", "links.headloss"),
        "setting": set_links[set_links >= len(network.pipes)],
        "tanks": union(len(network.tanks), *(f"tanks.{name}" for name in _HYDRAULIC["tanks"])),
        "pumps": union(len(network.pumps), *(f"pumps.{name}" for name in QUANTITIES["pumps"])),
    }


def build_recorder(
    times: Times, arrays: NetworkArrays, chosen: dict[str, Ints], signals: int = 0
) -> tuple[Reports, Traces]:
    network, layout, hyd = arrays.network, arrays.layout, arrays.hydraulics
    rows = int((times.duration - times.report_start) // times.report_step) + 3
    width = {name: len(positions) for name, positions in chosen.items()}
    cells = (
        width["head"] + width["demand"] * (2 if len(hyd.outlets.node) else 1) + width["flow"] + width["setting"]
    )
    cells += 3 * width["tanks"] + 7 * width["pumps"] + SYSTEM_RATES + 3
    if (needed := rows * (8 * cells + width["status"])) > _SMALL:
        require_memory(needed)
    places = {name: layout.node_place[chosen[name]] for name in ("head", "demand")}
    places |= {name: layout.link_place[chosen[name]] for name in ("flow", "status", "setting")}
    status_places = places.pop("status")
    deferrable = rows if 4 * (signals + hyd.stores.count) < width["demand"] else 0
    reports = Reports(
        room=rows, signal_cells=deferrable * signals, store_cells=deferrable * hyd.stores.count,
        nodes=hyd.nodes.count, next_time=times.report_start, time=np.zeros(rows),
        per_metre=1 / network.si("length"), per_flow=1 / network.si("flow"),
        head_column=_columns(places["head"], hyd.nodes.count),
        status_column=_columns(status_places, hyd.links.count),
        status_now=np.append(hyd.links.state[status_places], 0),
        shortfall=untouched_zeros(rows * width["demand"]), leakage=untouched_zeros(rows * width["demand"]),
        **{f"{name}_places": each for name, each in places.items()},
        # Each row is written whole before it is read. To clear these first would take a sixth of a long run.
        **{name: np.empty(rows * len(each)) for name, each in places.items()},
        status=np.empty(rows * width["status"], np.int8),
    )  # fmt: skip
    room = rows + 256
    traces = Traces(
        tanks=chosen["tanks"] + len(network.reservoirs), pumps=chosen["pumps"], room=room,
        system_room=room * (SYSTEM_RATES + 1), tank_room=room * width["tanks"], pump_room=room * width["pumps"],
    )  # fmt: skip
    return reports, traces


def _columns(places: Ints, count: int) -> Ints:
    """The reverse of `places`. An element that is not among them gets their number."""
    columns = np.full(count, len(places), np.int32)
    columns[places] = np.arange(len(places))
    return columns


def build_event_log(arrays: NetworkArrays, controlled_links: int) -> EventLog:
    links, stores = arrays.hydraulics.links, arrays.hydraulics.stores
    is_watched = np.zeros(links.count, bool)
    is_watched[links.automatic] = is_watched[stores.port_link] = True
    watched = np.flatnonzero(is_watched)
    return EventLog(
        stores=stores.count, room=len(watched) + controlled_links + stores.count + 1024, watched=watched,
        shown=links.state.copy(), shown_command=links.command.copy(), shown_setting=links.setting.copy(),
    )  # fmt: skip


def make_room(run: Run) -> None:
    """Enlarges the event log or the traces, whichever has run out."""
    block: Block = run.traces if run.traces.rows + 2 > len(run.traces.time) else run.event_log
    arrays: dict[str, Any] = {
        name: getattr(block, name)
        for name, field in block.fields.items()
        if field.storage and not field.storage.in_snapshots
    }
    rows, size = len(arrays["time"]), sum(array.nbytes for array in arrays.values())
    growth = _GROWTH if size > _SMALL / 8 else 4
    if size > _SMALL:
        require_memory(int(size * (growth - 1)))
    while arrays:  # one at a time, so that each is freed before the next is copied
        name, old = arrays.popitem()
        new = np.zeros(len(old) // rows * int(rows * growth), old.dtype)
        if old.any():
            new[: len(old)] = old
        setattr(block, name, new)
