"""Intervals for ratios and differences of predictions, of single subjects or standardised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import warn
from igsurv.inference import kinds
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.bounds import intervals, together
from igsurv.inference.intervals.profile import Bounds, Goal, follow
from igsurv.inference.intervals.targets import Combination, Target, through
from igsurv.inference.kinds import Kind
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Values
from igsurv.notices import advice, option
from igsurv.studies.lifetimes.estimands import averages
from igsurv.studies.lifetimes.estimands.level import is_level
from igsurv.studies.lifetimes.estimands.populations import Populations
from igsurv.studies.lifetimes.wald import AnalyticSubjects

_INSIDE = (
    0.995  # of a critical value: a point there is in the region, despite the search's tolerance
)
_ROUNDING = 1e-8  # of a gradient, as a share of it


@dataclass
class _WithApproximation(Target):
    exact: Target
    cheap: Target
    far = 700.0  # on a log scale, all that a float holds

    def at(self, u: Array, quantities: Array) -> Values:
        return self.exact.at(u, quantities)

    def value(self, u: Array, quantities: Array) -> Array:
        return self.exact.value(u, quantities)

    def gap(self, u: Array, quantities: Array, x: Array) -> Values:
        return self.exact.gap(u, quantities, x)

    def approximation(self, u: Array) -> Target:
        return self.cheap


@dataclass
class _Difference(Target):
    """Of two quantities given by their logs: ``asinh((difference - centre) / size)``.

    That is linear near the estimate, as Wald's interval is, and a log far from it.
    """

    logs: Sequence[Target]
    centre: Array
    size: Array

    def at(self, u: Array, quantities: Array) -> Values:
        size, parts = self.size[quantities], []
        for target in self.logs:
            inner = target.at(u, quantities)
            share = np.exp(inner[0] - np.log(size))
            parts.append(through(inner, share, share, share))
        value, gradient, hessian = (a - b for a, b in zip(*parts, strict=True))
        x = value - self.centre[quantities] / size
        slope = 1 / np.hypot(1, x)
        return through((x, gradient, hessian), np.arcsinh(x), slope, -x * slope**3)


def _log_ratio(logs: list[Target], quantities: int) -> Target:
    return Combination(logs, np.tile([1, -1], (quantities, 1)))


class _OfPopulations(Estimand):
    """Lines by points. Line ``i`` speaks of the populations in column ``i`` of ``pairs``."""

    def __init__(self, populations: Populations, pairs: Array) -> None:
        self.fit, self.nodes = populations.subjects.fit, len(pairs) * populations.nodes
        self._populations, self._few, self._pairs = (
            populations,
            populations.approximation(),
            pairs,
        )

    @property
    def uncertain(self) -> Array:
        return (self.wald.se != 0) & ~np.isnan(self.wald.estimate)

    def _joined(self, logs: list[Target], quantities: Array) -> Target:
        raise NotImplementedError

    def _unscaled(self, x: Array, quantities: Array) -> Array:
        return np.exp(x)

    def _logs(
        self, populations: Populations, surface: FitSurface, quantities: Array
    ) -> list[Target]:
        line, point = np.divmod(quantities, len(populations.at))
        return [populations.target(surface, x[line], point) for x in self._pairs]

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        exact = self._joined(self._logs(self._populations, surface, quantities), quantities)
        if self._few is self._populations:
            return exact
        return _WithApproximation(
            exact, self._joined(self._logs(self._few, surface, quantities), quantities)
        )

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        (line, point), x = np.divmod(quantities, len(self._populations.at)), found.x
        for side, population in zip((1, -1), self._pairs, strict=False):
            endless = self._populations.endless(surface, population[line], point, found.u)
            x = np.where(endless & (found.sides == side), side * np.inf, x)
        return self._unscaled(x, quantities)

    def _on_log_scale(self, value: Array, gradient: Array, z: float) -> None:
        error = standard_error(self.fit, gradient)
        error = np.where(np.isfinite(value), error, np.nan)
        # A prediction of 0 at the time 0 is certain.
        error = np.where((value == -np.inf) & (self._populations.at == 0), 0.0, error)
        self.wald = Estimates.normal(value, error, z).exp()


class Levels(_OfPopulations):
    """Each population's own prediction, of a kind that may be any positive number."""

    def __init__(self, populations: Populations, z: float) -> None:
        value, gradient = populations.estimates()
        super().__init__(populations, np.arange(len(value))[None])
        self._on_log_scale(value, gradient, z)
        if populations.kind.rising:
            self.monotone = populations.at, True

    def _joined(self, logs: list[Target], quantities: Array) -> Target:
        return logs[0]

    def complete(self, estimates: Estimates) -> None:
        if self._populations.kind is kinds.QUANTILE:
            estimates.floor_infinite()


class Ratios(_OfPopulations):
    """Of each population in the first row of ``pairs`` to the one below it."""

    def __init__(self, populations: Populations, pairs: Array, z: float) -> None:
        super().__init__(populations, pairs)
        (a, b), (slope_a, slope_b) = (x[pairs] for x in populations.estimates())
        fixed = [label in self.fit.settings.fixed for label in self.fit.labels]
        gradient = np.where(fixed, 0.0, slope_a - slope_b)
        # An offset or a fixed coefficient gives a ratio that is known, whatever rounding says.
        known = (np.abs(gradient) <= _ROUNDING * np.abs(slope_a)).all(axis=-1, keepdims=True)
        self._on_log_scale(a - b, np.where(known, 0.0, gradient), z)

    def _joined(self, logs: list[Target], quantities: Array) -> Target:
        return _log_ratio(logs, len(quantities))


