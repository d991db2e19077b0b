"""The settled day, on rigs whose cycles can be worked out by hand."""

import json
import math

import pytest

import eps
from tests.eps.cli.terminal import command

AREA = 72.0  # m², so that 20 L/s moves the level by 1 m in an hour


def cistern(level, **tables):
    """A tank gives 20 L/s. A pump of 40 L/s can fill it."""
    return eps.define(
        name="Cistern",
        units={"flow": "L/s", "pressure": "m"},
        reservoirs={"R": {"head": 0}},
        tanks={
            "T": {
                "elevation": 30,
                "level": level,
                "min_level": 0,
                "max_level": 40,
                "diameter": math.sqrt(4 * AREA / math.pi),
            }
        },
        junctions={"A": {"elevation": 0, "demand": 20}},
        pipes={"L": {"start": "T", "end": "A", "length": 10, "diameter": 300, "roughness": 120}},
        pumps={"P": {"start": "R", "end": "T", "flow": 40}},
    ).edit(**tables)


def station(low, high):
    return {"S": {"pumps": ["P"], "tank": "T", "start_below": low, "stop_above": high}}


@pytest.mark.parametrize("level", [3, 20, 38])
def test_the_settled_level_does_not_depend_on_the_start(level):
    """With a leak of C·p in place of the demand, the level settles where the leak equals the pump's flow."""
    leaky = cistern(level, junctions={"A": {"demand": 0, "emitter": 0.8}}, options={"emitter_exponent": 1})
    settled = eps.settled_day(leaky)
    assert settled.network.tanks["T"].level == pytest.approx(40 / 0.8 - 30, abs=0.025)
    assert settled.times.duration == 86400
    assert "settled within" in settled.notes[-1]


def test_a_level_cycle_that_fits_the_day_keeps_its_pump_running_through_midnight():
    scenario = cistern(11, stations=station(10, 16), pumps={"P": {"status": "closed"}})
    results = eps.simulate(eps.settled_day(scenario))
    assert results.energy.loc["P", "hours"] == pytest.approx(12, abs=0.01)
    assert results.tanks["level"]["T"].iloc[-1] == pytest.approx(11, abs=0.01)


def test_a_cycle_of_two_days_is_named_and_can_be_settled():
    scenario = cistern(11, stations=station(10, 34))
    with pytest.raises(eps.SolveError, match=r'every 2 days.*"48h"'):
        eps.settled_day(scenario)
    assert eps.simulate(eps.settled_day(scenario, duration="48h")).energy.loc["P", "hours"] == pytest.approx(
        24, abs=0.01
    )


def test_a_cycle_that_never_fits_is_said_not_to_settle():
    with pytest.raises(eps.SolveError, match=r"no settled day.*tank T starts them at anything from") as caught:
        eps.settled_day(cistern(11, stations=station(10, 10 + math.pi * 1.5)))
    assert caught.value.elements == ("T",)


def test_a_slow_drift_is_not_taken_for_a_settled_level():
    """5 mm a day is within a centimetre of yesterday, but never ends."""
    surplus = 0.005 * AREA / 86.4
    with pytest.raises(eps.SolveError, match=r"tank T still rises by 0\.005"):
        eps.settled_day(cistern(11, pumps={"P": {"flow": 20 + surplus}}))


def test_an_incident_happens_only_in_the_settled_day():
    outage = [{"kind": "outage", "element": "P", "at": "1 h", "duration": "2 h"}]
    settled = eps.settled_day(cistern(11, pumps={"P": {"flow": 20}}, incidents=outage))
    levels = eps.simulate(settled).tanks["level"]["T"]
    assert (levels.iloc[0], levels.iloc[-1]) == pytest.approx((11, 9), abs=0.01)


def test_the_commands_report_the_settled_day_or_say_that_there_is_none(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    leak = {"junctions": {"A": {"demand": 0, "emitter": 0.8}}, "options": {"emitter_exponent": 1}}
    cistern(3, **leak, time={"duration": "24 h"}, limits={"min_level": 15}).write("low.toml")
    cistern(38, **leak, time={"duration": "24 h"}).write("high.toml")
    cistern(11, stations=station(10, 34)).write("slow.toml")
    assert [command(capsys, f"check low.toml{option}").status for option in ("", " --settled-day")] == [1, 0]
    low, high = (
        json.loads(command(capsys, f"run {name}.toml --settled-day --json").out) for name in ("low", "high")
    )
    assert low["energy_kwh"] == pytest.approx(high["energy_kwh"], rel=1e-3)
    refusal = command(capsys, "compare low.toml slow.toml --settled-day")
    assert (refusal.status, "every 2 days" in refusal.err) == (3, True)
