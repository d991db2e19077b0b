"""The examples in docs/scenarios.md."""

import importlib
import pkgutil
import re
import shutil
from pathlib import Path

import pytest

import scenarios.io.toml
from controls.text.conditions import parse_condition
from scenarios.io.toml.controllers import DECLARED_TABLES
from scenarios.io.toml.fields import TomlTable
from scenarios.scenario import read

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
TOWN = ROOT / "scenarios" / "examples" / "town.inp"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(TOWN, tmp_path)
    (tmp_path / "scada.csv").write_text(blocks("csv")[0], encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("text", blocks("toml"), ids=lambda text: text.split("\n")[0][:30])
def test_each_example_is_a_scenario_that_can_be_saved(folder, text):
    head = "" if text.startswith("format") else 'format = 1\nbase = "town.inp"\n'
    (folder / "town.toml").write_text(head + text, encoding="utf-8")
    scenario = read("town.toml")
    scenario.write("whole.toml")
    assert read("whole.toml") == scenario != read(TOWN)


def test_the_python_example_equals_the_first_file(folder):
    exec(blocks("python")[0], {})
    (folder / "first.toml").write_text(blocks("toml")[0], encoding="utf-8")
    assert read("night.toml").edit(name="Night pumping") == read("first.toml")


def test_the_listed_conditions_parse():
    table = PAGE[PAGE.index("| Conditions on") :].split("\n\n")[0]
    network = read(TOWN).network
    assert len({parse_condition(text, network) for text in re.findall(r"`(.*?)`", table)}) == 15


def test_every_key_is_documented():
    modules = [
        importlib.import_module(f"scenarios.io.toml.{m.name}")
        for m in pkgutil.iter_modules(scenarios.io.toml.__path__)
    ]
    tables = [item for module in modules for item in vars(module).values() if type(item) is type(TomlTable)]
    tables += DECLARED_TABLES.values()
    keys = {key for table in tables if issubclass(table, TomlTable) for key in table.model_fields}
    assert len(keys) > 100 and keys <= set(re.findall(r"\w+", PAGE))
