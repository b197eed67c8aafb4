"""Intervals for the predictions of single subjects, mended so that no two contradict each other."""

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference import kinds
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.bounds import by_method, intervals
from igsurv.inference.intervals.critical import critical_pairs
from igsurv.inference.kinds import Kind
from igsurv.inference.surface import surface_of
from igsurv.studies.lifetimes.estimands.predictions import Predictions
from igsurv.studies.lifetimes.wald import AnalyticSubjects

# The bounds of a mean and a restricted mean can cross once nearly all have failed by the horizon.
# Calibrated lower bounds can cross sooner, since each has a critical value of its own.
_NEARLY_ALL = 0.9
_MANY = 0.3
# Horizons, as multiples of the last time seen. By the first, the uncured have mostly failed.
_BEYOND_FOLLOW_UP = 10.0
_HORIZONS = 2.0 ** np.arange(-2, 6)


def _floor_by_areas(subjects: AnalyticSubjects, means: Estimates, z: float) -> None:
    """Raise Wald's lower bounds of means that are far from quadratic to those of restricted means."""
    areas = subjects.wald(kinds.RMST, _HORIZONS * subjects.fit.span[1], z)
    lower = np.where(areas.estimate < _NEARLY_ALL * means.estimate, areas.lower, np.nan)
    means.lower = np.fmax(means.lower, np.fmax.reduce(lower, axis=1, keepdims=True))
    means.upper = np.where(means.estimate == np.inf, np.inf, means.upper)


def _cap_by_means(
    subjects: AnalyticSubjects, at: Array, areas: Estimates, z: float, method: str
) -> None:
    """Lower any bound of a restricted mean that lies above the mean's."""
    used, quadratic = areas.method, surface_of(subjects.fit).need.method == "wald"
    failed = subjects.values(kinds.CDF, at.max(keepdims=True))[:, 0]
    least = _MANY if used == "calibrated" else _NEARLY_ALL
    near = np.flatnonzero((failed > least) | (used == "wald" and not quadratic))
    if quadratic:
        whole = subjects.take(near).values(kinds.MEAN, kinds.NO_POINT)[:, 0]
        near = near[areas.estimate[near].max(axis=1) > _NEARLY_ALL * whole]
    if not near.size:
        return
    means = Predictions(subjects.take(near), kinds.MEAN, kinds.NO_POINT, z)
    if quadratic and method == "auto":
        limits = intervals(means, z, method)
    else:
        limits = by_method(means, z, used, (-1, 1) if failed.max() > _NEARLY_ALL else (-1,))
        if used == "wald":
            _floor_by_areas(subjects.take(near), limits, z)
    lower, upper = areas.lower, areas.upper
    lower[near] = np.where(limits.lower < lower[near], limits.lower, lower[near])
    if used == "wald" or failed.max() > _NEARLY_ALL:
        upper[near] = np.where(limits.upper < upper[near], limits.upper, upper[near])


def _ever_failing(subjects: AnalyticSubjects, z: float) -> Predictions:
    return Predictions(subjects, kinds.CUMULATIVE_HAZARD, np.array([np.inf]), z)


def _allow_for_cure(subjects: AnalyticSubjects, at: Array, found: Estimates, z: float) -> None:
    """Lift the upper bounds of quantiles that may never be reached, which a profile can miss."""
    fit, upper = subjects.fit, found.upper
    never = fit.specified.distribution(fit.predictors(subjects.designs)).log_never_fails()
    if (rows := np.flatnonzero((never > -np.inf) & np.isfinite(upper).any(axis=1))).size:
        least = by_method(_ever_failing(subjects.take(rows), z), z, found.method).lower
        upper[rows] = np.where(least <= at, np.inf, upper[rows])


def _calibrate_unreached(subjects: AnalyticSubjects, at: Array, found: Estimates, z: float) -> None:
    """An infinite lower bound has no critical value, so it takes that of the share that ever fails."""
    unreached = (found.lower == np.inf) & (at < np.inf)
    if not (rows := np.flatnonzero(unreached.any(axis=1))).size:
        return
    values = critical_pairs(_ever_failing(subjects.take(rows), z), np.arange(len(rows)), z)[:, 1]
    for row, critical in zip(rows[values > z], values[values > z], strict=True):
        quantiles = Predictions(subjects.take([row]), kinds.QUANTILE, at, z)
        wider = by_method(quantiles, critical, "profile", [-1]).lower[0]
        found.lower[row] = np.where(unreached[row], wider, found.lower[row])


def _bound_by_area(subjects: AnalyticSubjects, means: Estimates, z: float) -> None:
    """A mean's profile is lost where a cured share vanishes, and a restricted mean's is not."""
    if (lost := np.flatnonzero(means.lower[:, 0] == 0)).size:
        horizon = np.array([_BEYOND_FOLLOW_UP * subjects.fit.totals.latest])
        areas = Predictions(subjects.take(lost), kinds.RMST, horizon, z)
        means.lower[lost] = by_method(areas, z, means.method).lower


@quiet
def of_predictions(
    subjects: AnalyticSubjects, kind: Kind, at: Array, z: float, method: str
) -> Estimates:
    """Subjects by points."""
    found, fit = intervals(Predictions(subjects, kind, at, z), z, method), subjects.fit
    may_last = found.method != "wald" and bool(fit.model.outer)
    if kind is kinds.QUANTILE:
        if may_last:
            _allow_for_cure(subjects, at, found, z)
        if found.method == "calibrated":
            _calibrate_unreached(subjects, at, found, z)
    elif kind is kinds.MEAN:
        if may_last:
            _bound_by_area(subjects, found, z)
        if (method, found.method) == ("auto", "wald") and surface_of(fit).need.method != "wald":
            _floor_by_areas(subjects, found, z)
    elif kind is kinds.RMST and method != "wald" and found.estimate.size and fit.free:
        _cap_by_means(subjects, at, found, z, method)
    return found
