"""Probability plots, of all the data or of each group."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution, Exponential
from igsurv.errors import DataError, require_choice
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.plots import axes, band
from igsurv.fitters.tables import percent
from igsurv.frames.data import Data
from igsurv.inference.typical import typical_but
from igsurv.model.model import Family
from igsurv.notices import advice
from igsurv.plotting import ticks
from igsurv.plotting.curves import columns_in, condition_label, groups_of, rows_for_plot, time_label
from igsurv.plotting.diagnostics import plotting_positions
from igsurv.studies.lifetimes.fitters.lifetime import LifetimeFitter
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter
from igsurv.studies.lifetimes.residuals import hazard_scale
from igsurv.threads import takes_n_jobs

_MARGIN = 1.1
_POINTS = 80
_MARKERS = "os^Dv<>pP*Xh"
# A line without data, such as the one at use conditions, is shown up to here at least.
_SHOWN_UP_TO = 0.5


@dataclass(frozen=True)
class _Line:
    """One subject's fitted line, and the data moved to that subject's time scale."""

    label: str
    subject: pd.DataFrame
    dist: Distribution
    times: Array
    hazards: Array
    last: float = 0.0

    @classmethod
    def of(
        cls, model: LifetimeFitter, label: str, subject: pd.DataFrame, data: Data | None = None
    ) -> "_Line":
        dist = model.distribution(subject).take_members(0)
        if data is None:
            return cls(label, subject, dist, np.empty(0), np.empty(0))
        scaled = hazard_scale(fit_of(model), data)
        fitted, hazards = plotting_positions(scaled)
        times = dist.time_at_hazard(fitted)
        if np.isinf(times).any():
            raise DataError(
                "Some failures have no place on a typical subject's scale, since such a subject "
                "may never fail. " + advice("Use plot_cox_snell.")
            )
        last = min(float(dist.time_at_hazard(scaled.last.max())), data.outcomes.last.max())
        return cls(label, subject, dist, times, hazards, last)

    def reached(self, hazards: Array) -> Array:
        """The times that the plot must span, if the data of all lines have these hazards."""
        if self.times.size:
            times = np.r_[self.times, self.last, self.dist.time_at_hazard(self.hazards)]
        else:
            top = min(hazards.max(), max(hazards.min(), -np.log1p(-_SHOWN_UP_TO)))
            times = self.dist.time_at_hazard(np.array([hazards.min(), top]))
        return times[np.isfinite(times) & (times > 0)]


def _lines(model: LifetimeFitter, by: list[Hashable], use: Any, df: Any) -> list[_Line]:
    fit, name = fit_of(model), f"fitted {type(fit_of(model).model.family).__name__}"
    shared: dict[Hashable, Any] = {}
    if not by and df is None:
        lines = [_Line.of(model, name, typical_but(fit, [shared]), fit.data)]
    else:
        frame, lines = rows_for_plot(model, df), []
        schema = fit.schema.for_new_rows(frame)
        # The rows supply what they all agree on, and what the fit lacks: a life table's columns.
        for x, usual in schema.typical(frame).items():
            if x not in fit.typical or frame[x].nunique() == 1:
                shared[x] = usual.iloc[0]
        for label, rows in groups_of(frame, by, name):
            data = schema.read(rows)
            if not data.totals.failures:
                label += " (no failures)"
            own = {x: rows[x].iloc[0] for x in by if x in schema.covariates}
            lines.append(_Line.of(model, label, typical_but(fit, [shared | own]), data))
    if use is not None:
        if len(by) == 1 and np.isscalar(use):
            use = {by[0]: use}
        if not isinstance(use, dict) or not all(map(np.isscalar, use.values())):
            raise DataError("use must be one value of by, or a dict of one value for each column.")
        for x in use:
            require_choice("covariate", x, fit.schema.covariates)
        subject = typical_but(fit, [shared | use])
        stated = {name: subject[name].iloc[0] for name in by if name in subject} | use
        lines.append(_Line.of(model, f"use: {condition_label(stated)}", subject))
    return lines


def _paper(model: LifetimeFitter, lines: list[_Line], hazards: Array) -> Distribution:
    """The distribution that the plot makes straight."""
    if len(lines) == 1:
        return lines[0].dist
    typical = model.distribution(fit_of(model).typical).take_members(0)
    heights = typical.time_at_hazard(hazards)
    # Where a share never fails, the typical subject's paper has no room for the other groups.
    roomy = typical.cdf(np.inf) == 1 and (heights > 0).all()
    return typical if roomy else Exponential(1.0)


@quiet
@takes_n_jobs
def plot_probability(
    model: LifetimeFitter | Family,
    durations: Any = None,
    event_observed: Any = None,
    ax: Axes | None = None,
    *,
    method: str = "auto",
    by: Hashable | list[Hashable] = None,
    use: Any = None,
    df: Any = None,
    n_jobs: int | None = None,
) -> Axes:
    """Plot the data on the probability paper that makes the fitted distribution straight.

    Parameters
    ----------
    model : a fitted fitter, or a family
        With covariates or delayed entry, each time is moved to the same quantile of the typical
        subject, who is the report's. Groups share that subject, and differ only in ``by``.
    durations, event_observed : array, optional
        The data to fit a family to.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the bands; see ``predict_with_ci``.
    by : str or list of str, optional
        Columns, such as stresses, whose combinations each get their own points, line and band. The
        lines of an AFT model are parallel. If a share never fails, the paper is Weibull's.
    use : value or dict, optional
        Conditions for one more line: a value of ``by``, or values by column.
    df : DataFrame, optional
        By default the training data, of which only the columns in use were kept.
    n_jobs : int, optional
        joblib's workers, for likelihood-ratio bands. The result does not depend on it.
    """
    if not isinstance(model, Fitter):
        model = UnivariateFitter(model).fit(durations, event_observed)
    by = columns_in(by)
    lines = _lines(model, by, use, df)
    hazards = np.concatenate([line.hazards for line in lines])
    if not hazards.size:
        raise DataError("A probability plot needs failures, and these rows have none to show.")
    paper = _paper(model, lines, hazards)
    reached = np.concatenate([line.reached(hazards) for line in lines])
    left, right = reached.min() / _MARGIN, reached.max() * _MARGIN
    # Each line is shown over the range of its own data.
    own = [x.dist.cumulative_hazard(np.r_[x.times, x.last]) for x in lines if x.times.size]
    heights = paper.time_at_hazard(np.concatenate([hazards, *own]))
    heights = heights[np.isfinite(heights) & (heights > 0)]
    bottom, top = heights.min() / _MARGIN, heights.max() * _MARGIN
    ax, span = axes(ax), paper.cdf(np.array([bottom, top]))
    for line, marker in zip(lines, _MARKERS + "o", strict=False):
        # A band is shown a little beyond where its line leaves the plot.
        start, end = np.clip(line.dist.ppf(span) * np.array([1 / 5, 5]), left, right)
        grid = np.geomspace(start, end, _POINTS)
        cdf = model.predict_with_ci(line.subject, "cdf", grid, method=method)
        fractions = np.nan_to_num([cdf[x].fillna(cdf.estimate) for x in ("lower", "upper")])
        lower, upper = np.clip(paper.ppf(fractions), bottom / 10, top * 10)
        curve = paper.time_at_hazard(line.dist.cumulative_hazard(grid))
        drawn = band(ax, grid, curve, lower, upper, line.label)
        points = line.times, paper.time_at_hazard(line.hazards), marker
        if not line.times.size:
            drawn.set_linestyle("--")
        elif not by:
            ax.plot(*points, color="k", markersize=4, label="data")
        else:
            ax.plot(*points, color=drawn.get_color(), markersize=5, markeredgecolor="k", mew=0.5)
    fit, label = fit_of(model), time_label(model)
    if set(fit.schema.covariates) - set(by) or fit.data.outcomes.entry.any():
        label += ", for a typical subject"
    ax.set(xscale="log", yscale="log", xlim=(left, right), ylim=(bottom, top), xlabel=label)
    ax.set_ylabel(f"fraction failed, with {percent(model.alpha)} band")
    ticks.percent_failed(ax, paper.ppf, tuple(span))
    ticks.plain_log(ax.xaxis)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small" if len(lines) > 3 else None)
    return ax
