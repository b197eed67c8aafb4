"""Calibration: predicted against observed failure, in groups of like risk."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from scipy import stats

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, warn
from igsurv.evaluation.rows import clusters_of, require_followed_from_the_start, rows_of
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.outcomes import Outcomes
from igsurv.inference import kinds
from igsurv.inference.estimates import z_of
from igsurv.studies.lifetimes.nonparametric import weight_from
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

_DIGITS = 12  # of a log risk: equal subjects' predictions may differ beyond


def _beta_product(a: Array, b: Array, level: float) -> float:
    """A quantile of a product of beta variables, from the beta law with its mean and variance."""
    if not a.size:
        return 1.0
    if not (a > 0).all():
        return 0.0
    mean = np.prod(a / (a + b))
    variance = mean**2 * np.expm1(np.sum(np.log1p(b / (a * (a + b + 1)))))
    size = mean * (1 - mean) / variance - 1
    return float(stats.beta.ppf(level, mean * size, (1 - mean) * size))


def _observed(seen: Outcomes, time: float, alpha: float) -> tuple[float, float, float]:
    """One less Kaplan-Meier's estimate, and its beta-product bounds.

    Unlike Greenwood's they hold with few failures or none. Without censoring they are Clopper and
    Pearson's.
    """
    failed = seen.failed & (seen.lower <= time)
    times, which = np.unique(seen.lower[failed], return_inverse=True)
    deaths = np.bincount(which, seen.weight[failed], len(times))
    left = np.maximum(weight_from(seen.lower, seen.weight, times) - deaths, 0)
    alive = seen.weight[~failed & (seen.lower >= time)].sum()
    most = _beta_product(left + 1, deaths, 1 - alpha / 2)
    least = _beta_product(np.r_[left + 1, alive], np.r_[deaths, 1.0], alpha / 2)
    known = alive > 0 or seen.failed[seen.lower == seen.lower.max()].all()
    return 1 - np.prod(left / (left + deaths)) if known else np.nan, 1 - most, 1 - least


def _grouped(risk: Array, weight: Array, count: int) -> Array:
    """Each row's group, from 0. Groups are of about equal weight, and never part equal risks."""
    which = np.unique(np.round(np.log(risk), _DIGITS), return_inverse=True)[1]
    shares = np.bincount(which, weight) / weight.sum()
    if len(shares) <= count:
        return which
    middles = np.cumsum(shares) - shares / 2
    return np.unique(np.floor(count * middles), return_inverse=True)[1][which]


@quiet
def calibration(
    model: Fitter, df: Any, time: Any, groups: int = 5, *, alpha: float | None = None
) -> pd.DataFrame:
    """The predicted and the observed share that fails by a time, in groups of like predicted risk.

    `igsurv.plotting.plot_calibration` draws it.

    Parameters
    ----------
    model, df
        As in `brier_score`.
    time : float
    groups : int
        At most so many, of about equal size.
    alpha : float, optional
        One minus the confidence level; by default the model's.

    Returns
    -------
    DataFrame
        A row for each group, from the lowest risk: its ``units`` and their ``failures`` by the time,
        the mean ``predicted`` risk, and the ``observed`` one by Kaplan-Meier with its ``lower`` and
        ``upper`` bounds. ``observed`` is NaN for a group whose follow-up ends sooner.
    """
    fit, alpha = fit_of(model), model.alpha if alpha is None else alpha
    at = fit.schema.points(time, "time")
    z_of(alpha)
    if at.size != 1:
        raise ValueError("Calibration takes one time. Call it once for each.")
    if not isinstance(groups, int | np.integer) or groups < 1:
        raise ValueError(f"groups must be a whole number, 1 or more; got {groups!r}.")
    frame, seen = rows_of(fit, df, "Calibration")
    require_followed_from_the_start(seen, "Calibration")
    counted = np.flatnonzero(seen.weight > 0)
    risk, seen = (
        LifetimeSubjects.of(fit, frame).values(kinds.CDF, at)[counted, 0],
        seen.take(counted),
    )
    which, rows = _grouped(risk, seen.weight, groups), []
    for members in (np.flatnonzero(which == k) for k in range(which.max() + 1)):
        group = seen.take(members)
        units, failures = group.weight.sum(), group.weight @ (group.upper <= at[0])
        predicted = group.weight @ risk[members] / units
        if fit.settings.robust:
            # Sampling weights count for their effective sample size.
            group = replace(group, weight=group.weight * units / np.sum(group.weight**2))
        rows.append([units, failures, predicted, *_observed(group, at[0], alpha)])
    columns = ["units", "failures", "predicted", "observed", "lower", "upper"]
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="group"), columns)
    if table.observed.isna().all():
        raise DataError(
            f"Follow-up ends at {seen.lower.max():g}, so nothing shows who had failed by {at[0]:g}. "
            "Choose an earlier time."
        )
    if clusters_of(fit, frame) is not None:
        warn(
            "These bounds take the rows as independent, so they may be too narrow.",
            StatisticalWarning,
        )
    return table
