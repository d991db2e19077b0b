"""`Results.check`, a batch and the optimiser's compiled search give one answer, for every kind of limit."""

from dataclasses import replace

import numpy as np
import pytest

import eps
from eps.simulation.settings import resolve_arguments
from eps.studies.optimize.core.anneal import anneal
from eps.studies.optimize.schedules import Schedules
from eps.studies.optimize.search import Search
from scenarios.limits import LIMIT_KINDS, LimitKind
from scenarios.scenario import Incident, Limit
from tests.eps.batch.cases import EXAMPLES

PUMP_ON = np.array([[0, 1, 1, 0, 1, 0]], np.int32)
ELEMENTS = {"junction": ("J26", "J38"), "tank": ("T1", "T2"), "link": ("L8", "L15"), "pump": ("P1",)}


@pytest.fixture(scope="module")
def town():
    """With J20 cut off, so that some demand goes unserved."""
    scenario = eps.read(EXAMPLES / "town.inp").edit(time={"duration": "6 h"}, energy={"price": 0.1})
    return replace(scenario, incidents=(Incident("outage", ("L31",)),))


def answers(town, limit):
    """The worst value, and whether the limit holds according to each of the three."""
    scenario, settings = resolve_arguments(replace(town, limits=(limit,)), "epanet", None, None, None)
    space = Schedules(scenario, {"P1": [1.0]}, 3600)
    scheduled = scenario.edit(**space.changes(PUMP_ON))
    check = eps.simulate(scheduled, "epanet").check()
    batch = eps.batch(scheduled, "epanet", workers=1)
    chain = Search(scenario, settings, space, None, 0)._chain(PUMP_ON)
    anneal(chain, 1, 0.0, 0.0)
    return check.table["worst"][0], [bool(check), batch.table["holds"][0], not chain.trial.present[1:].any()]


def assert_agreement(town, name):
    kind = LIMIT_KINDS[name]
    elements = ELEMENTS[kind.element] + (("J20",) if kind.statistic == "unserved" else ())
    worst = answers(town, Limit(name, 1.0, elements))[0]
    safer = 1 if kind.statistic == "starts" else worst * (-0.005 if kind.is_lower else 0.005)
    assert worst > 0
    assert answers(town, Limit(name, worst + safer, elements))[1] == [True] * 3
    assert answers(town, Limit(name, worst - safer, elements))[1] == [False] * 3


@pytest.mark.parametrize("name", [name for name, kind in LIMIT_KINDS.items() if not kind.series])
def test_all_three_change_their_answer_at_the_same_bound(town, name):
    assert_agreement(town, name)


def test_a_customer_that_is_cut_off_breaks_even_a_pressure_of_zero(town):
    assert answers(town, Limit("min_pressure", 0.0))[1] == [False] * 3


def test_a_new_kind_of_limit_needs_only_its_entry(town, monkeypatch):
    kind = LimitKind("lowest", "length", "tank", "Fire reserve at least", "Pump sooner.", is_lower=True)
    monkeypatch.setitem(LIMIT_KINDS, "fire_reserve", kind)
    assert_agreement(town, "fire_reserve")
    findings = eps.simulate(town.edit(limits={"fire_reserve": "7 m"})).findings
    assert [each.action for each in findings if each.kind == "limit"] == ["Pump sooner."]
