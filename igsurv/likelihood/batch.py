"""Log-likelihoods at many points, or of many small samples, in one pass.

A `Batch` takes points ``u``, a row each, and the number of the sample that each is meant for. It
returns values, gradients and Hessians with a leading axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import layout as pairs_of
from igsurv.frames.data import BLOCK_ROWS, Data, Source
from igsurv.frames.groups import numbered
from igsurv.frames.histories import Histories
from igsurv.likelihood.frailty.groups import Groups
from igsurv.likelihood.protocol import Likelihood, likelihood_of
from igsurv.likelihood.rows import Layout
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors, kernel

Values = tuple[Array, Array, Array]
Batch = Callable[[Array, Array], Values]
# Rows times coefficients squared. Beyond this, one point at a time wastes nothing and needs less memory.
_MOST_PRODUCTS = 500_000


class Stacked:
    """`Predictors` with a column for each of ``rows``, for many points at once."""

    def __init__(self, predictors: Predictors, rows: int) -> None:
        self.names, self.active = list(predictors.matrices), predictors.active
        alike = all(np.ndim(z) == 1 for z in predictors.matrices.values())
        self.rows = 1 if alike and not any(map(np.ndim, predictors.offsets.values())) else rows
        self._offsets = np.array([x + np.zeros(self.rows) for x in predictors.offsets.values()])
        self._z = np.zeros((len(self.names), self.rows, predictors.size))
        for z, (name, at) in zip(self._z, predictors.slices.items(), strict=True):
            z[:, at] = predictors.matrices[name].T
        if predictors.mixing is not None:
            self._z = self._z @ predictors.mixing
        self._free = self._z[list(self.active)]
        self.pairs = pairs_of(len(self._free))[1 + len(self._free) :]

    @cached_property
    def _products(self) -> Array:
        z, products = self._free, []
        for a, b in self.pairs:
            product = z[a, :, :, None] * z[b, :, None, :]
            products.append(product if a == b else product + product.transpose(0, 2, 1))
        return np.reshape(products, (len(self.pairs), self.rows, -1))

    def at(self, u: Array) -> Array:
        """Blocks by points by rows."""
        return u @ self._z.transpose(0, 2, 1) + self._offsets[:, None]

    def paired(self, u: Array) -> Array:
        """Blocks by rows, where each row has a point of its own."""
        return (self._z * u).sum(axis=-1) + self._offsets

    def summed(self, table: Array) -> Values:
        """From a kernel's lines, each points by rows."""
        count, size = len(self._free), self._z.shape[-1]
        gradient = (table[1 : 1 + count] @ self._free).sum(axis=0)
        hessian = (table[1 + count :] @ self._products).sum(axis=0)
        return table[0].sum(axis=1), gradient, hessian.reshape(-1, size, size)


@dataclass(frozen=True)
class Terms:
    """Terms of one kind, in the order of the samples that own them. Each is at a row of ``stacked``."""

    model: Model
    stacked: Stacked
    kind: str
    owner: Array
    row: Array
    times: Sequence[Array]
    weight: Array
    part: int | None = None

    def select(self, which: Array) -> tuple[Array, Array]:
        """The terms of some samples, and the position of each one's sample among them."""
        first, after = (np.searchsorted(self.owner, which, side) for side in ("left", "right"))
        slot = np.repeat(np.arange(len(which)), after - first)
        return np.arange(len(slot)) + (after - np.cumsum(after - first))[slot], slot

    def cells(self, terms: Array, slot: Array) -> Array:
        """Where they are in a flat table of points by rows."""
        return slot if self.stacked.rows == 1 else slot * self.stacked.rows + self.row[terms]

    def lines(
        self, kind: str, times: Sequence[Array], predictors: Array, cells: Array
    ) -> list[Array]:
        """Terms, and their two derivatives by predictor."""
        named = self.model.named(block.ravel()[cells] for block in predictors)
        return kernel(self.model, kind, 2, self.stacked.active, self.part)(times, named)


def scatter(table: Array, cells: Array, lines: Sequence[Array], weight: Array) -> None:
    """Add weighted lines into a table of lines by points by rows."""
    for total, line in zip(table.reshape(len(table), -1), lines, strict=True):
        total += np.bincount(cells, line * weight, len(total))


def _summed(
    stacked: Stacked, kinds: list[Terms], constants: Array, u: Array, which: Array
) -> Values:
    parts, step = [], max(1, 2 * BLOCK_ROWS * len(constants) // sum(len(t.row) for t in kinds))
    for start in range(0, len(u), step):
        points, samples = u[start : start + step], which[start : start + step]
        predictors = stacked.at(points)
        table = np.zeros((1 + sum(stacked.active) + len(stacked.pairs), *predictors.shape[1:]))
        for kind in kinds:
            terms, slot = kind.select(samples)
            if terms.size:
                cells, times = kind.cells(terms, slot), [t[terms] for t in kind.times]
                lines = kind.lines(kind.kind, times, predictors, cells)
                scatter(table, cells, lines, kind.weight[terms])
        parts.append(stacked.summed(table))
    value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
    return value + constants[which], gradient, hessian


def of_samples(model: Model, stacked: Stacked, data: Data, owner: Array, row: Array) -> Batch:
    """Of many samples laid end to end in ``data``: each row's sample, ascending, and its design row."""
    terms, constants = data.terms()
    kinds = [
        Terms(
            model,
            stacked,
            term.kind,
            owner[term.rows],
            row[term.rows],
            [t[term.rows] for t in term.times],
            term.sign * data.outcomes.weight[term.rows],
            term.part,
        )
        for term in terms
    ]
    return partial(_summed, stacked, kinds, np.bincount(owner, constants + np.zeros(len(owner))))


def one_by_one(model: Model, likelihood: Likelihood, u: Array, _which: Array) -> Values:
    """A `Batch` from any likelihood."""
    value, _, gradient, hessian = zip(*(likelihood.sums(model, point) for point in u), strict=True)
    return np.array(value), np.array(gradient), np.array(hessian)


def of_source(model: Model, source: Source, layout: Layout) -> Batch:
    """Of one set of rows, whichever sample is asked for."""
    size = sum(len(block.names) for block in source.designs.values())
    plain = isinstance(source, Data) and not isinstance(source, Histories)
    if not plain or source.totals.rows * size**2 > _MOST_PRODUCTS:
        return partial(one_by_one, model, likelihood_of(model, source, layout))
    assert isinstance(source, Data)
    if model.likelihood(False) == "groups":
        return partial(Groups.of(source, layout, *numbered(source)).batch, model)
    row = np.arange(len(source.outcomes))
    stacked = Stacked(layout(source.designs, row), len(row))
    batch = of_samples(model, stacked, source, 0 * row, row)
    return lambda u, which: batch(u, 0 * which)
