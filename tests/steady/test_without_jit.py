"""NUMBA_DISABLE_JIT=1 runs everything as plain Python, and gives the compiled code's answers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import eps

ROOT = Path(__file__).resolve().parents[2]
NETWORK = """
[JUNCTIONS]
J1 0 0
J2 5 10
[RESERVOIRS]
R 0
[TANKS]
T 30 3 0.5 6 10 0
[PIPES]
A J1 T 300 200 120
B T J2 300 200 120
[PUMPS]
P R J1 HEAD C
[CURVES]
C 25 40
[PATTERNS]
PRICE 3 1 3 3
[ENERGY]
GLOBAL PRICE 0.1
GLOBAL PATTERN PRICE
[CONTROLS]
LINK P CLOSED IF NODE T ABOVE 4
LINK P OPEN IF NODE T BELOW 2
[TIMES]
DURATION 4
[OPTIONS]
UNITS LPS
"""


def figures(path):
    model = eps.read(path)
    paused = eps.Simulation(model).run("0.7 h")
    fork = paused.fork()
    fork.set_link("P", "closed")
    batch = eps.batch(model, samples=3, vary={"demand": "15 %"}, workers=1)
    plan = eps.optimize(model, evaluations=40, workers=1)
    return {
        "paused and forked": [float(each.run().tanks["level"]["T"]) for each in (paused, fork)],
        "batch": batch.table["min_pressure"].tolist(),
        "optimised": eps.simulate(plan.scenario).tanks["level"]["T"].tolist(),
    }


def test_pausing_forking_batches_and_the_optimiser_run_as_plain_python(tmp_path):
    path = tmp_path / "tiny.inp"
    path.write_text(NETWORK)
    settings = {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT), "EPS_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, __file__, path], env=os.environ | settings, capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert not (tmp_path / "cache").exists()
    interpreted = json.loads(done.stdout)
    for name, compiled in figures(path).items():
        assert interpreted[name] == pytest.approx(compiled, rel=1e-6), name


if __name__ == "__main__":
    print(json.dumps(figures(sys.argv[1])))
