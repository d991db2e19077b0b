"""Runs the examples in the docstrings of all four packages.

Each docstring runs in a scratch folder of its own that holds the example files, with `eps` imported and with the
names of its own module.
"""

import ast
import doctest
import importlib
import shutil
from pathlib import Path

import pytest

import eps

ROOT = Path(eps.__file__).parents[1]
PACKAGES = ("steady", "controls", "scenarios", "eps")


def docstrings(node, name):
    """Read from the source, because doctest's own search can miss compiled functions and cached properties."""
    yield name, ast.get_docstring(node) or "", node.body[0].lineno - 1 if node.body else 0
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            yield from docstrings(child, f"{name}.{child.name}")


def examples():
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        if ">>>" in source:
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            for name, text, line in docstrings(ast.parse(source), module):
                if ">>>" in text:
                    yield pytest.param(module, name, text, line, id=name)


@pytest.mark.parametrize(("module", "name", "text", "line"), list(examples()))
def test_example(module, name, text, line, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenarios" / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = vars(importlib.import_module(module)) | {"eps": eps}
    test = doctest.DocTestParser().get_doctest(text, names, name, names["__file__"], line)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    if runner.run(test, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)
