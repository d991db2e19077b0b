"""Whatever a reader accepts, the compiled code survives. CI runs this again with bounds checks on."""

import contextlib
import shutil

import pytest

import eps
from tests.generated import generate
from tests.mutation import mutations, with_other_numbers
from tests.scenarios.inp.models import EVERYTHING, TOWN
from tests.scenarios.test_nodearc import SAMPLE
from tests.scenarios.test_toml import HEAD, NETWORK, OPERATIONS

SAMPLES = {
    "model.inp": [EVERYTHING, generate(3, wild=True), generate(4, units="GPM")],
    "model.toml": [HEAD + OPERATIONS, NETWORK],
    "model.txt": [SAMPLE],
}


@pytest.mark.bounds
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_input_gives_a_result_or_one_of_our_errors(tmp_path, name):
    shutil.copy(TOWN, tmp_path)
    path, finished = tmp_path / name, 0
    texts = [*mutations(SAMPLES[name], 100, seed=1), *with_other_numbers(SAMPLES[name], 120)]
    for number, text in enumerate(texts):
        path.write_text(text, encoding="utf-8")
        with contextlib.suppress(eps.InputError, eps.SolveError):
            scenario = eps.read(path)
            duration = min(scenario.times.duration, 6 * 3600)
            results = eps.simulate(scenario, ("adaptive", "epanet")[number % 2], duration=duration)
            finished += results.summary["complete"]
    assert finished > 20
