"""The table [measurements]: which tag of a SCADA export measures what, and how such a file is laid out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from scenarios.data import Tag, TagMapping
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import TomlTable, as_text, checked, scaled
from scenarios.io.toml.recordings import LayoutTable
from scenarios.sensors import parse_sensor


def _measure(value: object, _: Draft) -> str:
    """The element is looked up when records are used, so that removing it from a scenario is no error."""
    if text := as_text(value).strip():
        parse_sensor(text)
    return text


class TagTable(TomlTable):
    measure: Annotated[str, checked(_measure)]
    scale: Annotated[float, scaled("number")] = 1.0
    offset: Annotated[float, scaled("number")] = 0.0


class MeasurementsTable(LayoutTable):
    columns: Any = None


def apply_measurements(table: object, draft: Draft) -> None:
    given, before = draft.parse(MeasurementsTable, table), draft.scenario.measurements
    columns = dict(before.columns)
    with draft.inside("columns"):
        if not isinstance(given.columns, Mapping | None):
            raise refusal("expected tags and what they measure", 'Write it like { L_T1 = "tank T1 level" }.')
        for tag, value in (given.columns or {}).items():
            with draft.at(str(tag)):
                if isinstance(value, Mapping):
                    columns[str(tag)] = Tag(**dict(draft.parse(TagTable, value)))
                else:
                    columns[str(tag)] = Tag(_measure(value, draft))
    layout = {key: value for key, value in given if key != "columns" and value is not None}
    draft.update(measurements=TagMapping(columns, {**before.layout, **layout}))
