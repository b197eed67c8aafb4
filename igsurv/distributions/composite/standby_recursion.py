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
_LEVELS = np.array([1e-300, 1e-40, 1e-8, 0.01, 0.7, 5, 40, 720])


def _add(a: Array, b: Array) -> Array:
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
        self._marks = marks = np.clip(marks, marks[4] - 200, marks[4] + 200)
        # Each spare adds at most one life, so doublings cover the systems' own scales.
        self.edges = np.unique(np.r_[marks, marks[4] + np.log(2) * np.arange(1, 8), marks[-1] + 5])
        self.edges = self.edges[np.r_[True, np.diff(self.edges) > 1e-3 * (marks[4] - marks[3])]]
        self._tables: dict[int, Piecewise] = {}
        self._of_costly_unit: dict[str, Piecewise] = {}
        self._warm = None
        if warm is not None:
            span = np.clip(np.log(landmarks(warm, _LEVELS)[0]), -700, 700)
            span = np.unique(np.r_[span, self.edges[self.edges > span[0]]])
            self._warm = Piecewise(
                lambda x: np.log(
                    np.clip(unit.time_at_hazard(warm.cumulative_hazard(np.exp(x))), 1e-300, 1e300)
                )[None],
                span,
            )

    def _age(self, y: Array) -> Array:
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
                stack[0][outside] = self.extend("logpdf", end, inner, table, np.exp(x[outside]))
        return stack

    def extend(
        self, method: str, end: int, inner: int, known: Callable[[Array], Array], t: Array
    ) -> Array:
        """Beyond the tables, follow the unit's own log along a straight line."""
        at = self.edges[end] + np.array([0.0, 0.05]) * (self.edges[inner] - self.edges[end])
        (y0, y1), (x0, x1) = known(at)[0], getattr(self._unit, method)(np.exp(at))
        if abs(x1 - x0) < 1e-6:  # the unit's log is flat, so follow log time
            rise = y1 - y0 if abs(y1 - y0) > 1e-6 else 0.0
            return y0 + rise / (at[1] - at[0]) * (np.log(t) - at[0])
        slope = (y1 - y0) / (x1 - x0)
        return y0 + slope * (getattr(self._unit, method)(t) - x0)

    def _convolve(self, method: str, x: Array, earlier: Callable[[Array, bool], Array]) -> Array:
        """Integrate over the time y of the last switch, in the logit of y / t."""
        t = np.exp(x)[:, None]

        def integrand(s: Array, rows: Array, full: bool = False) -> Array:
            log_early = -softplus(-s)
            log_y, log_rest = x[rows] + log_early, x[rows] + log_early - s
            age = self._age(np.exp(log_y))
            stack = self._of_unit(method, np.exp(log_rest) + age, age, full) + earlier(log_y, full)
            stack[0] += log_y + log_early - s
            return stack

        shares = np.exp(self._marks[[2, 4, 6]]) / t
        cuts = special.logit(np.where(shares < 0.5, shares, 0.5))
        past_bulk = np.maximum(x[:, None] - self._marks[3], 0)
        reach = 25 + past_bulk + (self._marks[4] - self._marks[2]) * 1.5
        reach = np.minimum(reach, 690 + np.minimum(x[:, None], 0))
        edges = np.hstack([-reach, cuts, -cuts, reach, 0 * t + [-5.0, 0.0, 5.0]])
        edges = np.sort(np.clip(edges, -reach, reach), axis=1)
        integral = integrate(lambda s, rows: integrand(s, rows)[0], edges)
        total = integral.log_total
        if self._slopes is None:
            return total[None]
        # Pieces that carry nothing need no derivatives.
        weights = integral.masses
        used = weights.sum(axis=1) > 1e-12
        slopes = integrand(integral.nodes[used], integral.rows[used], True)[1:]
        pieces = np.where(weights[used] > 1e-100, weights[used] * slopes, 0.0).sum(axis=2)
        return np.array(
            [total, *(np.bincount(integral.rows[used, 0], line, len(x)) for line in pieces)]
        )

    def _next_density(self, units: int, x: Array) -> Array:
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
            [self._logit(units, t[i : i + 512]) for i in range(0, len(t), 512)], axis=1
        )

    def _logit(self, units: int, t: Array) -> Array:
        x = np.clip(np.log(t), self.edges[0], self.edges[-1])
        small = self.cdf(units, x)
        late = small[0] > -0.7
        if late.any():
            small[:, late] = self.survival(units, x[late])
        for end, inner, method, known, outside in (
            (0, 1, "logcdf", self.cdf, np.log(t) < x),
            (-1, -2, "logsf", self.survival, (np.log(t) > x) & late),
        ):
            if outside.any():
                small[0, outside] = self.extend(
                    method, end, inner, partial(known, units), t[outside]
                )
        large = -np.expm1(small[0])
        return np.where(late, -1, 1) * np.concatenate(
            [(small[0] - np.log(large))[None], small[1:] / large]
        )
