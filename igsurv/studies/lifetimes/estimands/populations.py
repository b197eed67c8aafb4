"""The log of any prediction for populations, whose life is that of a random member.

So its hazard and quantiles are those of its averaged survival curve. One subject is a population of one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.inference.intervals.policy import spread_by_share
from igsurv.inference.intervals.profile import Region
from igsurv.inference.intervals.targets import (
    Combination,
    Curve,
    Quantile,
    Target,
    areas,
    log_of,
    relative_lines,
    through,
)
from igsurv.likelihood.batch import Values
from igsurv.special.roots import solve_increasing
from igsurv.studies.lifetimes.derivatives import FOR_EVER
from igsurv.studies.lifetimes.estimands.predictions import (
    AREA_NODES,
    FAR_HORIZON,
    curve_of,
    has_far_mass,
    typical_lives,
)
from igsurv.studies.lifetimes.subjects import Forecast

# Values with their gradients in a further axis.
Sloped = tuple[Array, Array]
_STEP = 1e-6  # in log time, for a slope
_AREAS = ("mean", "rmst")
# Calibration lets so many subjects stand for a population: fewer where each costs more.
_ROUGH_SUBJECTS = {"mean": 3, "rmst": 3, "quantile": 8}
_MOST_ROUGH_SUBJECTS = 20


def _log_mean(logs: Array, weight: Array) -> Array:
    """Of probabilities along the last axis, keeping the digits of one that is near 1."""
    lost = -np.expm1(logs) @ weight
    return np.where(lost < 0.5, np.log1p(-lost), special.logsumexp(logs, axis=-1, b=weight))


def log_quantiles(members: Distribution, weight: Array, hazard: Array) -> Array:
    """The log times at which populations run up cumulative hazards. ``members`` lie population after population."""
    shape = len(hazard), len(weight)
    places = np.arange(np.prod(shape)).reshape(shape)

    def excess(x: Array, rows: Array) -> tuple[Array, Array]:
        dist, t = members.take_members(places[rows]), np.exp(x)[:, None] + 0 * weight
        survival = _log_mean(dist.logsf(t), weight)
        density = special.logsumexp(dist.logpdf(t), axis=1, b=weight)
        return np.log(-survival / hazard[rows]), np.exp(x + density - survival) / -survival

    own = members.take_members(places).time_at_hazard(hazard[:, None] + 0 * weight)
    start = np.nan_to_num(np.log(np.median(own, axis=1)), posinf=0.0)
    inside = np.flatnonzero((hazard > 0) & (hazard < np.inf))
    found = np.log(np.where(hazard > 0, own.max(axis=1), own.min(axis=1)))
    found[inside] = solve_increasing(lambda x, rows: excess(x, inside[rows]), start[inside])
    return found


@dataclass
class _LogSum(Target):
    """The log of a weighted sum of survival, or of densities. ``shares`` add to 1 in each cell."""

    curve: Curve
    shares: bool = False
    far = Curve.far

    def at(self, u: Array, cells: Array, times: Array = None) -> Values:
        nodes = self.curve.nodes
        terms, slot = nodes.select(cells)
        (logs, *lines), places, _ = self.curve.lines(
            u, cells, None if times is None else times[slot]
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

    def at(self, u: Array, cells: Array) -> Values:
        inner = self.survival.at(u, cells)
        if not self.failed:
            return log_of(inner)
        left = np.exp(inner[0])
        return log_of(through(inner, -np.expm1(inner[0]), -left, -left))


@dataclass
class _PopulationQuantile(Target):
    """The log of a time. Every cell has a node for each of the ``weight``s, and no age."""

    curve: Curve
    hazard: Array
    weight: Array

    def value(self, u: Array, cells: Array) -> Array:
        nodes = self.curve.nodes
        places = nodes.cells(*nodes.select(cells))
        predictors = nodes.model.named(block.ravel()[places] for block in nodes.stacked.at(u))
        return log_quantiles(nodes.model.distribution(predictors), self.weight, self.hazard[cells])

    def at(self, u: Array, cells: Array) -> Values:
        """Without curvature. Newton's method converges regardless."""
        x = self.value(u, cells)
        gap, gradient, hessian = self.gap(u, cells, x)
        rate = (gap - self.gap(u, cells, x + _STEP)[0]) / _STEP
        return x, gradient / rate[:, None], np.zeros_like(hessian)

    def gap(self, u: Array, cells: Array, x: Array) -> Values:
        value, gradient, hessian = log_of(_LogSum(self.curve, True).at(u, cells, np.exp(x)))
        return np.log(self.hazard[cells]) - value, -gradient, -hessian


def _logs(kind: str, value: Array, gradient: Array) -> Sloped:
    """From the working scale of `KINDS`."""
    slope = np.ones(value.shape)
    if kind == "survival":
        value = slope = -np.exp(value)
    elif kind == "cdf":
        value, slope = np.log(-np.expm1(-np.exp(value))), 1 / special.exprel(np.exp(value))
    elif kind == "quantile":
        value, slope = np.log(value), 1 / value
    moving = np.isfinite(value) & (slope != 0)
    return value, np.where(moving[..., None], slope[..., None] * gradient, 0.0)


def _log_sum(logs: Array, gradients: Array) -> Sloped:
    """Over the first axis, from the terms' logs and the gradients of those."""
    total = special.logsumexp(logs, axis=0)
    return total, np.einsum("st,stc->tc", np.nan_to_num(np.exp(logs - total)), gradients)


