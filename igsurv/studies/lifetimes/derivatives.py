"""Predictions for subjects, and their derivatives with respect to the predictors.

Each is computed on a working scale on which it is unbounded, so that a symmetric interval there
maps back into range.
"""

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions.machinery.residual_life import (
    hazard_passed,
    log_restricted_mean,
    remaining_quantile,
)
from igsurv.model.model import Model, Predicted
from igsurv.model.predictors import kernel
from igsurv.special.interpolation import TO_SERIES, interpolate

Working = tuple[Array, list[Array]]
FOR_EVER = 1e100  # a time, long before which the limits at infinity are reached
# A step is short below these shares of the age, and of the cumulative hazard at that age.
_SHORT_TIME, _SHORT_HAZARD = 1e-6, 1e-5
_AREA_CELLS = 2**9  # integrals at a time, of about 200 nodes each
# What interpolation may add to a log area, and as a share to its gradient: the integrals' own error.
_AREA_ERROR, _SLOPE_ERROR = 1e-13, 1e-10
_LACKING_ERROR = 1e-8  # as a share of what the area lacks of its horizon, on which its bounds rest
_FEWEST_SUBJECTS = 200  # in a piece: so many that nodes which fail cost little beside them


def _rows_of(predictors: Predicted, rows: Array) -> Predicted:
    return {name: x[rows] if np.ndim(x) else x for name, x in predictors.items()}


def _resolved(values: Array, series: Array, horizons: Array) -> Array:
    """Which pieces' series, for log areas and then their slopes, hold even where those are least.

    Both are functions by horizons by pieces, and then by nodes or degrees.
    """
    sizes, errors = np.abs(values), np.abs(series[..., -3:]).max(axis=-1)
    gradient = sizes[1:].max(axis=0, initial=0.0).min(axis=-1)
    areas = errors[0] <= _AREA_ERROR * (1 + sizes[0].min(axis=-1))
    if len(values) > 1:
        lacking = np.log(horizons)[:, None] - values[0].max(axis=-1)
        areas &= errors[0] <= _LACKING_ERROR * lacking
    slopes = (errors[1:] <= _SLOPE_ERROR * gradient).all(axis=0)
    return (areas & slopes).all(axis=0) & np.isfinite(series).all(axis=(0, 1, 3))


