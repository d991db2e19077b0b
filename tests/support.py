"""Where the tests find their data, and the marks that skip a test when something that it needs is absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"  # public networks and records, which are not ours to distribute


def needs(available, what):
    """A mark that skips visibly without `what`. With EPS_RUN_ALL_TESTS set, as in .ci/run, nothing skips."""
    return pytest.mark.skipif(not available and not os.environ.get("EPS_RUN_ALL_TESTS"), reason=f"needs {what}")


needs_shared = needs((SHARED / "networks").is_dir(), "the public networks in ../shared")
