"""The numbers and names in controls: what they measure, and how they are read and written."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from controls.rules import Measure
from controls.text.clock import CLOCK, clock_text, parse_clock
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.formatting import duration_text, number_text
from steady.common.quantities import NUMBER, parse_duration, parse_number, parse_quantity
from steady.common.units import Units
from steady.network.elements import Link, Pump, Tank, Valve
from steady.network.network import Network, setting_quantity

NODE_KINDS = ("node", "junction", "reservoir", "tank")
LINK_KINDS = ("link", "pipe", "pump", "valve")
ON_WORDS = ("on", "open", "opened", "run", "running", "start", "started", "true", "yes")
OFF_WORDS = ("off", "closed", "close", "shut", "stop", "stopped", "false", "no")
STATUSES = {**dict.fromkeys(ON_WORDS, "open"), **dict.fromkeys(OFF_WORDS, "closed"), "active": "active"}

# A scale is a quantity of `Units`, or number, duration, clock, kilowatts, per_kwh, percent, speed or switch.
# For reading, a scale may also be that of one tank's level: see `level_scale`.
_LEVEL_OF = "level of "
_SCALES = {
    "level": "length",
    "head": "length",
    "pressure": "pressure",
    "demand": "flow",
    "flow": "flow",
    "system_demand": "flow",
    "fill_time": "duration",
    "drain_time": "duration",
    "time": "duration",
    "clock": "clock",
    "power": "kilowatts",
}
_METRIC = Network(Units("LPS", "METERS"))


class UnknownName(InputError):
    """Something is named that does not exist. A reader hides this when it has already refused the definition."""

    def __init__(self, kind: str, name: str, known: Collection[str], otherwise: str = "") -> None:
        remedy = did_you_mean(name, known, otherwise or f"Name a {kind} that exists.")
        super().__init__(Problem(f"there is no {kind} {name!r:.60}", remedy))
        self.name = name


def find_element(kind: str, name: str, network: Network) -> Any:
    """The element of one of `NODE_KINDS` or `LINK_KINDS`."""
    elements = getattr(network, f"{kind}s")
    if name in elements:
        return elements[name]
    if other := (network.nodes if kind in NODE_KINDS else network.links).get(name):
        raise InputError(Problem(f"{name} is a {other.kind}, not a {kind}", f"Name a {kind}."))
    raise UnknownName(kind, name, elements)


def setting_scale(link: Link) -> str:
    if isinstance(link, Valve):
        return setting_quantity(link) or ("percent" if link.type == "PCV" else "number")
    return "speed" if isinstance(link, Pump) else "switch"


def measure_scale(measure: Measure, network: Network) -> str:
    if measure.quantity == "setting" and (link := network.links.get(measure.element or "")):
        return setting_scale(link)
    return _SCALES.get(measure.quantity, "number")


def level_scale(measure: Measure, network: Network) -> str:
    """As `measure_scale`, but a tank's level may then be written as a percentage too."""
    if measure.quantity == "level" and measure.element in network.tanks:
        return f"{_LEVEL_OF}{measure.element}"
    return measure_scale(measure, network)


def percent_full(value: object) -> float | None:
    """The number in a level like "10 %". None for anything that is not written as a percentage."""
    if not isinstance(value, str) or not value.strip().endswith("%"):
        return None
    percent = parse_number(value.strip()[:-1])
    if not 0 <= percent <= 100:
        remedy = "Give 0 % for the tank's minimum level, up to 100 % for its maximum."
        raise InputError(Problem(f"a level cannot be {value.strip()}", remedy))
    return percent


def level_at(percent: float, tank: Tank) -> float:
    """From the tank's minimum level at 0 % to its maximum at 100 %, each exactly."""
    level = round(tank.min_level + percent / 100 * (tank.max_level - tank.min_level), 12)
    return {0.0: tank.min_level, 100.0: tank.max_level}.get(percent, level)


def parse_value(value: object, scale: str, network: Network) -> float:
    """A number, or text with its unit, as records hold it."""
    text = value.strip().lower() if isinstance(value, str) else ""
    if scale.startswith(_LEVEL_OF):
        if (percent := percent_full(value)) is None:
            return parse_quantity(value, "length", network)
        return level_at(percent, network.tanks[scale.removeprefix(_LEVEL_OF)])
    if scale in ("speed", "switch"):
        if text in ON_WORDS or text in OFF_WORDS or isinstance(value, bool):
            return float(text in ON_WORDS or value is True)
        return parse_number(text[:-1]) / 100 if text.endswith("%") else parse_number(value)
    if scale in ("number", "percent", "per_kwh"):
        return parse_number(text[:-1] if scale == "percent" and text.endswith("%") else value)
    if scale == "clock" and re.fullmatch(CLOCK, text):
        return parse_clock(text)
    if scale in ("duration", "clock"):
        return -parse_duration(text[1:]) if re.match(rf"-(?=[0-9]){NUMBER}", text) else parse_duration(value)
    if scale == "kilowatts":
        return parse_quantity(value, "power", _METRIC)
    return parse_quantity(value, scale, network)


def value_text(value: float, scale: str, network: Network) -> str:
    """The inverse of `parse_value`."""
    if scale in ("duration", "clock"):
        return clock_text(value) if scale == "clock" else duration_text(value)
    labels = {"number": "", "speed": "", "switch": "", "percent": "%", "kilowatts": "kW"}
    return f"{number_text(value)} {labels[scale] if scale in labels else network.units.label(scale)}".rstrip()
