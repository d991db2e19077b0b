"""Turns a valid network into the solver's arrays."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from steady.arrays.friction import column, pipe_friction, unit_minor_loss
from steady.arrays.order import SolverOrder, order_network
from steady.arrays.orifices import Orifice, orifices_of
from steady.arrays.pump_curves import build_pump_arrays
from steady.common.units import FOOT
from steady.core import model
from steady.core.model import (
    Arcs,
    Connectivity,
    Hydraulics,
    Links,
    Nodes,
    Outlets,
    SchurSystem,
    StatusChanges,
    Stores,
)
from steady.core.physics.curves import NO_CURVE, CurveList
from steady.core.physics.laws import SMALL_FLOW
from steady.core.status.changes import MOST_ROUNDS
from steady.core.status.commands import apply_commands
from steady.jit.blocks import Codes, Flags, Ints, Reals
from steady.network.columns import derived_of, ids_of, position_in, source_of, values_of
from steady.network.elements import Link, Pipe, Pump, Tank, Valve
from steady.network.incidence import link_ends
from steady.network.network import Network, setting_quantity

_PIPE_STATUSES = {"open": 0, "cv": 1, "closed": 2}
# The kinds of link whose status can change with the heads and flows, with no control acting.
_SELF_ACTING = (model.CHECK_VALVE, model.PUMP, model.PRV, model.PSV, model.FCV, model.PBV)
COMMANDS = {"closed": model.CLOSED, "open": model.OPEN, "active": model.ACTIVE}


class NetworkArrays(NamedTuple):
    """The solver's arrays, and the way between them and the network's IDs.

    Arrays here are in the order of `network.nodes` and `network.links`.
    """

    network: Network
    hydraulics: Hydraulics
    layout: SolverOrder
    node_position: Mapping[str, int]
    start: Ints  # positions of nodes
    end: Ints
    diameter: Reals  # m; NaN for a pump

    def node(self, name: str) -> int:
        """A node's place in the solver."""
        return int(self.layout.node_place[self.node_position[name]])

    def link(self, name: str) -> int:
        """A link's place in the solver."""
        return int(self.layout.link_place[position_in(self.network.links, name)])

    def store(self, name: str) -> int:
        """A reservoir's or tank's number; negative for a junction."""
        return self.node_position[name] - len(self.network.junctions)


def setting_unit(network: Network, link: Link) -> float:
    quantity = setting_quantity(link)
    return network.si(quantity) if quantity else 1.0


def command_and_setting(network: Network, link: Link, value: float | str) -> tuple[int, float]:
    """The solver's command and setting for a status or a number, read as EPANET's controls read them."""
    if isinstance(link, Pump):
        speed = float(value != "closed") if isinstance(value, str) else value
        return model.OPEN if speed > 0 else model.CLOSED, speed
    if isinstance(link, Pipe) or link.type == "GPV":
        return model.CLOSED if value in ("closed", 0) else model.OPEN, math.nan
    if value in ("open", "closed"):
        return COMMANDS[str(value)], math.nan
    return model.ACTIVE, (link.setting if isinstance(value, str) else value) * setting_unit(network, link)


