"""Log-likelihoods at many points, or of many small samples, in one pass.

A `Batch` takes points ``u``, a row each, and the number of the sample that each is meant for. It
returns values, gradients and Hessians with a leading axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import layout as pairs_of
from igsurv.frames.data import BLOCK_ROWS, Data, Source
from igsurv.frames.groups import numbered
from igsurv.frames.histories import Histories
from igsurv.likelihood.factors import factors
from igsurv.likelihood.frailty.groups import Groups
from igsurv.likelihood.protocol import Likelihood, likelihood_of
from igsurv.likelihood.rows import Layout
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors, kernel

Values = tuple[Array, Array, Array]
Batch = Callable[[Array, Array], Values]
# Rows times coefficients squared. Beyond this, one point at a time wastes nothing and needs less memory.
_MOST_PRODUCTS = 500_000
_MOST_ENTRIES = 2**21  # of Hessians or of products of columns, held at once


def most_points(size: int) -> int:
    """How many Hessians of so many coordinates may be held at once."""
    return max(1, _MOST_ENTRIES // max(size, 1) ** 2)


def in_parts(count: int, size: int) -> list[Array]:
    """The numbers of so many points with ``size`` coordinates, in parts of `most_points` at most."""
    return np.array_split(np.arange(count), max(1, -(-count // most_points(size))))


class Stacked:
    """`Predictors` with a column for each of ``rows``, for many points at once."""

    def __init__(self, predictors: Predictors, rows: int) -> None:
        self.names, self.active = list(predictors.matrices), predictors.active
        alike = all(np.ndim(z) == 1 for z in predictors.matrices.values())
        self.rows = 1 if alike and not any(map(np.ndim, predictors.offsets.values())) else rows
        self._offsets = np.array([x + np.zeros(self.rows) for x in predictors.offsets.values()])
        self.predictors, self._size, self._mixing = predictors, predictors.size, predictors.mixing
        # Each block's design, rows by its own coordinates, and where those are.
        self._blocks = [
            (np.zeros((self.rows, len(z))) + z.T, predictors.slices[name])
            for name, z in predictors.matrices.items()
        ]
        self._free = list(compress(self._blocks, self.active))
        self.pairs = pairs_of(len(self._free))[1 + len(self._free) :]
        self._products: dict[tuple[int, int], Array] = {}

    def _mixed(self, u: Array) -> Array:
        return u if self._mixing is None else u @ self._mixing.T

    def at(self, u: Array) -> Array:
        """Blocks by points by rows."""
        u = self._mixed(u)
        return np.array([u[:, at] @ z.T for z, at in self._blocks]) + self._offsets[:, None]

    def paired(self, u: Array) -> Array:
        """Blocks by rows, where each row has a point of its own."""
        u = self._mixed(u)
        return np.array([(z * u[:, at]).sum(axis=1) for z, at in self._blocks]) + self._offsets

    def _crossed(self, line: Array, a: int, b: int) -> Array:
        """X'WY of two blocks, for each point's weights."""
        x, y = self._free[a][0], self._free[b][0]
        if x.size * y.shape[1] > _MOST_ENTRIES:
            return np.array([x.T @ (y * weight[:, None]) for weight in line])
        if (a, b) not in self._products:
            self._products[a, b] = (x[:, :, None] * y[:, None, :]).reshape(self.rows, -1)
        return (line @ self._products[a, b]).reshape(len(line), x.shape[1], y.shape[1])

    def summed(self, table: Array) -> Values:
        """From a kernel's lines, each points by rows."""
        count, size = table.shape[1], self._size
        gradient, hessian = np.zeros((count, size)), np.zeros((count, size, size))
        for line, (z, at) in zip(table[1:], self._free, strict=False):
            gradient[:, at] = line @ z
        for line, (a, b) in zip(table[1 + len(self._free) :], self.pairs, strict=True):
            at, by, part = self._free[a][1], self._free[b][1], self._crossed(line, a, b)
            hessian[:, at, by], hessian[:, by, at] = part, part.transpose(0, 2, 1)
        if self._mixing is not None:
            gradient, hessian = gradient @ self._mixing, self._mixing.T @ hessian @ self._mixing
        return table[0].sum(axis=1), gradient, hessian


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

    def places(self, terms: Array, slot: Array) -> Array:
        """Where they are in a flat table of points by rows."""
        return slot if self.stacked.rows == 1 else slot * self.stacked.rows + self.row[terms]

    def lines(
        self, kind: str, times: Sequence[Array], predictors: Array, places: Array
    ) -> list[Array]:
        """Terms, and their two derivatives by predictor."""
        named = self.model.named(block.ravel()[places] for block in predictors)
        return kernel(self.model, kind, 2, self.stacked.active, self.part)(times, named)


def scatter(table: Array, places: Array, lines: Sequence[Array], weight: Array) -> None:
    """Add weighted lines into a table of lines by points by rows."""
    for total, line in zip(table.reshape(len(table), -1), lines, strict=True):
        total += np.bincount(places, line * weight, len(total))


def _summed(
    stacked: Stacked, kinds: list[Terms], constants: Array, u: Array, which: Array
) -> Values:
    parts, step = [], 2 * BLOCK_ROWS * len(constants) // max(sum(len(t.row) for t in kinds), 1)
    lines = 1 + sum(stacked.active) + len(stacked.pairs)
    step = max(1, min(step, _MOST_ENTRIES // (lines * stacked.rows)))
    for start in range(0, len(u), step):
        points, samples = u[start : start + step], which[start : start + step]
        predictors = stacked.at(points)
        table = np.zeros((lines, *predictors.shape[1:]))
        for kind in kinds:
            terms, slot = kind.select(samples)
            if terms.size:
                places, times = kind.places(terms, slot), [t[terms] for t in kind.times]
                found = kind.lines(kind.kind, times, predictors, places)
                scatter(table, places, found, kind.weight[terms])
        parts.append(stacked.summed(table))
    value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
    return value + constants[which], gradient, hessian


def added(parts: Sequence[tuple[Batch, slice]], u: Array, which: Array) -> Values:
    """The sum of some functions, each of its own slice of the coordinates."""
    value, gradient, hessian = np.zeros(len(u)), np.zeros(u.shape), np.zeros((*u.shape, u.shape[1]))
    for batch, at in parts:
        own = batch(u[:, at], which)
        value += own[0]
        gradient[:, at] += own[1]
        hessian[:, at, at] += own[2]
    return value, gradient, hessian


def of_samples(model: Model, stacked: Stacked, data: Data, owner: Array, row: Array) -> Batch:
    """Of many samples laid end to end in ``data``: each row's sample, ascending, and its design row."""
    if not (factored := model.factored(data)):
        return _of_terms(model, stacked, data, owner, row)
    parts, (rows, rest) = [], factored
    for k, own, at, predictors in factors(model, rows, stacked.predictors):
        layout = Stacked(predictors, stacked.rows)
        parts.append((_of_terms(model.factors[k][0], layout, own, owner, row), at))
    if rest.outcomes.weight.any():
        parts.append((_of_terms(model, stacked, rest, owner, row), slice(None)))
    return partial(added, parts)


def _of_terms(model: Model, stacked: Stacked, data: Data, owner: Array, row: Array) -> Batch:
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
