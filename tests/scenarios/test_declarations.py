"""What follows from a field's declaration. A new field or controller is covered here with no new test."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Literal

import pytest

import eps
from controls.controllers import CONTROLLERS, Controller
from scenarios.io.toml.declared import keys_of
from scenarios.io.toml.draft import Draft
from scenarios.io.toml.fields import TomlTable
from scenarios.validation.scenario import problems
from steady.network.checks import POSITIVE
from steady.network.declarations import Numeric, declared_fields
from steady.network.elements import ELEMENT_TABLES

TOWN = Path(__file__).resolve().parents[2] / "scenarios" / "examples" / "town.inp"
NUMBERS = [
    pytest.param(table, field, id=f"{table}.{name}")
    for table, record in ELEMENT_TABLES.items()
    for name, field in declared_fields(record).items()
    if field.numeric
]


@pytest.fixture(scope="module")
def town():
    return eps.read(TOWN)


def with_first(scenario, table, **values):
    """The scenario with the first element of a table changed, and not validated."""
    elements = getattr(scenario.network, table)
    first = replace(next(iter(elements.values())), **values)
    return replace(scenario, network=replace(scenario.network, **{table: {**elements, first.id: first}})), first


@pytest.mark.parametrize(("table", "field"), NUMBERS)
def test_a_number_beyond_its_bounds_is_refused_once(town, table, field):
    scenario, element = with_first(town, table, **{field.name: 2 * field.numeric.bounds.high})
    found = [
        problem for problem in problems(scenario) if problem.remedy == f"Give {field.numeric.bounds.wording}."
    ]
    assert [problem.element for problem in found] == [f"{element.kind} {element.id}"]
    assert field.name.replace("_", " ") in found[0].message


@pytest.mark.parametrize(("table", "field"), NUMBERS)
def test_a_number_is_saved_or_reported_as_lost(town, table, field, tmp_path):
    old = getattr(next(iter(getattr(town.network, table).values())), field.name)
    values = {field.name: 0.875 * old if isinstance(old, float) and old else 1.25}
    values |= {"power": {"curve": None}, "flow": {"curve": None}, "exponent": {"law": "power"}}.get(field.name, {})
    scenario, element = with_first(town, table, **values)
    scenario.write(tmp_path / "saved.toml")
    assert eps.read(tmp_path / "saved.toml") == scenario
    losses = scenario.write(tmp_path / "saved.inp")
    saved = getattr(eps.read(tmp_path / "saved.inp").network, table)[element.id]
    is_reported = any(f"{element.kind} {element.id}" in loss for loss in losses)
    assert is_reported or getattr(saved, field.name) == values[field.name]


def test_a_toml_table_follows_from_the_declarations(town):
    @dataclass
    class Meter:
        bore: Annotated[float | None, Numeric("diameter", POSITIVE)] = None
        delay: Annotated[float, Numeric("duration")] = 0.0
        sense: Literal["forward", "reverse"] = "forward"

    table, draft = keys_of(Meter)(TomlTable), Draft(town)
    given = draft.parse(table, {"bore": "2 in", "delay": "3 min", "sense": "REVERSE"}).given()
    assert given == {"bore": pytest.approx(50.8), "delay": 180, "sense": "reverse"}
    assert draft.parse(table, {"bore": False}).given() == {"bore": None}


def test_a_number_with_no_declared_unit_is_a_mistake():
    @dataclass
    class Meter:
        bore: float = 0.0

    with pytest.raises(TypeError, match="Declare the unit of the field bore"):
        keys_of(Meter)(TomlTable)


def test_every_kind_of_controller_is_registered_and_has_a_field():
    assert set(CONTROLLERS) == set(Controller.__subclasses__())
    assert {kind.table() for kind in CONTROLLERS} <= {field.name for field in fields(eps.Scenario)}


def test_the_docstring_of_scenario_describes_every_field():
    assert [field.name for field in fields(eps.Scenario) if f" {field.name}: " not in eps.Scenario.__doc__] == []
