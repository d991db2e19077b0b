"""The search for a link that loses far more head than it should, as one with a part-shut valve does.

The Jacobian of the network gives the effect of a small loss in every link at once. The most promising links are
then tried with losses of every size. The best is kept only if it explains much that no other parameter can.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eps.studies.calibration.fitting.estimation import Estimator, Linearised, loss, weights
from eps.studies.calibration.fitting.parameters import Parameter, throttle_parameter
from eps.studies.calibration.links import controlled_links
from steady.jit.blocks import Reals
from steady.network.elements import Pipe, Valve

_SCREENED_TIMES = 40
_TRIED_LINKS = 14
_SPACING = 15.0
_COEFFICIENTS = 20 * _SPACING ** np.arange(5)  # of the first trials
_ODDS = 10.0  # against there being any throttled link, before the records are seen
_LEAST_GAIN = 0.12  # of the whole cost
_AS_GOOD = 8.0  # in cost. The records cannot choose between links whose costs are closer than this,
_AS_GOOD_SHARE = 0.005  # or than this share of the cost


class _Trial(NamedTuple):
    cost: float
    parameter: Parameter
    position: float


def add_throttle(estimator: Estimator) -> bool:
    """Adds the best throttled link to the fit, if it explains much. The scatter would hide it, so that comes
    later."""
    before, cost = estimator.best, estimator.cost(estimator.best)
    limit = min((1 - _LEAST_GAIN) * cost, cost - 3 * _AS_GOOD)
    # Until they are fitted in full, the other parameters follow a trial only to first order.
    trials = [trial for trial in _trials(estimator, before, before)[:2] if trial.cost < (limit + cost) / 2]
    found = [estimator.minimise(_with(before, trial), keep=False) for trial in trials]
    if not found or estimator.cost(after := min(found, key=estimator.cost)) > limit:
        return False
    estimator.best = after
    return True


def drop_if_needless(estimator: Estimator, index: int) -> bool:
    """Removes a throttle if the scatter among pipes and customers explains the records nearly as well."""
    fit = estimator.best
    without = estimator.minimise(_without(estimator, fit, index), keep=False)
    needed = max(
        2 * np.log(_ODDS * len(estimator.snapshots.network.links)), 2 * _AS_GOOD_SHARE * estimator.cost(fit)
    )
    if estimator.surprise(without)[0] - estimator.surprise(fit)[0] > needed:
        return False
    estimator.best = without
    return True


def _without(estimator: Estimator, fit: Linearised, index: int) -> Linearised:
    others, z = fit.parameters[:index] + fit.parameters[index + 1 :], np.delete(fit.z, index)
    return Linearised(others, z, estimator.errors(others, z), np.delete(fit.slopes, index, -1), fit.by_meter_error)


def other_places(estimator: Estimator, index: int) -> list[Parameter]:
    """The links where this throttle would fit about as well. If one is clearly better, the throttle moves
    there."""
    for attempt in range(3):
        fit = estimator.best
        own, without = fit.parameters[index], _without(estimator, fit, index)
        trials = [trial for trial in _trials(estimator, without, fit, own) if trial.parameter != own]
        if attempt == 2 or not trials or trials[0].cost > estimator.cost(fit) - 2:
            break
        moved = estimator.minimise(_with(without, trials[0], index), keep=False)
        if estimator.cost(moved) >= estimator.cost(fit):
            break
        estimator.best = moved
    limit = estimator.cost(fit) + max(_AS_GOOD, _AS_GOOD_SHARE * estimator.cost(fit))
    return [trial.parameter for trial in trials if trial.cost < limit]


def _with(fit: Linearised, trial: _Trial, index: int | None = None) -> Linearised:
    """A starting point, whose errors and slopes are yet to be found."""
    index = len(fit.parameters) if index is None else index
    parameters = (*fit.parameters[:index], trial.parameter, *fit.parameters[index:])
    return fit._replace(
        parameters=parameters,
        z=np.insert(fit.z, index, trial.position),
        slopes=np.insert(fit.slopes, index, 0.0, -1),
    )


def _trials(
    estimator: Estimator, fit: Linearised, near: Linearised, like: Parameter | None = None
) -> list[_Trial]:
    """Each promising link with its best loss, cheapest first. The other unknowns follow to first order."""
    jacobian, pull = estimator.jacobian(fit), estimator.pull(fit)
    weighted = jacobian.T * weights(estimator.residuals(near.errors))
    inverse = np.linalg.inv(weighted @ jacobian + np.diag(pull**2))

    def attempt(parameter: Parameter, position: float) -> _Trial:
        start = _with(fit, _Trial(0.0, parameter, position))
        residuals = estimator.residuals(estimator.errors(start.parameters, start.z))
        step = -inverse @ (weighted @ residuals + pull**2 * fit.z)
        cost = loss(residuals + jacobian @ step).sum() + np.square((fit.z + step) * pull).sum() + position**2
        return _Trial(float(cost), parameter, position)

    def refined(best: _Trial, reach: float) -> _Trial:
        sides = np.clip([best.position - reach, best.position + reach], *best.parameter.bounds)
        return min(best, *(attempt(best.parameter, x) for x in sides), key=_cost)

    trials = [
        min((attempt(parameter, parameter.position(parameter.before + size)) for size in _COEFFICIENTS), key=_cost)
        for parameter in _promising(estimator, fit, like)
    ]
    for halving in range(1, 5 if like is None else 8):  # the worse links drop out as the search narrows
        trials = sorted(trials, key=_cost)[: max(_TRIED_LINKS - 3 * halving, 3 if like is None else 6)]
        trials = [refined(trial, np.log(_SPACING) / trial.parameter.spread / 2**halving) for trial in trials]
    return sorted(trials, key=_cost)


def _cost(trial: _Trial) -> float:
    return trial.cost


def _promising(estimator: Estimator, fit: Linearised, like: Parameter | None) -> list[Parameter]:
    """The links in which a loss would best explain the residuals, beyond what the other unknowns can (a score
    test)."""
    snapshots, network = estimator.snapshots, estimator.snapshots.network
    errors = estimator.errors(fit.parameters, fit.z)
    usable = estimator.known & np.isfinite(errors)
    rows = np.flatnonzero(usable.any(axis=1))
    rows = rows[:: -(-len(rows) // _SCREENED_TIMES) or 1]
    taken = {(each.table, each.elements[0]) for each in fit.parameters if each.kind in ("throttles", "valves")}
    controlled = controlled_links(snapshots.model)
    links: list[Pipe | Valve] = [
        pipe for pipe in network.pipes.values() if pipe.status != "closed" or pipe.id in controlled
    ]
    links += [
        valve
        for name, valve in network.valves.items()
        if valve.type != "GPV"
        and (
            valve.status == "open" or (valve.type == "TCV" and valve.status == "active" and name not in controlled)
        )
    ]
    links = [link for link in links if (f"{link.kind}s", link.id) not in taken]
    if not links or not len(rows):
        return []
    places = [snapshots.arrays.link(link.id) for link in links]

    def scaled(values: Reals) -> Reals:
        return np.asarray((values / estimator.noise[:, None])[usable[rows]])

    effects = scaled(np.array([snapshots.by_loss_coefficient(int(row))[:, places] for row in rows]))
    residuals, jacobian = scaled(errors[rows, :, None])[:, 0], scaled(fit.slopes[rows])
    weight, prior = weights(residuals), estimator.pull(fit) ** 2 * len(rows) / len(errors)
    weighted, normal = jacobian.T * weight, (jacobian.T * weight) @ jacobian + np.diag(prior)
    shared = np.linalg.solve(normal, weighted @ effects)
    slope = (weight * residuals) @ effects - (weighted @ residuals + prior * fit.z) @ shared
    curvature = weight @ effects**2 - ((weighted @ effects) * shared).sum(axis=0)
    scores = -slope / np.sqrt(np.maximum(curvature, 0.0) + 1e-12)
    chosen = [links[i] for i in np.argsort(-scores)[:_TRIED_LINKS] if scores[i] > 0]
    if like is not None:
        own = network.links[like.elements[0]]
        chosen += [link for link in links if {link.start, link.end} & {own.start, own.end} and link not in chosen]
    # A valve comes before a pipe that does equally well.
    return [throttle_parameter(link) for link in sorted(chosen, key=lambda link: link.kind != "valve")]
