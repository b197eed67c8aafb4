"""Predictions with intervals from a fit to competing causes."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference import kinds
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.bounds import intervals
from igsurv.studies.competing import sparse
from igsurv.studies.competing.incidence import Incidence, incidences
from igsurv.studies.competing.joint import model_of
from igsurv.studies.lifetimes.estimands.consistent import of_predictions
from igsurv.studies.lifetimes.subjects import LifetimeSubjects


def sparse_known(subjects: LifetimeSubjects) -> LifetimeSubjects:
    """With the estimates of the causes that have too few failures taken as known."""
    return replace(subjects, fit=sparse.with_sparse_known(subjects.fit))


def widened(found: Estimates, subjects: LifetimeSubjects, *how: Any) -> Estimates:
    """Where no cause has a model of its own, the bounds are the sparse causes' alone."""
    found = sparse.widened(found, subjects, *how)
    return (
        found if sparse.with_sparse_known(subjects.fit).free else replace(found, method="poisson")
    )


@quiet
def incidence_values(subjects: LifetimeSubjects, cause: Hashable, at: Array) -> Array:
    """Point estimates, subjects by times."""
    if cause not in model_of(subjects.fit).parts:
        return np.zeros((len(subjects.age), len(at)))
    return np.exp(incidences(subjects, cause, at)[0])


@quiet
def of_incidence(
    subjects: LifetimeSubjects,
    cause: Hashable,
    at: Array,
    z: float,
    method: str,
    shares: Array = None,
) -> Estimates:
    """Subjects by times; or with the subjects' ``shares`` of a population, one row for that."""

    def values(subjects: LifetimeSubjects) -> Array:
        found = incidence_values(subjects, cause, at)
        return found if shares is None else shares[None] @ found

    model = model_of(subjects.fit)
    if cause not in model.parts:
        nothing = values(subjects)
        error = np.where(at > 0, np.nan, nothing)
        found = Estimates(nothing, error, nothing, nothing, "poisson")
    elif [name for name in model.acting if name in model.parts] == [cause] and shares is None:
        # Nothing competes, and the ordinary interval keeps its digits as the incidence nears 1.
        found = of_predictions(sparse_known(subjects), kinds.CDF, at, z, method)
    else:
        found = intervals(Incidence(sparse_known(subjects), cause, at, z, shares), z, method)
    if not sparse.sparse_causes(subjects.fit):
        return found
    if cause in model.parts:
        found.se = Incidence(subjects, cause, at, z, shares).wald.se
    found = widened(found, subjects, values, z, 1.0)
    found.widen_to_monotone(at, rising=True)
    return found
