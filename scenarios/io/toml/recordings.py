"""A series that comes from a file: its keys, its units, and whether it covers the run."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from controls.profiles import Series
from controls.text.clock import EPOCH
from scenarios.io.run_times import start_seconds
from scenarios.io.series import FileLayout, read_series
from scenarios.io.series.layout import DateOrder, Decimal, Epoch, Hours, Repeated
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import Names, Text, TomlTable, as_list, as_text, checked, one_of
from steady.common.quantities import is_unit, unit_size

# Of the currency, or of a kilogram of carbon.
_SMALL_AMOUNTS = {r"p|pence|c|ct|cents?|¢": 0.01, r"g ?(co[2₂].*)?": 0.001, r"t ?(co[2₂].*)?": 1000.0}
_MEASURED = ("flow", "length", "pressure")
_ENERGIES = {"kwh": 1.0, "mwh": 1000.0}


def _where(value: object, _: Draft) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise refusal("expected headings and what their cells must hold", 'Write it like { Tag = "FT101" }.')
    return {str(heading): as_text(text) for heading, text in value.items()}


class LayoutTable(TomlTable):
    """The keys of `FileLayout`."""

    sheet: Text = None
    column: Text = None
    time_column: Text = None
    where: Annotated[Any, checked(_where)] = None
    dates: Annotated[Any, one_of(DateOrder)] = None
    time_unit: Text = None
    timezone: Text = None
    decimal: Annotated[Any, one_of(Decimal)] = None
    missing: Annotated[Any, checked(lambda value, _: tuple(map(str, as_list(value))))] = None
    good: Names = None
    repeated: Annotated[Any, one_of(Repeated)] = None
    quality_column: Text = None
    tag_column: Text = None
    epoch: Annotated[Any, one_of(Epoch)] = None
    hours: Annotated[Any, one_of(Hours)] = None


class FileTable(LayoutTable):
    file: Annotated[str | None, checked(lambda name, draft: draft.path(name))] = None
    unit: Text = None


def recorded_series(table: FileTable, scale: str, draft: Draft, scaled: bool, normalised: bool) -> Series:
    """In the network's units, unless it is about to be `normalised`, or `scaled` by the user."""
    keys = table.model_fields_set & FileTable.model_fields.keys() - {"file", "unit"}
    times = draft.scenario.times
    start = EPOCH + datetime.timedelta(seconds=start_seconds(times, "calendar")) if times.date else None
    recording = read_series(str(table.file), FileLayout(**{key: getattr(table, key) for key in keys}), start)
    draft.update(sources=tuple(dict.fromkeys((*draft.scenario.sources, recording.source))))
    draft.note(*recording.notes)
    unit = recording.unit if table.unit is None else table.unit
    if not recording.unit and table.unit is None and not (scaled or normalised) and scale in _MEASURED:
        draft.note(
            f"{Path(str(table.file)).name} states no unit, so it is taken in {draft.network.units.label(scale)}."
        )
    size = 1.0 if normalised or not unit else _size(unit, scale, draft)
    if size is None and not scaled:
        if scale == "number":
            remedy = 'Add normalise = true to use its shape, or quantity = "flow" or "head" to use its values.'
        else:
            remedy = 'Name the unit with unit, give a scale, or add unit = "" to take the values as they are.'
        raise refusal(f"the readings are in {unit!r:.40}, which is not a unit for this", remedy)
    if size not in (None, 1) and scaled and table.unit is None:
        remedy = f'Add unit = "{unit}" to convert and then scale, or unit = "" only to scale.'
        raise refusal(f"the readings are in {unit}, and scale may be meant to convert them", remedy)
    return replace(recording.series, values=tuple(value * (size or 1.0) for value in recording.series.values))


def _size(unit: str, scale: str, draft: Draft) -> float | None:
    if scale == "per_kwh":
        amount, _, energy = (part.strip() for part in unit.lower().replace(" per ", "/").rpartition("/"))
        share = next((size for names, size in _SMALL_AMOUNTS.items() if re.fullmatch(names, amount)), 1.0)
        return share / _ENERGIES[energy] if amount and energy in _ENERGIES else None
    if unit == "%":
        return {"percent": 1.0, "number": 0.01, "speed": 0.01}.get(scale)
    if scale in ("number", "percent", "speed", "switch"):
        # Brackets in a heading often hold a remark, such as "(on/off)", and not a unit.
        return None if is_unit(unit) or re.search(r"/(s|min|h|hr|d|day)$", unit.lower()) else 1.0
    return unit_size(unit, scale, draft.network)
