"""Extended-period simulation of water distribution networks.

The names in `__all__` are the public interface. Everything else, here and in the packages `steady`, `controls`
and `scenarios`, is private and may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from eps._shadowing import refuse_shadows as _refuse_shadows

if TYPE_CHECKING:
    from eps import design
    from eps._batch import batch
    from eps._compare import compare
    from eps._design import solve
    from eps._optimize import optimize
    from eps._results.results import Results
    from eps._results.storage import load
    from eps._simulation import Simulation, simulate
    from scenarios.formats import read
    from scenarios.scenario import Scenario
    from scenarios.toml import define
    from steady.errors import InputError, SolveError

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Results",
    "Scenario",
    "Simulation",
    "SolveError",
    "batch",
    "compare",
    "define",
    "design",
    "load",
    "optimize",
    "read",
    "simulate",
    "solve",
]

# Each name is imported when it is first used, so that `eps --help` loads neither numba nor pandas.
_HOMES = {
    "InputError": "steady.errors",
    "Results": "eps._results.results",
    "Scenario": "scenarios.scenario",
    "Simulation": "eps._simulation",
    "SolveError": "steady.errors",
    "batch": "eps._batch",
    "compare": "eps._compare",
    "define": "scenarios.toml",
    "load": "eps._results.storage",
    "optimize": "eps._optimize",
    "read": "scenarios.formats",
    "simulate": "eps._simulation",
    "solve": "eps._design",
}


def __getattr__(name: str) -> Any:
    if name in __all__:
        _refuse_shadows()
    if name == "design":
        return importlib.import_module("eps.design")
    if name not in _HOMES:
        raise AttributeError(f"module 'eps' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
