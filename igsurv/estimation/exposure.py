"""The cumulative exposure model, S0(integral of exp(-predictor)).

Up to a time t, a history is as harsh as one constant predictor z = log(t / exposure). So the
ordinary row serves, with z in place of the first predictor. Its design is the exposure-weighted
mean of the periods' designs, and its curvature is minus their covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from igsurv.arrays import Array
from igsurv.estimation.coordinates import Coordinates
from igsurv.estimation.likelihood import Chunk, Sums, chunks
from igsurv.estimation.models import Model

if TYPE_CHECKING:
    from igsurv.estimation.histories import Histories


@dataclass
class ExposureChunk:
    """A chunk of subjects, with the length, design and owner of each period that they lived."""

    inner: Chunk
    owner: Array
    length: Array
    design: Array
    offset: Array

    @property
    def rows(self) -> Array:
        return self.inner.rows

    def _equivalent(self, u: Array) -> tuple[Chunk, Array, Array, Array]:
        """The ordinary chunk, each period's share of exposure, and what a failure adds by row."""
        inner, beta = self.inner, u[self.inner.slices[0]]
        first = np.flatnonzero(np.r_[True, np.diff(self.owner) > 0])
        last = np.r_[first[1:], len(self.owner)] - 1
        predictor = beta @ self.design + self.offset
        exposure = self.length * np.exp(predictor[last][self.owner] - predictor)
        total = np.add.reduceat(exposure, first)
        share = exposure / total[self.owner]
        mean = np.add.reduceat(self.design * share, first, axis=1)
        excess = np.log(inner.times[0] / total)
        offsets = [predictor[last] + excess - beta @ mean, *inner.offsets[1:]]
        # A density is per unit of time at the last stress, not at the equivalent one.
        failed = inner.weight * (inner.kind == "exact")
        ordinary = replace(inner, designs=[mean, *inner.designs[1:]], offsets=offsets)
        return ordinary, share, failed, failed * np.vstack([excess, mean - self.design[:, last]])

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        ordinary, share, failed, extra = self._equivalent(u)
        table, blocks = ordinary.derivatives(model, u, order)
        sums, at = ordinary.assemble(table, blocks, len(u)), ordinary.slices[0]
        sums.gradient[at] += extra[1:].sum(axis=1)
        if order == 2 and len(self.design):
            centred = self.design - ordinary.designs[0][:, self.owner]
            sums.hessian[at, at] -= (centred * share * (table[1] + failed)[self.owner]) @ centred.T
        return sums._replace(value=sums.value + extra[0].sum())

    def by_row(self, model: Model, u: Array) -> Array:
        ordinary, _, _, extra = self._equivalent(u)
        table = ordinary.by_row(model, u)
        table[:, : len(extra)] += extra.T
        return table


def exposure_chunks(sample: "Histories", coordinates: Coordinates) -> Iterator[ExposureChunk]:
    """The terms of a sample's likelihood."""
    steps = sample.steps
    for chunk in chunks(sample.observations, sample.columns, coordinates):
        periods, owner = steps.of(chunk.rows)
        length = np.minimum(steps.stop[periods], chunk.times[0][owner]) - steps.start[periods]
        periods, owner, length = (a[length > 0] for a in (periods, owner, length))
        design, offset = coordinates.bases[0].rows(steps.columns, periods)
        design = design if design.ndim == 2 else np.outer(design, np.ones(len(periods)))
        yield ExposureChunk(chunk, owner, length, design, offset)
