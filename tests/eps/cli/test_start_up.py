"""A command loads only what it uses, and reads its options as typer would."""

import inspect
import shlex

import pytest
import typer

from eps.cli import quick
from tests.eps.cli.terminal import ROOT, finish, python

EXAMPLES = ROOT / "scenarios" / "examples"
HEAVY = {
    "filelock", "jinja2", "networkx", "numba", "openpyxl", "pandas", "plotly", "psutil", "pyarrow", "pydantic",
    "scipy", "starlette", "uvicorn", "eps.app", "eps.cli.app", "eps.quality", "eps.report", "eps.studies",
}  # fmt: skip
COMMANDS = """
import shlex, sys
from eps.__main__ import main
for line in sys.argv[1:]:
    sys.argv[1:] = shlex.split(line)
    try:
        main()
    except SystemExit as stop:
        print("loaded", stop.code, *sys.modules)
"""


def test_a_run_with_cached_code_loads_no_heavy_library():
    town, outage = (shlex.quote(str(EXAMPLES / name)) for name in ("town.inp", "outage-fire.toml"))
    lines = [f"run {town}", f"run {town} --json --method epanet", f"run {town} --duration 0h", f"check {town}"]
    lines += [f"run {outage}", f"check {outage} --json"]
    for _ in range(2):  # the first may have to compile
        out = finish(python("-c", COMMANDS, *lines)).out
        ends = [line.split()[1:] for line in out.splitlines() if line.startswith("loaded")]
        if "numba" not in ends[-1]:
            break
    assert [status for status, *_ in ends] == ["0", "0", "0", "0", "0", "1"]
    assert "incomplete" not in out
    # A scenario file is checked with pydantic.
    assert [HEAVY.intersection(modules) for modules in ends] == [set()] * 4 + [{"pydantic"}] * 2


def test_nor_does_a_pause():
    script = "import sys, eps; eps.Simulation(eps.read(sys.argv[1])).run(100).run(); print('numba' in sys.modules)"
    assert any(finish(python("-c", script, EXAMPLES / "town.inp")).out == "False\n" for _ in range(2))


def read_by_typer(words):
    app = typer.Typer()
    app.command()(quick.COMMANDS[words[0]])
    given = typer.main.get_command(app).make_context("eps", words[1:]).params
    return {name: list(value) or None if isinstance(value, tuple) else value for name, value in given.items()}


@pytest.mark.parametrize(
    "line",
    [
        "demo",
        "demo --out 'a b'",
        "run a.inp",
        "run --json a.inp --method epanet --method=adaptive --duration '36 h' --accuracy 1e-4 --tolerance=1mm",
        "run a.inp --out o --format xlsx --units US --pressure-unit kPa --record tanks --record=nodes.head=J1,J2",
        "run a.inp --settled-day --until-settled --quality age --quality trace:R1 --quality-tolerance 0.01",
        "check a.toml --json --method epanet --duration 2d --settled-day --until-settled --quality age",
    ],
)
def test_plain_commands_are_read_as_typer_reads_them(line):
    command = quick.quick_command(words := shlex.split(line))
    bound = inspect.signature(command.func).bind(**command.keywords)
    bound.apply_defaults()
    assert bound.arguments == read_by_typer(words)


@pytest.mark.parametrize(
    "line",
    [
        "", "--version", "compare a b", "run", "run a b", "run ''", "run a --help", "run -- a", "run a --jso",
        "run a --json=no", "run a --out", "run a --out --json", "run a --format pdf", "run a --accuracy 1_0",
        "run a --file b", "run a --settled_day", "demo a",
    ],
)  # fmt: skip
def test_all_others_are_left_to_typer(line):
    assert quick.quick_command(shlex.split(line)) is None
