"""How heads and flows answer a small change."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from eps.simulation.settings import Duration
from eps.studies.design.arguments import Names, one_of, some_of
from eps.studies.design.instant import Instant
from scenarios.scenario import Scenario
from steady.analysis import jacobian
from steady.common.arguments import argument_error
from steady.common.machine import available_memory

Parameter = Literal["head", "demand", "roughness", "diameter", "speed"]
_BYTES_PER_ANSWER = 32  # with its copies on the way
_FINE = 1e-8  # accuracy: derivatives are only as good as the solution at which they are taken


@dataclass(frozen=True)
class Sensitivity:
    """The answer of `eps.design.sensitivity`, with a column for each element that is changed.

    Attributes:
        heads: The derivative of each node's head.
        flows: The derivative of each link's flow.

    Example:
        >>> change = eps.design.sensitivity(eps.read("town.inp"), "demand", "J26")
        >>> print(change.flows.loc[["L37", "L38", "PRV1"], "J26"].sum().round(3))  # all that enters J26
        1.0
    """

    heads: pd.DataFrame
    flows: pd.DataFrame


def sensitivity(
    scenario: Scenario, to: Parameter, elements: Names | None = None, *, at: Duration = 0, peaking: float = 1.0
) -> Sensitivity:
    """The change in every head and flow per unit change of one parameter.

    These are derivatives of the network's equations at the solution, so they hold for small changes. Controls,
    and the modes of valves, stay as they are.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        to: The "head" of reservoirs and tanks, the "demand" that junctions draw at that moment, the
            "roughness" or "diameter" of pipes, or the "speed" of pumps.
        elements: The IDs of the elements to change, one at a time. By default, all of that kind.
        at, peaking: The moment, and a factor on its demands, as in `eps.solve`.

    Returns:
        A `Sensitivity`, with a table for heads and one for flows.

    Example:
        >>> change = eps.design.sensitivity(eps.read("town.inp"), "demand", "J26")
        >>> print(change.heads.loc["J26", "J26"].round(2), change.heads.attrs["units"]["J26"])
        -0.41 m per L/s
    """
    one_of(to, get_args(Parameter), "parameter", "to", f"Choose from {', '.join(get_args(Parameter))}.")
    instant = Instant(scenario, at, peaking, _FINE)
    network, hyd, layout = instant.network, instant.hyd, instant.arrays.layout
    kind, known = {
        "head": ("reservoir or tank", [*network.reservoirs, *network.tanks]),
        "demand": ("junction", list(network.junctions)),
        "speed": ("pump", list(network.pumps)),
    }.get(to, ("pipe", list(network.pipes)))
    names = some_of(elements, dict.fromkeys(known), kind, "elements")
    if _BYTES_PER_ANSWER * len(names) * (hyd.nodes.count + hyd.links.count) > available_memory():
        raise argument_error(
            "elements", f"the answers for {len(names)} elements do not fit in memory", "Name fewer."
        )
    instant.solve()
    if to == "head":
        derivative, unit = jacobian.derivative_by_head(hyd, instant.nodes(names)), network.si("length")
    elif to == "demand":
        derivative, unit = jacobian.derivative_by_demand(hyd, instant.nodes(names)), network.si("flow")
    elif to == "speed":
        derivative, unit = jacobian.derivative_by_speed(hyd, instant.links(names)), 1.0
    else:
        derivative, unit = jacobian.derivative_by_pipe(hyd, instant.arrays, names, to), 1.0
    heads, flows = jacobian.sensitivities(hyd, derivative)
    columns = pd.Index(names, name=to, dtype=object)
    tables = [
        pd.DataFrame(values * (unit / network.si(quantity)) + 0.0, pd.Index(list(rows), name=row), columns)
        for values, quantity, rows, row in (
            (heads[layout.node_place], "length", network.nodes, "node"),
            (flows[layout.link_place], "flow", network.links, "link"),
        )
    ]
    measured = {"head": "length", "demand": "flow", "diameter": "diameter"}.get(to)
    per = network.units.label(measured) if measured else f"unit of {to}"
    for table, quantity in zip(tables, ("length", "flow"), strict=True):
        table.attrs["units"] = dict.fromkeys(names, f"{network.units.label(quantity)} per {per}")
    return Sensitivity(*tables)
