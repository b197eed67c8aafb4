"""What a likelihood must do, and the list from which a model picks its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data, Source
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import right_censored
from igsurv.frames.partitioned import Partitioned
from igsurv.likelihood import histories, rows
from igsurv.likelihood.factors import of_factors
from igsurv.likelihood.frailty.groups import of_groups
from igsurv.likelihood.partitions import PartitionedLikelihood
from igsurv.likelihood.rows import Layout, Sums, UnitLikelihood
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors

_LIKELIHOODS: dict[str, Callable[..., UnitLikelihood]] = {
    "rows": rows.of_rows,
    "groups": of_groups,
    "periods": histories.of_periods,
    "exposure": histories.of_exposure,
}


class Likelihood(Protocol):
    """A log-likelihood, ready for many passes. ``model`` may have other parameters at their edge."""

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        """Its value at ``u`` and, up to ``order``, its score and Hessian."""

    def score_products(self, model: Model, u: Array) -> Array:
        """The sum of the outer products of the independent units' scores."""


def in_memory(model: Model, data: Data, layout: Layout = Predictors.of) -> UnitLikelihood:
    """The likelihood that a model picks for these data, in the coordinates that ``layout`` uses."""
    if factored := model.factored(data):
        return of_factors(model, data, *factored, layout)
    return _LIKELIHOODS[model.likelihood(isinstance(data, Histories))](data, layout)


def likelihood_of(model: Model, source: Source, layout: Layout) -> Likelihood:
    """As `in_memory`, for rows that may also be on Dask."""
    if isinstance(source, Data):
        return in_memory(model, source, layout)
    assert isinstance(source, Partitioned)
    return PartitionedLikelihood(source, partial(in_memory, model, layout=layout))


def by_row(model: Model, data: Data, coefficients: Array) -> tuple[Array, Array]:
    """Each unit's log-likelihood and its gradient in the coefficients, without weights."""
    return in_memory(model, data.with_weights(1.0)).by_row(model, coefficients)


def hazard_until(
    model: Model, data: Data, coefficients: Array, times: Array
) -> tuple[Array, Array]:
    """Each unit's cumulative hazard from its entry to a time, and the gradient of that."""
    entry, endless = data.outcomes.entry, np.isinf(times)
    until = right_censored(np.where(endless, entry, np.maximum(times, entry)), np.False_, entry)
    value, gradient = by_row(model, replace(data, outcomes=until, extras={}), coefficients)
    return np.where(endless, np.inf, 0.0 - value), -gradient
