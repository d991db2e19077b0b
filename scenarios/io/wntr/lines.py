"""Collects the .inp lines that a WNTR model stands for, and converts its numbers from SI."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from steady.common.errors import Problem
from steady.common.units import FLOW_UNITS, Units

SOURCE = "the WNTR model"
_SETTINGS = {"PRV": "pressure", "PSV": "pressure", "PBV": "pressure", "FCV": "flow"}


class ModelLines:
    """The lines are in the units of the model's own file, or in L/s if it names none of EPANET's."""

    def __init__(self, model: Any) -> None:
        flow = str(model.options.hydraulic.inpfile_units).upper()
        flow = flow if flow in FLOW_UNITS else "LPS"
        self.units = Units(flow, "METERS" if FLOW_UNITS[flow].metric else "PSI")
        self.sections: dict[str, list[str]] = defaultdict(list)
        self.problems: list[Problem] = []
        self.notes: list[str] = []

    def add(self, section: str, *fields: Any, comment: str | None = None) -> None:
        """Fields that are None are left out, so only the last may be optional."""
        line = " ".join(self._field(field) for field in fields if field is not None)
        self.sections[section].append(f"{line} ;{' '.join(str(comment).splitlines())}" if comment else line)

    def option(self, section: str, keywords: str, value: Any) -> None:
        if value is not None:
            self.add(section, *keywords.split(), value)

    def from_si(self, quantity: str | None, value: float) -> float:
        return value / self.units.si(quantity) if quantity else value

    def setting(self, link: Any, value: float) -> float:
        return self.from_si(_SETTINGS.get(getattr(link, "valve_type", "")), value)

    def refuse(self, element: str, message: str, remedy: str) -> None:
        self.problems.append(Problem(message, remedy, SOURCE, element=element))

    def text(self) -> str:
        return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in self.sections.items())

    def _field(self, value: Any) -> str:
        if not isinstance(value, str):
            return f"{value:.14g}"  # two digits fewer than a float has, to undo the rounding of the trip to SI
        if re.search(r'[;"\r\n]', value):
            self.refuse("", f"{value!r} has a semicolon, a double quote or a line break", "Rename it.")
        return f'"{value}"' if re.search(r"\s|^\[", value) else value


def time_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def word(value: Any) -> str:
    """An enumeration's member, or the text that stands for one, in capitals."""
    return str(getattr(value, "name", value)).upper()


def is_a(thing: object, name: str) -> bool:
    """Whether it is of the WNTR class of this name, or of one derived from it."""
    return any(kind.__name__ == name and kind.__module__.startswith("wntr.") for kind in type(thing).__mro__)
