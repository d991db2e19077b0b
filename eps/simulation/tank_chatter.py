"""Notices when the `epanet` method shuts and opens a tank's links every few seconds, as EPANET's steps do."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import SHUT_BY_EMPTY, SHUT_BY_FULL, Run
from scenarios.clock import moment_text
from steady.common.formatting import named, span
from steady.jit.blocks import Flags, Reals
from steady.network.network import Network

# A link chatters if a tank's limit shuts it so many times within so many seconds.
# That is every 30 s, far more often than a real tank could fill and drain.
_CLOSURES, _WINDOW = 20, 600.0
REMEDY = "Use the default method, `adaptive`, which throttles those links as a float valve does."


def chattering(times: Reals, links: Any) -> Flags:
    """Of closures in order of time, each with a number for its link, those that are part of a chatter."""
    order = np.argsort(links, kind="stable")
    first, last = order[: 1 - _CLOSURES], order[_CLOSURES - 1 :]
    starts = np.flatnonzero((links[first] == links[last]) & (times[last] - times[first] <= _WINDOW))
    found = np.zeros(len(times), bool)
    for offset in range(_CLOSURES):
        found[order[starts + offset]] = True
    return found


def describe(network: Network, links: Iterable[str], when: str) -> str:
    names = list(links)
    ends = (end for name in names for end in (network.links[name].start, network.links[name].end))
    tanks = dict.fromkeys(end for end in ends if end in network.tanks)
    return (
        f"The `epanet` method chatters {when}, at {named('tank', tanks)}. Like EPANET, it shuts the links of a"
        f" full or empty tank and opens them a step later: {named('link', names)} shut at least {_CLOSURES} times"
        f" in {span(_WINDOW)}. Such short steps are slow, and the flows nearby jump from one step to the next."
    )


class ChatterDetector:
    """Reads the event log of a run as it grows."""

    def __init__(self) -> None:
        self._read, self._told = 0, False

    def warning(self, run: Run, run_index: RunIndex) -> str | None:
        """What to tell the user, the first time that the run is seen to chatter."""
        log = run.event_log
        if self._told or not run.controls.epanet_mode or log.count <= self._read:
            return None
        times = log.time[: log.count]
        recent = slice(np.searchsorted(times, times[self._read] - _WINDOW), log.count)
        self._read, after, subjects = log.count, log.after[recent], log.subject[recent]
        closures = (subjects >= 0) & ((after == SHUT_BY_FULL) | (after == SHUT_BY_EMPTY))
        times, links = times[recent][closures], subjects[closures]
        if len(links) < _CLOSURES or not (found := chattering(times, links)).any():
            return None
        self._told, network, names = True, run_index.scenario.network, list(run_index.scenario.network.links)
        culprits = dict.fromkeys(names[k] for k in run_index.arrays.layout.link_order[links[found]])
        when = f"from {moment_text(times[found][0], run_index.scenario.times)}"
        return f"{describe(network, culprits, when)} {REMEDY}"
