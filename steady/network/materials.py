"""Typical roughness of clean pipe, by material. A calibrated value is always better."""

from __future__ import annotations

import re
from typing import NamedTuple

from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.units import Units
from steady.network.elements import ROUGHNESS_HEIGHT_LAWS, Law


class Material(NamedTuple):
    hazen_williams: float
    height: float  # mm
    manning: float


MATERIALS = {
    "asbestos cement": Material(140, 0.03, 0.011),
    "cast iron": Material(130, 0.26, 0.013),
    "concrete": Material(130, 0.3, 0.013),
    "copper": Material(140, 0.0015, 0.011),
    "ductile iron": Material(140, 0.1, 0.012),
    "galvanised iron": Material(120, 0.15, 0.016),
    "polyethylene": Material(150, 0.007, 0.009),
    "pvc": Material(150, 0.0015, 0.009),
    "riveted steel": Material(110, 3.0, 0.019),
    "steel": Material(140, 0.045, 0.012),
}
_OTHER_NAMES = {"galvanized iron": "galvanised iron", "hdpe": "polyethylene", "pe": "polyethylene", "upvc": "pvc"}


def typical_roughness(material: str, law: Law, units: Units) -> float:
    """`Pipe.roughness` for a material, under a law and in a network's units."""
    name = re.sub(r"[\s_-]+", " ", material.strip().lower())
    values = MATERIALS.get(_OTHER_NAMES.get(name, name))
    if values is None:
        remedy = did_you_mean(name, MATERIALS, f"Choose from: {', '.join(MATERIALS)}.")
        raise InputError(Problem(f"{material!r} is not a known material", remedy))
    if law in ROUGHNESS_HEIGHT_LAWS:
        return values.height * (1e-3 / units.si("roughness"))
    if law not in ("hazen-williams", "manning"):
        raise InputError(Problem(f"a material says nothing about the {law} law", "Give the roughness."))
    return float(values.manning if law == "manning" else values.hazen_williams)
