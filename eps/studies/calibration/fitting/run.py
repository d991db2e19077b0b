"""`eps.calibrate`."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eps.studies.calibration.balance import MeteredZone, metered_zones
from eps.studies.calibration.fitting import parameters as choices
from eps.studies.calibration.fitting.calibration import Calibration
from eps.studies.calibration.fitting.demand_patterns import DemandPatterns
from eps.studies.calibration.fitting.estimate import Estimate
from eps.studies.calibration.fitting.evidence import Evidence
from eps.studies.calibration.fitting.hydraulics import HydraulicFit, Tell, fit_hydraulics
from eps.studies.calibration.fitting.observations import demand_step, mean_demand, observe
from eps.studies.calibration.fitting.set_points import fit_set_points
from eps.studies.calibration.fitting.snapshots import SteadyStates
from eps.studies.calibration.readings import Readings, readings_for
from eps.studies.calibration.records import Measurements
from eps.studies.calibration.replay import Replayed, on_record_time, replay
from scenarios.io.toml.writer import plain_tables
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.formatting import listing
from steady.common.units import DAY, HOUR
from steady.network.network import Network

KINDS = ("demand", "roughness", "pumps", "valves", "reservoirs", "throttles", "set_points")
_LONG_RECORD = 4 * DAY  # from this length on, it is the end that is kept back
_LINK_SOLUTIONS = 100_000  # links × snapshots, which sets the time that a calibration takes
_SNAPSHOTS = (48, 200)


def calibrate(
    model: Scenario,
    records: Measurements,
    *,
    adjust: str | Iterable[str] | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
    keep_back: float = 0.2,
    progress: Callable[[float, str], object] | None = None,
) -> Calibration:
    """Adjusts a model to fit its measurements, and tests it on some that it has not been fitted to.

    A value that the records cannot determine is left alone. Ctrl-C ends the search with the best fit so far.

    Args:
        model: The scenario to adjust.
        records: From `eps.measurements`.
        adjust: Some of "demand", "roughness", "pumps", "valves" (their settings), "reservoirs" (their heads),
            "throttles" (a search for part-shut valves) and "set_points". By default, all.
        groups: The pipes whose roughness changes by one factor, as lists of IDs by name. Other pipes stay as they
            are. By default, pipes are grouped by tag, roughness, diameter and pressure zone.
        keep_back: The share of the record that is kept for the test, from 0 to 0.5.
        progress: Called often with the share that is done, and the name of the stage.

    Returns:
        The calibrated `scenario`, a `table` of the parameters, and the `errors` before and after.

    Raises:
        InputError: If a sensor is not in the model, or the records bear on nothing that may be adjusted.

    Example:
        >>> town = eps.read("town.inp")
        >>> real = eps.simulate(town.edit(valves={"PRV1": {"setting": 36}}), duration="24 h")
        >>> records = eps.measurements(real.nodes["pressure"][["J26"]].set_axis(["junction J26 pressure"], axis=1))
        >>> fit = eps.calibrate(town, records, adjust="valves")
        >>> round(fit.scenario.network.valves["PRV1"].setting, 1)
        36.0
    """
    readings = readings_for(model, records)
    kinds, members = _kinds(adjust), _groups(model.network, groups)
    tell = progress or (lambda share, stage: None)
    held = _kept_back(readings, keep_back)
    timed, zones = on_record_time(model, readings), metered_zones(model, readings)
    metered = [zone for zone in zones if not zone.unknown]

    most = int(np.clip(_LINK_SOLUTIONS // len(model.network.links), *_SNAPSHOTS))
    # Scattered hours cannot be left out of a daily pattern or of a count of switches.
    known = replace(readings, table=readings.table[~held]) if _is_long(readings) else readings
    observations = observe(timed, known, metered, ~held[: len(known.table)], most)
    notes = list(readings.notes)
    fit, leaks = HydraulicFit(), np.zeros(len(metered))
    if observations.targets:
        snapshots = SteadyStates(timed, observations)
        parameters, leaks = _parameters(snapshots, zones, kinds, members), snapshots.leaks
        if parameters or "throttles" in kinds:
            fit = fit_hydraulics(snapshots, parameters, kinds, lambda share, stage: tell(0.8 * share, stage))
    else:
        notes.append(
            "No pressure, flow or change of level is recorded at a time when the levels and statuses are"
            " too, so the hydraulics are not fitted."
        )

    demands, estimates = DemandPatterns(timed), list[Estimate]()
    if "demand" in kinds:
        for zone, leak in zip(metered, leaks / model.network.si("flow"), strict=True):
            step = demand_step(model.network, known, zone)
            measured = mean_demand(model.network, known, zone, step, timed.times.clock_start)
            estimates.append(demands.fit(zone, measured, step, leak))
        notes += [
            f"The {zone.name} keeps the shape of its patterns, because {zone.unknown}."
            for zone in zones
            if zone.unknown
        ]
    for parameter, x in zip(fit.parameters, fit.x, strict=True):
        if parameter.kind == "demand" and x:
            demands.scale(parameter.elements, _rounded(parameter.value(x) / 100))
    tables = {**demands.tables(), **choices.changes_of(model.network, fit.parameters, fit.x, _rounded)}
    estimates += fit.estimates
    if "set_points" in kinds:
        controls, levels = fit_set_points(model, known)
        tables, estimates = tables | controls, estimates + levels
    if not estimates and not fit.interrupted:
        message = f"the records bear on nothing that may be adjusted ({listing(kinds, 7)})"
        raise InputError(Problem(message, "Give pressures, flows or tank levels, or let more be adjusted."))

    tables = plain_tables(
        {"name": f"{model.name}, calibrated".lstrip(", "), **{key: each for key, each in tables.items() if each}}
    )
    scenario = model.edit(**tables)
    scenario = replace(
        scenario, notes=model.notes, sources=tuple(dict.fromkeys((*model.sources, *records.sources)))
    )
    runs = [_replayed(each, readings, tell, start) for each, start in ((model, 0.8), (scenario, 0.9))]
    evidence = Evidence(model, readings, held, _is_long(readings), runs[0], runs[1], demands.mean_days)
    stopped = [
        "The search was interrupted. This is the best fit so far, and its ranges are rough."
    ] * fit.interrupted
    warnings = (*stopped, *fit.warnings, *evidence.warnings())
    return Calibration(
        scenario, pd.DataFrame(estimates, columns=Estimate._fields).set_index("parameter"), evidence.errors,
        (*warnings, *fit.notes, *notes), fit.interrupted, _changes=tables, _warnings=warnings, _evidence=evidence,
    )  # fmt: skip


def _replayed(model: Scenario, readings: Readings, tell: Tell, start: float) -> Replayed:
    end = readings.table.index[-1] or 1.0
    return replay(model, readings, progress=lambda time: tell(start + 0.1 * time / end, "Replaying the records"))


def _parameters(
    snapshots: SteadyStates, zones: list[MeteredZone], kinds: list[str], groups: Mapping[str, list[str]]
) -> list[choices.Parameter]:
    network = snapshots.network
    pumps = [
        pump for name, pump in network.pumps.items() if name not in snapshots.unknown_speeds and not pump.turbine
    ]
    parameters = [
        *choices.demand_parameters(network, [zone for zone in zones if zone.unknown]),
        *choices.roughness_parameters(network, groups),
        *choices.pump_parameters(pumps),
        *choices.valve_parameters(snapshots.model),
        *choices.head_parameters(network, snapshots.observations.heads),
    ]
    return [parameter for parameter in parameters if parameter.kind in (*kinds, "level")]


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _is_long(readings: Readings) -> bool:
    return bool(np.ptp(readings.table.index) >= _LONG_RECORD)


def _kept_back(readings: Readings, share: float) -> Any:
    """Which rows: the end of a long record. A short one needs all its times of day, so it gives scattered
    hours."""
    if isinstance(share, bool) or not isinstance(share, numbers.Real) or not 0 <= share <= 0.5:
        raise argument_error("keep_back", f"{share!r:.40} cannot be used", "Give a share from 0 to 0.5.")
    times = readings.table.index.to_numpy(float) - readings.table.index[0]
    if _is_long(readings):
        return times > times[-1] * (1 - share)
    hours = times // HOUR
    return np.floor((hours + 1) * share + 1e-9) > np.floor(hours * share + 1e-9)


def _kinds(adjust: str | Iterable[str] | None) -> list[str]:
    kinds = list(
        KINDS
        if adjust is None
        else adjust
        if isinstance(adjust, Iterable) and not isinstance(adjust, str)
        else [adjust]
    )
    for kind in kinds or [""]:
        if kind not in KINDS:
            remedy = did_you_mean(str(kind), KINDS, f"Choose from {listing(KINDS, 7)}.")
            raise argument_error("adjust", f"{kind!r:.40} cannot be adjusted", remedy)
    return kinds


def _groups(network: Network, groups: Mapping[str, Iterable[str]] | None) -> dict[str, list[str]]:
    if groups is None:
        return choices.pipe_groups(network)
    if not isinstance(groups, Mapping) or not all(isinstance(pipes, Iterable) for pipes in groups.values()):
        raise argument_error(
            "groups", "they are not lists of pipes by name", 'Write them like {"old": ["P1", "P2"]}.'
        )
    members = {
        str(name): [pipes] if isinstance(pipes, str) else list(map(str, pipes)) for name, pipes in groups.items()
    }
    seen: set[str] = set()
    for pipe in (pipe for pipes in members.values() for pipe in pipes):
        if pipe not in network.pipes:
            raise argument_error(
                "groups", f"there is no pipe {pipe!r:.40}", did_you_mean(pipe, network.pipes, "Check the ID.")
            )
        if pipe in seen:
            raise argument_error("groups", f"pipe {pipe} is listed twice", "Put each pipe in one group.")
        seen.add(pipe)
    return members
