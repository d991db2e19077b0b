import math

import numpy as np
import pytest

import eps
from eps.design import npsh, system_curve
from tests.eps.design.rigs import WEIGHT, lift, main, rig, town

PUMP = {"formula": [50, 2000, 2]}


def test_one_pump_and_two_of_its_kind():
    found = system_curve(lift(P=PUMP), ["P", "P"])
    flows = {"P alone": 0.1, "P + P in parallel": math.sqrt(30 / 1500), "P + P in series": math.sqrt(80 / 5000)}
    assert dict(found.points["flow"]) == pytest.approx(flows, rel=1e-5)
    for table in (found.points, found.curves["system"]):
        assert table["head"].to_numpy() == pytest.approx(20 + 1000 * table["flow"].to_numpy() ** 2, abs=1e-3)
    series = found.curves["P + P in series"]
    assert series["head"].to_numpy() == pytest.approx(100 - 4000 * series["flow"].to_numpy() ** 2, abs=1e-6)


@pytest.mark.parametrize(
    "other",
    [
        {"formula": [45, 900, 2], "speed": 0.9},
        {"formula": [25, 900, 2]},  # too weak to open its check valve beside P
        {"curve": [[0.02, 48], [0.08, 40], [0.15, 20], [0.2, 5]]},
        {"power": 25},
    ],
)
def test_unlike_pumps_operate_where_the_network_puts_them(other):
    both, points = lift(Q=other, P=PUMP), system_curve(lift(Q=other, P=PUMP), ["Q", "P"]).points["flow"]
    chain = lift(P=PUMP).edit(pumps={"Q": {"on_pipe": "main", **other}})
    expected = [eps.solve(each).pipes["flow"]["suction"] for each in (lift(Q=other), lift(P=PUMP), both, chain)]
    assert list(points) == pytest.approx(expected, rel=1e-5)


def test_a_rising_curve_operates_at_its_stable_crossing():
    humped = lift(P={"curve": [[0, 15], [0.1, 30], [0.2, 25]], "fit": "quadratic"})
    assert system_curve(humped, "P").points["flow"].iloc[0] == pytest.approx(0.1, rel=1e-5)


def test_level_and_upright_system_curves():
    level = rig(reservoirs={"A": {"head": 0}, "B": {"head": 30}}, pumps={"P": {"start": "A", "end": "B", **PUMP}})
    assert list(system_curve(level, "P").points.iloc[0, :2]) == pytest.approx([0.1, 30], rel=1e-5)
    closed = main(pumps={"P": {"on_pipe": "RA", **PUMP}})
    assert list(system_curve(closed, "P").points.iloc[0, :2]) == pytest.approx([0.05, 45], rel=1e-5)


def test_a_pump_that_is_off_is_tried_all_the_same():
    assert eps.solve(town(), at="18:00").pumps["state"]["P2"] == "off"
    points = system_curve(town(), ["P2", "P1"], at="18:00").points
    assert points["flow"]["P2 alone"] == pytest.approx(eps.solve(town(), at="18:00").pumps["flow"]["P1"], rel=1e-5)


def test_no_operating_point_says_why():
    points = system_curve(lift(P={"formula": [15, 100, 2]}), ["P", "P"]).points
    assert list(points["flow"]) == pytest.approx([0, 0, math.sqrt(10 / 1200)], rel=1e-5)
    assert "stays below the head" in points["note"]["P alone"]
    with pytest.raises(eps.SolveError, match="no head sends water through it"):
        system_curve(lift(P=PUMP).edit(pipes={"main": {"status": "closed"}}), "P")
    with pytest.raises(eps.InputError, match="constant flow"):
        system_curve(lift(P={"flow": 0.1}), "P")


def test_the_plot_shows_every_curve_and_keeps_names_plain(tmp_path):
    found = system_curve(lift(**{"<b>P": PUMP}), "<b>P")
    assert [trace.name for trace in found.figure.data] == ["System", "&lt;b&gt;P alone", "Operating points"]
    assert np.array(found.figure.data[-1].x) == pytest.approx([0.1], rel=1e-5)
    page = found.report(tmp_path / "curve.html").read_text("utf-8")
    assert "&lt;b&gt;P alone" in page
    assert "<b>P alone" not in page


@pytest.mark.parametrize(("required", "note"), [(3, ""), (7, "It cavitates.")])
def test_npsh(required, note):
    row = npsh(lift(P={**PUMP, "npsh_curve": [[0, required - 2], [0.2, required + 2]]})).loc["P"]
    available = (101325 - 2340) / WEIGHT - 2 - 200 * 0.1**2
    assert list(row.iloc[1:4]) == pytest.approx([available, required, available - required], rel=1e-5)
    assert row["note"] == note


def test_npsh_says_what_it_lacks():
    row = npsh(main(pumps={"P": {"on_pipe": "RA", "distance": 0, **PUMP}})).loc["P"]
    assert math.isnan(row["margin"])
    assert "no npsh_curve" in row["note"]
    assert "water's surface" in row["note"]
