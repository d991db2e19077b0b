"""Which members a batch has: every combination of a scenario, a value of each sweep, an outage and a sample."""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from eps.results.data import ResultsData
from eps.simulation.arrays.recording import Record
from eps.simulation.settings import RunSettings
from eps.studies.batch.bands import BandSelection, quality_series
from eps.studies.batch.figures import AT_RISK, BROKEN, FIGURES, MARGIN, FigureCalculator, limit_name
from eps.studies.batch.quality import quality_figure_names
from eps.studies.batch.runner import Chunk, Outage, Variant
from eps.studies.batch.sweeps import sweeps_of, tables_of
from eps.studies.batch.variation import Variation, spreads_of
from eps.studies.compare import names_of
from scenarios.io.files import FilePath
from scenarios.limits import LIMIT_KINDS
from scenarios.scenario import Scenario, Source, read
from steady.common.arguments import whole_number
from steady.common.errors import InputError, Problem, did_you_mean
from steady.jit.blocks import Longs
from steady.network.network import Network

Scenarios = Scenario | FilePath | Iterable[Scenario | FilePath] | Mapping[str, Scenario | FilePath]
Resolve = Callable[[Scenario], tuple[Scenario, RunSettings]]

MOST_MEMBERS = 10_000_000  # the table is held in memory, and takes gigabytes at this size
_GROUPS = ("pumps", "pipes", "valves")
# Links, in all the edited scenarios that are kept. Others are made again when needed, to bound memory.
_MOST_KEPT = 250_000


