"""An incident as the head of the story of its consequences."""

from __future__ import annotations

from datetime import timedelta

from eps.results.findings.causes import incident_text
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import SAME_TIME, RunHistory
from eps.results.findings.usual_run import UsualRun
from scenarios.data import Incident
from steady.common.formatting import capital, counted, listing, named, span

_MOST_NAMED = 4  # links, in the advice
_MOST_ADVISED = 3  # incidents of one story
_CUSTOMER_KINDS = ("isolated", "unserved", "negative_pressure", "low_pressure")


def incident_diagnosis(
    run: RunHistory, usual: UsualRun, numbers: list[int], consequences: list[Diagnosis], severity: Severity
) -> Diagnosis:
    incidents = sorted((run.scenario.incidents[number] for number in numbers), key=lambda each: each.at)
    start, end = timedelta(seconds=incidents[0].at), max(_end(run, each) for each in incidents)
    message = " ".join(_sentence(run, each) for each in incidents)
    new = _outcome(run, usual, consequences, anyway=False)
    anyway = _outcome(run, usual, consequences, anyway=True)
    if new:
        message += f" As a result, {new}."
    elif anyway:
        message += " That makes existing problems worse."
    if anyway:
        message += f" Even with no incident, {anyway}."
    elements = tuple(dict.fromkeys(name for each in incidents for name in each.elements))
    worst = max(
        consequences, key=lambda each: (each.volume, each.customer_hours, each.finding.severity == severity)
    )
    in_order = sorted(numbers, key=lambda number: run.scenario.incidents[number].at)
    too_low = {tank for each in consequences for tank in each.keeps_up}
    advice = (
        _advice(run, run.scenario.incidents[n], _effects(run, n, numbers, consequences), too_low) for n in in_order
    )
    action = " ".join(list(dict.fromkeys(advice))[:_MOST_ADVISED])
    if any(each.key[0] == "implausible" for each in consequences) and run.network.options.demand_model == "DDA":
        action += " Use pressure-driven demand to see what customers would get."
    if anyway:
        action += " Repeat the run with no incident, to see the cause of what goes wrong anyway."
    finding = Finding(severity, "incident", elements, start, end, message, action, worst.finding.worst_time)
    subject = "the incidents from" if incidents[1:] else f"the {incidents[0].kind} at"
    return Diagnosis(finding, f"{subject} {run.clock(start)}")


def _end(run: RunHistory, incident: Incident) -> timedelta:
    return min(timedelta(seconds=min(incident.at + (incident.duration or run.whole.seconds), 9e9)), run.end)


def _sentence(run: RunHistory, incident: Incident) -> str:
    start, end = timedelta(seconds=incident.at), _end(run, incident)
    when = f" from {run.clock(start)} to {'the end of the run' if end == run.end else run.clock(end)}"
    name = f"incident: {incident.name or incident.kind}"
    return f"{capital(incident_text(run, incident))}{when if run.days else ''} ({name})."


def _outcome(run: RunHistory, usual: UsualRun, consequences: list[Diagnosis], anyway: bool) -> str:
    """The story in a clause, for where only the first finding is shown: what is new, or what happens `anyway`."""

    def elements(*kinds: str) -> list[str]:
        findings = sorted((each.finding for each in consequences if each.key[0] in kinds), key=lambda f: f.start)
        new = {name for each in findings for name in each.elements if not usual.has_finding(each.kind, name)}
        names = dict.fromkeys(name for finding in findings for name in finding.elements)
        return [name for name in names if (name not in new) == anyway]

    parts = []
    for kind, state in (("tank_empty", "empty"), ("low_storage", "low")):
        if tanks := elements(kind):
            parts.append(f"{named('tank', tanks)} {'runs' if len(tanks) == 1 else 'run'} {state}")
    if count := len(set(run.customers).intersection(elements(*_CUSTOMER_KINDS))):
        lack = "water or pressure" if elements("isolated", "unserved") else "pressure"
        parts.append(f"{counted(count, 'junction')} with demand {'lacks' if count == 1 else 'lack'} {lack}")
    limits = [each.subject for each in consequences if each.key[0] == "limit" and each.is_broken_anyway == anyway]
    if limits:
        which = listing(limits) if anyway else counted(len(limits), "limit")
        parts.append(f"{which} {'is' if len(limits) == 1 else 'are'} broken")
    return listing(parts)


def _effects(run: RunHistory, number: int, story: list[int], consequences: list[Diagnosis]) -> list[Finding]:
    """What follows from one incident of a story, earliest first. What a later one sets off is left to that."""
    at = run.scenario.incidents[number].at
    later = [time for other in story if (time := run.scenario.incidents[other].at) > at + SAME_TIME]
    own = (each.finding for each in consequences if number in (each.cause.incidents or story))
    effects = (each for each in own if all(abs(each.start.total_seconds() - time) > SAME_TIME for time in later))
    return sorted(effects, key=lambda each: (each.start, each.kind != "tank_empty"))


def _is_supply_failure(effect: Finding) -> bool:
    return effect.kind in _CUSTOMER_KINDS and effect.severity == "critical"


def _advice(run: RunHistory, incident: Incident, effects: list[Finding], too_low: set[str]) -> str:
    """`too_low` are the tanks that fall too far. An ID alone does not tell, since a pipe may share it."""
    if incident.kind in ("fire", "burst"):
        place = named("junction", incident.elements)
        if incident.kind == "burst":
            return f"Find and isolate the burst at {place} sooner."
        low = (
            each.elements[0]
            for each in effects
            if each.kind in ("tank_empty", "low_storage", "limit") and each.elements
        )
        tanks = [name for name in dict.fromkeys(low) if name in too_low]
        # If the supply fails at once, the mains are too small for the flow, and no reserve would help.
        at_once = (each for each in effects if each.start.total_seconds() <= incident.at + SAME_TIME)
        if tanks and not any(map(_is_supply_failure, at_once)):
            return f"Keep a larger fire reserve in {named('tank', tanks)}, or add supply while {place} draws."
        return (
            f"Draw less at {place}, or strengthen the supply to it. `eps design fire-flow` finds what it can give."
        )
    links = run.links(incident.elements)
    is_pumped = all(name in run.network.pumps for name in incident.elements)
    if len(incident.elements) > _MOST_NAMED:
        links = f"the {counted(len(incident.elements), 'pump' if is_pumped else 'link')}"
    backup = "standby power or a standby pump" if is_pumped else "a second supply"
    for effect in effects:
        # A deadline that the run has already met, or that came before the incident, is of no use.
        seconds = effect.start.total_seconds() - incident.at
        is_during = seconds >= -SAME_TIME and effect.start <= _end(run, incident)
        if is_during and (effect.kind == "tank_empty" or _is_supply_failure(effect)):
            if seconds <= SAME_TIME:
                return f"No storage covers the loss of {links}: some customers need {backup} from the start."
            first = f"tank {effect.elements[0]} empties" if effect.kind == "tank_empty" else "the supply fails"
            # The last moment may be too late: limits break sooner, and the pumps may not keep up at that hour.
            return f"Restore {links} well within {span(seconds)}, before {first}, or provide {backup}."
    return f"Shorten the loss of {links}, or provide {backup}."
