"""A cause's incidence among the units that were fitted: as observed, and as the model has it."""

from collections.abc import Hashable

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data, rows_of
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.policy import spread_by_share
from igsurv.studies.competing.data import CAUSES, UNKNOWN
from igsurv.studies.competing.joint import model_of
from igsurv.studies.competing.predictions import of_incidence
from igsurv.studies.lifetimes.nonparametric import kaplan_meier
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

_MOST_SUBJECTS = 200  # that differ; a larger population is represented by so many


def aalen_johansen(fit: Fit, data: Data, cause: Hashable) -> tuple[Array, Array]:
    """The failure times, and the cause's incidence just after each.

    Each known failure is weighted up for those of unknown cause, which lets no model in.
    """
    seen, codes, model = data.outcomes, data.extras[CAUSES], model_of(fit)
    times, survival = kaplan_meier(seen)
    failed = seen.failed & (seen.weight > 0)
    which, weight = np.searchsorted(times, seen.lower[failed]), seen.weight[failed]
    known = codes[failed] != UNKNOWN
    if cause not in model.parts or not known.any():
        return times, 0 * times
    own = codes[failed] == model.position(cause)
    share = np.bincount(which, weight * own) / np.bincount(which, weight)
    drops = -np.diff(np.r_[1.0, survival])
    return times, np.cumsum(drops * share) / np.average(known, weights=weight)


def _population(fit: Fit, data: Data) -> tuple[Array, Array]:
    """Some rows that stand for all, and their shares."""
    weight = data.outcomes.weight
    varying = [x + 0 * weight for x in fit.predictors(data.designs).values()]
    _, rows, kind = np.unique(np.transpose(varying), return_index=True, return_inverse=True, axis=0)
    shares = np.bincount(kind.ravel(), weight) / weight.sum()
    if len(rows) > _MOST_SUBJECTS:
        # Evenly spaced in the order of their predictors.
        kept, counts = np.unique(spread_by_share(shares, _MOST_SUBJECTS), return_counts=True)
        rows, shares = rows[kept], counts / _MOST_SUBJECTS
    return rows[shares > 0], shares[shares > 0]


def average_incidence(
    fit: Fit, data: Data, cause: Hashable, times: Array, z: float, method: str
) -> Estimates:
    """The mean over some of the fit's rows, at times that count from the first entry."""
    rows, shares = _population(fit, data)
    age = np.full(len(rows), data.outcomes.entry.min())
    return of_incidence(
        LifetimeSubjects(fit, rows_of(data.designs, rows), age), cause, times, z, method, shares
    )
