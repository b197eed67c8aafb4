"""Intervals for a cause's incidence.

The adaptive integral is too costly for every step of a profile. So each bound is sought for a sum
over fixed panels, which has nearly the same gradient, and the integral is then taken at that point.
"""

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.series import Series
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.frames.data import rows_of
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.policy import spread_by_share
from igsurv.inference.intervals.profile import Bounds
from igsurv.inference.intervals.targets import Combination, Target, log_of, through
from igsurv.inference.subjects import Subjects
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Terms, Values, scatter
from igsurv.model.predictors import Predictors
from igsurv.progress import in_batches
from igsurv.special.elementary import log1mexp
from igsurv.studies.competing.joint import model_of
from igsurv.studies.competing.quadrature import log_incidence
from igsurv.studies.lifetimes.estimands.targets import relative_lines

# Panels end where these shares of the failures within the horizon have come: the system's, and
# those of the cause alone. More lie beyond them, at these multiples, for lives that a bound shifts.
_SHARES = np.array([0.01, 0.06, 0.17, 0.32, 0.5, 0.68, 0.83, 0.94, 0.99])
_OWN_SHARES = np.array([0.04, 0.25, 0.6, 0.88])
_EARLIER, _LATER = np.array([0.02, 0.3]), np.array([1.3, 2, 4, 12, 100, 1e4, 1e8])
_MOST_STANDING_IN = 6  # subjects, for a population
_MOST_PANELS = 2**13  # of adaptive integrals in one batch
_STEP = 1e-5  # in a coordinate, for the coefficients' slopes
_NEARLY_ONE = -1e-15  # a log incidence, beyond which its complement is rounding


def _logit(log_p: Array) -> Array:
    return log_p - log1mexp(np.minimum(log_p, _NEARLY_ONE))


@dataclass
class Panels(Target):
    """The logit of the weighted incidence within each quantity's panels, given survival to ``age``."""

    nodes: Terms
    age: Array

    def at(self, u: Array, quantities: Array) -> Values:
        nodes, stacked = self.nodes, self.nodes.stacked
        predictors, (terms, slot) = stacked.at(u), nodes.select(quantities)
        places, age = nodes.places(terms, slot), self.age[terms]
        lines = nodes.lines(nodes.kind, [t[terms] for t in nodes.times], predictors, places)
        if age.any():
            before = replace(nodes, part=None).lines("right", [age], predictors, places)
            lines = [a - np.where(age > 0, b, 0.0) for a, b in zip(lines, before, strict=True)]
        table = np.array(np.broadcast_arrays(lines[0], *relative_lines(stacked, lines[1:])))
        # Where a cumulative hazard overflows, nothing is left to fail.
        sound = np.isfinite(table).all(axis=0)
        logs, top = np.where(sound, table[0], -np.inf), np.full(len(u), -np.inf)
        np.maximum.at(top, slot, logs)
        table[0] = 1.0
        sums = np.zeros((len(table), len(u), stacked.rows))
        weight = np.exp(logs - top[slot]) * nodes.weight[terms]
        scatter(sums, places, list(np.where(sound, table, 0.0)), weight)
        inner = log_of(stacked.summed(sums))
        log_p = np.minimum(inner[0] + top, _NEARLY_ONE)
        rest = -np.expm1(log_p)
        return through(inner, _logit(log_p), 1 / rest, np.exp(log_p) / rest**2)


@dataclass
class _Matched(Target):
    """A stand-in plus a plane, which gives it the true value and gradient at ``start``."""

    stand_in: Target
    start: Array
    shift: Array
    tilt: Array

    def at(self, u: Array, quantities: Array) -> Values:
        (value, gradient, hessian), tilt = self.stand_in.at(u, quantities), self.tilt[quantities]
        plane = self.shift[quantities] + np.sum(tilt * (u - self.start), axis=1)
        return value + plane, gradient + tilt, hessian


def _failure_times(dist: Distribution, age: Array, horizon: Array, shares: Array) -> Array:
    """The further times by which these shares of the failures within the horizon have come."""
    passed = hazard_passed(dist, age)
    failing = -np.expm1(passed - dist.cumulative_hazard(age + horizon))
    return np.maximum(dist.time_at_hazard(passed - np.log1p(-failing * shares)) - age, 0.0)


