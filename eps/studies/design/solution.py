"""Solves one instant."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from eps.simulation.core.advance import APPROACH
from eps.simulation.settings import Duration
from eps.studies.design import tables
from eps.studies.design.arguments import one_of
from eps.studies.design.instant import ACCURACY, Instant
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error
from steady.common.errors import SolveError
from steady.core.model import THROTTLED
from steady.core.status.restart import forget_solution, keep_surfaces

Formulation = Literal["gradient", "flows", "heads", "loops", "mixed"]
Trace = list[tuple[str, float, float, int]]
_LONGEST_TRACE = 3000  # iterations: the solver's record of them cannot grow


def solve(
    scenario: Scenario,
    *,
    at: Duration = 0,
    peaking: float = 1.0,
    formulation: Formulation = "gradient",
    damping: bool = True,
    accuracy: float = ACCURACY,
) -> Solution:
    """Solves for the heads and flows at one moment.

    The scenario is run up to that moment, so tanks and controls are as a run leaves them then.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        at: The moment: "18:00", "Tue 06:00", "30 h" from the start, or seconds.
        peaking: A factor on the demands of that moment. It does not apply to fires.
        formulation: "gradient" (the simulator's), or a textbook's: "flows" (Q-equations), "heads"
            (H-equations), "loops" (ΔQ-equations) or "mixed" (Naik's).
        damping: If False, a textbook formulation takes whole Newton steps.
        accuracy: The relative change in the flows at which iteration stops.

    Returns:
        A `Solution`, with a table for each kind of element.

    Raises:
        InputError: An argument cannot be used, or the formulation has no equations for part of the model.
        SolveError: The equations have no solution.

    Example:
        >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
        >>> print(evening.nodes.loc["J26", "pressure"].round(2))
        30.0
    """
    names = get_args(Formulation)
    one_of(formulation, names, "formulation", "formulation", f"Choose from {', '.join(names)}.")
    if formulation == "gradient" and not damping:
        raise argument_error(
            "damping", "the gradient method sees to its own damping", "Choose another formulation."
        )
    instant = Instant(scenario, at, peaking, accuracy).solve()
    trace = None if formulation == "gradient" else _solve_classically(instant, formulation, damping)
    return Solution(instant, accuracy, trace)


class Solution:
    """One instant, as tables with a row per element, in the model's units. Get one from `eps.solve`.

    Example:
        >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
        >>> evening
        <Solution of 'town' at day 1 18:00>
    """

    def __init__(self, instant: Instant, accuracy: float, trace: Trace | None) -> None:
        self._instant, self._accuracy, self._trace = instant, accuracy, trace
        self._scenario, self._peaking = instant.scenario, instant.peaking
        self._seconds, self._when = instant.time, instant.when

    @property
    def time(self) -> pd.Timedelta:
        """The time since the start of the run.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> evening.time
            Timedelta('0 days 18:00:00')
        """
        return pd.Timedelta(seconds=self._seconds)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column that has one.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> evening.units["flow"]
            'L/s'
        """
        return tables.column_units(self._scenario.network)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """By node: kind, elevation, head, pressure, demand (as delivered; a source's inflow), shortfall, leakage.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> print(evening.nodes.loc["J26", "head"].round(2))
            72.0
        """
        return tables.node_table(self._instant)

    @cached_property
    def pipes(self) -> pd.DataFrame:
        """By pipe: flow, velocity, headloss, friction_loss, loss_per_1000, friction_factor, power (lost), state.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> print(evening.pipes.loc["L1", "flow"].round())
            105.0
        """
        return tables.pipe_table(self._instant)

    @cached_property
    def pumps(self) -> pd.DataFrame:
        """By pump: flow, head, speed, efficiency, hydraulic_power, power, NPSH and state.

        A turbine's head and power are negative.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> evening.pumps["state"].to_dict()
            {'P1': 'on', 'P2': 'off', 'P3': 'on'}
        """
        return tables.pump_table(self._instant)

    @cached_property
    def valves(self) -> pd.DataFrame:
        """By valve: type, setting, flow, velocity, headloss, inlet and outlet pressure, power (lost) and state.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> evening.valves.loc["PRV1", "state"]
            'active'
        """
        return tables.valve_table(self._instant)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each thing that makes this solution doubtful or unacceptable.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> evening.warnings
            ()
        """
        return tuple(tables.warnings(self._instant))

    @cached_property
    def trace(self) -> pd.DataFrame:
        """A row per iteration from a cold start.

        `error` is the relative change in the flows, `step` the share of Newton's step that damping left (for a
        textbook formulation), and `changes` counts the times that valves or pumps have changed mode.

        Example:
            >>> evening = eps.solve(eps.read("town.inp"), at="18:00")
            >>> bool(evening.trace["error"].iloc[-1] < 1e-6)
            True
        """
        rows = _gradient_trace(self._instant) if self._trace is None else self._trace
        index = pd.RangeIndex(1, len(rows) + 1, name="iteration")
        trace = pd.DataFrame(rows, index, ["equations", "error", "step", "changes"])
        return trace.drop(columns="step") if self._trace is None else trace

    def __repr__(self) -> str:
        return f"<Solution of {self._scenario.name!r} at {self._when}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes the tables ready made, because the solver's arrays hold addresses in this process."""
        made = {name: getattr(self, name) for name in ("nodes", "pipes", "pumps", "valves", "warnings")}
        return {name: value for name, value in vars(self).items() if name != "_instant"} | made

    @cached_property
    def _instant(self) -> Instant:
        """Only a copy lacks it, and solves again if it is asked for its `trace`."""
        return Instant(self._scenario, self._seconds, self._peaking, self._accuracy).solve()


def _gradient_trace(instant: Instant) -> Trace:
    engine = instant.engine.fork()
    hyd = engine.run.hydraulics
    keep_surfaces(hyd)
    forget_solution(hyd, False)
    hyd.trace, hyd.unsolved = np.full(2 * _LONGEST_TRACE, math.nan), True
    engine.keep()
    engine.call(engine.now, APPROACH)
    rows = hyd.trace.reshape(-1, 2).tolist()
    return [("gradient", error, 1.0, int(changes)) for error, changes in rows if not math.isnan(error)]


def _solve_classically(instant: Instant, formulation: str, damping: bool) -> Trace:
    from steady.analysis.classical import (
        NotSolved,  # scipy and networkx are slow to load
        solve_classically,  # scipy and networkx are slow to load
    )

    hyd, remedy = instant.hyd, 'Use the "gradient" formulation.'
    for present, what in (
        (hyd.outlets.coefficient.any(), "emitters, leaks or bursts"),
        (hyd.outlets.driven_count, "demands that depend on pressure"),
        (THROTTLED in hyd.stores.gate, "a full or empty tank that throttles its links"),
    ):
        if present:
            raise argument_error("formulation", f"the textbook formulations have no equations for {what}", remedy)
    try:
        return list(solve_classically(hyd, formulation, damping))
    except NotSolved as reason:
        message = f'The "{formulation}" formulation has no solution at {instant.when}, because {reason}.'
        raise SolveError(f"{message} {remedy if damping else 'Turn damping on.'}", instant.time) from None
