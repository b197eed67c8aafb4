"""Intervals for the predictions of single subjects."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.frames.data import Designs, rows_of
from igsurv.inference import kinds
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.profile import Bounds, Goal, follow
from igsurv.inference.intervals.targets import Target
from igsurv.inference.kinds import Kind
from igsurv.inference.surface import FitSurface
from igsurv.studies.lifetimes.all_cause import population
from igsurv.studies.lifetimes.derivatives import FOR_EVER, WorkingValues
from igsurv.studies.lifetimes.estimands.level import is_level, steepest
from igsurv.studies.lifetimes.estimands.targets import Average, Curve, Quantile, areas
from igsurv.studies.lifetimes.wald import AnalyticSubjects

AREA_NODES = 40  # about what `areas` makes of one
_TERMS = {kinds.HAZARD: "hazard", kinds.DENSITY: "exact"}
# A mean is followed as the area up to so many medians. If much lies beyond, it has no upper bound.
FAR_HORIZON = 1e12
_MUCH = 1e-3
_TAIL = 1e-6  # a cumulative hazard, or its inverse, that marks an end of the support


def curve_of(
    surface: FitSurface, kind: Kind, designs: Designs, subject: Array, times: Array, age: Array
) -> Curve:
    """A node for each of these subjects, which may repeat."""
    distinct, row = np.unique(subject, return_inverse=True)
    stacked = surface.stacked(rows_of(designs, distinct), len(distinct))
    return Curve.of(surface.model, stacked, _TERMS.get(kind, "right"), row, times, age + 0 * times)


def typical_lives(surface: FitSurface, curve: Curve) -> tuple[Array, Array, Array]:
    """For each node, the median life left among those that fail, its log's spread, and that log's standard error."""
    nodes, every = curve.nodes, np.arange(len(curve.age))
    predictors = nodes.model.named(
        x[0, nodes.places(every, 0 * every)] for x in nodes.stacked.at(surface.start[None])
    )
    dist = nodes.model.distribution(predictors)
    passed = np.where(curve.age > 0, dist.cumulative_hazard(curve.age), 0.0)
    failing = -np.expm1(passed - dist.cumulative_hazard(np.inf))
    levels = passed - np.log1p(-np.outer([0.16, 0.5], failing))
    early, median = np.maximum(dist.time_at_hazard(levels) - curve.age, 1e-100 + 1e-8 * curve.age)
    spread = np.clip(np.log(median / early), 1e-6, 3.0)
    # One subject's error, the greatest, serves for all: nodes that are not needed cost little.
    at_median = replace(nodes, owner=every, times=[curve.age + median], weight=np.ones(len(every)))
    some = every[:: 1 + len(every) // 20]
    gradient = Curve(at_median, curve.age).at(np.tile(surface.start, (len(some), 1)), some)[1]
    error = np.nan_to_num(np.linalg.norm(gradient @ surface.root, axis=1)).max() * spread
    return median, spread, np.minimum(error, 2.0)


def has_far_mass(dist: Distribution) -> Array:
    """Whether so much of the mean lies beyond `FAR_HORIZON` that it may as well be infinite."""
    horizon = FAR_HORIZON * dist.ppf(0.5)
    mean = dist.mean()
    return ~(horizon * dist.sf(horizon) < _MUCH * mean) | (mean > _TAIL * horizon)


class Predictions(Estimand):
    """One kind of prediction, subjects by points. A quantile's points are cumulative hazards."""

    def __init__(self, subjects: AnalyticSubjects, kind: Kind, at: Array, z: float) -> None:
        self.fit, self._subjects, self._kind, self._at = subjects.fit, subjects, kind, at
        self.wald = subjects.wald(kind, at, z)
        self.nodes = AREA_NODES if kind.is_area else 1
        self.monotone = None if kind.rising is None else (at, kind.rising)
        # The latest time that each quantity depends on.
        latest = (
            self.wald.estimate if kind is kinds.QUANTILE else np.where(np.isnan(at), np.inf, at)
        )
        self._times = subjects.age[:, None] + latest
        self._level = is_level(self.fit, subjects.designs, self._times)
        if kind in _TERMS:  # no coefficient moves such a value, and yet it is not sure
            for column in self.wald.arrays[1:]:
                column[self._level] = np.nan

    @cached_property
    def _unit(self) -> float:
        """Of a quantile, if lives do not start at 0."""
        start = self.fit.distribution(self._subjects.take([0]).designs).support_bounds()[0]
        return self.fit.totals.typical_time if np.any(start != 0) else 0.0

    @property
    def uncertain(self) -> Array:
        at, error = self._at, self.wald.se
        if self._kind is kinds.MEAN:
            return np.ones(error.shape, dtype=bool)
        # A value that has saturated, such as survival before a threshold, may not have at the bound.
        return (error != 0) | ((at > 0) & (at < np.inf))

    def _parts(self, quantities: Array) -> tuple[Array, Array, Array]:
        subject, point = np.divmod(quantities, len(self._at))
        return subject, self._at[point], self._subjects.age[subject]

    def _curve(self, surface: FitSurface, kind: Kind, quantities: Array, times: Array) -> Curve:
        subject, _, age = self._parts(quantities)
        times = np.broadcast_to(np.minimum(times, FOR_EVER), quantities.shape)
        return curve_of(surface, kind, self._subjects.designs, subject, times, age)

    def _horizons(
        self, surface: FitSurface, quantities: Array
    ) -> tuple[Curve, Array, tuple[Array, ...]]:
        curve, at = (
            self._curve(surface, kinds.SURVIVAL, quantities, 1.0),
            self._parts(quantities)[1],
        )
        lives = typical_lives(surface, curve)
        return curve, np.where(at < np.inf, at, FAR_HORIZON * lives[0]), lives

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        at = self._parts(quantities)[1]
        if self._kind is kinds.QUANTILE:
            return Quantile(self._curve(surface, kinds.SURVIVAL, quantities, 1.0), at, self._unit)
        if self._kind.is_area:
            curve, horizon, lives = self._horizons(surface, quantities)
            return Average(areas(curve, horizon, *lives))
        return self._curve(surface, self._kind, quantities, at)

    def _entrances(self, surface: FitSurface, quantities: Array, goal: Goal) -> Array:
        """For quantities whose estimates are at a limit, the points most likely to leave it."""
        critical = 0.999 * goal.critical
        if self._kind is kinds.QUANTILE:
            ever = self._curve(surface, kinds.SURVIVAL, quantities, self.fit.totals.latest / _TAIL)
            return follow(surface, ever, Goal(-goal.sides, critical)).u
        curve = self._curve(surface, kinds.SURVIVAL, quantities, self._parts(quantities)[1])
        early = (
            curve.value(np.tile(surface.start, (len(quantities), 1)), np.arange(len(quantities)))
            != np.inf
        )
        ends = Quantile(curve, np.where(early, _TAIL, -np.log(_TAIL)), self._unit)
        return follow(surface, ends, Goal(np.where(early, -1.0, 1.0), critical)).u

    def follow(self, surface: FitSurface, quantities: Array, goal: Goal) -> tuple[Target, Bounds]:
        target, found = super().follow(surface, quantities, goal)
        if surface.bounded:
            self._leave_limits(surface, quantities, goal, target, found)
            self._leave_level(surface, quantities, goal, target, found)
        return target, found

    def _leave_level(
        self, surface: FitSurface, quantities: Array, goal: Goal, target: Target, found: Bounds
    ) -> None:
        """On the side of more hazard, take the further of two profiles."""
        more = -1.0 if self._kind.is_life else 1.0
        rows = np.flatnonzero(self._level.ravel()[quantities] & (goal.sides == more))
        if not rows.size:
            return
        designs = rows_of(self._subjects.designs, self._parts(quantities[rows])[0])
        starts = steepest(
            surface, designs, self._times.ravel()[quantities[rows]], goal.critical[rows]
        )
        again = follow(surface, target, goal.take(rows), rows, starts)
        further = np.isfinite(target.value(starts, rows)) & (more * again.x > more * found.x[rows])
        # A first profile with no direction to go in found no bound at all.
        further |= np.isinf(found.x[rows]) & np.isfinite(again.x) & (self._kind in _TERMS)
        found.x[rows[further]], found.u[rows[further]] = again.x[further], again.u[further]

    def _leave_limits(
        self, surface: FitSurface, quantities: Array, goal: Goal, target: Target, found: Bounds
    ) -> None:
        """Find again the bounds of estimates that are at a limit, from a point that is not."""
        lost = np.flatnonzero(np.isinf(found.x))
        if not lost.size:
            return
        origin = target.value(np.tile(surface.start, (len(lost), 1)), lost)
        # Before the support the formulas may give NaN for the log of 0.
        lost = lost[goal.sides[lost] * np.where(np.isnan(origin), -np.inf, origin) == -np.inf]
        if lost.size:
            starts = self._entrances(surface, quantities[lost], goal.take(lost))
            again = follow(surface, target, goal.take(lost), lost, starts)
            left = np.isfinite(target.value(starts, lost))
            found.x[lost], found.u[lost] = np.where(left, again.x, -again.sides * np.inf), again.u

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        _, at, age = self._parts(quantities)
        if self._kind is kinds.QUANTILE:
            times = found.x * self._unit if self._unit else np.exp(found.x)
            return np.where(age > 0, np.maximum(times, 0.0), times)
        if not self._kind.is_area:
            return self._kind.interval(found.x, 0.0, at)[0]
        area = self._horizons(surface, quantities)[1] / (1 + np.exp(-found.x))
        if (means := np.flatnonzero(~(at < np.inf))).size:
            area[means] = self._means(surface, quantities[means], found.take(means), area[means])
        return area

    def _means(self, surface: FitSurface, quantities: Array, found: Bounds, area: Array) -> Array:
        """The whole means at some bounds, which were found for the ``area`` up to a far horizon."""
        (subject, at, age), own = self._parts(quantities), np.arange(len(quantities))
        stacked = surface.stacked(rows_of(self._subjects.designs, subject), len(quantities))
        predictors = surface.model.named(x[own, own % stacked.rows] for x in stacked.at(found.u))
        dist, horizon = (
            surface.model.distribution(predictors),
            self._horizons(surface, quantities)[1],
        )
        mean = np.exp(WorkingValues(surface.model, predictors, age, False).log_mean(at)[0]).ravel()
        # A share that never fails makes any mean infinite, even as it vanishes at the bound.
        mean = np.where(np.isinf(mean) & (horizon * dist.sf(horizon) < _MUCH * area), area, mean)
        unbounded = (found.x == np.inf) | ((found.sides > 0) & has_far_mass(dist))
        return np.select([unbounded, found.x == -np.inf], [np.inf, 0.0], mean)

    def complete(self, estimates: Estimates) -> None:
        if (healthy := population(self.fit)) and self._kind is not kinds.DENSITY:
            # A profile that levels off at no excess hazard ends at the population's value.
            limit = replace(self._subjects, fit=healthy).values(self._kind, self._at)
            if self._kind.is_life or self._kind is kinds.SURVIVAL:
                estimates.upper = np.minimum(estimates.upper, np.maximum(limit, estimates.estimate))
            else:
                estimates.lower = np.maximum(estimates.lower, np.minimum(limit, estimates.estimate))
        if self._kind.is_area:
            estimates.floor_infinite()
