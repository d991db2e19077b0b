"""Whole runs beside EPANET's, judged by benchmarks/parity.py: 2 cm, 0.5 % of flow and 0.3 % of energy."""

import importlib.util
from collections import Counter

import pytest

from tests.generated import FLOW_UNITS, generate
from tests.support import SHARED, needs, needs_shared

pytestmark = needs(importlib.util.find_spec("epanet"), "owa-epanet")
AT_THEIR_OWN_STEPS = ["Net3-NH2CL", "CTOWN", "L-TOWN", "MICROPOLIS_v1", "Net6", "ky15", "Richmond_skeleton"]
AT_FINE_STEPS = ["Net3-NH2CL", "CTOWN", "Richmond_skeleton"]


@pytest.fixture
def judge():
    return importlib.import_module("benchmarks.parity").judge  # late, because it imports EPANET


@needs_shared
@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "epanet") for name in AT_THEIR_OWN_STEPS), *((name, "adaptive") for name in AT_FINE_STEPS)],
)
def test_a_public_network(judge, name, method):
    verdict, detail = judge(SHARED / "networks" / f"{name}.inp", method)
    assert verdict == "agrees", detail


@pytest.mark.parametrize(("number", "units"), list(enumerate(FLOW_UNITS)))
def test_generated_networks_in_every_flow_unit(judge, tmp_path, number, units):
    verdicts = {}
    for seed in range(number, 110, len(FLOW_UNITS)):
        (path := tmp_path / f"{seed}.inp").write_text(generate(seed, units=units))
        verdicts[seed] = judge(path, "epanet")
    counts = Counter(verdict for verdict, _ in verdicts.values())
    assert set(counts) <= {"agrees", "ran"} and counts["agrees"] >= 7, verdicts
