"""The flow that each hydrant can give."""

from __future__ import annotations

import functools
import math

import numpy as np
import pandas as pd

from controls.core.signals import ONE
from eps.simulation.settings import Duration
from eps.studies.design.arguments import Names, Pressure, pressure_head, pressure_junctions, some_of
from eps.studies.design.instant import Instant
from eps.studies.design.search import (
    INFEASIBLE,
    RequirementMargin,
    junction_margin,
    least_margin,
    narrow_bracket,
    unregulated_margin,
)
from eps.studies.design.tables import beyond_curve, listed, table
from scenarios.scenario import Scenario
from steady.common.errors import SolveError
from steady.common.formatting import amount
from steady.jit.snapshots import snapshots_of, transfer_state

_FIRST_DRAW, _GREATEST_DRAW = 0.05, 100.0  # m³/s: a typical hydrant's flow, and far more than any main can give
_PRECISION = 1e-4  # relative; far finer than a hydrant test can measure
_NOTABLE_DROP = 1.0  # m
_EXPONENT = 1.85  # losses go nearly as this power of the flow, so the search is quickest along it


def fire_flow(
    scenario: Scenario,
    hydrants: Names | None = None,
    *,
    residual: Pressure = "20 psi",
    elsewhere: Pressure | None = None,
    at: Duration = 0,
    peaking: float = 1.0,
) -> pd.DataFrame:
    """The greatest flow, on top of demand, that leaves the `residual` pressure at each hydrant in turn.

    Controls respond to the draw, and tanks keep their levels.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        hydrants: The IDs of the junctions to test. By default, all.
        residual: The pressure that must remain at the hydrant: text with a unit, or a number in the model's.
        elsewhere: A pressure that every customer (a junction with demand or a fire) must keep as well.
            Those who lack it even with no fire are left out, and `attrs["left_out"]` lists them.
        at, peaking: The moment, and a factor on its demands, as in `eps.solve`.

    Returns:
        A row for each hydrant: static_pressure, flow, residual_pressure, limited_by (an element's ID) and
        note, which says why a flow is zero or in doubt.

    Example:
        >>> flows = eps.design.fire_flow(eps.read("town.inp"), ["J13", "J26"], residual="20 psi")
        >>> flows["flow"].round().to_dict()
        {'J13': 731.0, 'J26': 44.0}
    """
    instant = Instant(scenario, at, peaking, _PRECISION)
    network = instant.network
    names = some_of(hydrants, network.junctions, "junction", "hydrants")
    others = None if elsewhere is None else pressure_head(elsewhere, network, "elsewhere")
    test = _FlowTest(instant, pressure_head(residual, network, "residual"), others)
    static = instant.pressures(instant.nodes(names))
    flow, pressure, limit, note = zip(*map(test.at, names), strict=True)
    columns = {"static_pressure": static, "flow": flow, "residual_pressure": pressure}
    flows = table(network, "hydrant", names, columns | {"limited_by": limit, "note": note})
    flows.attrs["left_out"] = test.already_low
    return flows


def _growth(idle_margin: float, margin: float) -> float:
    """A factor that should take a draw just past the limit, if the margin goes on falling in a straight line."""
    return min(max(1.2 * idle_margin / max(idle_margin - margin, 1e-9), 2.0), 100.0)


class _FlowTest:
    def __init__(self, instant: Instant, residual: float, elsewhere: float | None) -> None:
        self._instant, self._residual, self._elsewhere = instant.solve(), residual, elsewhere
        self._already_unregulated = set(instant.unregulated_valves())
        customers = np.array([] if elsewhere is None else pressure_junctions(instant.scenario), object)
        places = instant.nodes(customers)
        pressures = instant.pressures(places)
        enough = pressures >= (elsewhere or 0.0)
        self._customers, self._places = list(customers[enough]), places[enough]
        self.already_low: list[str] = list(customers[~enough])
        self._low_places, self._low_pressures = places[~enough], pressures[~enough]
        inputs = instant.run.inputs  # gains one more fire, which moves from hydrant to hydrant
        inputs.more_node, inputs.more_base = np.append(inputs.more_node, 0), np.append(inputs.more_base, 0.0)
        inputs.more_signal = np.append(inputs.more_signal, ONE)
        self._before_fire = snapshots_of(instant.run, 1)
        transfer_state(self._before_fire, 0, False)

    def at(self, hydrant: str) -> tuple[float, float, str, str]:
        instant, node = self._instant, self._instant.arrays.node(hydrant)
        margin_at = functools.cache(functools.partial(self._draw, hydrant, node))
        if (idle := margin_at(0.0)).margin < 0:
            reason = idle.fault or f"junction {idle.element} is below the pressure required"
            return 0.0, instant.pressure(node), idle.element, f"Even with no fire, {reason}."
        good, bad = 0.0, _FIRST_DRAW**_EXPONENT
        while margin_at(bad).margin >= 0:
            if bad > _GREATEST_DRAW**_EXPONENT:
                return math.nan, math.nan, "", "No draw brings the pressure down to the residual."
            good, bad = bad, bad * _growth(idle.margin, margin_at(bad).margin)
        good, bad = narrow_bracket(lambda power: margin_at(power).margin, good, bad, 1e-12, _PRECISION)
        limit, margin = margin_at(bad), self._draw(hydrant, node, good).margin
        notes = [f"With any more, {limit.fault}."] if limit.fault else []
        if margin - limit.margin > 0.1 + 0.01 * idle.margin and not limit.fault:
            notes.append("With any more, a control, pump or valve switches and the pressure collapses.")
        notes += self._further_drop()
        if pumps := beyond_curve(instant):
            notes.append(f"Pump {listed(pumps)} runs beyond the end of its curve.")
        delivered = good ** (1 / _EXPONENT) * instant.hyd.nodes.share[node]
        return delivered, instant.pressure(node), limit.element, " ".join(notes)

    def _further_drop(self) -> list[str]:
        """A note on the customer who was left out as too low, and whom the present draw lowers most."""
        pressures, network = self._instant.pressures(self._low_places), self._instant.network
        drops = np.nan_to_num(self._low_pressures - pressures)
        if drops.max(initial=0.0) < _NOTABLE_DROP:
            return []
        worst = int(drops.argmax())
        pressure = amount(pressures[worst] / network.si("pressure"), network.units.label("pressure"))
        return [f"Junction {self.already_low[worst]}, too low even with no fire, falls to {pressure}."]

    def _draw(self, hydrant: str, node: int, power: float) -> RequirementMargin:
        """`power` is the flow raised to `_EXPONENT`."""
        instant = self._instant
        transfer_state(self._before_fire, 0, True)
        instant.run.inputs.more_node[-1], instant.run.inputs.more_base[-1] = node, power ** (1 / _EXPONENT)
        try:
            instant.solve()
        except SolveError:
            return RequirementMargin(INFEASIBLE, "", "the network has no solution")
        for valve in instant.unregulated_valves():
            if valve not in self._already_unregulated:
                return unregulated_margin(valve)
        own = junction_margin(hydrant, instant.pressure(node) - self._residual)
        if self._elsewhere is None or not self._customers:
            return own
        return min(own, least_margin(self._customers, instant.pressures(self._places) - self._elsewhere))
