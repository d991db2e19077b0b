"""Demands repeat each day, so when they change, the flows of the day before are the best first guess.

It is used only where the statuses are those of the day before, and only while it saves iterations.
"""

from __future__ import annotations

from controls.core.signals import MOMENT
from eps.simulation.core.model import Run
from steady.core.status.changes import status_hash
from steady.jit.decorators import kernel


@kernel
def _period_of_day(run: Run) -> int:
    signals = run.controls.signals
    period = int((run.controls.now + MOMENT + signals.pattern_start) / signals.pattern_step)
    return period % len(run.day_before.statuses)


@kernel
def recall_day_before(run: Run) -> bool:
    """Call it when the demands have changed, before the solve. True if it has replaced the flows."""
    kept, hyd, links, period = run.day_before, run.hydraulics, run.hydraulics.links, _period_of_day(run)
    if kept.iterations[period] <= 1 or kept.statuses[period] != status_hash(hyd):
        return False
    flow = kept.flow[period * links.core :]
    for k in range(links.core):
        links.flow[k] = flow[k] if links.conducts[k] > 0 else links.flow[k]
    hyd.losses_stale = True
    return True


@kernel
def keep_for_next_day(run: Run, iterations: int, recalled: bool) -> None:
    """Call it after that solve, with the number of iterations that it took."""
    kept, links, period = run.day_before, run.hydraulics.links, _period_of_day(run)
    if not recalled:
        kept.iterations[period] = iterations
    elif iterations >= kept.iterations[period]:
        kept.iterations[period] = 0
    if kept.iterations[period] > 1:
        kept.statuses[period] = status_hash(run.hydraulics)
        kept.flow[period * links.core : (period + 1) * links.core] = links.flow[: links.core]
