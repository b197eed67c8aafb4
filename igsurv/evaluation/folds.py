"""Cross-validation: judge a model on rows that it was not fitted to."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, held_warnings, warn
from igsurv.evaluation.rows import clusters_of
from igsurv.evaluation.scores import brier_score, squared_errors
from igsurv.fitters.base import fit_of
from igsurv.frames.columns import as_frame
from igsurv.inference import kinds
from igsurv.inference.fit import Fit
from igsurv.inputs import times_array
from igsurv.likelihood.protocol import in_memory
from igsurv.notices import notice_of
from igsurv.progress import run_tasks
from igsurv.studies.lifetimes.concordance import concordance_of
from igsurv.studies.lifetimes.fitters.on_frames import AnyFitter, any_fitter, fit_to_frame
from igsurv.studies.lifetimes.subjects import LifetimeSubjects
from igsurv.threads import takes_n_jobs


def held_out(fit: Fit, folds: int, generator: np.random.Generator) -> Array:
    """The weight of each row in each fold. Units are dealt in turn, those with failures first."""
    if not isinstance(folds, int | np.integer) or folds < 2:
        raise ValueError(f"folds must be a whole number, 2 or more; got {folds!r}.")
    seen, owner = fit.data.outcomes, clusters_of(fit, fit.rows)
    counted = owner is None and not fit.settings.robust and not (seen.weight % 1).any()
    owner = np.arange(len(seen)) if owner is None else owner
    sizes = seen.weight if counted else (np.bincount(owner, seen.weight) > 0).astype(int)
    if sizes.sum() < folds:
        raise DataError(f"{sizes.sum():g} independent units are too few for {folds} folds.")
    order = np.lexsort((generator.random(len(sizes)), np.bincount(owner, seen.failed) == 0))
    dealt = (np.r_[0, np.cumsum(sizes[order])] + np.arange(folds)[::-1, None]) // folds
    shares = np.diff(dealt)[:, np.argsort(order)]
    return shares if counted else shares[:, owner] * seen.weight


def _with_weights(fit: Fit, weight: Array) -> pd.DataFrame:
    rows = fit.rows[weight > 0].copy()
    if fit.schema.weight is not None:
        rows[fit.schema.weight] = weight[weight > 0]
    return rows


def _scores(whole: Fit, fit: Fit, rows: pd.DataFrame, times: Array) -> dict[str, Any]:
    data = fit.schema.for_new_rows(rows).read(rows)
    seen, total = data.outcomes, in_memory(fit.model, data).sums(fit.model, fit.coefficients, 0)
    found = {
        "units": seen.weight.sum(),
        "failures": seen.weight @ seen.failed,
        "log_likelihood": total.value / seen.weight.sum(),
        "concordance": np.nan,
    }
    if seen.failed.any():
        with suppress(DataError):  # which says that the model has none
            found["concordance"] = concordance_of(fit, rows)
    if times.size:
        survival = LifetimeSubjects.of(fit, rows).values(kinds.SURVIVAL, times)
        scores = squared_errors(survival, seen, whole.data.outcomes, times)
        found |= {f"brier_{time:g}": score for time, score in zip(times, scores, strict=True)}
    return found


def _fold(
    fitted: AnyFitter, options: Mapping[str, Any], times: Array, k: int, held: Array
) -> tuple[dict[str, Any], bool]:
    """The scores of the rows ``held`` out, and whether the fit to the others has a maximum."""
    whole, fitter = fit_of(fitted), copy(fitted)
    kept, schema = _with_weights(whole, whole.data.outcomes.weight - held), whole.schema
    try:
        # The fit to all rows has said what there is to say of the data and the model.
        with held_warnings():
            fit_to_frame(fitter, kept, schema.time, schema.event, schema.upper, options)
        return _scores(whole, fit_of(fitter), _with_weights(whole, held), times), fitter.converged_
    except DataError as error:
        raise DataError(
            f"The rows outside fold {k} cannot predict it. " + notice_of(error)
        ) from None


@quiet
@takes_n_jobs
def cross_validate(
    model: Any,
    df: Any,
    duration_col: Hashable,
    event_col: Hashable = None,
    *,
    upper_bound_col: Hashable = None,
    times: Any = None,
    folds: int = 5,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Refit a model without each fold of the rows, and score it on that fold.

    Failures are spread evenly over the folds. Counted units are dealt out one by one, and a cluster
    or a frailty's group stays together. Models given the same ``random_state`` meet the same folds.

    Parameters
    ----------
    model
        Anything that `compare_models` takes. It is not changed.
    df, duration_col, event_col, upper_bound_col, **options
        As in `compare_models`, such as ``formula=``.
    times : float or array, optional
        For Brier scores; see `brier_score`. Censoring is estimated from all the rows.
    folds : int
    random_state : int or numpy.random.Generator
    n_jobs : int, optional
        joblib's workers, which share the folds.

    Returns
    -------
    DataFrame
        A row for each fold: its ``units`` and ``failures``, the ``log_likelihood`` per unit, the
        ``concordance``, and ``brier_<time>`` for each time. Take its ``mean()`` for one figure.
    """
    fitter, at = copy(any_fitter(model)), times_array([] if times is None else times)
    fit_to_frame(fitter, as_frame(df), duration_col, event_col, upper_bound_col, options)
    whole, schema = fit_of(fitter), fit_of(fitter).schema
    whole.require("cross_validate", whole.features - {features.COMPETING})
    if at.size:
        brier_score(fitter, None, times)  # so that what it refuses is refused before any refit
    options = options | {"weights_col": schema.weight, "entry_col": schema.entry}
    tasks = [
        partial(_fold, fitter, options, at, k, held)
        for k, held in enumerate(held_out(whole, folds, generator_of(random_state)), 1)
    ]
    found = run_tasks("folds", tasks, show=options.get("show_progress", True))
    rows = [scores for scores, _ in found]
    unfinished = [k for k, (_, converged) in enumerate(found, 1) if not converged]
    if unfinished:
        warn(
            f"{len(unfinished)} of the {folds} refits reached no maximum (folds {unfinished}), and are "
            "scored where their search stopped.",
            StatisticalWarning,
        )
    return pd.DataFrame(rows, pd.RangeIndex(1, folds + 1, name="fold"))
