"""Wear readings, with the fitted process and the threshold."""

from typing import TYPE_CHECKING

import numpy as np

from igsurv.arrays import quiet
from igsurv.errors import WrongModelError
from igsurv.fitters.base import fit_of
from igsurv.fitters.plots import axes, band, literal
from igsurv.fitters.tables import percent
from igsurv.inference.estimates import z_of
from igsurv.inputs import as_times
from igsurv.studies.degradation import simulation
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.readings import Readings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS, _MOST_POINTS = 200, 500  # drawn, and on each
_MOST_BANDS = 8
_BAND_POINTS = 81


def _spaced(count: int, most: int) -> list[int]:
    """So many positions at most, spread evenly from the first to the last."""
    return sorted({round(x) for x in np.linspace(0, count - 1, most)})


@quiet
def plot_wear(
    model: WearFitter,
    ax: "Axes | None" = None,
    *,
    until: float | None = None,
    alpha: float | None = None,
) -> "Axes":
    """Each unit's readings, the band that the fitted process keeps them in, and the threshold.

    The band holds 95% of new units' readings at each time, if the fit is right. Each set of
    conditions has its own, up to eight. A cross marks a failure time, and a triangle a censoring
    time. Of more than 200 units, 200 are drawn.

    Parameters
    ----------
    model : a fitted process of wear
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        How far to extend the bands; by default to the last time in the data.
    alpha : float, optional
        The share of readings outside the band; by default the fitter's.
    """
    fit = fit_of(model)
    if not isinstance(fit, WearFit):
        raise WrongModelError(
            f"plot_wear needs a fit to wear readings, such as a WienerProcessFitter's, and not {type(model).__name__}."
        )
    alpha = model.alpha if alpha is None else alpha
    z_of(alpha)  # refuses a bad one
    paths, setup = fit.paths, fit.specification.setup
    fit.schema.check_unit(until, "until")
    end = fit.totals.latest if until is None else float(as_times(until, "until"))
    if not 0 < end < np.inf:
        raise ValueError("until must be a positive time.")
    readings, ax = Readings.of(fit.rows, setup), axes(ax)
    subjects = readings.subjects(list(fit.schema.covariates))
    group = np.zeros(paths.units, dtype=int)
    if fit.schema.covariates:
        group = subjects.groupby(list(subjects), observed=True).ngroup().to_numpy()
    times, colours = np.linspace(0, end, _BAND_POINTS), {}
    for shown in _spaced(group.max() + 1, _MOST_BANDS):
        unit = int(np.argmax(group == shown))
        conditions = ", ".join(f"{name}={x.iloc[unit]}" for name, x in subjects.items())
        label = literal(conditions) or f"median and {percent(alpha)} of readings"
        median, lower, upper = simulation.band(fit, unit, times, alpha)
        line = band(ax, times, median, lower, upper, label)
        line.set(linewidth=2.2, zorder=3)
        colours[shown] = line.get_color() if conditions else "0.35"
    ends = np.searchsorted(readings.unit, np.arange(paths.units + 1))
    for unit in _spaced(paths.units, _MOST_PATHS):
        rows = np.arange(ends[unit], ends[unit + 1])
        rows = rows[~np.isnan(readings.value[rows])][:: 1 + len(rows) // _MOST_POINTS]
        colour = colours.get(group[unit], "0.6")
        ax.plot(readings.time[rows], readings.value[rows], ".-", color=colour, lw=0.6, ms=3)
        if not np.isnan(paths.end[0, unit]):
            marker = "x" if paths.failed[0, unit] else ">"
            ax.plot(paths.end[0, unit], setup.threshold, marker, color=colour, mfc="none", zorder=4)
    ax.axhline(setup.threshold, color="black", linestyle="--", linewidth=1, label="threshold")
    ax.set(xlabel=literal(setup.time), ylabel=literal(setup.value))
    ax.legend()
    return ax
