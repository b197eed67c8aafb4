"""Plots on which a model that fits is a straight line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from igsurv._moved import forward
from igsurv.arrays import Array, quiet
from igsurv.evaluation.groups import calibration
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.plots import axes
from igsurv.fitters.tables import percent
from igsurv.frames.outcomes import Outcomes
from igsurv.inputs import times_array
from igsurv.plotting.curves import time_label
from igsurv.studies.lifetimes.nonparametric import survival_curve
from igsurv.studies.lifetimes.residuals import hazard_scale

__getattr__ = forward(__name__, "plot_probability")


def plotting_positions(outcomes: Outcomes) -> tuple[Array, Array]:
    """The times of the drops, and the cumulative hazard in the middle of each or, for an interval, after it."""
    left, right, survival, _ = survival_curve(outcomes)
    before = np.r_[1.0, survival[:-1]]
    level = np.where(right - left <= 1e-12 * right, (before + survival) / 2, survival)
    # Turnbull's iteration leaves specks of probability where there is none.
    least = 0.0 if outcomes.right_censored_only else 1e-6 * (1 - survival.min(initial=1.0))
    shown = (before - survival > least) & (level > 1e-9)
    return right[shown], -np.log(level[shown])


@quiet
def plot_cox_snell(model: Fitter, ax: Axes | None = None) -> Axes:
    """Plot the cumulative hazard of the Cox-Snell residuals, which should follow the diagonal.

    Parameters
    ----------
    model : a fitted fitter
    ax : matplotlib.axes.Axes, optional
    """
    residual, hazard = plotting_positions(hazard_scale(fit_of(model), fit_of(model).data))
    ax = axes(ax)
    ax.plot(residual, hazard, "o", markersize=4, label="residuals")
    ax.axline((0, 0), slope=1, color="k", linewidth=1, label="perfect fit")
    ax.set(xlabel="Cox-Snell residual", ylabel="its estimated cumulative hazard")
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
