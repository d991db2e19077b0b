"""simpy drives a run, and gives exactly what the compiled loop of batches and the optimiser gives."""

from collections import defaultdict
from pathlib import Path

import pytest

import eps
from eps.interface.simulation import _close, start_engine
from eps.simulation import scheduler
from eps.simulation.clock import Alarm
from eps.simulation.core.model import REPORT
from eps.simulation.settings import resolve_arguments
from tests.eps.design.rigs import TOWN
from tests.eps.operation.rigs import HOUR, both_methods, tank_rig
from tests.eps.runs.test_simulation import assert_same

EXAMPLES = sorted(Path(TOWN).parent.glob("*.toml"))


def wake_times(simulation):
    """Runs it to the end, and returns when each named process woke."""
    woke, clock, step = defaultdict(list), simulation.env, simulation.env.step

    def note_and_step():
        time, *_, event = clock._queue[0]
        if isinstance(event, Alarm):
            woke[event.name].append(time)
        step()

    clock.step = note_and_step
    simulation.run()
    return woke


@both_methods
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_scheduler_and_the_compiled_loop_give_the_same_run(path, method):
    scenario = eps.read(path)
    engine = start_engine(*resolve_arguments(scenario, method, None, None, None), None)
    engine.reach(engine.run.duration)
    simulation = eps.Simulation(scenario, method)
    woke = wake_times(simulation)
    assert_same(simulation.results, _close(engine))
    assert len(woke["hydraulics"]) == engine.run.steps + 1  # once for the first instant, then once a step
    assert {time for times in woke.values() for time in times} == set(woke["hydraulics"])

    paused = eps.Simulation(scenario, method)
    paused.every(1000.1, lambda simulation: None)
    assert_same(paused.run().results, simulation.results)


@both_methods
def test_each_process_wakes_at_its_own_times(method):
    scenario = tank_rig(
        hours=4,
        schedules={"A": {"on": "00:20-01:10"}},
        incidents=[{"kind": "outage", "element": "B", "at": "100 min", "duration": "30 min"}],
        tariffs={"grid": {"price": 0.1, "periods": [{"name": "peak", "hours": "02:45-03:15", "price": 0.3}]}},
    )
    woke = wake_times(eps.Simulation(scenario, method))
    assert woke["timers"] == [20 * 60, 70 * 60]
    assert woke["incidents"] == [100 * 60, 130 * 60]
    assert woke["price changes"] == [2.75 * HOUR, 3.25 * HOUR]
    assert woke["reports"] == [HOUR, 2 * HOUR, 3 * HOUR, 4 * HOUR]


def test_demand_changes_follow_the_pattern_step():
    town = eps.read(TOWN)
    times = wake_times(eps.Simulation(town))["demand changes"]
    assert len(times) > 12 and all(time % town.times.pattern_step == 0 for time in times)


def test_a_step_ends_at_a_report_time_only_because_a_process_waits_for_it(monkeypatch):
    assert HOUR in wake_times(eps.Simulation(tank_rig(hours=4)))["hydraulics"]
    monkeypatch.setattr(scheduler, "PROCESS_NAMES", scheduler.PROCESS_NAMES.copy())
    simulation = eps.Simulation(tank_rig(hours=4))
    del scheduler.PROCESS_NAMES[REPORT]
    assert HOUR not in wake_times(simulation)["hydraulics"]


def test_a_run_resumes_unchanged_after_ctrl_c_in_a_controller():
    town, calls = eps.read(TOWN), []

    def controller(simulation):
        calls.append(simulation.time)
        if len(calls) == 3:
            raise KeyboardInterrupt

    simulation = eps.Simulation(town, duration="6 h")
    simulation.every(5000, controller)
    with pytest.raises(KeyboardInterrupt):
        simulation.run()
    assert_same(simulation.run().results, eps.simulate(town, duration="6 h"))
    assert calls == [0, 5000, 10000, 15000, 20000]
