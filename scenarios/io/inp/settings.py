"""Reads [OPTIONS], [TIMES] and [ENERGY]."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields
from functools import cache
from typing import Any, NamedTuple

from scenarios.data import Times
from scenarios.io.inp.clock import final_time, read_time
from scenarios.io.inp.document import Document, Line, to_number
from scenarios.tariffs import Energy
from scenarios.validation.scenario import efficiency_notes
from steady.common.errors import did_you_mean
from steady.common.units import DAY, FLOW_UNITS, HOUR, PRESSURE_UNITS, Units
from steady.network.checks import EXPONENT, shown
from steady.network.network import Fluid, Options

LAWS = {"H-W": "hazen-williams", "D-W": "swamee-jain", "C-M": "manning"}
YES_NO = {"YES": True, "NO": False}
ACCURACY_LIMITS = (1e-5, 0.1)
_DEFAULT_REQUIRED_PRESSURE = 0.1

# Capitals are the stem that a keyword must begin with. Longer keywords come before those that they begin with.
OPTION_KEYWORDS = {
    "UNITs": "flow",
    "PRESSURE EXPonent": "pressure_exponent",
    "PRESSURE": "pressure",
    "HEADLoss": "law",
    "SPECific GRAVity": "specific_gravity",
    "VISCosity": "viscosity",
    "ACCUracy": "accuracy",
    "HEADERROR": "head_error",
    "FLOWCHANGE": "flow_change",
    "PATTern": "default_pattern",
    "DEMAND MODEL": "demand_model",
    "DEMAND MULTiplier": "demand_multiplier",
    "MINImum PRESsure": "minimum_pressure",
    "REQuired PRESsure": "required_pressure",
    "BACKflow ALLOWed": "emitter_backflow",
    "EMITter EXPonent": "emitter_exponent",
}
TIME_KEYWORDS = {
    "DURAtion": "duration",
    "HYDRaulic TIMEstep": "hydraulic_step",
    "PATTern TIMEstep": "pattern_step",
    "PATTern STARt": "pattern_start",
    "REPOrt TIMEstep": "report_step",
    "REPOrt STARt": "report_start",
    "RULE TIMEstep": "rule_step",
    "STARt CLOCKtime": "clock_start",
}
_KEPT_OPTIONS = (
    "QUALity", "DIFFusivity", "TOLERance", "SEGMents", "MAP", "VERIfy", "HYDRaulics", "UNBAlanced", "TRIALs",
    "CHECKFREQ", "MAXCHECK", "DAMPLIMIT", "HTOL", "QTOL", "RQTOL",
)  # fmt: skip
_KEPT_TIMES = ("QUALity", "STATistic", "MINImum")
_OPTIONS = {"EMITter BACKflow": "emitter_backflow", **OPTION_KEYWORDS}
_OPTION_CHOICES: dict[str, dict[str, Any]] = {
    "flow": {**{name: name for name in FLOW_UNITS}, "SI": "LPS"},
    "pressure": {name: name for name in PRESSURE_UNITS},
    "law": LAWS,
    "demand_model": {"DDA": "DDA", "PDA": "PDA"},
    "emitter_backflow": YES_NO,
}


class InpOptions(NamedTuple):
    units: Units
    fluid: Fluid
    options: Options
    default_pattern: str | None
    demand_multiplier: float


def read_options(document: Document, patterns: Collection[str]) -> InpOptions:
    values: dict[str, Any] = {}
    for row in document.rows("OPTIONS"):
        name, index = _option(document, row)
        if not name:
            continue
        label = name.replace("_", " ")
        document.has_fields(row, label, 0, index + 1, "")
        sets_minimum = name == "minimum_pressure" and to_number(row.fields[index])
        if sets_minimum and values.get("required_pressure") == _DEFAULT_REQUIRED_PRESSURE:
            # EPANET cannot tell this value from its default, which follows the minimum.
            del values["required_pressure"]
            document.remark(row.line, "the required pressure was put 0.1 above this minimum, as in EPANET")
        if name in _OPTION_CHOICES:
            if (choice := document.choice(row, index, label, "value", _OPTION_CHOICES[name])) is not None:
                values[name] = choice
        else:
            is_name = name == "default_pattern"
            values[name] = row.fields[index] if is_name else document.number(row, index, label, "value")
    if values.get("accuracy", 0) > 0:
        values["accuracy"] = min(max(values["accuracy"], ACCURACY_LIMITS[0]), ACCURACY_LIMITS[1])
    _limit_exponents(document, values)
    default_pattern = values.get("default_pattern", "1")
    if default_pattern not in patterns and default_pattern != "1" and patterns:
        text = (
            f"there is no pattern {shown(default_pattern)}, so demands with no pattern of their own are constant"
        )
        document.remark(document.lines["default pattern"], text)
    flow = values.get("flow", "GPM")
    return InpOptions(
        Units(flow, values.get("pressure", usual_pressure(flow))),
        Fluid(**_fields_of(Fluid, values)),
        Options(**_fields_of(Options, values)),
        default_pattern if default_pattern in patterns else None,
        values.get("demand_multiplier", 1.0),
    )


def _limit_exponents(document: Document, values: dict[str, Any]) -> None:
    if values.get("pressure_exponent") == 0 and values.get("demand_model") != "PDA":
        del values["pressure_exponent"]
        text = "a pressure exponent of 0 was ignored: it plays no part unless demand is pressure-driven"
        document.remark(document.lines["pressure exponent"], text)
    for name in ("pressure_exponent", "emitter_exponent"):
        if (given := values.get(name, 0)) > 0 and not EXPONENT.holds(given):
            values[name], label = min(max(given, EXPONENT.low), EXPONENT.high), name.replace("_", " ")
            text = f"the {label} must be {EXPONENT.wording}, so {given:g} was taken as {values[name]:g}"
            document.remark(document.lines[label], text)


def usual_pressure(flow: str) -> str:
    return "METERS" if FLOW_UNITS[flow].metric else "PSI"


def read_times(document: Document) -> Times:
    values: dict[str, Any] = {}
    for row in document.rows("TIMES"):
        if not (keyword := _keyword(document, row, "TIMES", TIME_KEYWORDS, _KEPT_TIMES)):
            continue
        name, usual = TIME_KEYWORDS[keyword], _begins(row, keyword)
        label, words = name.replace("_", " "), len(keyword.split())
        time = final_time(row.fields[words if usual else 1 :])
        if not usual or len(row.fields) > words + len(time):
            document.remark(row.line, f"{_quoted(row)} was read as {' '.join([keyword.upper(), *time])}")
        document.lines[label] = row.line
        values[name] = read_time(document, row, time, label, signed=True)
        if values[name] < 0:
            values[name] = values[name] % DAY if name == "clock_start" else 0.0
            document.remark(row.line, f"the {label} is negative, so it was taken as {values[name] / HOUR:g} h")
    if values.get("rule_step") == 0:
        del values["rule_step"]
    for name in ("hydraulic_step", "pattern_step", "report_step"):
        if values.get(name) == 0:
            values[name] = values.get("pattern_step", HOUR) if name == "report_step" else HOUR
            if values.get("duration"):
                label = name.replace("_", " ")
                text = f"the {label} is zero, so it was taken as {values[name] / HOUR:g} h, as in EPANET"
                document.remark(document.lines[label], text)
    values["clock_start"] = values.get("clock_start", 0.0) % DAY
    return Times(**values)


def read_energy(
    document: Document, pumps: Collection[str], patterns: Collection[str], curves: Collection[str]
) -> tuple[Energy, dict[str, dict[str, Any]]]:
    """The defaults, and the fields that each pump sets for itself."""
    defaults: dict[str, Any] = {}
    by_pump: dict[str, dict[str, Any]] = {}
    form = "GLOBAL or PUMP and its ID, then PRICE, PATTERN or EFFICIENCY and a value; or DEMAND CHARGE and a value"
    for row in document.rows("ENERGY"):
        scope = document.choice(row, 0, "energy", "keyword", {"GLOB": "global", "PUMP": "pump", "DEMAN": "charge"})
        if not scope or not document.has_fields(row, "energy", 4 if scope == "pump" else 3, float("inf"), form):
            continue
        last = len(row.fields) - 1
        if last > (3 if scope == "pump" else 2):
            document.surplus(row.line)
        if scope == "charge":
            document.lines["demand charge"] = row.line
            defaults["demand_charge"] = document.number(row, 2, "demand charge", "value")
            continue
        keywords = {"PRICE": "price", "PATT": "pattern", "EFFI": "efficiency"}
        if not (name := document.choice(row, last - 1, "energy", "keyword", keywords)):
            continue
        value = row.fields[last]
        if scope == "global":
            document.lines[f"global {name}"] = row.line
            is_name = name == "pattern"
            defaults[name] = (value or None) if is_name else document.number(row, last, f"global {name}", "value")
        elif document.knows(row, "energy", "pump", row.fields[1], pumps):
            own, label = by_pump.setdefault(row.fields[1], {}), f"pump {row.fields[1]}"
            if name == "price":
                own["price"] = document.number(row, last, label, "price") or None  # zero means the global price
            elif name == "pattern" and (not value or document.knows(row, label, "pattern", value, patterns)):
                own["price_pattern"] = value or None
            elif name == "efficiency" and document.knows(row, label, "curve", value, curves):
                own["efficiency"] = value
    energy = Energy(**defaults)
    document.notes += efficiency_notes(energy.efficiency)
    return energy, by_pump


def _fields_of(record: type, values: dict[str, Any]) -> dict[str, Any]:
    return {field.name: values[field.name] for field in fields(record) if field.name in values}


def _begins(row: Line, keyword: str) -> bool:
    stems = _stems(keyword)
    return len(row.fields) >= len(stems) and all(map(str.startswith, map(str.upper, row.fields), stems))


@cache
def _stems(keyword: str) -> list[str]:
    return [word.rstrip("abcdefghijklmnopqrstuvwxyz") for word in keyword.split()]


def _quoted(row: Line) -> str:
    return shown(" ".join(row.fields))


def _option(document: Document, row: Line) -> tuple[str, int]:
    """The name of the option on a line, and the place of its value. The name is "" if there is none to use."""
    has_number = len(row.fields) > 2 and to_number(row.fields[2]) is not None
    keywords = OPTION_KEYWORDS if has_number else _OPTIONS
    # EPANET looks for a value before it looks at the keyword, and expects that of PRECISION in third place.
    has_value = len(row.fields) > (2 if _begins(row, "PRECision") else 1)
    if has_value or any(_begins(row, keyword) for keyword in _KEPT_OPTIONS):
        if not (keyword := _keyword(document, row, "OPTIONS", keywords, _KEPT_OPTIONS)):
            return "", 0
        if (index := len(keyword.split())) < len(row.fields):
            if not _begins(row, keyword):
                document.remark(row.line, f"{shown(' '.join(row.fields[:index]))} was read as {keyword.upper()}")
            document.lines[keywords[keyword].replace("_", " ")] = row.line
            return keywords[keyword], index
    document.remark(row.line, f"{_quoted(row)} lacks a word or a value, so it was ignored, as in EPANET")
    return "", 0


def _keyword(document: Document, row: Line, section: str, keywords: Collection[str], kept: tuple[str, ...]) -> str:
    """The keyword of a line; "" if it is only kept, or is unknown."""
    if any(_begins(row, keyword) for keyword in kept):
        document.keep(section, row.text)
        return ""
    if keyword := next((keyword for keyword in keywords if _begins(row, keyword)), ""):
        return keyword
    # EPANET does not read a second word where the first settles the matter.
    close = [keyword for keyword in keywords if _begins(row, keyword.split()[0])]
    if close and (section != "TIMES" or len(close) == 1):
        return close[-1]
    words = " ".join(field for field in row.fields[:2] if to_number(field) is None)[:60]
    remedy = did_you_mean(words, [known.upper() for known in (*keywords, *kept)], "Remove the line.")
    document.fail(row.line, "", f"{shown(words)} is not a keyword of [{section}]", remedy)
    return ""
