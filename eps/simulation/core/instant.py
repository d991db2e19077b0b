"""The order of the work within one instant."""

from __future__ import annotations

from controls.core.commands import apply_requests
from controls.core.feedback import sample_feedback
from controls.core.precedence import follow_model, follow_pressure_controls, follow_scenario
from controls.core.sensing import sense
from controls.core.signals import MOMENT, move_signals
from controls.core.warm_start import recall_flows
from eps.simulation.core.inputs import apply_inputs
from eps.simulation.core.model import Run
from steady.core.solver import SOLVED, solve_with_restarts
from steady.core.status.changes import ALL, apply_status_changes
from steady.jit.decorators import kernel

_MOST_TURNS = 20  # a link that keeps flipping is locked well before this


@kernel
def solve_instant(run: Run) -> int:
    """Brings the network and its controls into agreement at the present time. Returns the solver's verdict.

    1. Patterns, prices and incidents take their new values.
    2. Sampled loops read the network as it was until now.
    3. Controls act, in their order of precedence.
    4. The network is solved; controls on pressure answer, and it is solved again.
    5. If the solution has changed what some control sees, steps 3 and 4 repeat.
    """
    controls, hyd = run.controls, run.hydraulics
    moved = move_signals(controls.signals, controls.now)
    sample_feedback(controls)
    if moved or run.inputs.stale:
        apply_inputs(run)
    controls.pulse = 2 * MOMENT
    for turn in range(_MOST_TURNS if run.reactive else 1):
        changed = sense(controls, controls.tests.count)
        if turn > 0:
            changed |= sample_feedback(controls)
            # Rules that waited for a solution, and those that go by a link's state, get a second look.
            if not changed and (turn > 1 or controls.logic.count == 0):
                break
        if turn == 0 or not controls.epanet_mode:
            follow_model(controls)
        for answer in range(_MOST_TURNS):
            follow_scenario(controls)
            acted = apply_requests(controls)
            if acted:
                recall_flows(controls)
            elif run.crossed:
                apply_status_changes(hyd, ALL)
            run.crossed = False
            if answer > 0 and not acted:
                break
            if hyd.unsolved:
                run.statistics.fresh = False
                verdict = solve_with_restarts(hyd)
                if verdict != SOLVED:
                    return verdict
            controls.solved = True
            if not follow_pressure_controls(controls):
                break
        controls.pulse = 0.0
    return SOLVED
