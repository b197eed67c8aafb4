"""Bounds for any function of the coefficients of one or several fits, from its values alone.

Derivatives are finite differences along the few directions that move the subjects' predictors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from scipy import linalg

from igsurv.arrays import Array, quiet
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Bounds, Goal, follow, look_around, stop_at_peaks
from igsurv.inference.intervals.targets import Target
from igsurv.inference.products import Normal, product_of
from igsurv.inference.surface import Surface
from igsurv.likelihood.batch import Values
from igsurv.model.model import Model

# A model, and a row of its coefficients for each value that is wanted.
Point = tuple[Model, Array]
Evaluate = Callable[[list[Point], Array], Array]
_STEP = 2e-3  # in standard errors: large beside the error of an integral or a root
_MOST_CURVED = 8  # directions; with more, Newton's method goes without the cross derivatives
_MOST_VALUES = 2**14  # terms, in one call of the function
_MOST_EXACT = 1000  # terms in a value; calibration approximates a costlier function
_PROBES = np.array([-3.0, -1.5, 1.5, 3.0])  # in standard errors, at which a scale is chosen
_LINEAR_REACH = 4.0  # standard errors, beyond which an unlimited scale turns into a log
_FLAT = 1e-6  # a flat direction that moves a predictor by less leaves it determined


class Source(Protocol):
    """Something that a function reads of a fit, such as some subjects' lifetimes."""

    @property
    def fit(self) -> Fit: ...

    @property
    def cost(self) -> int:
        """About how many terms it takes to evaluate for one subject."""

    def gradients(self) -> Array:
        """Rows that span all the combinations of the coefficients on which it depends."""


@dataclass(frozen=True)
class _Scale:
    """Working scales: ``log(f - low) - log(high - f)``, without the term of an infinite limit.

    With no limit at all it is ``asinh((f - centre) / size)``: linear nearby, and a log far away.
    """

    low: Array
    high: Array
    centre: Array
    size: Array

    def take(self, rows: Array) -> "_Scale":
        return _Scale(*(x[rows] for x in vars(self).values()))

    @property
    def unlimited(self) -> Array:
        return np.isinf(self.low) & np.isinf(self.high)

    def without_limits(self) -> "_Scale":
        return replace(
            self, low=np.full_like(self.low, -np.inf), high=np.full_like(self.low, np.inf)
        )

    def working(self, f: Array) -> Array:
        above = np.where(self.low > -np.inf, np.log(f - self.low), 0.0)
        below = np.where(self.high < np.inf, np.log(self.high - f), 0.0)
        return np.where(self.unlimited, np.arcsinh((f - self.centre) / self.size), above - below)

    def slope(self, f: Array) -> Array:
        """Of `working`, at the centre."""
        return np.where(self.unlimited, 1 / self.size, 1 / (f - self.low) + 1 / (self.high - f))

    def natural(self, x: Array) -> Array:
        cases = [self.unlimited, self.high == np.inf, self.low == -np.inf]
        values = [
            self.centre + self.size * np.sinh(x),
            self.low + np.exp(x),
            self.high - np.exp(-x),
        ]
        return np.select(cases, values, self.low + (self.high - self.low) / (1 + np.exp(-x)))


def _straightest(estimate: Array, error: Array, probes: Array, most: Array) -> _Scale:
    """Of no limits, a log and a logit, the scale on which the values at `_PROBES` are most linear."""
    usable = np.isfinite(estimate)
    size = np.where(error > 0, _LINEAR_REACH * error, np.where(usable, np.abs(estimate), 0.0))
    free = np.full(len(error), np.inf)
    plain = _Scale(-free, free, np.where(usable, estimate, 0.0), np.where(size > 0, size, 1.0))
    limits = np.array(
        [
            np.broadcast_arrays(low, high, estimate)[:2]
            for low, high in ((-np.inf, np.inf), (0, np.inf), (-np.inf, 0), (0, most))
        ]
    )
    misfits = []
    for low, high in limits:
        scale = replace(plain, low=low, high=high)
        moves = (scale.working(probes) - scale.working(estimate)) / scale.slope(estimate)
        moves = np.where(scale.unlimited, probes - estimate, moves)
        misfits.append(np.abs(moves / error - _PROBES[:, None]).max(axis=0))
    best = np.argmin(np.nan_to_num(misfits, nan=np.inf, posinf=np.inf), axis=0)
    # Without a standard error there is nothing to probe with, and most such quantities are lives.
    best = np.where(np.isnan(error), np.select([estimate > 0, estimate < 0], [1, 2], 0), best)
    low, high = limits[best, :, np.arange(len(best))].T
    return replace(plain, low=low, high=high)


