"""Rival models beyond the end of the data."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from scipy import special, stats

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.plots import literal
from igsurv.fitters.tables import percent
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.schema import Schema
from igsurv.inference.risk_sets import RiskSets, is_staggered
from igsurv.plotting.curves import by_label, rows_for_plot, survival_steps, time_label
from igsurv.plotting.ticks import survival_range
from igsurv.studies.lifetimes.nonparametric import weight_from

_POINTS = 100  # within the follow-up, and as many again up to the horizon
_MOST_SUBJECTS = 10_000  # in one batch
# The smoothed hazard stops where fewer than so many, or this share of a small sample, are at risk.
_FEWEST_AT_RISK = 10
_LEAST_SHARE = 0.25
_HEADROOM = 2.5  # times the highest smoothed hazard: a model's may run off the plot


def _population(model: Fitter, frame: pd.DataFrame, seen: Outcomes, times: Array) -> Array:
    """Survival and hazard of the averaged curve, given survival to the first time."""
    fit, weight = fit_of(model), seen.weight
    if is_staggered(fit, seen):
        return RiskSets(fit, fit.schema.columns(frame), seen, times).survival_and_hazard()
    if not fit.schema.covariates:
        frame, weight = frame.head(1), np.ones(1)
    sums = np.full((2, len(times)), -np.inf)
    for start in range(0, len(frame), _MOST_SUBJECTS):
        rows = slice(start, start + _MOST_SUBJECTS)
        dist = model.distribution(frame.iloc[rows])
        logs = np.array([dist.logsf(times[:, None]), dist.logpdf(times[:, None])])
        given = logs[0, 0] if times[0] > 0 else 0.0
        sums = np.logaddexp(sums, special.logsumexp(logs - given, axis=2, b=weight[rows]))
    return np.exp([sums[0] - np.log(weight.sum()), sums[1] - sums[0]])


def _bandwidth(seen: Outcomes) -> float:
    """The normal reference rule on the failure times; at least half of their usual gap."""
    times, weight = seen.lower[seen.failed], seen.weight[seen.failed]
    spread = np.sqrt(np.cov(times, aweights=weight, ddof=0))
    gaps = np.diff(np.unique(times))
    return max(1.06 * spread * weight.sum() ** -0.2, np.median(gaps) / 2)


def _smoothed_hazard(
    seen: Outcomes, times: Array, bandwidth: float, alpha: float
) -> tuple[Array, Array, Array]:
    """Failures over time at risk, both under a normal kernel; and Poisson bounds."""
    sums = []
    for time in times:
        entry, end = (seen.entry - time) / bandwidth, (seen.lower - time) / bandwidth
        kernel = stats.norm.pdf(end) * seen.failed
        exposure = bandwidth * (special.ndtr(end) - special.ndtr(entry))
        sums.append([seen.weight @ x for x in (kernel, kernel**2, exposure)])
    failures, variance, exposure = np.transpose(sums)
    # A weighted count is about a multiple of a Poisson one.
    count, unit = failures**2 / variance, variance / failures / exposure
    lower, upper = stats.gamma.ppf(alpha / 2, count), stats.gamma.isf(alpha / 2, count + 1)
    return failures / exposure, unit * lower, unit * upper


def _draw_data(panels: Sequence[Axes], seen: Outcomes, alpha: float, bandwidth: Any) -> None:
    begin, end = seen.entry.min(), seen.last.max()
    corners, levels, name = survival_steps(seen)
    panels[0].plot(corners, levels, "k", linewidth=2, label=name)
    for panel in panels:
        panel.axvline(end, color="0.6", linestyle=":", linewidth=1)
    if not seen.right_censored_only or np.unique(seen.lower[seen.failed]).size < 2:
        return
    times = np.linspace(begin, end, _POINTS + 1)[1:]
    at_risk = np.subtract(*(weight_from(x, seen.weight, times) for x in (seen.lower, seen.entry)))
    enough = at_risk >= min(_FEWEST_AT_RISK, _LEAST_SHARE * at_risk.max())
    found = _smoothed_hazard(seen, times, bandwidth or _bandwidth(seen), alpha)
    hazard, lower, upper = np.where(enough, found, np.nan)
    label = f"smoothed, with {percent(alpha)} band"
    (line,) = panels[1].plot(times, hazard, "k", linewidth=2, label=label)
    panels[1].fill_between(times, lower, upper, color="k", alpha=0.12, linewidth=0)
    panels[1].legend(handles=[line])
    highest = max(panels[1].get_ylim()[1], np.nanmax(upper))
    panels[1].set_ylim(0, min(highest, _HEADROOM * np.nanmax(hazard)))


def _positive(schema: Schema, value: Any, name: str) -> float:
    times = schema.points(value, name)
    if times.size != 1 or not 0 < times[0] < np.inf:
        raise ValueError(f"{name} must be one positive, finite time; got {value!r}.")
    return float(times[0])


@quiet
def plot_extrapolation(
    models: Iterable[Fitter] | Mapping[str, Fitter],
    horizon: Any,
    df: Any = None,
    ax: Sequence[Axes] | None = None,
    *,
    bandwidth: Any = None,
) -> Sequence[Axes]:
    """Plot rival models' survival out to a horizon, and beside it their hazards, over the data's.

    With covariates, the curves are those of the rows as a population; with delayed entry, of those
    at risk, and after the data, of the expected survivors. A dotted line marks the end of
    follow-up. Left- or interval-censored data get Turnbull's estimate, and no smoothed hazard.

    Parameters
    ----------
    models : list or dict
        Fitted to the same data. A dict supplies the labels.
    horizon : float
    df : DataFrame, optional
        The rows to show, such as one arm; by default the training data.
    ax : pair of matplotlib.axes.Axes, optional
    bandwidth : float, optional
        The standard deviation of the kernel that smooths the hazard, in time.

    Returns
    -------
    The two axes.
    """
    named = by_label(models)
    if not named or not all(isinstance(model, Fitter) for model in named.values()):
        raise TypeError("models must be one or more fitted fitters.")
    schema = fit_of(next(iter(named.values()))).schema
    horizon = _positive(schema, horizon, "horizon")
    bandwidth = None if bandwidth is None else _positive(schema, bandwidth, "bandwidth")
    if ax is not None and np.shape(ax) != (2,):  # type: ignore[arg-type]
        raise ValueError("ax must be a pair of axes, for survival and for the hazard.")
    frames = [rows_for_plot(model, df) for model in named.values()]
    # Any fitter whose columns are in the frame can read its outcomes.
    readers = zip(named.values(), frames, strict=True)
    read = [(m, rows) for m, rows in readers if fit_of(m).schema.time in rows]
    first, frame = read[0] if read else (next(iter(named.values())), frames[0])
    seen = fit_of(first).schema.for_new_rows(frame).outcomes(frame)
    if df is None and not all(fit_of(m).totals == fit_of(first).totals for m in named.values()):
        raise DataError("The models were fitted to different data. Pass the rows to show as df.")
    if not seen.weight.sum() > 0:
        raise DataError("There are no rows to plot.")
    if horizon <= (begin := seen.entry.min()):
        raise ValueError(f"horizon must come after the first entry, at {begin:g}.")
    spans = (np.linspace(begin, min(end, horizon), _POINTS) for end in (seen.times.max(), horizon))
    times = np.unique(np.concatenate(list(spans)))
    panels = pyplot.subplots(1, 2, figsize=(11, 4.5), layout="constrained")[1] if ax is None else ax
    colours = pyplot.rcParams["axes.prop_cycle"].by_key()["color"]
    styles = cycle(product(["-", "--", "-."], colours))
    for (name, model), rows, (dashes, colour) in zip(named.items(), frames, styles, strict=False):
        curves = _population(model, rows, seen, times)
        for panel, curve in zip(panels, curves, strict=True):
            panel.plot(
                times, curve, linestyle=dashes, color=colour, linewidth=1.2, label=literal(name)
            )
    panels[1].set_ylim(0, None)
    _draw_data(panels, seen.take(np.flatnonzero(seen.weight > 0)), first.alpha, bandwidth)
    for panel, label in zip(panels, ("survival", "hazard"), strict=True):
        panel.set(xlabel=time_label(first), ylabel=label, xlim=(begin, horizon))
    survival_range(panels[0])
    panels[0].legend(fontsize="small")
    return panels
