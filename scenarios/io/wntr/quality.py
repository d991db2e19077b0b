"""A WNTR model's water quality, in the units that WNTR itself hands to EPANET."""

from __future__ import annotations

from typing import Any

from scenarios.io.wntr.lines import ModelLines, word
from steady.common.units import DAY, HOUR, MINUTE

_MIXING = {"MIX1": "MIXED", "MIX2": "2COMP", "TWOCOMP": "2COMP"}


def add_quality(model: Any, lines: ModelLines) -> None:
    options = model.options.quality
    analysis = word(options.parameter)
    mass = 1e-9 if str(options.inpfile_units).lower().startswith("ug") else 1e-6  # kg in a µg, or in a mg
    concentration = 1000 * mass  # kg/m³
    if analysis == "CHEMICAL":
        lines.add("OPTIONS", "QUALITY", options.chemical_name, options.inpfile_units)
    else:
        lines.add("OPTIONS", "QUALITY", analysis, options.trace_node if analysis == "TRACE" else None)
    lines.option("OPTIONS", "DIFFUSIVITY", options.diffusivity)
    lines.option("OPTIONS", "TOLERANCE", options.tolerance)
    unit = {"CHEMICAL": concentration, "AGE": HOUR}.get(analysis, 1.0)
    for name, node in model.nodes():
        if node.initial_quality:
            lines.add("QUALITY", name, node.initial_quality / unit)
    for name, source in model.sources():
        kind, series = word(source.source_type), source.strength_timeseries
        strength = series.base_value / (mass / MINUTE if kind == "MASS" else concentration)
        lines.add("SOURCES", source.node_name, kind, strength, series.pattern_name or None)
        if kind == "MASS" and name.startswith("INP"):
            lines.notes.append(
                f"The mass source at {source.node_name} was read as {series.base_value:g} kg/s. Check it:"
                " WNTR 1.5 converts a file's mass sources as if they were concentrations."
            )
    for name, tank in model.tanks():
        if tank.mixing_model is not None:
            mixing = _MIXING.get(word(tank.mixing_model), word(tank.mixing_model))
            lines.add("MIXING", name, mixing, tank.mixing_fraction if mixing == "2COMP" else None)
    _add_reactions(model, lines, mass)


def _add_reactions(model: Any, lines: ModelLines, mass: float) -> None:
    """WNTR holds a bulk coefficient per second only if its order is 1, and multiplies by ft² at wall order 0."""
    options, length = model.options.reaction, lines.units.si("length")
    bulk = DAY if options.bulk_order == 1 else 1.0
    wall = DAY / (length if options.wall_order == 1 else mass * length**2)
    for keywords, value in {
        "ORDER BULK": options.bulk_order,
        "ORDER TANK": options.tank_order,
        "ORDER WALL": options.wall_order,
        "GLOBAL BULK": options.bulk_coeff * bulk,
        "GLOBAL WALL": options.wall_coeff * wall,
        "LIMITING POTENTIAL": options.limiting_potential,
        "ROUGHNESS CORRELATION": options.roughness_correl,
    }.items():
        lines.option("REACTIONS", keywords, value)
    for keyword, elements, attribute, factor in (
        ("BULK", model.pipes(), "bulk_coeff", bulk),
        ("WALL", model.pipes(), "wall_coeff", wall),
        ("TANK", model.tanks(), "bulk_coeff", bulk),
    ):
        for name, element in elements:
            if (coefficient := getattr(element, attribute)) is not None:
                lines.add("REACTIONS", keyword, name, coefficient * factor)
    if (options.bulk_order, options.wall_order) != (1, 1) and word(model.options.quality.parameter) == "CHEMICAL":
        lines.notes.append(
            "A reaction's order is not 1, so check the coefficients in `quality`: WNTR 1.5 converts those that"
            " come before a file's ORDER lines as if they were of first order."
        )
