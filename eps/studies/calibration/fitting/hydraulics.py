"""Fits roughness, pump curves, valves and unmetered demand to the recorded pressures, flows and levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from eps.studies.calibration.fitting.estimate import Estimate, Outcome
from eps.studies.calibration.fitting.estimation import DETERMINED, OFFSET, Estimator
from eps.studies.calibration.fitting.parameters import Parameter
from eps.studies.calibration.fitting.snapshots import SteadyStates
from eps.studies.calibration.fitting.throttles import add_throttle, drop_if_needless, other_places
from steady.common.formatting import amount, capital, listing, named
from steady.jit.blocks import Reals

_MOST_THROTTLES = 3
_FREE_OFFSET = 30.0  # m, the standard deviation of an offset that has proved to be out of the ordinary
_FINAL_SCATTER = 0.03
_NO_EFFECT = 0.05  # the norm of a column of the Jacobian; below it, the records say nothing of the parameter

_AT_LIMIT = "It is at the limit of what is plausible."

Tell = Callable[[float, str], object]


class HydraulicFit(NamedTuple):
    parameters: Sequence[Parameter] = ()
    x: Sequence[float] = ()
    estimates: Sequence[Estimate] = ()
    warnings: Sequence[str] = ()  # what to check in the field
    notes: Sequence[str] = ()  # what was assumed
    interrupted: bool = False


def fit_hydraulics(
    snapshots: SteadyStates, parameters: list[Parameter], adjust: Collection[str], tell: Tell
) -> HydraulicFit:
    """After Ctrl-C, the best fit so far is taken as the answer."""
    stage = _Stages(tell)
    estimator, alternatives, final, interrupted = None, dict[str, list[Parameter]](), None, False
    try:
        estimator = Estimator(snapshots, parameters, stage.tick)
        _converge(estimator)
        for _ in range(_MOST_THROTTLES * ("throttles" in adjust)):
            stage.begin(0.6, "Looking for throttled valves")
            if not add_throttle(estimator):
                break
            _converge(estimator)
        stage.begin(0.9, "Allowing for uneven pipes and demands")
        estimator.find_modes()
        _converge(estimator)
        added = range(len(parameters), len(estimator.best.parameters))
        if sum(drop_if_needless(estimator, index) for index in reversed(added)):
            estimator.find_modes()
            _converge(estimator)
        for index in range(len(parameters), len(estimator.best.parameters)):
            places = other_places(estimator, index)
            alternatives[estimator.best.parameters[index].name] = places
        stage.begin(1.0, "Finding the uncertainties")
        estimator.best = estimator.linearise(estimator.best.parameters, estimator.best.z)
        final = _final_values(estimator)
    except KeyboardInterrupt:
        interrupted = True
    if estimator is None:
        return HydraulicFit(interrupted=interrupted)
    fit = estimator.best
    if final is None:
        estimator.rescale()
        final = estimator.leave_alone(fit)[1]
    deviations, estimates = estimator.deviations(fit), []
    for parameter, best, kept, deviation in zip(fit.parameters, fit.z, final, deviations, strict=False):
        if parameter.kind != "level":
            estimates.append(_estimate(parameter, best, kept, deviation, alternatives.get(parameter.name, [])))
    kept_parameters = [i for i, parameter in enumerate(fit.parameters) if parameter.kind != "level"]
    warnings = _warnings(estimator, estimator.offsets(final), estimates)
    return HydraulicFit(
        tuple(fit.parameters[i] for i in kept_parameters),
        final[kept_parameters].tolist(),
        estimates,
        warnings,
        _assumptions(estimator),
        interrupted,
    )


class _Stages:
    """Progress, when the number of solutions that a stage needs is not known: each takes a share of what is
    left."""

    def __init__(self, tell: Tell) -> None:
        self._tell, self._done = tell, 0.0
        self.begin(0.3, "Fitting")

    def begin(self, end: float, label: str) -> None:
        self._end, self._label = end, label

    def tick(self) -> None:
        self._done += (self._end - self._done) / 300
        self._tell(self._done, self._label)


def _converge(estimator: Estimator) -> None:
    """Fits and weighs the sensors in turn. An offset beyond three standard deviations is set free, largest
    first."""
    for _ in range(6):
        if estimator.snapshots.unknown_statuses:
            estimator.infer_statuses()
        idle = np.linalg.norm(estimator.jacobian(estimator.best), axis=0) < _NO_EFFECT
        fit = estimator.minimise(estimator.best, idle & (estimator.best.z == 0))
        excess = np.abs(estimator.offsets(fit.z)) / estimator.offset_spreads
        is_settled = estimator.rescale() < 1.5
        if is_settled and estimator.scatter_is_fitted and excess.max(initial=0.0) > 3:
            estimator.offset_spreads[excess.argmax()] = _FREE_OFFSET
        elif is_settled:
            return


def _final_values(estimator: Estimator) -> Reals:
    """The model will not have the scatter. So within their ranges, the parameters do what they can in its
    place."""
    fit, deviations = estimator.best, estimator.deviations(estimator.best)
    needless, z = estimator.leave_alone(fit)
    fixed, reach = needless & (deviations >= DETERMINED), 2 * deviations
    reach[len(fit.parameters) :] = np.inf
    within = fit.z - reach, fit.z + reach
    with estimator.scatter_held_at(_FINAL_SCATTER):
        fit = estimator.minimise(fit._replace(z=z), fixed, keep=False, within=within)
        fixed = estimator.leave_alone(fit, among=needless, first=fixed)[0]
        return estimator.minimise(fit._replace(z=fit.z * ~fixed), fixed, keep=False, within=within).z


def _estimate(
    parameter: Parameter, best: float, kept: float, deviation: float, others: list[Parameter]
) -> Estimate:
    """The range is centred on the fit in which every parameter is free, and is widened to hold the kept value."""
    outcome: Outcome = "adjusted" if kept else "confirmed" if deviation < DETERMINED else "not determined"
    low, high = (parameter.value(x) for x in (min(best - 2 * deviation, kept), max(best + 2 * deviation, kept)))
    notes = []
    if kept and deviation >= DETERMINED:
        notes.append("The records need a change here or in something with the same effect, and cannot tell which.")
    if kept and min(abs(kept - bound) for bound in parameter.bounds) < 0.01:
        notes.append(_AT_LIMIT)
    if others:
        notes.append(
            "The loss fits as well in"
            f" {listing((f'{each.table[:-1]} {each.elements[0]}' for each in others), 12)}."
        )
    if outcome == "not determined":
        low = high = math.nan
    elements = (*parameter.elements, *(each.elements[0] for each in others))
    return Estimate(
        parameter.name,
        parameter.kind,
        outcome,
        parameter.before,
        parameter.value(kept),
        low,
        high,
        parameter.unit,
        elements,
        " ".join(notes),
    )


def _warnings(estimator: Estimator, offsets: Reals, estimates: list[Estimate]) -> list[str]:
    snapshots, notes = estimator.snapshots, []
    network, seen = snapshots.network, snapshots.observations
    unit = network.units.label("length")
    for estimate in estimates:
        if estimate.kind == "throttles" and estimate.outcome == "adjusted":
            link = network.links[estimate.elements[0]]
            k = snapshots.arrays.link(link.id)
            velocity_head = snapshots.arrays.hydraulics.links.unit_minor[k] * (snapshots.flows()[:, k] ** 2).max()
            most = (estimate.after - estimate.before) * velocity_head / network.si("length")
            notes.append(
                f"{capital(link.kind)} {link.id} needs an extra head loss of up to {amount(most, unit, 2)}. Look"
                f" for a part-shut valve, a blockage or a wrong diameter there. {estimate.note}".rstrip()
            )
        elif estimate.note.endswith(_AT_LIMIT):
            notes.append(
                f"The {estimate.parameter} is at the limit of what is plausible."
                " Look for another fault in the model or the records."
            )
    for column, offset, spread in zip(estimator.pressures, offsets, estimator.offset_spreads, strict=True):
        if abs(offset) > 3 * OFFSET and spread > OFFSET:
            size = amount(abs(offset) / network.si("length"), unit, 2)
            notes.append(
                f"{capital(seen.targets[column].name)} reads {size} of head"
                f" {'above' if offset > 0 else 'below'} the"
                " model, which no parameter explains. Check the sensor, its ground level and the pipes near it."
            )
    return notes


def _assumptions(estimator: Estimator) -> list[str]:
    snapshots, notes = estimator.snapshots, []
    network, seen = snapshots.network, snapshots.observations
    if lost := int((np.isfinite(seen.measured) & ~estimator.known).sum()):
        notes.append(
            f"In the recorded states, the model has no value for {lost:,} of the readings that were chosen,"
            " so they are not fitted."
        )
    if snapshots.unknown_statuses:
        notes.append(
            f"No status is recorded for {named('pump', snapshots.unknown_statuses)}."
            " At each moment, the status that fits best is assumed."
        )
    if snapshots.unknown_speeds:
        notes.append(
            f"The speed of {named('pump', snapshots.unknown_speeds)} varies and is not recorded."
            " The model's speed is assumed, and the curve is not fitted."
        )
    if unread := [name for name in network.tanks if name not in seen.heads]:
        notes.append(
            f"No level is recorded for {named('tank', unread)}."
            " The model's own is assumed, so the fit is less sure there than its ranges say."
        )
    return notes
