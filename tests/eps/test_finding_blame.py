"""An incident is blamed for what it brings about, and not for what happens without it."""

import pytest

import eps
from tests.eps.operation.rigs import UNITS, both_methods, tank_rig
from tests.eps.test_findings import closure
from tests.support import SHARED, needs_shared


def stories(results):
    return {each.kind: each for each in results.findings if not each.is_consequence}


def fire(flow):
    return {"kind": "fire", "element": "J", "at": "1 h", "duration": "1 h", "flow": flow}


def twin_mains(**tables):
    """Each of two mains carries 20 L/s at 2.5 m/s, and loses 8 m. One alone has 5.1 m/s, and loses 29 m."""
    main = {"start": "R", "end": "J", "length": 130, "diameter": 100, "roughness": 140}
    return eps.define(
        units=UNITS,
        time={"duration": "4 h"},
        reservoirs={"R": {"head": 60}},
        junctions={"J": {"elevation": 0, "demand": 40}},
        pipes={"A": main, "B": main},
    ).edit(**tables)


@both_methods
def test_a_tank_that_empties_anyway_keeps_its_own_cause(method):
    """It empties after 6 h with no fire, and after 5 h with one, of a run of 12 h."""
    found = stories(eps.simulate(tank_rig(level=6, incidents=[fire(10)]), method))
    assert "incident" not in found
    assert "Add a control that starts pump" in found["tank_empty"].action


@both_methods
def test_a_tank_that_only_the_fire_empties(method):
    """With no fire it ends at 1 m."""
    story = stories(eps.simulate(tank_rig(level=13, incidents=[fire(30)]), method))["incident"]
    assert "As a result, tank T runs empty" in story.message and "Even with" not in story.message


def test_a_tank_that_the_fire_empties_much_sooner():
    """It is empty for 1 h with no fire, and for 7 h with one."""
    story = stories(eps.simulate(tank_rig(level=11, incidents=[fire(60)])))["incident"]
    assert "As a result" not in story.message and "Even with no incident, tank T runs empty" in story.message
    assert "Repeat the run with no incident" in story.action


@pytest.mark.parametrize(
    ("least", "said"), [(40, "As a result, 1 limit"), (55, "the limit min_pressure is broken")]
)
def test_a_limit_is_a_result_only_if_it_holds_otherwise(least, said):
    story = stories(eps.simulate(twin_mains(limits={"min_pressure": least}, incidents=[closure("A")])))["incident"]
    assert said in story.message and ("As a result" in story.message) == (least == 40)


def test_new_trouble_that_begins_during_a_closure_is_put_down_to_it():
    """The demand peaks in the middle of the closure. The two mains together would carry that peak."""
    model = twin_mains(
        patterns={"day": {"factors": [0.25, 0.25, 1, 0.25]}},
        junctions={"J": {"demands": [{"base": 40, "pattern": "day"}]}},
        limits={"min_pressure": 40},
    )
    assert not {"limit", "high_velocity"} & stories(eps.simulate(model)).keys()
    found = stories(eps.simulate(model.edit(incidents=[closure("A", duration="2.5 h")])))
    assert {each.kind for each in found["incident"].consequences} == {"limit", "high_velocity"}
    assert not {"limit", "high_velocity"} & found.keys()


def test_the_same_story_after_saving_and_in_other_units(tmp_path):
    results = eps.simulate(tank_rig(level=6, incidents=[fire(10)]))
    assert eps.load(results.save(tmp_path / "run.eps")).findings == results.findings
    assert stories(results.to_units("US")).keys() == stories(results).keys()


def test_a_run_that_was_changed_by_hand_is_not_compared_with_its_scenario(tmp_path):
    """The scenario's tank empties anyway. With the demand taken off, only the fire empties it."""
    simulation = eps.Simulation(tank_rig(level=2, incidents=[fire(30)]))
    simulation.set_demand("J", 0)
    results = simulation.run().results
    for each in (results, eps.load(results.save(tmp_path / "run.eps"))):
        assert "As a result, tank T runs empty" in stories(each)["incident"].message


@needs_shared
def test_a_small_fire_does_not_hide_that_ctown_cannot_meet_a_higher_demand():
    model = eps.read(SHARED / "networks" / "CTOWN.inp").edit(time={"duration": "48 h"}, demand={"multiplier": 1.3})
    burning = model.edit(incidents=[{**fire(40), "element": "J156", "at": "18 h", "duration": "3 h"}])
    first, second = (eps.simulate(each, record=()).findings[0] for each in (model, burning))
    assert (second.kind, second.elements[0], second.action) == ("tank_empty", "T1", first.action)


def test_a_fast_pipe_is_not_taken_for_the_tank_with_its_id():
    """The fire raises the velocity in pipe T from 0.6 to 1.1 m/s. Tank T stays over half full."""
    main = {"start": "T", "end": "J", "length": 1, "diameter": 150, "roughness": 140}
    rig = tank_rig(level=19, hours=4, limits={"max_velocity": 1}, incidents=[fire(10)])
    story = stories(eps.simulate(rig.edit(pipes={"T": main, "out": {"status": "closed"}})))["incident"]
    assert story.consequences[0].elements == ("T",) and story.action.startswith("Draw less at junction J")
