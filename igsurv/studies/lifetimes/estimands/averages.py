"""Intervals for a population's predictions that have an upper limit, on scales that keep to it."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice
from igsurv.frames.columns import numbers
from igsurv.inference.estimand import Question, floor_infinite
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import Answers, answer
from igsurv.inference.intervals.profile import Bounds, Region
from igsurv.inference.intervals.targets import Average, Target, areas
from igsurv.studies.lifetimes.derivatives import KINDS
from igsurv.studies.lifetimes.estimands.populations import Populations
from igsurv.studies.lifetimes.estimands.predictions import FAR_HORIZON, typical_lives
from igsurv.studies.lifetimes.subjects import Forecast, standard_error

_TO_WORKING_SCALE: dict[str, Callable[[Array], Array]] = {
    "survival": lambda x: np.log(-np.log(x)),
    "cdf": lambda x: np.log(-np.log1p(-x)),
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


def _band(fit: Fit, mean: Array, gradient: Array, kind: str, at: Array, z: float) -> list[Array]:
    error, working = standard_error(fit, gradient, mean), _TO_WORKING_SCALE[kind](mean)
    width = np.where(
        (error == 0) | np.isinf(working),
        0 * error,
        z * error / KINDS[kind].interval(working, 0.0, at)[1],
    )
    return [mean, error, *KINDS[kind].interval(working, width, at)[2:]]


class Averages(Question):
    """Each population's own prediction, of a kind that is `BOUNDED`."""

    def __init__(self, populations: Populations, z: float) -> None:
        self.fit, self.nodes = populations.forecast.fit, populations.nodes
        self._populations, self._kind, self._at = populations, populations.kind, populations.at
        self.monotone = self._at, self._kind != "survival"
        logs, slopes = populations.estimates()
        mean = np.minimum(np.exp(logs), self._at if self._kind == "rmst" else 1.0)
        self.wald = _band(self.fit, mean, mean[..., None] * slopes, self._kind, self._at, z)

    def _horizons(self, region: Region, cells: Array) -> Array:
        at = self._at[cells % len(self._at)]
        # The limits at infinity are reached long before this.
        return np.minimum(at, FAR_HORIZON * region.fit.totals.latest)

    def target(self, region: Region, cells: Array) -> Target:
        populations, times = self._populations, self._horizons(region, cells)
        curve = populations.curve(region, "survival", cells // len(self._at), times)
        if self._kind == "rmst":
            curve = areas(curve, times[curve.nodes.owner], *typical_lives(region, curve))
        return Average(curve)

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        share = special.expit(-found.x if self._kind == "cdf" else found.x)
        if self._kind != "rmst":
            return share
        at = self._at[cells % len(self._at)]
        return np.where(found.x == np.inf, at, share * self._horizons(region, cells))

    def complete(self, answers: list[Array]) -> None:
        floor_infinite(answers)


@quiet
def average_band(
    fit: Fit, frame: pd.DataFrame, at: Array, z: float, after: Array, method: str
) -> Answers:
    """Survival averaged over subjects, as one line."""
    frame, weight = _weights(fit, frame)
    population = Populations(Forecast.of(fit, frame, after), weight, "survival", at)
    return answer(Averages(population, z), z, method)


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
