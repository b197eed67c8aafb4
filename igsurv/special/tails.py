"""Tail probabilities of the log-gamma and log-F, with derivatives in every argument.

The tail that points away from the mode is integrated by Gauss's rule; the other is its complement.
Derivatives of a log integral are means and covariances of the log integrand's own derivatives, so
they come from the same nodes and are as accurate as the value. No series has to be switched
between, whatever the shapes.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import complement_where, layout, tabled
from igsurv.special import log_f
from igsurv.special.interpolation import TO_SERIES, interpolate

# The integrand is followed until it has fallen by this much, in logs.
_DROP = 42.0
_SEARCH = np.linspace(0, 1, 11)[1:-1]  # where that fall is looked for, as shares of a range
_LEAST_RATE = 0.01  # nearer to the normal limit there is no knee to resolve
_SHORT = 1e-4  # a range of integration for which a difference of asinh would cancel
_NODES_PER_UNIT, _FEWEST_UNITS, _MOST_UNITS = 8, 4, 32  # of asinh: so 32 to 256 nodes
_OVERFLOWING = -1e300  # a kernel so low that it is the log of the tail too
_BATCH = 256  # points whose nodes are held at once
# An interpolant's last terms, relative to the table: for the value, and for its derivatives.
_VALUE_TOLERANCE, _SLOPE_TOLERANCE = 1e-13, 1e-10
_FEWEST_SHARED = 62  # points on one side: fewer would not repay the nodes of an interpolant
_FEWEST_IN_GROUP = 400  # points with the same shapes among others, which repay a call of their own


@cache
def _rule(size: int) -> tuple[Array, Array]:
    """Gauss and Legendre's nodes and weights on [0, 1]."""
    x, w = legendre.leggauss(size)
    return (x + 1) / 2, w / 2


