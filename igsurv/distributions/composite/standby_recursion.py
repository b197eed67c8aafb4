"""The life of a standby system, one spare at a time.

If the first j units last until y, the next has by then the equivalent hot age g(y), and at time t
the age u = t - y + g(y). With k_j the density of the life of j units::

    K_(j+1)(t) = integral of F(u) k_j(y) dy
    S_(j+1)(t) = S_j(t) + integral of S(u) k_j(y) dy
    k_(j+1)(t) = F(g(t)) k_j(t) + integral of f(u) k_j(y) dy

Every term is positive, so both tails keep their relative accuracy. Each k_j is tabulated once,
which makes the cost linear in the number of units. Results are stacks: a log value, then its
derivatives, if those were asked for.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.special.elementary import softplus
from igsurv.special.piecewise import Piecewise
from igsurv.special.quadrature import integrate

# slopes(method, t): the derivatives of the unit's method in t and then in each parameter.
Slopes = Callable[[str, Array], list[Array]]
# The unit's cumulative hazards at which the tables have edges, and the positions of some.
_LEVELS = np.array([1e-300, 1e-40, 1e-8, 0.01, 0.7, 5, 40, 720])
_EARLIEST, _EARLY, _MEDIAN, _LATEST = 2, 3, 4, 6
_REACH = 200  # of the tables, in log time from the unit's median
_FURTHER = 5  # in log time: a system of 100 units lasts less than exp(5) times as long as one
_CLOSEST = 1e-3  # edges nearer than this share of the unit's spread are merged
_LAST_STRETCH = 0.05  # the share of the outermost panel along which a log is extended
_FLAT = 1e-6  # a change of a log over that stretch that may be the table's error
_NEGLIGIBLE = 25  # in the logit, how far a convolution goes beyond its mass
_UNDERFLOW = 690  # minus the log of the shortest time that it visits
# Shares of an integral: a piece with less needs no derivatives, and at a node with less they may overflow.
_LEAST_PIECE, _LEAST_NODE = 1e-12, 1e-100
_HALF = -0.7  # about log(1/2)
_BATCH = 512  # times whose nodes are held at once


def _add(a: Array, b: Array) -> Array:
    """The stack of a sum."""
    total = np.logaddexp(a[0], b[0])
    parts = [np.where(x[0] > -np.inf, np.exp(x[0] - total) * x[1:], 0.0) for x in (a, b)]
    return np.concatenate([total[None], parts[0] + parts[1]])


class Recursion:
    """For one unit with scalar parameters. Derivatives are in log r and then the unit's parameters."""

    def __init__(
        self,
        unit: Distribution,
        r: float,
        warm: Distribution | None = None,
        slopes: Slopes | None = None,
    ) -> None:
        self._unit, self._r, self._slopes = unit, r, slopes
        marks = np.log(landmarks(unit, _LEVELS)[0])
        median = marks[_MEDIAN]
        self._marks = marks = np.clip(marks, median - _REACH, median + _REACH)
        # Each spare adds at most one life, so doublings cover the systems' own scales.
        edges = np.unique(np.r_[marks, median + np.log(2) * np.arange(1, 8), marks[-1] + _FURTHER])
        self.edges = edges[np.r_[True, np.diff(edges) > _CLOSEST * (median - marks[_EARLY])]]
        self._tables: dict[int, Piecewise] = {}
        self._of_costly_unit: dict[str, Piecewise] = {}
        self._warm = None if warm is None else self._tabulate_age(warm)

    def _tabulate_age(self, warm: Distribution) -> Piecewise:
        """log g in log time, where a hot unit of age g has the cumulative hazard of the waiting one."""
        span = np.clip(np.log(landmarks(warm, _LEVELS)[0]), -700, 700)

        def log_age(x: Array) -> Array:
            age = self._unit.time_at_hazard(warm.cumulative_hazard(np.exp(x)))
            return np.log(np.clip(age, 1e-300, 1e300))[None]  # a series needs finite values

        return Piecewise(log_age, np.unique(np.r_[span, self.edges[self.edges > span[0]]]))

    def _age(self, y: Array) -> Array:
        """g(y), which with a ratio r is also its own derivative in log r."""
        return self._r * y if self._warm is None else np.exp(self._warm(np.log(y))[0])

    def _value(self, method: str, t: Array) -> Array:
        """A unit whose every value is an integral is tabulated too, within the edges."""
        exact = getattr(self._unit, method)
        if not self._unit._costly:
            return exact(t)
        if method not in self._of_costly_unit:
            self._of_costly_unit[method] = Piecewise(lambda x: exact(np.exp(x))[None], self.edges)
        x = np.log(t)
        value = self._of_costly_unit[method](x)[0]
        outside = ~((x >= self.edges[0]) & (x <= self.edges[-1]))
        if outside.any():
            value[outside] = exact(t[outside])
        return value

    def _of_unit(self, method: str, t: Array, by_log_r: Array = 0.0, full: bool = True) -> Array:
        """The stack of a unit's method, at times with this slope in log r. Unless ``full``, only the value."""
        value = self._value(method, t)
        if self._slopes is None or not full:
            return value[None]
        in_time, *others = self._slopes(method, t)
        return np.array(
            np.broadcast_arrays(value, np.where(by_log_r == 0, 0.0, in_time * by_log_r), *others)
        )

    def density(self, units: int, x: Array, full: bool = True) -> Array:
        """The log density at log times ``x``, from the table."""
        if units == 1:
            return self._of_unit("logpdf", np.exp(x), full=full)
        if units not in self._tables:
            self._tables[units] = Piecewise(partial(self._next_density, units - 1), self.edges)
        table = self._tables[units]
        stack = table(x, None if full else 1)
        for end, inner, outside in ((0, 1, x < self.edges[0]), (-1, -2, x > self.edges[-1])):
            if outside.any():
                stack[0][outside] = self._extend("logpdf", end, inner, table, np.exp(x[outside]))
        return stack

    def _extend(
        self, method: str, end: int, inner: int, known: Callable[[Array], Array], t: Array
    ) -> Array:
        """Beyond the tables, follow the unit's own log along a straight line.

        ``end`` and ``inner`` are the positions of the outermost edge on that side, and the next.
        """
        at = self.edges[end] + np.array([0.0, _LAST_STRETCH]) * (
            self.edges[inner] - self.edges[end]
        )
        (y0, y1), (x0, x1) = known(at)[0], getattr(self._unit, method)(np.exp(at))
        if abs(x1 - x0) < _FLAT:  # the unit's log is flat, so follow log time
            rise = y1 - y0 if abs(y1 - y0) > _FLAT else 0.0
            return y0 + rise / (at[1] - at[0]) * (np.log(t) - at[0])
        slope = (y1 - y0) / (x1 - x0)
        return y0 + slope * (getattr(self._unit, method)(t) - x0)

    def _switch_edges(self, x: Array) -> Array:
        """Edges in the logit of y / t, where y or t - y passes a landmark of the unit's life."""
        x, marks = x[:, None], self._marks
        shares = np.exp(marks[[_EARLIEST, _MEDIAN, _LATEST]]) / np.exp(x)
        cuts = special.logit(np.where(shares < 0.5, shares, 0.5))
        past_bulk = np.maximum(x - marks[_EARLY], 0)
        reach = _NEGLIGIBLE + past_bulk + (marks[_MEDIAN] - marks[_EARLIEST]) * 1.5
        reach = np.minimum(reach, _UNDERFLOW + np.minimum(x, 0))
        edges = np.hstack([-reach, cuts, -cuts, reach, np.tile([-5.0, 0.0, 5.0], (len(x), 1))])
        return np.sort(np.clip(edges, -reach, reach), axis=1)

    def _convolve(self, method: str, x: Array, earlier: Callable[[Array, bool], Array]) -> Array:
        """Integrate over the time y of the last switch, whose density is ``earlier``, in the logit of y / t."""

        def integrand(s: Array, rows: Array, full: bool = False) -> Array:
            log_early = -softplus(-s)
            log_y, log_rest = x[rows] + log_early, x[rows] + log_early - s
            age = self._age(np.exp(log_y))
            stack = self._of_unit(method, np.exp(log_rest) + age, age, full) + earlier(log_y, full)
            stack[0] += log_y + log_early - s  # dy / ds
            return stack

        integral = integrate(lambda s, rows: integrand(s, rows)[0], self._switch_edges(x))
        total = integral.log_total
        if self._slopes is None:
            return total[None]
        weights = integral.masses
        used = weights.sum(axis=1) > _LEAST_PIECE
        slopes = integrand(integral.nodes[used], integral.rows[used], True)[1:]
        pieces = np.where(weights[used] > _LEAST_NODE, weights[used] * slopes, 0.0).sum(axis=2)
        return np.array(
            [total, *(np.bincount(integral.rows[used, 0], line, len(x)) for line in pieces)]
        )

    def _next_density(self, units: int, x: Array) -> Array:
        """With one more unit: the spare has failed while waiting, or it fails at work."""
        age = self._age(np.exp(x))
        spent = self._of_unit("logcdf", age, age) + self.density(units, x)
        return _add(spent, self._convolve("logpdf", x, partial(self.density, units)))

    def cdf(self, units: int, x: Array) -> Array:
        """The log CDF at log times ``x``."""
        if units == 1:
            return self._of_unit("logcdf", np.exp(x))
        return self._convolve("logcdf", x, partial(self.density, units - 1))

    def survival(self, units: int, x: Array) -> Array:
        """The log survival at log times ``x``."""

        def switches(at: Array, full: bool) -> Array:
            total = self.density(1, at, full)
            for count in range(2, units):
                total = _add(total, self.density(count, at, full))
            return total

        first = self._of_unit("logsf", np.exp(x))
        return first if units == 1 else _add(first, self._convolve("logsf", x, switches))

    def logit(self, units: int, t: Array) -> Array:
        """log(K / S) at positive, finite times, from whichever of the two is smaller."""
        return np.concatenate(
            [self._logit(units, t[i : i + _BATCH]) for i in range(0, len(t), _BATCH)], axis=1
        )

    def _logit(self, units: int, t: Array) -> Array:
        x = np.clip(np.log(t), self.edges[0], self.edges[-1])
        small = self.cdf(units, x)
        late = small[0] > _HALF
        if late.any():
            small[:, late] = self.survival(units, x[late])
        for end, inner, method, known, outside in (
            (0, 1, "logcdf", self.cdf, np.log(t) < x),
            (-1, -2, "logsf", self.survival, (np.log(t) > x) & late),
        ):
            if outside.any():
                small[0, outside] = self._extend(
                    method, end, inner, partial(known, units), t[outside]
                )
        large = -np.expm1(small[0])
        return np.where(late, -1, 1) * np.concatenate(
            [(small[0] - np.log(large))[None], small[1:] / large]
        )
