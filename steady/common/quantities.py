"""Reads numbers as people write them: "20 min", "35 psi". `formatting.py` writes them."""

from __future__ import annotations

import datetime
import math
import numbers
import re
import unicodedata
from typing import NamedTuple, Protocol

from steady.common.errors import InputError, Problem
from steady.common.units import (
    CUBIC_FOOT,
    DAY,
    FLOW_UNITS,
    FOOT,
    HOUR,
    IMPERIAL_GALLON,
    INCH,
    KW_PER_HORSEPOWER,
    MINUTE,
    PRESSURE_UNITS,
    US_GALLON,
    WEEK,
    Units,
)

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LONGEST_TEXT = 100  # characters; no quantity is longer, and the limit keeps the regular expressions quick


class UnitSystem(Protocol):
    """What a `Network` knows of its units: their sizes in SI, which for pressure depend on its fluid."""

    def si(self, quantity: str, units: Units | None = None) -> float: ...


class _WaterUnits(NamedTuple):
    """The `UnitSystem` of plain water."""

    units: Units

    def si(self, quantity: str, units: Units | None = None) -> float:
        return (units or self.units).si(quantity)


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


TIME_UNITS = _spellings(
    {
        "s sec secs second seconds": 1,
        "min mins minute minutes": MINUTE,
        "h hr hrs hour hours": HOUR,
        "d day days": DAY,
        "w week weeks": WEEK,
    }
)
_LENGTHS = _spellings(
    {
        "m metre metres meter meters": 1.0,
        "mm": 1e-3,
        "cm": 1e-2,
        "km": 1e3,
        "ft foot feet": FOOT,
        "in inch inches": INCH,
        "mi mile miles": 5280 * FOOT,
    }
)
_FLOW_SPELLINGS = {
    "CFS": "ft3/s",
    "GPM": "gal/min",
    "MGD": "mgal/d",
    "IMGD": "impmgal/d",
    "AFD": "acre-ft/d",
    "LPS": "l/s l/sec",
    "LPM": "l/min",
    "MLD": "ml/d ml/day",
    "CMH": "m3/h m3/hr",
    "CMD": "m3/d m3/day",
    "CMS": "m3/s",
}
_PRESSURES = {"m": "METERS", "ft": "FEET", "metres": "METERS", **{name.lower(): name for name in PRESSURE_UNITS}}

# Sizes in SI by spelling: lower case, without spaces. Pressure depends on the fluid, so it is not here.
_SIZES = {
    "length": _LENGTHS,
    "diameter": _LENGTHS,
    "roughness": {**_LENGTHS, "um": 1e-6, "μm": 1e-6},
    "flow": _spellings({f"{name.lower()} {more}": FLOW_UNITS[name].si for name, more in _FLOW_SPELLINGS.items()}),
    "velocity": _spellings({"m/s": 1.0, "ft/s fps": FOOT}),
    "volume": _spellings(
        {
            "m3": 1.0,
            "l": 1e-3,
            "ml": 1e3,
            "ft3": CUBIC_FOOT,
            "gal": US_GALLON,
            "mgal": 1e6 * US_GALLON,
            "impgal": IMPERIAL_GALLON,
        }
    ),
    "power": _spellings({"w": 1.0, "kw": 1e3, "mw": 1e6, "hp": 1e3 * KW_PER_HORSEPOWER}),
    "area": _spellings({"mm2": 1e-6, "cm2": 1e-4, "m2": 1.0, "in2": INCH**2, "ft2": FOOT**2}),
}
_SUGGESTED = {
    "length": "m, km, ft or mi",
    "diameter": "mm, m, in or ft",
    "roughness": "mm, m, in or ft",
    "flow": "L/s, L/min, m3/h, m3/d, m3/s, ML/d, gpm, cfs, mgd, imgd or afd",
    "pressure": "m, ft, psi, kPa or bar",
    "velocity": "m/s or ft/s",
    "volume": "m3, L, ML, ft3, gal or Mgal",
    "power": "kW, MW or hp",
    "area": "mm2, cm2, m2 or in2",
}
_DURATION_REMEDY = 'Write it like "36 h", "20 min", "45 s", "2 d" or "1:30".'


