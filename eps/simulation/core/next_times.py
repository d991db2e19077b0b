"""The times that are known in advance, at which a step must end."""

from __future__ import annotations

import math

from controls.core.timers import next_timer
from eps.simulation.core.meters import window_end
from eps.simulation.core.model import PRICE_CHANGE, REPORT, TIMER, Run
from steady.jit.decorators import kernel


@kernel
def find_next_times(run: Run) -> None:
    """Finds the next time of each kind, or infinity, and sets `run.boundary` to the earliest or the run's end.

    The scheduler's processes wait for these times. Batches and the optimiser step straight to the boundary.
    """
    controls, signals, next_time = run.controls, run.controls.signals, run.schedule.next_time
    next_time[:] = math.inf
    next_time[TIMER], next_time[REPORT] = next_timer(controls), run.reports.next_time
    for signal in range(signals.count):
        kind = run.schedule.signal_kind[signal]
        next_time[kind] = min(next_time[kind], signals.until[signal])
    if not controls.epanet_mode:  # EPANET has no demand-charge windows, so they must not alter its steps
        for meter in range(run.meters.count):
            if run.meters.window[meter] > 0:
                next_time[PRICE_CHANGE] = min(next_time[PRICE_CHANGE], window_end(run, meter, controls.now))
    run.boundary = run.duration
    for kind in range(len(next_time)):
        run.boundary = min(run.boundary, next_time[kind])
