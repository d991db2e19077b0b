"""The tables that occur once: [units], [fluid], [options], [time], [energy] and [kept]."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Annotated, Any, cast

from controls.profiles import Pattern
from controls.text.clock import CLOCK, clock_text, parse_clock
from scenarios.data import Times
from scenarios.io.run_times import start_seconds, with_duration_note
from scenarios.io.toml.declared import keys_of
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import (
    Numbers,
    Text,
    TomlTable,
    as_list,
    as_text,
    checked,
    keyword,
)
from scenarios.io.toml.quality import take_kept_quality
from scenarios.tariffs import Energy
from scenarios.validation.scenario import efficiency_notes
from steady.common.formatting import duration_text
from steady.common.quantities import unit_name
from steady.common.units import DAY, FLOW_UNITS, PRESSURE_UNITS, WEEK, Units
from steady.network.changes import with_settings
from steady.network.network import Fluid, Options


class UnitsTable(TomlTable):
    flow: Text
    pressure: Text = None


@keys_of(Fluid)
class FluidTable(TomlTable):
    pass


@keys_of(Options)
class OptionsTable(TomlTable):
    hazen_williams: Numbers = None


def apply_crs(value: object, draft: Draft) -> None:
    """Empty text takes away the base's coordinate system. Whether the code exists is checked by the export."""
    code = as_text(value).strip().upper()
    if code and not re.fullmatch(r"[A-Z]+:[A-Z0-9_.]+", code):
        raise refusal(f"{value!r:.60} is not the code of a coordinate system", 'Write it like "EPSG:27700".')
    draft.update(crs=code)


def as_datetime(value: object) -> datetime.datetime | None:
    """A date with or without a time, or ISO text for one; None for anything else."""
    if isinstance(value, str) and re.match(r"\s*[0-9]{4}-", value):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise refusal(f"{value!r:.60} is not a date", 'Write it like "2027-01-11 06:00".') from None
    if not isinstance(value, datetime.date):
        return None
    if value != value:  # pandas' missing date
        raise refusal("a date is missing", "Fill it in.")
    if not isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value, datetime.time())
    if value.tzinfo is not None:
        raise refusal(f"{value} has a time zone", "Give the local time alone: a scenario has one clock.")
    return value


def _start(value: object, _: Draft) -> dict[str, Any]:
    if moment := as_datetime(value):
        return {"date": moment.date(), "clock_start": parse_clock(moment.time())}
    if isinstance(value, datetime.time) or re.fullmatch(CLOCK, str(value).strip().lower()):
        return {"clock_start": parse_clock(value) % DAY}
    raise refusal(f"{value!r:.60} is not a start", 'Write it like 2027-01-11T06:00:00, or "06:00" for no date.')


@keys_of(Times, without=["date", "clock_start"])
class TimesTable(TomlTable):
    start: Annotated[Any, checked(_start)] = None


@keys_of(Energy)
class EnergyTable(TomlTable):
    pass


TABLES: dict[str, type[TomlTable]] = {
    "time": TimesTable,
    "options": OptionsTable,
    "fluid": FluidTable,
    "energy": EnergyTable,
}


def apply_units(table: object, draft: Draft) -> None:
    given = draft.parse(UnitsTable, table)
    with draft.inside("flow"):
        flow = _unit_name(given.flow or "", "flow")
    usual = "METERS" if FLOW_UNITS[flow].metric else "PSI"
    with draft.inside("pressure"):
        pressure = _unit_name(
            given.pressure or (draft.network.units.pressure if draft.base else usual), "pressure"
        )
    if draft.base and Units(flow, pressure) != draft.network.units:
        raise refusal("the base's units cannot be changed", 'Remove [units], and write values like "35 psi".')
    draft.update_network(units=Units(flow, pressure))


def apply_fluid(table: object, draft: Draft) -> None:
    fluid = replace(draft.network.fluid, **draft.parse(FluidTable, table).given())
    draft.update(network=with_settings(draft.network, fluid=fluid))
    if fluid.specific_gravity <= 0 or (fluid.specific_weight is not None and fluid.specific_weight <= 0):
        draft.update_network(fluid=replace(fluid, specific_gravity=1.0, specific_weight=None))
        raise refusal("the fluid has no weight", "Give a specific gravity or weight above zero.")


def apply_options(table: object, draft: Draft) -> None:
    given = draft.parse(OptionsTable, table)
    if given.hazen_williams is not None and len(given.hazen_williams) != 3:
        raise refusal("hazen_williams needs three numbers", "Write it like [10.67, 1.852, 4.871].")
    draft.update(network=with_settings(draft.network, options=replace(draft.network.options, **given.given())))


def apply_time(table: object, draft: Draft) -> None:
    given, before = draft.parse(TimesTable, table), draft.scenario.times
    times = replace(before, **given.given("start"), **(given.start or {}))
    patterns = draft.scenario.patterns.values()
    if "pattern_start" not in given.given() and any(
        isinstance(p, Pattern) and len(p.factors) > 1 for p in patterns
    ):
        # The base's patterns count from its own start. Left alone, night demand would fall in the morning.
        moved = start_seconds(times, "clock") - start_seconds(before, "clock")
        if shift := moved % (WEEK if before.date else DAY):
            times = replace(times, pattern_start=before.pattern_start + shift)
            draft.note(
                f"The run starts at {clock_text(times.clock_start)}, so the base's patterns start"
                f" {duration_text(shift)} further on, to keep their place on the clock. What is timed from"
                " the start of the run moves with it."
            )
    draft.update(times=times)
    if "duration" in given.given():
        draft.scenario = with_duration_note(draft.scenario, cast(dict[str, Any], table).get("duration"))


def apply_energy(table: object, draft: Draft) -> None:
    values = draft.parse(EnergyTable, table).given()
    draft.update(energy=replace(draft.scenario.energy, **values))
    if "efficiency" in values:
        draft.note(*efficiency_notes(values["efficiency"]))


def apply_kept(tables: object, draft: Draft) -> None:
    given, before = {}, draft.scenario
    for section, lines in draft.named(tables, "section"):
        with draft.at(section):
            given[section] = tuple(map(as_text, as_list(lines)))
    draft.update(kept={**before.kept, **given})
    take_kept_quality(given, draft)


def _unit_name(written: str, quantity: str) -> str:
    return unit_name(written, quantity) or keyword(written, FLOW_UNITS if quantity == "flow" else PRESSURE_UNITS)