class _Tails:
    """The tails of a log-concave density ``exp(kernel(w, *shapes) + constant(*shapes))``."""

    def __init__(self, kernel: Callable[..., Array], constant: Callable[..., Array]) -> None:
        self._kernel = [Derivatives(kernel, 0, order) for order in range(3)]
        self._constant = [
            Derivatives(lambda w, *shapes: constant(*shapes), 0, order) for order in range(3)
        ]

    @staticmethod
    def _geometry(q: Array, p: Array = 0.0) -> tuple[Array, Array, Array]:
        """The knee at which the log density turns from one slope to the other, its width, and the rates' sum."""
        alpha, beta = log_f.rates(q, p)
        delta = alpha + beta
        knee = (np.log1p(delta * alpha) - np.log1p(delta * beta)) / delta
        return knee, 1 / np.maximum(delta, _LEAST_RATE), delta

    def _length(
        self, w: Array, side: Array, height: Array, delta: Array, shapes: list[Array]
    ) -> Array:
        """How far to integrate. Concavity bounds it, and two grid searches close in."""
        # A tail soon falls at 1 / delta or faster, and always faster than the chord from the mode.
        longest = np.fmin(45 * delta + 15, _DROP * np.abs(w / height))
        # The log of how many times too long that bound can be.
        room = np.log(12 * (1 + delta**2) * (2 + np.minimum(delta * np.abs(w), 700)))
        for _ in range(2):
            trial = self._kernel[0](w + side * longest * np.exp(-room * _SEARCH), *shapes)[0]
            room = room * _SEARCH[0]
            too_long = np.sum(trial < height - _DROP, axis=1, keepdims=True)
            longest = longest * np.exp(-room * too_long)
        return longest

    def _integrate(self, order: int, w: Array, side: Array, shapes: list[Array]) -> Array:
        """The table of the log integral of the kernel from each ``w``, a column, outwards."""
        knee, width, delta = self._geometry(*shapes)
        height = self._kernel[0](w, *shapes)[0]
        length = side * self._length(w, side, height, delta, shapes) / width
        # Nodes are even in asinh of the distance from the knee: dense there, sparse far off.
        x = (w - knee) / width
        start, stretch = np.arcsinh(x), np.hypot(1, x)
        span = np.where(
            np.abs(length) < _SHORT * stretch, length / stretch, np.arcsinh(x + length) - start
        )
        units = min(_FEWEST_UNITS + np.nan_to_num(np.abs(span)).max(), _MOST_UNITS)
        nodes, weights = _rule(_NODES_PER_UNIT * int(np.ceil(units)))
        v = span * nodes
        # The product is sinh(start + v) - sinh(start), without cancellation.
        rows = self._kernel[order](w + 2 * width * np.cosh(start + v / 2) * np.sinh(v / 2), *shapes)
        top = rows[0].max(axis=1, keepdims=True)
        mass = np.exp(rows[0] - top) * np.cosh(start + v) * weights
        total = mass.sum(axis=1, keepdims=True)
        log_area = top + np.log(total * np.abs(span) * width)
        table = [np.where(height > _OVERFLOWING, log_area, height)[:, 0]]
        mass /= total
        indices = layout(1 + len(shapes), order)[1:]
        for index, row in zip(indices, rows[1:], strict=True):
            if len(index) == 2:
                row = row + rows[1 + index[0]] * rows[1 + index[1]]
            table.append(np.einsum("ij,ij->i", mass, np.broadcast_to(row, mass.shape)))
            if len(index) == 1 and order == 2:
                rows[1 + index[0]] = row - table[-1][:, None]
        return np.array(table)

    def _direct(self, order: int, w: Array, side: Array, shapes: list[Array]) -> Array:
        """Integrate from every point."""
        table = np.empty((len(layout(1 + len(shapes), order)), len(w)))
        for start in range(0, len(w), _BATCH):
            rows = slice(start, start + _BATCH)
            own = [s[rows, None] if np.ndim(s) else s for s in shapes]
            table[:, rows] = self._integrate(order, w[rows, None], side[rows, None], own)
        return table

    def _shared(self, order: int, w: Array, side: Array, shapes: list[Array]) -> Array:
        """Many points with the same shapes: interpolate each side's log Mills ratio."""
        knee, width, _ = self._geometry(*shapes)
        width = min(width, 2.0)

        def expand(v: Array, members: Array) -> tuple[Array, Array]:
            nodes = knee + width * np.sinh(v.ravel())
            table = self._direct(order, nodes, np.repeat(side[members], v.shape[1]), shapes)
            least = np.abs(table).reshape(-1, *v.shape).min(axis=2)
            for line, term in zip(table, self._kernel[order](nodes, *shapes), strict=True):
                line -= term
            series = table.reshape(-1, *v.shape) @ TO_SERIES
            last = np.abs(series[..., -3:]).max(axis=2)
            error = last / (1 + least)
            # Coefficients that have stopped falling are the table's own rounding.
            stalled = np.abs(series[..., -12:]).max(axis=2) < 10 * last
            smooth = ((error < _SLOPE_TOLERANCE) | stalled).all(axis=0)
            return series, (error[0] < _VALUE_TOLERANCE) & smooth

        v = np.arcsinh((w - knee) / width)
        table = np.zeros((len(layout(1 + len(shapes), order)), len(w)))
        sides = [np.flatnonzero((side == sign) & np.isfinite(v)) for sign in (1.0, -1.0)]
        left = interpolate(expand, v, sides, table, _FEWEST_SHARED)
        if len(left) < len(w):
            for line, term in zip(table, self._kernel[order](w, *shapes), strict=True):
                line += term
        if left.size:
            _, first, back = np.unique(w[left], return_index=True, return_inverse=True)
            table[:, left] = self._direct(order, w[left[first]], side[left[first]], shapes)[:, back]
        return table

    def _by_shapes(self, order: int, w: Array, side: Array, shapes: list[Array]) -> Array:
        """Shapes that differ, but perhaps only between large groups, such as a bootstrap's samples."""
        full = np.array(np.broadcast_arrays(*shapes))
        ranked = np.lexsort(full)
        edges = np.r_[0, 1 + np.flatnonzero(np.diff(full[:, ranked]).any(axis=0)), len(w)]
        table = np.empty((len(layout(1 + len(shapes), order)), len(w)))
        left = np.ones(len(w), dtype=bool)
        for group in np.flatnonzero(np.diff(edges) >= _FEWEST_IN_GROUP):
            rows = ranked[edges[group] : edges[group + 1]]
            table[:, rows] = self._shared(order, w[rows], side[rows], list(full[:, rows[0]]))
            left[rows] = False
        own = [s[left] if np.ndim(s) else s for s in shapes]
        table[:, left] = self._direct(order, w[left], side[left], own)
        return table

    def table(self, order: int, w: Array, *given: Array) -> list[Array]:
        """The table of the log of the upper tail at ``w``."""
        shape = np.broadcast_shapes(np.shape(w), *map(np.shape, given))
        w = np.broadcast_to(w, shape).ravel()
        shapes = [
            np.ravel(s)[0] if np.size(s) and np.ptp(s) == 0 else np.broadcast_to(s, shape).ravel()
            for s in given
        ]
        side = np.where(w >= 0, 1.0, -1.0)
        if len(w) <= _FEWEST_SHARED:
            rows = self._direct(order, w, side, shapes)
        elif any(np.ndim(s) for s in shapes):
            rows = self._by_shapes(order, w, side, shapes)
        else:
            rows = self._shared(order, w, side, shapes)
        constants = self._constant[order](np.float64(0), *shapes)
        for row, term in zip(rows, constants, strict=True):
            row += term
        rows[0, np.isinf(w)] = -np.inf
        return [row.reshape(shape) for row in complement_where(side < 0, rows, 1 + len(shapes))]


_GAMMA = _Tails(log_f.gamma_kernel, log_f.gamma_constant)
_F = _Tails(log_f.f_kernel, log_f.f_constant)


@tabled
def log_gamma_sf(order: int, w: Array, q: Array) -> list[Array]:
    """The log upper tail of the standardised log-gamma."""
    return _GAMMA.table(order, w, q)


@tabled
def log_f_sf(order: int, w: Array, q: Array, p: Array) -> list[Array]:
    """The log upper tail of the standardised log-F."""
    return _F.table(order, w, q, p)
