"""Each competing cause's fitted incidence, over the Aalen-Johansen estimate."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from igsurv.errors import DataError, WrongModelError, require_choice
from igsurv.fitters.base import fit_of
from igsurv.fitters.plots import axes, band, literal
from igsurv.fitters.tables import percent
from igsurv.frames.columns import column
from igsurv.inference.estimates import z_of
from igsurv.inference.risk_sets import RiskSets, is_staggered
from igsurv.plotting.curves import time_label
from igsurv.studies.competing.fitter import CompetingRisksFitter
from igsurv.studies.competing.joint import model_of, unknown_failures
from igsurv.studies.competing.observed import aalen_johansen, average_incidence
from igsurv.threads import takes_n_jobs

_POINTS = 30
_STEPS = 4  # between two points, over each of which the causes' hazards keep their ratios
_MOST_GROUPS = 4


@takes_n_jobs
def plot_incidence(
    model: CompetingRisksFitter,
    cause: Hashable = None,
    by: Hashable = None,
    ax: Axes | None = None,
    *,
    method: str = "auto",
    n_jobs: int | None = None,
) -> Axes:
    """Plot each cause's fitted incidence and its band over the Aalen-Johansen estimate.

    Parameters
    ----------
    model : a fitted CompetingRisksFitter
        With covariates, the curve is the average over the units that were fitted. With delayed
        entry, its hazards are the averages over those at risk.
    cause : label, optional
        By default, every cause.
    by : str, optional
        A covariate of the model, whose values define groups.
    ax : matplotlib.axes.Axes, optional
    method : str
        Of the bands; see ``predict_with_ci``.
    n_jobs : int, optional
        joblib's workers, for likelihood-ratio bands. The result does not depend on it.
    """
    if not isinstance(model, CompetingRisksFitter):
        raise WrongModelError(
            f"Expected a fitted CompetingRisksFitter, not {type(model).__name__}."
        )
    fit, causes = fit_of(model), model.causes_
    if len(causes) < len(model.failures_):
        raise DataError("The data show every cause at work, so plot the model that has them all.")
    if cause is not None:
        require_choice("cause", cause, causes)
        causes = [cause]
    groups: list[tuple[str, pd.DataFrame]] = [("", fit.rows)]
    if by is not None:
        require_choice("covariate", by, fit.schema.covariates)
        if column(fit.rows, by).nunique() > _MOST_GROUPS:
            raise DataError(f"Column {by!r} has more than {_MOST_GROUPS} values, too many to plot.")
        groups = [(f", {by} = {x}", rows) for x, rows in fit.rows.groupby(by, observed=True)]
    ax = axes(ax)
    for group, rows in groups:
        data = fit.schema.read(rows)
        # With delayed entry the data speak only of those alive at the first entry.
        begin, end = data.outcomes.entry.min(), data.outcomes.lower.max()
        # Closer at first, where an incidence can rise steeply.
        fine = (end - begin) * np.linspace(0, 1, _STEPS * (_POINTS - 1) + 1) ** 1.5
        times = fine[::_STEPS]
        for name in causes:
            answers = average_incidence(fit, data, name, times, z_of(model.alpha), method)
            estimate, _, lower, upper = cohort = np.squeeze(answers.arrays, axis=1)
            if is_staggered(fit, data.outcomes) and name in model_of(fit).parts:
                position = model_of(fit).position(name)
                at_risk = RiskSets(fit, data.designs, data.outcomes, begin + fine, position)
                estimate, lower, upper = at_risk.failed_with_band(cohort, _STEPS)
            line = band(ax, begin + times, estimate, lower, upper, literal(f"{name}{group}"))
            steps, levels = aalen_johansen(fit, data, name)
            levels = np.r_[0.0, levels]
            corners = np.r_[begin, np.repeat(steps, 2), end]
            ax.plot(
                corners, np.repeat(levels, 2), color=line.get_color(), linewidth=1, linestyle="--"
            )
    shared = ", unknown causes shared out" if unknown_failures(fit) else ""
    ax.plot([], [], color="0.3", linewidth=1, linestyle="--", label=f"Aalen-Johansen{shared}")
    ax.set(xlabel=time_label(model), ylabel=f"incidence, with {percent(model.alpha)} band")
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left")
    return ax
