"""The two likelihoods of covariates that change in steps.

Under proportional hazards a period is a row with delayed entry. Under cumulative exposure, survival
is S0(integral of exp(-predictor)): up to a time t, a history is as harsh as one constant predictor
z = log(t / exposure). So the ordinary row serves, with z in place of the first predictor. Its design
is the exposure-weighted mean of the periods' designs, and its curvature is minus their covariance.
"""

from dataclasses import replace

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.histories import Histories
from igsurv.likelihood.rows import Chunk, Layout, Sums, UnitLikelihood, chunks
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors


def of_periods(data: Histories, layout: Layout) -> UnitLikelihood:
    """The present covariates multiply the present hazard."""
    pieces = chunks(data.periods(), layout)[0]
    return UnitLikelihood(data, (replace(c, rows=data.steps.subject[c.rows]) for c in pieces))


class _ExposureChunk:
    """A chunk of subjects, with the length, predictors and owner of each period that they lived."""

    def __init__(self, inner: Chunk, data: Histories, layout: Layout) -> None:
        steps = data.steps
        periods, owner = steps.of(inner.rows)
        length = np.minimum(steps.stop[periods], inner.times[0][owner]) - steps.start[periods]
        lived = length > 0
        self.rows, self._inner = inner.rows, inner
        self._owner, self._length = owner[lived], length[lived]
        self._periods = layout(steps.designs, periods[lived])
        self._block, design = next(iter(self._periods.matrices.items()))
        self._design = design if design.ndim == 2 else np.outer(design, np.ones(lived.sum()))
        self._at = self._periods.slices[self._block]

    def _equivalent(self, u: Array) -> tuple[Chunk, Array, Array, Array]:
        """The ordinary chunk, each period's share of exposure, and what a failure adds by row."""
        inner, owner = self._inner, self._owner
        first = np.flatnonzero(np.r_[True, np.diff(owner) > 0])
        last = np.r_[first[1:], len(owner)] - 1
        predictor = np.broadcast_to(self._periods.at(u)[self._block], owner.shape)
        exposure = self._length * np.exp(predictor[last][owner] - predictor)
        total = np.add.reduceat(exposure, first)
        share = exposure / total[owner]
        mean = np.add.reduceat(self._design * share, first, axis=1)
        excess = np.log(inner.times[0] / total)
        offset = predictor[last] + excess - u[self._at] @ mean
        predictors = Predictors(
            {**inner.predictors.matrices, self._block: mean},
            {**inner.predictors.offsets, self._block: offset},
        )
        # A density is per unit of time at the last stress, not at the equivalent one.
        failed = inner.weight if inner.kind == "exact" else np.zeros(len(self.rows))
        extra = failed * np.vstack([excess, mean - self._design[:, last]])
        return replace(inner, predictors=predictors), share, failed, extra

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        ordinary, share, failed, extra = self._equivalent(u)
        table = ordinary.derivatives(model, u, order)
        sums, at = ordinary.summed(table), self._at
        sums.gradient[at] += extra[1:].sum(axis=1)
        if order == 2 and len(self._design):
            centred = self._design - ordinary.predictors.matrices[self._block][:, self._owner]
            sums.hessian[at, at] -= (centred * share * (table[1] + failed)[self._owner]) @ centred.T
        return sums._replace(value=sums.value + extra[0].sum())

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        ordinary, _, _, extra = self._equivalent(u)
        values, scores = ordinary.by_row(model, u)
        scores[:, self._at] += extra[1:].T
        return values + extra[0], scores


def of_exposure(data: Histories, layout: Layout) -> UnitLikelihood:
    """A unit ages at the rate that its present covariates set."""
    return UnitLikelihood(data, (_ExposureChunk(c, data, layout) for c in chunks(data, layout)[0]))
