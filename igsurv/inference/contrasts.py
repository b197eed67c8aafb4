"""Answers that combine subjects or conditions: averages, acceleration factors and paths."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, listing, require_choice
from igsurv.frames import histories
from igsurv.frames.columns import as_frame, column, numbers
from igsurv.frames.schema import Schema
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast, standard_error
from igsurv.inference.intervals import COLUMNS, long_frame
from igsurv.inference.predictions import KINDS
from igsurv.likelihood.protocol import hazard_until


def _average(
    fit: Fit, frame: pd.DataFrame, kind: str, at: Array, after: Array = None
) -> tuple[Array, Array]:
    """The weighted mean of a prediction over subjects, and its gradient."""
    name = fit.schema.weight
    weight = numbers(frame[name]) if name in frame else np.ones(len(frame))
    if not weight.sum() > 0:
        raise DataError("There are no subjects to average over.")
    if not fit.schema.covariates:
        frame, weight = frame.head(1), np.ones(1)
    mean, gradient = np.zeros(len(at)), np.zeros((len(at), len(fit.labels)))
    forecast = Forecast.of(fit, frame, after)
    if (forecast.undetermined() & (weight > 0)).any():
        gradient[at > 0] = np.nan
    for rows, value, slopes in forecast.batches(kind, at, True):
        estimate, slope = KINDS[kind].interval(value, 0.0, at)[:2]
        slope = np.where(np.isinf(value), 0.0, -slope if kind == "survival" else slope)[..., None]
        mean += weight[rows] @ estimate
        gradient += np.tensordot(weight[rows], np.where(slope == 0, 0.0, slope * slopes), 1)
    return mean / weight.sum(), gradient / weight.sum()


_TO_WORKING_SCALE: dict[str, Callable[[Array], Array]] = {
    "survival": lambda x: np.log(-np.log(np.minimum(x, 1))),
    "cdf": lambda x: np.log(-np.log1p(-np.minimum(x, 1))),
    "rmst": np.log,
}


def _band(fit: Fit, mean: Array, gradient: Array, kind: str, at: Array, z: float) -> list[Array]:
    error, working = standard_error(fit, gradient, mean), _TO_WORKING_SCALE[kind](mean)
    width = np.where(
        (error == 0) | np.isinf(working),
        0 * error,
        z * error / KINDS[kind].interval(working, 0.0, at)[1],
    )
    return [mean, error, *KINDS[kind].interval(working, width, at)[2:]]


@quiet
def average_band(
    fit: Fit, frame: pd.DataFrame, kind: str, at: Array, z: float, after: Array = None
) -> list[Array]:
    """A prediction averaged over subjects, with its standard error and bounds."""
    return _band(fit, *_average(fit, frame, kind, at, after), kind, at, z)


@quiet
def standardized(
    fit: Fit,
    frame: pd.DataFrame,
    covariate: Hashable,
    values: Sequence[Any],
    kind: str,
    at: Array,
    z: float,
) -> pd.DataFrame:
    """Averages with one covariate set to each value, and their differences from the first."""
    require_choice("kind", kind, _TO_WORKING_SCALE)
    require_choice("covariate", covariate, fit.schema.covariates)
    if not np.size(values):
        raise ValueError("values needs at least one value of the covariate.")
    frame, averages = frame.copy(deep=False), {}
    for value in [values] if np.ndim(values) == 0 else values:
        frame[covariate] = value
        averages[f"{covariate}={value}"] = _average(fit, frame, kind, at)
    answers = {name: _band(fit, *average, kind, at, z) for name, average in averages.items()}
    (reference, (base, base_gradient)), *others = averages.items()
    limit = at if kind == "rmst" else 1.0
    for name, (mean, gradient) in others:
        gap, error = mean - base, standard_error(fit, gradient - base_gradient, mean + base)
        bounds = np.clip([gap - z * error, gap + z * error], -limit, limit)
        answers[f"{name} - {reference}"] = [gap, error, *bounds]
    return long_frame("setting", pd.Index(answers), at, np.swapaxes(list(answers.values()), 0, 1))


def conditions(fit: Fit, given: Any) -> pd.DataFrame:
    """Rows of covariates, with typical values for those that a dict leaves out."""
    frame = as_frame(given)
    if not isinstance(given, dict):
        return frame
    for name in given:
        require_choice("covariate", name, fit.typical.columns)
    values = {name: frame.get(name, typical.iloc[0]) for name, typical in fit.typical.items()}
    return pd.DataFrame(values, frame.index)


@quiet
def acceleration(fit: Fit, use: Any, test: Any, hazard: Array, z: float) -> pd.DataFrame:
    """The ratio of the times at which two conditions reach a cumulative hazard."""
    named = [set(given if isinstance(given, dict) else as_frame(given)) for given in (use, test)]
    frames = [conditions(fit, given) for given in (use, test)]
    if lone := [name for name in fit.schema.covariates if name in named[0] ^ named[1]]:
        raise DataError(f"Only one of use and test gives {listing(lone)}. Give both or neither.")
    if len({len(frame) for frame in frames} - {1}) > 1:
        raise DataError("use and test need the same number of rows, or one row.")
    lives, slopes = [], []
    for frame in frames:
        _, values, gradients = zip(
            *Forecast.of(fit, frame).batches("quantile", hazard, True), strict=True
        )
        lives.append(np.concatenate(values))
        slopes.append(np.concatenate(gradients)[:, 0] / lives[-1])
    ratio, error = (lives[0] / lives[1])[:, 0], standard_error(fit, slopes[0] - slopes[1])
    factor, index = np.exp(z * error), max(reversed(frames), key=len).index
    return pd.DataFrame(np.c_[ratio, ratio * error, ratio / factor, ratio * factor], index, COLUMNS)


@quiet
def survival_along(
    fit: Fit,
    frame: pd.DataFrame,
    at: Array,
    subject: Hashable,
    start: Hashable,
    stop: Hashable,
    z: float,
) -> pd.DataFrame:
    """Survival along paths in long format. A column that is None is named as in the fit."""
    trained = fit.schema if fit.schema.subject is not None else Schema(time="stop", entry="start")
    start = trained.entry if start is None else start
    stop = trained.time if stop is None else stop
    if subject is None and trained.subject in frame:
        subject = trained.subject
    subjects = (
        pd.Series(0, frame.index, name="subject") if subject is None else column(frame, subject)
    )
    rows = Schema(time=stop, entry=start, designs=fit.schema.designs).read(frame)
    rows = replace(rows, outcomes=replace(rows.outcomes, upper=np.full(len(frame), np.inf)))
    paths = histories.read(rows, subjects)
    if at.max() > (end := paths.outcomes.lower.min()):
        raise DataError(f"A path ends at {end:g}, before {at.max():g}. Extend its last period.")
    answers = []
    for time in at:
        hazard, gradient = hazard_until(
            fit.model, paths, fit.coefficients, np.full(len(paths.ids), time)
        )
        error = np.where(hazard > 0, standard_error(fit, gradient / hazard[:, None]), 0.0)
        estimate, slope, lower, upper = KINDS["survival"].interval(np.log(hazard), z * error, time)
        answers.append([estimate, slope * error, lower, upper])
    return long_frame("subject", paths.ids, at, np.transpose(answers, (1, 2, 0)))
