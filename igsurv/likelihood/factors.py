"""A likelihood that is a product over the models that one is made of, such as competing causes.

Each factor involves only its own coefficients, so the work grows only as the number of factors.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.likelihood.rows import Chunk, Layout, Sums, UnitLikelihood, chunks
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors


class Factor(NamedTuple):
    """The rows of the model's factor ``k``, the place of its coefficients, and their predictors."""

    k: int
    data: Data
    at: slice
    predictors: Predictors


def factors(model: Model, rows: list[Data], whole: Predictors) -> Iterator[Factor]:
    """``rows`` are each factor's, and ``whole`` the predictors of the joint model."""
    assert whole.mixing is None
    for k, (_, names) in enumerate(model.factors):
        places = [whole.slices[name] for name in names.values()]
        predictors = Predictors(
            {own: whole.matrices[name] for own, name in names.items()},
            {own: whole.offsets[name] for own, name in names.items()},
        )
        yield Factor(k, rows[k], slice(places[0].start, places[-1].stop), predictors)


@dataclass
class _Own:
    """A `Piece` that is some of one factor's terms."""

    k: int
    at: slice
    chunk: Chunk
    rows: Array

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        own = self.chunk.sums(model.factors[self.k][0], u[self.at], order)
        gradient, hessian = np.zeros(len(u)), np.zeros((len(u), len(u)))
        gradient[self.at], hessian[self.at, self.at] = own.gradient, own.hessian
        return own._replace(gradient=gradient, hessian=hessian)

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        scores = np.zeros((len(self.rows), len(u)))
        value, scores[:, self.at] = self.chunk.by_row(model.factors[self.k][0], u[self.at])
        return value, scores


def of_factors(
    model: Model, data: Data, own: list[Data], rest: Data, layout: Layout
) -> UnitLikelihood:
    """Each row is a unit. ``own`` and ``rest`` are from `Model.factored`."""

    def pieces(factor: Factor) -> list[_Own]:
        own = chunks(factor.data, lambda _, rows: factor.predictors.take(rows))[0]
        return [_Own(factor.k, factor.at, chunk, chunk.rows) for chunk in own]

    known = factors(model, own, layout(data.designs, slice(None)))
    shared = chunks(rest, layout)[0]
    return UnitLikelihood(data, [*(x for factor in known for x in pieces(factor)), *shared])
