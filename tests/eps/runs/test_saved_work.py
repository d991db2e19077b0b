"""Work that a run leaves out must not show in its results. Iterations are counted; nothing is timed."""

import numpy as np
import pytest

import eps
from eps.simulation.arrays import run as run_arrays

pytestmark = pytest.mark.bounds
TWO_SOURCES = """
[OPTIONS]
UNITS LPS
[TIMES]
DURATION 120
[RESERVOIRS]
A 60
B 58
[JUNCTIONS]
J1 0 20 day
J2 0 30 day
J3 0 10
[PIPES]
P1 A J1 900 200 120
P2 J1 J2 700 150 120
P3 J2 B 800 200 120
P4 J1 J3 500 100 120
P5 J3 J2 500 100 120
[PATTERNS]
day 0.1 1.9 0.3 1.5 0.2 1.8 0.5 1.2
"""


def solved(model, method="epanet"):
    simulation = eps.Simulation(model, method).run()
    return simulation.results, simulation._engine.run.hydraulics.iterations


@pytest.mark.parametrize("method", ["epanet", "adaptive"])
def test_the_day_before_is_a_first_guess_and_no_more(tmp_path, monkeypatch, method):
    (path := tmp_path / "sources.inp").write_text(TWO_SOURCES)
    # The third day has another demand than the one that is remembered.
    model = eps.read(path).edit(
        incidents=[{"kind": "fire", "element": "J3", "flow": 15, "at": "50 h", "duration": "9 h"}]
    )
    results, iterations = solved(model, method)
    monkeypatch.setattr(run_arrays, "_MOST_KEPT_FLOWS", 0)
    plain, plain_iterations = solved(model, method)
    assert iterations < 0.7 * plain_iterations
    assert np.abs(results.nodes["head"] - plain.nodes["head"]).max(axis=None) < 0.002


def test_a_network_in_which_no_level_moves_is_solved_only_when_demand_changes(tmp_path):
    shut_tank = "[TANKS]\nT 0 5 0 9 10 0\n[PIPES]\nPT J3 T 10 100 120 0 CLOSED\n[TIMES]\nDURATION 20\n"
    counts = []
    for step in ("1:00", "0:05"):
        (path := tmp_path / "tank.inp").write_text(f"{TWO_SOURCES}{shut_tank}HYDRAULIC TIMESTEP {step}\n")
        counts.append(solved(eps.read(path))[1])
    assert counts[0] == counts[1]
