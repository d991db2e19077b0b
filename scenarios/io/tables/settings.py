"""All of a scenario that its tables of rows do not hold."""

from __future__ import annotations

from typing import Any

from controls.profiles import Pattern
from scenarios.data import ScenarioData
from scenarios.io.tables.rows import TABLES
from scenarios.io.toml.writer import scenario_tables


def settings_of(scenario: ScenarioData) -> dict[str, Any]:
    """As the keys and tables of a scenario file."""
    whole = scenario_tables(scenario)
    rest = {key: value for key, value in whole.items() if key not in (*TABLES, "coordinates")}
    patterns = {
        name: whole["patterns"][name] for name, each in scenario.patterns.items() if not isinstance(each, Pattern)
    }
    return rest | ({"patterns": patterns} if patterns else {})
