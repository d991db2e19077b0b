"""Rules for the source as a whole. The order of the packages is checked by import-linter: see pyproject.toml."""

import ast
from collections import defaultdict
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("steady", "controls", "scenarios", "eps")


@cache
def sources():
    """The syntax tree of each file, by its dotted name. That of a package ends in `.__init__`."""
    paths = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes()) for path in paths}


def import_cycles(trees):
    """The groups of files that import each other, counting imports in functions and under TYPE_CHECKING."""
    modules = {name.removesuffix(".__init__") for name in trees}
    graph = nx.DiGraph()
    for name, tree in trees.items():
        importer, package = name.removesuffix(".__init__"), name.rpartition(".")[0]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph.add_edges_from((importer, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), package)
                targets = (f"{origin}.{alias.name}" for alias in node.names)
                graph.add_edges_from((importer, target if target in modules else origin) for target in targets)
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def test_no_files_import_each_other():
    assert "eps.interface.results" in sources()
    assert import_cycles(sources()) == []


@pytest.mark.parametrize(
    "closing",
    [
        "import p.a",
        "from p import a",
        "from . import a",
        "def f():\n from p.a import x",
        "if T:\n from .a import x",
    ],
)
def test_a_cycle_would_be_found(closing):
    texts = {"p.__init__": "", "p.a": "import p.b", "p.b": "from p.c import y", "p.c": closing}
    assert import_cycles({name: ast.parse(text) for name, text in texts.items()}) == [["p.a", "p.b", "p.c"]]


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in sources().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert homes["Results"] == ["eps.interface.results"]
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}