def build_arrays(
    network: Network,
    *,
    efficiency: float = 75.0,
    watched_nodes: Iterable[str] = (),
    watched_links: Iterable[str] = (),
    holes: Sequence[str] = (),
) -> NetworkArrays:
    """Converts a valid network to SI arrays, in the solver's order. Demands are left at zero, for the caller.

    `efficiency` (%) serves the pumps that have none of their own. Watched elements stay in the equations even on
    dead ends. Each of `holes` is a junction that may burst, and gets an orifice with a coefficient of zero; those
    come last among the orifices.
    """
    start, end = (np.frombuffer(link_ends(network, side), np.int32) for side in ("start", "end"))
    position, count, curves = ids_of(network.nodes), len(start), CurveList()
    columns = _link_columns(network, count, curves)
    orifices = orifices_of(network) + [Orifice(junction, 0.0) for junction in holes]

    kind, law = columns["kind"], columns["law"]
    darcy = 2 * np.count_nonzero(law == model.SWAMEE_JAIN) > len(network.pipes)
    common_law = model.SWAMEE_JAIN if darcy else model.POWER_LAW
    other_law = (law != common_law) & is_pipe(kind)
    own_law = other_law | _is_one_of(kind, model.PUMP, model.GPV, model.PBV)
    at_store = np.maximum(start, end) >= len(network.junctions)
    switchable = at_store | ((kind != model.PIPE) & (kind != model.TCV))
    needed = switchable | own_law
    needed[[position_in(network.links, name) for name in watched_links]] = True

    kept = np.arange(len(position)) >= len(network.junctions)
    kept[start[needed]] = kept[end[needed]] = True
    kept[[position[name] for name in (*watched_nodes, *(orifice.junction for orifice in orifices))]] = True
    if network.options.demand_model == "PDA":
        kept[:] = True
    layout = _layout(network, start, end, kept)
    order, core = layout.link_order, layout.matrix.size

    diameter = columns.pop("diameter")
    columns = {name: values[order] for name, values in columns.items()}
    kind = columns["kind"]
    ends = layout.node_place[start[order]], layout.node_place[end[order]]
    stores, ports = _stores(network, layout, ends, np.flatnonzero(at_store[order]), curves)
    pump_links = layout.link_place[len(network.pipes) :][: len(network.pumps)]
    pumps = build_pump_arrays(network, list(network.pumps.values()), pump_links, curves, efficiency)
    columns["typical_flow"][pump_links] = pumps.design
    own_law_links = np.flatnonzero(own_law[order])
    automatic = np.flatnonzero(_is_one_of(kind, *_SELF_ACTING))
    flow = columns["typical_flow"].copy()
    flow[pump_links] *= columns["setting"][pump_links]

    hydraulics = Hydraulics(
        accuracy=network.options.accuracy,
        head_error=network.options.head_error * network.si("length"),
        flow_change=network.options.flow_change * network.si("flow"),
        zones_stale=True, connections_stale=True, loads_stale=True, losses_stale=True, unsolved=True,
        nodes=_nodes(network, layout),
        links=Links(
            count=count, core=layout.core_links, common_law=common_law, small_flow=SMALL_FLOW,
            start=ends[0], end=ends[1],
            ports=ports, own_law=own_law_links, automatic=automatic, flow=flow, linearised_at=flow[own_law_links],
            minor=columns["open_minor"].copy(), state=np.full(count, model.OPEN, np.int8), **columns,
        ),
        pumps=pumps,
        stores=stores,
        outlets=_outlets(network, orifices, layout.node_place[[position[o.junction] for o in orifices]]),
        connectivity=Connectivity(core=core, core_links=layout.core_links, switchable=switchable[order]),
        schur=_schur_system(layout, kind, stores),
        changes=StatusChanges(
            most=len(automatic) + 2 * (len(stores.gate) + stores.count), rounds=MOST_ROUNDS + 1,
            links=layout.core_links,
        ),
        arcs=Arcs(
            most=layout.core_links + len(stores.gate) + len(orifices) + core + stores.count, core=core,
            entries=len(layout.matrix.row),
        ),
        matrix=layout.matrix, chains=layout.chains,
        curves=curves.block(),
        trace=np.zeros(0),
    )  # fmt: skip
    apply_commands(hydraulics)
    return NetworkArrays(network, hydraulics, layout, position, start, end, diameter)


def _layout(network: Network, start: Ints, end: Ints, kept: Flags) -> SolverOrder:
    """The order is found once for each topology. Each run gets work space of its own."""
    topology = start.tobytes(), end.tobytes(), kept.tobytes()
    layout = derived_of(network.links).get("order", topology, lambda: order_network(start, end, kept))
    return layout._replace(matrix=layout.matrix.copy(), chains=layout.chains.copy())


def _is_one_of(kind: Codes, *kinds: int) -> Flags:
    """Like `np.isin`, which takes several times as long."""
    return functools.reduce(operator.or_, (kind == each for each in kinds))


def is_pipe(kind: Codes) -> Flags:
    """Which links are pipes, with or without a check valve."""
    return _is_one_of(kind, model.PIPE, model.CHECK_VALVE)


