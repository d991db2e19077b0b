"""A least setting is not defeated by customers whom the element does not govern."""

import pytest

import eps
from eps.design import least_setting
from tests.eps.design.rigs import main, pipe
from tests.support import SHARED, needs_shared

BELOW_VALVE = {
    "junctions": {"B": {"elevation": 0, "demand": 0.01}},
    "valves": {"V": {"start": "A", "end": "B", "type": "PRV", "diameter": 300, "setting": 15}},
}


def test_a_low_customer_upstream_does_not_defeat_a_valve():
    least = least_setting(main(**BELOW_VALVE), "V", 50)  # A has 46.4 m
    assert (least.value, least.left_out) == (pytest.approx(50, abs=1e-3), ("A",))
    assert str(least).endswith("Left out, as already below 50 m and not governed by valve V: junction A.")
    with pytest.raises(eps.SolveError, match="junction A has"):
        least_setting(main(**BELOW_VALVE), "V", 50, ["A", "B"])


def test_a_zone_behind_a_valve_counts_only_if_the_source_can_help_it():
    least = least_setting(main(**BELOW_VALVE), "R", 20)
    assert (least.value, least.left_out) == (pytest.approx(10 + 20 + 3.6, abs=1e-3), ("B",))
    starved = main(**BELOW_VALVE).edit(junctions={"B": {"elevation": 50}}, valves={"V": {"setting": 30}})
    least = least_setting(starved, "R", 20)
    assert (least.value, least.left_out) == (pytest.approx(50 + 20 + 3.6, abs=1e-3), ())


def test_a_customer_beside_a_tank_does_not_defeat_the_source():
    tank = {"elevation": 20, "level": 3, "max_level": 5, "diameter": 10}
    model = main(
        tanks={"T": tank},
        junctions={"C": {"elevation": 20, "demand": 1e-6}},
        pipes={"AC": pipe("A", "C", 9000), "CT": pipe("C", "T", 0.01)},
    )
    least = least_setting(model, "R", 22)  # A's head of 32 m sends Q = √(9 / 9000) on to the tank
    assert (least.value, least.left_out) == (pytest.approx(32 + 1000 * (0.05 + 0.001**0.5) ** 2, abs=0.01), ("C",))


@needs_shared
def test_a_ctown_valve_is_set_for_its_own_zone():
    model = eps.read(SHARED / "networks" / "CTOWN.inp")
    zones, least = eps.design.pressure_zones(model), least_setting(model, "v1", "20 m")
    assert zones[least.node] == zones[model.network.valves["v1"].end] and "J297" in least.left_out
    pressure = eps.solve(model.edit(valves={"v1": {"setting": least.value}})).nodes["pressure"][least.node]
    assert pressure == pytest.approx(20, abs=1e-3)
