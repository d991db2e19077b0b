"""Levels as percentages, statuses as on and off, durations with no unit, gallons, and notes that stay short."""

import pytest

import eps
from tests.eps.design.rigs import TOWN, main, run_command, town
from tests.eps.operation.rigs import hours, switches, tank_rig, tap_rig

RANGE = {"T": {"min_level": 2, "max_level": 12}}  # so that 10 % is 3 m


@pytest.mark.parametrize(
    "tables",
    [
        lambda low, high: {"tanks": {"T": {"level": low}}},
        lambda low, high: {"rules": [{"when": f"tank T level between {low} and {high}", "then": "pump A on"}]},
        lambda low, high: {"controls": [{"when": f"node T level <= {low}", "then": "pump A on"}]},
        lambda low, high: {"speed_loops": {"s": {"pumps": "A", "tank": "T", "target": low, "gain": 0.1}}},
        lambda low, high: {
            "stations": {"s": {"pumps": "A", "tank": "T", "start_below": low, "stop_above": {
                "default": high, "periods": [{"hours": "01:00-02:00", "value": high}]}}}
        },
        lambda low, high: {
            "valves": {"V": {"on_pipe": "out", "type": "TCV", "setting": 1}},
            "modulations": {"V": {"tank": "T", "curve": [[low, 1], [high, 5]]}},
        },
    ],
)  # fmt: skip
def test_a_percentage_is_a_share_of_the_tanks_range(tables):
    rig = tank_rig(5, tanks=RANGE)
    assert rig.edit(**tables("10 %", "85%")) == rig.edit(**tables("3 m", "10.5 m")) != rig


def test_a_limit_in_percent_is_each_tanks_own_and_survives_saving(tmp_path):
    station = {"pumps": "A", "tank": "T", "start_below": "10 %", "stop_above": "30 %"}
    rig = tank_rig(4, hours=4, tanks=RANGE, stations={"s": station}, limits={"min_level": "10 %"})
    results = eps.load(eps.simulate(rig).save(tmp_path / "run.zip"))
    assert switches(results, "A") == hours(1, 3) and results.check() and results.scenario == rig
    deeper = rig.edit(tanks={"T": {"max_level": 22}})
    assert "falls to 3 m at 01:00 (min_level is 4 m)" in repr(eps.simulate(deeper).check())
    assert eps.batch(deeper).table["margin.min_level"][0] == pytest.approx(-1, abs=1e-3)
    assert eps.simulate(deeper.edit(limits={"min_level": "2.5 m"})).check()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"tanks": {"T": {"level": "110 %"}}}, "tanks.T.level: a level cannot be 110 %"),
        ({"limits": {"end_level": "-5 %"}}, "a level cannot be -5 %"),
        ({"limits": {"min_pressure": "5 %"}}, "is not a pressure"),
        ({"tanks": {"T": {"min_level": "5 %"}}}, "is not a length"),
        ({"pumps": {"A": {"status": "active"}}}, "is not a choice"),
    ],
)
def test_what_has_no_meaning_is_refused(tables, words):
    with pytest.raises(eps.InputError, match=words):
        tank_rig(**tables)


@pytest.mark.parametrize(
    ("word", "status"), [("on", "open"), ("OFF", "closed"), (True, "open"), (False, "closed")]
)
def test_on_and_off_are_statuses(word, status):
    given = {"status": word}
    network = town().edit(pumps={"P1": given}, pipes={"L10": given}, valves={"PRV1": given}).network
    assert [network.links[name].status for name in ("P1", "L10", "PRV1")] == [status] * 3


def test_a_small_duration_with_no_unit_earns_a_note_until_it_is_replaced():
    note = 'The run\'s duration of 24 is in seconds, as it has no unit. For hours, write "24 h".'
    results = eps.simulate(tap_rig(), duration=24)
    assert results.notes == tap_rig(time={"duration": 24}).notes == (note,)
    assert (
        eps.simulate(results.scenario, duration="30 s").notes == eps.simulate(tap_rig(), duration=7200).notes == ()
    )
    assert (
        "duration of 3 is in seconds"
        in tap_rig(incidents=[{"kind": "outage", "element": "V", "duration": 3}]).notes[0]
    )


def test_notes_of_one_kind_are_one_line():
    rules = [{"when": "tank T level < 1", "then": f"pump {name} on"} for name in "ABC"]
    rig = tank_rig(rules=rules).edit(pumps={name: {"speed": 0.9} for name in "ABC"})
    assert [note.partition(" can last")[0] for note in rig.notes] == ["The new speed of pumps A, B and C"]


def test_the_terminal_gives_us_volumes_in_million_gallons(tmp_path):
    """1,000 gpm for a day is 1.44 million gallons. Tables keep their cubic feet."""
    pipes = {"P": {"start": "R", "end": "J", "length": 100, "diameter": 24, "roughness": 130}}
    model = eps.define(
        units={"flow": "gpm"}, time={"duration": "24 h"}, reservoirs={"R": {"head": 150}},
        junctions={"J": {"demand": 1000}}, pipes=pipes,
    )  # fmt: skip
    model.write(tmp_path / "us.toml")
    for command in (["run"], ["criticality"], ["batch", "--outage", "P"]):
        out = run_command(*command, tmp_path / "us.toml")[1]
        assert "1.44" in out and "Mgal" in out and "ft³" not in out
    limited = eps.simulate(
        model.edit(incidents=[{"kind": "closure", "element": "P"}], limits={"max_unserved": "900 gal"})
    )
    assert "1.44 Mgal goes unserved (max_unserved is 900 gal)" in repr(limited.check())
    assert eps.criticality(model).table["unserved"]["P"] == pytest.approx(1.44e6 * 231 / 1728)


def test_solve_opens_with_a_summary(tmp_path):
    main().edit(name="main").write(tmp_path / "main.toml")
    lines = [" ".join(line.split()) for line in run_command("solve", tmp_path / "main.toml")[1].splitlines()]
    assert lines[2:5] == [
        "Demand 0.05 m³/s delivered",
        "Reservoirs supplying 0.05 m³/s",
        "Lowest pressure 47.5 m at junction A",
    ]
    assert "2 of 3 running (P1 and P3)" in run_command("solve", TOWN, "--at", "18:00")[1].partition("Nodes")[0]
