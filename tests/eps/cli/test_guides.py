"""The commands and the code in the guides run, and print what the guides show."""

import os
import re
import shutil
from pathlib import Path

import pytest
import typer

import eps
from eps.cli import runs
from eps.cli.outputs import EXAMPLES
from tests.eps.cli.terminal import ROOT, command
from tests.eps.operation.rigs import tap_rig


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def squeezed(text):
    return re.sub(r"[\s─]+", " ", text.replace(os.sep, "/")).strip()


@pytest.mark.parametrize("name", ["first-run.md", "pumping-rule.md", "commands.md"])
def test_a_guide(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if name == "commands.md":
        shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    for prose, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", page(name), re.DOTALL):
        if language == "python":
            exec(block, {})
        elif language == "toml" and (file := re.search(r"Save this as `(.*?)`", prose)):
            Path(file[1]).write_text(block, encoding="utf-8")
        elif language == "toml":
            assert block in Path("level-control.toml").read_text(encoding="utf-8")
        for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            program, _, arguments = line.partition(" ")
            if program == "cd":
                monkeypatch.chdir(arguments)
                continue
            status, out, _ = command(capsys, arguments)
            assert status == ("BROKEN" in shown)
            assert [part for part in shown.split("...") if squeezed(part) not in squeezed(out)] == []


def test_every_option_key_and_kind_is_documented():
    app = typer.Typer(add_completion=False)
    runs.register(app)
    commands = typer.main.get_command(app).commands.values()
    options = {flag for each in commands for parameter in each.params for flag in parameter.opts if "--" in flag}
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("eps/results/findings/*.py"))
    kinds = set(re.findall(r'Finding\(\s*\S+,\s+"(\w+)"', source))
    assert len(options) >= 14 and len(kinds) >= 40  # or the search has gone blind
    assert options | kinds | set(eps.simulate(tap_rig()).summary) <= set(
        re.findall("`(.*?)`", page("commands.md") + page("findings.md"))
    )
