"""Bounds for any function of the coefficients of one or several fits, from its values alone.

Derivatives are finite differences along the few directions that move the subjects' predictors.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from lifelines.exceptions import StatisticalWarning
from scipy import linalg

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import warn
from igsurv.inference.differences import MOST_CURVED, Differenced, matched
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Bounds, Goal, follow, look_around, stop_at_peaks
from igsurv.inference.intervals.targets import Target
from igsurv.inference.products import Normal, product_of
from igsurv.inference.scales import PROBES, Scale, straightest
from igsurv.inference.surface import Surface
from igsurv.model.model import Model
from igsurv.optimize.batch import off_plateaus

# A model, and a row of its coefficients for each value that is wanted.
Point = tuple[Model, Array]
Evaluate = Callable[[list[Point], Array], Array]
_STEP = 2e-3  # in standard errors: large beside the error of an integral or a root
_MOST_VALUES = 2**14  # terms, in one call of the function
_MOST_EXACT = 100  # terms in a value; calibration approximates a costlier function
_FRACTIONS = np.array(
    [0.01, 0.1, 0.3, 0.55, 0.8, 0.97]
)  # failed, at the times that describe a life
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

    def sketch(self, point: Point) -> list[Distribution]:
        """A few lifetimes that move as it does and are quick to evaluate, at each row of the point."""


class Function(Estimand):
    """``evaluate(points, quantities)`` gives each quantity at its row of each source's `Point`.

    Sources of one fit share its coefficients, and other fits are independent. A value takes about
    ``members`` subjects of each source. ``most`` is an upper limit that it may be known to have.
    An ``evaluate`` that takes one member at a time says so by its attribute ``is_slow``.
    """

    well_behaved = False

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
        if len({x.fingerprint for x in self._fits if x.free}) < sum(x.free > 0 for x in self._fits):
            warn(
                "Two of these fits seem to be of the same model to the same data, yet separate fits "
                "are taken as independent. Take both lives from one fitted model.",
                StatisticalWarning,
            )
        # The quantities that no small step moves, although a standard error does.
        self.stepped = np.zeros(np.prod(shape, dtype=int), dtype=bool)
        self._terms = members * sum(x.cost for x in sources)
        self.nodes = self._terms * (1 + 2 * min(sum(x.free for x in self._fits), MOST_CURVED))
        self._delta_method(shape, z, np.broadcast_to(most, shape).ravel())

    @cached_property
    def surface(self) -> Surface:
        return product_of(self._fits)

    @property
    def uncertain(self) -> Array:
        """Even a value that has saturated, which it may not have at its bound."""
        return ~np.isnan(self.wald.estimate)

    def _points(self, factors: Sequence[Surface], u: Array) -> list[Point]:
        parts = np.hsplit(u, np.cumsum([x.size for x in factors])[:-1])
        own = [factor.estimate_at(part) for factor, part in zip(factors, parts, strict=True)]
        # A view of a fit, as with a cause designed out, has a model of its own.
        return [
            (replace(source.fit.model, edges=own[j][0].edges), own[j][1])
            for source, j in zip(self._sources, self._owners, strict=True)
        ]

    def _values(self, factors: Sequence[Surface], u: Array, quantities: Array) -> Array:
        found, step = np.empty(len(u)), max(1, _MOST_VALUES // self._terms)
        for rows in (slice(first, first + step) for first in range(0, len(u), step)):
            found[rows] = self._evaluate(self._points(factors, u[rows]), quantities[rows])
        return found

    def _sketches(self, factors: Sequence[Surface], u: Array) -> list[Distribution]:
        pairs = zip(self._sources, self._points(factors, u), strict=True)
        return [
            x.take_members((slice(None), None)) for source, at in pairs for x in source.sketch(at)
        ]

    def _cheaper(self, surface: Surface, target: Differenced, u: Array) -> Target:
        """A sum of log cumulative hazards, at times spread over each lifetime."""
        u = off_plateaus(surface.likelihood, u)  # where the samples are drawn
        lives = self._sketches(surface.factors, u)
        times = [x.ppf(_FRACTIONS * x.cdf(np.inf)) + np.zeros((len(u), 1)) for x in lives]
        features = partial(self._log_hazards, surface.factors, times)
        return matched(target, u, features, surface.root)

    def _log_hazards(
        self, factors: Sequence[Surface], times: list[Array], u: Array, quantities: Array
    ) -> Array:
        pairs = zip(self._sketches(factors, u), times, strict=True)
        return np.log(np.hstack([x.cumulative_hazard(t[quantities]) for x, t in pairs]))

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
            found = function(
                points.reshape(len(moves) * len(every), len(origin)), np.tile(every, len(moves))
            )
            return found.reshape(len(moves), len(every))

        estimate, probes = (
            around(origin[None, None])[0],
            np.full((len(PROBES), len(every)), np.nan),
        )
        error = np.full(len(every), np.nan)
        if all(x.bounded for x in factors) and not self._undetermined():
            steps, dual = self._directions(factors)
            gradient = (around(steps[:, None]) - around(-steps[:, None])).T / 2 @ dual
            error = np.where(np.isfinite(estimate), np.linalg.norm(gradient, axis=1), np.nan)
            if (error == 0).any():
                far = np.vstack([steps, -steps]) * PROBES[-1] / _STEP
                self.stepped = (error == 0) & (around(far[:, None]) != estimate).any(axis=0)
                error[self.stepped] = np.nan
            probes = around(PROBES[:, None, None] * np.nan_to_num(gradient / error[:, None]))
        self._scale = scale = straightest(estimate, error, probes, most)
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

    def _target(self, surface: Surface, quantities: Array, scale: Scale) -> Differenced:
        slow = self._terms > _MOST_EXACT or getattr(self._evaluate, "is_slow", False)
        function = partial(self._some_values, surface.factors, quantities)
        cheaper = partial(self._cheaper, surface) if slow else None
        return Differenced(function, *self._directions(surface.factors), scale, cheaper)

    def _some_values(
        self, factors: Sequence[Surface], quantities: Array, u: Array, which: Array
    ) -> Array:
        return self._values(factors, u, quantities[which])

    def target(self, surface: Surface, quantities: Array) -> Target:
        return self._target(surface, quantities, self._scale.take(quantities))

    def _follow(self, surface: Surface, target: Differenced, goal: Goal) -> Bounds:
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
            # A step function's slope shows over a whole standard error.
            wide = replace(target, steps=target.steps / _STEP, dual=target.dual * _STEP)
            some = every[still][:MOST_CURVED]
            secants = wide.at(np.tile(surface.start, (len(some), 1)), some)[1]
            secants = secants[np.isfinite(secants).all(axis=1) & secants.any(axis=1)]
            look_around(surface, target, found, every[still], np.vstack([target.dual, secants]))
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
            # Without a standard error, the size of a step comes from the value where the search starts.
            first = self._values(
                surface.factors, np.tile(surface.start, (len(rows), 1)), quantities[rows]
            )
            blind = (
                np.isnan(self.wald.se.ravel()[quantities[rows]]) & np.isfinite(first) & (first != 0)
            )
            free.centre[blind], free.size[blind] = first[blind], np.abs(first[blind])
            target = self._target(surface, quantities[rows], free)
            again = self._follow(surface, target, Goal(sides, found.critical[rows]))
            crossed = sides * (target.function(again.u, np.arange(len(rows))) - bound[rows]) > 0
            bound[rows] = np.where(crossed, free.natural(again.x), bound[rows])
        return bound
