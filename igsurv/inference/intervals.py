"""Confidence intervals for predictions and coefficients."""

from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array
from igsurv.errors import DataError, listing, require_choice, warn
from igsurv.inference import profile
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast
from igsurv.inference.predictions import KINDS
from igsurv.inference.ratio_tests import check_likelihood_ratio
from igsurv.inputs import times_array

COLUMNS = ["estimate", "se", "lower", "upper"]


def long_frame(name: str, labels: pd.Index, at: Array, answers: Array) -> pd.DataFrame:
    """A row for each label and point."""
    columns = {name: labels.to_flat_index().repeat(len(at)), "at": np.tile(at, len(labels))}
    return pd.DataFrame(
        columns | {key: a.ravel() for key, a in zip(COLUMNS, answers, strict=True)}, copy=False
    )


def _checked(bounds: profile.Bounds) -> Array:
    if not bounds.sure:
        message = "At one of these bounds the likelihood has no maximum, so the true interval may be wider."
        warn(message, StatisticalWarning)
    return bounds.values


def points(kind: str, at: Any) -> tuple[Array, Array]:
    """The points of a prediction as given, and as the engine wants them."""
    require_choice("kind", kind, KINDS)
    if kind == "mean":
        if at is not None:
            raise ValueError("The mean takes no 'at'. For a mean up to a time, use kind='rmst'.")
        return np.array([np.nan]), np.array([np.nan])
    if kind != "quantile":
        times = times_array(at, "at")
        return times, times
    fractions = times_array(0.5 if at is None else at, "at")
    if (fractions > 1).any():
        raise ValueError(
            "For a quantile, 'at' is the fraction failed, between 0 and 1: B10 is 0.1."
        )
    return fractions, -np.log1p(-fractions)


def check_profile(fit: Fit) -> None:
    """Refuse a fit from which likelihood-ratio bounds cannot be measured."""
    check_likelihood_ratio(fit, "Likelihood-ratio bounds")
    if not np.isfinite(fit.covariance).all():
        raise DataError(
            "The fit did not reach the top of its likelihood, so there is nothing to measure bounds from."
        )


def of_predictions(forecast: Forecast, kind: str, at: Array, z: float, method: str) -> list[Array]:
    """Estimates, standard errors, and lower and upper bounds, subjects by points."""
    require_choice("method", method, ["wald", "profile"])
    answers = forecast.intervals(kind, at, z)
    if method == "wald":
        return answers
    if kind not in (kinds := ("quantile", "survival", "cdf", "cumulative_hazard")):
        raise ValueError(f"method='profile' covers {listing(kinds)}, but not {kind!r}.")
    check_profile(forecast.fit)
    quantile = kind == "quantile"
    times = answers[0] if quantile else np.broadcast_to(at, answers[0].shape)
    hazards = times if quantile else forecast.values("cumulative_hazard", at)
    uncertain = (hazards > 0) & (hazards < np.inf) & (times < np.inf) & (forecast.fit.free > 0)
    for i, j in np.argwhere(uncertain):
        bounds = _checked(profile.prediction_bounds(forecast.take([i]), times[i, j], quantile, z))
        answers[2][i, j], answers[3][i, j] = np.sort(
            bounds if quantile else KINDS[kind].interval(np.log(bounds), 0.0, at)[0]
        )
    return answers


def of_coefficient(fit: Fit, j: int, z: float) -> Array:
    """Likelihood-ratio bounds for the coefficient at position ``j``."""
    return np.full(2, np.nan) if fit.held[j] else _checked(profile.coefficient_bounds(fit, j, z))
