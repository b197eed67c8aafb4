"""Fitted curves: survival over the data, and rival hazards."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pandas.api.types import is_number

from igsurv import features
from igsurv._moved import forward
from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError, listing
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.catalogue import name_of
from igsurv.fitters.plots import axes, band, literal
from igsurv.fitters.tables import percent
from igsurv.frames.columns import as_frame, column, refuse_missing
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.estimates import z_of
from igsurv.inference.risk_sets import RiskSets, is_staggered
from igsurv.inference.typical import typical_but
from igsurv.inputs import as_times
from igsurv.notices import advice
from igsurv.plotting.ticks import survival_range
from igsurv.studies.lifetimes.estimands.averages import average_band
from igsurv.studies.lifetimes.nonparametric import survival_curve
from igsurv.threads import takes_n_jobs

_MOST_GROUPS = 12
_POINTS = 120  # of a fitted curve

__getattr__ = forward(__name__, "plot_life_stress")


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
    remedies = {features.TIME_VARYING: "After fit_time_varying, use plot_cox_snell."}
    remedies[features.BACKGROUND] = (
        "The data show all deaths: plot model.all_cause(table), with df."
    )
    supported = features.STANDARD - {features.TIME_VARYING} | {features.ALL_CAUSE, features.FRAILTY}
    fit_of(model).require("This plot", supported, remedies)
    return fit_of(model).rows if df is None else as_frame(df)


def condition_label(values: Mapping[Hashable, object]) -> str:
    """Values by column, for a legend."""
    shown = {name: f"{x:.10g}" if isinstance(x, float) else x for name, x in values.items()}
    return literal(", ".join(f"{name} = {x}" for name, x in shown.items()))


def columns_in(by: Hashable | list[Hashable]) -> list[Hashable]:
    """The columns that define groups."""
    if isinstance(by, list):
        return list(dict.fromkeys(by))
    return [] if by is None else [by]


def groups_of(
    frame: pd.DataFrame, by: Hashable | list[Hashable], whole: str
) -> list[tuple[str, pd.DataFrame]]:
    """The rows that agree in these columns, under a legend's labels; or all, labelled ``whole``."""
    if not (names := columns_in(by)):
        return [(whole, frame)]
    for name in names:
        refuse_missing(column(frame, name))
    groups = frame.groupby([frame[name] for name in names], observed=True)
    if groups.ngroups > _MOST_GROUPS:
        if len(names) > 1:
            raise DataError(
                f"The columns {listing(names)} make more than {_MOST_GROUPS} groups. "
                + advice("Pass some of the rows as df.")
            )
        raise DataError(
            f"Column {names[0]!r} has more than {_MOST_GROUPS} values. Cut it into a few groups first."
        )
    return [(condition_label(dict(zip(names, key, strict=True))), rows) for key, rows in groups]


def survival_steps(seen: Outcomes) -> tuple[Array, Array, str]:
    """The times and heights of the corners of the nonparametric estimate, and its name."""
    left, right, survival, name = survival_curve(seen)
    corners = np.r_[seen.entry.min(), np.c_[left, right].ravel(), seen.last.max()]
    return corners, np.repeat(np.r_[1.0, survival], 2), name


@takes_n_jobs
def plot_fit(
    model: Fitter,
    by: Hashable | list[Hashable] = None,
    df: Any = None,
    ax: Axes | None = None,
    *,
    method: str = "auto",
    n_jobs: int | None = None,
) -> Axes:
    """Plot fitted survival and its band over the Kaplan-Meier (or Turnbull) estimate.

    Parameters
    ----------
    model : a fitted fitter
        With covariates, the curve is the average over the subjects of each group. With delayed
        entry, its hazard is the average over those at risk, as Kaplan-Meier's is.
    by : str or list of str, optional
        The columns whose values define the groups.
    df : DataFrame, optional
        By default the training data, of which only the columns in use were kept.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the band; see ``predict_with_ci``.
    n_jobs : int, optional
        joblib's workers, for likelihood-ratio bands. The result does not depend on it.
    """
    frame = rows_for_plot(model, df)
    fit, groups = fit_of(model), groups_of(frame, by, "fitted")
    ax, schema = axes(ax), fit.schema.for_new_rows(frame)
    for label, rows in groups:
        seen = schema.outcomes(rows)
        # With delayed entry the data speak only of those alive at the first entry.
        begin, end = seen.entry.min(), seen.last.max()
        times = np.linspace(0, end - begin, _POINTS)
        found = average_band(fit, rows, times, z_of(model.alpha), begin, method)
        estimate, error, lower, upper = np.squeeze(found.arrays)
        if is_staggered(fit, seen):
            at_risk = RiskSets(fit, fit.schema.columns(rows), seen, begin + times)
            cohort = 1 - estimate, error, 1 - upper, 1 - lower
            estimate, upper, lower = 1 - at_risk.failed_with_band(cohort)
        line = band(ax, begin + times, estimate, lower, upper, label)
        corners, levels, name = survival_steps(seen)
        ax.plot(corners, levels, color=line.get_color(), linewidth=1, linestyle="--")
    ax.plot([], [], color="0.3", linewidth=1, linestyle="--", label=name)
    ax.set(xlabel=time_label(model), ylabel=f"survival, with {percent(model.alpha)} band")
    survival_range(ax)
    ax.legend()
    return ax


def _typical(model: Fitter, shared: dict[Hashable, Any]) -> pd.DataFrame:
    """Its typical subject, with the values of earlier models where it can. It adds to those."""
    fit, usable = fit_of(model), {}
    for name, column_of_one in fit.typical.items():
        value, levels = shared.setdefault(name, column_of_one.iloc[0]), fit.schema.covariates[name]
        if value in levels if levels else is_number(value):
            usable[name] = value
    return typical_but(fit, [usable])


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
        The covariates; by default the first model's typical subject's.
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
    for model in models.values():
        if isinstance(model, Fitter):
            fit_of(model).schema.check_unit(times, "times")
    ax, times = axes(ax), as_times(times)
    shared: dict[Hashable, Any] = {}
    for name, dist in models.items():
        if not isinstance(dist, Distribution):
            dist = dist.distribution(_typical(dist, shared) if subject is None else subject)
        if np.prod(dist.batch_shape()) > 1:
            raise DataError("Hazards are plotted for one subject at a time.")
        ax.plot(times, dist.hazard(times), label=literal(name))
    ax.set(xlabel="time", ylabel="hazard", ylim=(0, None))
    ax.legend()
    return ax
