"""The README's and the Python reference's examples run, and the manual's links and paths lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

import eps

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.name: path for path in (*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")))}
PAGES |= {
    name: ROOT / name for name in ("benchmarks/README.md", "tests/data/README.md", "tests/data/faults/README.md")
}
TOWN = ROOT / "scenarios" / "examples" / "town.inp"


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["README.md", "python.md"])
def test_the_python_examples_run(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(TOWN.parent, tmp_path / "eps-demo" / "examples")
    shutil.copy(TOWN, tmp_path)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text_of(name), re.DOTALL)), {})
    assert "cost" in capsys.readouterr().out


def test_the_reference_names_everything_in_a_run_and_its_results():
    results, names = eps.simulate(eps.read(TOWN)), {*eps.__all__, *dir(eps.Results), *dir(eps.Simulation)}
    for table in (results.energy, results.meters, results.bill, results.events, *results.extremes.values()):
        names |= set(table)
    for group in (results.nodes, results.links, results.tanks, results.pumps, results.system):
        names |= set(group)
    names |= set(results.balance.index)
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text_of("python.md")))))
    assert {name for name in names if name[0] != "_"} <= documented


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text_of(name)):
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`((?:steady|controls|scenarios|eps|tests)/[\w/.]+)`", text_of("architecture.md"))
    assert len(paths) > 20 and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_diagram_of_a_time_step_names_functions_that_exist():
    (diagram,) = re.findall(r"```text\n(.*?)```", text_of("architecture.md"), re.DOTALL)
    names = set(re.findall(r"\b[a-z]*_[a-z_]+\b(?!\.py)", diagram))
    files = [path for package in ("steady", "controls", "eps") for path in (ROOT / package).rglob("*.py")]
    defined = {name for path in files for name in re.findall(r"def (\w+)", path.read_text(encoding="utf-8"))}
    assert len(names) > 15 and names - defined == set()
