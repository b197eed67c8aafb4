"""Intervals for the predictions of single subjects, mended so that no two contradict each other."""

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference.intervals.bounds import Answers, answer, by_ratio
from igsurv.inference.intervals.critical import critical_radii
from igsurv.inference.intervals.policy import need_of
from igsurv.studies.lifetimes.estimands.predictions import Predictions
from igsurv.studies.lifetimes.subjects import Forecast

_NO_POINT = np.array([np.nan])
# The bounds of a mean and a restricted mean can cross once nearly all have failed by the horizon.
# Calibrated lower bounds can cross sooner, since each has a critical value of its own.
_NEARLY_ALL = 0.9
_MANY = 0.3
# Horizons, as multiples of the last time seen. By the first, the uncured have mostly failed.
_BEYOND_FOLLOW_UP = 10.0
_HORIZONS = 2.0 ** np.arange(-2, 6)


def _floor_by_areas(forecast: Forecast, answers: list[Array], z: float) -> None:
    """Raise Wald's lower bounds of means that are far from quadratic to those of restricted means."""
    areas, _, lower, _ = forecast.intervals("rmst", _HORIZONS * forecast.fit.span[1], z)
    lower = np.where(areas < _NEARLY_ALL * answers[0], lower, np.nan)
    answers[2] = np.fmax(answers[2], np.fmax.reduce(lower, axis=1, keepdims=True))
    answers[3] = np.where(answers[0] == np.inf, np.inf, answers[3])


def _cap_by_means(forecast: Forecast, at: Array, answers: Answers, z: float, method: str) -> None:
    """Lower any bound of a restricted mean that lies above the mean's."""
    (areas, _, lower, upper), used = answers
    quadratic = need_of(forecast.fit).method == "wald"
    failed = forecast.values("cdf", at.max(keepdims=True))[:, 0]
    least = _MANY if used == "calibrated" else _NEARLY_ALL
    near = np.flatnonzero((failed > least) | (used == "wald" and not quadratic))
    if quadratic:
        whole = forecast.take(near).values("mean", _NO_POINT)[:, 0]
        near = near[areas[near].max(axis=1) > _NEARLY_ALL * whole]
    if not near.size:
        return
    means = Predictions(forecast.take(near), "mean", _NO_POINT, z)
    if quadratic and method == "auto":
        limits = answer(means, z, method)[0]
    elif used == "wald":
        limits = means.wald
        _floor_by_areas(forecast.take(near), limits, z)
    else:
        limits = by_ratio(means, z, used, (-1, 1) if failed.max() > _NEARLY_ALL else (-1,))
    lower[near] = np.where(limits[2] < lower[near], limits[2], lower[near])
    if used == "wald" or failed.max() > _NEARLY_ALL:
        upper[near] = np.where(limits[3] < upper[near], limits[3], upper[near])


def _allow_for_cure(forecast: Forecast, at: Array, upper: Array, z: float, method: str) -> None:
    """Lift the upper bounds of quantiles that may never be reached, which a profile can miss."""
    fit = forecast.fit
    never = fit.specified.distribution(fit.predictors(forecast.designs)).log_never_fails()
    if (doubtful := np.flatnonzero((never > -np.inf) & np.isfinite(upper).any(axis=1))).size:
        ever = Predictions(forecast.take(doubtful), "cumulative_hazard", np.array([np.inf]), z)
        upper[doubtful] = np.where(by_ratio(ever, z, method)[2] <= at, np.inf, upper[doubtful])


def _calibrate_unreached(forecast: Forecast, at: Array, answers: list[Array], z: float) -> None:
    """An infinite lower bound has no critical value, so it takes that of the share that ever fails."""
    unreached = (answers[2] == np.inf) & (at < np.inf)
    if not (rows := np.flatnonzero(unreached.any(axis=1))).size:
        return
    ever = Predictions(forecast.take(rows), "cumulative_hazard", np.array([np.inf]), z)
    radii = critical_radii(ever.region(), ever, np.arange(len(rows)), z)[:, 1]
    for row, radius in zip(rows[radii > z], radii[radii > z], strict=True):
        wider = by_ratio(
            Predictions(forecast.take([row]), "quantile", at, z), radius, "profile", [-1]
        )
        answers[2][row] = np.where(unreached[row], wider[2][0], answers[2][row])


def _bound_by_area(forecast: Forecast, lower: Array, z: float, method: str) -> None:
    """A mean's profile is lost where a cured share vanishes, and a restricted mean's is not."""
    if (lost := np.flatnonzero(lower[:, 0] == 0)).size:
        horizon = np.array([_BEYOND_FOLLOW_UP * forecast.fit.totals.latest])
        lower[lost] = by_ratio(Predictions(forecast.take(lost), "rmst", horizon, z), z, method)[2]


@quiet
def of_predictions(forecast: Forecast, kind: str, at: Array, z: float, method: str) -> Answers:
    """Subjects by points."""
    answers, used = answer(Predictions(forecast, kind, at, z), z, method)
    if kind == "quantile" and used != "wald" and forecast.fit.model.outer:
        _allow_for_cure(forecast, at, answers[3], z, used)
    if kind == "quantile" and used == "calibrated":
        _calibrate_unreached(forecast, at, answers, z)
    if kind == "mean" and used != "wald" and forecast.fit.model.outer:
        _bound_by_area(forecast, answers[2], z, used)
    if (
        kind == "mean"
        and method == "auto"
        and used == "wald"
        and need_of(forecast.fit).method != "wald"
    ):
        _floor_by_areas(forecast, answers, z)
    if kind == "rmst" and method != "wald" and answers[0].size and forecast.fit.free:
        _cap_by_means(forecast, at, (answers, used), z, method)
    return answers, used
