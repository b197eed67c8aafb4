"""Exact inference for a small, complete inverse Gaussian sample."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from igsurv.distributions import MLPD, InverseGaussian
from igsurv.distributions.small_samples import summarise
from igsurv.fitters.plots import axes
from igsurv.fitters.tables import percent
from igsurv.inference.estimates import z_of
from igsurv.inputs import as_times, times_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def exact_intervals(
    sample: Any, alpha: float = 0.05, *, event_observed: Any = None
) -> pd.DataFrame:
    """Exact confidence intervals for the inverse Gaussian's parameters.

    Parameters
    ----------
    sample : array
        Complete lifetimes.
    alpha : float
    event_observed : array, optional
        Checked to be all 1.

    Returns
    -------
    DataFrame
        The rows ``mu_`` and ``lambda_``, with ``estimate``, ``lower`` and ``upper``. The upper
        bound of the mean is inf if the data cannot rule out zero drift.
    """
    z_of(alpha)  # refuses a bad one
    n, mean, spread = summarise(sample, event_observed, 2)
    width = stats.t.isf(alpha / 2, n - 1) * np.sqrt(mean * spread / (n * (n - 1)))
    rows = {
        "mu_": [mean, mean / (1 + width), mean / (1 - width) if width < 1 else np.inf],
        "lambda_": np.r_[n, stats.chi2.ppf([alpha / 2, 1 - alpha / 2], n - 1)] / spread,
    }
    return pd.DataFrame(rows, ["estimate", "lower", "upper"]).T


def failure_rates(
    sample: Any,
    times: Any = None,
    alpha: float = 0.05,
    *,
    plot: bool = False,
    ax: "Axes | None" = None,
    event_observed: Any = None,
) -> pd.DataFrame:
    """The maximum likelihood and the predictive (`MLPD`) failure rate, side by side.

    Parameters
    ----------
    sample : array
        Complete lifetimes.
    times : array, optional
        By default up to the longest lifetime.
    alpha : float
    plot : bool
        Whether to draw them too.
    ax : matplotlib.axes.Axes, optional
        Where to draw them; implies ``plot``.
    event_observed : array, optional
        Checked to be all 1.

    Returns
    -------
    DataFrame
        ``mle``, ``mlpd``, ``lower`` and ``upper`` by time. The bounds are the extremes over exact
        intervals for both parameters, so they hold at all times at once, with at least the stated
        confidence.
    """
    z_of(alpha)  # refuses a bad one
    predictive = MLPD(sample, event_observed=event_observed)
    at = np.linspace(0, as_times(sample).max(), 201)[1:] if times is None else times_array(times)
    (_, shortest, longest), (_, low, high) = exact_intervals(sample, alpha / 2).to_numpy()
    # The hazard falls as the mean grows, but is not monotone in the shape.
    shapes = np.geomspace(low, high, 257)[:, None]
    columns = {
        "mle": predictive.estimate().hazard(at),
        "mlpd": predictive.hazard(at),
        "lower": InverseGaussian(longest, shapes).hazard(at).min(axis=0),
        "upper": InverseGaussian(shortest, shapes).hazard(at).max(axis=0),
    }
    table = pd.DataFrame(columns, pd.Index(at, name="time"))
    if plot or ax is not None:
        ax = axes(ax)
        ax.fill_between(
            at,
            table["lower"],
            table["upper"],
            color="0.88",
            label=f"conservative {percent(alpha)} bounds",
        )
        ax.plot(at, table["mle"], label="maximum likelihood")
        ax.plot(at, table["mlpd"], label="predictive (MLPD)")
        ax.set(
            xlabel="time",
            ylabel="failure rate",
            ylim=(0, 2 * table[["mle", "mlpd"]].max(axis=None)),
        )
        ax.legend()
    return table