class WorkingValues:
    """A batch of subjects, one to a row. ``age`` is how long each is known to have survived."""

    def __init__(self, model: Model, predictors: Predicted, age: Array, gradient: bool) -> None:
        self._model, self._flat, self._gradient = model, predictors, gradient
        self._columns = self._take((slice(None), None))
        self.age, self.dist = age[:, None], model.distribution(self._columns)

    def _take(self, rows: Array) -> Predicted:
        return _rows_of(self._flat, rows)

    def _slopes(self, term: str, t: Array, predictors: Predicted | None = None) -> list[Array]:
        if not self._gradient:
            return []
        predictors = self._columns if predictors is None else predictors
        low, high = self._model.distribution(predictors).support_bounds()
        t = np.minimum(t, FOR_EVER)
        inside = (t > low) & (t < high)
        rows = kernel(self._model, term, 1)([np.where(inside, t, np.nan)], predictors)
        return [np.where(inside, row, 0.0) for row in rows[1:]]

    def _since_age(self, slopes: list[Array]) -> list[Array]:
        if not self.age.any():
            return slopes
        earlier = self._slopes("right", self.age)
        return [a - np.where(self.age > 0, b, 0.0) for a, b in zip(slopes, earlier, strict=True)]

    def log_cumulative_hazard(self, times: Array) -> Working:
        t = self.age + times
        passed = hazard_passed(self.dist, self.age)
        hazard = np.maximum(self.dist.cumulative_hazard(t) - passed, 0.0)
        hazard = np.where((times == 0) & (self.age > 0), 0.0, hazard)
        # Over a very short step the difference is rounding; the midpoint rule is not.
        short = (times > 0) & (times < _SHORT_TIME * self.age) & (hazard < _SHORT_HAZARD * passed)
        slopes = [-slope / hazard for slope in self._since_age(self._slopes("right", t))]
        if short.any():
            hazard = np.where(short, times * self.dist.hazard(t - times / 2), hazard)
            slopes = [
                np.where(short, a, b)
                for a, b in zip(self._slopes("hazard", t), slopes, strict=True)
            ]
        return np.log(hazard), slopes

    def log_hazard(self, times: Array) -> Working:
        return np.log(self.dist.hazard(self.age + times)), self._slopes("hazard", self.age + times)

    def log_density(self, times: Array) -> Working:
        t = self.age + times
        return self.dist.logpdf(t) + hazard_passed(self.dist, self.age), self._since_age(
            self._slopes("exact", t)
        )

    def quantile(self, hazards: Array) -> Working:
        """On the scale of time itself, which a few families let fall below zero."""
        remaining = remaining_quantile(self.dist, hazards, self.age)
        if not self._gradient:
            return remaining, []
        t = self.age + remaining
        rate = self.dist.hazard(t)
        return remaining, [slope / rate for slope in self._since_age(self._slopes("right", t))]

    def log_restricted_mean(self, horizons: Array) -> Working:
        """Subjects who differ in one predictor alone lie on a curve, which a few integrals fix."""
        varying = [name for name, x in self._flat.items() if np.ndim(x) and np.ptp(x) != 0]
        name = varying[0] if varying else self._model.first.name
        along, age = self._flat[name] + 0 * self.age[:, 0], self.age[:, 0]
        on_curve = len(varying) <= 1 and np.ptp(age) == 0 and np.isfinite(along).all()
        if on_curve and len(age) > _FEWEST_SUBJECTS:
            value, *slopes = self._areas_along(name, along, horizons)
        else:
            value, *slopes = self._areas(self._flat, age, horizons)
        return value, slopes

    def _areas_along(self, name: str, along: Array, horizons: Array) -> Array:
        """As `_areas`, for subjects who are like the first but for these values of a predictor."""

        def areas(x: Array) -> Array:
            age = np.full(len(x), self.age[0, 0])
            return self._areas({**self._take(0), name: x}, age, horizons).swapaxes(1, 2)

        def expand(nodes: Array, _members: Array) -> tuple[Array, Array]:
            values = areas(nodes.ravel()).reshape(-1, len(horizons), *nodes.shape)
            series = values @ TO_SERIES
            return series.reshape(-1, *nodes.shape), _resolved(values, series, horizons)

        x, back = np.unique(along, return_inverse=True)
        lines = 1 + len(self._flat) if self._gradient else 1
        table = np.empty((lines, len(horizons), len(x)))
        left = interpolate(
            expand, x, [np.arange(len(x))], table.reshape(-1, len(x)), _FEWEST_SUBJECTS
        )
        if left.size:
            table[..., left] = areas(x[left])
        return table[..., back].swapaxes(1, 2)

    def _areas(self, predictors: Predicted, age: Array, horizons: Array) -> Array:
        """The log area and then its slopes, each subjects by horizons, in bounded memory."""
        step, parts = max(1, _AREA_CELLS // len(horizons)), []
        for start in range(0, len(age), step):
            rows = slice(start, start + step)
            part = WorkingValues(self._model, _rows_of(predictors, rows), age[rows], self._gradient)
            value, slopes = part._integrated(horizons)
            parts.append(np.broadcast_arrays(value, *slopes))
        return np.concatenate(parts, axis=1)

    def _integrated(self, horizons: Array) -> Working:
        def slopes(t: Array, rows: Array) -> list[Array]:
            return self._slopes("right", t, self._take(rows))

        horizons = horizons + 0 * self.age
        flat = self._model.distribution(self._flat)
        value, gradients = log_restricted_mean(
            flat, horizons, self.age, slopes if self._gradient else None
        )
        if np.isinf(horizons).any():
            value = np.where(np.isinf(horizons) & np.isinf(self.dist.mean()), np.inf, value)
        return value, self._since_age(gradients)

    def log_mean(self, _: Array) -> Working:
        if self.age.any():
            return self.log_restricted_mean(np.array([np.inf]))
        slopes = self.log_restricted_mean(np.array([np.inf]))[1] if self._gradient else []
        return np.log(self.dist.mean()), slopes
