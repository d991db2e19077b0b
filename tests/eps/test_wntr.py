"""WNTR bundles an EPANET library that clashes with the one that other tests load, so it gets its own process."""

import os
import subprocess
import sys

from tests.support import ROOT


def test_against_wntr():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/eps/wntr_cases.py"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"MPLBACKEND": "Agg"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
