"""Speed loops and modulations."""

import math

import pytest

import eps
from tests.eps.operation.rigs import MINUTE, WIDE, at, both_methods, tank_rig, tap_rig

pytestmark = both_methods


def booster(method, tables=None, **loop):
    """The pump's head is 60·speed² - 0.1·Q², so 50 m at full speed with the junction's 10 L/s."""
    rig = eps.define(
        units={"flow": "L/s"},
        time={"duration": "2 h", "report_step": "1 min"},
        reservoirs={"R": {"head": 0}},
        junctions={"J": {"elevation": 0, "demand": 10}},
        pumps={"P": {"start": "R", "end": "J", "formula": [60, 0.1, 2]}},
        speed_loops={"drive": {"pumps": ["P"], "node": "J", "target": 30, "gain": 0.002} | loop},
        **(tables or {}),
    )
    return eps.simulate(rig, method)


def test_each_sample_follows_the_documented_law(method):
    speeds, error = [1.0], None
    for _ in range(10):
        error, previous = 30 - (60 * speeds[-1] ** 2 - 10), error
        speeds.append(speeds[-1] + 0.002 * (error - (error if previous is None else previous) + error * 2 / 5))
    results = booster(method, interval="2 min", integral_time="5 min")
    assert list(results.pumps["speed"]["P"].iloc[:21:2]) == pytest.approx(speeds, abs=1e-6)
    assert results.events.empty


def test_it_settles_on_a_target_that_follows_the_clock(method):
    results = booster(
        method, target={"default": 30, "periods": [{"hours": "01:00-03:00", "value": 20}]}, gain=0.004
    )
    assert at(results.nodes["pressure"]["J"], 0.99, 2) == pytest.approx([30, 20], abs=1e-3)
    assert at(results.pumps["speed"]["P"], 0.99, 2) == pytest.approx(
        [math.sqrt(4 / 6), math.sqrt(3 / 6)], abs=1e-4
    )


def test_it_keeps_to_its_limits_and_does_not_wind_up(method):
    assert booster(method, min_speed=0.9).pumps["speed"]["P"].min() == 0.9
    target = {"default": 30, "periods": [{"hours": "00:00-01:00", "value": 90}]}
    speed = booster(method, target=target).pumps["speed"]["P"]
    assert at(speed, 0.9) == [1] and at(speed, 1.02)[0] < 0.9


def test_it_never_starts_a_pump(method):
    results = booster(method, {"schedules": {"P": {"on": "00:30-01:30"}}})
    assert at(results.pumps["speed"]["P"], 0.4, 1.4, 1.6) == pytest.approx([0, math.sqrt(4 / 6), 0], abs=1e-4)
    assert list(results.events.query("element == 'P'")["cause"]) == ["schedule for P"] * 3


def filling(method, **loop):
    """The last level, flow and speed of the same pump, as it feeds a tank 30 m up from which 10 L/s are drawn."""
    pump = {"start": "R", "end": "T", "formula": [60, 0.1, 2]}
    results = eps.simulate(
        tank_rig(hours=24, pumps={"D": pump}, speed_loops={"drive": {"pumps": ["D"], **loop}}), method
    )
    return [
        table.iloc[-1, -1] for table in (results.tanks["level"], results.pumps["flow"], results.pumps["speed"])
    ]


def test_it_holds_a_flow(method):
    level, flow, speed = filling(method, link="D", target=10, gain=0.005)
    assert (flow, speed) == pytest.approx((10, math.sqrt((30 + level + 10) / 60)), rel=1e-3)


def test_it_holds_a_level(method):
    last = filling(method, tank="T", target=4, gain=0.2, integral_time="1 h")
    assert last == pytest.approx([4, 10, math.sqrt((34 + 10) / 60)], rel=1e-3)


def test_a_prv_follows_its_flow(method):
    rig = tap_rig(
        4,
        time={"report_step": "30 min"},
        patterns={"p": {"points": {"00:00": 0.5, "01:00": 1.5, "02:00": 4}}},
        junctions={"L": {"pattern": "p"}},
        modulations={"V": {"curve": [["0 L/s", "20 m"], ["20 L/s", "40 m"]]}},
    )
    pressure = eps.simulate(rig, method).nodes["pressure"]["L"]
    assert at(pressure, 0, 0.5, 1.5, 2.5) == pytest.approx([25, 25, 35, 40])


def test_a_float_valve_settles_where_it_passes_the_demand(method):
    # Its loss is K·v²/2g over the square of its opening, which falls from 100 % at 3 m to 0 at 5 m.
    valve = {"start": "S", "end": "M", "type": "PCV", "diameter": 100, "setting": 100, "minor_loss": 20}
    rig = tank_rig(
        reservoirs={"R": {"head": 45}},
        junctions={"S": {"elevation": 0}, "M": {"elevation": 0}},
        pipes={"in": {"start": "R", "end": "S", **WIDE}, "on": {"start": "M", "end": "T", **WIDE}},
        valves={"F": valve},
        modulations={"F": {"tank": "T", "curve": [[3, 100], [5, 0]], "interval": MINUTE}},
    )
    level = eps.simulate(rig, method).tanks["level"]["T"].iloc[-1]
    velocity, opening = 0.010 / (math.pi / 4 * 0.1**2), (5 - level) / 2
    assert 20 * velocity**2 / (2 * 9.81) / opening**2 == pytest.approx(15 - level, rel=2e-3)
