"""Integrals along x of smooth functions of (x, y), as Chebyshev series on panels of x."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from igsurv.arrays import Array

TERMS = 20
NODES = chebyshev.chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
_INTEGRATED = chebyshev.chebint(np.eye(TERMS), lbnd=-1)
_WEIGHTS = _INTEGRATED.sum(axis=0) @ _TO_SERIES
# The last two terms, as a share of the sum that is wanted. The error is less, and averages out.
_TOLERANCE = 1e-9
_MOST_HALVINGS = 16  # a spline's knot takes about ten
_MOST_PANELS = 200
_BLOCK = 2048  # points in one product: few enough to stay in cache


class TooWideError(Exception):
    """One series in y cannot follow the functions."""


def powers(u: Array, terms: int = TERMS) -> Array:
    """The Chebyshev polynomials at points of [-1, 1], with a row for each point."""
    return chebyshev.chebvander(u, terms - 1)


@dataclass(frozen=True)
class Surface:
    """Series by panel, term in x, function and term in y: of the functions, and of their integrals."""

    edges: Array
    rates: Array
    integrals: Array

    def _place(self, x: Array) -> tuple[Array, Array]:
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], x)
        return panel, 2 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 1

    def across(self, x: Array, function: int) -> tuple[Array, Array]:
        """The series in y, at each of a few ``x``, of one function's integral and of the function."""
        panel, u = self._place(x)
        terms = np.cos(np.arccos(u)[:, None, None] * np.arange(TERMS + 1))
        integral = terms @ self.integrals[panel, :, function]
        return integral[:, 0], (terms[..., :-1] @ self.rates[panel, :, function])[:, 0]

    def at(self, x: Array, in_y: Array, functions: slice) -> Array:
        """Some integrals, a line for each, at many points: increasing ``x``, and the `powers` of y."""
        panel, u = self._place(x)
        series = self.integrals[:, :, functions]
        values = np.empty((series.shape[2], len(x)))
        in_x = powers(u, TERMS + 1)
        breaks = np.r_[np.searchsorted(panel, np.arange(len(series) + 1)), 0 : len(x) : _BLOCK]
        for start, stop in pairwise(np.unique(breaks)):
            own = series[panel[start]].reshape(TERMS + 1, -1).T @ in_x[start:stop].T
            own = own.reshape(len(values), TERMS, -1)
            values[:, start:stop] = np.einsum("fyn,yn->fn", own, in_y[start:stop].T)
        return values


def _assembled(low: Array, high: Array, series: Array) -> Surface:
    order = np.argsort(low)
    rates, half = series[:, order].transpose(1, 2, 0, 3), (high - low)[order] / 2
    integrals = np.einsum("ix,pxfy->pify", _INTEGRATED, rates * half[:, None, None, None])
    integrals[1:, 0] += np.cumsum(integrals.sum(axis=1), axis=0)[:-1]
    return Surface(np.r_[low[order], high.max()], rates, integrals)


def tabulate(
    f: Callable[[Array], Array],
    edges: Array,
    positive: list[int],
    weight: Callable[[Array, Array], Array],
) -> Surface | None:
    """Halve the panels between ``edges`` until the series fit; None if they never do.

    ``f(x)`` has a line for each function, and a last axis for y at `NODES`. The ``positive``
    functions are the ones that are checked. ``weight(a, b)`` is that of the integrals to be taken
    that meet each stretch of x, so that the error is judged as a share of their sum.
    """
    low, high, kept = edges[:-1], edges[1:], []
    settled = np.zeros((len(positive), 1, TERMS))
    for _ in range(_MOST_HALVINGS + 1):
        half = (high - low) / 2
        x = (low + half)[:, None] + half[:, None] * NODES
        values = f(x)
        if not np.isfinite(values).all():
            raise TooWideError
        series = _TO_SERIES @ values @ _TO_SERIES.T
        sums = np.einsum("px,fpxy->fpy", weight(x, x) * _WEIGHTS * half[:, None], values[positive])
        allowed = _TOLERANCE * (settled + sums.sum(axis=1, keepdims=True)).min(axis=2)
        sizes = np.abs(series[positive]) * (weight(low, high) * half)[:, None, None]
        rough = (sizes[:, :, -2:].sum(axis=2).max(axis=2) > allowed).any(axis=0)
        if (sizes[..., -2:].sum(axis=3).max(axis=2) > allowed).any():
            raise TooWideError
        kept.append((low[~rough], high[~rough], series[:, ~rough]))
        settled += sums[:, ~rough].sum(axis=1, keepdims=True)
        if not rough.any():
            lows, highs, parts = zip(*kept, strict=True)
            return _assembled(np.hstack(lows), np.hstack(highs), np.concatenate(parts, axis=1))
        if rough.sum() > _MOST_PANELS:
            break
        middle = (low + half)[rough]
        low, high = np.r_[low[rough], middle], np.r_[middle, high[rough]]
    return None