class BatchDesign:
    """A variant is a scenario with one value of each sweep. Members go by variant, then outage, then sample."""

    def __init__(
        self, scenarios: Scenarios, resolve: Resolve, *, sweep: Mapping[str, Any] | None,
        outages: str | Iterable[str] | None, samples: int | None, vary: Mapping[str, Any] | None, seed: int,
        bands: Record, stored: bool,
    ) -> None:  # fmt: skip
        self._bases, self._resolve, self._sweeps = _named(scenarios), resolve, sweeps_of(sweep)
        self._listed = list(self._bases.values())
        self._variation = Variation(spreads_of(vary), whole_number(seed, "seed", 0))
        if (samples is None) == bool(self._variation.spreads):
            remedy = 'Give both, like samples=1000 and vary={"demand": "10 %"}.'
            raise InputError(Problem("Monte Carlo needs a number of samples and something to vary", remedy))
        self._samples = 1 if samples is None else whole_number(samples, "samples", 1)
        self._shape = (len(self._bases), *(len(each.values) for each in self._sweeps))
        _require_few(math.prod(self._shape) * self._samples)
        self._kept: dict[int, tuple[Scenario, RunSettings]] = {}
        self._summary = _VariantSummary(bands, stored)
        self._summarise_variants()
        self._outages = self._summary.outages(outages)
        self.per_variant = len(self._outages) * self._samples
        self.members = _require_few(math.prod(self._shape) * self.per_variant)
        limits = list(self._summary.limits)
        at_risk = [AT_RISK] if len(self._outages) > 1 else []
        self.figures = [
            *FIGURES,
            *at_risk,
            *quality_figure_names(self._summary.units),
            *(prefix + name for prefix in (MARGIN, BROKEN) for name in limits),
        ]

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(self._summary.sources)

    def variant(self, variant: int) -> Variant:
        calculator = partial(FigureCalculator, at_risk=AT_RISK in self.figures)
        scenario, settings = self._resolved(variant)
        selection, has_quality = self._summary.selection, bool(quality_series(scenario))
        return Variant(scenario, settings, self._variation, selection, self.figures, calculator, has_quality)

    def chunk(self, members: Longs) -> Chunk:
        outages, samples = np.divmod(members % self.per_variant, self._samples)
        return Chunk(members, samples, [Outage((self._outages[i],) if i else ()) for i in outages.tolist()])

    def scenario(self, member: int) -> Scenario:
        chunk = self.chunk(np.array([member]))
        scenario = self.variant(member // self.per_variant).member(int(chunk.samples[0]), chunk.outages[0])
        return replace(scenario, name=f"{scenario.name}, member {member}")

    def header(self) -> dict[str, Any]:
        """All that is needed to read the members' numbers, and under "inputs" all that decides them."""
        summary, variation = self._summary, self._variation
        scenario, settings = summary.first
        axes: dict[str, Any] = {"scenario": list(self._bases)} if len(self._bases) > 1 else {}
        axes |= {each.key: each.labels for each in self._sweeps}
        axes |= {"outage": self._outages} if len(self._outages) > 1 else {}
        inputs = {
            "scenarios": summary.digest.hexdigest(), "method": settings.method, "tolerance": settings.tolerance,
            "sweep": [[each.key, each.labels] for each in self._sweeps], "outages": self._outages[1:],
            "samples": self._samples if variation.spreads else None, "vary": variation.spreads,
            "seed": variation.seed, "bands": [list(each) for each in summary.selection.series.items()],
        }  # fmt: skip
        return {
            "name": scenario.name if len(self._bases) == 1 else f"{len(self._bases):,} scenarios",
            "members": self.members, "axes": axes, "figures": self.figures, "limits": summary.limits,
            "bands": asdict(summary.selection), "units": summary.units, "notes": list(summary.notes),
            "date": scenario.times.date and scenario.times.date.isoformat(),
            "clock_start": scenario.times.clock_start, "inputs": inputs,
        }  # fmt: skip

    def _resolved(self, variant: int) -> tuple[Scenario, RunSettings]:
        if variant in self._kept:
            return self._kept[variant]
        base, *choices = map(int, np.unravel_index(variant, self._shape))
        scenario = self._listed[base]
        made = self._resolve(scenario.edit(**tables_of(self._sweeps, choices)) if choices else scenario)
        if len(self._kept) * max(len(scenario.network.links), 500) < _MOST_KEPT:
            self._kept[variant] = made
        return made

    def _summarise_variants(self) -> None:
        """A variant that cannot be made fails alone. If none can, the fault lies in the request."""
        first_error = None
        self._summary.note_input(list(self._bases))
        for variant in range(math.prod(self._shape)):
            try:
                made = self._resolved(variant)
            except InputError as error:
                first_error = first_error or error
                self._summary.note_input(variant)
            else:
                self._summary.add(*made)
        if first_error and not self._summary.units:
            raise first_error


class _VariantSummary:
    """What the variants have in common, and what any of them has."""

    first: tuple[Scenario, RunSettings]
    selection: BandSelection

    def __init__(self, bands: Record, stored: bool) -> None:
        one_shot = isinstance(bands, Iterable) and not isinstance(bands, str | Mapping)
        self._bands, self._stored = list(bands or ()) if one_shot else bands, stored
        self.digest, self._links = hashlib.sha256(), dict[str, str]()
        self.units: dict[str, str] = {}
        self.limits: dict[str, dict[str, Any]] = {}
        self.notes: dict[str, None] = {}
        self.sources: dict[Source, None] = {}

    def note_input(self, value: Any) -> None:
        self.digest.update(json.dumps(value, default=str).encode())

    def add(self, scenario: Scenario, settings: RunSettings) -> None:
        units, series = ResultsData(scenario, settings, 0.0, False, {}).units, quality_series(scenario)
        units |= {name: scenario.quality.unit_of(name) for name in series}
        selection = BandSelection.of(scenario, self._bands)
        if not self.units:
            self.first, self.units, self.selection = (scenario, settings), units, selection
        self._compare(scenario, units)
        common = self.selection.shared_with(selection, self._bands is not None)
        if common.width < max(selection.width, self.selection.width):
            self.notes["Bands cover only what all members share: the same elements and report times."] = None
        self.selection = common
        for limit in scenario.limits:
            quantity = LIMIT_KINDS[limit.kind].quantity
            unit = "" if quantity == "number" else scenario.network.units.label(quantity)
            if limited := LIMIT_KINDS[limit.kind].series:
                if limited not in series:
                    message = f"{limit.kind} cannot be tested, because water quality is turned off"
                    raise InputError(Problem(message, "Turn it on, or remove the limit.", key="quality"))
                unit = units[limited]
            described = {
                "bound": limit.value,
                "unit": units["cost"] if LIMIT_KINDS[limit.kind].statistic == "cost" else unit,
            }
            if self.limits.setdefault(limit_name(limit), described)["bound"] != limit.value:
                self.limits[limit_name(limit)]["bound"] = None
        self._links |= link_groups(scenario.network)
        self.notes |= dict.fromkeys(scenario.notes)
        self.sources |= dict.fromkeys(scenario.sources)
        if self._stored:
            from scenarios.io.toml.writer import scenario_tables  # which loads pydantic

            tables = scenario_tables(scenario)
            if not series:  # quality input then plays no part, and the digest is as batches of format 1 have it
                tables = {key: table for key, table in tables.items() if key not in ("quality", "kept")}
                tables |= {"kept": kept} if (kept := scenario.kept) else {}
            self.note_input([tables, settings.accuracy])

    def __getstate__(self) -> dict[str, Any]:
        """A running hash cannot be pickled, and is not needed once the batch has its header."""
        return {name: value for name, value in vars(self).items() if name != "digest"}

    def outages(self, given: str | Iterable[str] | None) -> list[str]:
        """The intact network comes first, as an empty name."""
        return ["", *(() if given is None else chosen_links(given, self._links, "outages"))]

    def _compare(self, scenario: Scenario, units: dict[str, str]) -> None:
        first = self.first[0]
        for name, unit in units.items():
            if unit and self.units.get(name, "") not in (unit, ""):
                message = f"{scenario.name!r} has {name} in {unit}, and another scenario in {self.units[name]}"
                raise InputError(Problem(message, "Run them in separate batches, or use eps.compare."))
            self.units[name] = unit or self.units[name]
        if scenario.times.duration != first.times.duration:
            self.notes["The members differ in duration, so their totals cannot be compared."] = None
        if (scenario.times.clock_start, scenario.times.date) != (first.times.clock_start, first.times.date):
            self.notes["The members start at different times. Bands go by the time since each start."] = None


def link_groups(network: Network) -> dict[str, str]:
    """For each link, "pumps", "pipes" or "valves"."""
    return {name: group for group in _GROUPS for name in getattr(network, group)}


def chosen_links(given: str | Iterable[str], groups: Mapping[str, str], key: str) -> list[str]:
    """The IDs that the argument `key` asks for, by themselves or by their group."""
    names = []
    for name in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        if isinstance(name, str) and name in groups:
            names.append(name)
        elif name in _GROUPS and name in groups.values():
            names += [link for link, group in groups.items() if group == name]
        elif name in _GROUPS:
            raise InputError(Problem(f"the network has no {name}", key=key))
        else:
            remedy = did_you_mean(str(name), [*_GROUPS, *groups], 'Give IDs, "pumps", "pipes" or "valves".')
            raise InputError(Problem(f"there is no link {name!r}", remedy, key=key))
    return list(dict.fromkeys(names))


def _named(given: Any) -> dict[str, Scenario]:
    if isinstance(given, Scenario | str | os.PathLike) or not isinstance(given, Iterable):
        given = [given]
    items = tuple(given.values() if isinstance(given, Mapping) else given)
    if not items:
        raise InputError(Problem("there are no scenarios", "Give at least one."))
    for item in items:
        if not isinstance(item, Scenario | str | os.PathLike):
            raise InputError(Problem(f"a {type(item).__name__} is not a scenario", "Give a scenario or a path."))
    scenarios = [item if isinstance(item, Scenario) else read(item) for item in items]
    names = list(map(str, given)) if isinstance(given, Mapping) else names_of(items, scenarios)
    if len(set(names)) < len(names):
        raise InputError(Problem("two scenarios have names that read the same", "Rename one."))
    return dict(zip(names, scenarios, strict=True))


def _require_few(members: int) -> int:
    if members > MOST_MEMBERS:
        remedy = "Use fewer values, outages or samples: their numbers multiply."
        raise InputError(Problem(f"{members:,} members are more than the limit of {MOST_MEMBERS:,}", remedy))
    return members
