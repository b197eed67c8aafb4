"""The likelihood of independent rows, as sums over blocks of like ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import BLOCK_ROWS, Data, Designs
from igsurv.frames.outcomes import Term
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors, kernel
from igsurv.threads import S, T, in_threads, keep_freed_memory

# Some rows' predictors, in whichever coordinates the caller works.
Layout = Callable[[Designs, Array], Predictors]
# Steps on so many rows last long enough for threads to run side by side. With more columns than
# this, most of the work is in matrix products, which BLAS shares out itself.
_CHUNK_ROWS, _FEW_COLUMNS = 2**15, 32
_FEWEST_SHARED = 6  # chunks: on fewer, threads cost more than they save


def _is_tall(data: Data) -> bool:
    if len(data.outcomes) <= _CHUNK_ROWS:
        return False
    return sum(len(block.names) for block in data.designs.values()) <= _FEW_COLUMNS


def _each(function: Callable[[S], T], items: Sequence[S], shared: bool) -> list[T]:
    if not shared or len(items) < _FEWEST_SHARED:
        return list(map(function, items))
    # Censored rows cost the most and come last, so threads share the work best from the end.
    return in_threads(function, items[::-1])[::-1]


class Sums(NamedTuple):
    """``magnitude`` adds the terms' sizes, and so bounds the rounding in ``value``."""

    value: float
    magnitude: float
    gradient: Array
    hessian: Array

    @classmethod
    def total(cls, parts: Iterable["Sums"]) -> "Sums":
        return cls(*(sum(column) for column in zip(*parts, strict=True)))


class Piece(Protocol):
    """A part of the log-likelihood, which belongs to the units ``rows``."""

    rows: Array

    def sums(self, model: Model, u: Array, order: int) -> Sums: ...

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]: ...


@dataclass
class Chunk:
    """Rows with one kind of term. Weights carry the term's sign."""

    kind: str
    part: int | None
    rows: Array
    times: list[Array]
    weight: Array
    predictors: Predictors

    @cached_property
    def _unweighted(self) -> bool:
        return bool((self.weight == 1).all())

    def _weighted(self, line: Array) -> Array:
        ready = self._unweighted and np.shape(line) == self.weight.shape
        return line if ready else line * self.weight

    def derivatives(self, model: Model, u: Array, order: int) -> list[Array]:
        """A line for the weighted terms, and one for each of their derivatives by predictor."""
        term = kernel(model, self.kind, order, self.predictors.active, self.part)
        return list(map(self._weighted, term(self.times, self.predictors.at(u))))

    def summed(self, table: Sequence[Array]) -> Sums:
        return Sums(table[0].sum(), np.abs(table[0]).sum(), *self.predictors.summed(table[1:]))

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        return self.summed(self.derivatives(model, u, order))

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        value, *slopes = self.derivatives(model, u, 1)
        return value, self.predictors.gradient(slopes, value.shape)


def chunks(data: Data, layout: Layout) -> tuple[list[Chunk], Array]:
    """The terms, cut into blocks of rows, and each row's constant."""
    terms, constants = data.terms()
    size = BLOCK_ROWS
    if _is_tall(data):
        size = _CHUNK_ROWS
        keep_freed_memory()

    def chunk(part: tuple[Term, Array]) -> Chunk:
        term, rows = part
        times, weight = [t[rows] for t in term.times], term.sign * data.outcomes.weight[rows]
        return Chunk(term.kind, term.part, rows, times, weight, layout(data.designs, rows))

    parts = [(t, rows) for t in terms for rows in np.array_split(t.rows, -(-len(t.rows) // size))]
    return _each(chunk, parts, _is_tall(data)), constants


class UnitLikelihood:
    """A `Likelihood` in memory, which can also be told apart by unit."""

    def __init__(self, data: Data, pieces: Iterable[Piece], constants: Array = 0.0) -> None:
        self._data, self._pieces, self._constants = data, list(pieces), constants
        self._constant = float(np.sum(constants))
        # A piece may stand for more rows than it has, as binned ones do.
        self._tall = _is_tall(data) and sum(np.size(x.rows) for x in self._pieces) > _CHUNK_ROWS

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        nothing = Sums(self._constant, 0.0, np.zeros(len(u)), np.zeros((len(u), len(u))))
        # A user's family may not be safe to run twice at once.
        shared = self._tall and model.built_in
        with np.errstate(all="ignore"):
            parts = _each(lambda piece: piece.sums(model, u, order), self._pieces, shared)
            return Sums.total([nothing, *parts])

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        """Each unit's weighted log-likelihood and score."""
        values = np.zeros(len(self._data.outcomes))
        scores = np.zeros((len(values), len(u)))
        with np.errstate(all="ignore"):
            for piece in self._pieces:
                for total, part in zip((values, scores), piece.by_row(model, u), strict=True):
                    np.add.at(total, piece.rows, part)
        return values + self._constants, scores

    def score_products(self, model: Model, u: Array) -> Array:
        scores, clusters = self.by_row(model, u)[1], self._data.clusters
        if clusters is not None:
            by_row, scores = scores, np.zeros((clusters.max(initial=-1) + 1, len(u)))
            np.add.at(scores, clusters, by_row)
        return scores.T @ scores


def of_rows(data: Data, layout: Layout) -> UnitLikelihood:
    """Each row is a unit."""
    return UnitLikelihood(data, *chunks(data, layout))
