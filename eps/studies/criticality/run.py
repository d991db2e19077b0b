"""Takes each link, segment, pump and station out of service in turn, as members of a batch."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from controls.text.clock import clock_text
from eps.results.demands import demanded_volumes
from eps.simulation.settings import Duration, Method, RunSettings, resolve_arguments, seconds
from eps.studies.batch.bands import BandSelection
from eps.studies.batch.design import chosen_links, link_groups
from eps.studies.batch.runner import Chunk, Outage, Variant
from eps.studies.batch.store import open_store
from eps.studies.batch.variation import Variation
from eps.studies.batch.workers import Dispatcher, Threads
from eps.studies.criticality.figures import FIGURES, LossCalculator, Shortages, intact_shortages
from eps.studies.criticality.outcome import Criticality
from eps.studies.criticality.segments import IsolationValves, Segment, isolation_valves, pump_groups, segments_of
from scenarios.io.inp.quality import HOW_TO_RUN
from scenarios.scenario import Scenario
from scenarios.validation.scenario import ensure_valid
from steady.common.arguments import argument_error, checking_argument, worker_count
from steady.common.formatting import amount, named, span, volume_text
from steady.common.quantities import parse_quantity
from steady.common.units import DAY, HOUR, MINUTE
from steady.jit.blocks import Longs

_SHORTEST_STEP = 15 * MINUTE  # between the times of failure
_RANKED_DECIMALS = 6  # of a percentage of demand, and of hours


def criticality(
    scenario: Scenario,
    method: Method = "adaptive",
    *,
    duration: Duration | None = None,
    links: str | Iterable[str] | None = None,
    segments: bool | IsolationValves = False,
    required_pressure: float | str | None = None,
    failure_step: Duration | None = "3 h",
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Criticality:
    """Takes each link out of service in turn, and finds how much water its customers lose, and how soon.

    Demand is pressure-driven in every run, and each figure is what the outage adds to the intact network's.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        method: "adaptive" or "epanet", as in `eps.simulate`.
        duration: How long each outage lasts. By default the scenario's duration, or 24 h if that is zero.
        links: IDs, "pumps", "pipes" or "valves". By default, every link.
        segments: Shut the whole segment between isolation valves that each link lies in. True uses only the
            model's own valves. Give further valves as (link, node) pairs, or as a DataFrame or a CSV file
            with the columns `link` and `node`.
        required_pressure: Below it, a customer gets less than the full demand. By default that of a
            pressure-driven model, and otherwise 14 m or 20 psi.
        failure_step: Each pump and station is also made to fail at times this far apart, through the first
            24 h. None leaves that out.
        workers, progress: As in `eps.batch`.

    Returns:
        A `Criticality`, whose `table` has a row per link, worst first.

    Raises:
        InputError: An argument cannot be used.
        SolveError: The intact network has no solution.

    Example:
        >>> study = eps.criticality(eps.read("town.inp"), duration="24 h", failure_step=None)
        >>> study.table.index[0], int(study.table.at["L31", "customers"])
        ('L1', 1)
    """
    threads, notes = worker_count(workers), list[str]()
    given, settings = resolve_arguments(scenario, method, duration, None, None)
    if duration is None and given.times.duration == 0:
        given = resolve_arguments(scenario, method, DAY, None, None)[0]
        notes.append("The model has no duration, so each outage lasts 24 h.")
    if given.times.duration == 0:
        raise argument_error("duration", "an outage must last some time", 'Give a duration like "24 h".')
    intact, network = _pressure_driven(given, required_pressure), given.network
    names = list(network.links) if links is None else chosen_links(links, link_groups(network), "links")
    if not names:
        raise argument_error("links", "there is no link to take out of service", "Name one.")
    parts = _segments(intact, segments, names, notes)
    shut = {name: Outage((*part.links, *part.boundary)) for part in parts.values() for name in part.links}
    outages = {name: shut.get(name) or Outage((name,)) for name in names}
    distinct = {outage: member for member, outage in enumerate(dict.fromkeys(outages.values()))}
    groups = pump_groups(intact, [name for name in names if name in network.pumps])
    times = _failure_times(failure_step)
    failures = [Outage(pumps, at) for pumps in groups.values() for at in times]

    def run(runs: Scenario, members: list[Outage], done: int) -> tuple[pd.DataFrame, Shortages]:
        report = progress or (lambda done, total: None)
        total = len(distinct) + len(failures)
        return _run(runs, settings, members, threads, lambda count, _: report(done + count, total))

    found, usual = run(intact, list(distinct), 0)
    table = _link_table(intact, found.iloc[[distinct[outage] for outage in outages.values()]], names, parts)
    notes += _usual_shortages(intact, usual)
    longer, later = intact, found.iloc[:0]
    if failures:
        longer = resolve_arguments(intact, method, intact.times.duration + times[-1], None, None)[0]
        later, usual = run(longer, failures, len(distinct))
    notes += [*_usual_empty_tanks(longer, usual), *longer.notes, *_outlasted_timers(longer, scenario)]
    notes = [note for note in dict.fromkeys([*given.notes, *notes]) if not note.startswith(HOW_TO_RUN)]
    by_time = _failure_table(intact, later, list(groups), times)
    return Criticality(intact, outages, table, _segment_table(parts, table), by_time, tuple(notes))


@dataclass
class _OutageDesign:
    """A batch of one variant, with a member for each outage."""

    only: Variant
    outages: list[Outage]

    def __post_init__(self) -> None:
        self.members = self.per_variant = len(self.outages)
        self.figures = self.only.figures

    def variant(self, variant: int) -> Variant:
        return self.only

    def chunk(self, members: Longs) -> Chunk:
        return Chunk(members, np.zeros_like(members), [self.outages[i] for i in members.tolist()])


def _run(
    scenario: Scenario, settings: RunSettings, outages: list[Outage], threads: int,
    progress: Callable[[int, int], object],
) -> tuple[pd.DataFrame, Shortages]:  # fmt: skip
    """A row of figures for each outage, with hours counted from its start; and what is short with no outage."""
    usual, network = intact_shortages(scenario, settings), scenario.network
    no_bands = BandSelection({}, [scenario.times.duration])
    variant = Variant(scenario, settings, Variation({}, 0), no_bands, FIGURES, partial(LossCalculator, usual))
    header = {"name": scenario.name, "members": len(outages), "figures": FIGURES, "bands": {"series": {}}}
    with open_store(None, header | {key: {} for key in ("notes", "limits", "axes", "units", "inputs")}) as store:
        Dispatcher(_OutageDesign(variant, outages), store, Threads(threads), progress).run()
        rows = store.rows()
    found, began = pd.DataFrame(rows.figures, columns=FIGURES), np.array([outage.at for outage in outages])

    def names(positions: pd.Series, elements: Iterable[str]) -> list[str]:
        listed = [*elements, ""]
        return [listed[i] for i in positions.fillna(-1).astype(int)]

    columns = {
        "unserved": found["unserved"],
        "customers": found["customers"],
        "cut_off": found["cut_off"],
        "hours_to_failure": (found["failure_at"] - began).clip(lower=0) / HOUR,
        "first_customer": names(found["first_customer"], network.junctions),
        "hours_to_empty": (found["empty_at"] - began).clip(lower=0) / HOUR,
        "tank": names(found["tank"], network.tanks),
        "error": rows.errors,
    }
    return pd.DataFrame(columns), usual


def _pressure_driven(scenario: Scenario, required: float | str | None) -> Scenario:
    network = scenario.network
    was_driven = network.options.demand_model == "PDA"
    if was_driven and required is None:
        return scenario
    usual, minimum = "14 m" if network.units.metric else "20 psi", network.options.minimum_pressure * was_driven
    with checking_argument("required_pressure"):
        pressure = parse_quantity(usual if required is None else required, "pressure", network)
    if pressure <= minimum:
        message = f"it must be above {amount(minimum, network.units.label('pressure'))}, where the flow stops"
        raise argument_error("required_pressure", message, f'Give a pressure like "{usual}".')
    options = replace(network.options, demand_model="PDA", minimum_pressure=minimum, required_pressure=pressure)
    return ensure_valid(replace(scenario, network=replace(network, options=options)))


def _segments(
    scenario: Scenario, given: bool | IsolationValves, names: list[str], notes: list[str]
) -> dict[int, Segment]:
    """Those that hold any of the named links, by their number among all the network's."""
    if given is False or given is None:
        return {}
    valves, chosen = set() if given is True else isolation_valves(given, scenario.network), set(names)
    if not valves:
        notes.append("The segments end only at the model's own valves, pumps, closed pipes, tanks and reservoirs.")
    parts = enumerate(segments_of(scenario.network, valves), 1)
    return {number: part for number, part in parts if chosen.intersection(part.links)}


