"""Profile-likelihood bounds: where the best fit under a constraint has lost ``critical**2 / 2``.

For a quantity q, the signed root at x is r(x) = sign(x - estimate) sqrt(2 (max l - max{l(u): q(u) = x})), and
a bound solves |r(x)| = critical.
"""

from dataclasses import dataclass, replace

import numpy as np

from igsurv.arrays import Array
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.inference.surface import Surface
from igsurv.likelihood.batch import Values
from igsurv.optimize.batch import maximise_many

# The tolerance of a constrained maximum, in log-likelihood; and that of the signed root, from which
# one more Newton step leaves about its square.
_FINE = 1e-7, 2e-3
_COARSE = 1e-4, 0.1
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
_INSIDE = 0.999  # of a critical value, for a point from which to start
_FURTHER = 0.01  # on a target's scale: a smaller gain is not worth another search
_PEAK = 0.02  # a target that a standard error in any direction moves by less is at its peak


@dataclass(frozen=True)
class Goal:
    """For each of some quantities: a side, -1 or 1, and the size of the signed root at its bound.

    A ``coarse`` goal is met within a few percent. ``near`` are bounds found for a similar one.
    """

    sides: Array
    critical: Array
    coarse: bool = False
    near: "Bounds | None" = None

    def take(self, rows: Array) -> "Goal":
        return Goal(self.sides[rows], self.critical[rows], self.coarse)

    def part(self, rows: Array) -> "Goal":
        """As `take`, for profiles from the same start, to which ``near`` still applies."""
        return replace(self.take(rows), near=self.near and self.near.take(rows))


