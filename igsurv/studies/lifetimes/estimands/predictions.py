"""Intervals for the predictions of single subjects."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import require_choice
from igsurv.frames.data import Designs, rows_of
from igsurv.inference.estimand import Question, floor_infinite
from igsurv.inference.intervals.profile import Bounds, Goal, Region
from igsurv.inference.intervals.targets import Average, Curve, Quantile, Target, areas
from igsurv.inputs import times_array
from igsurv.studies.lifetimes.all_cause import population
from igsurv.studies.lifetimes.derivatives import FOR_EVER, KINDS, Subjects
from igsurv.studies.lifetimes.estimands.level import is_level, steepest
from igsurv.studies.lifetimes.subjects import Forecast

AREA_NODES = 40  # about what `areas` makes of one
_TERMS = {"hazard": "hazard", "density": "exact"}
RISING = {
    "survival": False,
    "cdf": True,
    "cumulative_hazard": True,
    "quantile": True,
    "rmst": True,
}
# A mean is followed as the area up to so many medians. If much lies beyond, it has no upper bound.
FAR_HORIZON = 1e12
_MUCH = 1e-3
_TAIL = 1e-6  # a cumulative hazard, or its inverse, that marks an end of the support


def points(kind: str, at: Any) -> tuple[Array, Array]:
    """The points of a prediction as given, and as the engine wants them."""
    require_choice("kind", kind, KINDS)
    if kind == "mean":
        if at is not None:
            raise ValueError("The mean takes no 'at'. For a mean up to a time, use kind='rmst'.")
        return np.array([np.nan]), np.array([np.nan])
    if kind != "quantile":
        times = times_array(at, "at")
        return times, times
    fractions = times_array(0.5 if at is None else at, "at")
    if (fractions > 1).any():
        raise ValueError(
            "For a quantile, 'at' is the fraction failed, between 0 and 1: B10 is 0.1."
        )
    return fractions, -np.log1p(-fractions)


def curve_of(
    region: Region, kind: str, designs: Designs, subject: Array, times: Array, age: Array
) -> Curve:
    """A node for each of these subjects, which may repeat."""
    distinct, row = np.unique(subject, return_inverse=True)
    stacked = region.stacked(rows_of(designs, distinct), len(distinct))
    return Curve.of(region.model, stacked, _TERMS.get(kind, "right"), row, times, age + 0 * times)


def typical_lives(region: Region, curve: Curve) -> tuple[Array, Array, Array]:
    """For each node, the median life left among those that fail, its log's spread, and its doubt."""
    nodes, every = curve.nodes, np.arange(len(curve.age))
    predictors = nodes.model.named(
        x[0, nodes.cells(every, 0 * every)] for x in nodes.stacked.at(region.start[None])
    )
    dist = nodes.model.distribution(predictors)
    passed = np.where(curve.age > 0, dist.cumulative_hazard(curve.age), 0.0)
    failing = -np.expm1(passed - dist.cumulative_hazard(np.inf))
    levels = passed - np.log1p(-np.outer([0.16, 0.5], failing))
    early, median = np.maximum(dist.time_at_hazard(levels) - curve.age, 1e-100 + 1e-8 * curve.age)
    spread = np.clip(np.log(median / early), 1e-6, 3.0)
    # One subject's doubt, the greatest, serves for all: nodes that are not needed cost little.
    at_median = replace(nodes, owner=every, times=[curve.age + median], weight=np.ones(len(every)))
    some = every[:: 1 + len(every) // 20]
    gradient = Curve(at_median, curve.age).at(np.tile(region.start, (len(some), 1)), some)[1]
    doubt = np.nan_to_num(np.linalg.norm(gradient @ region.root, axis=1)).max() * spread
    return median, spread, np.minimum(doubt, 2.0)


def has_far_mass(dist: Distribution) -> Array:
    """Whether so much of the mean lies beyond `FAR_HORIZON` that it may as well be infinite."""
    horizon = FAR_HORIZON * dist.ppf(0.5)
    mean = dist.mean()
    return ~(horizon * dist.sf(horizon) < _MUCH * mean) | (mean > _TAIL * horizon)


class Predictions(Question):
    """One kind of prediction, subjects by points. A quantile's points are cumulative hazards."""

    def __init__(self, forecast: Forecast, kind: str, at: Array, z: float) -> None:
        self.fit, self._forecast, self._kind, self._at = forecast.fit, forecast, kind, at
        self.wald = forecast.intervals(kind, at, z)
        self.nodes = AREA_NODES if kind in ("mean", "rmst") else 1
        self.monotone = (at, RISING[kind]) if kind in RISING else None
        # The latest time that each cell depends on.
        latest = self.wald[0] if kind == "quantile" else np.where(np.isnan(at), np.inf, at)
        self._times = forecast.age[:, None] + latest
        self._level = is_level(self.fit, forecast.designs, self._times)
        if kind in _TERMS:  # no coefficient moves such a value, and yet it is not sure
            for column in self.wald[1:]:
                column[self._level] = np.nan

    @cached_property
    def _unit(self) -> float:
        """Of a quantile, if lives do not start at 0."""
        start = self.fit.distribution(self._forecast.take([0]).designs).support_bounds()[0]
        return self.fit.totals.typical_time if np.any(start != 0) else 0.0

    @property
    def uncertain(self) -> Array:
        at, (estimate, error, *_) = self._at, self.wald
        if self._kind == "mean":
            return np.ones(estimate.shape, dtype=bool)
        # A value that has saturated, such as survival before a threshold, may not have at the bound.
        return (error != 0) | ((at > 0) & (at < np.inf))

    def _parts(self, cells: Array) -> tuple[Array, Array, Array]:
        subject, point = np.divmod(cells, len(self._at))
        return subject, self._at[point], self._forecast.age[subject]

    def _curve(self, region: Region, kind: str, cells: Array, times: Array) -> Curve:
        subject, _, age = self._parts(cells)
        times = np.broadcast_to(np.minimum(times, FOR_EVER), cells.shape)
        return curve_of(region, kind, self._forecast.designs, subject, times, age)

    def _horizons(self, region: Region, cells: Array) -> tuple[Curve, Array, tuple[Array, ...]]:
        curve, at = self._curve(region, "survival", cells, 1.0), self._parts(cells)[1]
        lives = typical_lives(region, curve)
        return curve, np.where(at < np.inf, at, FAR_HORIZON * lives[0]), lives

    def target(self, region: Region, cells: Array) -> Target:
        at = self._parts(cells)[1]
        if self._kind == "quantile":
            return Quantile(self._curve(region, "survival", cells, 1.0), at, self._unit)
        if self._kind in ("mean", "rmst"):
            curve, horizon, lives = self._horizons(region, cells)
            return Average(areas(curve, horizon, *lives))
        return self._curve(region, self._kind, cells, at)

    def _entrances(self, region: Region, cells: Array, goal: Goal) -> Array:
        """For cells whose estimates are at a limit, the points most likely to leave it."""
        radius = 0.999 * goal.radius
        if self._kind == "quantile":
            ever = self._curve(region, "survival", cells, self.fit.totals.latest / _TAIL)
            return region.bounds(ever, Goal(-goal.sides, radius)).u
        curve = self._curve(region, "survival", cells, self._parts(cells)[1])
        early = curve.value(np.tile(region.start, (len(cells), 1)), np.arange(len(cells))) != np.inf
        ends = Quantile(curve, np.where(early, _TAIL, -np.log(_TAIL)), self._unit)
        return region.bounds(ends, Goal(np.where(early, -1.0, 1.0), radius)).u

    def follow(self, region: Region, cells: Array, goal: Goal) -> tuple[Target, Bounds]:
        target, found = super().follow(region, cells, goal)
        if region.bounded:
            self._leave_limits(region, cells, goal, target, found)
            self._leave_level(region, cells, goal, target, found)
        return target, found

    def _leave_level(
        self, region: Region, cells: Array, goal: Goal, target: Target, found: Bounds
    ) -> None:
        """On the side of more hazard, take the further of two profiles."""
        more = -1.0 if self._kind in ("quantile", "mean", "rmst") else 1.0
        rows = np.flatnonzero(self._level.ravel()[cells] & (goal.sides == more))
        if not rows.size:
            return
        designs = rows_of(self._forecast.designs, self._parts(cells[rows])[0])
        starts = steepest(region, designs, self._times.ravel()[cells[rows]], goal.radius[rows])
        again = region.bounds(target, goal.take(rows), rows, starts)
        further = np.isfinite(target.value(starts, rows)) & (more * again.x > more * found.x[rows])
        # A first profile with no direction to go in found no bound at all.
        further |= np.isinf(found.x[rows]) & np.isfinite(again.x) & (self._kind in _TERMS)
        found.x[rows[further]], found.u[rows[further]] = again.x[further], again.u[further]

    def _leave_limits(
        self, region: Region, cells: Array, goal: Goal, target: Target, found: Bounds
    ) -> None:
        """Find again the bounds of estimates that are at a limit, from a point that is not."""
        lost = np.flatnonzero(np.isinf(found.x))
        if not lost.size:
            return
        origin = target.value(np.tile(region.start, (len(lost), 1)), lost)
        # Before the support the formulas may give NaN for the log of 0.
        lost = lost[goal.sides[lost] * np.where(np.isnan(origin), -np.inf, origin) == -np.inf]
        if lost.size:
            starts = self._entrances(region, cells[lost], goal.take(lost))
            again = region.bounds(target, goal.take(lost), lost, starts)
            left = np.isfinite(target.value(starts, lost))
            found.x[lost], found.u[lost] = np.where(left, again.x, -again.sides * np.inf), again.u

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        _, at, age = self._parts(cells)
        if self._kind == "quantile":
            times = found.x * self._unit if self._unit else np.exp(found.x)
            return np.where(age > 0, np.maximum(times, 0.0), times)
        if self._kind not in ("mean", "rmst"):
            return KINDS[self._kind].interval(found.x, 0.0, at)[0]
        area = self._horizons(region, cells)[1] / (1 + np.exp(-found.x))
        if (means := np.flatnonzero(~(at < np.inf))).size:
            area[means] = self._means(region, cells[means], found.take(means), area[means])
        return area

    def _means(self, region: Region, cells: Array, found: Bounds, area: Array) -> Array:
        """The whole means at some bounds, which were found for the ``area`` up to a far horizon."""
        (subject, at, age), own = self._parts(cells), np.arange(len(cells))
        stacked = region.stacked(rows_of(self._forecast.designs, subject), len(cells))
        predictors = region.model.named(x[own, own % stacked.rows] for x in stacked.at(found.u))
        dist, horizon = region.model.distribution(predictors), self._horizons(region, cells)[1]
        mean = np.exp(Subjects(region.model, predictors, age, False).log_mean(at)[0]).ravel()
        # A share that never fails makes any mean infinite, even as it vanishes at the bound.
        mean = np.where(np.isinf(mean) & (horizon * dist.sf(horizon) < _MUCH * area), area, mean)
        unbounded = (found.x == np.inf) | ((found.sides > 0) & has_far_mass(dist))
        return np.select([unbounded, found.x == -np.inf], [np.inf, 0.0], mean)

    def complete(self, answers: list[Array]) -> None:
        if (healthy := population(self.fit)) and self._kind != "density":
            # A profile that levels off at no excess hazard ends at the population's value.
            limit = replace(self._forecast, fit=healthy).values(self._kind, self._at)
            if self._kind in ("cdf", "hazard", "cumulative_hazard"):
                answers[2] = np.maximum(answers[2], np.minimum(limit, answers[0]))
            else:
                answers[3] = np.minimum(answers[3], np.maximum(limit, answers[0]))
        if self._kind == "rmst":
            floor_infinite(answers)
