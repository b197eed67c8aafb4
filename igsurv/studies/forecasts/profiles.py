"""Follow the profile likelihood of the share of a fleet that fails, out to any confidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.inference.estimand import Question
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Bounds, Goal, Region
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.model.model import Model
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.periods import Period, Plain, shares_failing
from igsurv.studies.lifetimes.subjects import standard_error

CERTAIN = 40.0  # log odds beyond which no fleet is large enough to tell the difference
# The signed roots to which a profile is followed, as multiples of the interval's own.
_KNOTS = np.array([0.25, 0.5, 0.75, 1.0, 1.3, 1.7])
_INSIDE = 0.999  # of a radius, for a point from which to start
_FURTHER = 0.01  # in log odds: a smaller gain is not worth another search
_PEAK = 0.02  # log odds that a standard error in any direction moves by less are at their peak


def _root_at(region: Region, u: Array) -> float:
    return float(region.signed_root(region.likelihood(u[None], np.zeros(1, int))[0][0]))


def _stop_at_peaks(region: Region, target: Target, found: Bounds) -> bool:
    """A search that could go no further because the share cannot has found its bound. Did any?"""
    value, gradient, _ = target.at(found.u, found.cells)
    level = np.linalg.norm(gradient @ region.root, axis=1) < _PEAK
    peaks = level & (found.sides * found.x == np.inf)
    found.x[peaks] = value[peaks]
    return bool(peaks.any())


def _extremes(region: Region, guide: Target, cells: int, radius: Array) -> Array:
    """For each radius, the points just inside it at which each of a guide's cells is least and greatest."""
    radius, which = np.unique(radius, return_inverse=True)
    sides = np.tile([-1.0, 1.0], cells * len(radius))
    goal = Goal(sides, np.repeat(_INSIDE * radius, 2 * cells))
    found = region.bounds(guide, goal, np.tile(np.repeat(np.arange(cells), 2), len(radius)))
    return found.u.reshape(len(radius), 2 * cells, -1)[which]


def _follow_again(
    region: Region, target: Target, found: Bounds, rows: Array, starts: Array
) -> None:
    """Take some bounds from the best of their ``starts``, where that already lies beyond them."""
    (count, size), sides = starts.shape[1:], found.sides[rows]
    values = target.value(starts.reshape(-1, size), rows.repeat(count)).reshape(-1, count)
    outward = np.nan_to_num(sides[:, None] * values, nan=-np.inf, neginf=-np.inf)
    further = outward.max(axis=1) > sides * found.x[rows] + _FURTHER
    if further.any():
        rows, best = rows[further], starts[further, outward[further].argmax(axis=1)]
        again = region.bounds(target, Goal(found.sides[rows], found.radius[rows]), rows, best)
        _stop_at_peaks(region, target, again)
        found.x[rows], found.u[rows] = again.x, again.u


def _look_around(region: Region, target: Target, found: Bounds, rows: Array) -> None:
    """A share that has no slope shows no way out, so look along each coordinate."""
    size = len(region.start)
    starts = _extremes(region, Linear(np.eye(size)), size, found.radius[rows])
    _follow_again(region, target, found, rows, starts)


class Shares(Question):
    """The share of each period's fleet that fails in it. ``odds`` and ``error`` are of its logit."""

    def __init__(self, fit: Fit, periods: Sequence[Period], fleets: Sequence[Fleet]) -> None:
        self.fit, self.periods, self.fleets = fit, periods, fleets
        self.nodes = max(len(fleet.age) for fleet in fleets)
        plain = Plain(fit)
        found = [
            shares_failing(plain, periods, fleets, cell).at(plain.start[None], 0 * cell)[:2]
            for cell in np.arange(len(periods))[:, None]
        ]
        self.odds, gradient = map(np.concatenate, zip(*found, strict=True))
        self.error = np.where(np.isinf(self.odds), 0.0, standard_error(fit, gradient))
        share = special.expit(self.odds)
        self.wald = [share, share * special.expit(-self.odds) * self.error]

    @property
    def uncertain(self) -> Array:
        """Even a share whose error is 0, as before a threshold."""
        return np.ones(len(self.periods), dtype=bool)

    def target(self, region: Region, cells: Array) -> Target:
        return shares_failing(region, self.periods, self.fleets, cells)

    def follow(self, region: Region, cells: Array, goal: Goal) -> tuple[Target, Bounds]:
        """A share of exactly 0 or 1, as before a threshold, may not be so at its bound."""
        target, found = super().follow(region, cells, goal)
        origin = target.value(np.tile(region.start, (len(cells), 1)), found.cells)
        if (saturated := np.flatnonzero(np.isinf(origin))).size:
            found.x[saturated] = origin[saturated]
            _look_around(region, target, found, saturated)
        return target, found