@dataclass(frozen=True)
class Bounds:
    """One side of some quantities: the bound, which may be infinite, and the point that attains it."""

    quantities: Array
    sides: Array
    critical: Array
    x: Array
    u: Array

    def take(self, rows: Array) -> "Bounds":
        return Bounds(*(values[rows] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Bounds"]) -> "Bounds":
        return cls(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))


def follow(
    surface: Surface, target: Target, goal: Goal, quantities: Array = None, start: Array = None
) -> Bounds:
    """Follow the profiles of a target's quantities, or of some, from a ``start`` inside the region.

    A profile that levels off inside, or cannot be followed out, gives an infinite bound.
    """
    quantities = np.arange(len(goal.sides)) if quantities is None else quantities
    u = np.zeros((len(quantities), 1)) + (surface.start if start is None else start)
    found = Bounds(quantities, goal.sides, goal.critical, goal.sides * np.inf, u)
    profiles = _Profiles(surface, target, goal, found)
    rows = profiles.begin() if surface.bounded else quantities[:0]
    for _ in range(_MOST_ROUNDS):
        if not rows.size:
            break
        rows = profiles.advance(rows)
    return found


class _Profiles:
    """A safeguarded Newton search for each bound, which fills in ``found``.

    Distances count outwards from the start, on the target's scale. The bound lies between ``inner``
    and ``outer``, and ``trend`` is how the best point moves with the distance.
    """

    def __init__(self, surface: Surface, target: Target, goal: Goal, found: Bounds) -> None:
        self.surface, self.target, self.goal, self.found = surface, target, goal, found
        self.origin = target.value(found.u, found.quantities)
        self.inner, self.trying, self.reached, self.scale = np.zeros((4, len(found.x)))
        self.outer, self.trend = np.full(len(found.x), np.inf), np.zeros_like(found.u)

    def _x(self, rows: Array, distance: Array) -> Array:
        return self.origin[rows] + self.found.sides[rows] * distance

    def _gap(self, u: Array, rows: Array) -> Values:
        return self.target.gap(u, self.found.quantities[rows], self._x(rows, self.trying[rows]))

    def _rate(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """How fast the gap changes with the distance, and its gradient."""
        both, here = np.tile(rows, 2), self.trying[rows]
        gap, gradient, _ = self.target.gap(
            np.tile(u, (2, 1)),
            self.found.quantities[both],
            self._x(both, np.r_[here, here + _NUDGE]),
        )
        return (gap[len(rows) :] - gap[: len(rows)]) / _NUDGE, gradient[: len(rows)]

    def begin(self) -> Array:
        """Aim just short of Wald's bounds. Returns the rows that have a direction to go in."""
        surface, rows = self.surface, np.flatnonzero(np.isfinite(self.origin))
        if not rows.size:
            return rows
        rate, gradient = self._rate(self.found.u[rows], rows)
        whitened = gradient @ surface.root
        self.scale[rows] = np.linalg.norm(whitened, axis=1) / np.abs(rate)
        self.trend[rows] = (
            -whitened @ surface.root.T * (rate / np.sum(whitened**2, axis=1))[:, None]
        )
        self.reached[rows] = surface.signed_root(surface.likelihood(self.found.u[rows], rows)[0])
        self.trying = np.maximum(self.goal.critical - self.reached, 0.1) * self.scale * 0.9
        if near := self.goal.near:
            distance = near.sides * (near.x - self.origin)
            known = np.flatnonzero(np.isfinite(distance) & (distance > 0))
            self.trend[known] = ((near.u - self.found.u) / distance[:, None])[known]
            self.trying[known] = (distance * self.goal.critical / near.critical)[known]
            # What had no bound has none in a larger region.
            rows = rows[((distance < np.inf) | (self.goal.critical < near.critical))[rows]]
        return rows[np.isfinite(self.scale[rows]) & (self.scale[rows] > 0)]

    def advance(self, rows: Array) -> Array:
        """Fit at the distances being tried, and choose the next. Returns the rows that go on."""
        u, here, critical = self.found.u, self.trying[rows], self.goal.critical[rows]
        stride = here - self.inner[rows]
        guess = self.trend[rows] * stride[:, None]
        guess /= np.maximum(np.abs(guess).max(axis=1, keepdims=True) / _LONGEST_GUESS, 1)
        tolerance, near_enough = _COARSE if self.goal.coarse else _FINE
        best = maximise_many(
            self.surface.likelihood, u[rows] + guess, rows, self._gap, tolerance, _MOST_STEPS
        )
        root, moved = self.surface.signed_root(best.value), best.u - u[rows]
        slope = best.multiplier * self._rate(best.u, rows)[0] / -root
        newton = here + (critical - root) / slope
        rising = best.converged & (slope > 0)
        arrived = rising & (np.abs(root - critical) < near_enough)
        inside = best.feasible & (root < critical)
        # Where a threshold meets a rounding interval there is a kink, at which Newton's method never
        # settles. After a short stride it is near the best regardless.
        settled = best.converged
        if self.surface.has_kinks:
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
        if self.surface.top_on_kink:
            high = np.where(high < np.inf, high, low)
        self.found.x[rows] = self._x(rows, np.select([arrived, endless], [newton, np.inf], high))
        return rows[~(arrived | endless | stuck | bracketed)]


def stop_at_peaks(surface: Surface, target: Target, found: Bounds) -> bool:
    """A search that could go no further because the quantity cannot has found its bound. Did any?"""
    value, gradient, _ = target.at(found.u, found.quantities)
    level = (
        np.linalg.norm(gradient @ surface.root, axis=1) * target.stretch(value, found.quantities)
        < _PEAK
    )
    peaks = level & (found.sides * found.x == np.inf)
    found.x[peaks] = value[peaks]
    return bool(peaks.any())


def extremes(surface: Surface, guide: Target, quantities: int, critical: Array) -> Array:
    """For each critical value, the points just inside it at which each quantity of a guide is extreme."""
    critical, which = np.unique(critical, return_inverse=True)
    sides = np.tile([-1.0, 1.0], quantities * len(critical))
    goal = Goal(sides, np.repeat(_INSIDE * critical, 2 * quantities))
    found = follow(
        surface, guide, goal, np.tile(np.repeat(np.arange(quantities), 2), len(critical))
    )
    return found.u.reshape(len(critical), 2 * quantities, -1)[which]


def follow_again(
    surface: Surface, target: Target, found: Bounds, rows: Array, starts: Array
) -> None:
    """Take some bounds from the best of their ``starts``, where that already lies beyond them."""
    (count, size), sides = starts.shape[1:], found.sides[rows]
    values = target.value(starts.reshape(-1, size), rows.repeat(count)).reshape(-1, count)
    outward = np.nan_to_num(sides[:, None] * values, nan=-np.inf, neginf=-np.inf)
    further = outward.max(axis=1) > sides * found.x[rows] + _FURTHER
    if further.any():
        rows, best = rows[further], starts[further, outward[further].argmax(axis=1)]
        again = follow(surface, target, Goal(found.sides[rows], found.critical[rows]), rows, best)
        stop_at_peaks(surface, target, again)
        found.x[rows], found.u[rows] = again.x, again.u


def look_around(
    surface: Surface, target: Target, found: Bounds, rows: Array, directions: Array = None
) -> None:
    """A quantity that has no slope shows no way out, so look along each coordinate, or some directions."""
    matrix = np.eye(surface.size) if directions is None else directions
    guide = Linear(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))
    follow_again(
        surface,
        target,
        found,
        rows,
        extremes(surface, guide, len(guide.matrix), found.critical[rows]),
    )
