"""Plots on which a model that fits is a straight line."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.evaluation.groups import calibration
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.lifetime import LifetimeFitter
from igsurv.fitters.plots import axes, band
from igsurv.fitters.tables import percent
from igsurv.fitters.univariate import UnivariateFitter
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.nonparametric import survival_curve
from igsurv.inference.residuals import hazard_scale
from igsurv.inputs import times_array
from igsurv.model.model import Family
from igsurv.plotting.curves import time_label

_FRACTIONS = np.array(
    [1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99, 0.999]
)


def _plotting_positions(outcomes: Outcomes) -> tuple[Array, Array]:
    """The times of the drops, and the cumulative hazard in the middle of each or, for an interval, after it."""
    left, right, survival, _ = survival_curve(outcomes)
    before = np.r_[1.0, survival[:-1]]
    level = np.where(right - left <= 1e-12 * right, (before + survival) / 2, survival)
    shown = (before - survival > 1e-7) & (level > 1e-9)
    return right[shown], -np.log(level[shown])


@quiet
def plot_cox_snell(model: Fitter, ax: Axes | None = None) -> Axes:
    """Plot the cumulative hazard of the Cox-Snell residuals, which should follow the diagonal.

    Parameters
    ----------
    model : a fitted fitter
    ax : matplotlib.axes.Axes, optional
    """
    residual, hazard = _plotting_positions(hazard_scale(fit_of(model), fit_of(model).data))
    ax = axes(ax)
    ax.plot(residual, hazard, "o", markersize=4, label="residuals")
    ax.axline((0, 0), slope=1, color="k", linewidth=1, label="perfect fit")
    ax.set(xlabel="Cox-Snell residual", ylabel="its estimated cumulative hazard")
    ax.legend()
    return ax


@quiet
def plot_probability(
    model: LifetimeFitter | Family,
    durations: Any = None,
    event_observed: Any = None,
    ax: Axes | None = None,
    *,
    method: str = "auto",
) -> Axes:
    """Plot the data on the probability paper that makes the fitted distribution straight.

    Parameters
    ----------
    model : a fitted fitter, or a family
        With covariates or delayed entry, each time is moved to the same quantile of a typical subject.
    durations, event_observed : array, optional
        The data to fit a family to.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the band; see ``predict_with_ci``.
    """
    if not isinstance(model, Fitter):
        model = UnivariateFitter(model).fit(durations, event_observed)
    fit = fit_of(model)
    typical, scaled = fit.typical, hazard_scale(fit, fit.data)
    dist = model.distribution(typical).take_members(0)
    fitted, hazard = _plotting_positions(scaled)
    times, heights = dist.time_at_hazard(fitted), dist.time_at_hazard(hazard)
    if np.isinf(times).any():
        raise DataError(
            "Some failures have no place on a typical subject's scale, since such a subject may "
            "never fail. Use plot_cox_snell."
        )
    reached = np.r_[times, heights[np.isfinite(heights) & (heights > 0)]]
    grid = np.geomspace(reached.min() / 1.1, reached.max() * 1.1, 80)
    cdf = model.predict_with_ci(typical, "cdf", grid, method=method)
    bounds = np.nan_to_num([cdf[side].fillna(cdf.estimate) for side in ("lower", "upper")])
    lower, upper = np.clip(dist.ppf(bounds), grid[0] / 10, grid[-1] * 10)
    ax = axes(ax)
    band(ax, grid, grid, lower, upper, f"fitted {type(fit.model.family).__name__}")
    ax.plot(times, heights, "o", color="k", markersize=4, label="data")
    label = time_label(model)
    if fit.schema.covariates or fit.data.outcomes.entry.any():
        label += ", for a typical subject"
    ax.set(xscale="log", yscale="log", xlabel=label, ylabel="fraction failed", ylim=grid[[0, -1]])
    ticks, last = {}, 0.0
    for fraction, height in zip(_FRACTIONS, dist.ppf(_FRACTIONS), strict=True):
        if grid[0] <= height <= grid[-1] and height > last * (grid[-1] / grid[0]) ** 0.05:
            ticks[f"{100 * fraction:g}%"] = last = height
    ax.set_yticks(list(ticks.values()), list(ticks))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    decades = np.log10(grid[-1] / grid[0])
    if decades < 3:
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if decades > 0.7 else ticker.MaxNLocator(5)
        )
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def plot_calibration(
    model: Fitter, df: Any, time: Any, groups: int = 5, ax: Axes | None = None
) -> Axes:
    """Plot the observed against the predicted share that fails, in groups of like risk.

    Parameters
    ----------
    model, df, time, groups
        As in `igsurv.evaluation.calibration`, which has the numbers.
    ax : matplotlib.axes.Axes, optional
    """
    table, ax = calibration(model, df, time, groups), axes(ax)
    top = min(1.0, 1.08 * table[["predicted", "upper"]].to_numpy().max())
    ax.plot([0, top], [0, top], color="0.4", linestyle="--", linewidth=1)
    (points,) = ax.plot(table.predicted, table.observed, "o")
    ax.vlines(table.predicted, table.lower, table.upper, color=points.get_color())
    ax.set(
        xlabel=f"predicted share failed by {time_label(model)} = {times_array(time)[0]:g}",
        ylabel=f"observed, with {percent(model.alpha)} bounds",
    )
    return ax
