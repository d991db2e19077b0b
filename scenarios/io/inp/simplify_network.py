"""Reduces a network to the laws and pumps that EPANET has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from scenarios.io.inp.links import DEFAULT_ROUGHNESS
from scenarios.io.inp.settings import ACCURACY_LIMITS, LAWS
from scenarios.io.inp.tables import unused_name
from steady.network.declarations import (
    declared_fields,
)
from steady.network.elements import ELEMENT_TABLES, ROUGHNESS_HEIGHT_LAWS, Curve, Law, Pipe, Pump
from steady.network.network import Fluid, Network

NEARLY_ZERO = 1e-6  # for the numbers that EPANET wants above zero
_SAMPLES = 21  # along a curve that EPANET has no formula for


def simplify_network(network: Network, losses: list[str]) -> Network:
    losses += _fields_left_out(network)
    law, pipes = _pipes(network, losses)
    curves = dict(network.curves)
    pumps = {name: _pump(pump, curves, losses) for name, pump in network.pumps.items()}
    # A diameter of zero would make a reservoir of a tank that has a volume curve.
    tanks = {name: replace(tank, diameter=tank.diameter or 1.0) for name, tank in network.tanks.items()}
    accuracy = min(max(network.options.accuracy, ACCURACY_LIMITS[0]), ACCURACY_LIMITS[1])
    if accuracy != network.options.accuracy:
        losses.append(f"The accuracy is beyond EPANET's range, and was written as {accuracy:g}.")
    if network.options.hazen_williams is not None:
        losses.append("The Hazen-Williams constants were left out: EPANET uses its own.")
    options = replace(network.options, law=law, hazen_williams=None, accuracy=accuracy)
    fluid = Fluid(network.fluid.relative_weight, network.fluid.viscosity)
    for name in ("gravity", "specific_weight", "vapour_pressure", "atmospheric_pressure"):
        if getattr(network.fluid, name) != getattr(fluid, name):
            change = "was written as a specific gravity" if name == "specific_weight" else "was left out"
            losses.append(f"The {name.replace('_', ' ')} {change}.")
    return replace(network, tanks=tanks, pipes=pipes, pumps=pumps, curves=curves, fluid=fluid, options=options)


def listed(kind: str, names: Collection[str]) -> str:
    """Such as "pipes 1, 2, 3, 4, 5 and 20 more"."""
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"{kind}{'s' * (len(names) > 1)} {', '.join(list(names)[:5])}{more}"


def _fields_left_out(network: Network) -> Iterator[str]:
    """A sentence for each value that is set in a field declared `NotInEpanet`."""
    for table, record in ELEMENT_TABLES.items():
        for field in declared_fields(record).values():
            if field.not_in_epanet is None:
                continue
            for element in getattr(network, table).values():
                if getattr(element, field.name) != field.default:
                    subject = field.not_in_epanet.description.format(element=f"{element.kind} {element.id}")
                    yield f"{subject} was left out."


def _nearest_law(law: Law) -> Law:
    return "swamee-jain" if law in ROUGHNESS_HEIGHT_LAWS else law


def _pipes(network: Network, losses: list[str]) -> tuple[Law, dict[str, Pipe]]:
    """EPANET has one law for all pipes: the commonest of those that it knows."""
    laws = {name: pipe.law or network.options.law for name, pipe in network.pipes.items()}
    by_use = [law for law, _ in Counter(map(_nearest_law, laws.values())).most_common()]
    known = [law for law in (*by_use, network.options.law) if law in LAWS.values()]
    law = known[0] if known else "hazen-williams"
    pipes, affected = dict(network.pipes), dict[str, list[str]]()
    for name, pipe in network.pipes.items():
        if pipe.law is None and laws[name] == law and pipe.length and pipe.roughness:
            continue
        roughness, changes = pipe.roughness, []
        if _nearest_law(laws[name]) != law:
            roughness = DEFAULT_ROUGHNESS[law]
            changes.append(f"the {laws[name]} law was replaced by {law} with a roughness of {roughness:g}, so the"
                         " head loss is wrong")  # fmt: skip
        elif laws[name] != law:
            changes.append(f"the {laws[name]} law was replaced by {law}, which is close to it")
        if not (pipe.length and roughness):
            changes.append(f"a length or roughness of zero was written as {NEARLY_ZERO:g}")
        for change in changes:
            affected.setdefault(change, []).append(name)
        pipes[name] = replace(
            pipe, law=None, exponent=2.0, length=pipe.length or NEARLY_ZERO, roughness=roughness or NEARLY_ZERO
        )
    losses += (f"In {listed('pipe', names)}, {change}." for change, names in affected.items())
    return law, pipes


def _pump(pump: Pump, curves: dict[str, Curve], losses: list[str]) -> Pump:
    def add(purpose: str, curve: Curve) -> str:
        curves[name := unused_name(f"{pump.id}_{purpose}", curves)] = curve
        return name

    if not isinstance(pump.efficiency, str | None):
        pump = replace(pump, efficiency=add("efficiency", ((0.0, pump.efficiency), (1.0, pump.efficiency))))
        losses.append(f"The efficiency of pump {pump.id} became a flat curve, which EPANET adjusts for speed.")
    plain = replace(pump, fit="epanet", formula=None, flow=None, turbine=False)
    if pump.turbine or pump.flow is not None:
        points: Curve = ()
    elif pump.formula is not None:
        points = _three_points(*pump.formula)
    elif pump.fit == "quadratic" and pump.curve is not None:
        if points := _falling_part(curves[pump.curve]):
            losses.append(f"The quadratic of pump {pump.id} became points along the part of it that falls.")
    else:
        return plain
    if points:
        return replace(plain, curve=add("head", points))
    losses.append(f"EPANET has nothing like pump {pump.id}. A closed pump of unit power stands in its place.")
    return replace(plain, curve=None, power=1.0, pattern=None, status="closed")


def _three_points(shutoff: float, a: float, b: float) -> Curve:
    """From which EPANET recovers the same formula."""
    if shutoff <= 0 or a <= 0 or abs(np.log10(shutoff / a) / b) > 12:
        return ()
    return tuple(((share * shutoff / a) ** (1 / b), (1 - share) * shutoff) for share in (0.0, 0.25, 0.75))


def _falling_part(points: Sequence[tuple[float, float]]) -> Curve:
    flows, heads = zip(*points, strict=True)
    parabola = np.polynomial.Polynomial.fit(flows, heads, 2)
    samples = np.linspace(0.0, 1.5 * flows[-1], _SAMPLES)
    values = parabola(samples)
    first = last = int(np.argmax(values))
    while last + 1 < _SAMPLES and 0 < values[last] > values[last + 1]:
        last += 1
    falling = tuple(zip(samples.tolist(), values.tolist(), strict=True))[first : last + 1]
    return falling if len(falling) > 3 else ()
