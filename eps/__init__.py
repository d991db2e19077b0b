"""Extended-period simulation of water distribution networks.

The names in `__all__` are the public interface. Everything else, here and in the packages `steady`, `controls`
and `scenarios`, is private and may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from eps._shadowing import refuse_shadows as _refuse_shadows
from eps._version import __version__ as __version__

if TYPE_CHECKING:
    from eps import design
    from eps.interface.model import graph, plot, tables
    from eps.interface.results import Results, load
    from eps.interface.simulation import Simulation, simulate
    from eps.studies.batch.run import batch
    from eps.studies.calibration.balance import zone_demand
    from eps.studies.calibration.fitting.run import calibrate
    from eps.studies.calibration.records import measurements
    from eps.studies.calibration.starting import start_from
    from eps.studies.calibration.validation import validate
    from eps.studies.compare import compare
    from eps.studies.criticality.run import criticality
    from eps.studies.design.solution import solve
    from eps.studies.forecast.run import forecast
    from eps.studies.optimize.run import optimize
    from eps.studies.quality_settling import settled_quality
    from eps.studies.settling import settled_day
    from scenarios.scenario import Scenario, define, read
    from steady.common.errors import InputError, SolveError

__all__ = [
    "InputError",
    "Results",
    "Scenario",
    "Simulation",
    "SolveError",
    "batch",
    "calibrate",
    "compare",
    "criticality",
    "define",
    "design",
    "forecast",
    "graph",
    "load",
    "measurements",
    "optimize",
    "plot",
    "read",
    "settled_day",
    "settled_quality",
    "simulate",
    "solve",
    "start_from",
    "tables",
    "validate",
    "zone_demand",
]

# Each name is imported when it is first used, so that `eps --help` loads neither numba nor pandas.
_HOMES = {
    "InputError": "steady.common.errors",
    "Results": "eps.interface.results",
    "Scenario": "scenarios.scenario",
    "Simulation": "eps.interface.simulation",
    "SolveError": "steady.common.errors",
    "batch": "eps.studies.batch.run",
    "calibrate": "eps.studies.calibration.fitting.run",
    "compare": "eps.studies.compare",
    "criticality": "eps.studies.criticality.run",
    "define": "scenarios.scenario",
    "forecast": "eps.studies.forecast.run",
    "graph": "eps.interface.model",
    "load": "eps.interface.results",
    "measurements": "eps.studies.calibration.records",
    "optimize": "eps.studies.optimize.run",
    "plot": "eps.interface.model",
    "read": "scenarios.scenario",
    "settled_day": "eps.studies.settling",
    "settled_quality": "eps.studies.quality_settling",
    "simulate": "eps.interface.simulation",
    "solve": "eps.studies.design.solution",
    "start_from": "eps.studies.calibration.starting",
    "tables": "eps.interface.model",
    "validate": "eps.studies.calibration.validation",
    "zone_demand": "eps.studies.calibration.balance",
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
