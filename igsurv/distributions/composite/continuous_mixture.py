"""Continuous mixtures: a density, and tails, that are integrals over a random parameter."""

from collections.abc import Callable, Hashable
from functools import lru_cache, reduce
from typing import Self

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import complement, entry, layout
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import by_members, log_power_tail
from igsurv.special.quadrature import Integral, integrate

_OPPOSITE = {"log_survival": "log_cdf", "log_cdf": "log_survival"}
_ROWS = 256  # times whose nodes are held at once
_Integrand = Callable[[Array, Array], Array]
_NEGLIGIBLE = -28.0  # the log of an integrand's share of its integral: about 1e-12
_FAR_EDGES = np.linspace(-705, 705, 31)  # as far as a float holds the exponential of s
# Below this log, a peak can be too narrow for the quadrature to find. Each zoom is eightfold.
_HUGE, _ZOOMS = -1e7, 14
_ZOOM_POINTS = 17
_AROUND_PEAK = np.outer([-1, 1], [10, 1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10]).ravel()
# Shares of an integral: a piece with less needs no derivatives, and at a node with less they may overflow.
_LEAST_PIECE, _LEAST_NODE = 1e-14, 1e-50
_NEARLY_ALL = -1e-3  # the log of a tail whose complement would lose three digits


def _beyond_edges(log_f: _Integrand, edges: Array) -> list[Array]:
    """The log integrals below the first edge and above the last."""
    first, last = edges[:, 0], edges[:, -1]
    return [log_power_tail(log_f, first, last), log_power_tail(log_f, last, first)]


def _more_edges(edges: Array, chosen: Array, more: Array) -> Array:
    """Add edges to the chosen rows, and empty panels to the others."""
    return np.sort(np.hstack([edges, np.where(chosen[:, None], more, edges[:, :1])]), axis=1)


def _peak(log_f: _Integrand, edges: Array) -> Array:
    """Where each row's integrand is highest, by ever finer grids. It is taken to have one peak."""
    rows, grid = np.arange(len(edges))[:, None], edges
    for _ in range(_ZOOMS):
        best = np.take_along_axis(grid, log_f(grid, rows).argmax(axis=1)[:, None], axis=1)
        low = np.where(grid < best, grid, grid[:, :1]).max(axis=1)
        high = np.where(grid > best, grid, grid[:, -1:]).min(axis=1)
        grid = np.linspace(low, high, _ZOOM_POINTS, axis=1)
    return best


def _integral(
    log_f: _Integrand, edges: Array, far_edges: Array, wanted: Array
) -> tuple[Integral, Array]:
    """An integral and its log total, which is NaN if its mass lies beyond even the ``far_edges``.

    At an extreme time, the only members that matter lie far out in a tail of the mixing law.
    """

    def cut_off(edges: Array, integral: Integral) -> Array:
        """Whether the integrand still matters at the first edge, and at the last."""
        at_ends = log_f(edges[:, [0, -1]], np.arange(len(edges))[:, None]).T
        return (at_ends > -np.inf) & (at_ends >= integral.log_total + _NEGLIGIBLE)

    integral = integrate(log_f, edges, steep=True)
    total = integral.log_total
    extreme = wanted & (cut_off(edges, integral).any(axis=0) | (total < _HUGE))
    if not extreme.any():
        return integral, total
    edges = _more_edges(edges, extreme, far_edges)
    around = np.clip(_peak(log_f, edges) + _AROUND_PEAK, edges[:, :1], edges[:, -1:])
    edges = _more_edges(edges, extreme, around)
    integral = integrate(log_f, edges, steep=True)
    # Beside a huge log, the fall of the mixing law is lost in rounding, and an end looks level.
    ends, rows = edges[:, [0, -1]], np.arange(len(edges))[:, None]
    level = (log_f(ends, rows) == log_f(ends + np.array([1, -1]), rows)).T
    tails = np.where(cut_off(edges, integral) & ~level, _beyond_edges(log_f, edges), -np.inf)
    total = reduce(np.logaddexp, tails, integral.log_total)
    return integral, np.where(total < np.inf, total, np.nan)


