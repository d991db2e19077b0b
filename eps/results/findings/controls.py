"""Controls that chatter, fight one another, or never act."""

from __future__ import annotations

from eps.results.findings.finding import Finding, by_count, by_element
from eps.results.findings.history import RunHistory, TimeSpan
from steady.common.formatting import capital, counted, listing


def _quoted(control: str) -> str:
    """Turns the event log's "rule 1: tank T level > 1 m" into a part of a sentence."""
    name, _, text = control.partition(": ")
    return f'the control "{text}"' if name == "control" else f"{name} ({text})" if text else name


def chatter(run: RunHistory) -> list[Finding]:
    found = []
    for name, start, end, _ in (
        run.condition_durations("chattering").sort_values("hours", ascending=False).itertuples()
    ):
        events = run.events_of(name)
        events = events[events["time"].between(start, end) & run.was_commanded(events)]
        culprits = listing(map(_quoted, events["cause"].unique()))
        when = run.when(TimeSpan(start, end, (end - start).total_seconds()))
        message = f"{capital(run.link(name))} chatters {when}: it is switched back as soon as it has switched"
        message += f", by {culprits}." if culprits else "."
        action = "Put a gap between the values that switch it on and off. The run slowed the switching to go on."
        found.append(Finding("warning", "chatter", (name,), start, end, message, action))
    return by_element(found, "link")


def conflicts(run: RunHistory) -> list[Finding]:
    found = []
    for row in run.table("controls").query("overruled_by != ''").itertuples():
        start, end = run.clock(row.start), run.clock(row.end)
        when = f"at {start}" if start == end else f"between {start} and {end}"
        message = (
            f"Two controls disagree about {run.link(row.overruled_on)} {when}: {_quoted(row.overruled_by)}"
            f" overrules {_quoted(row.control)}."
        )
        action = "Remove one of them, or change them so that they cannot both apply."
        found.append(Finding("warning", "conflict", (row.overruled_on,), row.start, row.end, message, action))
    return by_count(found, "pair")


def unused(run: RunHistory) -> list[Finding]:
    controls = run.table("controls").query("not fired and kind != 'incident'")
    if controls.empty or not run.covers_whole_run:
        return []
    links = run.network.links
    driven = [name for text in controls["links"] for name in ([text] if text in links else text.split(", "))]
    message, others = f"{capital(_quoted(controls['control'].iloc[0]))} is never set off", len(controls) - 1
    if others:
        message += f", nor {'is' if others == 1 else 'are'} {counted(others, 'other control')}"
    action = "Check the conditions, unless they are for events that this run does not have."
    return [Finding("note", "control_unused", tuple(dict.fromkeys(driven)), *run.whole[:2], f"{message}.", action)]