@dataclass
class _Differenced(Target):
    """``function(u, quantities)`` changes only along the rows of ``steps``; ``dual @ steps.T`` is I.

    Central differences give two derivatives. With an ``order`` of 1, forward ones give the first.
    """

    function: Callable[[Array, Array], Array]
    scale: _Scale
    steps: Array
    dual: Array
    costly: bool
    order: int = 2
    far = 700.0

    def value(self, u: Array, quantities: Array) -> Array:
        return self.scale.take(quantities).working(self.function(u, quantities))

    def at(self, u: Array, quantities: Array) -> Values:
        steps, (count, size), k = self.steps, u.shape, len(self.steps)
        a, b = np.triu_indices(k if self.order == 2 and k <= _MOST_CURVED else 0, 1)
        moves = [np.zeros((1, size)), steps, *([-steps, steps[a] + steps[b]] * (self.order - 1))]
        points = (np.vstack(moves)[:, None] + u).reshape(-1, size)
        found = self.value(points, np.resize(quantities, len(points))).reshape(-1, count).T
        value, up, down, both = np.split(found, [1, 1 + k, 1 + 2 * k], axis=1)
        if self.order == 1:
            return value[:, 0], (up - value) @ self.dual, np.zeros((count, size, size))
        second = np.zeros((count, k, k))
        second[:, range(k), range(k)] = up + down - 2 * value
        second[:, a, b] = second[:, b, a] = both - up[:, a] - up[:, b] + value
        return value[:, 0], (up - down) / 2 @ self.dual, self.dual.T @ second @ self.dual

    def approximation(self, u: Array) -> Target:
        if not self.costly:
            return replace(self, order=1)
        return _Paraboloid(u, *self.at(u, np.arange(len(u))))

    def stretch(self, x: Array) -> Array:
        return np.where(self.scale.unlimited, np.cosh(x) * _LINEAR_REACH, 1.0)


@dataclass
class _Paraboloid(Target):
    """For each quantity, the function whose zero set osculates its level set through a ``point``."""

    point: Array
    level: Array
    gradient: Array
    hessian: Array

    def at(self, u: Array, quantities: Array) -> Values:
        normal, step = self.gradient[quantities], u - self.point[quantities]
        unit = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        tangent = np.eye(u.shape[1]) - unit[:, :, None] * unit[:, None, :]
        bend = np.nan_to_num(tangent @ self.hessian[quantities] @ tangent)
        bent = np.einsum("mij,mj->mi", bend, step)
        value = self.level[quantities] + np.sum(step * (normal + bent / 2), axis=1)
        return value, normal + bent, bend


