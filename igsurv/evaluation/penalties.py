"""Choose the strength of a lasso by cross-validation."""

from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, held_warnings, warn
from igsurv.evaluation.folds import held_out
from igsurv.fitters.base import fit_of
from igsurv.fitters.catalogue import fitter_for
from igsurv.frames.columns import as_frame
from igsurv.frames.data import Data
from igsurv.inference.fit import Fit
from igsurv.inference.review import verdict
from igsurv.likelihood.protocol import in_memory
from igsurv.optimize.lasso import WorkingSet
from igsurv.optimize.objective import Objective
from igsurv.progress import run_tasks
from igsurv.studies.lifetimes.fitters.on_frames import fit_to_frame
from igsurv.threads import takes_n_jobs

_HUGE = 1e6  # a penalizer that leaves no slope
_RANGE = 1000  # of the penalizers tried
_SCOUTS = 40  # penalizers over that range, to find where the maximum vanishes


def _start(fit: Fit, data: Data) -> WorkingSet:
    """At the fit without slopes, with a penalizer of 1."""
    fixed = dict(fit.settings.fixed)
    for block, moments in data.moments.items():
        # A rare category may have gone with the rows left out.
        constant = compress(data.designs[block].slopes, moments.low == moments.high)
        fixed = {(block, name): 0.0 for name in constant} | fixed
    settings = replace(fit.settings, fixed=fixed, penalizer=1.0, verbose=False)
    return WorkingSet(Objective(fit.specified, data, settings))


def _follow(path: WorkingSet, penalizers: Array) -> Iterator[Array]:
    """The coefficients at each penalizer, or None without a maximum; until they fit every failure."""
    for penalizer in penalizers:
        if (best := path.solve(penalizer)) is None:
            return
        yield path.objective.coordinates.coefficients(path.u) if best.finished else None


def _penalizers(fit: Fit, count: int) -> Array:
    """From the least that leaves no slope, down as far as the likelihood keeps a maximum."""
    path = _start(fit, fit.data)
    top = path.excess().max(initial=0.0)
    if not top > 0:
        raise DataError("The model has no slopes for a lasso to choose from.")
    scouts = np.geomspace(top, top / _RANGE, _SCOUTS)
    reached = len(list(_follow(path, scouts)))
    return np.geomspace(top, scouts[max(reached - 1, 1)], count)


def _part(data: Data, weight: Array) -> Data:
    return data.with_weights(weight).take(np.flatnonzero(weight > 0))


def _slopes_kept(fit: Fit, penalizers: Array) -> Array:
    path, slopes = _start(fit, fit.data), np.full(len(penalizers), np.nan)
    for j, coefficients in enumerate(_follow(path, penalizers)):
        if coefficients is not None:
            slopes[j] = np.count_nonzero(path.u[path.objective.lasso > 0])
    return slopes


def _fold(fit: Fit, held: Array, penalizers: Array) -> Array:
    """The log-likelihood per unit of the rows held out, under each penalizer."""
    scores = np.full(len(penalizers), np.nan)
    model, kept = fit.specified, _part(fit.data, fit.data.outcomes.weight - held)
    likelihood = in_memory(model, _part(fit.data, held))
    for j, coefficients in enumerate(_follow(_start(fit, kept), penalizers)):
        if coefficients is not None:
            scores[j] = likelihood.sums(model, coefficients, 0).value / held.sum()
    return scores


@quiet
@takes_n_jobs
def lasso_path(
    model: Any,
    df: Any,
    duration_col: Hashable,
    event_col: Hashable = None,
    *,
    upper_bound_col: Hashable = None,
    penalties: Any = 50,
    folds: int = 5,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit the lasso at a range of penalizers, and score each by cross-validation.

    Parameters
    ----------
    model
        A regression fitter, its short name or a family. It is not changed. Its ``l1_ratio`` is used
        if that is above 0, and its ``penalizer`` is not.
    df, duration_col, event_col, upper_bound_col, folds, random_state, n_jobs, **options
        As in `cross_validate`.
    penalties : int or array
        The penalizers, or how many. They then run from the least that leaves no slope down to a
        thousandth of that, or to where the likelihood loses its maximum.

    Returns
    -------
    DataFrame
        A row for each penalizer, the largest first: the ``slopes`` kept on all the rows, the
        ``log_likelihood`` per unit of the rows left out, and its ``se`` over the folds. It is NaN
        where some fit has no maximum. ``path["log_likelihood"].idxmax()`` is the best penalizer.
    """
    given = np.atleast_1d(penalties)
    counted = isinstance(penalties, int | np.integer)
    if given.ndim != 1 or not given.size or not (np.isfinite(given) & (given > 0)).all():
        raise ValueError("penalties must be a count, or a list of positive penalizers.")
    fitter = copy(fitter_for(model))
    fitter.penalizer, fitter.l1_ratio = _HUGE, fitter.l1_ratio or 1.0
    with held_warnings(*verdict.CATEGORIES):  # of a model without slopes, which was not asked for
        fit_to_frame(fitter, as_frame(df), duration_col, event_col, upper_bound_col, options)
    fit = fit_of(fitter)
    shares = held_out(fit, folds, generator_of(random_state))
    penalizers = _penalizers(fit, penalties) if counted else np.unique(given * 1.0)[::-1]
    tasks = [partial(_slopes_kept, fit, penalizers)]
    tasks += [partial(_fold, fit, held, penalizers) for held in shares]
    slopes, *by_fold = run_tasks("paths", tasks, show=options.get("show_progress", True))
    scores = np.array(by_fold)
    scores[:, np.isnan(slopes)] = np.nan
    table = pd.DataFrame(
        {
            "slopes": pd.array(slopes, "Int64"),
            "log_likelihood": np.average(scores, axis=0, weights=shares.sum(axis=1)),
            "se": scores.std(axis=0, ddof=1) / np.sqrt(folds),
        },
        pd.Index(penalizers, name="penalizer"),
    )
    if table["log_likelihood"].isna().all():
        warn("No penalizer gave a maximum in every fold. Use a simpler family.", StatisticalWarning)
    return table
