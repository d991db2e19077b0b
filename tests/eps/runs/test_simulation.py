"""Pausing, reading, changing and forking a run."""

import pandas as pd
import pytest

import eps
from eps.simulation.trace_compression import keep_last_row
from tests.eps.design.rigs import TOWN
from tests.eps.operation.rigs import HOUR, at, both_methods, hours, switches, tank_rig, tap_rig

pytestmark = pytest.mark.bounds


def assert_same(one, other):
    for group in ("nodes", "links", "tanks", "pumps", "extremes"):
        for name, table in getattr(one, group).items():
            pd.testing.assert_frame_equal(table, getattr(other, group)[name], check_exact=True, obj=name)
    for name in ("events", "energy", "bill"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True, obj=name)
    assert one.balance.equals(other.balance)


@both_methods
def test_pausing_and_reading_change_nothing(method):
    town = eps.read(TOWN)
    simulation = eps.Simulation(town, method)
    for until in (0, 1, 1234.5, HOUR, HOUR, "7.3 h", "30 h"):
        assert simulation.run(until).nodes["pressure"].notna().any()
        assert not simulation.results.complete
    assert_same(simulation.run().results, eps.simulate(town, method))


@both_methods
@pytest.mark.parametrize("moment", [0, 1234.5, "9 h"])
def test_a_fork_goes_on_as_the_straight_run_does_whatever_its_parent_does(method, moment):
    town = eps.read(TOWN)
    parent = eps.Simulation(town, method).run(moment)
    twin = parent.fork()
    parent.set_link("P1", "off")
    parent.set_demand("J38", 30)
    parent.run()
    assert_same(twin.run().results, eps.simulate(town, method))
    assert parent.results.energy.loc["P1", "hours"] < twin.results.energy.loc["P1", "hours"]


@both_methods
def test_packing_the_traces_away_loses_nothing_even_when_interrupted(method, monkeypatch):
    town = eps.read(TOWN)
    straight, so_far = eps.simulate(town, method), eps.Simulation(town, method).run(20000).results
    interrupts = [KeyboardInterrupt]

    def keep_or_interrupt(traces):
        if interrupts:
            raise interrupts.pop()
        keep_last_row(traces)

    monkeypatch.setattr("eps.simulation.trace_compression._MOST_UNPACKED", 0)
    monkeypatch.setattr("eps.simulation.engine.keep_last_row", keep_or_interrupt)
    simulation = eps.Simulation(town, method)
    simulation.every("50 min", lambda simulation: None)
    with pytest.raises(KeyboardInterrupt) as caught:
        simulation.run()
    levels = caught.value.results.tanks["level"]
    assert levels.index.is_unique and levels[:-1].equals(straight.tanks["level"][: len(levels) - 1])

    simulation = eps.Simulation(town, method)
    simulation.every("50 min", lambda simulation: None)
    assert_same(simulation.run(20000).results, so_far)
    for each in (simulation.fork(), simulation):
        assert_same(each.run().results, straight)
        assert each.results.system.equals(straight.system) and len(each._engine.compressed) > 5


@both_methods
def test_returning_to_python_at_every_event_equals_the_compiled_loop(method):
    town, seen = eps.read(TOWN), []

    def listen(simulation):
        while True:
            yield simulation.next_event()
            seen.append(simulation.time)

    simulation = eps.Simulation(town, method)
    simulation.process(listen)
    simulation.every("7 min", lambda simulation: simulation.tanks["level"])
    straight = eps.simulate(town, method)
    assert_same(simulation.run().results, straight)
    times = straight.events["time"].dt.total_seconds().unique()
    assert len(seen) > 4 and seen == pytest.approx(list(times[times > 0]), abs=1e-5)


@both_methods
def test_the_present_is_read_between_steps(method):
    simulation = eps.Simulation(tank_rig(), method).run("90 min")
    assert simulation.time == 5400
    assert simulation.tanks["level"]["T"] == pytest.approx(1.5)
    assert simulation.nodes["pressure"]["J"] == pytest.approx(31.5, abs=1e-3)
    assert simulation.links["flow"]["out"] == pytest.approx(10)
    assert simulation.pumps["power"].tolist() == [0, 0, 0]