def _bounds(
    region: Region, question: Shares, cell: int, knots: Array
) -> tuple[Target, Bounds, float]:
    """One period's lower bound at each of the knots, and then its upper; and their origin."""
    sides, radius = np.repeat([-1.0, 1.0], len(knots)), np.tile(knots, 2)
    target, found = question.follow(region, np.full(len(sides), cell), Goal(sides, radius))
    origin = target.value(region.start[None], np.zeros(1, int))[0]
    if not np.isinf(origin) and _stop_at_peaks(region, target, found):
        _look_around(region, target, found, found.cells)
    if (period := question.periods[cell]).start > 0:
        # Few fail in a period if lives are long, but also if most have ended before it.
        whole = [replace(period, start=0.0)], [question.fleets[cell]], np.zeros(1, int)
        starts = _extremes(region, shares_failing(region, *whole), 1, radius)
        _follow_again(region, target, found, found.cells, starts)
    return target, found, origin


@dataclass(frozen=True)
class Scenarios:
    """Log odds of failing around their ``estimate``, each with coefficients that give about those."""

    estimate: float
    odds: Array
    model: Model
    coefficients: Array


def _one_side(
    region: Region, target: Target, found: Bounds, origin: float, wanted: Array
) -> tuple[Array, Array]:
    """Log odds and coefficients at signed roots between and beyond one side's bounds."""
    side, radius, x = found.sides[0], found.radius.copy(), found.x.copy()
    beyond = None
    if (endless := np.flatnonzero(side * x == np.inf)).size:
        # The profile is known as far as the search went, and may do anything after that.
        last = endless[0]
        radius[last] = _root_at(region, found.u[last])
        x[last] = target.value(found.u[last][None], found.cells[:1])[0]
        radius, x, beyond = radius[: last + 1], x[: last + 1], CERTAIN
    radius = np.maximum.accumulate(np.r_[_root_at(region, region.start), radius])
    outward = np.maximum.accumulate(np.clip(side * np.r_[origin, x], -CERTAIN, CERTAIN))
    odds = np.interp(wanted, radius, outward, right=beyond)
    if beyond is None and radius[-1] > radius[-2]:
        odds += np.maximum(wanted - radius[-1], 0) * (np.diff(outward) / np.diff(radius))[-1]
    points = np.array([region.coordinates.coefficients(u) for u in (region.start, *found.u)])
    return side * odds, points[np.abs(wanted[:, None] - radius).argmin(axis=1)]


def _in_region(region: Region, question: Shares, cell: int, roots: Array, z: float) -> Scenarios:
    target, found, origin = _bounds(region, question, cell, z * _KNOTS)
    low, high = (
        _one_side(region, target, found.take(found.sides == side), origin, np.abs(wanted))
        for side, wanted in ((-1, roots[roots < 0]), (1, roots[roots >= 0]))
    )
    return Scenarios(
        question.odds[cell], np.r_[low[0], high[0]], region.model, np.r_[low[1], high[1]]
    )


def profiled(
    regions: Sequence[Region], question: Shares, cell: int, roots: Array, z: float
) -> Scenarios:
    """One period's log odds at rising signed roots: the furthest in a region and in its slices."""
    whole, *slices = regions
    found = _in_region(whole, question, cell, roots, z)
    for part in slices:
        other = _in_region(part, question, cell, roots, z)
        inside = np.abs(roots) > _root_at(part, part.start)
        further = inside & (roots * (other.odds - found.odds) > 0)
        found.odds[further] = other.odds[further]
        found.coefficients[further] = other.coefficients[further]
    return found
