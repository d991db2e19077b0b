"""`eps app` as a command, and as a part of the installed package."""

import fnmatch
import importlib.util
import os
import re
import signal
import tomllib

from tests.eps.app.client import Client
from tests.eps.app.models import needs_app
from tests.eps.cli.terminal import command, finish, python
from tests.support import ROOT, needs


@needs_app
@needs(os.name == "posix", "signals")
def test_it_prints_its_address_serves_the_demo_town_and_ends_on_ctrl_c():
    process = python("-m", "eps", "app", "--no-browser")
    try:
        address = process.stdout.readline().strip()
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", address)
        assert Client(address).get("api/model")["tanks"] == ["T1", "T2"]
    finally:
        process.send_signal(signal.SIGINT)
        outcome = finish(process)
    assert outcome.status == 130 and "Traceback" not in outcome.err


@needs_app
def test_a_file_that_is_missing(capsys, tmp_path):
    outcome = command(capsys, f"app '{tmp_path / 'absent.inp'}' --no-browser")
    assert (outcome.status, outcome.out) == (2, "") and "absent.inp" in outcome.err


def test_without_its_packages_it_says_how_to_get_them(capsys, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "uvicorn" else find_spec(name))
    outcome = command(capsys, "app")
    assert outcome.status == 2 and "water-eps[app]" in outcome.err


def test_every_file_of_the_page_is_package_data():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    names = [path.name for path in (ROOT / "eps" / "app" / "static").iterdir()]
    packed = {name for pattern in settings["package-data"]["*"] for name in fnmatch.filter(names, pattern)}
    assert "index.html" in packed and packed == set(names)