def panels_of(system: Series, k: int, age: Array, horizon: Array) -> tuple[Array, list[Array]]:
    """Each panel's subject, and its two ends. The arguments have a row for each subject."""
    shared = _failure_times(system, age, horizon, _SHARES)
    own = _failure_times(system.dists[k], age, horizon, _OWN_SHARES)
    late = shared[:, -1:] * _LATER
    end = np.where(horizon < np.inf, horizon, late[:, -1:])
    edges = np.hstack([0 * end, shared[:, :1] * _EARLIER, shared, own, late, end])
    edges = age + np.sort(np.fmin(edges, end), axis=1)
    row, panel = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return row, [edges[row, panel], edges[row, panel + 1]]


def incidences(
    subjects: Subjects, cause: Hashable, at: Array, order: int = 0
) -> tuple[Array, Array]:
    """The log incidences, subjects by times; and with an ``order`` of 1, their gradients."""
    fit, model = subjects.fit, model_of(subjects.fit)
    value = np.empty((len(subjects.age), len(at)))
    gradient = np.empty((*value.shape, order * len(fit.labels)))

    def fill(rows: slice) -> None:
        predictors, age = Predictors.of(subjects.designs, rows), subjects.age[rows]
        at_fit, k = predictors.at(fit.coefficients), model.position(cause)
        value[rows], slopes = log_incidence(model, at_fit, k, age, at + 0 * age[:, None], order)
        if order:
            active = [x for x, used in zip(slopes, predictors.active, strict=True) if used]
            gradient[rows] = predictors.gradient(active, value[rows].shape)

    if len(at):
        in_batches(fill, len(value), max(1, _MOST_PANELS // (len(at) + Incidence.nodes)))
    return value, gradient


class _Members(NamedTuple):
    """The subjects of each row of quantities, and their shares of it."""

    subjects: Array
    shares: Array

    def thinned(self, risk: Array) -> "_Members":
        """A few that stand in for one row's many, evenly spaced in their risk."""
        if len(risk) <= _MOST_STANDING_IN:
            return self
        ranked = np.argsort(risk)
        chosen = ranked[spread_by_share(self.shares[ranked], _MOST_STANDING_IN)]
        return _Members(chosen[None], np.full(len(chosen), 1 / len(chosen)))


class Incidence(Estimand):
    """One cause's incidence, subjects by times; or with their ``shares``, one row for the population."""

    nodes = 20

    def __init__(
        self, subjects: Subjects, cause: Hashable, at: Array, z: float, shares: Array = None
    ) -> None:
        self.fit, self._asked, self._at = subjects.fit, subjects, at
        self._k, self.monotone = model_of(self.fit).position(cause), (at, True)
        logs, gradient = incidences(subjects, cause, at, 1)
        self._members = self._few = _Members(np.arange(len(logs))[:, None], np.ones(1))
        if shares is not None:
            self._members = _Members(np.arange(len(logs))[None], shares)
            self._few = self._members.thinned(logs[:, np.argmax(at)])
            logs = logs + np.log(shares)[:, None]
            total = np.logaddexp.reduce(logs, axis=0, keepdims=True)
            gradient = np.nansum(np.exp(logs - total)[..., None] * gradient, axis=0, keepdims=True)
            logs = total
        self._logs, self._gradient = logs, gradient
        error = np.where(at == 0, 0.0, standard_error(self.fit, gradient))
        centre, width = _logit(logs), z * error / -np.expm1(np.minimum(logs, _NEARLY_ONE))
        bounds = special.expit(centre - width), special.expit(centre + width)
        self.wald = Estimates(np.exp(logs), np.exp(logs) * error, *bounds)

    @property
    def uncertain(self) -> Array:
        return np.broadcast_to(self._at > 0, self.wald.estimate.shape)

    def _subjects(self, quantities: Array, members: _Members) -> tuple[Array, Array, Array]:
        """Each quantity's subjects, end to end: their numbers, their quantity's position, and its time."""
        row, point = np.divmod(quantities, len(self._at))
        owner = np.repeat(np.arange(len(quantities)), len(members.shares))
        return members.subjects[row].ravel(), owner, self._at[point][owner]

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        subject, owner, horizon = self._subjects(quantities, self._few)
        designs, age = rows_of(self._asked.designs, subject), self._asked.age[subject, None]
        predictors = surface.coordinates.predictors(designs).at(surface.start)
        system = model_of(self.fit).distribution(predictors).take_members((slice(None), None))
        row, times = panels_of(system, self._k, age, horizon[:, None])
        weight = np.tile(self._few.shares, len(quantities))[row]
        stacked, kind = surface.stacked(designs, len(subject)), "incidence between"
        nodes = Terms(surface.model, stacked, kind, owner[row], row, times, weight, self._k)
        panels = Panels(nodes, age[row, 0])
        thinned = len(self._few.shares) < len(self._members.shares)
        return self._matched(surface, quantities, panels) if thinned else panels

    def _matched(self, surface: FitSurface, quantities: Array, panels: Panels) -> Target:
        """A few subjects miss a population's mean covariates, which would make its bounds too narrow."""
        start, every = surface.start, np.arange(len(quantities))
        value, gradient, _ = panels.at(np.tile(start, (len(every), 1)), every)
        steps = _STEP * np.eye(len(start))
        slopes = surface.estimate_at(start + steps)[1] - surface.estimate_at(start - steps)[1]
        logs, slopes = self._logs[0, quantities], np.nan_to_num(slopes.T / (2 * _STEP))
        exact = (
            self._gradient[0, quantities]
            @ slopes
            / -np.expm1(np.minimum(logs, _NEARLY_ONE))[:, None]
        )
        gaps = (
            np.nan_to_num(x, posinf=0, neginf=0) for x in (_logit(logs) - value, exact - gradient)
        )
        return _Matched(panels, start, *gaps)

    def _logs_at(self, surface: FitSurface, quantities: Array, u: Array) -> Array:
        """The log of each quantity at its own point, by the adaptive integral over all its subjects."""
        model = model_of(surface.fit_at(surface.start))
        subject, owner, horizon = self._subjects(quantities, self._members)
        rows = surface.stacked(rows_of(self._asked.designs, subject), len(subject))
        predictors, age = model.named(rows.paired(u[owner])), self._asked.age[subject]
        logs = log_incidence(model, predictors, self._k, age, horizon[:, None])[0]
        return special.logsumexp(logs.reshape(len(u), -1), axis=1, b=self._members.shares)

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        x, finite = found.x.copy(), np.flatnonzero(np.isfinite(found.x))
        if finite.size:
            u, own = found.u[finite], quantities[finite]
            stand_in = self.target(surface, own).value(u, np.arange(len(u)))
            exact = _logit(self._logs_at(surface, own, u))
            x[finite] += np.nan_to_num(exact - stand_in, posinf=0, neginf=0)
        return special.expit(x)


@dataclass
class _FromLogit(Target):
    """A probability, or its ``log``."""

    logit: Target
    log: bool

    def at(self, u: Array, quantities: Array) -> Values:
        inner = self.logit.at(u, quantities)
        p, q = special.expit(inner[0]), special.expit(-inner[0])
        if self.log:
            return through(inner, special.log_expit(inner[0]), q, -p * q)
        return through(inner, p, p * q, p * q * (q - p))


class IncidenceContrast(Estimand):
    """Of two incidences of one fit: the log of their ratio, or their difference over their estimated sum."""

    nodes = 2 * Incidence.nodes

    def __init__(self, a: Incidence, b: Incidence, scale: str, z: float) -> None:
        # The same subjects stand in on both sides, so that their errors cancel.
        a = copy(a)
        a._few = b._few
        self.fit, self._sides, self._ratio = a.fit, (a, b), scale == "ratio"
        first, second = a.wald.estimate, b.wald.estimate
        self._size = np.ones(first.size) if self._ratio else (first + second).ravel()
        if self._ratio:
            error = standard_error(self.fit, a._gradient - b._gradient)
            self.wald = Estimates.normal(a._logs - b._logs, error, z).exp()
            return
        gradient = first[..., None] * a._gradient - second[..., None] * b._gradient
        error = np.where(a.uncertain, standard_error(self.fit, gradient, first + second), 0.0)
        # An incidence that has run off to 0 no longer moves the difference, but is not known.
        error[np.isnan(a.wald.se + b.wald.se)] = np.nan
        found = Estimates.normal(first - second, error, z)
        self.wald = replace(found, lower=found.lower.clip(-1), upper=found.upper.clip(None, 1))

    @property
    def uncertain(self) -> Array:
        return self._sides[0].uncertain & (self.wald.se != 0)

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        parts = [_FromLogit(x.target(surface, quantities), self._ratio) for x in self._sides]
        return Combination(parts, np.outer(1 / self._size[quantities], [1, -1]))

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        x, finite = found.x.copy(), np.flatnonzero(np.isfinite(found.x))
        if finite.size:
            u, own = found.u[finite], quantities[finite]
            a, b = (side._logs_at(surface, own, u) for side in self._sides)
            exact = a - b if self._ratio else (np.exp(a) - np.exp(b)) / self._size[own]
            stand_in = self.target(surface, own).value(u, np.arange(len(u)))
            x[finite] += np.nan_to_num(exact - stand_in, posinf=0, neginf=0)
        return np.exp(x) if self._ratio else np.clip(x * self._size[quantities], -1, 1)
