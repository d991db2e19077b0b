"""The models that no closed form covers, beside EPANET at a very short quality step."""

import importlib.util
from types import SimpleNamespace

import numpy as np
import pytest

import eps
from tests.support import needs

pytestmark = needs(importlib.util.find_spec("epanet"), "owa-epanet")

# A loop between a source and a tank that both fills and drains, with an outlet of its own. US units.
NETWORK = """
[JUNCTIONS]
A 0 0\nB 0 300 day\nC 0 200 day\nD 0 60\nW 0 -50
[RESERVOIRS]
R 250
[TANKS]
T 170 25 2 60 40 0
[PIPES]
1 R A 6000 8 {e}\n2 A B 3000 8 {e}\n3 A C 5000 6 {e}\n4 B C 2000 6 {e}\n5 B T 500 8 {e}\n6 T D 2500 4 {e}
7 W C 800 4 {e}
[PATTERNS]
day 0.2 0.2 0.3 0.5 1.5 2.2 2.0 1.6\ndose 1 2 0.5
[QUALITY]
R 1\nT 0.6\nB 0.3
[TIMES]
DURATION 30
[OPTIONS]
QUALITY Chlorine mg/L
HEADLOSS {law}
"""
DECAY = "[REACTIONS]\nGLOBAL BULK -1\nGLOBAL WALL -1\n"
VARIANTS = {
    "two compartments": DECAY + "[MIXING]\nT 2COMP 0.15",
    "fifo": DECAY + "[MIXING]\nT FIFO",
    "lifo": DECAY + "[MIXING]\nT LIFO",
    "sources": DECAY + "[SOURCES]\nW CONCEN 2 dose\nA MASS 400 dose\nT FLOWPACED 0.3\nB SETPOINT 0.9",
    "sources at stores": DECAY + "[SOURCES]\nR MASS 2000 dose\nT CONCEN 0.4 dose",
    "wall of order zero": "[REACTIONS]\nORDER WALL 0\nGLOBAL WALL -10\nORDER TANK 2\nTANK T -3",
    "no limit of mass transfer": DECAY + "[OPTIONS]\nDIFFUSIVITY 0",
    "absolute diffusivity": DECAY + "[OPTIONS]\nDIFFUSIVITY 4e-9",
    "limited growth": "[REACTIONS]\nGLOBAL BULK 2\nLIMITING POTENTIAL 3\nBULK 3 6",
    "correlation with C": "[REACTIONS]\nROUGHNESS CORRELATION -100\nWALL 2 -0.1",
    "correlation with n": "[REACTIONS]\nROUGHNESS CORRELATION -80",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_node_concentrations(tmp_path, variant):
    tool = importlib.import_module("benchmarks.quality")  # late, because it imports EPANET
    law = {"law": "C-M", "e": 0.012} if variant.endswith("with n") else {"law": "H-W", "e": 110}
    (path := tmp_path / "model.inp").write_text(NETWORK.format(**law) + VARIANTS[variant] + "\n[END]\n")
    case = SimpleNamespace(quality="model", times=3600 * np.arange(1, 31), accuracy=1e-5)
    theirs = tool.run(path, case, step=15, tolerance=1e-4)[0]
    results = eps.simulate(eps.read(path), "epanet", accuracy=1e-5, quality="model")
    ours, tank = results.nodes["concentration"], results.extremes["tanks"].loc["T"]
    assert tank["min_level"] > 2 and tank["max_level"] < 60 and min(tank["volume_in"], tank["volume_out"]) > 5000
    error = np.abs(ours.to_numpy()[1:] - theirs) / np.ptp(theirs)
    assert error.mean() < 3e-4 and np.percentile(error, 95) < 1e-3
