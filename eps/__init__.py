"""Extended-period simulation of water distribution networks.

The names in `__all__` are the public interface. Everything else, here and in the packages `steady`, `controls`
and `scenarios`, is private and may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eps._results.results import Results
    from eps._simulation import Simulation, simulate
    from scenarios.formats import read
    from scenarios.scenario import Scenario
    from scenarios.toml import define
    from steady.errors import InputError, SolveError

__version__ = "0.1.0"
__all__ = ["InputError", "Results", "Scenario", "Simulation", "SolveError", "define", "read", "simulate"]

# Each name is imported when it is first used, so that `eps --help` loads neither numba nor pandas.
_HOMES = {
    "InputError": "steady.errors",
    "Results": "eps._results.results",
    "Scenario": "scenarios.scenario",
    "Simulation": "eps._simulation",
    "SolveError": "steady.errors",
    "define": "scenarios.toml",
    "read": "scenarios.formats",
    "simulate": "eps._simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eps' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
