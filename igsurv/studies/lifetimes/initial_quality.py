"""The drift and sigma of wear whose starting levels are known (Smith and Lansky, 1989)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from igsurv.arrays import Array, quiet
from igsurv.distributions.small_samples import summarise
from igsurv.errors import DataError
from igsurv.frames.columns import numbers, refuse
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.inputs import as_times
from igsurv.studies.lifetimes.fitters.named import FirstPassageFitter


def _biases(sigma: float, distance: Array) -> list[float]:
    """Unbiased estimates of the two biases, from complete data.

    ``n * sigma**2`` is the true ``sigma**2`` times a chi-squared on n - 1 degrees of freedom.
    """
    n = len(distance)
    shrinkage = np.sqrt(2 / n) * special.poch((n - 1) / 2, 0.5)
    return [sigma**2 * n / (n - 1) / distance.sum(), sigma - sigma / shrinkage]


def _in_closed_form(t: Array, distance: Array) -> tuple[float, float, Array]:
    """The drift, sigma and their standard errors, from complete lifetimes."""
    drift = distance.sum() / t.sum()
    sigma = np.sqrt(np.mean((distance - drift * t) ** 2 / t))
    if not sigma > 1e-12 * drift * np.sqrt(t.mean()):
        raise DataError(
            "The lifetimes are in exact proportion to the distances, so sigma cannot be estimated."
        )
    return drift, sigma, sigma / np.sqrt([t.sum(), 2 * len(t)])


def _by_likelihood(frame: pd.DataFrame, distance: Array) -> tuple[float, float, Array]:
    """The same, from censored ones. The fitter's drift and distance are in units of sigma."""
    fit = FirstPassageFitter().fit(
        frame.assign(x=np.log(distance)),
        "durations",
        "event_observed",
        regressors={"drift_": [], "distance_": ["x"]},
        fixed={("distance_", "x"): 1.0},
    )
    ratio, sigma = fit.params_.iloc[0], np.exp(-fit.params_.iloc[1])
    jacobian = sigma * np.array([[1, -ratio], [0, -1]])
    covariance = jacobian @ fit.variance_matrix_.to_numpy()[:2, :2] @ jacobian.T
    return ratio * sigma, sigma, np.sqrt(np.diag(covariance))


def wear_estimates(
    durations: Any,
    start_levels: Any,
    threshold: float,
    event_observed: Any = None,
    *,
    bias: bool = False,
) -> pd.DataFrame:
    """The wear's own drift and sigma, when each unit's starting level was measured.

    Complete data have closed forms, in which the drift is too high by ``sigma**2 / sum(threshold -
    start_levels)`` on average. Censored data are fitted by maximum likelihood.

    Parameters
    ----------
    durations, start_levels : array
    threshold : float
        The level of wear at which a unit fails, above every start.
    event_observed : array, optional
    bias : bool
        Add the column ``bias``, so that ``estimate - bias`` is exactly unbiased for both drift and
        sigma. It needs complete data. In a very noisy sample that drift can be negative.

    Returns
    -------
    DataFrame
        The rows ``drift`` and ``sigma``, with ``estimate`` and ``se``.
    """
    frame = frame_of(durations=durations, start_levels=start_levels, event_observed=event_observed)
    seen, distance = schema_of(frame).outcomes(frame), threshold - numbers(frame["start_levels"])
    refuse(
        frame["start_levels"],
        ~(distance > 0),
        "levels at or above the threshold",
        "Wear rises from its start to the threshold.",
    )
    if bias and not seen.exact.all():
        raise DataError("The bias is known only for complete data. Leave out bias=True.")
    if seen.exact.all():
        drift, sigma, errors = _in_closed_form(seen.lower, distance)
    else:
        drift, sigma, errors = _by_likelihood(frame, distance)
    table = pd.DataFrame({"estimate": [drift, sigma], "se": errors}, ["drift", "sigma"])
    return table.assign(bias=_biases(sigma, distance)) if bias else table


@quiet
def wear_moment_estimates(
    durations: Any, threshold: float, levels: Any, *, event_observed: Any = None
) -> pd.DataFrame:
    """Moment estimates of the wear's drift and sigma, when the starting levels are known only as a group.

    Parameters
    ----------
    durations : array
        Complete lifetimes.
    threshold : float
    levels : pair of float, or a distribution with ``mean()`` and ``var()``
        For a pair, the share ``p`` of the first level is estimated too, from the third moment.
    event_observed : array, optional
        Checked to be all 1.

    Returns
    -------
    DataFrame
        ``drift``, ``sigma`` and for a pair ``p``, with a row for each solution: there can be several.
    """
    summarise(durations, event_observed, 3)  # refuses censored times, and fewer than three
    t = as_times(durations, "durations").ravel()
    mean, variance, third = t.mean(), t.var(), np.mean((t - t.mean()) ** 3)

    def solve(centre: Array, scatter: Array) -> tuple[Array, Array, Array]:
        """The time per unit of distance, the variance that the levels explain, and (sigma / drift)**2."""
        if not np.all(centre < threshold):
            raise DataError("The starting levels must lie below the threshold.")
        pace = mean / (threshold - centre)
        return pace, pace**2 * scatter, (variance - pace**2 * scatter) / mean

    if hasattr(levels, "var") and callable(getattr(levels, "cdf", None)):
        rows = [(*solve(levels.mean(), levels.var()), np.nan)]
    else:
        first, second = map(float, levels)

        def moments(p: Array) -> tuple[Array, Array, Array]:
            return solve(p * first + (1 - p) * second, p * (1 - p) * (first - second) ** 2)

        def misfit(p: Array) -> Array:
            """The model's third central moment, less the sample's."""
            pace, explained, noise = moments(p)
            return (
                3 * noise**2 * mean
                + 3 * noise * explained
                + p * (1 - p) * (1 - 2 * p) * (pace * (second - first)) ** 3
                - third
            )

        grid = np.linspace(0, 1, 1001)
        roots = [
            brentq(misfit, grid[i], grid[i + 1]) for i in np.flatnonzero(np.diff(misfit(grid) > 0))
        ]
        rows = [(*moments(p), p) for p in roots]
    table = pd.DataFrame(
        [(1 / pace, np.sqrt(noise) / pace, p) for pace, _, noise, p in rows if noise > 0],
        columns=["drift", "sigma", "p"],
    )
    if table.empty:
        raise DataError(
            "No wear process with these levels has the sample's moments. Use InitialQualityFitter."
        )
    return table.dropna(axis=1)