@both_methods
def test_a_link_set_by_hand_overrides_its_controls_until_it_is_released(method):
    simulation = eps.Simulation(tank_rig(hours=6, schedules={"A": {"on": "05:00-23:00"}}), method)
    simulation.run("30 min").set_link("A", "on")
    assert simulation.links["flow"]["A"] == pytest.approx(20)
    simulation.run("150 min").set_link("A", None)
    results = simulation.run().results
    assert switches(results, "A") == hours(0.5, 2.5, 5)
    assert at(results.tanks["level"]["T"], 2.5, 5, 6) == pytest.approx([4.5, 2, 3])
    assert "hand" in results.events["cause"].iloc[0]


@both_methods
def test_a_valve_and_a_demand_are_changed_and_restored(method):
    simulation = eps.Simulation(tap_rig(hours=3), method).run("1 h")
    simulation.set_link("V", "2 bar")
    simulation.set_demand("K", "90 m3/h")
    simulation.run("2 h").set_demand("K", None)
    results = simulation.run().results
    assert results.nodes["pressure"]["L"].tolist() == pytest.approx([30, 20.4, 20.4, 20.4], abs=0.02)
    assert results.nodes["demand"]["K"].tolist() == pytest.approx([10, 25, 10, 10])
    assert results.balance["delivered"] == pytest.approx(3 * 108 + 54)


@both_methods
def test_a_function_controls_a_pump_at_its_interval(method):
    def controller(simulation):
        level = simulation.tanks["level"]["T"]
        if level < 2.1 or level > 3.9:
            simulation.set_link("A", level < 2.1)

    simulation = eps.Simulation(tank_rig(hours=6), method)
    simulation.every("15 min", controller)
    twin = simulation.run("2 h").fork()
    assert switches(simulation.run().results, "A") == hours(1, 3, 5)
    assert switches(twin.run().results, "A") == hours(1, 3, 5)


@both_methods
def test_a_simpy_process_controls_a_pump(method):
    def operator(simulation):
        yield simulation.env.timeout(0.25 * HOUR)
        simulation.set_link("B", 1)
        yield simulation.env.timeout(2 * HOUR)
        simulation.set_link("B", "off")

    simulation = eps.Simulation(tank_rig(hours=4), method)
    simulation.process(operator)
    with pytest.raises(RuntimeError, match="cannot be copied"):
        simulation.run("1 h").fork()
    assert switches(simulation.run().results, "B") == hours(0.25, 2.25)


def test_an_error_in_a_controller_reaches_the_caller():
    simulation = eps.Simulation(tank_rig())
    simulation.every("1 h", lambda simulation: 1 / (2 * HOUR - simulation.time))
    with pytest.raises(ZeroDivisionError):
        simulation.run()
    assert simulation.results.duration == pd.Timedelta(hours=2)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda simulation: simulation.run("30 min"), "cannot go to"),
        (lambda simulation: simulation.run("13 h"), "duration"),
        (lambda simulation: simulation.set_link("outt", "open"), "Did you mean 'out'"),
        (lambda simulation: simulation.set_link("out", 0.5), "pipe out"),
        (lambda simulation: simulation.set_link("A", 90), "speed from 0"),
        (lambda simulation: simulation.set_link("A", float("nan")), "pump A"),
        (lambda simulation: simulation.set_demand("T", 1), "no junction"),
        (lambda simulation: simulation.set_demand("J", "3 m"), "flow"),
        (lambda simulation: simulation.every(0, print), "too short"),
    ],
)
def test_a_wrong_request_is_explained_and_spoils_nothing(misuse, words):
    simulation = eps.Simulation(tank_rig()).run("1 h")
    with pytest.raises(eps.InputError, match=words):
        misuse(simulation)
    assert simulation.run("2 h").tanks["level"]["T"] == pytest.approx(1)
