"""Likelihood-ratio bounds: where the best fit under a constraint has lost z**2 / 2."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast
from igsurv.likelihood.protocol import in_memory
from igsurv.optimize.newton import Point, maximise
from igsurv.optimize.objective import Objective, coordinates_for


class Bounds(NamedTuple):
    """They are not ``sure`` if the constrained likelihood was still rising at one of them."""

    values: Array
    sure: bool


def crossing(loss: Callable[[float], float], step: float, z: float, farthest: float) -> float:
    """The distance at which the root of twice the loss reaches z; inf if it never does."""
    known = {0.0: -z}

    def gap(distance: float) -> float:
        if distance not in known:
            known[distance] = np.sqrt(2 * np.clip(loss(distance), 0, 1e6)) - z
        return known[distance]

    near, far = 0.0, min(step * z, farthest / 16)
    while gap(far) < 0:
        if far >= farthest:
            return np.inf
        near, far = (
            far,
            min(farthest, far * float(np.clip(1.1 * z / (gap(far) + z + 1e-9), 1.1, 2.5))),
        )
    return float(brentq(gap, near, far, xtol=1e-6 * min(step, far)))


def coefficient_bounds(fit: Fit, j: int, z: float) -> Bounds:
    """Bounds for the coefficient at position ``j``."""
    centre, unsure = fit.coefficients[j], set()
    coordinates = coordinates_for(fit.specified, fit.summable, fit.settings)
    # The change that moves a predictor by about one unit.
    unit = float(np.linalg.norm(coordinates.matrix[j]))
    step = unit if fit.undetermined[j] else float(np.sqrt(fit.covariance[j, j]))
    if fit.undetermined[j]:
        trend = fit.flat @ fit.flat[j] / (fit.flat[j] @ fit.flat[j])
    else:
        trend = fit.covariance[j] / fit.covariance[j, j]
    bounds, sure = [], True
    for sign in (-1.0, 1.0):
        solved = {0.0: fit.coefficients}

        def loss(distance: float, sign: float = sign, solved: dict[float, Array] = solved) -> float:
            nearest = max(known for known in solved if known <= distance)
            start = solved[nearest] + sign * (distance - nearest) * trend
            fixed = {**fit.settings.fixed, fit.labels[j]: centre + sign * distance}
            try:
                refit = fit.refit(None, start, fixed=fixed, local=True)
            except DataError:  # no likelihood at all there
                return np.inf
            solved[distance] = refit.coefficients
            if not np.isfinite(refit.covariance).all():
                unsure.add((sign, distance))
            return fit.log_likelihood - refit.log_likelihood

        distance = crossing(loss, step, z, max(60 * unit, 20 * step))
        bounds.append(centre + sign * distance)
        sure &= (sign, distance) not in unsure
    return Bounds(np.array(bounds), sure)


class _Tethered(Objective):
    """The likelihood, with a stiff spring that holds one subject's log cumulative hazard.

    Wherever the spring comes to rest is a point of the exact profile.
    """

    tether: Array
    target: float
    stiffness: float

    def _spring(self, u: Array, order: int) -> tuple[float, Array, Array]:
        value, _, gradient, hessian = self.tether.sums(self.model, u, order)
        stretch, slope = np.log(-value) - self.target, gradient / value
        curvature = stretch * hessian / value + (1 - stretch) * np.outer(slope, slope)
        return (
            self.stiffness * stretch**2 / 2,
            self.stiffness * stretch * slope,
            self.stiffness * curvature,
        )

    def value(self, u: Array, model: Array = None) -> float:
        return super().value(u) - self._spring(u, 0)[0]

    def at(self, u: Array) -> Point | None:
        point, (energy, force, curvature) = super().at(u), self._spring(u, 2)
        if point is None or not np.isfinite(energy + curvature.sum()):
            return None
        return point._replace(
            value=point.value - energy,
            gradient=point.gradient - force,
            hessian=point.hessian - curvature,
        )


def prediction_bounds(subject: Forecast, time: float, vary_time: bool, z: float) -> Bounds:
    """Bounds on the point of one subject's curve at ``time``: on that time, or on its cumulative hazard."""
    fit, age = subject.fit, subject.age
    objective = _Tethered(fit.specified, fit.summable, replace(fit.settings, local=True))
    unsure: set[tuple[float, float]] = set()
    coordinates, at = objective.coordinates, np.array([time])
    hazard = subject.values("cumulative_hazard", at)[0]
    spread = subject.intervals("cumulative_hazard", at, z)[1][0, 0] / hazard[0]
    spread = spread if spread > 0 else 1.0
    step = spread * hazard[0] / (time * subject.values("hazard", at)[0, 0]) if vary_time else spread
    objective.stiffness = 300 / (spread**2 * objective.scale)
    bounds, sure = [], True
    for sign in (-1.0, 1.0):
        solved = {0.0: coordinates.position(fit.coefficients)}

        def loss(distance: float, sign: float = sign, solved: dict[float, Array] = solved) -> float:
            until = age + time * np.exp(sign * distance * vary_time)
            row = Data(right_censored(until, np.False_, age), subject.designs)
            objective.tether, objective.target = (
                in_memory(fit.model, row, coordinates.predictors),
                np.log(hazard[0]) + sign * distance * (not vary_time),
            )
            start = objective.at(solved[max(known for known in solved if known <= distance)])
            if start is None:
                return np.inf
            result = maximise(objective, start, fit.settings.most_steps)
            solved[distance] = result.point.u
            if result.end in ("ridge", "stopped"):
                unsure.add((sign, distance))
            plain, pulled = (
                fit.log_likelihood - objective.scale * x
                for x in (Objective.value(objective, result.point.u), result.point.value)
            )
            # A spring still under strain means that the constraint cannot be met cheaply.
            return max(plain, pulled - 0.1)

        distance = crossing(loss, step, z, 60.0)
        sure &= (sign, distance) not in unsure
        if np.isinf(distance):
            bounds.append(np.exp(sign * distance))
            continue
        u = solved[min(solved, key=lambda known: abs(known - distance))]
        there = replace(
            subject,
            fit=replace(fit, model=objective.model, coefficients=coordinates.coefficients(u)),
        )
        bounds.append(
            there.values(*(("quantile", hazard) if vary_time else ("cumulative_hazard", at)))[0, 0]
        )
    return Bounds(np.array(bounds), sure)
