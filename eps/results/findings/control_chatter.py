"""Links that their controls switch back as soon as they have switched, and what the run did about it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import pairwise

from controls.core.commands import CHATTER_SWITCHES, LOCK_TIME, QUIET_TIME
from controls.rules import Compare, Rule, SimpleControl, walk
from eps.results.events import Event, cause_text
from eps.results.findings.causes import Tracer
from eps.results.findings.controls import quoted
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory, TimeSpan
from steady.common.formatting import capital, listing, span


def chatter(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    for name, whole in run.spans("chattering").items():
        events = [each for each in run.events_of(name) if whole.start <= each.time <= whole.end]
        switches = [each for each in events if run.was_commanded(each)]
        bouts = _bouts(switches)
        seconds = sum((bout[-1].time - bout[0].time).total_seconds() for bout in bouts)
        when = run.when(TimeSpan(whole.start, whole.end, max(seconds, whole.seconds)))
        # The last switch of a bout may be by another control, which ends it.
        culprits = dict.fromkeys(each.cause for each in [e for bout in bouts for e in bout[:-1]] or switches)
        message = f"{capital(run.link(name))} chatters {when}: it is switched back as soon as it has switched"
        message += f", by {listing(map(quoted, culprits))}." if culprits else "."
        tank = _tank_at_threshold(run, culprits)
        if run.results.method == "epanet":
            message += " The run slowed the switching to go on."
        elif tank and run.has_all_statistics:  # the first release had no dead band
            message += f" To go on, the run applied a dead band of its own to that level of tank {tank},"
            message += " which holds the level there on average."
        else:
            message += f" To go on, the run made it wait {span(LOCK_TIME)} after each switch."
        message += " Its number of starts is not that of a real pump." * (name in run.network.pumps)
        values = f"levels of tank {tank}" if tank else "values"
        action = f"Put a gap between the {values} that switch it on and off."
        yield Diagnosis(Finding("warning", "chatter", (name,), *whole[:2], message, action), run.link(name))


def _bouts(switches: list[Event]) -> list[list[Event]]:
    """The runs of switches with no quiet spell between them, if they are long enough to be chatter."""
    bouts = [switches[:1]]
    for earlier, later in pairwise(switches):
        if (later.time - earlier.time).total_seconds() >= QUIET_TIME:
            bouts.append([])
        bouts[-1].append(later)
    return [bout for bout in bouts if len(bout) >= CHATTER_SWITCHES]


def _tank_at_threshold(run: RunHistory, culprits: Collection[str]) -> str | None:
    """The tank, if one level of it is all that these controls test apart from the time.

    Between two levels that are close together there is no room for a dead band, and the wait sets the pace.
    """
    logic: list[SimpleControl | Rule] = [*run.scenario.controls, *run.scenario.rules]
    conditions = [each.when for each in logic if cause_text(each, run.network) in culprits]
    tests = {
        (part.measure, part.value)
        for when in conditions
        for part in walk(when)
        if isinstance(part, Compare) and part.measure.quantity not in ("time", "clock")
    }
    only = tests.pop()[0] if len(tests) == 1 else None
    return only.element if only and only.quantity == "level" and only.element in run.network.tanks else None
