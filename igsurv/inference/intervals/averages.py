"""Intervals for predictions averaged over subjects."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice
from igsurv.frames.columns import numbers
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast, standard_error
from igsurv.inference.intervals.answers import Answers, answer
from igsurv.inference.intervals.question import Question, widen_to_monotone
from igsurv.inference.intervals.region import Bounds, Region
from igsurv.inference.intervals.subjects import AREA_NODES, FAR_HORIZON, curve_of, typical_lives
from igsurv.inference.intervals.targets import Average, Target, areas
from igsurv.inference.predictions import KINDS

_TO_WORKING_SCALE: dict[str, Callable[[Array], Array]] = {
    "survival": lambda x: np.log(-np.log(np.minimum(x, 1))),
    "cdf": lambda x: np.log(-np.log1p(-np.minimum(x, 1))),
    "rmst": np.log,
}
BOUNDED = tuple(_TO_WORKING_SCALE)


def _weights(fit: Fit, frame: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The subjects that count, and their shares."""
    name = fit.schema.weight
    weight = numbers(frame[name]) if name in frame else np.ones(len(frame))
    if not weight.sum() > 0:
        raise DataError("There are no subjects to average over.")
    if not fit.schema.covariates:
        return frame.head(1), np.ones(1)
    return frame[weight > 0], weight[weight > 0] / weight.sum()


def _average(forecast: Forecast, weight: Array, kind: str, at: Array) -> tuple[Array, Array]:
    """The weighted mean of a prediction over subjects, and its gradient."""
    mean, gradient = np.zeros(len(at)), np.zeros((len(at), len(forecast.fit.labels)))
    gradient[forecast.without_error(kind, at).any(axis=0)] = np.nan
    for rows, value, slopes in forecast.batches(kind, at, True):
        estimate, slope = KINDS[kind].interval(value, 0.0, at)[:2]
        slope = np.where(np.isinf(value), 0.0, -slope if kind == "survival" else slope)[..., None]
        mean += weight[rows] @ estimate
        gradient += np.tensordot(weight[rows], np.where(slope == 0, 0.0, slope * slopes), 1)
    return mean, gradient


def _band(fit: Fit, mean: Array, gradient: Array, kind: str, at: Array, z: float) -> list[Array]:
    error, working = standard_error(fit, gradient, mean), _TO_WORKING_SCALE[kind](mean)
    width = np.where(
        (error == 0) | np.isinf(working),
        0 * error,
        z * error / KINDS[kind].interval(working, 0.0, at)[1],
    )
    return [mean, error, *KINDS[kind].interval(working, width, at)[2:]]


class Averages(Question):
    """The average in each setting, by points.

    ``forecast`` has the same subjects, with these weights, in one setting after another.
    """

    def __init__(self, forecast: Forecast, weight: Array, kind: str, at: Array, z: float) -> None:
        self.fit = fit = forecast.fit
        self._forecast, self._weight, self._kind, self._at = forecast, weight, kind, at
        self._settings = np.arange(len(forecast.age)).reshape(-1, len(weight))
        self.nodes = len(weight) * (AREA_NODES if kind == "rmst" else 1)
        averages = [_average(forecast.take(rows), weight, kind, at) for rows in self._settings]
        lines = [_band(fit, *average, kind, at, z) for average in averages]
        self.wald = list(np.swapaxes(lines, 0, 1).copy())

    def _horizons(self, region: Region, cells: Array) -> Array:
        at = self._at[cells % len(self._at)]
        # The limits at infinity are reached long before this.
        return np.minimum(at, FAR_HORIZON * region.fit.totals.latest)

    def target(self, region: Region, cells: Array) -> Target:
        rows = self._settings[cells // len(self._at)].ravel()
        owner = np.repeat(np.arange(len(cells)), len(self._weight))
        times, forecast = self._horizons(region, cells)[owner], self._forecast
        curve = curve_of(region, "survival", forecast.designs, rows, times, forecast.age[rows])
        lives = typical_lives(region, curve) if self._kind == "rmst" else None
        curve.nodes = replace(curve.nodes, owner=owner, weight=np.tile(self._weight, len(cells)))
        return Average(curve if lives is None else areas(curve, times, *lives))

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        share = special.expit(-found.x if self._kind == "cdf" else found.x)
        if self._kind != "rmst":
            return share
        at = self._at[cells % len(self._at)]
        return np.where(found.x == np.inf, at, share * self._horizons(region, cells))

    def complete(self, answers: list[Array]) -> None:
        widen_to_monotone(answers, self._at, self._kind != "survival")


@quiet
def average_band(
    fit: Fit, frame: pd.DataFrame, at: Array, z: float, after: Array, method: str
) -> Answers:
    """Survival averaged over subjects, as one line."""
    frame, weight = _weights(fit, frame)
    return answer(Averages(Forecast.of(fit, frame, after), weight, "survival", at, z), z, method)


def settings_of(
    fit: Fit, frame: pd.DataFrame, covariate: Hashable, values: Sequence[Any]
) -> tuple[dict[str, Forecast], Array]:
    """The subjects with one covariate set to each value, by name; and their shares."""
    require_choice("covariate", covariate, fit.schema.covariates)
    if not np.size(values):
        raise ValueError("values needs at least one value of the covariate.")
    frame, weight = _weights(fit, frame)
    settings = {}
    for value in [values] if np.ndim(values) == 0 else values:
        frame = frame.copy(deep=False)
        frame[covariate] = value
        settings[f"{covariate}={value}"] = Forecast.of(fit, frame)
    return settings, weight
