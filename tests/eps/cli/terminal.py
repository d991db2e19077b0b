"""Ways to run the command."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest

from eps.__main__ import main

ROOT = Path(__file__).resolve().parents[3]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def command(capsys, line, faulty=False):
    """In this process. Unless eps was made `faulty`, an unexpected exception fails the test."""
    with mock.patch.object(sys, "argv", ["eps", *shlex.split(line)]), pytest.raises(SystemExit) as stop:
        main()
    outcome = Outcome(stop.value.code, *capsys.readouterr())
    assert (outcome.status == 4) == faulty, outcome.err
    return outcome


def python(*arguments, **environment):
    """A new process, in the present folder."""
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    return Outcome(process.returncode, out, err)
