"""A natural cubic spline that never falls: where its slope would be negative, it stays level.

The basis is Royston and Parmar's (2002), without the constant: x, and a column for each interior
knot that is zero below the first knot and linear above the last.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from operator import mul

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import entry, layout

_FEW = 8  # rows: as many as a recording is made and checked on


def _stacked(columns: list[Array], x: Array) -> Array:
    """Columns of the basis, some of them constants, as one array with a line like ``x`` for each."""
    return np.array(np.broadcast_arrays(*columns, x))[:-1]


@dataclass(frozen=True)
class RisingSpline:
    """``knots`` ascend, and include the two at the boundary. A coefficient may be an array."""

    knots: tuple[float, ...]

    def _cubics(self, x: Array, power: int) -> list[Array]:
        """The interior knots' columns with a power other than 3, up to the last knot."""
        first, *interior, last = self.knots

        def beyond(knot: float) -> Array:
            distance = anp.maximum(x - knot, 0.0)
            return reduce(mul, [distance] * power)  # several times faster than a power

        outer = beyond(first) if interior else 0.0
        return [beyond(knot) - (last - knot) / (last - first) * outer for knot in interior]

    def slopes(self, x: Array) -> list[Array]:
        """The derivatives of the basis, in traceable code."""
        return [1.0, *(3 * b for b in self._cubics(anp.minimum(x, self.knots[-1]), 2))]

    def basis(self, x: Array) -> list[Array]:
        """The columns at x. Beyond the last knot they are written as lines, since the cubes would cancel."""
        within = np.minimum(x, self.knots[-1])
        pairs = zip(self._cubics(within, 3), self._end_slopes[1:], strict=True)
        return [x, *(cubic + slope * (x - within) for cubic, slope in pairs)]

    def _bends(self, x: Array) -> list[Array]:
        """The second derivatives of the basis."""
        return [0.0, *(6 * b for b in self._cubics(np.minimum(x, self.knots[-1]), 1))]

    @cached_property
    def _end_slopes(self) -> list[float]:
        return self.slopes(self.knots[-1])

    @cached_property
    def _quadratics(self) -> Array:
        """Each column's slope as c + b y + a y**2, for y from 0 to 1 between two knots."""
        knots = np.array(self.knots)
        slope, bend = _stacked(self.slopes(knots), knots), _stacked(self._bends(knots), knots)
        width = np.diff(knots)
        c, b, a = slope[:, :-1], bend[:, :-1] * width, np.diff(bend) * width / 2
        return np.array([c, b, a]).transpose(0, 2, 1)

    def slope(self, x: Array, coefficients: tuple[Array, ...]) -> Array:
        """The slope of the plain spline, which may be negative, in traceable code."""
        return sum(g * s for g, s in zip(coefficients, self.slopes(x), strict=True))

    def _bend(self, x: Array, coefficients: Array) -> Array:
        """The second derivative of the plain spline."""
        return sum(g * b for g, b in zip(coefficients, self._bends(x), strict=True))

    def least_slope(self, coefficients: Array) -> Array:
        """Of the plain spline, for each column of a matrix of coefficients."""
        c, b, a = self._quadratics @ coefficients
        turn = np.clip(-b / np.where(a > 0, 2 * a, np.inf), 0, 1)
        return np.minimum(c + turn * (b + turn * a), c + b + a).min(axis=0)

    def pieces(self, coefficients: Array) -> tuple[Array, Array]:
        """Cuts from -inf to inf, at the knots and the slope's roots; and whether it falls between two.

        Both have a column for each of a matrix of coefficients. Some pieces are empty.
        """
        c, b, a = self._quadratics @ coefficients
        # The form of the quadratic formula that does not cancel.
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        roots = np.sort(np.clip(np.nan_to_num([q / a, c / q]), 0, 1), axis=0)
        knots = np.array(self.knots)[:, None]
        inner = knots[:-1] + np.diff(knots, axis=0) * np.array([0 * c, *roots])
        ends = np.ones((1, c.shape[1]))
        cuts = np.vstack(
            [-np.inf * ends, *inner.transpose(1, 0, 2), knots[-1] * ends, np.inf * ends]
        )
        middle = np.clip(cuts[:-1] / 2 + cuts[1:] / 2, knots[0], knots[-1])
        falls = self.slope(middle, tuple(coefficients)) < 0
        return cuts, falls & (cuts[1:] > cuts[:-1])

    def _levelled(self, x: Array, coefficients: Array, order: int) -> tuple[Array, Array]:
        """What the falling pieces take from the basis at x, and what their moving ends add to the Hessian."""
        (cuts, falls), size = self.pieces(coefficients), len(coefficients)
        lost, hessian = np.zeros((size, len(x))), np.zeros((size, size, len(x)))
        for i in map(int, np.flatnonzero(falls.any(axis=1))):
            # The level is tied to the plain spline at the first knot.
            start = cuts[max(i, 1)]
            reached = self.basis(np.clip(x, cuts[i], cuts[i + 1]))
            for total, end, begin in zip(lost, reached, self.basis(start), strict=True):
                total += falls[i] * (end - begin)
        if order == 2:
            # A root of the slope moves with the coefficients, by minus the basis' slopes over the bend.
            state = falls[0]
            for i in range(1, len(falls)):
                turns = (falls[i] != state) & (cuts[i + 1] > cuts[i])
                if turns.any():
                    state, root = state ^ turns, cuts[i]
                    slopes, bend = _stacked(self.slopes(root), root), self._bend(root, coefficients)
                    passed = turns & (root < x) & (bend != 0)
                    weight = np.where(passed, 1 / np.abs(bend + 0 * root), 0.0)
                    hessian += slopes[:, None] * slopes * weight
        return lost, hessian

    def __call__(self, order: int, x: Array, *coefficients: Array) -> list[Array]:
        """The table of `value`."""
        if max(map(np.size, (x, *coefficients))) > _FEW:
            return self.table(order, x, *coefficients)
        return _remembered(
            self, order, *((a.shape, a.tobytes()) for a in map(np.asarray, (x, *coefficients)))
        )

    def table(self, order: int, x: Array, *coefficients: Array) -> list[Array]:
        """The value and its derivatives, in x and then the coefficients; see `autodiff.primitive`."""
        size, given = len(coefficients), np.array(np.broadcast_arrays(*coefficients))
        basis: Array = self.basis(x)
        hessian = np.zeros((size, size))
        falling = self.least_slope(given.reshape(size, -1)).reshape(given.shape[1:]) < 0
        if falling.any():
            x, rows = np.broadcast_arrays(x, falling)
            own = (
                np.array([np.broadcast_to(g, x.shape)[rows] for g in given])
                if falling.ndim
                else given[:, None]
            )
            basis = np.array([np.broadcast_to(b, x.shape) for b in basis])
            hessian = np.zeros((size, size, *x.shape))
            lost, hessian[:, :, rows] = self._levelled(x[rows], own, order)
            basis[:, rows] -= lost
        value = sum(g * b for g, b in zip(coefficients, basis, strict=True))
        if order == 0:
            return [value]
        slope = self.slope(x, coefficients)
        table = [value, np.maximum(slope, 0.0), *basis]
        if order == 2:
            bend = self._bend(x, coefficients)
            table += [(slope > 0) * line for line in (bend, *self.slopes(x))]
            table += [hessian[index] for index in layout(size)[1 + size :]]
        return table

    def value(self, x: Array, coefficients: tuple[Array, ...]) -> Array:
        """The spline, level where it would fall, in traceable code."""
        return entry(self, (), x, *coefficients)


@lru_cache(maxsize=8)
def _remembered(
    spline: RisingSpline, order: int, *args: tuple[tuple[int, ...], bytes]
) -> list[Array]:
    """Plain autograd asks for one entry at a time, and so for the same table hundreds of times."""
    table = spline.table(order, *(np.frombuffer(data).reshape(shape) for shape, data in args))
    # Read-only views, as they are shared.
    return [np.broadcast_to(line, np.shape(line)) for line in table]