@dataclass(frozen=True)
class Populations:
    """``forecast`` holds one population after another, each with members of these ``weight``s.

    A cell is a population and a point. A quantile's points are cumulative hazards.
    """

    forecast: Forecast
    weight: Array
    kind: str
    at: Array

    @cached_property
    def _members(self) -> Array:
        return np.arange(len(self.forecast.age)).reshape(-1, len(self.weight))

    @property
    def nodes(self) -> int:
        """About how many terms one cell sums."""
        return len(self.weight) * (AREA_NODES if self.kind in _AREAS else 1)

    def _average(self, population: Forecast, kind: str, at: Array) -> Sloped:
        def of_batch(rows: slice, value: Array, gradient: Array) -> Sloped:
            logs, gradient = _logs(kind, value, gradient)
            return _log_sum(logs + np.log(self.weight[rows, None]), gradient)

        if not len(at):
            return np.empty(0), np.empty((0, len(population.fit.labels)))
        logs, gradients = zip(*population.by_batch(kind, at, of_batch), strict=True)
        return _log_sum(np.array(logs), np.array(gradients))

    def _cumulative_hazard(self, population: Forecast, at: Array) -> Sloped:
        (left, slope), (failed, _) = (self._average(population, k, at) for k in ("survival", "cdf"))
        hazard = np.where(failed < np.log(0.5), -np.log1p(-np.exp(failed)), -left)
        return np.log(hazard), np.where(hazard[:, None] > 0, -slope / hazard[:, None], 0.0)

    def _hazard(self, population: Forecast, at: Array) -> Sloped:
        density, left = (self._average(population, kind, at) for kind in ("density", "survival"))
        return density[0] - left[0], density[1] - left[1]

    def _quantile(self, population: Forecast) -> Sloped:
        members = population.fit.distribution(population.designs)
        every = np.arange(len(self.weight))
        x = log_quantiles(members.take_members(np.tile(every, len(self.at))), self.weight, self.at)
        times = np.exp(np.where(np.isfinite(x), x, 0.0))
        rate = times * np.exp(self._hazard(population, times)[0])
        slope = self._average(population, "survival", times)[1] / rate[:, None]
        return x, np.where(np.isfinite(x)[:, None], slope, 0.0)

    def _of_population(self, population: Forecast) -> Sloped:
        if self.kind == "quantile":
            return self._quantile(population)
        if self.kind == "hazard":
            return self._hazard(population, self.at)
        if self.kind == "cumulative_hazard":
            return self._cumulative_hazard(population, self.at)
        return self._average(population, self.kind, self.at)

    def estimates(self) -> Sloped:
        """Populations by points. The gradient is NaN for a population that the data do not determine."""
        forecast = self.forecast
        if len(self.weight) == 1:
            value, gradient = _logs(self.kind, *forecast.working(self.kind, self.at))
        else:
            found = [self._of_population(forecast.take(rows)) for rows in self._members]
            value, gradient = map(np.array, zip(*found, strict=True))
        gradient[forecast.without_error(self.kind, self.at)[self._members].any(axis=1)] = np.nan
        return value, gradient

    def curve(self, region: Region, kind: str, population: Array, times: Array) -> Curve:
        """With a cell for each of these populations at its time, and a node for each member."""
        rows, size = self._members[population].ravel(), len(self.weight)
        times = np.repeat(np.fmin(times, FOR_EVER), size)
        curve = curve_of(region, kind, self.forecast.designs, rows, times, self.forecast.age[rows])
        owner = np.repeat(np.arange(len(population)), size)
        weight = np.tile(self.weight, len(population))
        return Curve(replace(curve.nodes, owner=owner, weight=weight), curve.age)

    def target(self, region: Region, population: Array, point: Array) -> Target:
        """With a cell for each of these populations, at its point."""
        kind, at, alone = self.kind, self.at[point], len(self.weight) == 1
        if kind == "hazard" and alone:
            return self.curve(region, kind, population, at)
        if kind == "density":
            return _LogSum(self.curve(region, kind, population, at))
        curve = self.curve(region, "survival", population, at)
        if kind == "quantile":
            return Quantile(curve, at) if alone else _PopulationQuantile(curve, at, self.weight)
        if kind in _AREAS:
            lives, horizon = typical_lives(region, curve), np.repeat(at, len(self.weight))
            horizon = np.where(horizon < np.inf, horizon, FAR_HORIZON * lives[0])
            curve.nodes = replace(curve.nodes, weight=curve.nodes.weight * horizon)
            return _LogSum(areas(curve, horizon, *lives))
        survival = _LogSum(curve, shares=True)
        if kind == "hazard":
            density = _LogSum(self.curve(region, "density", population, at))
            return Combination([density, survival], np.tile([1, -1], (len(population), 1)))
        return survival if kind == "survival" else _FromSurvival(survival, kind == "cdf")

    def rough(self) -> "Populations":
        """A few members, evenly spread in rank, which are cheap enough for calibration."""
        count = _ROUGH_SUBJECTS.get(self.kind, _MOST_ROUGH_SUBJECTS)
        if len(self.weight) <= count:
            return self
        first = self.forecast.take(self._members[0])
        order = np.argsort(first.values("quantile", np.array([0.1]))[:, 0], kind="stable")
        ranks = spread_by_share(self.weight[order], count)
        some = self.forecast.take(self._members[:, order[ranks]].ravel())
        return replace(self, forecast=some, weight=np.full(count, 1 / count))

    def endless(self, region: Region, population: Array, point: Array, u: Array) -> Array:
        """Whether each of these cells, at its own coordinates, is a mean that has no bound."""
        found = np.zeros(len(population), dtype=bool)
        if self.kind in _AREAS:
            for i in np.flatnonzero(~(self.at[point] < np.inf)):
                designs = self.forecast.take(self._members[population[i]]).designs
                found[i] = has_far_mass(region.fit_at(u[i]).distribution(designs)).any()
        return found
