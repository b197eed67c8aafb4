"""The log of any prediction for populations, whose life is that of a random member.

So its hazard and quantiles are those of its averaged survival curve. One subject is a population of one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.inference import kinds
from igsurv.inference.intervals.policy import spread_by_share
from igsurv.inference.intervals.targets import Combination, Target, log_of, through
from igsurv.inference.kinds import Kind
from igsurv.inference.populations import log_quantiles
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Values
from igsurv.studies.lifetimes.derivatives import FOR_EVER
from igsurv.studies.lifetimes.estimands.predictions import (
    AREA_NODES,
    FAR_HORIZON,
    curve_of,
    has_far_mass,
    typical_lives,
)
from igsurv.studies.lifetimes.estimands.targets import Curve, Quantile, areas, relative_lines
from igsurv.studies.lifetimes.wald import AnalyticSubjects

# Values with their gradients in a further axis.
Sloped = tuple[Array, Array]
_STEP = 1e-6  # in log time, for a slope
# Calibration lets so many subjects stand for a population: fewer where each costs more.
_FEW_AREAS, _FEW_QUANTILES, _FEW_OTHERS = 3, 8, 20


@dataclass
class _LogSum(Target):
    """The log of a weighted sum of survival, or of densities. ``shares`` add to 1 in each quantity."""

    curve: Curve
    shares: bool = False
    far = Curve.far

    def at(self, u: Array, quantities: Array, times: Array = None) -> Values:
        nodes = self.curve.nodes
        terms, slot = nodes.select(quantities)
        (logs, *lines), places, _ = self.curve.lines(
            u, quantities, None if times is None else self.curve.age[terms] + times[slot]
        )
        lines = relative_lines(nodes.stacked, lines)
        largest = np.maximum.reduceat(logs, np.searchsorted(slot, np.arange(len(u))))
        size = np.exp(logs - largest[slot])
        lines = [size, *(np.where((size > 0) & (logs != 0), size * x, 0.0) for x in lines)]
        value, gradient, hessian = log_of(self.curve.summed(len(u), lines, places, terms))
        value = value + largest
        if self.shares:
            lost = np.bincount(slot, -np.expm1(logs) * nodes.weight[terms], len(u))
            value = np.where(lost < 0.5, np.log1p(-lost), value)
        return value, gradient, hessian


@dataclass
class _FromSurvival(Target):
    """The log of the cumulative hazard, or of the share ``failed``."""

    survival: _LogSum
    failed: bool
    far = Curve.far

    def at(self, u: Array, quantities: Array) -> Values:
        inner = self.survival.at(u, quantities)
        if not self.failed:
            return log_of(inner)
        left = np.exp(inner[0])
        return log_of(through(inner, -np.expm1(inner[0]), -left, -left))


@dataclass
class _PopulationQuantile(Target):
    """The log of a time. Every quantity has a node for each of the ``weight``s."""

    curve: Curve
    hazard: Array
    weight: Array

    def value(self, u: Array, quantities: Array) -> Array:
        nodes = self.curve.nodes
        terms, slot = nodes.select(quantities)
        places = nodes.places(terms, slot)
        predictors = nodes.model.named(block.ravel()[places] for block in nodes.stacked.at(u))
        return log_quantiles(
            nodes.model.distribution(predictors),
            self.weight,
            self.hazard[quantities],
            self.curve.age[terms],
        )

    def at(self, u: Array, quantities: Array) -> Values:
        """Without curvature. Newton's method converges regardless."""
        x = self.value(u, quantities)
        gap, gradient, hessian = self.gap(u, quantities, x)
        rate = (gap - self.gap(u, quantities, x + _STEP)[0]) / _STEP
        return x, gradient / rate[:, None], np.zeros_like(hessian)

    def gap(self, u: Array, quantities: Array, x: Array) -> Values:
        value, gradient, hessian = log_of(_LogSum(self.curve, True).at(u, quantities, np.exp(x)))
        return np.log(self.hazard[quantities]) - value, -gradient, -hessian


def _logs(kind: Kind, value: Array, gradient: Array) -> Sloped:
    """From the working scale of `KINDS`."""
    slope = np.ones(value.shape)
    if kind is kinds.SURVIVAL:
        value = slope = -np.exp(value)
    elif kind is kinds.CDF:
        value, slope = np.log(-np.expm1(-np.exp(value))), 1 / special.exprel(np.exp(value))
    elif kind is kinds.QUANTILE:
        value, slope = np.log(value), 1 / value
    moving = np.isfinite(value) & (slope != 0)
    return value, np.where(moving[..., None], slope[..., None] * gradient, 0.0)


def _log_sum(logs: Array, gradients: Array) -> Sloped:
    """Over the first axis, from the terms' logs and the gradients of those."""
    total = special.logsumexp(logs, axis=0)
    return total, np.einsum("st,stc->tc", np.nan_to_num(np.exp(logs - total)), gradients)


