"""Limits that cannot be kept, and arguments that cannot be used."""

import math

import pytest

import eps
from eps.studies.optimize import search
from tests.eps.operation.rigs import tap_rig
from tests.eps.optimize.rigs import priced_rig, town


def refusal(scenario, **arguments):
    with pytest.raises(eps.SolveError) as error:
        eps.optimize(scenario, **{"evaluations": 500} | arguments)
    return error.value


def test_the_limit_that_binds_is_told_from_those_broken_in_trying_to_keep_it():
    error = refusal(town(), min_pressure={"J26": "60 m"})
    assert "None kept min_pressure. In the nearest, junction J26 falls to" in str(error)
    assert "max_level" not in str(error) and list(error.elements) == ["J26"]
    assert not error.results.check()


@pytest.mark.parametrize(
    ("tables", "arguments", "words"),
    [
        ({"junctions": {"J": {"demand": 21}}}, {}, "None kept end_level. In the nearest, tank T ends at 2.3 m"),
        ({"limits": {"max_cost": 1}}, {}, "max_cost is 1"),
        ({"limits": {"at": [{"elements": ["A"], "max_cost": 1}]}}, {}, "at pump A (max_cost is 1"),
        ({"limits": {"max_velocity": 0.001}}, {}, "None kept max_velocity. In the nearest, pipe out reaches"),
        ({"top": 10}, {"max_starts": 0}, "If tank T can safely be full, say so with may_fill"),
        ({"top": 3.5}, {}, "tank T starts at 3.5 m, and max_level is 3.499"),
        ({"limits": {"min_level": 4}}, {}, "tank T starts at 3.5 m, and min_level is 4"),
        ({"limits": {"end_level": 20}}, {}, "tank T may not rise to its end_level of 20"),
    ],
)
def test_an_impossible_limit_is_named(tables, arguments, words):
    assert words in str(refusal(priced_rig(**tables), pumps="A", **arguments))


def test_a_plan_that_only_the_trials_approve_is_not_presented(monkeypatch):
    rig = priced_rig(limits={"min_level": 3})
    build_bounds = search.build_bounds

    def lax(*arguments):
        bounds, names = build_bounds(*arguments)
        bounds.limit[:] = math.inf
        return bounds, names

    monkeypatch.setattr(search, "build_bounds", lax)
    assert "min_level is 3 m" in str(refusal(rig, pumps="A"))


def test_ctrl_c_before_any_safe_plan():
    def progress(done, cost):
        raise KeyboardInterrupt

    assert "when the search was interrupted" in str(refusal(town(), min_pressure=60, progress=progress))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"pumps": ["P11"]}, "P1"),
        ({"pumps": []}, "no pump to schedule"),
        ({"speeds": [-1]}, "shares of full speed"),
        ({"speeds": [math.nan]}, "shares of full speed"),
        ({"speeds": {"P3": [1]}, "pumps": "P1"}, "not among those to schedule"),
        ({"step": 0}, "step"),
        ({"step": "soon"}, "step"),
        ({"max_starts": 1.5}, "whole number"),
        ({"min_pressure": "20 L/s"}, "min_pressure"),
        ({"min_pressure": {"nowhere": 20}}, "nowhere"),
        ({"may_fill": "J1"}, "J1"),
        ({"budget": 5, "evaluations": 5}, "one of the two"),
        ({"budget": 0}, "no time"),
        ({"evaluations": 0}, "1 or more"),
        ({"seed": -1}, "0 or more"),
        ({"workers": 0}, "1 or more"),
        ({"duration": 0}, "no length"),
        ({"method": "fast"}, "adaptive"),
        ({"triggers": "work"}, "works"),
        ({"triggers": True, "step": 60}, "for schedules"),
    ],
)
def test_a_bad_argument(arguments, words):
    with pytest.raises(eps.InputError, match=words):
        eps.optimize(town(), **arguments)


def test_nothing_to_choose():
    with pytest.raises(eps.InputError, match="no pump to schedule"):
        eps.optimize(tap_rig())
    with pytest.raises(eps.InputError, match="no pump is started and stopped"):
        eps.optimize(priced_rig(), triggers=True)
