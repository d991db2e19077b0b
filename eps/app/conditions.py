"""The changes to what the pumps must cope with: starting levels, demand, limits and incidents."""

from __future__ import annotations

import re

from controls.text.values import find_element
from eps.app.bounds import MAX_DEMAND_PERCENT
from eps.app.messages import AddIncident, ScaleDemand, SetLimit, SetStartingLevel, in_field
from eps.app.pumping import tank_level
from eps.app.trial import EditedModel, TrialChange
from eps.studies.optimize.existing import Tables
from scenarios.io.toml.writer import limits_table
from scenarios.limits import LIMIT_KINDS
from scenarios.scenario import Limit, Scenario
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, named, number, span
from steady.common.quantities import parse_number

_INCIDENTS = {  # where each can happen, and its words
    "outage": ("pump", "Pump {id} is out of service"),
    "closure": ("link", "{kind} {id} is closed"),
    "fire": ("junction", "A fire draws {flow} at junction {id}"),
}
_EXAMPLES = {"at": '"10:00" or "34 h"', "duration": '"3 h" or "45 min"', "flow": '"30 L/s" or "500 gpm"'}
_ELAPSED = re.compile(r"[\d.]+ *[dhms].*")  # like "34 h", and not "10:00" or "10 am"
LIMIT_EXTENTS = {  # what a count or a total is taken over, since the operator can change the length of the run
    "max_starts": "per pump in the run",
    "max_starts_per_day": "per pump",
    "max_cost": "in the run",
}


def starting_level_change(message: SetStartingLevel, model: Scenario) -> TrialChange:
    name, level = message.tank, tank_level(message.level, message.tank, model)
    words = f"Tank {name} begins at {amount(level, model.network.units.label('length'), 5)}"
    return TrialChange(("start", name), "setting", words, {"tanks": {name: {"level": level}}})


def demand_change(message: ScaleDemand, model: Scenario) -> TrialChange:
    percent = parse_number(message.percent.removesuffix("%").strip())
    if not 0 < percent <= MAX_DEMAND_PERCENT:
        remedy = f"Give more than 0 and at most {MAX_DEMAND_PERCENT}. The model's own demand is 100."
        raise InputError(Problem(f"demand cannot be {number(percent)} %", remedy))
    tables = {"demand": {"multiplier": model.demand_multiplier * percent / 100}}
    return TrialChange(("demand",), "event", f"Demand is {number(percent, 5)} % of the model's", tables)


def limit_change(message: SetLimit, model: Scenario) -> TrialChange:
    """It changes only the general limit. Limits that name their elements stay."""
    kind, label = message.limit, LIMIT_KINDS[message.limit].label
    if not message.value:
        own = [limit for limit in model.limits if limit.kind == kind]
        local = limits_table(tuple(limit for limit in own if limit.elements))
        tables: Tables = {"remove": {"limits": [kind]}, "limits": local} if own else {}
        return TrialChange(("limit", kind), "setting", f'The limit "{label}" is removed', tables)
    tables = {"limits": {kind: message.value}}
    (limit,) = (each for each in model.edit(**tables).limits if each.kind == kind and not each.elements)
    return TrialChange(("limit", kind), "setting", f"Limit: {_in_sentence(limit_words(limit, model))}", tables)


def _in_sentence(words: str) -> str:
    return words[0].lower() + words[1:]


def limit_words(limit: Limit, model: Scenario) -> str:
    """Like "Pressure at least 20 m", or "Tank level at least 10 % at tank T1"."""
    kind, bound = LIMIT_KINDS[limit.kind], limit_text(limit).replace("start", "the starting level")
    if limit.value is not None and limit.percent is None:
        bound = amount(limit.value, limit_unit(limit.kind, model), 5)
    words = f"{kind.label} {bound} {LIMIT_EXTENTS.get(limit.kind, '')}".strip()
    return f"{words} at {named(kind.element, limit.elements, 2)}" if limit.elements else words


def limit_text(limit: Limit) -> str:
    """As it would be typed."""
    if limit.percent is not None:
        return f"{limit.percent:g} %"
    return "start" if limit.value is None else f"{limit.value:.8g}"


def limit_unit(kind: str, model: Scenario) -> str:
    quantity, series = LIMIT_KINDS[kind].quantity, LIMIT_KINDS[kind].series
    if series:
        return model.quality.unit_of(series)
    return "" if quantity == "number" else model.network.units.label(quantity)


def incident_change(message: AddIncident, now: EditedModel) -> TrialChange:
    network, (place, words) = now.scenario.network, _INCIDENTS[message.kind]
    with in_field("element"):
        element = find_element(place, message.element, network)
    table = {"kind": message.kind, "element": element.id, "at": "0 h"}
    table |= {"flow": "1 L/s"} if message.kind == "fire" else {}
    # One field at a time takes the place of a valid value, so that a fault is shown beside its own field.
    for key in (key for key in _EXAMPLES if key in table or (key == "duration" and message.duration)):
        with in_field(key):
            table[key] = _incident_text(getattr(message, key), key)
            incident = now.scenario.edit(incidents=[table]).incidents[-1]
    if incident.at >= now.scenario.times.duration:
        raise InputError(Problem("this is after the run ends", "Give an earlier time, or a longer run.", key="at"))
    flow = amount(incident.flow, network.units.label("flow"), 5)
    words = words.format(id=element.id, kind=element.kind.capitalize(), flow=flow)
    start = message.at + " into the run" * bool(_ELAPSED.fullmatch(message.at))
    words += f" from {start}, " + (f"for {span(incident.duration)}" if incident.duration else "to the end")
    return TrialChange(("incident", message.kind, element.id, incident.at), "event", words, {"incidents": [table]})


def _incident_text(text: str, key: str) -> str:
    remedy = f"Write it like {_EXAMPLES[key]}."
    if not text or text.startswith("-"):
        raise InputError(Problem("this cannot be empty or negative", remedy))
    if key != "flow" and text.replace(".", "").isdecimal():  # a scenario file would take it as seconds
        raise InputError(Problem("this number needs a unit", remedy))
    return text
