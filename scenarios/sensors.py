"""What a sensor measures, from names like "tank T1 level" or "pump P1 flow (m3/h)"."""

from __future__ import annotations

import re
from typing import NamedTuple

from controls.text.values import find_element
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.formatting import listing
from steady.network.network import Network

_AT_NODES = ("pressure", "head", "concentration")
QUANTITIES = {
    "junction": _AT_NODES,
    "reservoir": ("head", "concentration"),
    "tank": ("level", *_AT_NODES),
    "node": ("level", *_AT_NODES),
    "pipe": ("flow", "status"),
    "valve": ("flow", "status"),
    "pump": ("flow", "status", "speed", "power"),
    "link": ("flow", "status", "speed", "power"),
}
NAME_REMEDY = 'Write it like "tank T1 level", "junction J9 pressure" or "pump P1 flow (m3/h)".'
_NAME = re.compile(r'(\w+) +(?:"(.+)"|(.+?)) +(\w+)(?: *[(\[]([^()\[\]]*)[)\]])?')


class Sensor(NamedTuple):
    """`kind` is a key of `QUANTITIES`, and `element` is an ID."""

    kind: str
    element: str
    quantity: str

    @property
    def name(self) -> str:
        return " ".join(self)

    def located(self, network: Network) -> Sensor:
        """With the element's own kind in place of "node" or "link". An `InputError` if there is none."""
        return _checked(self._replace(kind=find_element(self.kind, self.element, network).kind))


def parse_sensor(text: object) -> tuple[Sensor, str]:
    """The sensor, and the unit in brackets after its name, which may be empty."""
    match = _NAME.fullmatch(text.strip()) if isinstance(text, str) and len(text) < 300 else None
    if not match or match[1].lower() not in QUANTITIES:
        raise InputError(Problem(f"{text!r:.80} does not say what is measured", NAME_REMEDY))
    return _checked(Sensor(match[1].lower(), match[2] or match[3], match[4].lower())), (match[5] or "").strip()


def is_sensor_name(text: object) -> bool:
    try:
        parse_sensor(text)
    except InputError:
        return False
    return True


def _checked(sensor: Sensor) -> Sensor:
    known = QUANTITIES[sensor.kind]
    if sensor.quantity not in known:
        remedy = did_you_mean(sensor.quantity, known, f"It has {listing(known)}.")
        raise InputError(Problem(f"{sensor.kind} {sensor.element} has no {sensor.quantity!r:.40}", remedy))
    return sensor
