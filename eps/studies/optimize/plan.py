"""A confirmed way to run the pumps, and its files."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from controls.rules import Action, Compare, Measure, SimpleControl
from eps.interface.results import Results
from eps.results.export.files import write_csv
from eps.studies.compare import Comparison
from eps.studies.optimize.confirmation import violations_by_method
from eps.studies.optimize.limits import holds_at_any_time
from eps.studies.optimize.sheet import SheetSection, sections, sheet_html
from eps.studies.optimize.spaces import schedule_tables
from scenarios.io.file_sets import file_set
from scenarios.io.files import FilePath, atomic_output
from scenarios.io.inp.simplify_logic import tied_actions
from scenarios.io.inp.station_rules import with_stations_as_rules
from scenarios.io.inp.write_logic import logic_lines
from scenarios.io.toml.writer import plain_tables, write_changes
from scenarios.scenario import Scenario, file_of
from steady.common.formatting import amount, counted
from steady.common.units import WEEK

_FINE_STEP = 10.0  # s; with steps this short, EPANET agrees with the adaptive method
_INSTRUCTION = "; Use these in place of the same links' other controls, rules and speed patterns."


def cost_of(results: Results) -> float:
    return float(results.meters["cost"].sum())


def _first_orders(results: Results) -> Iterator[SimpleControl]:
    """Controls that set each station's pumps at time zero, as the plan does.

    EPANET first checks its rules one step later, which would count as one more start on the first day.
    """
    scenario, speeds = results.scenario, results.pumps["speed"].iloc[0]
    for station in scenario.stations:
        for pump in station.pumps:
            running = bool(speeds[pump] > 0)
            value = "closed" if not running else "open" if station.speed == 1 else station.speed
            for action in (Action(pump, value), *tied_actions(scenario, pump, running=running)):
                yield SimpleControl(Compare(Measure("time"), "=", 0.0), action)


class Plan:
    """The cheapest way found to run the pumps. Get one from `eps.optimize`.

    Attributes:
        schedule: Relative speeds, with a row for each step and a column for each pump; 0 is off. After a
            search of trigger levels, it has a row for each time that they switch a pump.
        triggers: The start and stop levels by station, band and tariff period, or None for a schedule.
        results: The full run which has shown that the plan keeps every limit.
        today: The run of the scenario as given, or None if that has no solution.
        savings: With `repeat`, the settled bill per day under today's controls and under the plan, and the saving
            per day and per year, with a row for each level of demand. Otherwise None, as also if today's
            operation gives no bill to compare with.
        tradeoffs: With `repeat`, the bill, peak power, reserve and starts, today and under the plan.
        evaluations: The number of plans that were tried.
        interrupted: Whether Ctrl-C or `stop` ended the search.
        notes: Sentences on anything that affects how the plan should be read.

    Example:
        >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
        >>> plan.evaluations, bool(plan.cost < plan.today.summary["cost"])
        (200, True)
    """

    def __init__(
        self, results: Results, today: Results | None, schedule: pd.DataFrame, triggers: pd.DataFrame | None, *,
        given: Scenario, changes: dict[str, Any], evaluations: int, interrupted: bool, notes: list[str],
        savings: pd.DataFrame | None = None, tradeoffs: pd.DataFrame | None = None, tested: str = "",
        caution: str = "",
    ) -> None:  # fmt: skip
        self.results, self.today, self.schedule, self.triggers = results, today, schedule, triggers
        self.evaluations, self.interrupted, self.notes = evaluations, interrupted, tuple(notes)
        self.savings, self.tradeoffs = savings, tradeoffs
        self._given, self._changes, self._tested = given, changes, tested  # only a plan that repeats is `tested`
        self._caution = caution  # the note on limits that today's operation breaks

    @property
    def scenario(self) -> Scenario:
        """The scenario with the plan in place of its pumps' controls, and with every limit that was kept.

        Example:
            >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
            >>> plan.scenario.name
            'town, optimised'
        """
        return self.results.scenario

    @property
    def cost(self) -> float:
        """The plan's whole bill, with its demand and fixed charges, in the scenario's currency.

        Example:
            >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
            >>> abs(plan.cost - float(plan.results.summary["cost"])) < 1e-9
            True
        """
        return cost_of(self.results)

    @property
    def saving(self) -> float:
        """Today's cost less the plan's; NaN if today's operation has no solution.

        Example:
            >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
            >>> plan.saving > 0
            True
        """
        return math.nan if self.today is None else cost_of(self.today) - self.cost

    @property
    def adjusted_saving(self) -> float:
        """The saving, allowing for the value of the water that each run leaves in the tanks.

        Example:
            >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
            >>> plan.adjusted_saving < plan.saving  # today's operation ends with fuller tanks
            True
        """
        if self.today is None:
            return math.nan
        return float(self.today.summary["adjusted_cost"] - self.results.summary["adjusted_cost"])

    def report(self, path: FilePath) -> Path:
        """Writes the comparison with today's operation as one HTML file that works offline.

        Args:
            path: The file to write.

        Returns:
            The path that was written.

        Example:
            >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
            >>> plan.report("plan.html").name
            'plan.html'
        """
        if self.today is None:
            return self.results.report(path)
        return Comparison({"Today": self.today, "Plan": self.results}).report(path)

    def write(self, folder: FilePath) -> list[str]:
        """Writes plan.toml, plan.inp, controls.txt, schedule.csv, report.html and, if any, triggers.csv.

        A plan that repeats also gets set-points.html, the sheet for the control room.

        Args:
            folder: Where to write them. It is made if it does not exist.

        Returns:
            A sentence for each way in which the files for EPANET differ from the plan's scenario.

        Example:
            >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
            >>> plan.write("plan")[0]
            'The hydraulic step is 10 s, which EPANET needs to follow the plan.'
        """
        inputs, base = self._given.sources, file_of(self._given)
        timed, differences = self._for_epanet()

        def text(content: str) -> Callable[[Path], None]:
            def write(path: Path) -> None:
                with atomic_output(path, inputs) as temporary:
                    temporary.write_text(content, encoding="utf-8", errors="replace")

            return write

        with file_set(folder, "plan", inputs) as files:
            if base:
                files.write("plan.toml", lambda path: write_changes(path, base, inputs, **self._changes))
            else:
                files.write("plan.toml", self.scenario.write)
            files.write("plan.inp", lambda path: differences.extend(timed.write(path)))
            files.write("controls.txt", text(self._controls_text(timed)))
            files.write("schedule.csv", lambda path: write_csv(self.schedule, path, inputs))
            if self.triggers is not None:
                files.write("triggers.csv", lambda path: write_csv(self.triggers, path, inputs))
            if self._tested:
                files.write("set-points.html", text(sheet_html(self.scenario.name, self._sections(), self.notes)))
            files.remove_earlier(["triggers.csv", "set-points.html"])
            files.write("report.html", self.report)
        return differences

    def __repr__(self) -> str:
        currency = self.results.units["cost"]
        today = "" if self.today is None else f", against {amount(cost_of(self.today), currency, 5)} today"
        return f"<Plan for {counted(len(self.schedule.columns), 'pump')}: {amount(self.cost, currency, 5)}{today}>"

    def _controls_text(self, timed: Scenario) -> str:
        """The plan's own controls and rules, as plan.inp has them."""
        planned = {*self.schedule.columns, *self._changes.get("remove", {}).get("controls", ())}
        own = replace(
            timed, schedules=tuple(each for each in timed.schedules if each.link in planned),
            rules=tuple(each for each in timed.rules if any(action.link in planned for action in each.then)),
            controls=tuple(each for each in timed.controls if each.then.link in planned),
        )  # fmt: skip
        controls, rules = logic_lines(own)
        return "\n".join(["[CONTROLS]", _INSTRUCTION, *controls, "", *(["[RULES]", *rules] if rules else [])])

    def _sections(self) -> list[SheetSection]:
        """Of the set-point sheet."""
        return sections(self.results, self.triggers, self.savings, self.tradeoffs, self._tested, self._caution)

    def _for_epanet(self) -> tuple[Scenario, list[str]]:
        scenario, differences = self.scenario, list[str]()
        if self._tested:
            times = replace(scenario.times, duration=max(scenario.times.duration, WEEK))
            scenario = replace(scenario, times=times, limits=tuple(filter(holds_at_any_time, scenario.limits)))
            scenario = replace(scenario, controls=(*scenario.controls, *_first_orders(self.results)))
            scenario = with_stations_as_rules(scenario, differences)
        elif self.triggers is not None:
            scenario = scenario.edit(**plain_tables({"schedules": schedule_tables(self.schedule)}))
            differences.append(
                "EPANET has no stations, so it is given the times at which they switched the pumps."
            )
        if self.results.method == "adaptive" and scenario.times.hydraulic_step > _FINE_STEP:
            scenario = replace(scenario, times=replace(scenario.times, hydraulic_step=_FINE_STEP))
            differences.append(f"The hydraulic step is {_FINE_STEP:g} s, which EPANET needs to follow the plan.")
        if scenario.rules and (self._tested or self.results.method == "adaptive"):
            scenario = replace(scenario, times=replace(scenario.times, rule_step=_FINE_STEP))
        if (differences or self._tested) and (faults := violations_by_method(scenario, "epanet")):
            differences.append(f"Run in this way, the plan is not confirmed: {faults}.")
        return replace(scenario, limits=()), differences
