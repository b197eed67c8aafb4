"""Likelihood-ratio bounds: where the best fit under a constraint has lost ``radius**2 / 2``."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import Designs
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.targets import Target
from igsurv.likelihood.batch import Batch, Stacked, Values, of_source
from igsurv.optimize.batch import maximise_many, off_plateaus
from igsurv.optimize.objective import coordinates_for
from igsurv.studies.lifetimes.centring import centred_coordinates

# The tolerance of a constrained maximum, in log-likelihood; and that of the signed root, from which
# one more Newton step leaves about its square.
_FINE = 1e-7, 2e-3
_ROUGH = 1e-4, 0.1
_MOST_ROUNDS = 30
_MOST_STEPS = 30  # in one round
_GROWTH = 2.5  # of the stride, from one round to the next
_SHORT = 0.3  # a stride, in standard errors
_BRACKETED = 2e-4  # as a share of the distance
_LONGEST_GUESS = 8.0  # in any coordinate
_NUDGE = 1e-6  # on a target's scale, for a slope; and as a share, a stride that is none
# A profile that loses less than this in the signed root, over a step that is this long in some
# coordinate, has levelled off for good.
_LEVEL = 1e-4
_LONG_STEP = 3.0
# A ridge that still gains this much beyond where the fit stopped has no top to measure from.
_UNBOUNDED = 0.5


@dataclass(frozen=True)
class Goal:
    """For each of some cells: a side, -1 or 1, and the size of the signed root at its bound.

    A ``rough`` goal is met within a few percent. ``near`` are bounds found for a similar one.
    """

    sides: Array
    radius: Array
    rough: bool = False
    near: "Bounds | None" = None

    def take(self, rows: Array) -> "Goal":
        return Goal(self.sides[rows], self.radius[rows], self.rough)

    def part(self, rows: Array) -> "Goal":
        """As `take`, for profiles from the same start, to which ``near`` still applies."""
        return replace(self.take(rows), near=self.near and self.near.take(rows))


@dataclass(frozen=True)
class Bounds:
    """One side of some cells: the bound, which may be infinite, and the point that attains it."""

    cells: Array
    sides: Array
    radius: Array
    x: Array
    u: Array

    def take(self, rows: Array) -> "Bounds":
        return Bounds(*(values[rows] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Bounds"]) -> "Bounds":
        return cls(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))


class Region:
    """The coefficients whose likelihood is nearly the fit's, in well-scaled coordinates.

    Unless they are ``linear``, only the first block's coefficients are linear functions of them.
    """

    def __init__(self, fit: Fit, linear: bool = False) -> None:
        self.fit, self.model = fit, fit.specified
        if linear:
            self.coordinates = coordinates_for(self.model, fit.summable, fit.settings)
        else:
            self.coordinates = centred_coordinates(fit)
        self.regular = fit.status == "converged" and fit.worst_case is None

    def __getstate__(self) -> dict[str, object]:
        """Recorded kernels stay in their process."""
        return {name: value for name, value in vars(self).items() if name != "likelihood"}

    @cached_property
    def likelihood(self) -> Batch:
        return of_source(self.model, self.fit.summable, self.coordinates.predictors)

    @cached_property
    def _highest(self) -> tuple[Array, float]:
        fit = self.fit
        # A coefficient that is infinite starts from its bound, and finds its own way to the plateau.
        u = self.coordinates.position((fit.worst_case or fit).coefficients)
        if fit.worst_case is None and np.isfinite(fit.covariance).all():
            return u, fit.log_likelihood
        further = maximise_many(self.likelihood, u[None], np.zeros(1, int), tolerance=1e-4)
        return further.u[0] if fit.worst_case else u, max(further.value[0], fit.log_likelihood)

    @property
    def bounded(self) -> bool:
        """Whether the likelihood has a top, if only as a limit."""
        return self._highest[1] - self.fit.log_likelihood < _UNBOUNDED

    @cached_property
    def start(self) -> Array:
        """The estimate; or if that is on a plateau, the plateau's rim."""
        u = self._highest[0]
        return u if self.regular else off_plateaus(self.likelihood, u[None])[0]

    @cached_property
    def root(self) -> Array:
        """A root of the covariance, in which no direction is less sure than one unit."""
        hessian = self.likelihood(self.start[None], np.zeros(1, int))[2][0]
        values, vectors = np.linalg.eigh(np.nan_to_num(-hessian))
        return vectors / np.sqrt(np.maximum(np.abs(values), 1.0))

    @cached_property
    def _slices(self) -> list[tuple[float, "Region"]]:
        """Each with the signed root of its best point."""
        fit, found = self.fit, []
        for label, value in fit.kinks.items():
            fixed = {**fit.settings.fixed, label: value}
            start = np.where([x == label for x in fit.labels], value, fit.coefficients)
            with suppress(DataError):
                part = fit.refit(None, start, fixed=fixed, local=True)
                if part.converged:
                    region = Region(replace(part, log_likelihood=self._highest[1]))
                    found.append((self.signed_root(part.log_likelihood), region))
        return found

    def slices(self, radius: float) -> list["Region"]:
        """Its parts along the likelihood's kinks, which Newton's method can follow but not cross."""
        return [region for root, region in self._slices if root < radius]

    def stacked(self, designs: Designs, rows: int) -> Stacked:
        return Stacked(self.coordinates.predictors(designs), rows)

    def fit_at(self, u: Array) -> Fit:
        """The fit with other coefficients, to predict from."""
        coefficients = self.coordinates.coefficients(u)
        return replace(self.fit, model=self.model, coefficients=coefficients, worst_case=None)

    def signed_root(self, value: Array) -> Array:
        """The size of the signed root of the likelihood ratio, at this log-likelihood."""
        return np.sqrt(2 * np.maximum(self._highest[1] - value, 0))

    def bounds(
        self, target: Target, goal: Goal, cells: Array = None, start: Array = None
    ) -> Bounds:
        """Follow the profiles of a target's cells, or of some, from a ``start`` inside the region.

        A profile that levels off inside, or cannot be followed out, gives an infinite bound.
        """
        cells = np.arange(len(goal.sides)) if cells is None else cells
        u = np.zeros((len(cells), 1)) + (self.start if start is None else start)
        profiles = _Profiles(
            self, target, goal, Bounds(cells, goal.sides, goal.radius, goal.sides * np.inf, u)
        )
        rows = profiles.begin() if self.bounded else cells[:0]
        for _ in range(_MOST_ROUNDS):
            if not rows.size:
                break
            rows = profiles.advance(rows)
        return profiles.found