def parse_duration(value: object) -> float:
    """Seconds, from seconds, a timedelta, or text such as "36 h", "1 h 20 min" or "1:30"."""
    if isinstance(value, datetime.timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str):
        seconds = _duration_from_text(_plain(value))
    else:
        seconds = _finite(value, "a duration", _DURATION_REMEDY)
    if not 0 <= seconds < math.inf:
        raise InputError(Problem(f"a duration cannot be {_shown(value)}", "Give a finite time, zero or more."))
    return float(seconds)


def parse_quantity(value: object, quantity: str, network: UnitSystem) -> float:
    """A bare number as it is, or text such as "35 psi" in the network's own units.

    `quantity` is one of those of `Units`, or "area", which is always in mm².
    """
    remedy = f"Write a number, or a number and its unit: {_SUGGESTED[quantity]}."
    if not isinstance(value, str):
        return _finite(value, f"a {quantity}", remedy)
    text = _plain(value)
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", text)
    if re.search(r"[0-9],[0-9]", text):
        remedy = "Use a point for decimals, and no separator for thousands."
    size = unit_size(match[2], quantity, network) if match else None
    if match is None or size is None:
        raise InputError(Problem(f"{_shown(value)} is not a {quantity}", remedy))
    return _finite(float(match[1]) * size, f"a {quantity}", remedy)


def parse_number(value: object) -> float:
    """A finite number that has no unit, which may come as text."""
    if isinstance(value, str) and re.fullmatch(NUMBER, _plain(value)):
        value = float(_plain(value))
    return _finite(value, "a number", "Write a plain number, with a point for decimals.")


def unit_size(unit: str, quantity: str, network: UnitSystem) -> float | None:
    """How many of the network's units one `unit` is; None if it does not measure `quantity`."""
    spelling = re.sub(r"\s|(?<=[a-z])\^", "", _plain(unit))
    if not spelling:
        return 1.0
    if quantity != "pressure":
        size = _SIZES[quantity].get(spelling)
    elif spelling in _PRESSURES:
        size = network.si("pressure", Units(pressure=_PRESSURES[spelling]))
    else:
        size = None
    return None if size is None else size / (1e-6 if quantity == "area" else network.si(quantity))


def unit_name(written: str, quantity: str) -> str | None:
    """EPANET's keyword for a unit of "flow" or "pressure", however it is spelled."""
    for name in FLOW_UNITS if quantity == "flow" else PRESSURE_UNITS:
        if written.strip() and unit_size(written, quantity, _WaterUnits(Units(**{quantity: name}))) == 1:
            return name
    return None


def is_unit(text: str) -> bool:
    """Whether this is a unit of any quantity, of time, or of a pump's speed."""
    if _plain(text) in ("%", "hz", "rpm", *TIME_UNITS):
        return True
    return bool(text.strip()) and any(unit_size(text, quantity, _WaterUnits(Units())) for quantity in _SUGGESTED)


def _duration_from_text(text: str) -> float:
    if clock := re.fullmatch(r"([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?", text):
        return float(clock[1]) * HOUR + int(clock[2]) * MINUTE + float(clock[3] or 0)
    if re.fullmatch(NUMBER, text):
        if float(text) == 0:
            return 0.0
        raise InputError(Problem(f"the duration {text!r} has no unit", f'Write "{text} h" or "{text} min".'))
    part = rf"({NUMBER})\s*([a-z]+)\s*"
    parts = re.findall(part, text)
    if not parts or re.sub(part, "", text) or any(unit not in TIME_UNITS for _, unit in parts):
        raise InputError(Problem(f"{_shown(text)} is not a duration", _DURATION_REMEDY))
    return sum(float(number) * TIME_UNITS[unit] for number, unit in parts)


def _plain(text: str) -> str:
    """Lower case, with superscripts and special spaces and signs made ordinary."""
    if len(text) > _LONGEST_TEXT:
        return text[:_LONGEST_TEXT] + "…"
    # Only a superscript after a letter is part of a unit: "10³" must not become 103.
    text = re.sub(r"(?<![a-zA-Z])([²³¹⁰-⁹])", r"^\1", text)
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip().lower()


def _finite(value: object, what: str, remedy: str) -> float:
    # numpy's timedelta counts as an integer, in a unit of its own.
    is_number = isinstance(value, numbers.Real) and type(value).__name__ not in ("bool", "timedelta64")
    try:
        number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    except OverflowError:
        raise InputError(Problem(f"this number is too large for {what}", remedy)) from None
    if not math.isfinite(number):
        raise InputError(Problem(f"{_shown(value)} is not {what}", remedy))
    return number


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
