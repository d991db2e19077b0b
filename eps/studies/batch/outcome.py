"""What a batch found."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eps.studies.batch.bands import BandSelection
from eps.studies.batch.design import BatchDesign
from eps.studies.batch.figures import ANY_LIMIT, BROKEN, FAILED, MARGIN
from eps.studies.batch.quality import SETTLED
from eps.studies.batch.store import BatchStore, FinishedMembers
from eps.studies.batch.variation import Variation
from scenarios.io.files import FilePath, short_names
from scenarios.scenario import Scenario
from steady.common.arguments import whole_number
from steady.common.errors import InputError, Problem
from steady.common.formatting import counted

_Z = 1.959964  # standard deviations on each side of a 95 % interval


class Batch:
    """The outcome of `eps.batch`, in the model's own units.

    Attributes:
        table: A row for each member: its inputs, its key figures, its margin on each limit, whether all
            limits hold, which are broken, and any error.
        risk: A row for each limit, with the number and share of members that break it. Samples of a single
            scenario also give that share's 95 % interval, from `low` to `high`.
        bands: For each chosen series, its percentiles across the members: `bands["tanks.level"]["T1"][95]`.
        units: The unit of each quantity.
        notes: Sentences on anything that affects how the figures should be read.

    Example:
        >>> town = eps.read("town.inp").edit(limits={"min_pressure": "20 m"})
        >>> samples = eps.batch(town, samples=10, vary={"demand": "5 %"}, duration="6 h")
        >>> print(samples.risk.loc["min_pressure", "broken"], samples.bands["tanks.level"]["T1"][50].iloc[0])
        0 3.5
    """

    def __init__(
        self, store: BatchStore, design: BatchDesign | None, abandoned: Sequence[FinishedMembers] = ()
    ) -> None:
        self._header, self._design = store.header, design
        with store.reading():
            rows = _joined([store.rows(), *abandoned])
            figures = dict(zip(self._header["figures"], rows.figures.T, strict=True))
            broken = {name: figures.pop(BROKEN + name) for name in self._header["limits"]}
            self.table = _table(self._header, rows, figures, broken)
            self.risk = _risk(self._header, self.table, broken)
            selection, solved = BandSelection(**self._header["bands"]), rows.errors.count("")
            self.bands: Mapping[str, pd.DataFrame] = (
                selection.tables(store.series(selection.width, solved)) if solved and selection.width else {}
            )
            self.units: dict[str, str] = self._header["units"]
            self.notes: tuple[str, ...] = tuple(self._header["notes"])
            if rising := int(np.sum(figures.get(SETTLED, 1) == 0)):
                self.notes += (
                    f"Water ages have not settled in {counted(rising, 'member')}, so a longer run would give other"
                    " ages. Add --until-settled, or in Python use eps.settled_quality.",
                )

    @property
    def complete(self) -> bool:
        """False if some members have yet to be run, as after Ctrl-C.

        Example:
            >>> eps.batch(eps.read("town.inp"), outages="P1", duration="1 h").complete
            True
        """
        return len(self.table) == self._header["members"]

    def scenario(self, member: int) -> Scenario:
        """One member as a scenario of its own, to simulate in full or to write.

        Args:
            member: Its number, from the index of `table`.

        Returns:
            The scenario, with the member's swept values, outage and random factors.

        Raises:
            InputError: There is no such member, or the batch was opened from its folder alone.

        Example:
            >>> outages = eps.batch(eps.read("town.inp"), outages="L31", duration="1 h")
            >>> eps.simulate(outages.scenario(1)).summary["min_pressure_node"]
            'J20'
        """
        if self._design is None:
            remedy = "Call eps.batch with the batch's inputs as well as its folder."
            raise InputError(Problem("a folder holds outcomes, not scenarios", remedy))
        if whole_number(member, "member", 0) >= self._design.members:
            raise InputError(Problem(f"there is no member {member}", f"The last is {self._design.members - 1}."))
        return self._design.scenario(int(member))

    def report(self, path: FilePath) -> Path:
        """Writes the report: one HTML file that works offline.

        Args:
            path: The file to write.

        Returns:
            The path that was written.

        Example:
            >>> eps.batch(eps.read("town.inp"), outages="P1", duration="1 h").report("batch.html").name
            'batch.html'
        """
        from eps.report.page import write_page  # on demand: the report's libraries are slow to load
        from eps.studies.batch.report import page_of

        shown = copy.copy(self)
        if "scenario" in (axes := self._header["axes"]):
            names = short_names(axes["scenario"])
            shown._header = self._header | {"axes": axes | {"scenario": list(names.values())}}
            shown.table = self.table.assign(scenario=self.table["scenario"].map(names))
        return write_page(page_of(shown), path, self._design.sources if self._design else ())

    def __repr__(self) -> str:
        return f"<Batch of {self._header['name']!r}: {self._verdict()}>"

    def _verdict(self) -> str:
        broken, total = self.risk["broken"], self._header["members"]
        parts = [counted(total, "member")]
        parts += [] if self.complete else [f"{total - len(self.table):,} not yet run"]
        parts += [f"{broken[ANY_LIMIT]:,} breaking a limit"] if ANY_LIMIT in broken else []
        return ", ".join(parts + [f"{broken[FAILED]:,} failed"] * bool(broken[FAILED]))


def _joined(parts: list[FinishedMembers]) -> FinishedMembers:
    if len(parts) == 1:
        return parts[0]
    members = np.concatenate([part.members for part in parts])
    order = np.argsort(members)
    places, errors = ([text for part in parts for text in getattr(part, name)] for name in ("places", "errors"))
    figures = np.concatenate([part.figures for part in parts])[order]
    return FinishedMembers(
        members[order], figures, [places[i] for i in order], [errors[i] for i in order], parts[0].series
    )


def _table(
    header: dict[str, Any], rows: FinishedMembers, figures: dict[str, Any], broken: dict[str, Any]
) -> pd.DataFrame:
    axes, inputs, count = header["axes"], header["inputs"], len(rows.members)
    *choices, samples = np.unravel_index(rows.members, (*map(len, axes.values()), inputs["samples"] or 1))
    columns: dict[str, Any] = {
        name: pd.Index(labels)[choice] for (name, labels), choice in zip(axes.items(), choices, strict=True)
    }
    if inputs["samples"]:
        variation = Variation(inputs["vary"], inputs["seed"])
        columns["sample"] = samples
        for name in filter(inputs["vary"].__contains__, ("demand", "roughness")):
            columns[f"{name}_factor"] = variation.factors(name, samples, 1)[:, 0] if count else np.zeros(0)
    margins = {name: figures.pop(name) for name in list(figures) if name.startswith(MARGIN)}
    names = np.full(count, "", object)
    for name, flags in broken.items():
        names[flags == 1] = [f"{others}; {name}" if others else name for others in names[flags == 1]]
    errors = np.array(rows.errors, object)
    columns |= {**figures, "min_pressure_node": np.array(rows.places, object), **margins}
    columns |= {"holds": (names == "") & (errors == ""), "broken": names, "error": errors}
    return pd.DataFrame(columns, copy=False).set_axis(pd.Index(rows.members, name="member"))


def _risk(header: dict[str, Any], table: pd.DataFrame, broken: dict[str, Any]) -> pd.DataFrame:
    failed, limits = table["error"] != "", header["limits"]
    counts: dict[str, Any] = {
        name: (np.count_nonzero(~np.isnan(flags)), np.nansum(flags)) for name, flags in broken.items()
    }
    if limits:
        counts[ANY_LIMIT] = (~failed).sum(), (table["broken"] != "").sum()
    counts[FAILED] = len(table), failed.sum()
    risk = pd.DataFrame(list(counts.values()), pd.Index(list(counts), name="limit"), ["members", "broken"], int)
    risk.insert(0, "bound", np.array([limits.get(name, {}).get("bound") for name in counts], float))
    risk.insert(1, "unit", [limits.get(name, {}).get("unit", "") for name in counts])
    n = np.where(risk["members"] > 0, risk["members"], math.nan)
    share = risk["broken"].to_numpy() / n
    # Wilson's interval. It needs members that are independent draws, which only samples of one variant are.
    middle = (share + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    reach = _Z * np.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    if header["axes"] or not header["inputs"]["samples"]:
        reach = math.nan
    low, high = middle - reach, middle + reach
    return risk.assign(probability=share, low=np.clip(low, 0, share), high=np.clip(high, share, 1))
