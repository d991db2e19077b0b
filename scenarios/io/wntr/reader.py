"""Turns a WNTR model into a scenario: its options, patterns, curves, nodes and links."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from scenarios.data import ScenarioData, Source
from scenarios.io.files import DecodedText
from scenarios.io.inp.reader import parse_inp
from scenarios.io.wntr.lines import SOURCE, ModelLines, time_text, word
from scenarios.io.wntr.logic import add_logic
from scenarios.io.wntr.quality import add_quality
from steady.common.errors import InputError, Problem

_JOULES_PER_KWH = 3.6e6
_CURVE_AXES = {
    "HEAD": ("flow", "length"),
    "HEADLOSS": ("flow", "length"),
    "EFFICIENCY": ("flow", None),
    "VOLUME": ("length", "volume"),
}
_LEAST_REQUIRED_PRESSURE = 0.1  # EPANET's, in m or psi; WNTR raises its own default to this
_LINE_NUMBERS = re.compile(rf"^({SOURCE}, )?lines? \d[^:]*: ", re.IGNORECASE)


def read_wntr(model: Any) -> ScenarioData:
    """The model at its initial state. An `InputError` lists all that is wrong, or that eps cannot take over."""
    try:
        lines = ModelLines(model)
        parts = (_add_options, _add_times, _add_tables, _add_nodes, _add_links, _add_energy, _add_drawing)
        for add in (*parts, add_logic, add_quality):
            add(model, lines)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        remedy = "Check its values, or save it with wntr.network.write_inpfile and read that file."
        raise InputError(Problem(f"its data is not as expected ({error})", remedy, SOURCE)) from error
    if lines.problems:
        raise InputError(dict.fromkeys(lines.problems))
    try:
        scenario = parse_inp(DecodedText(lines.text(), Source("", ""), ()), SOURCE)
    except InputError as error:  # the user has never seen these lines, so their numbers would not help
        raise InputError(replace(problem, line=None) for problem in error.problems) from None
    notes = [_LINE_NUMBERS.sub("In the WNTR model: ", note) for note in scenario.notes]
    file = str(model.name or "")
    return replace(
        scenario,
        name=PureWindowsPath(file).stem or "WNTR model",
        title="\n".join(getattr(model, "title", None) or ()),
        notes=tuple(dict.fromkeys((*lines.notes, *notes))),
        sources=(),
    )


def _add_options(model: Any, lines: ModelLines) -> None:
    options = model.options.hydraulic
    given = {
        "UNITS": lines.units.flow,
        "HEADLOSS": options.headloss,
        "SPECIFIC GRAVITY": options.specific_gravity,
        "VISCOSITY": options.viscosity,
        "ACCURACY": options.accuracy,
        "HEADERROR": options.headerror,  # WNTR leaves this and the next in the file's units
        "FLOWCHANGE": options.flowchange,
        "PATTERN": options.pattern if options.pattern in model.pattern_name_list else None,
        "DEMAND MULTIPLIER": options.demand_multiplier,
        "EMITTER EXPONENT": options.emitter_exponent,
    }
    if _is_pressure_driven(model):
        required = max(lines.from_si("pressure", options.required_pressure), _LEAST_REQUIRED_PRESSURE)
        given["DEMAND MODEL"] = "PDA"
        given["MINIMUM PRESSURE"] = lines.from_si("pressure", options.minimum_pressure)
        given["REQUIRED PRESSURE"] = required
        given["PRESSURE EXPONENT"] = options.pressure_exponent
    if lines.units.metric and word(options.inpfile_pressure_units) == "KPA":
        given["PRESSURE"] = "KPA"
        lines.notes.append("Pressures in the WNTR model were read as kPa: WNTR does not convert them from a file.")
    for keywords, value in given.items():
        lines.option("OPTIONS", keywords, value)


def _is_pressure_driven(model: Any) -> bool:
    return word(model.options.hydraulic.demand_model) in ("PDA", "PDD")


def _add_times(model: Any, lines: ModelLines) -> None:
    times = model.options.time
    steps = [f"{name}_timestep" for name in ("hydraulic", "quality", "rule", "pattern", "report")]
    for name in ("duration", *steps, "pattern_start", "report_start", "start_clocktime"):
        lines.option("TIMES", name.replace("_", " ").upper(), time_text(getattr(times, name)))
    if times.pattern_interpolation:
        remedy = "Switch it off, and give an interpolated series with `edit` instead."
        lines.refuse("", "eps cannot take over options.time.pattern_interpolation", remedy)


def _add_tables(model: Any, lines: ModelLines) -> None:
    times = model.options.time
    for name, pattern in model.patterns():
        factors = list(pattern.multipliers) or [1.0]
        if not pattern.wrap:  # it is zero after its last factor
            periods = math.floor((times.duration + times.pattern_start) / times.pattern_timestep) + 1
            factors += [0.0] * (periods - len(factors))
            lines.notes.append(
                f"Pattern {name} does not repeat in WNTR. Here it does, after the model's duration."
            )
        for factor in factors:
            lines.add("PATTERNS", name, factor)
    for name, curve in model.curves():
        across, up = _CURVE_AXES.get(word(curve.curve_type), (None, None))
        for x, y in curve.points:
            lines.add("CURVES", name, lines.from_si(across, x), lines.from_si(up, y))


def _pattern_of(series: Any, model: Any) -> str | None:
    """WNTR names the default pattern even in a model that has none."""
    name = series.pattern_name
    is_absent_default = name == model.options.hydraulic.pattern and name not in model.pattern_name_list
    return None if is_absent_default else name or None


def _add_nodes(model: Any, lines: ModelLines) -> None:
    for name, junction in model.junctions():
        lines.add("JUNCTIONS", name, lines.from_si("length", junction.elevation))
        for demand in junction.demand_timeseries_list:
            base = lines.from_si("flow", demand.base_value)
            lines.add("DEMANDS", name, base, _pattern_of(demand, model), comment=demand.category)
        if coefficient := junction.emitter_coefficient:  # WNTR converts it with an exponent of 0.5, always
            lines.add("EMITTERS", name, lines.from_si("flow", coefficient) * math.sqrt(lines.units.si("pressure")))
        for option in ("minimum_pressure", "required_pressure", "pressure_exponent"):
            shared = getattr(model.options.hydraulic, option)
            if _is_pressure_driven(model) and getattr(junction, option, None) not in (None, shared):
                remedy = f"Set it to None: options.hydraulic.{option} then applies."
                lines.refuse(f"junction {name}", f"eps has one {option} for all junctions", remedy)
    for name, reservoir in model.reservoirs():
        head = lines.from_si("length", reservoir.base_head)
        lines.add("RESERVOIRS", name, head, reservoir.head_pattern_name or None)
    for name, tank in model.tanks():
        lengths = (tank.elevation, tank.init_level, tank.min_level, tank.max_level, tank.diameter)
        sizes = [*(lines.from_si("length", length) for length in lengths), lines.from_si("volume", tank.min_vol)]
        lines.add("TANKS", name, *sizes, tank.vol_curve_name or "*", "YES" if tank.overflow else "NO")
    for name, node in model.nodes():
        if getattr(node, "_leak", False):
            remedy = "Remove it with remove_leak, and add an emitter or a burst with `edit`."
            lines.refuse(f"node {name}", "eps cannot take over a leak from add_leak", remedy)


def _add_links(model: Any, lines: ModelLines) -> None:
    roughness = "roughness" if word(model.options.hydraulic.headloss) == "D-W" else None
    for name, pipe in model.pipes():
        sizes = ("length", pipe.length), ("diameter", pipe.diameter), (roughness, pipe.roughness)
        status = "CV" if pipe.check_valve else "CLOSED" if word(pipe.initial_status) == "CLOSED" else "OPEN"
        lines.add("PIPES", name, *_ends(pipe), *(lines.from_si(*size) for size in sizes), pipe.minor_loss, status)
    for name, pump in model.pumps():
        is_power = word(pump.pump_type) == "POWER"
        rating = ("POWER", lines.from_si("power", pump.power)) if is_power else ("HEAD", pump.pump_curve_name)
        pattern = ("PATTERN", pump.speed_pattern_name) if pump.speed_pattern_name else ()
        lines.add("PUMPS", name, *_ends(pump), *rating, "SPEED", pump.base_speed, *pattern)
        if word(pump.initial_status) == "CLOSED":
            lines.add("STATUS", name, "CLOSED")
        elif pump.initial_setting not in (None, 1):
            lines.add("STATUS", name, pump.initial_setting)
    for name, valve in model.valves():
        kind, diameter = valve.valve_type, lines.from_si("diameter", valve.diameter)
        setting = valve.headloss_curve_name if kind == "GPV" else lines.setting(valve, valve.initial_setting)
        lines.add("VALVES", name, *_ends(valve), diameter, kind, setting, valve.minor_loss)
        if (status := word(valve.initial_status)) != "ACTIVE":
            lines.add("STATUS", name, status)


def _ends(link: Any) -> tuple[str, str]:
    return link.start_node_name, link.end_node_name


def _add_energy(model: Any, lines: ModelLines) -> None:
    options = model.options.energy
    lines.option("ENERGY", "GLOBAL EFFICIENCY", options.global_efficiency)
    lines.option("ENERGY", "GLOBAL PRICE", (options.global_price or 0.0) * _JOULES_PER_KWH)
    lines.option("ENERGY", "GLOBAL PATTERN", options.global_pattern)
    lines.option("ENERGY", "DEMAND CHARGE", options.demand_charge)
    for name, pump in model.pumps():
        price = None if pump.energy_price is None else pump.energy_price * _JOULES_PER_KWH
        own = {"EFFICIENCY": pump.efficiency_curve_name, "PRICE": price, "PATTERN": pump.energy_pattern}
        for keyword, value in own.items():
            if value is not None:
                lines.add("ENERGY", "PUMP", name, keyword, value)


def _add_drawing(model: Any, lines: ModelLines) -> None:
    """WNTR puts a node that has no position at (0, 0). A single node may really be there."""
    at_origin = {name for name, node in model.nodes() if not any(node.coordinates)}
    for name, node in model.nodes():
        if name not in at_origin or len(at_origin) == 1:
            lines.add("COORDINATES", name, *node.coordinates)
    for name, link in model.links():
        for point in link.vertices:
            lines.add("VERTICES", name, *point)
    for keyword, elements in (("NODE", model.nodes()), ("LINK", model.links())):
        for name, element in elements:
            if element.tag:
                lines.add("TAGS", keyword, name, str(element.tag))
