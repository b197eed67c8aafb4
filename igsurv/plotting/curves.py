"""Fitted curves: survival over the data, rival hazards, and life against stress."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from igsurv import features
from igsurv.distributions import Distribution
from igsurv.errors import DataError, require_choice
from igsurv.fitters.base import Fitter, fit_of, z_of
from igsurv.fitters.catalogue import name_of
from igsurv.fitters.plots import axes, band, literal
from igsurv.fitters.regression import RegressionFitter
from igsurv.fitters.tables import percent
from igsurv.frames.columns import as_frame, column, numbers, refuse_missing
from igsurv.inference.contrasts import conditions
from igsurv.inference.intervals.averages import average_band
from igsurv.inference.nonparametric import survival_curve
from igsurv.inputs import as_times

_MOST_GROUPS = 12


def time_label(model: Fitter) -> str:
    """The user's name for time, if it has one."""
    schema = fit_of(model).schema
    return literal(schema.time) if schema.upper is None and schema.time != "durations" else "time"


def by_label(models: Any) -> Mapping[str, Any]:
    """One fitter or distribution, or a list or dict of them, under the labels of a legend."""
    if isinstance(models, Mapping):
        return models
    listed = [models] if isinstance(models, Fitter | Distribution) else list(models)
    names = [name_of(m) if isinstance(m, Fitter) else repr(m) for m in listed]
    return {
        f"{n} #{i + 1}" if names.count(n) > 1 else n: m
        for i, (n, m) in enumerate(zip(names, listed, strict=True))
    }


def rows_for_plot(model: Fitter, df: Any = None) -> pd.DataFrame:
    """The rows to draw a fit over, if it can be."""
    advice = {features.TIME_VARYING: "After fit_time_varying, use plot_cox_snell."}
    advice[features.BACKGROUND] = "The data show all deaths: plot model.all_cause(table), with df."
    supported = features.STANDARD - {features.TIME_VARYING} | {features.ALL_CAUSE, features.FRAILTY}
    fit_of(model).require("This plot", supported, advice)
    return fit_of(model).rows if df is None else as_frame(df)


def plot_fit(
    model: Fitter,
    by: Hashable = None,
    df: Any = None,
    ax: Axes | None = None,
    *,
    method: str = "auto",
) -> Axes:
    """Plot fitted survival and its band over the Kaplan-Meier (or Turnbull) estimate.

    Parameters
    ----------
    model : a fitted fitter
        With covariates, the curve is the average over the subjects of each group.
    by : str, optional
        A column whose values define the groups.
    df : DataFrame, optional
        By default the training data, of which only the columns in use were kept.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the band; see ``predict_with_ci``.
    """
    frame = rows_for_plot(model, df)
    groups: list[tuple[Hashable, pd.DataFrame]] = [(None, frame)]
    if by is not None:
        refuse_missing(column(frame, by))
        if frame[by].nunique() > _MOST_GROUPS:
            raise DataError(
                f"Column {by!r} has more than {_MOST_GROUPS} values. Cut it into a few groups first."
            )
        groups = list(frame.groupby(frame[by], observed=True))
    ax, schema = axes(ax), fit_of(model).schema.for_new_rows(frame)
    for value, rows in groups:
        seen = schema.outcomes(rows)
        end = np.r_[seen.lower, seen.upper[seen.failed]].max()
        # With delayed entry the data speak only of those alive at the first entry.
        begin = seen.entry.min()
        times = np.linspace(0, end - begin, 120)
        answers, _ = average_band(fit_of(model), rows, times, z_of(model.alpha), begin, method)
        estimate, _, lower, upper = np.squeeze(answers)
        label = "fitted" if by is None else literal(f"{by} = {value}")
        line = band(ax, begin + times, estimate, lower, upper, label)
        left, right, survival, name = survival_curve(seen)
        corners = np.r_[begin, np.c_[left, right].ravel(), end]
        levels = np.repeat(np.r_[1.0, survival], 2)
        ax.plot(corners, levels, color=line.get_color(), linewidth=1, linestyle="--")
    ax.plot([], [], color="0.3", linewidth=1, linestyle="--", label=name)
    ax.set(
        xlabel=time_label(model),
        ylabel=f"survival, with {percent(model.alpha)} band",
        ylim=(-0.02, 1.02),
    )
    ax.legend()
    return ax


def plot_hazards(
    models: Iterable[Fitter | Distribution] | Mapping[str, Fitter | Distribution],
    subject: Any = None,
    times: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the hazards of rival models, which differ far more than their survival curves.

    Parameters
    ----------
    models : list or dict
        Fitted fitters or distributions. A dict supplies the labels.
    subject : dict, Series or one-row DataFrame, optional
        The covariates; by default a typical subject's.
    times : array, optional
        By default up to the last observation, or to a distribution's 99th percentile.
    ax : matplotlib.axes.Axes, optional
    """
    models = by_label(models)
    if times is None:
        ends = [
            m.ppf(0.99 * m.cdf(np.inf)) if isinstance(m, Distribution) else fit_of(m).totals.latest
            for m in models.values()
        ]
        times = np.linspace(0, max(ends), 401)[1:]
    ax, times = axes(ax), as_times(times)
    for name, dist in models.items():
        if not isinstance(dist, Distribution):
            dist = dist.distribution(fit_of(dist).typical if subject is None else subject)
        if np.prod(dist.batch_shape()) > 1:
            raise DataError("Hazards are plotted for one subject at a time.")
        ax.plot(times, dist.hazard(times), label=literal(name))
    ax.set(xlabel="time", ylabel="hazard", ylim=(0, None))
    ax.legend()
    return ax


def plot_life_stress(
    model: RegressionFitter,
    stress: Hashable,
    use: float | None = None,
    quantiles: Sequence[float] = (0.1, 0.5),
    ax: Axes | None = None,
    *,
    method: str = "auto",
) -> Axes:
    """Plot the data and the fitted lives against a stress, with bands.

    Parameters
    ----------
    model : a fitted regression fitter
        Its other covariates are held at typical values.
    stress : str
        A numeric column of the training data.
    use : float, optional
        A stress to extend the curves to, and mark.
    quantiles : list of float
        The fractions failed.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the band; see ``predict_with_ci``.
    """
    require_choice("covariate", stress, fit_of(model).schema.covariates)
    x, seen = numbers(rows_for_plot(model)[stress]), fit_of(model).data.outcomes
    span = np.r_[x, [] if use is None else as_times(use, "use")]
    grid = np.linspace(span.min(), span.max(), 60)
    ax, subjects = axes(ax), conditions(fit_of(model), {stress: grid})
    for fraction in quantiles:
        life = model.predict_with_ci(subjects, "quantile", fraction, method=method)
        band(ax, grid, life.estimate, life.lower, life.upper, f"{100 * fraction:g}% failed")
    for rows, marker, label in ((seen.failed, "x", "failed"), (~seen.failed, "^", "still running")):
        if rows.any():
            ax.plot(x[rows], seen.times[rows], marker, color="k", fillstyle="none", label=label)
    if use is not None:
        ax.axvline(span[-1], color="0.4", linestyle=":", label="use")
    ax.set(xlabel=literal(stress), ylabel=time_label(model), yscale="log")
    ax.legend()
    return ax
