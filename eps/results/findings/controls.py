"""Controls that fight one another, end early, or never act."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from controls.rules import Action, Rule, SimpleControl
from controls.text.conditions import action_text
from eps.results.events import cause_text
from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import RunHistory
from eps.results.findings.timing import outlasted_series
from eps.results.plain import PlainTable, texts
from scenarios.left_behind import left_behind
from steady.common.formatting import capital, counted, span


def quoted(control: str) -> str:
    """Turns the event log's "rule 1: tank T level > 1 m" into a part of a sentence."""
    name, _, text = control.partition(": ")
    return f'the control "{text}"' if name == "control" else f"{name} ({text})" if text else name


def conflicts(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    timed = {
        cause_text(each, run.network): each
        for each in run.scenario.controls
        if each.when.measure.quantity in ("time", "clock")
    }
    controls = run.plain("controls")
    overruled = controls.where(controls["overruled_by"] != "")
    for loser, winner, name, first, last in overruled.rows(
        "control", "overruled_by", "overruled_on", "start", "end"
    ):
        link, start, end = run.link(name), run.clock(first), run.clock(last)
        if winner in timed and _is_undone(run, timed[winner], winner, first):
            message = (
                f"{capital(quoted(winner))} has no effect at {start}: it acts for an instant only, and"
                f" {quoted(loser)} sets {link} back at once."
            )
            if len(others := [each for each in timed.values() if each.then.link == name]) > 1:
                message += f" It is one of {len(others)} timed controls on that link."
            remedy, action = "undone", f"Put the change into {quoted(loser)}, or give {link} a schedule instead."
        else:
            when = f"at {start}" if start == end else f"between {start} and {end}"
            message = f"Two controls disagree about {link} {when}: {quoted(winner)} overrules {quoted(loser)}."
            remedy, action = "", "Remove one of them, or change them so that they cannot both apply."
        finding = Finding("warning", "conflict", (name,), first, last, message, action)
        yield Diagnosis(finding, f"{quoted(loser)} on {link}", remedy=remedy)


def _is_undone(run: RunHistory, control: SimpleControl, text: str, time: timedelta) -> bool:
    now = (event for event in run.events_near(time) if event.element == control.then.link)
    is_obeyed = control.then.value in ("closed", 0) and run.is_shut(control.then.link, time)
    return not is_obeyed and not any(event.cause.startswith(text) for event in now)


def _is_ignored(rule: Rule, action: Action) -> bool:
    return rule.dialect == "epanet" and action.value == "active"


def lost_actions(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    """Actions of rules that cannot take effect."""
    fired = {text for text, has_fired in run.plain("controls").rows("control", "fired") if has_fired}
    for rule in (each for each in run.scenario.rules if each.enabled):
        text = cause_text(rule, run.network)
        for actions in (rule.then, rule.otherwise):
            first: dict[str, Action] = {}
            for action in actions:
                has_fired = text in fired and not rule.otherwise
                if _is_ignored(rule, action):
                    yield _no_effect(
                        run, rule, action, "the status ACTIVE is ignored", "Give it a setting instead."
                    )
                elif (earlier := first.setdefault(action.link, action)) != action:
                    if not _agree(run, earlier, action):
                        yield _two_orders(run, rule, earlier, action)
                elif has_fired and rule.dialect == "epanet" and _opens_regulating_valve(run, action):
                    why = "OPEN acts only on a valve that is closed"
                    yield _no_effect(run, rule, action, why, "Use a simple control, or a scenario's rule.")


def _agree(run: RunHistory, one: Action, other: Action) -> bool:
    values = {one.value, other.value}
    return one.link in run.network.pumps and values in ({"open", 1.0}, {"closed", 0.0})


def _opens_regulating_valve(run: RunHistory, action: Action) -> bool:
    valve = run.network.valves.get(action.link)
    if valve is None or action.value != "open" or valve.status != "active":
        return False
    return not any(map(run.was_commanded, run.events_of(action.link))) and action.link in run.spans("regulating")


def _no_effect(run: RunHistory, rule: Rule, action: Action, why: str, advice: str) -> Diagnosis:
    message = (
        f'The action "{action_text(action, run.network)}" of rule {rule.name} has no effect: in the rules of an'
        f" .inp file {why}, as in EPANET."
    )
    finding = Finding("warning", "action_ignored", (action.link,), *run.whole[:2], message, advice)
    return Diagnosis(finding, f"rule {rule.name}", remedy=why)


def _two_orders(run: RunHistory, rule: Rule, followed: Action, dropped: Action) -> Diagnosis:
    texts = [action_text(each, run.network) for each in (followed, dropped)]
    message = (
        f'Rule {rule.name} gives {run.link(dropped.link)} two orders at once. Only the first, "{texts[0]}",'
        f' counts; "{texts[1]}" is dropped.'
    )
    text = cause_text(rule, run.network)
    times = [event.time for event in run.events_of(dropped.link) if event.cause.startswith(text)]
    start, end = (min(times), max(times)) if times else run.whole[:2]
    action = "Keep one of the two actions, or put them in rules with different conditions."
    finding = Finding("warning", "conflict", (dropped.link,), start, end, message, action)
    return Diagnosis(finding, f"rule {rule.name}", remedy="two orders")


def outlasted(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    scheduled = {each.link for each in run.scenario.schedules}
    for name, last in sorted(run.outlasted.items(), key=lambda item: item[0] not in run.network.pumps):
        link, is_pump, rest = run.link(name), name in run.network.pumps, span((run.end - last).total_seconds())
        what = f"The schedule of {link} ends" if name in scheduled else f"The timed controls of {link} end"
        state = "leaving it as it is"
        if run.is_ordered_shut(name, last):
            state = f"leaving it {'off' if is_pump else 'closed'}"
        message = f"{what} at {run.clock(last)}, {state} for the remaining {rest} of the run."
        action = f"If {link} should follow the same times every day, switch it by clock time or a daily schedule."
        severity: Severity = "warning" if is_pump or name in scheduled else "note"
        yield Diagnosis(Finding(severity, "outlasted", (name,), last, run.end, message, action), link)
    for name, seconds in outlasted_series(run.scenario, run.whole.seconds):
        last = timedelta(seconds=seconds)
        when = f"at {run.clock(last)}" if seconds else "before the run starts"
        rest = span((run.end - last).total_seconds())
        message = f"The series of {name} ends {when}. Its last value is held for the remaining {rest} of the run."
        action = "Extend the series, make it repeat, or shorten the run."
        yield Diagnosis(Finding("warning", "outlasted", (), last, run.end, message, action), name, remedy="series")


def partners(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    for note, partner, replaced in left_behind(run.scenario):
        action = f"If they work together, give {run.link(partner)} new controls to match {run.link(replaced)}."
        finding = Finding("note", "control_left_behind", (partner, replaced), *run.whole[:2], note, action)
        yield Diagnosis(finding, run.link(partner))


def unused(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    """A rule whose actions are all ignored is not tested, so the run cannot tell whether its condition held."""
    rules = run.scenario.rules
    untested = {cause_text(r, run.network) for r in rules if all(_is_ignored(r, a) for a in r.then + r.otherwise)}
    table = run.plain("controls")
    is_tested = np.array([text not in untested for text in table["control"]], bool)
    idle = table.where(~table["fired"] & (table["kind"] != "incident") & is_tested)
    if not idle or not run.covers_whole_run:
        return
    first_links = texts(run.links_in(text)[0] for text in idle["links"])
    by_link = PlainTable({name: idle[name] for name in ("control", "links")}, first_links)
    for controls in run.split_by_acceptance("control_unused", by_link):
        driven = tuple(dict.fromkeys(name for text in controls["links"] for name in run.links_in(text)))
        first, others = quoted(controls.first("control")), len(controls) - 1
        message = f"{capital(first)} is never triggered"
        if others:
            message += f", nor {'is' if others == 1 else 'are'} {counted(others, 'other control')}"
        action = "Check the conditions, unless they are for events that this run does not have."
        yield Diagnosis(Finding("note", "control_unused", driven, *run.whole[:2], f"{message}.", action), first)
