"""Predictions with intervals from a fit to competing causes."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference.estimand import widen_to_monotone
from igsurv.inference.intervals.bounds import Answers, answer
from igsurv.studies.competing import sparse
from igsurv.studies.competing.incidence import Incidence, incidences
from igsurv.studies.competing.joint import model_of
from igsurv.studies.lifetimes.estimands.consistent import of_predictions
from igsurv.studies.lifetimes.subjects import Forecast


def _sparse_known(forecast: Forecast) -> Forecast:
    return replace(forecast, fit=sparse.with_sparse_known(forecast.fit))


def _method_used(forecast: Forecast, used: str) -> str:
    """Where no cause has a model of its own, the bounds are the sparse causes' alone."""
    return used if sparse.with_sparse_known(forecast.fit).free else "poisson"


@quiet
def of_system(forecast: Forecast, kind: str, at: Array, z: float, method: str) -> Answers:
    """Any ordinary kind of prediction, subjects by points."""
    answers, used = of_predictions(_sparse_known(forecast), kind, at, z, method)
    if not sparse.sparse_causes(forecast.fit):
        return answers, used
    answers[1] = forecast.intervals(kind, at, z)[1]
    most = {"survival": 1.0, "cdf": 1.0, "rmst": at}.get(kind, np.inf)
    answers = sparse.widened(answers, forecast, lambda x: x.values(kind, at), z, most)
    return answers, _method_used(forecast, used)


@quiet
def incidence_values(forecast: Forecast, cause: Hashable, at: Array) -> Array:
    """Point estimates, subjects by times."""
    if cause not in model_of(forecast.fit).parts:
        return np.zeros((len(forecast.age), len(at)))
    return np.exp(incidences(forecast, cause, at)[0])


@quiet
def of_incidence(
    forecast: Forecast, cause: Hashable, at: Array, z: float, method: str, shares: Array = None
) -> Answers:
    """Subjects by times; or with the subjects' ``shares`` of a population, one row for that."""

    def values(subjects: Forecast) -> Array:
        found = incidence_values(subjects, cause, at)
        return found if shares is None else shares[None] @ found

    model = model_of(forecast.fit)
    if cause not in model.parts:
        nothing = values(forecast)
        answers, used = [nothing, np.where(at > 0, np.nan, nothing), nothing, nothing], "poisson"
    elif [name for name in model.acting if name in model.parts] == [cause] and shares is None:
        # Nothing competes, and the ordinary interval keeps its digits as the incidence nears 1.
        answers, used = of_predictions(_sparse_known(forecast), "cdf", at, z, method)
    else:
        answers, used = answer(Incidence(_sparse_known(forecast), cause, at, z, shares), z, method)
    if not sparse.sparse_causes(forecast.fit):
        return answers, used
    if cause in model.parts:
        answers[1] = Incidence(forecast, cause, at, z, shares).wald[1]
    answers = sparse.widened(answers, forecast, values, z, 1.0)
    widen_to_monotone(answers, at, rising=True)
    return answers, _method_used(forecast, used)
