"""Meeker and Escobar's map of the families: skewness against the coefficient of variation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from igsurv import distributions as d
from igsurv.arrays import quiet
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.plots import axes
from igsurv.frames.vectors import frame_of, schema_of

_SPREAD = np.geomspace(0.01, 6, 400)
_CURVES = {
    "inverse Gaussian": d.InverseGaussian(1, _SPREAD**-2),
    "Birnbaum-Saunders": d.BirnbaumSaunders(1, _SPREAD * 5),
    "lognormal": d.LogNormal(0, _SPREAD / 2),
    "log-logistic": d.LogLogistic(1, 3 + 1 / _SPREAD**1.5),
    "gamma": d.Gamma(1, _SPREAD**-2),
    "Weibull": d.Weibull(1, 1 / _SPREAD),
}


def _sample_point(durations: Any, event_observed: Any, weights: Any) -> tuple[float, float]:
    frame = frame_of(durations=durations, event_observed=event_observed, weights=weights)
    seen = schema_of(frame).outcomes(frame)
    if not seen.exact.all():
        raise DataError(
            "Censored times have no sample moments. Pass a flexible fit instead, such as EGENG's."
        )
    mean = np.average(seen.lower, weights=seen.weight)
    second, third = (np.average((seen.lower / mean - 1) ** k, weights=seen.weight) for k in (2, 3))
    return np.sqrt(second), third / second**1.5


@quiet
def plot_skewness(
    durations: Any = None, event_observed: Any = None, weights: Any = None, ax: Axes | None = None
) -> Axes:
    """Plot each family's skewness against its coefficient of variation, with a sample among them.

    Data skewness is noisy and runs low, so read the point as a hint.

    Parameters
    ----------
    durations : array or a fitted fitter, optional
        Complete lifetimes. For censored data pass a fit, whose typical subject is marked.
    event_observed, weights : array, optional
    ax : matplotlib.axes.Axes, optional
    """
    point = (1.0, 3.0)
    if isinstance(durations, Fitter):
        dist = durations.distribution(fit_of(durations).typical).take_members(0)
        point = np.sqrt(dist.var()) / dist.mean(), dist.skewness()
    elif durations is not None:
        point = _sample_point(durations, event_observed, weights)
    if not np.isfinite(point).all():
        raise DataError("The skewness is infinite or undefined, so there is no point to mark.")
    ax = axes(ax)
    for name, family in _CURVES.items():
        ax.plot(np.sqrt(family.var()) / family.mean(), family.skewness(), label=name)
    if durations is not None:
        ax.plot(
            *point, "k*", markersize=12, label="fit" if isinstance(durations, Fitter) else "sample"
        )
    ax.set(
        xlabel="coefficient of variation",
        ylabel="skewness",
        xlim=(0, max(1.5, 1.3 * point[0])),
        ylim=(min(-1.8, point[1] - 0.5), max(6, 1.5 * point[1])),
    )
    ax.legend(loc="lower right", fontsize="small", ncols=2)
    return ax
