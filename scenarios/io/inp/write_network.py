"""Writes the sections that describe a network."""

from __future__ import annotations

from collections.abc import Iterator

from scenarios.io.inp.spelling import Cell, Spelling, table
from steady.network.elements import Junction, Link, Pump, Tank, Valve
from steady.network.network import Network


def network_sections(network: Network, spell: Spelling) -> dict[str, list[str]]:
    return {**_node_sections(network, spell), **_link_sections(network, spell), **_other_sections(network, spell)}


def _node_sections(network: Network, spell: Spelling) -> dict[str, list[str]]:
    junctions = network.junctions.values()
    reservoirs = ((spell.id(r.id), r.head, spell.optional_id(r.pattern)) for r in network.reservoirs.values())
    return {
        "JUNCTIONS": table("ID Elevation Demand Pattern", (_junction(junction, spell) for junction in junctions)),
        "RESERVOIRS": table("ID Head Pattern", reservoirs),
        "TANKS": table(
            "ID Elevation Level Minimum Maximum Diameter MinVolume Curve Overflow",
            (_tank(tank, spell) for tank in network.tanks.values()),
        ),
        "DEMANDS": table("Junction Demand Pattern Category", _listed_demands(network, spell)),
        "EMITTERS": table("Junction Coefficient", ((spell.id(j.id), j.emitter) for j in junctions if j.emitter)),
    }


def _fits_own_line(junction: Junction) -> bool:
    demands = junction.demands
    return len(demands) == 1 and not demands[0].category and bool(demands[0].base or demands[0].pattern)


def _junction(junction: Junction, spell: Spelling) -> list[Cell]:
    row: list[Cell] = [spell.id(junction.id), junction.elevation]
    if _fits_own_line(junction):
        return [*row, junction.demands[0].base, spell.optional_id(junction.demands[0].pattern)]
    return [*row, 0]


def _listed_demands(network: Network, spell: Spelling) -> Iterator[list[Cell]]:
    for junction in network.junctions.values():
        for demand in () if _fits_own_line(junction) else junction.demands:
            category = demand.category and ";" + spell.text(demand.category, "category", unwanted=r"\n")
            yield [spell.id(junction.id), demand.base, spell.optional_id(demand.pattern), category]


def _tank(tank: Tank, spell: Spelling) -> list[Cell]:
    sizes = (tank.elevation, tank.level, tank.min_level, tank.max_level, tank.diameter, tank.min_volume)
    curve = spell.optional_id(tank.volume_curve)
    return [spell.id(tank.id), *sizes, *((curve or "*", "YES") if tank.overflow else (curve,))]


def _link_sections(network: Network, spell: Spelling) -> dict[str, list[str]]:
    pipes, pumps, valves = network.pipes.values(), network.pumps.values(), network.valves.values()
    fixed: list[Link] = [*(p for p in pumps if p.status == "closed"), *(v for v in valves if v.status != "active")]
    return {
        "PIPES": table(
            "ID From To Length Diameter Roughness MinorLoss Status",
            ((*_ends(p, spell), p.length, p.diameter, p.roughness, p.minor_loss, p.status.upper()) for p in pipes),
        ),
        "PUMPS": table("ID From To Parameters", (_pump(pump, spell) for pump in pumps)),
        "VALVES": table("ID From To Diameter Type Setting MinorLoss Curve", (_valve(v, spell) for v in valves)),
        "STATUS": table("Link Status", ((spell.id(link.id), link.status.upper()) for link in fixed)),
        "LEAKAGE": table(
            "Pipe Area Expansion",
            ((spell.id(p.id), p.leak_area, p.leak_expansion) for p in pipes if p.leak_area or p.leak_expansion),
        ),
    }


def _ends(link: Link, spell: Spelling) -> list[Cell]:
    return [spell.id(link.id), spell.id(link.start), spell.id(link.end)]


def _pump(pump: Pump, spell: Spelling) -> list[Cell]:
    row = _ends(pump, spell)
    row += ("HEAD", spell.optional_id(pump.curve)) if pump.power is None else ("POWER", pump.power)
    if pump.speed != 1:
        row += ("SPEED", pump.speed)
    if pump.pattern is not None:
        row += ("PATTERN", spell.id(pump.pattern))
    return row


def _valve(valve: Valve, spell: Spelling) -> list[Cell]:
    curve = spell.optional_id(valve.curve)
    rest = (curve, valve.minor_loss) if valve.type == "GPV" else (valve.setting, valve.minor_loss, curve)
    return [*_ends(valve, spell), valve.diameter, valve.type, *rest]


def _other_sections(network: Network, spell: Spelling) -> dict[str, list[str]]:
    nodes, links = network.nodes, network.links
    tags = (
        (scope, spell.id(element.id), _tag(element.tag, spell))
        for scope, elements in (("NODE", nodes.values()), ("LINK", links.values()))
        for element in elements
        if element.tag.strip()
    )
    curves = ((spell.id(name), *point) for name, curve in network.curves.items() for point in curve)
    places = ((spell.id(name), *point) for name, point in network.coordinates.items() if name in nodes)
    bends = ((spell.id(name), *at) for name, path in network.vertices.items() if name in links for at in path)
    return {
        "TAGS": table("Kind ID Tag", tags),
        "CURVES": table("ID X Y", curves),
        "COORDINATES": table("Node X Y", places),
        "VERTICES": table("Link X Y", bends),
    }


def _tag(tag: str, spell: Spelling) -> str:
    text = spell.text(tag, "tag", unwanted='[;"]')
    return f'"{text}"' if len(text.split()) > 1 else text