class _Table:
    """The table of one log integral, in time and the parameters.

    The derivatives of a log integral are means and covariances of the log integrand's.
    """

    def __init__(self, family: "ContinuousMixture", method: str) -> None:
        self._family, self._method = family, method
        self._integrand = [
            Derivatives(self._log_integrand, 1, order, family.is_built_in()) for order in range(3)
        ]

    def _log_integrand(self, s: Array, t: Array, *values: Array) -> Array:
        log_weight, member = self._family.with_parameters(values)._at(s)
        return log_weight + getattr(member, self._method)(t)

    def direct(self, order: int, t: Array, *values: Array) -> Array:
        """For 1-d times, and parameters like them or scalar."""

        def at(order: int, s: Array, rows: Array) -> list[Array]:
            return self._integrand[order](
                s, t[rows], *(v[rows] if np.ndim(v) else v for v in values)
            )

        def log_f(s: Array, rows: Array) -> Array:
            return np.nan_to_num(at(0, s, rows)[0], nan=-np.inf, neginf=-np.inf)

        members = self._family.with_parameters(values)
        edges = members._edges() + np.zeros((len(t), 1))
        stretch = np.maximum(np.reshape(members._farthest(), (-1, 1)) / _FAR_EDGES[-1], 1)
        integral, log_total = _integral(log_f, edges, stretch * _FAR_EDGES, ~np.isnan(t))
        table = [np.where(np.isnan(t), np.nan, log_total)]
        if order:
            # Huge logs round so much that the masses need not add up to 1.
            mass = integral.masses
            mass = mass / np.bincount(integral.rows[:, 0], mass.sum(axis=1), len(t))[integral.rows]
            used = mass.sum(axis=1) > _LEAST_PIECE
            mass, owner = mass[used], integral.rows[used]
            rows = at(order, integral.nodes[used], owner)
            # As `log_integral`, but summed within each piece first, which is quicker.
            for index, row in zip(layout(1 + len(values), order)[1:], rows[1:], strict=True):
                term = row if len(index) == 1 else row + rows[1 + index[0]] * rows[1 + index[1]]
                pieces = np.where(mass > _LEAST_NODE, mass * term, 0.0).sum(axis=1)
                table.append(np.bincount(owner[:, 0], pieces, len(t)))
                if len(index) == 1:
                    rows[1 + index[0]] = row - table[-1][owner]
        return np.where(np.isnan(log_total), np.nan, table)

    def _batch(self, order: int, t: Array, *values: Array) -> Array:
        table = self.direct(order, t, *values)
        full: Array = np.flatnonzero(table[0] > _NEARLY_ALL) if self._method in _OPPOSITE else []
        if len(full):  # close to 1, a tail is computed from the other
            other = _table(self._family, _OPPOSITE[self._method]).direct(
                order, t[full], *(v[full] if np.ndim(v) else v for v in values)
            )
            table[:, full] = complement(list(other), 1 + len(values))
        return table

    def __call__(self, order: int, t: Array, *values: Array) -> list[Array]:
        member = self._family.with_parameters([np.asarray(v)[()] for v in values])
        flat, shape, (times,) = member.flattened(t)
        back: Array = slice(None)
        if not flat.batch_shape():  # censoring times often repeat
            times, back = np.unique(times, return_inverse=True)
        table = np.empty((len(layout(1 + len(values), order)), len(times)))
        for start in range(0, len(times), _ROWS):
            rows = slice(start, start + _ROWS)
            part = flat.take_members(rows).parameter_values()
            table[:, rows] = self._batch(order, times[rows], *part)
        return [row[back].reshape(shape) for row in table]


@lru_cache(maxsize=64)
def _tables(_family_key: Hashable) -> dict[str, _Table]:
    """The tables that the members of one family share, by method."""
    return {}


def _table(family: "ContinuousMixture", method: str) -> _Table:
    tables = _tables(family.family_key())
    if method not in tables:
        blank = family.with_parameters([1.0] * len(family.declared_parameters()))
        tables[method] = _Table(blank, method)
    return tables[method]


class ContinuousMixture(Distribution):
    """Members indexed by a variable s on the whole line, mixed by adaptive quadrature."""

    def _at(self, s: Array) -> tuple[Array, Distribution]:
        """The log density of s and the member there, in traceable code."""
        raise NotImplementedError

    def _edges(self) -> Array:
        """Increasing values of s that span its mass, a row for each member of a flattened family."""
        raise NotImplementedError

    def _farthest(self) -> Array:
        """The size of s that can matter at extreme times, if that is beyond `_FAR_EDGES`."""
        return 0.0

    def _mixed(self, method: str, t: Array) -> Array:
        return entry(_table(self, method), (), t, *self.parameter_values())

    def log_density(self, t: Array) -> Array:
        return self._mixed("log_density", t)

    def log_survival(self, t: Array) -> Array:
        return self._mixed("log_survival", t)

    def log_cdf(self, t: Array) -> Array:
        return self._mixed("log_cdf", t)

    def log_moment(self, k: float) -> Array:
        """The mean of the members' moments."""

        def compute(part: Self) -> Array:
            def log_f(s: Array, rows: Array) -> Array:
                log_weight, member = part.take_members(rows)._at(s)
                return np.where(log_weight > -np.inf, log_weight + member.log_moment(k), -np.inf)

            edges = part._edges() + np.zeros((max(part.batch_shape(), default=1), 1))
            tails = _beyond_edges(log_f, edges)
            return reduce(np.logaddexp, tails, integrate(log_f, edges).log_total)

        return by_members(self, compute)
