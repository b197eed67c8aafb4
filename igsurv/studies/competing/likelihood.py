"""The likelihood of competing causes, as the product of the cause-specific ones.

Each factor involves one cause's coefficients, so the work grows only as the number of causes.
Failures of unknown cause do not factor, and keep their terms in the whole model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.likelihood.rows import Chunk, Layout, Sums, UnitLikelihood, chunks
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.studies.competing.data import CAUSES, UNKNOWN
from igsurv.studies.competing.model import Competing, block_name


class Factor(NamedTuple):
    """Cause ``k``'s rows, in which the others are censoring; its coefficients; and their predictors."""

    k: int
    data: Data
    at: slice
    predictors: Predictors


def part_of(model: Model, k: int) -> Model:
    """The model of cause ``k``."""
    assert isinstance(model, Competing)
    return list(model.held_parts.values())[k]


def unknown_only(data: Data) -> Data:
    """With no weight but that of the failures of unknown cause."""
    seen = data.outcomes
    return data.with_weights(seen.weight * (seen.failed & (data.extras[CAUSES] == UNKNOWN)))


def factors(model: Model, data: Data, whole: Predictors) -> Iterator[Factor]:
    """One for each cause. ``whole`` are the predictors of the joint model."""
    assert isinstance(model, Competing) and whole.mixing is None
    seen, codes = data.outcomes, data.extras[CAUSES]
    weight = seen.weight - unknown_only(data).outcomes.weight
    for k, (cause, part) in enumerate(model.parts.items()):
        names = {own: block_name(cause, own) for own in part.blocks}
        places = [whole.slices[name] for name in names.values()]
        predictors = Predictors(
            {own: whole.matrices[name] for own, name in names.items()},
            {own: whole.offsets[name] for own, name in names.items()},
        )
        outcomes = right_censored(seen.lower, seen.failed & (codes == k), seen.entry, weight)
        yield Factor(k, Data(outcomes), slice(places[0].start, places[-1].stop), predictors)


@dataclass
class _Own:
    """A `Piece` that is some of one cause's terms."""

    k: int
    at: slice
    chunk: Chunk
    rows: Array

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        own = self.chunk.sums(part_of(model, self.k), u[self.at], order)
        gradient, hessian = np.zeros(len(u)), np.zeros((len(u), len(u)))
        gradient[self.at], hessian[self.at, self.at] = own.gradient, own.hessian
        return own._replace(gradient=gradient, hessian=hessian)

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        scores = np.zeros((len(self.rows), len(u)))
        value, scores[:, self.at] = self.chunk.by_row(part_of(model, self.k), u[self.at])
        return value, scores


def of_causes(model: Model, data: Data, layout: Layout) -> UnitLikelihood:
    """Each row is a unit."""

    def pieces(factor: Factor) -> list[_Own]:
        own = chunks(factor.data, lambda _, rows: factor.predictors.take(rows))[0]
        return [_Own(factor.k, factor.at, chunk, chunk.rows) for chunk in own]

    known = factors(model, data, layout(data.designs, slice(None)))
    unknown = chunks(unknown_only(data), layout)[0]
    return UnitLikelihood(data, [*(x for factor in known for x in pieces(factor)), *unknown])
