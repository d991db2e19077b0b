"""The cores and the memory that this process may use."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from steady.common.errors import InputError, Problem


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_memory() -> int:
    import psutil  # only large runs need it

    available = int(psutil.virtual_memory().available)
    # A container or a job scheduler may allow less than the machine has.
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path(limit).read_text()))
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        available = min(available, cap - process.memory_info().vms)
    return available


def require_memory(needed: int) -> None:
    if needed > (available := available_memory()):
        message = f"the results need {needed / 1e6:,.0f} MB of memory, and {available / 1e6:,.0f} MB is free"
        remedy = (
            'Record less, with record=["tanks", "pumps"] or --record tanks --record pumps;'
            " or use a longer report step or a shorter duration."
        )
        raise InputError(Problem(message, remedy))
