"""The Brier score, and concordance with its standard error."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.evaluation.rows import clusters_of, require_followed_from_the_start, rows_of
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.outcomes import Outcomes
from igsurv.inference import kinds
from igsurv.studies.lifetimes import concordance as pairs
from igsurv.studies.lifetimes.nonparametric import censoring_curve
from igsurv.studies.lifetimes.subjects import LifetimeSubjects


def squared_errors(survival: Array, seen: Outcomes, everyone: Outcomes, times: Array) -> Array:
    """The Brier score of rows' ``survival`` at each time, with the censoring of ``everyone``."""
    require_followed_from_the_start(everyone, "The Brier score")
    ends, staying = censoring_curve(everyone)
    # At a tied time failures come first, so what counts is the chance of staying until then.
    staying = np.r_[1.0, staying]
    until_time, until_exit = (staying[np.searchsorted(ends, x)] for x in (times, seen.lower))
    if not until_time.all():
        raise DataError(
            f"Follow-up ends at {ends[-1]:g}, so nothing shows who had failed by {times.max():g}. "
            "Choose earlier times."
        )
    exits, failing = seen.lower[:, None], seen.failed[:, None]
    failed = failing & (exits <= times) & (seen.weight[:, None] > 0)
    alive = (exits > times) | (~failing & (exits == times))
    errors = np.select(
        [failed, alive], [survival**2 / until_exit[:, None], (1 - survival) ** 2 / until_time]
    )
    return seen.weight @ errors / seen.weight.sum()


@quiet
def brier_score(model: Fitter, df: Any, times: Any) -> pd.Series:
    """The mean squared error of predicted survival, against who did survive. Lower is better.

    Those whose fate is known stand in for the censored, by the inverse of the Kaplan-Meier estimate
    of censoring in ``df``. That assumes censoring that does not depend on the covariates.

    Parameters
    ----------
    model : a fitted fitter
    df : DataFrame
        Right-censored rows laid out like the training data, with their weights if the fit had any.
        None is the training rows, which flatter the model: see `cross_validate`. For a one-sample
        fitter the columns are named after its arguments: ``durations`` and ``event_observed``.
    times : float or array
        Within the follow-up.

    Returns
    -------
    Series
        By time.
    """
    fit = fit_of(model)
    at = fit.schema.points(times)
    frame, seen = rows_of(fit, df, "The Brier score")
    scores = squared_errors(
        LifetimeSubjects.of(fit, frame).values(kinds.SURVIVAL, at), seen, seen, at
    )
    return pd.Series(scores, pd.Index(at, name="time"), name="brier_score")


@quiet
def concordance(model: Fitter, df: Any = None) -> pd.Series:
    """Harrell's concordance between predicted medians and the outcomes, with its standard error.

    The error is the infinitesimal jackknife's, which takes the predictions as given. It allows for
    the fit's clusters, and reads weights as counts unless the fit is robust.

    Parameters
    ----------
    model : a fitted fitter
    df : DataFrame, optional
        Rows laid out like the training data, which are the default.

    Returns
    -------
    Series
        ``estimate`` and ``se``.
    """
    fit = fit_of(model)
    frame, seen = rows_of(fit, df, "Concordance")
    predicted = -pairs.risk(fit, frame)
    slopes, clusters = pairs.influence(seen, predicted), clusters_of(fit, frame)
    if clusters is not None:
        variance = np.sum(np.bincount(clusters, seen.weight * slopes) ** 2)
    elif fit.settings.robust:
        variance = np.sum((seen.weight * slopes) ** 2)
    else:
        variance = seen.weight @ slopes**2
    found = {"estimate": pairs.concordance(seen, predicted), "se": np.sqrt(variance)}
    return pd.Series(found, name="concordance")
