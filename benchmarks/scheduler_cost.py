"""What simpy adds to each hydraulic step: a week's run on the scheduler, less the same in the compiled loop.

python benchmarks/scheduler_cost.py FILE...
"""

from __future__ import annotations

import sys
import time

import eps
from eps.simulation.engine import Engine
from eps.simulation.scheduler import Scheduler
from eps.simulation.settings import METHODS, resolve_arguments

REPEATS = 15  # the shortest time counts


def measure(path: str, method: str) -> str:
    start = Engine.start(*resolve_arguments(eps.read(path), method, "7 d", None, None))
    end, in_loop, scheduled = start.run.duration, [], []
    for _ in range(REPEATS):
        one, other = start.copy(), start.copy()
        began = time.thread_time()
        one.reach(end)
        between = time.thread_time()
        Scheduler(other).run(end, on_progress=lambda: None)
        scheduled.append(time.thread_time() - between)
        in_loop.append(between - began)
    steps = one.run.steps
    step, added = 1e6 * min(in_loop) / steps, 1e6 * (min(scheduled) - min(in_loop)) / steps
    return f"{path}, {method}: {steps} steps of {step:.1f} us; the scheduler adds {added:.1f} us to each"


if __name__ == "__main__":
    for file in sys.argv[1:]:
        for name in METHODS:
            print(measure(file, name))
