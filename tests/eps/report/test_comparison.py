"""The verdict of a comparison hides nothing. The cistern's levels and costs are worked out by hand."""

import math

import numpy as np

import eps
from eps.cli.comparison import comparison_json, show_comparison
from eps.results.comparison import judge
from tests.eps.report.runs import cistern, gravity

NIGHT = {"currency": "EUR", "price": 0.2, "periods": [{"name": "night", "hours": "00:00-01:00", "price": 0.1}]}


def judged(before, after):
    return judge(eps.compare(before.edit(name="A"), after.edit(name="B"))._data, "B")


def roomy(**tables):
    """With no limit to break, and room in the tank for two hours of pumping."""
    return cistern(limits={"min_level": 1}, tanks={"T": {"level": 4}}, tariffs={"grid": NIGHT}).edit(**tables)


def test_only_a_saving_with_nothing_worse_is_green():
    before = roomy(tanks={"T": {"diameter": 25}})
    verdict = judged(before, before.edit(schedules={"P": {"on": "00:00-01:00"}}))
    assert (verdict.clauses(worse=True), verdict.tone) == ([], "good")
    assert verdict.headline.startswith("B costs") and verdict.headline.endswith("less than A.")


def test_a_higher_bill_is_in_the_headline():
    """The figures are set by hand: a higher bill and peak, and a lower cost once storage is counted."""
    comparison = eps.compare(roomy(name="A"), roomy(name="B"))._data
    comparison.table.loc["B", ["cost", "adjusted_cost", "peak_kw"]] *= np.array([1.5, 0.9, 2.0])
    comparison.differences.loc["B"] = (comparison.table.loc["B"] - comparison.table.loc["A"]).astype(float)
    verdict = judge(comparison, "B")
    assert "(50 %) higher" in verdict.headline and "(10 %) less" in verdict.headline
    assert verdict.headline.endswith("It is worse for peak power.") and verdict.tone == "warning"


def test_a_tank_that_falls_is_not_hidden_by_one_that_is_always_lower(capsys):
    low = {"elevation": 40, "level": 0.5, "min_level": 0, "max_level": 6, "diameter": 200 / math.pi**0.5}
    before = roomy(
        name="A",
        tanks={"U": low},
        junctions={"B": {"elevation": 0, "demand": 1}},
        pipes={"M": {"start": "U", "end": "B", "length": 10, "diameter": 150, "roughness": 120}},
        limits={"min_level": 0.1},
    )
    comparison = eps.compare(before, before.edit(name="B", schedules={"P": {"on": "03:30-04:00"}}))
    assert abs(comparison.differences["min_reserve_percent"]["B"]) < 1e-6
    clause = f"tank T falls to {4 - 0.36 * 3.5:.2f} m (was {4 - 0.36 * 2:.2f})"
    assert comparison_json(comparison)["runs"][1]["against_baseline"]["worse"][-1] == clause
    show_comparison(comparison)
    said = " ".join(capsys.readouterr().out.split())
    assert said.index("storage in tank T.") < said.index(clause) < said.index("Peak power")
    assert "Lowest level, tank T (m) 3.28 2.74 (-0.54)" in said and "tank U" not in said


def test_a_fall_in_pressure_is_not_hidden_by_a_junction_that_is_always_lower():
    before = gravity(junctions={"A": {"elevation": 40}})
    verdict = judged(before, before.edit(junctions={"C": {"elevation": 20}}))
    (clause,) = verdict.clauses(worse=True)
    was = eps.simulate(before).extremes["nodes"]["min_pressure"]["C"]
    assert clause == f"junction C falls to {was - 20:.1f} m (was {was:.1f})"


def test_one_limit_mended_does_not_cancel_another_broken():
    before = cistern(limits={"min_level": 4.5, "max_level": 5.5})
    verdict = judged(before, before.edit(schedules={"P": {"on": "00:00-01:00"}}))
    assert "breaks max_level" in verdict.clauses(worse=True)
    assert "now keeps min_level" in verdict.clauses(worse=False) and verdict.tone == "critical"


def test_less_demand_is_said():
    assert "Its demand is 20 % lower." in judged(roomy(), roomy(demand={"multiplier": 0.8})).detail