class Function(Estimand):
    """``evaluate(points, quantities)`` gives each quantity at its row of each source's `Point`.

    Sources of one fit share its coefficients, and other fits are independent. A value takes about
    ``members`` subjects of each source. ``most`` is an upper limit that it may be known to have.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        evaluate: Evaluate,
        shape: tuple[int, ...],
        z: float,
        members: int = 1,
        most: Array = 1.0,
    ) -> None:
        self._sources, self._evaluate = sources, evaluate
        # In an order that does not depend on the caller's, since it sets the random numbers.
        fits = {x.fit.identity: x.fit for x in reversed(sources)}.values()
        self._fits = sorted(fits, key=lambda x: x.fingerprint)
        self._owners = [[y.identity for y in self._fits].index(x.fit.identity) for x in sources]
        self._terms = members * sum(x.cost for x in sources)
        self.nodes = self._terms * (1 + 2 * min(sum(x.free for x in self._fits), _MOST_CURVED))
        self._delta_method(shape, z, np.broadcast_to(most, shape).ravel())

    @cached_property
    def surface(self) -> Surface:
        return product_of(self._fits)

    @property
    def uncertain(self) -> Array:
        """Even a value that has saturated, which it may not have at its bound."""
        return ~np.isnan(self.wald.estimate)

    def _values(self, factors: Sequence[Surface], u: Array, quantities: Array) -> Array:
        ends, found = np.cumsum([x.size for x in factors]), np.empty(len(u))
        for first in range(0, len(u), step := max(1, _MOST_VALUES // self._terms)):
            rows = slice(first, first + step)
            own = [
                x.estimate_at(y) for x, y in zip(factors, np.hsplit(u[rows], ends), strict=False)
            ]
            points = [
                # A view of a fit, as with a cause designed out, has a model of its own.
                (replace(source.fit.model, edges=own[j][0].edges), own[j][1])
                for source, j in zip(self._sources, self._owners, strict=True)
            ]
            found[rows] = self._evaluate(points, quantities[rows])
        return found

    def _gradients(self, j: int) -> Array:
        own = zip(self._sources, self._owners, strict=True)
        return np.vstack([source.gradients() for source, owner in own if owner == j])

    def _directions(self, factors: Sequence[Surface]) -> tuple[Array, Array]:
        """Steps that span all that the function depends on, each `_STEP` standard errors; and their dual."""
        steps, duals = [], []
        for j, factor in enumerate(factors):
            basis, slopes = np.eye(factor.size), factor.coefficient_slopes()
            if slopes is not None and factor.size:
                rows = self._gradients(j) @ slopes @ factor.root
                lengths = np.linalg.norm(rows, axis=1, keepdims=True)
                basis = linalg.orth((rows / np.where(lengths > 0, lengths, 1.0)).T, 1e-10)
            steps.append(_STEP * (factor.root @ basis).T)
            duals.append(np.linalg.solve(factor.root.T, basis).T / _STEP)
        return linalg.block_diag(*steps), linalg.block_diag(*duals)

    @quiet
    def _delta_method(self, shape: tuple[int, ...], z: float, most: Array) -> None:
        factors, every = list(map(Normal, self._fits)), np.arange(np.prod(shape), dtype=int)
        function, origin = partial(self._values, factors), np.zeros(sum(x.size for x in factors))

        def around(moves: Array) -> Array:
            """``moves`` are some for all quantities alike, or with a further axis for each its own."""
            points = np.broadcast_to(moves, (len(moves), len(every), len(origin)))
            found = function(points.reshape(-1, len(origin)), np.tile(every, len(moves)))
            return found.reshape(len(moves), len(every))

        estimate, probes = (
            around(origin[None, None])[0],
            np.full((len(_PROBES), len(every)), np.nan),
        )
        error = np.full(len(every), np.nan)
        if all(x.bounded for x in factors) and not self._undetermined():
            steps, dual = self._directions(factors)
            gradient = (around(steps[:, None]) - around(-steps[:, None])).T / 2 @ dual
            error = np.where(np.isfinite(estimate), np.linalg.norm(gradient, axis=1), np.nan)
            probes = around(_PROBES[:, None, None] * np.nan_to_num(gradient / error[:, None]))
        self._scale = scale = _straightest(estimate, error, probes, most)
        centre, width = scale.working(estimate), z * error * scale.slope(estimate)
        ends = [
            np.where(
                scale.unlimited, estimate + side * z * error, scale.natural(centre + side * width)
            )
            for side in (-1, 1)
        ]
        self.wald = Estimates(estimate, error, ends[0], ends[1]).map(lambda x: x.reshape(shape))

    def _undetermined(self) -> bool:
        """Whether a ridge, or a coefficient that is infinite, moves what the function reads."""
        return any(
            fit.worst_case is not None
            or (fit.status == "ridge" and (np.abs(self._gradients(j) @ fit.flat) > _FLAT).any())
            for j, fit in enumerate(self._fits)
        )

    def _target(self, surface: Surface, quantities: Array, scale: _Scale) -> _Differenced:
        def function(u: Array, which: Array) -> Array:
            return self._values(surface.factors, u, quantities[which])

        steps, dual = self._directions(surface.factors)
        return _Differenced(function, scale, steps, dual, self._terms > _MOST_EXACT)

    def target(self, surface: Surface, quantities: Array) -> Target:
        return self._target(surface, quantities, self._scale.take(quantities))

    def _follow(self, surface: Surface, target: _Differenced, goal: Goal) -> Bounds:
        """A value that no small step moves shows no way out, so the search looks along each direction."""
        every = np.arange(len(goal.sides))
        found = follow(surface, target, goal)
        origin, gradient, _ = replace(target, order=1).at(
            np.tile(surface.start, (len(every), 1)), every
        )
        still = ~(np.linalg.norm(gradient, axis=1) > 0) | np.isinf(origin)
        found.x[still] = origin[still]
        stop_at_peaks(surface, target, found)
        if still.any() and len(target.dual):
            look_around(surface, target, found, every[still], target.dual)
        return found

    def follow(self, surface: Surface, quantities: Array, goal: Goal) -> tuple[Target, Bounds]:
        target = self._target(surface, quantities, self._scale.take(quantities))
        return target, self._follow(surface, target, goal)

    def natural(self, surface: Surface, quantities: Array, found: Bounds) -> Array:
        """A limit of the working scale was a guess, so a bound that reaches it is sought beyond."""
        scale = self._scale.take(quantities)
        bound = scale.natural(found.x)
        if (rows := np.flatnonzero(np.isinf(found.x) & np.isfinite(bound))).size:
            sides, free = found.sides[rows], scale.take(rows).without_limits()
            target = self._target(surface, quantities[rows], free)
            again = self._follow(surface, target, Goal(sides, found.critical[rows]))
            crossed = sides * (target.function(again.u, np.arange(len(rows))) - bound[rows]) > 0
            bound[rows] = np.where(crossed, free.natural(again.x), bound[rows])
        return bound
