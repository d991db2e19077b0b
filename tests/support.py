"""Helpers that all tests share."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def needs(available, what):
    """A mark that skips visibly without `what`, except in CI, where the test must run."""
    return pytest.mark.skipif(not available and not os.environ.get("CI"), reason=f"needs {what}")


needs_shared = needs(SHARED.is_dir(), "../shared")