def _failure_times(step: Duration | None) -> list[float]:
    if step is None:
        return []
    if (interval := seconds(step, "failure_step")) < _SHORTEST_STEP:
        message = f"{span(interval)} is less than {span(_SHORTEST_STEP)}"
        raise argument_error("failure_step", message, 'Give a time like "3 h".')
    return [i * interval for i in range(math.ceil(DAY / interval))]


def _link_table(
    scenario: Scenario, found: pd.DataFrame, names: list[str], segments: dict[int, Segment]
) -> pd.DataFrame:
    network, table = scenario.network, found.set_axis(pd.Index(names, name="link", dtype=object))
    demand = demanded_volumes(scenario, scenario.times.duration).sum() / network.si("volume")
    table.insert(0, "kind", [network.links[name].kind for name in names])
    table.insert(2, "unserved_percent", 100 * table["unserved"] / (demand or math.inf))
    if segments:
        numbers = {name: number for number, part in segments.items() for name in part.links}
        table.insert(1, "segment", [numbers[name] for name in names])
    # Pipes in series have the same effect. They keep the model's order, whatever round-off says.
    ranks = ["unserved_percent", "customers", "hours_to_failure", "hours_to_empty"]
    rounded = table[ranks].round(_RANKED_DECIMALS)
    return table.loc[rounded.sort_values(ranks, ascending=[False, False, True, True], kind="stable").index]