def _positions(position: dict[Any, int], names: Iterable[Any], count: int) -> Ints:
    return np.fromiter(map(position.__getitem__, names), np.int32, count)


def _valve_codes(network: Network, valve: Valve) -> tuple[int, int, float]:
    """The kind and command of all valves of this one's type and status, and the factor on their setting."""
    command, setting = command_and_setting(network, valve, valve.status)
    return getattr(model, valve.type), command, setting if math.isnan(setting) else setting_unit(network, valve)


def _link_columns(network: Network, count: int, curves: CurveList) -> dict[str, Any]:
    pipes, first_device = network.pipes, len(network.pipes)
    status = derived_of(pipes).get(
        "status", (source_of(pipes, "status"),),
        lambda: _positions(_PIPE_STATUSES, values_of(pipes, "status"), len(pipes)),
    )  # fmt: skip
    kind, command = np.zeros(count, np.int8), np.zeros(count, np.int8)
    kind[:first_device] = np.where(status == _PIPE_STATUSES["cv"], model.CHECK_VALVE, model.PIPE)
    command[:first_device] = np.where(status == _PIPE_STATUSES["closed"], model.CLOSED, model.OPEN)
    part, setting = np.full(count, NO_CURVE, np.int32), np.full(count, math.nan)
    diameter, coefficient = np.ones(count), np.zeros(count)
    diameter[:first_device], coefficient[:first_device] = column(pipes, "diameter"), column(pipes, "minor_loss")
    first_valve = first_device + len(network.pumps)
    for k, pump in enumerate(network.pumps.values(), first_device):
        kind[k], part[k] = model.PUMP, k - first_device
        command[k], setting[k] = command_and_setting(network, pump, pump.speed if pump.status == "open" else 0.0)
    if valves := list(network.valves.values()):
        styles = [valve.type + valve.status for valve in valves]  # tuples would set the garbage collector going
        rows = {
            style: _valve_codes(network, valve) for style, valve in dict(zip(styles, valves, strict=True)).items()
        }
        index = _positions(dict(zip(rows, range(len(rows)), strict=True)), styles, len(valves))
        kind[first_valve:], command[first_valve:], unit = np.array(list(rows.values()))[index].T
        setting[first_valve:] = column(network.valves, "setting") * unit
        diameter[first_valve:], coefficient[first_valve:] = (
            column(network.valves, "diameter"),
            column(network.valves, "minor_loss"),
        )
        for k in np.flatnonzero(_is_one_of(kind, model.GPV, model.PCV)).tolist():
            if (curve := valves[k - first_valve].curve) is not None:
                units = (network.si("flow"), network.si("length")) if kind[k] == model.GPV else (1.0, 1.0)
                part[k] = curves.add(network.curves[curve], *units)
    diameter *= network.si("diameter")
    unit_minor = unit_minor_loss(network, diameter)
    friction = pipe_friction(network, pipes, diameter[:first_device], column(pipes, "roughness"))
    frictionless = (model.POWER_LAW, 0.0, 2.0, 1.0, 0.0)
    columns = {
        name: np.concatenate([values, np.full(count - first_device, fill, values.dtype)])
        for name, values, fill in zip(friction._fields, map(np.asarray, friction), frictionless, strict=True)
    }
    typical_flow = FOOT * math.pi / 4 * diameter * diameter  # at 1 ft/s, where EPANET starts too
    diameter[kind == model.PUMP] = math.nan
    return columns | {
        "kind": kind, "part": part, "command": command, "setting": setting, "diameter": diameter,
        "unit_minor": unit_minor, "open_minor": unit_minor * coefficient, "typical_flow": typical_flow,
    }  # fmt: skip


def _nodes(network: Network, layout: SolverOrder) -> Nodes:
    reservoirs, tanks = [r.head for r in network.reservoirs.values()], network.tanks.values()
    ground = column(network.junctions, "elevation")
    surfaces = reservoirs + [tank.elevation + tank.level for tank in tanks]
    elevation = np.concatenate([ground, reservoirs, [tank.elevation for tank in tanks]])
    head = np.concatenate([np.full(len(ground), max(surfaces)), surfaces])
    order, unit = layout.node_order, network.si("length")
    return Nodes(
        count=len(order), core=layout.matrix.size, elevation=elevation[order] * unit, head=head[order] * unit
    )