@dataclass(frozen=True)
class Populations:
    """``subjects`` holds one population after another, each with members of these ``weight``s.

    A quantity is a population and a point. A quantile's points are cumulative hazards.
    """

    subjects: AnalyticSubjects
    weight: Array
    kind: Kind
    at: Array

    @cached_property
    def _members(self) -> Array:
        return np.arange(len(self.subjects.age)).reshape(-1, len(self.weight))

    @property
    def nodes(self) -> int:
        """About how many terms one quantity sums."""
        return len(self.weight) * (AREA_NODES if self.kind.is_area else 1)

    def _average(self, population: AnalyticSubjects, kind: Kind, at: Array) -> Sloped:
        def of_batch(rows: slice, value: Array, gradient: Array) -> Sloped:
            logs, gradient = _logs(kind, value, gradient)
            return _log_sum(logs + np.log(self.weight[rows, None]), gradient)

        if not len(at):
            return np.empty(0), np.empty((0, len(population.fit.labels)))
        logs, gradients = zip(*population.by_batch(kind, at, of_batch), strict=True)
        return _log_sum(np.array(logs), np.array(gradients))

    def _cumulative_hazard(self, population: AnalyticSubjects, at: Array) -> Sloped:
        (left, slope), (failed, _) = (
            self._average(population, k, at) for k in (kinds.SURVIVAL, kinds.CDF)
        )
        hazard = np.where(failed < np.log(0.5), -np.log1p(-np.exp(failed)), -left)
        return np.log(hazard), np.where(hazard[:, None] > 0, -slope / hazard[:, None], 0.0)

    def _hazard(self, population: AnalyticSubjects, at: Array) -> Sloped:
        density, left = (
            self._average(population, kind, at) for kind in (kinds.DENSITY, kinds.SURVIVAL)
        )
        return density[0] - left[0], density[1] - left[1]

    def _quantile(self, population: AnalyticSubjects) -> Sloped:
        members = population.fit.distribution(population.designs)
        every = np.arange(len(self.weight))
        x = log_quantiles(
            members.take_members(np.tile(every, len(self.at))), self.weight, self.at, population.age
        )
        times = np.exp(np.where(np.isfinite(x), x, 0.0))
        rate = times * np.exp(self._hazard(population, times)[0])
        slope = self._average(population, kinds.SURVIVAL, times)[1] / rate[:, None]
        return x, np.where(np.isfinite(x)[:, None], slope, 0.0)

    def _of_population(self, population: AnalyticSubjects) -> Sloped:
        if self.kind is kinds.QUANTILE:
            return self._quantile(population)
        if self.kind is kinds.HAZARD:
            return self._hazard(population, self.at)
        if self.kind is kinds.CUMULATIVE_HAZARD:
            return self._cumulative_hazard(population, self.at)
        return self._average(population, self.kind, self.at)

    def estimates(self) -> Sloped:
        """Populations by points. The gradient is NaN for a population that the data do not determine."""
        subjects = self.subjects
        if len(self.weight) == 1:
            value, gradient = _logs(self.kind, *subjects.working(self.kind, self.at))
        else:
            found = [self._of_population(subjects.take(rows)) for rows in self._members]
            value, gradient = map(np.array, zip(*found, strict=True))
        gradient[subjects.without_error(self.kind, self.at)[self._members].any(axis=1)] = np.nan
        return value, gradient

    def curve(self, surface: FitSurface, kind: Kind, population: Array, times: Array) -> Curve:
        """With a quantity for each of these populations at its time, and a node for each member."""
        rows, size = self._members[population].ravel(), len(self.weight)
        times = np.repeat(np.fmin(times, FOR_EVER), size)
        curve = curve_of(surface, kind, self.subjects.designs, rows, times, self.subjects.age[rows])
        owner = np.repeat(np.arange(len(population)), size)
        weight = np.tile(self.weight, len(population))
        return Curve(replace(curve.nodes, owner=owner, weight=weight), curve.age)

    def target(self, surface: FitSurface, population: Array, point: Array) -> Target:
        """With a quantity for each of these populations, at its point."""
        kind, at, alone = self.kind, self.at[point], len(self.weight) == 1
        if kind is kinds.HAZARD and alone:
            return self.curve(surface, kind, population, at)
        if kind is kinds.DENSITY:
            return _LogSum(self.curve(surface, kind, population, at))
        curve = self.curve(surface, kinds.SURVIVAL, population, at)
        if kind is kinds.QUANTILE:
            return Quantile(curve, at) if alone else _PopulationQuantile(curve, at, self.weight)
        if kind.is_area:
            lives, horizon = typical_lives(surface, curve), np.repeat(at, len(self.weight))
            horizon = np.where(horizon < np.inf, horizon, FAR_HORIZON * lives[0])
            curve.nodes = replace(curve.nodes, weight=curve.nodes.weight * horizon)
            return _LogSum(areas(curve, horizon, *lives))
        survival = _LogSum(curve, shares=True)
        if kind is kinds.HAZARD:
            density = _LogSum(self.curve(surface, kinds.DENSITY, population, at))
            return Combination([density, survival], np.tile([1, -1], (len(population), 1)))
        return survival if kind is kinds.SURVIVAL else _FromSurvival(survival, kind is kinds.CDF)

    def approximation(self) -> "Populations":
        """A few members, evenly spread in rank, which are cheap enough for calibration."""
        count = (
            _FEW_AREAS
            if self.kind.is_area
            else _FEW_QUANTILES
            if self.kind.is_life
            else _FEW_OTHERS
        )
        if len(self.weight) <= count:
            return self
        first = self.subjects.take(self._members[0])
        order = np.argsort(first.values(kinds.QUANTILE, np.array([0.1]))[:, 0], kind="stable")
        ranks = spread_by_share(self.weight[order], count)
        some = self.subjects.take(self._members[:, order[ranks]].ravel())
        return replace(self, subjects=some, weight=np.full(count, 1 / count))

    def endless(self, surface: FitSurface, population: Array, point: Array, u: Array) -> Array:
        """Whether each of these quantities, at its own coordinates, is a mean that has no bound."""
        found = np.zeros(len(population), dtype=bool)
        if self.kind.is_area:
            for i in np.flatnonzero(~(self.at[point] < np.inf)):
                designs = self.subjects.take(self._members[population[i]]).designs
                found[i] = has_far_mass(surface.fit_at(u[i]).distribution(designs)).any()
        return found
