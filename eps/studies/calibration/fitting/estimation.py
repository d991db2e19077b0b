"""Robust least squares for the parameters, their uncertainty, and the choice of those to leave alone.

The unknowns z are the parameters x, an offset b for each pressure sensor, and the size u of each mode M of the
scatter among pipes and customers (`scatter.py`). They minimise

    Σ ρ(r²) + Σ x² + Σ (b/σ_b)² + Σ (u/s)²,    r = (model + b + M·u - measured)/σ,

where ρ is the soft L1 loss, and each sensor's σ is estimated from its own residuals. The offsets stand for errors
in loggers and ground levels. Neither they nor the modes are put into the model. The size s of the scatter is
the likeliest of a few values.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from eps.studies.calibration.fitting.parameters import Parameter, changed, changes_of
from eps.studies.calibration.fitting.scatter import scatter_modes
from eps.studies.calibration.fitting.snapshots import SteadyStates
from steady.common.units import HOUR
from steady.jit.blocks import Reals

OFFSET = 0.2  # m, the standard deviation of a pressure sensor's offset
METER_ERROR = 0.02  # the standard deviation of an error that all flow meters share
DETERMINED = 0.6  # the records determine a parameter if they cut its standard deviation to this share

_FIRST_NOISE = {"head": 1.0, "flow": 0.05, "inflow": 0.2}  # m, or a share of the typical flow
_LEAST_NOISE = {"head": 0.03, "flow": 0.005, "inflow": 0.02}
_LINEAR_BEYOND = 2.0  # standard deviations; the loss is quadratic within about this
_UNSOLVED = 20.0  # the residual where the model has no value
_STEP = 1e-3  # of x, for finite differences
_MOST_BLOCKS = 40
_SCATTER_SIZES = (0.15, 0.3, 0.6, 1.0, 2.0)  # as multiples of the typical scatter


class Linearised(NamedTuple):
    """The fit near z. `errors` is model + offset - measured, by time and target; `slopes` has z as a third
    axis."""

    parameters: tuple[Parameter, ...]
    z: Reals
    errors: Reals
    slopes: Reals
    by_meter_error: Reals  # the change in `errors` if all the flows and demands were METER_ERROR higher


class Estimator:
    """`best` is always a whole, accepted iterate, so that the search can be interrupted anywhere."""

    def __init__(self, snapshots: SteadyStates, parameters: list[Parameter], tick: Callable[[], object]) -> None:
        self.snapshots, self._tick, seen = snapshots, tick, snapshots.observations
        self.kinds = np.array([target.kind for target in seen.targets])
        self.pressures = np.flatnonzero(self.kinds == "head")
        self.offset_spreads = np.full(len(self.pressures), OFFSET)
        self.typical = np.where(self.kinds == "head", 1.0, np.sqrt(np.nanmean(seen.measured**2, axis=0)) + 1e-4)
        self.noise = self.typical * [_FIRST_NOISE[kind] for kind in self.kinds]
        self.modes = np.zeros((*seen.measured.shape, 0))
        self.scatter_size, self.scatter_is_fitted = 1.0, False
        self._places = {name: snapshots.arrays.node(name) for name in snapshots.network.junctions}
        z = np.zeros(len(parameters) + len(self.pressures))
        self.known = np.isfinite(self.errors(tuple(parameters), z))
        # Residuals that are close in time are alike, so it is blocks of time that count as independent.
        length = max(HOUR, np.ptp(seen.times) / _MOST_BLOCKS)
        self.blocks = np.broadcast_to((seen.times // length).astype(int)[:, None], self.known.shape)[self.known]
        self.best = self.linearise(tuple(parameters), z)

    def errors(self, parameters: tuple[Parameter, ...], z: Reals, demand: float = 1.0) -> Reals:
        self._tick()
        network, x = self.snapshots.network, z[: len(parameters)]
        factors = np.full(len(network.nodes), demand)
        for parameter, position in zip(parameters, x, strict=True):
            if parameter.kind == "demand" and position:
                factors[[self._places[name] for name in parameter.elements]] *= parameter.value(position) / 100
        self.snapshots.set(changed(network, changes_of(network, parameters, x)), factors)
        errors = self.snapshots.solve() - self.snapshots.observations.measured
        offsets, sizes = np.split(z[len(parameters) :], [len(self.pressures)])
        errors[:, self.pressures] += offsets
        return errors + self.modes @ sizes

    def offsets(self, z: Reals) -> Reals:
        return z[: len(z) - self.modes.shape[2]][-len(self.pressures) :] if len(self.pressures) else z[:0]

    def find_modes(self) -> None:
        """Finds the modes of the scatter afresh, at the best fit so far."""
        fit = self.best
        count = len(fit.z) - self.modes.shape[2]
        z = np.append(fit.z[:count], np.zeros(self.modes.shape[2]))
        errors = self.errors(fit.parameters, z)
        groups = [parameter.elements for parameter in fit.parameters if parameter.kind == "roughness"]
        modes = scatter_modes(self.snapshots, groups, (self.known & np.isfinite(errors)) / self.noise, self._tick)
        z, slopes = np.append(z[:count], np.zeros(modes.shape[2])), np.dstack([fit.slopes[..., :count], modes])
        self.modes, self.best = modes, fit._replace(z=z, errors=errors, slopes=slopes)
        self.scatter_is_fitted = True

    def linearise(self, parameters: tuple[Parameter, ...], z: Reals, only: Any = None) -> Linearised:
        """By finite differences: from a snapshot's last solution, they cost less than its Jacobian does."""
        errors, count = self.errors(parameters, z), len(parameters)
        slopes = np.zeros((*errors.shape, len(z)))
        for i, parameter in enumerate(parameters):
            if only is None or only[i]:
                step = _STEP if z[i] + _STEP < parameter.bounds[1] else -_STEP
                slopes[..., i] = (self.errors(parameters, z + step * (np.arange(len(z)) == i)) - errors) / step
        slopes[:, self.pressures, count + np.arange(len(self.pressures))] = 1.0
        slopes[..., count + len(self.pressures) :] = self.modes
        scaled = self.errors(parameters, z, 1 + METER_ERROR) - errors
        scaled -= METER_ERROR * self.snapshots.observations.measured * (self.kinds == "flow")
        return Linearised(parameters, z.copy(), errors, np.nan_to_num(slopes), np.nan_to_num(scaled))

    def residuals(self, errors: Reals) -> Reals:
        return np.asarray(np.nan_to_num((errors / self.noise)[self.known], nan=_UNSOLVED))

    def jacobian(self, fit: Linearised) -> Reals:
        return np.asarray((fit.slopes / self.noise[:, None])[self.known])

    def pull(self, fit: Linearised, scatter_size: float | None = None) -> Reals:
        """One over each unknown's standard deviation before the records are seen."""
        sizes = np.full(self.modes.shape[2], scatter_size or self.scatter_size)
        return 1 / np.concatenate([np.ones(len(fit.parameters)), self.offset_spreads, sizes])

    @contextlib.contextmanager
    def scatter_held_at(self, size: float) -> Iterator[None]:
        likeliest, self.scatter_size = self.scatter_size, size
        try:
            yield
        finally:
            self.scatter_size = likeliest

    def surprise(self, fit: Linearised) -> tuple[float, float]:
        """-2·ln(probability of the records), less a constant, and the size of scatter that makes it least.

        This is Laplace's approximation. Unlike the cost, it charges a model for each unknown that it has to tune.
        """
        residuals, jacobian, found = self.residuals(fit.errors), self.jacobian(fit), []
        weighted = jacobian.T * weights(residuals)
        normal, gradient = weighted @ jacobian, weighted @ residuals
        for size in _SCATTER_SIZES:
            prior = self.pull(fit, size) ** 2
            step = -np.linalg.solve(normal + np.diag(prior), gradient + prior * fit.z)
            cost = loss(residuals + jacobian @ step).sum() + prior @ (fit.z + step) ** 2
            found.append((float(cost + np.linalg.slogdet(normal + np.diag(prior))[1] - np.log(prior).sum()), size))
        return min(found)

    def cost(self, fit: Linearised) -> float:
        return float(loss(self.residuals(fit.errors)).sum() + np.square(fit.z * self.pull(fit)).sum())

    def minimise(
        self, start: Linearised, fixed: Any = None, *, keep: bool = True, within: Any = None
    ) -> Linearised:
        """From `start`, with the `fixed` unknowns as they are, and the others `within` these lows and highs.

        With `keep`, each iterate becomes `best`.
        """
        parameters, pull, count = start.parameters, self.pull(start), int(self.known.sum())
        free = np.ones(len(start.z), bool) if fixed is None else ~fixed
        if not free.any():
            return start
        low, high = np.array(
            [p.bounds for p in parameters] + [(-np.inf, np.inf)] * (len(start.z) - len(parameters))
        )[free].T
        if within is not None:
            low, high = np.maximum(low, within[0][free]), np.minimum(high, within[1][free])
        latest = start

        def whole(part: Reals) -> Reals:
            z = start.z.copy()
            z[free] += part - 1
            return z

        def residuals(part: Reals) -> Reals:
            return np.concatenate([self.residuals(self.errors(parameters, whole(part))), whole(part) * pull])

        def jacobian(part: Reals) -> Reals:
            nonlocal latest
            new = self.linearise(parameters, whole(part), free)
            latest = new._replace(slopes=np.where(free, new.slopes, start.slopes))
            self.best = latest if keep else self.best
            return np.vstack([self.jacobian(latest), np.diag(pull)])[:, free]

        def robust(squares: Reals) -> Reals:
            """Each square's loss and its derivatives. Without the curvature, this is iterative reweighting."""
            values = np.array([squares, np.ones(len(squares)), np.zeros(len(squares))])
            sizes = np.sqrt(squares[:count])
            values[0, :count], values[1, :count] = loss(sizes), weights(sizes)
            return values

        # scipy takes its first trust radius from the size of the starting point, so that is moved to all ones.
        shift = 1 - start.z[free]
        bounds = np.minimum(low + shift, 1 - 1e-9), np.maximum(high + shift, 1 + 1e-9)
        least_squares(
            residuals, np.ones(free.sum()), jacobian, bounds, loss=robust, ftol=2e-3, xtol=1e-4, max_nfev=10
        )
        return latest

    def rescale(self) -> float:
        """Estimates each sensor's σ and the scatter afresh. Returns the largest factor by which one changes.

        Half of each variance is that of the median sensor of its kind. Otherwise a sensor that the model does not
        fit yet would lose its weight, and never be fitted.
        """
        sizes = np.abs(np.nan_to_num(self.best.errors)) * self.known / self.typical
        counts = np.maximum(self.known.sum(axis=0), 1)
        typical = [
            np.quantile(size[known], 0.75) if known.any() else 0.0
            for size, known in zip(sizes.T, self.known.T, strict=True)
        ]
        own = np.sqrt((np.minimum(sizes, 3 * np.array(typical)) ** 2).sum(axis=0) / counts)
        for kind, least in _LEAST_NOISE.items():
            if (alike := self.kinds == kind).any():
                own[alike] = np.maximum(np.sqrt((own[alike] ** 2 + np.median(own[alike]) ** 2) / 2), least)
        old = np.append(self.noise, self.scatter_size)
        self.noise = own * self.typical
        self.scatter_size = self.surprise(self.best)[1] if self.modes.size else self.scatter_size
        return float(np.exp(np.abs(np.log(old / np.append(self.noise, self.scatter_size))).max()))

    def covariances(self, fit: Linearised) -> tuple[Reals, Reals]:
        """The covariance of z if the residuals are independent, and each variance allowing that they are not.

        The second is at least the first, or else the sandwich estimate from the gradients of whole blocks of time
        (Liang and Zeger, 1986).
        """
        residuals, jacobian, prior = self.residuals(fit.errors), self.jacobian(fit), np.diag(self.pull(fit) ** 2)
        weighted = jacobian * weights(residuals)[:, None]
        inverse = np.linalg.inv(weighted.T @ jacobian + prior)
        gradients = np.array(
            [
                weighted[self.blocks == block].T @ residuals[self.blocks == block]
                for block in np.unique(self.blocks)
            ]
        )
        sandwich = inverse @ (gradients.T @ gradients + prior) @ inverse
        return np.asarray(inverse, float), np.maximum(np.diag(inverse), np.diag(sandwich))

    def deviations(self, fit: Linearised) -> Reals:
        """The standard deviation of each unknown, with the effect of an error in the flow meters."""
        inverse, variances = self.covariances(fit)
        shift = weights(self.residuals(fit.errors)) * self.residuals(fit.by_meter_error)
        return np.sqrt(variances + (inverse @ self.jacobian(fit).T @ shift) ** 2)

    def leave_alone(self, fit: Linearised, among: Any = None, first: Any = None) -> tuple[Any, Reals]:
        """Which unknowns can go back to the model's values, and where the others then lie, to first order.

        The parameter whose change is least significant goes back, the rest take up its effect, and so on. Of
        several that the records cannot tell apart, this keeps as few as explain them. Only those `among` a mask
        may go back, and the `first` have gone back already.
        """
        covariance, variances = self.covariances(fit)
        inflation, z, fixed = variances / np.diag(covariance), fit.z.copy(), np.zeros(len(fit.z), bool)
        needed = np.where(variances < DETERMINED**2, 1.5, 2.0) ** 2  # squared standard deviations
        candidates = [i for i, parameter in enumerate(fit.parameters) if parameter.kind != "level"]
        candidates = [i for i in candidates if among is None or among[i]]
        while candidates:
            significance = z[candidates] ** 2 / (np.diag(covariance) * inflation * needed)[candidates]
            if significance.min() >= 1:
                break
            i = candidates.pop(int(significance.argmin()))
            gain = covariance[:, i] / covariance[i, i]
            z, covariance, fixed[i] = z - gain * z[i], covariance - np.outer(gain, covariance[i]), True
        for i, parameter in enumerate(fit.parameters):
            z[i] = 0.0 if fixed[i] else np.clip(z[i], *parameter.bounds)
        return fixed, z

    def infer_statuses(self) -> None:
        """Gives each pump that has no recorded status whichever status fits each moment better."""
        snapshots, fit = self.snapshots, self.best

        def costs() -> Reals:
            scaled = np.nan_to_num(self.errors(fit.parameters, fit.z) / self.noise, nan=_UNSOLVED)
            return np.asarray((loss(scaled) * self.known).sum(axis=1))

        for pump in snapshots.unknown_statuses * 2:  # twice, since one pump's status bears on another's
            before = costs()
            for row in range(len(before)):
                snapshots.switch(row, pump)
            for row in np.flatnonzero(costs() > before - 1).tolist():
                snapshots.switch(row, pump)


def loss(residuals: Reals) -> Reals:
    """Soft L1: r² near zero, and linear far from it."""
    return 2 * _LINEAR_BEYOND**2 * (1 / weights(residuals) - 1)


def weights(residuals: Reals) -> Reals:
    """The derivative of the loss with respect to r²."""
    return np.asarray(1 / np.sqrt(1 + (residuals / _LINEAR_BEYOND) ** 2))