def _tank_shape(network: Network, tank: Tank, curves: CurveList) -> tuple[float, ...]:
    """Area, curve, lowest and highest heads, least and most volumes."""
    metre, cubic_metre = network.si("length"), network.si("volume")
    lowest, highest = (tank.elevation + tank.min_level) * metre, (tank.elevation + tank.max_level) * metre
    if tank.volume_curve is None:
        area = math.pi / 4 * (tank.diameter * metre) ** 2
        least = tank.min_volume * cubic_metre or area * tank.min_level * metre
        return area, NO_CURVE, lowest, highest, least, least + area * (highest - lowest)
    points = network.curves[tank.volume_curve]
    curve = curves.add([(tank.elevation + level, volume) for level, volume in points], metre, cubic_metre)
    levels, volumes = np.array(points).T
    least, most = np.interp([tank.min_level, tank.max_level], levels, volumes) * cubic_metre
    return np.ptp(volumes) * cubic_metre / (np.ptp(levels) * metre), curve, lowest, highest, least, most


def _stores(
    network: Network, layout: SolverOrder, ends: tuple[Ints, Ints], touching: Any, curves: CurveList
) -> tuple[Stores, Ints]:
    """Also returns the port at each end of each link."""
    first_store, first_tank = len(network.junctions), len(network.reservoirs)
    shapes: list[tuple[float, ...]] = [(math.inf, NO_CURVE, -math.inf, math.inf, -math.inf, math.inf)] * first_tank
    shapes += [_tank_shape(network, tank, curves) for tank in network.tanks.values()]
    area, curve, lowest, highest, least, most = np.array(shapes).T
    sides = np.concatenate([2 * touching, 2 * touching + 1])
    store = layout.node_order[np.concatenate([ends[0][touching], ends[1][touching]])] - first_store
    by_store = np.argsort(store, kind="stable")[np.count_nonzero(store < 0) :]
    sides, store = sides[by_store], store[by_store]
    ports = np.full(2 * len(ends[0]), -1, np.int32)
    ports[sides] = np.arange(len(sides))
    stores = Stores(
        count=len(shapes), first_tank=first_tank, ports=len(sides), node=layout.node_place[first_store:],
        area=area, curve=curve, lowest=lowest, highest=highest, least=least, most=most,
        can_spill=[False] * first_tank + [tank.overflow for tank in network.tanks.values()],
        first_port=np.searchsorted(store, np.arange(len(shapes) + 1)),
        port_store=store, port_link=sides // 2, port_sign=2.0 * (sides % 2) - 1,
    )  # fmt: skip
    return stores, ports


def _outlets(network: Network, orifices: list[Orifice], nodes: Ints) -> Outlets:
    count = len(network.junctions) + len(network.reservoirs) + len(network.tanks)
    options, unit = network.options, network.si("pressure")
    # The default is 0.1 pressure units above the minimum, as in EPANET.
    required = options.minimum_pressure + 0.1 if options.required_pressure is None else options.required_pressure
    return Outlets(
        nodes=count, orifices=len(orifices), outlets=len(orifices) + count, node=nodes,
        pressure_driven=options.demand_model == "PDA",
        least_pressure=options.minimum_pressure * unit,
        pressure_range=(required - options.minimum_pressure) * unit,
        demand_exponent=options.pressure_exponent,
        exponent=[orifice.exponent for orifice in orifices],
        two_way=[orifice.two_way for orifice in orifices],
        coefficient=[orifice.coefficient for orifice in orifices],
    )  # fmt: skip


def _schur_system(layout: SolverOrder, kind: Codes, stores: Stores) -> SchurSystem:
    valves = int(np.count_nonzero((kind == model.PRV) | (kind == model.PSV)))
    most = valves + stores.count - stores.first_tank
    items = (2 * valves + len(stores.gate)) * layout.height
    return SchurSystem(most=most, most_squared=most * most, items=items, core=layout.matrix.size)