def _segment_table(segments: dict[int, Segment], links: pd.DataFrame) -> pd.DataFrame:
    figures = links.drop(columns="kind")
    table = figures.drop_duplicates("segment").set_index("segment") if segments else figures.iloc[:0]
    members = {name: [getattr(segments[number], name) for number in table.index] for name in Segment._fields}
    return table.assign(**members).rename_axis("segment")


def _failure_table(scenario: Scenario, found: pd.DataFrame, groups: list[str], times: list[float]) -> pd.DataFrame:
    """The runs are all as long as the latest failure needs, so what comes after each one's duration is dropped."""
    clock = [clock_text(round(scenario.times.clock_start + at) % DAY) for at in times]
    table = found.set_axis(pd.MultiIndex.from_product([groups, clock], names=["pumps", "fails_at"]))
    columns = dict[str, pd.Series]()
    for hours, element in (("hours_to_empty", "tank"), ("hours_to_failure", "first_customer")):
        within = table[hours] <= scenario.times.duration / HOUR
        columns |= {hours: table[hours].where(within), element: table[element].where(within, "")}
    return pd.DataFrame(columns | {"error": table["error"]})


def _usual_shortages(scenario: Scenario, usual: Shortages) -> list[str]:
    network, notes = scenario.network, []
    if short := [name for name, at in zip(network.junctions, usual.short_at[0], strict=True) if at < math.inf]:
        volume = volume_text(usual.unserved.sum() / network.si("volume"), network.units)
        notes.append(
            f"Even with no outage, {volume} goes unserved, at {named('junction', short)}."
            " The figures count only what each outage adds."
        )
    return notes


def _usual_empty_tanks(scenario: Scenario, usual: Shortages) -> list[str]:
    empty = [name for name, at in zip(scenario.network.tanks, usual.next_empty(0.0), strict=True) if at < math.inf]
    return [
        f"Even with no outage, storage runs out in {named('tank', empty)} within {span(scenario.times.duration)}."
        " Such a tank counts only where an outage empties it sooner."
    ] * bool(empty)


def _outlasted_timers(longer: Scenario, given: Scenario) -> list[str]:
    """Controls that act at a time since the start do not repeat, so a longer run may lack them."""
    timers = [each for each in longer.controls if each.enabled and each.when.measure.quantity == "time"]
    if not timers or longer.times.duration <= given.times.duration:
        return []
    links = dict.fromkeys(each.then.link for each in timers)
    return [
        f"These runs last longer than the model's own {span(given.times.duration)}, and the timed controls of"
        f" {named('link', links)} do not repeat. Check that they cover {span(longer.times.duration)}."
    ]
