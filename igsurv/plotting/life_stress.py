"""Life against a stress, on the axes that make the fitted relationship straight."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy.constants import zero_Celsius

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice
from igsurv.fitters.base import fit_of
from igsurv.fitters.plots import axes, band, literal
from igsurv.frames.columns import numbers
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.conditions import conditions
from igsurv.inference.fit import Fit
from igsurv.inputs import as_times
from igsurv.plotting import ticks
from igsurv.plotting.curves import condition_label, rows_for_plot, time_label
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter
from igsurv.threads import takes_n_jobs

_Transform = Callable[[Array], Array]
# Each scale rises with the stress: the transform, its inverse, and what the stress must exceed.
_SCALES: dict[str, tuple[_Transform, _Transform, float]] = {
    "linear": (np.asarray, np.asarray, -np.inf),
    "log": (np.log, np.exp, 0.0),
    "arrhenius": (
        lambda c: -1 / (c + zero_Celsius),
        lambda x: -1 / x - zero_Celsius,
        -zero_Celsius,
    ),
    "reciprocal": (lambda k: -1 / k, lambda x: -1 / x, 0.0),
}
_NAMED = {"arrhenius": " (Arrhenius scale)", "reciprocal": " (reciprocal scale)"}
_STRAIGHT = 1e-4  # of a column's range; 273 written for 273.15 bends it by less
# A bound further than this from every estimate and observation runs off the plot.
_FURTHEST_BOUND = 100.0
_MOST_NAMED = 2  # held covariates, so that the legend stays small


def _scale_of(fit: Fit, stress: Hashable, low: float, high: float) -> str:
    """The scale on which the model's first column that depends on the stress is straight."""
    grid = np.linspace(low, high, 5)
    designs = fit.schema.columns(conditions(fit, {stress: grid}))
    columns = [x for block in designs.values() for x in block.slopes.values() if np.ptp(x * 1.0)]
    for name, (forward, _, least) in _SCALES.items():
        if columns and low > least:
            x, y = ((v - v[0]) / (v[-1] - v[0]) for v in (forward(grid), columns[0] * 1.0))
            if np.abs(x - y).max() < _STRAIGHT:
                return name
    return "linear"


def _set_scale(ax: Axes, scale: str, low: float, high: float) -> None:
    forward, inverse, least = _SCALES[scale]
    if scale == "log":
        ax.set_xscale("log")
        ticks.plain_log(ax.xaxis)
    elif scale != "linear":
        ax.set_xscale("function", functions=(quiet(forward), quiet(inverse)))
        margin = 0.05 * (high - low)
        ax.set_xlim(max(low - margin, (low + least) / 2), high + margin)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))


def _draw_data(ax: Axes, x: Array, seen: Outcomes, shown: Array, bottom: float) -> None:
    between, exact = shown & seen.failed & ~seen.exact, shown & seen.exact
    for rows, marker, label in (
        (exact, "x", "failed"),
        (shown & ~seen.failed, "^", "still running"),
    ):
        if rows.any():
            ax.plot(x[rows], seen.lower[rows], marker, color="k", fillstyle="none", label=label)
    if between.any():
        starts, ends = np.maximum(seen.lower[between], bottom), seen.upper[between]
        ax.vlines(x[between], starts, ends, color="k", linewidth=1)
        ax.plot(x[between], ends, "v", color="k", label="failed by then")


@quiet
@takes_n_jobs
def plot_life_stress(
    model: RegressionFitter,
    stress: Hashable,
    use: float | None = None,
    quantiles: Sequence[float] = (0.1, 0.5),
    ax: Axes | None = None,
    *,
    method: str = "auto",
    scale: str = "auto",
    at: dict[Hashable, Any] | None = None,
    n_jobs: int | None = None,
) -> Axes:
    """Plot the data and the fitted lives against a stress, with bands.

    Parameters
    ----------
    model : a fitted regression fitter
        Its other covariates are held at ``at``, or else at typical values, as the legend says.
    stress : str
        A numeric column of the training data.
    use : float, optional
        A stress to extend the curves to, and mark.
    quantiles : list of float
        The fractions failed.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the band; see ``predict_with_ci``.
    scale : {"auto", "linear", "log", "arrhenius", "reciprocal"}
        Of the stress axis; by default the one that the formula implies. An Arrhenius axis is linear
        in 1 / kelvin and labelled in degrees Celsius; "reciprocal" is the same for kelvin.
    at : dict, optional
        Values of other covariates, such as a second stress. Only the rows with them are drawn.
    n_jobs : int, optional
        joblib's workers, for likelihood-ratio bands. The result does not depend on it.
    """
    fit = fit_of(model)
    require_choice("covariate", stress, fit.schema.covariates)
    require_choice("scale", scale, ["auto", *_SCALES])
    rows, seen, at = rows_for_plot(model), fit.data.outcomes, at or {}
    if not isinstance(at, dict) or stress in at or not all(map(np.isscalar, at.values())):
        raise DataError(f"at must be a dict of one value for each column, without {stress!r}.")
    x = numbers(rows[stress])
    span = np.r_[x, [] if use is None else as_times(use, "use")]
    low, high = span.min(), span.max()
    scale = _scale_of(fit, stress, low, high) if scale == "auto" else scale
    forward, inverse, least = _SCALES[scale]
    if low <= least:
        raise DataError(f"The {scale} scale needs {stress!r} above {least:g}; got {low:g}.")
    grid = np.r_[low, inverse(np.linspace(forward(low), forward(high), 60))[1:-1], high]
    ax, subjects = axes(ax), conditions(fit, {stress: grid} | at)
    lives = [model.predict_with_ci(subjects, "quantile", p, method=method) for p in quantiles]
    bottom, top = _range(np.concatenate([seen.last, *(life.estimate for life in lives)]))
    bounds = np.ravel([life[["lower", "upper"]] for life in lives])
    bounds = np.clip(bounds, bottom / _FURTHEST_BOUND, top * _FURTHEST_BOUND)
    bottom, top = np.array(_range(np.r_[bottom, top, bounds])) * [1 / 1.3, 1.3]
    for fraction, life in zip(quantiles, lives, strict=True):
        # An infinite bound would leave a gap in the band, which reads as certainty.
        lower, upper = (np.clip(life[side], bottom, top) for side in ("lower", "upper"))
        band(ax, grid, life.estimate, lower, upper, f"{100 * fraction:g}% failed")
    shown = np.all([np.ones(len(x), bool), *(rows[name] == at[name] for name in at)], axis=0)
    _draw_data(ax, x, seen, shown, bottom)
    if use is not None:
        ax.axvline(span[-1], color="0.4", linestyle=":", label="use")
    ax.set(xlabel=literal(stress) + _NAMED.get(scale, ""), ylabel=time_label(model), yscale="log")
    ax.set_ylim(bottom, top)
    _set_scale(ax, scale, low, high)
    ticks.plain_log(ax.yaxis)
    held = {name: subjects[name].iloc[0] for name in fit.schema.covariates if name != stress}
    ax.legend(title=_held_label(held, at))
    return ax


def _held_label(held: dict[Hashable, Any], at: dict[Hashable, Any]) -> str | None:
    if len(held) <= _MOST_NAMED or len(held) == len(at):
        return f"lines at {condition_label(held)}" if held else None
    return "lines at " + ", ".join(filter(None, [condition_label(at), "typical other values"]))


def _range(times: Array) -> tuple[float, float]:
    shown = times[np.isfinite(times) & (times > 0)]
    return shown.min(), shown.max()
