"""Follow the profile likelihood of the share of a fleet that fails, out to any confidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import (
    Bounds,
    Goal,
    extremes,
    follow_again,
    look_around,
    stop_at_peaks,
)
from igsurv.inference.intervals.targets import Target
from igsurv.inference.surface import FitSurface
from igsurv.model.model import Model
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.periods import Period, Plain, shares_failing

CERTAIN = 40.0  # log odds beyond which no fleet is large enough to tell the difference
# The signed roots to which a profile is followed, as multiples of the interval's own.
_KNOTS = np.array([0.25, 0.5, 0.75, 1.0, 1.3, 1.7])


def _root_at(surface: FitSurface, u: Array) -> float:
    return float(surface.signed_root(surface.values(u[None])[0]))


class Shares(Estimand):
    """The share of each period's fleet that fails in it. ``odds`` and ``error`` are of its logit."""

    def __init__(self, fit: Fit, periods: Sequence[Period], fleets: Sequence[Fleet]) -> None:
        self.fit, self.periods, self.fleets = fit, periods, fleets
        self.nodes = max(len(fleet.age) for fleet in fleets)
        plain = Plain(fit)
        found = [
            shares_failing(plain, periods, fleets, quantity).at(plain.start[None], 0 * quantity)[:2]
            for quantity in np.arange(len(periods))[:, None]
        ]
        self.odds, gradient = map(np.concatenate, zip(*found, strict=True))
        self.error = np.where(np.isinf(self.odds), 0.0, standard_error(fit, gradient))
        share = special.expit(self.odds)
        self.wald = Estimates(share, share * special.expit(-self.odds) * self.error, share, share)

    @property
    def uncertain(self) -> Array:
        """Even a share whose error is 0, as before a threshold."""
        return np.ones(len(self.periods), dtype=bool)

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        return shares_failing(surface, self.periods, self.fleets, quantities)

    def follow(self, surface: FitSurface, quantities: Array, goal: Goal) -> tuple[Target, Bounds]:
        """A share of exactly 0 or 1, as before a threshold, may not be so at its bound."""
        target, found = super().follow(surface, quantities, goal)
        origin = target.value(np.tile(surface.start, (len(quantities), 1)), found.quantities)
        if (saturated := np.flatnonzero(np.isinf(origin))).size:
            found.x[saturated] = origin[saturated]
            look_around(surface, target, found, saturated)
        return target, found


def _bounds(
    surface: FitSurface, estimand: Shares, quantity: int, knots: Array
) -> tuple[Target, Bounds, float]:
    """One period's lower bound at each of the knots, and then its upper; and their origin."""
    sides, critical = np.repeat([-1.0, 1.0], len(knots)), np.tile(knots, 2)
    target, found = estimand.follow(surface, np.full(len(sides), quantity), Goal(sides, critical))
    origin = target.value(surface.start[None], np.zeros(1, int))[0]
    if not np.isinf(origin) and stop_at_peaks(surface, target, found):
        look_around(surface, target, found, found.quantities)
    if (period := estimand.periods[quantity]).start > 0:
        # Few fail in a period if lives are long, but also if most have ended before it.
        whole = [replace(period, start=0.0)], [estimand.fleets[quantity]], np.zeros(1, int)
        starts = extremes(surface, shares_failing(surface, *whole), 1, critical)
        follow_again(surface, target, found, found.quantities, starts)
    return target, found, origin


@dataclass(frozen=True)
class Scenarios:
    """Log odds of failing around their ``estimate``, each with coefficients that give about those."""

    estimate: float
    odds: Array
    model: Model
    coefficients: Array


def _one_side(
    surface: FitSurface, target: Target, found: Bounds, origin: float, wanted: Array
) -> tuple[Array, Array]:
    """Log odds and coefficients at signed roots between and beyond one side's bounds."""
    side, critical, x = found.sides[0], found.critical.copy(), found.x.copy()
    beyond = None
    if (endless := np.flatnonzero(side * x == np.inf)).size:
        # The profile is known as far as the search went, and may do anything after that.
        last = endless[0]
        critical[last] = _root_at(surface, found.u[last])
        x[last] = target.value(found.u[last][None], found.quantities[:1])[0]
        critical, x, beyond = critical[: last + 1], x[: last + 1], CERTAIN
    critical = np.maximum.accumulate(np.r_[_root_at(surface, surface.start), critical])
    outward = np.maximum.accumulate(np.clip(side * np.r_[origin, x], -CERTAIN, CERTAIN))
    odds = np.interp(wanted, critical, outward, right=beyond)
    if beyond is None and critical[-1] > critical[-2]:
        odds += np.maximum(wanted - critical[-1], 0) * (np.diff(outward) / np.diff(critical))[-1]
    points = np.array([surface.coordinates.coefficients(u) for u in (surface.start, *found.u)])
    return side * odds, points[np.abs(wanted[:, None] - critical).argmin(axis=1)]


def _in_region(
    surface: FitSurface, estimand: Shares, quantity: int, roots: Array, z: float
) -> Scenarios:
    target, found, origin = _bounds(surface, estimand, quantity, z * _KNOTS)
    low, high = (
        _one_side(surface, target, found.take(found.sides == side), origin, np.abs(wanted))
        for side, wanted in ((-1, roots[roots < 0]), (1, roots[roots >= 0]))
    )
    return Scenarios(
        estimand.odds[quantity], np.r_[low[0], high[0]], surface.model, np.r_[low[1], high[1]]
    )


def profiled(
    surfaces: Sequence[Any], estimand: Shares, quantity: int, roots: Array, z: float
) -> Scenarios:
    """One period's log odds at rising signed roots: the furthest in a region and in its slices."""
    whole, *slices = surfaces
    found = _in_region(whole, estimand, quantity, roots, z)
    for part in slices:
        other = _in_region(part, estimand, quantity, roots, z)
        inside = np.abs(roots) > _root_at(part, part.start)
        further = inside & (roots * (other.odds - found.odds) > 0)
        found.odds[further] = other.odds[further]
        found.coefficients[further] = other.coefficients[further]
    return found
