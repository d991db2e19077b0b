"""Scenarios built in Python get the same checks as files."""

import dataclasses
import math
import random
from collections.abc import Mapping
from dataclasses import replace

import pytest

from controls.rules import Not
from scenarios.bounds import MAX_RULE_DEPTH
from scenarios.validation import scenario as validation
from scenarios.validation.scenario import ensure_valid, problems
from steady.common.errors import InputError
from steady.network import validation as network_validation
from tests.scenarios.inp.models import EVERYTHING, read_model

NOT_CHECKED = {
    "name",
    "title",
    "tag",
    "category",
    "kept",
    "notes",
    "sources",
    "id",
    "chemical",
    "unit",
    "crs",  # checked when a map is written
}


@pytest.fixture
def scenario(tmp_path):
    return read_model(tmp_path, EVERYTHING)


def variations(value, new):
    """For each part of a record, at any depth: that part, and a function giving the record with it replaced."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name not in NOT_CHECKED]
        parts = [(getattr(value, n), lambda x, n=n: new(replace(value, **{n: x}))) for n in names]
    elif isinstance(value, Mapping):
        parts = [(part, lambda x, key=key: new({**value, key: x})) for key, part in value.items()]
    elif isinstance(value, tuple):
        parts = [(part, lambda x, i=i: new((*value[:i], x, *value[i + 1 :]))) for i, part in enumerate(value)]
    else:
        parts = []
    for part, put in parts:
        yield part, put
        yield from variations(part, put)


def test_no_number_anywhere_may_be_nan_or_infinite(scenario):
    places = [put for part, put in variations(scenario, lambda x: x) if isinstance(part, float)]
    assert len(places) > 150
    for number, put in enumerate(places):
        assert problems(put((math.nan, math.inf)[number % 2]))


def test_no_name_or_choice_anywhere_may_be_unknown(scenario):
    places = [put for part, put in variations(scenario, lambda x: x) if isinstance(part, str)]
    assert len(places) > 80
    for put in places:
        assert problems(put("unknown"))


def test_a_part_of_the_wrong_type_never_raises_another_error(scenario):
    chance, refused = random.Random(0), 0
    for _, put in variations(scenario, lambda x: x):
        refused += bool(problems(put(chance.choice([None, "x", -1, [], {}, (None,), [[1]], 10**400, object()]))))
    assert refused > 400


def test_conditions_nest_only_so_deep(scenario):
    when = scenario.rules[1].when
    for _ in range(MAX_RULE_DEPTH - 1):
        when = Not(when)
    ensure_valid(replace(scenario, rules=(replace(scenario.rules[1], when=when),)))
    with pytest.raises(InputError, match="nest more than"):
        ensure_valid(replace(scenario, rules=(replace(scenario.rules[1], when=Not(when)),)))


def test_what_is_sound_is_checked_only_once_and_what_is_new_is_checked(scenario, monkeypatch):
    monkeypatch.delattr(network_validation, "_NetworkCheck")
    assert [p.element for p in problems(replace(scenario, demand_multiplier=-1))] == ["demand multiplier"]
    assert "junction J1" in [p.element for p in problems(replace(scenario, patterns={}))]
    monkeypatch.delattr(validation, "_scenario_problems")
    assert ensure_valid(scenario) is scenario
