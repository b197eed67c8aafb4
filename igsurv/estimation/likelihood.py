"""The log-likelihood, score and Hessian as sums over blocks of like rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import layout
from igsurv.estimation.coordinates import BLOCK_ROWS, Coordinates
from igsurv.estimation.kernels import kernel
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Observations


class Sums(NamedTuple):
    """``magnitude`` adds the terms' sizes, and so bounds the rounding in ``value``."""

    value: float
    magnitude: float
    gradient: Array
    hessian: Array

    @classmethod
    def total(cls, parts: Sequence["Sums"]) -> "Sums":
        return cls(*(sum(column) for column in zip(*parts, strict=True)))


@dataclass
class Chunk:
    """Rows of one kind. A block that is the same in every row has a 1-d design."""

    kind: str
    rows: Array
    times: list[Array]
    weight: Array
    designs: list[Array]
    offsets: list[Array]
    slices: list[slice]
    # The component of a mixture that these rows are known to come from.
    part: int | None = None

    def derivatives(
        self, model: Model, u: Array, order: int
    ) -> tuple[Array, list[tuple[Array, slice]]]:
        """Weighted derivatives by predictor, and the designs of the blocks that are free."""
        blocks = list(zip(self.designs, self.slices, strict=True))
        predictors = [
            u[at] @ z + offset for (z, at), offset in zip(blocks, self.offsets, strict=True)
        ]
        rows = kernel(model, self.kind, order, tuple(len(z) > 0 for z in self.designs), self.part)(
            self.times, predictors
        )
        table = np.empty((len(rows), len(self.rows)))
        for line, row in zip(table, rows, strict=True):
            np.multiply(row, self.weight, out=line)
        return table, [block for block in blocks if len(block[0])]

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        return self.assemble(*self.derivatives(model, u, order), len(u))

    @staticmethod
    def assemble(table: Array, blocks: list[tuple[Array, slice]], size: int) -> Sums:
        """X'g and X'WX."""
        totals = table.sum(axis=1)
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        for line, total, index in zip(table[1:], totals[1:], layout(len(blocks))[1:], strict=False):
            (x, at), (y, by) = blocks[index[0]], blocks[index[-1]]
            if len(index) == 1:
                gradient[at] = x @ line if x.ndim == 2 else x * total
                continue
            if x.ndim == y.ndim == 2:
                part = (x * line) @ y.T
            elif x.ndim == 2:
                part = (x @ line)[:, None] * y
            else:
                part = x[:, None] * (y @ line if y.ndim == 2 else y * total)
            hessian[at, by], hessian[by, at] = part, part.T
        return Sums(totals[0], np.abs(table[0]).sum(), gradient, hessian)

    def by_row(self, model: Model, u: Array) -> Array:
        """Each row's weighted term, followed by its gradient."""
        table, blocks = self.derivatives(model, u, 1)
        lines = [
            z.reshape(len(z), -1) * line for (z, _), line in zip(blocks, table[1:], strict=True)
        ]
        return np.concatenate([table[:1], *lines]).T


def _blocks(rows: Array, known: Array) -> Iterator[tuple[int | None, Array]]:
    for label in [-1] if known is None else np.unique(known[rows]):
        own = rows if known is None else rows[known[rows] == label]
        for block in np.array_split(own, -(-len(own) // BLOCK_ROWS)):
            yield int(label) if label >= 0 else None, block


def chunks(
    observations: Observations,
    columns: Sequence[Sequence[Array]],
    coordinates: Coordinates,
    known: Array = None,
) -> Iterator[Chunk]:
    """Sort rows by the function that they need, and cut them into blocks."""
    for kind, all_rows, times, sign in observations.terms():
        for part, rows in _blocks(all_rows, known if sign > 0 else None):
            designs, offsets = zip(
                *(b.rows(x, rows) for b, x in zip(coordinates.bases, columns, strict=True)),
                strict=True,
            )
            weight = sign * observations.weight[rows]
            yield Chunk(
                kind,
                rows,
                [t[rows] for t in times],
                weight,
                list(designs),
                list(offsets),
                coordinates.slices,
                part,
            )


class Likelihood:
    """The rows of one table in memory, ready for many passes."""

    def __init__(
        self, parts: Sequence[Any], rows: int, clusters: Array = None, constants: Array = 0.0
    ) -> None:
        self._chunks, self._rows, self._clusters = parts, rows, clusters
        self._constants, self._constant = constants, float(np.sum(constants))

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        nothing = Sums(self._constant, 0.0, np.zeros(len(u)), np.zeros((len(u), len(u))))
        with np.errstate(all="ignore"):
            return Sums.total([nothing, *(chunk.sums(model, u, order) for chunk in self._chunks)])

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        """Each row's weighted log-likelihood and score."""
        table = np.zeros((self._rows, 1 + len(u)))
        with np.errstate(all="ignore"):
            for chunk in self._chunks:
                np.add.at(table, chunk.rows, chunk.by_row(model, u))
        return table[:, 0] + self._constants, table[:, 1:]

    def meat(self, model: Model, u: Array) -> Array:
        """The middle of the sandwich: outer products of the scores of independent units."""
        scores = self.by_row(model, u)[1]
        if self._clusters is not None:
            scores = group_sums(scores, self._clusters)
        return scores.T @ scores


def group_sums(lines: Array, groups: Array) -> Array:
    """Add up the lines that share a group number."""
    sums = np.zeros((groups.max(initial=-1) + 1, lines.shape[1]))
    np.add.at(sums, groups, lines)
    return sums
