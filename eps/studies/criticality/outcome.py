"""What a criticality study found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from eps.studies.batch.runner import Outage
from eps.studies.criticality.wording import verdict_of
from scenarios.io.files import FilePath
from scenarios.scenario import Incident, Scenario
from steady.common.arguments import argument_error
from steady.common.errors import did_you_mean


class Criticality:
    """The outcome of `eps.criticality`. A customer is a junction with demand. Hours are NaN for "not in time".

    Attributes:
        table: A row per link, indexed by ID, worst first: its `kind`; the volume `unserved`, and that as
            `unserved_percent` of all demand; the `customers` affected, and how many of them are `cut_off`;
            `hours_to_failure` of the `first_customer`; `hours_to_empty` of the first `tank`; and any `error`.
            With segments, these are for the link's whole `segment`.
        segments: The same figures by segment, with its `links`, its `nodes` and the `boundary` links that are
            shut around it. It is empty unless segments were asked for.
        pump_failures: A row for each pump or station (`pumps`) and time of day (`fails_at`): `hours_to_empty`,
            `tank`, `hours_to_failure`, `first_customer` and `error`.
        units: The unit of `unserved`, which is the model's unit of volume.
        notes: Sentences on anything that affects how the figures should be read.

    Example:
        >>> study = eps.criticality(eps.read("town.inp"), links="pumps", failure_step="12 h")
        >>> study.pump_failures.loc["P3", "tank"].to_dict()
        {'00:00': 'T2', '12:00': 'T2'}
    """

    def __init__(
        self, intact: Scenario, outages: Mapping[str, Outage], table: pd.DataFrame, segments: pd.DataFrame,
        pump_failures: pd.DataFrame, notes: tuple[str, ...],
    ) -> None:  # fmt: skip
        self._intact, self._outages = intact, outages
        self.table, self.segments, self.pump_failures, self.notes = table, segments, pump_failures, notes
        self.units = {"unserved": intact.network.units.label("volume")}

    def scenario(self, link: str | None = None) -> Scenario:
        """One outage as a scenario of its own, with pressure-driven demand, to simulate in full or to write.

        Args:
            link: An ID from the index of `table`. With none, the intact network.

        Returns:
            The scenario, in which an incident closes the link or its segment for the whole run.

        Example:
            >>> study = eps.criticality(eps.read("town.inp"), links="L31", duration="6 h")
            >>> eps.simulate(study.scenario("L31")).summary["min_pressure_node"]
            'J20'
        """
        if link is None:
            return self._intact
        if not isinstance(link, str) or link not in self._outages:
            remedy = did_you_mean(str(link), self._outages, "Give an ID from the table.")
            raise argument_error("link", f"the study has no link {link!r:.60}", remedy)
        incidents = (*self._intact.incidents, Incident("outage", self._outages[link].links))
        return replace(self._intact, name=f"{self._intact.name} without {link}", incidents=incidents)

    def report(self, path: FilePath) -> Path:
        """Writes the tables and a map as one HTML file that works offline.

        Args:
            path: The file to write.

        Returns:
            The path that was written.

        Example:
            >>> eps.criticality(eps.read("town.inp"), links="L31", duration="6 h").report("links.html").name
            'links.html'
        """
        from eps.report.page import write_page  # on demand: the report's libraries are slow to load
        from eps.studies.criticality.report import page_of

        return write_page(page_of(self), path, self._intact.sources)

    def __repr__(self) -> str:
        return f"<Criticality of {self._intact.name!r}: {verdict_of(self)}>"
