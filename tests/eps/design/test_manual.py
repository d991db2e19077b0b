"""The examples and counts in docs/steady.md."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import eps
from tests.eps.design.rigs import TOWN, run_command
from tests.textbook import scenario_of

PAGE = (Path(__file__).resolve().parents[3] / "docs" / "steady.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(TOWN, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_python_examples_run_and_show_every_question(folder):
    exec(code := "\n".join(blocks("python")), {})
    assert (folder / "station.html").is_file()
    assert set(re.findall(r"eps\.design\.(\w+)", code)) == set(eps.design.__all__)


@pytest.mark.parametrize("line", blocks("sh"))
def test_the_commands_run(folder, line):
    assert run_command(*shlex.split(line)[1:])[0] == 0


def test_the_iteration_counts():
    rows = re.findall(r"^\| `(\w+)` \|.*\| (\d+) \| (\d*) ?\|$", PAGE, re.MULTILINE)
    naik = scenario_of("naik_32_node")
    assert len(rows) == 5
    for formulation, *counts in rows:
        for damping, count in zip((True, False), filter(None, counts), strict=False):
            assert len(eps.solve(naik, formulation=formulation, damping=damping).trace) == int(count)