class _Profiles:
    """A safeguarded Newton search for each bound, which fills in ``found``.

    Distances count outwards from the start, on the target's scale. The bound lies between ``inner``
    and ``outer``, and ``trend`` is how the best point moves with the distance.
    """

    def __init__(self, region: Region, target: Target, goal: Goal, found: Bounds) -> None:
        self.region, self.target, self.goal, self.found = region, target, goal, found
        self.origin = target.value(found.u, found.cells)
        self.inner, self.trying, self.reached, self.scale = np.zeros((4, len(found.x)))
        self.outer, self.trend = np.full(len(found.x), np.inf), np.zeros_like(found.u)

    def _x(self, rows: Array, distance: Array) -> Array:
        return self.origin[rows] + self.found.sides[rows] * distance

    def _gap(self, u: Array, rows: Array) -> Values:
        return self.target.gap(u, self.found.cells[rows], self._x(rows, self.trying[rows]))

    def _rate(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """How fast the gap changes with the distance, and its gradient."""
        both, here = np.tile(rows, 2), self.trying[rows]
        gap, gradient, _ = self.target.gap(
            np.tile(u, (2, 1)), self.found.cells[both], self._x(both, np.r_[here, here + _NUDGE])
        )
        return (gap[len(rows) :] - gap[: len(rows)]) / _NUDGE, gradient[: len(rows)]

    def begin(self) -> Array:
        """Aim just short of Wald's bounds. Returns the rows that have a direction to go in."""
        region, rows = self.region, np.flatnonzero(np.isfinite(self.origin))
        if not rows.size:
            return rows
        rate, gradient = self._rate(self.found.u[rows], rows)
        whitened = gradient @ region.root
        self.scale[rows] = np.linalg.norm(whitened, axis=1) / np.abs(rate)
        self.trend[rows] = -whitened @ region.root.T * (rate / np.sum(whitened**2, axis=1))[:, None]
        self.reached[rows] = region.signed_root(region.likelihood(self.found.u[rows], rows)[0])
        self.trying = np.maximum(self.goal.radius - self.reached, 0.1) * self.scale * 0.9
        if near := self.goal.near:
            distance = near.sides * (near.x - self.origin)
            known = np.flatnonzero(np.isfinite(distance) & (distance > 0))
            self.trend[known] = ((near.u - self.found.u) / distance[:, None])[known]
            self.trying[known] = (distance * self.goal.radius / near.radius)[known]
            # What had no bound has none in a larger region.
            rows = rows[((distance < np.inf) | (self.goal.radius < near.radius))[rows]]
        return rows[np.isfinite(self.scale[rows]) & (self.scale[rows] > 0)]

    def advance(self, rows: Array) -> Array:
        """Fit at the distances being tried, and choose the next. Returns the rows that go on."""
        u, here, radius = self.found.u, self.trying[rows], self.goal.radius[rows]
        stride = here - self.inner[rows]
        guess = self.trend[rows] * stride[:, None]
        guess /= np.maximum(np.abs(guess).max(axis=1, keepdims=True) / _LONGEST_GUESS, 1)
        tolerance, near_enough = _ROUGH if self.goal.rough else _FINE
        best = maximise_many(
            self.region.likelihood, u[rows] + guess, rows, self._gap, tolerance, _MOST_STEPS
        )
        root, moved = self.region.signed_root(best.value), best.u - u[rows]
        slope = best.multiplier * self._rate(best.u, rows)[0] / -root
        newton = here + (radius - root) / slope
        rising = best.converged & (slope > 0)
        arrived = rising & (np.abs(root - radius) < near_enough)
        inside = best.feasible & (root < radius)
        # Where a threshold meets a rounding interval there is a kink, at which Newton's method never
        # settles. After a short stride it is near the best regardless.
        settled = best.converged
        if self.region.fit.schema.rounding:
            settled = settled | (best.feasible & (stride < _SHORT * self.scale[rows]))
        outside = settled & ~inside
        level = (np.abs(root - self.reached[rows]) < _LEVEL) & (
            np.abs(moved).max(axis=1) > _LONG_STEP
        )
        endless = inside & (level | (here >= self.target.far * np.maximum(self.scale[rows], 1)))

        kept = inside | arrived
        self.trend[rows[kept]] = (moved / stride[:, None])[kept]
        self.trend[rows[~(kept | outside)]] = 0.0
        u[rows[kept]] = best.u[kept]
        self.inner[rows[inside]], self.reached[rows[inside]] = here[inside], root[inside]
        self.outer[rows[outside]] = here[outside]

        low, high = self.inner[rows], self.outer[rows]
        # A point found outside by a long step may have been on a lower branch: try it again.
        stale = inside & rising & (newton > high) & (high - low < 0.02 * high)
        high[stale] = self.outer[rows[stale]] = np.inf
        blind = np.where(high < np.inf, (low + high) / 2, low + _GROWTH * stride)
        trusted = rising & (newton > low) & (newton < np.where(high < np.inf, high, blind))
        self.trying[rows] = np.select(
            [trusted, inside | outside], [newton, blind], low + stride / 3
        )
        size = self.scale[rows] + low
        stuck = self.trying[rows] - low < _NUDGE * size
        # Where the profile drops at once or has a kink, as at a threshold, bisection finds the bound.
        bracketed = high - low < _BRACKETED * size
        # A search that ends early leaves the nearest point known to be outside. One that began on a
        # kink may find none, and the slice along the kink does the rest.
        if self.region.fit.corners and self.region.fit.kinks:
            high = np.where(high < np.inf, high, low)
        self.found.x[rows] = self._x(rows, np.select([arrived, endless], [newton, np.inf], high))
        return rows[~(arrived | endless | stuck | bracketed)]