class Differences(_OfPopulations):
    """Each population in the first row of ``pairs``, less the one below it."""

    def __init__(self, populations: Populations, pairs: Array, z: float) -> None:
        super().__init__(populations, pairs)
        logs, slopes = (x[pairs] for x in populations.estimates())
        a, b = sizes = np.exp(logs)
        gap, gradient = a - b, np.subtract(*(sizes[..., None] * slopes))
        error = np.where(np.isfinite(gap), standard_error(self.fit, gradient, a + b), np.nan)
        self._limit = limit = populations.kind.most(populations.at) + np.zeros(gap.shape)
        self.wald = Estimates(
            gap, error, *np.clip([gap - z * error, gap + z * error], -limit, limit)
        )
        # Near a limit, what is left of the range sets the scale.
        size = np.minimum(a + b, np.maximum(2 * limit - a - b, 1e-8 * (a + b)))
        self._differ = (slopes[0] != slopes[1]).any(axis=-1) & ~np.isnan(gap)
        usable = np.isfinite(size) & (size > 0)
        self._centre, self._size = np.where(usable, gap, 0.0), np.where(usable, size, 1.0)

    @property
    def uncertain(self) -> Array:
        # Two predictions that have both underflowed may not have at the bound.
        return super().uncertain | self._differ

    def _joined(self, logs: list[Target], quantities: Array) -> Target:
        return _Difference(logs, self._centre.ravel()[quantities], self._size.ravel()[quantities])

    def follow(self, surface: FitSurface, quantities: Array, goal: Goal) -> tuple[Target, Bounds]:
        """A difference also nears 0 as both predictions vanish, and that way never changes sign.

        So a bound that stops short of 0 is followed again from the ratio's, if that passes 1.
        """
        target, found = super().follow(surface, quantities, goal)
        short = np.flatnonzero(goal.sides * self._unscaled(found.x, quantities) <= 0)
        if not short.size:
            return target, found
        ratio = _log_ratio(self._logs(self._populations, surface, quantities), len(quantities))
        ends = follow(
            surface, ratio, Goal(goal.sides[short], _INSIDE * goal.critical[short]), short
        )
        if (past := ends.sides * ratio.value(ends.u, short) > 0).any():
            rows = short[past]
            again = follow(surface, target, goal.take(rows), rows, ends.u[past])
            found.x[rows], found.u[rows] = again.x, again.u
        return target, found

    def _unscaled(self, x: Array, quantities: Array) -> Array:
        centre, size, limit = (
            a.ravel()[quantities] for a in (self._centre, self._size, self._limit)
        )
        return np.clip(centre + size * np.sinh(x), -limit, limit)


def _contrasts(populations: Populations, pairs: Array, scale: str, z: float) -> Estimand:
    estimand = (Ratios if scale == "ratio" else Differences)(populations, pairs, z)
    if np.isnan(estimand.wald.estimate[:, populations.at != 0]).any():
        both = "both infinite, or both 0" if scale == "ratio" else "both infinite"
        remedy = (
            advice(" Compare restricted means, with " + option("kind", "rmst") + ".")
            if populations.kind is kinds.MEAN
            else ""
        )
        warn(
            f"Some {scale}s are NaN, since the predictions are {both}." + remedy, StatisticalWarning
        )
    return estimand


def _warn_if_level(populations: Populations, method: str) -> None:
    subjects, at = populations.subjects, populations.at
    latest = at if populations.kind.points in ("times", "horizons") else np.full(len(at), np.inf)
    level = is_level(subjects.fit, subjects.designs, subjects.age[:, None] + latest).any()
    if method != "wald" and (level or subjects.fit.caveat):
        warn(
            "This spline's hazard is held at 0 somewhere. These intervals do not allow for a positive "
            "one there, so they may be too narrow. Use fewer knots or terms.",
            StatisticalWarning,
        )


@quiet
def of_subjects(
    a: AnalyticSubjects,
    b: AnalyticSubjects,
    kind: Kind,
    at: Array,
    scale: str,
    z: float,
    method: str,
) -> Estimates:
    """Pairs of subjects by points. Either side may have one subject for all of the other's."""
    populations = Populations(AnalyticSubjects.joined([a, b]), np.ones(1), kind, at)
    pairs = np.array(np.broadcast_arrays(np.arange(len(a.age)), len(a.age) + np.arange(len(b.age))))
    _warn_if_level(populations, method)
    return intervals(_contrasts(populations, pairs, scale, z), z, method)


@quiet
def standardized(
    settings: list[AnalyticSubjects],
    weight: Array,
    kind: Kind,
    at: Array,
    scale: str,
    z: float,
    method: str,
) -> Estimates:
    """Each population's prediction, and then each later one's against the first's."""
    populations = Populations(AnalyticSubjects.joined(settings), weight, kind, at)
    _warn_if_level(populations, method)
    level = averages.Averages if kind in averages.BOUNDED else Levels
    estimands: list[Estimand] = [level(populations, z)]
    if (later := np.arange(1, len(settings))).size:
        pairs = np.array([later, np.zeros_like(later)])
        estimands.append(_contrasts(populations, pairs, scale, z))
    return together(estimands, z, method)
