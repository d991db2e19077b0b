"""Conditions and actions as text, in both directions. The text is parsed, never evaluated.

condition = all {"or" all}
all       = term {"and" term}
term      = {"not"} (test | "(" condition ")") ["for" duration]
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection

from controls.profiles import Window
from controls.rules import (
    NODE_QUANTITIES,
    Action,
    AllOf,
    AnyOf,
    Compare,
    Condition,
    During,
    Held,
    InPeriod,
    Measure,
    Not,
    Relation,
)
from controls.text.clock import CLOCK, clock_span, clock_text, days_text, months_text, parse_days, parse_months
from controls.text.values import (
    LINK_KINDS,
    NODE_KINDS,
    STATUSES,
    find_element,
    level_scale,
    measure_scale,
    parse_value,
    setting_scale,
    value_text,
)
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.formatting import duration_text
from steady.common.quantities import parse_duration
from steady.common.units import DAY
from steady.network.network import Network

MAX_DEPTH = 32  # brackets and "not" within one another
_RELATIONS: dict[str, Relation] = {
    "<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "!=": "!=", "<>": "!=", "≠": "!=", "==": "=", "=": "=",
    "<": "<", ">": ">", "is below": "<", "below": "<", "is above": ">", "above": ">", "is not": "!=", "is": "=",
}  # fmt: skip
_LINK_QUANTITIES = ("flow", "status", "setting", "speed", "power")
_SUBJECTS = (*NODE_KINDS, *LINK_KINDS, "system", "time", "clock")
_CALENDAR_WORDS = ("day", "weekday", "weekend", "month", "tariff", "period")
_BARE_NAME = r"""[^\s()<>=!≤≥≠,;"'][^\s()<>=!≤≥≠,;]*"""
_NAME = rf"""(?:"(?:[^"]|"")*+"|'(?:[^']|'')*+'|{_BARE_NAME})"""
# A value and its unit run up to the next keyword. A comma between digits stays in, to be named as the fault.
_VALUE = r"(?:(?!\b(?:and|or|for)\b)(?:[^(),;<>=]|(?<=[0-9]),(?=[0-9])))+"
_NAMES_OF_DAYS = r"[a-z]+(?:\s*(?:[-–,]|\bto\b)\s*[a-z]+)*"


def parse_condition(text: str, network: Network) -> Condition:
    """Reads text such as "tank T1 level < 2 m and not clock between 16:00 and 19:00"."""
    parser = _Parser(text, network)
    condition = parser.condition(0)
    parser.end('Join conditions with "and" or "or".')
    return condition


def parse_actions(text: str, network: Network) -> tuple[Action, ...]:
    """Reads text such as "pump P1 on and valve V1 setting 30 m"."""
    parser = _Parser(text, network)
    actions = [parser.action()]
    while parser.take(r"[,;](?:\s*and\b)?|and\b"):
        actions.append(parser.action())
    parser.end('Join actions with "and".')
    return tuple(actions)


def parse_measure(text: str, network: Network) -> Measure:
    """Reads text such as "junction J1 pressure"."""
    parser = _Parser(text, network)
    measure = parser.measure(parser.choose(_SUBJECTS, "an element"))
    parser.end('Write it like "junction J1 pressure".')
    return measure


def condition_text(condition: Condition, network: Network) -> str:
    """Text that `parse_condition` reads back as the same condition."""

    def inner(part: Condition, *bracketed: type) -> str:
        text = condition_text(part, network)
        return f"({text})" if isinstance(part, (AllOf, AnyOf, *bracketed)) else text

    match condition:
        case AllOf(parts):
            return " and ".join(map(inner, parts))
        case AnyOf(parts):
            return " or ".join(map(inner, parts))
        case Not(part):
            return f"not {inner(part, Held)}"
        case Held(part, seconds):
            return f"{inner(part, Not, Held)} for {duration_text(seconds)}"
        case During(window):
            return _window_text(window)
        case InPeriod(period, tariff):
            return f"tariff {'' if tariff is None else _quoted(tariff) + ' '}period is {_quoted(period)}"
    measure, relation, value = condition.measure, condition.relation, condition.value
    if not isinstance(value, str):
        amount = value_text(value, measure_scale(measure, network), network)
        return f"{measure_text(measure, network)} {relation} {amount}"
    link = measure.element or ""
    verb = {"=": "is", "!=": "is not"}.get(relation, relation)
    return f"{_link_text(link, network)} {verb} {_status_text(link, value, network)}"


def action_text(action: Action, network: Network) -> str:
    """Text that `parse_actions` reads back as the same action."""
    if isinstance(action.value, str):
        return f"{_link_text(action.link, network)} {_status_text(action.link, action.value, network)}"
    setting = Measure("setting", action.link)
    return f"{measure_text(setting, network)} {value_text(action.value, measure_scale(setting, network), network)}"


def measure_text(measure: Measure, network: Network) -> str:
    quantity, name = measure.quantity.replace("_", " "), measure.element
    if name is None:
        return quantity
    if measure.quantity in NODE_QUANTITIES:
        return f"{network.nodes[name].kind if name in network.nodes else 'node'} {_quoted(name)} {quantity}"
    return (
        f"{_link_text(name, network)} {'speed' if quantity == 'setting' and name in network.pumps else quantity}"
    )


def _link_text(name: str, network: Network) -> str:
    return f"{network.links[name].kind if name in network.links else 'link'} {_quoted(name)}"


def _status_text(link: str, status: str, network: Network) -> str:
    return {"open": "on", "closed": "off"}.get(status, status) if link in network.pumps else status


def _quoted(name: str) -> str:
    if re.fullmatch(_BARE_NAME, name) and not re.match(r"(?:period|not|is)\b", name, re.IGNORECASE):
        return name
    return "'" + name.replace("'", "''") + "'"


def _window_text(window: Window) -> str:
    days, months = days_text(window.days), months_text(window.months)
    if (window.start, window.end) == (0, DAY) and bool(days) != bool(months):
        return f"day is {days}" if days else f"month is {months}"
    hours = f"clock between {clock_text(window.start)} and {clock_text(window.end)}"
    return hours + (days and f" on {days}") + (months and f" in {months}")


class _Parser:
    """Recursive descent straight on the text, because an ID may look like a number or a keyword."""

    def __init__(self, text: str, network: Network) -> None:
        self.text, self.network, self.position = text.strip(), network, 0

    def condition(self, depth: int) -> Condition:
        return self._joined("or", AnyOf, lambda: self._joined("and", AllOf, lambda: self._term(depth)))

    def action(self) -> Action:
        kind = self.choose(LINK_KINDS, "a pump, valve or pipe", 'Write it like "pump P1 on".')
        link = find_element(kind, self._name(), self.network)
        word = self.take(r"(?:setting|speed|status)\b").lower()
        self.take(r"=|(?:to|is|at)\b")
        if word in ("", "status"):
            remedy = 'Write on, off, open, closed, "speed 0.9" or "setting 30 m".'
            return Action(link.id, STATUSES[self.choose(STATUSES, "a status", remedy)])
        return Action(link.id, self._value(setting_scale(link)))

    def measure(self, subject: str) -> Measure:
        if subject in ("time", "clock"):
            return Measure(subject)
        if subject == "system":
            self.choose(("demand",), '"demand"')
            return Measure("system_demand")
        name = find_element(subject, self._name(), self.network).id
        if subject in NODE_KINDS:
            if timing := self.take(r"(?:fill|drain)[\s_]?time\b"):
                return Measure("fill_time" if timing[0] in "fF" else "drain_time", name)
            return Measure(self.choose(NODE_QUANTITIES, "a quantity"), name)
        if self._peek(rf"[=!<≠]|(?:is|{'|'.join(STATUSES)})\b"):
            return Measure("status", name)
        return Measure(self.choose(_LINK_QUANTITIES, "a quantity").replace("speed", "setting"), name)

    def take(self, pattern: str) -> str:
        """Moves past the pattern and returns its text, if it comes next."""
        match = self._peek(pattern)
        if match is None:
            return ""
        self.position = match.end()
        return match[1]

    def choose(self, words: Collection[str], what: str, remedy: str = "") -> str:
        match = self._peek(r"[a-z_]+")
        word = match[1].lower() if match else ""
        if word not in words:
            raise self._fault(what, did_you_mean(word[:60], words, remedy or f"Write one of: {', '.join(words)}."))
        self.take(word)
        return word

    def end(self, remedy: str) -> None:
        if self.position < len(self.text):
            raise self._fault("the end", remedy)

    def _joined(self, word: str, kind: type[AllOf | AnyOf], part: Callable[[], Condition]) -> Condition:
        parts = [part()]
        while self.take(rf"{word}\b"):
            parts.append(part())
        return parts[0] if len(parts) == 1 else kind(tuple(parts))

    def _term(self, depth: int, negated: bool = False) -> Condition:
        if depth > MAX_DEPTH:
            raise InputError(Problem(f"conditions are nested more than {MAX_DEPTH} deep", "Split the rule."))
        if self.take(r"not\b"):
            return Not(self._term(depth + 1, negated=True))
        if self.take(r"\("):
            condition = self.condition(depth + 1)
            self._expect(r"\)", '")"', "Close the bracket.")
        else:
            condition = self._test()
        if not self.take(r"for\b"):
            return condition
        if negated:
            remedy = 'Write "(not ...) for 10 min" or "not (... for 10 min)".'
            raise InputError(Problem('"not ... for" can be read in two ways', remedy))
        return Held(condition, parse_duration(self._expect(_VALUE, "a duration", 'Write it like "for 10 min".')))

    def _test(self) -> Condition:
        subject = self.choose(
            (*_SUBJECTS, *_CALENDAR_WORDS), "a condition", 'Write it like "tank T1 level < 2 m".'
        )
        if subject in _CALENDAR_WORDS:
            return self._calendar_test(subject)
        measure = self.measure(subject)
        scale = level_scale(measure, self.network)
        if measure.quantity != "status" and self.take(r"(?:is\s+)?between\b"):
            return self._window() if subject == "clock" else self._between(measure, scale)
        relation = next((name for text, name in _RELATIONS.items() if self.take(_phrase(text))), None)
        if measure.quantity == "status":
            return Compare(measure, relation or "=", STATUSES[self.choose(STATUSES, "a status")])
        if relation is None:
            raise self._fault("a comparison", "Write <, <=, >, >=, =, != or between.")
        return Compare(measure, relation, self._value(scale))

    def _calendar_test(self, subject: str) -> Condition:
        if subject in ("weekday", "weekend"):
            return During(Window(days=parse_days(subject)))
        tariff = None
        if subject == "tariff" and not self.take(r"period\b") and not self._peek(r"is\b|=|!="):
            tariff = self._name()
            self._expect(r"period\b", '"period"', 'Write it like "tariff period is night".')
        negated = self.take(r"is\s+not\b|!=|(?:is|in)\b|==?").lower().endswith(("not", "!="))
        condition: Condition
        if subject == "day":
            condition = During(Window(days=self._days()))
        elif subject == "month":
            condition = During(Window(months=self._months()))
        else:
            condition = InPeriod(self._name(), tariff)
        return Not(condition) if negated else condition

    def _window(self) -> Condition:
        remedy = 'Write it like "clock between 16:00 and 19:00".'
        opens = self._expect(CLOCK, "a time of day", remedy)
        self._expect(r"and\b", '"and"', remedy)
        start, end = clock_span(opens, self._expect(CLOCK, "a time of day", remedy))
        days = self._days() if self.take(r"on\b") else ()
        return During(Window(start, end, days, self._months() if self.take(r"in\b") else ()))

    def _between(self, measure: Measure, scale: str) -> Condition:
        remedy = 'Write it like "between 2 m and 3 m": the lower first, and a unit on both or neither.'
        low = self._expect(_VALUE, "a value", remedy)
        self._expect(r"and\b", '"and"', remedy)
        high = self._expect(_VALUE, "a value", remedy)
        least, most = parse_value(low, scale, self.network), parse_value(high, scale, self.network)
        if least > most or low.strip()[-1:].isdigit() != high.strip()[-1:].isdigit():
            raise InputError(Problem(f"{low.strip()} to {high.strip()} is not a clear range", remedy))
        return AllOf((Compare(measure, ">=", least), Compare(measure, "<=", most)))

    def _days(self) -> tuple[int, ...]:
        return parse_days(self._expect(_NAMES_OF_DAYS, "days", 'Write them like "mon-fri".'))

    def _months(self) -> tuple[int, ...]:
        return parse_months(self._expect(_NAMES_OF_DAYS, "months", 'Write them like "nov-feb".'))

    def _value(self, scale: str) -> float:
        return parse_value(
            self._expect(_VALUE, "a value", "Write a number and its unit.").strip(), scale, self.network
        )

    def _name(self) -> str:
        name = self._expect(_NAME, "a name", "Put a name with spaces or brackets in quotes.")
        return name[1:-1].replace(name[0] * 2, name[0]) if name[0] in "\"'" else name

    def _peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(rf"\s*+({pattern})", re.IGNORECASE).match(self.text, self.position)

    def _expect(self, pattern: str, what: str, remedy: str) -> str:
        if text := self.take(pattern):
            return text
        raise self._fault(what, remedy)

    def _fault(self, what: str, remedy: str) -> InputError:
        before, rest = self.text[: self.position], self.text[self.position :].strip()
        place = f" after {before[-40:]!r}" if before else ""
        return InputError(
            Problem(f"expected {what}{place}, but found {repr(rest[:30]) if rest else 'nothing'}", remedy)
        )


def _phrase(text: str) -> str:
    return text.replace(" ", r"\s+") + (r"\b" if text[-1].isalpha() else "")
