"""Intervals for ratios and differences of predictions, of single subjects or standardised."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import require_choice, warn
from igsurv.inference.estimand import Question, floor_infinite
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import Answers, answer, by_ratio, long_frame
from igsurv.inference.intervals.policy import METHODS, choose
from igsurv.inference.intervals.profile import Bounds, Goal, Region
from igsurv.inference.intervals.targets import Combination, Target, through
from igsurv.likelihood.batch import Values
from igsurv.studies.lifetimes.estimands import averages
from igsurv.studies.lifetimes.estimands.level import is_level
from igsurv.studies.lifetimes.estimands.populations import Populations
from igsurv.studies.lifetimes.subjects import Forecast, standard_error

_SIGNS = {"ratio": "/", "difference": "-"}
_INSIDE = 0.995  # of a radius: a point there is in the region, despite the search's tolerance
_ROUNDING = 1e-8  # of a gradient, as a share of it
_KINDS = (
    *("survival", "cdf", "hazard", "cumulative_hazard"),
    *("density", "quantile", "mean", "rmst"),
)


@dataclass
class _WithStandIn(Target):
    exact: Target
    stand_in: Target
    far = 700.0  # on a log scale, all that a float holds

    def at(self, u: Array, cells: Array) -> Values:
        return self.exact.at(u, cells)

    def value(self, u: Array, cells: Array) -> Array:
        return self.exact.value(u, cells)

    def gap(self, u: Array, cells: Array, x: Array) -> Values:
        return self.exact.gap(u, cells, x)

    def rough(self, u: Array) -> Target:
        return self.stand_in


@dataclass
class _Difference(Target):
    """Of two quantities given by their logs: ``asinh((difference - centre) / size)``.

    That is linear near the estimate, as Wald's interval is, and a log far from it.
    """

    logs: Sequence[Target]
    centre: Array
    size: Array

    def at(self, u: Array, cells: Array) -> Values:
        size, parts = self.size[cells], []
        for target in self.logs:
            inner = target.at(u, cells)
            share = np.exp(inner[0] - np.log(size))
            parts.append(through(inner, share, share, share))
        value, gradient, hessian = (a - b for a, b in zip(*parts, strict=True))
        x = value - self.centre[cells] / size
        slope = 1 / np.hypot(1, x)
        return through((x, gradient, hessian), np.arcsinh(x), slope, -x * slope**3)


def _log_ratio(logs: list[Target], cells: int) -> Target:
    return Combination(logs, np.tile([1, -1], (cells, 1)))


class _OfPopulations(Question):
    """Lines by points. Line ``i`` speaks of the populations in column ``i`` of ``pairs``."""

    def __init__(self, populations: Populations, pairs: Array) -> None:
        self.fit, self.nodes = populations.forecast.fit, len(pairs) * populations.nodes
        self._populations, self._rough, self._pairs = populations, populations.rough(), pairs

    @property
    def uncertain(self) -> Array:
        return (self.wald[1] != 0) & ~np.isnan(self.wald[0])

    def _joined(self, logs: list[Target], cells: Array) -> Target:
        raise NotImplementedError

    def _unscaled(self, x: Array, cells: Array) -> Array:
        return np.exp(x)

    def _logs(self, populations: Populations, region: Region, cells: Array) -> list[Target]:
        line, point = np.divmod(cells, len(populations.at))
        return [populations.target(region, x[line], point) for x in self._pairs]

    def target(self, region: Region, cells: Array) -> Target:
        exact = self._joined(self._logs(self._populations, region, cells), cells)
        if self._rough is self._populations:
            return exact
        return _WithStandIn(exact, self._joined(self._logs(self._rough, region, cells), cells))

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        (line, point), x = np.divmod(cells, len(self._populations.at)), found.x
        for side, population in zip((1, -1), self._pairs, strict=False):
            endless = self._populations.endless(region, population[line], point, found.u)
            x = np.where(endless & (found.sides == side), side * np.inf, x)
        return self._unscaled(x, cells)

    def _on_log_scale(self, value: Array, gradient: Array, z: float) -> None:
        error = standard_error(self.fit, gradient)
        error = np.where(np.isfinite(value), error, np.nan)
        # A prediction of 0 at the time 0 is certain.
        error = np.where((value == -np.inf) & (self._populations.at == 0), 0.0, error)
        estimate = np.exp(value)
        self.wald = [estimate, estimate * error, *np.exp([value - z * error, value + z * error])]


class Levels(_OfPopulations):
    """Each population's own prediction, of a kind that may be any positive number."""

    def __init__(self, populations: Populations, z: float) -> None:
        value, gradient = populations.estimates()
        super().__init__(populations, np.arange(len(value))[None])
        self._on_log_scale(value, gradient, z)
        if populations.kind in ("quantile", "cumulative_hazard"):
            self.monotone = populations.at, True

    def _joined(self, logs: list[Target], cells: Array) -> Target:
        return logs[0]

    def complete(self, answers: list[Array]) -> None:
        if self._populations.kind == "quantile":
            floor_infinite(answers)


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

    def _joined(self, logs: list[Target], cells: Array) -> Target:
        return _log_ratio(logs, len(cells))


class Differences(_OfPopulations):
    """Each population in the first row of ``pairs``, less the one below it."""

    def __init__(self, populations: Populations, pairs: Array, z: float) -> None:
        super().__init__(populations, pairs)
        logs, slopes = (x[pairs] for x in populations.estimates())
        a, b = sizes = np.exp(logs)
        gap, gradient = a - b, np.subtract(*(sizes[..., None] * slopes))
        error = np.where(np.isfinite(gap), standard_error(self.fit, gradient, a + b), np.nan)
        limits = {"survival": 1.0, "cdf": 1.0, "rmst": populations.at}
        self._limit = limit = limits.get(populations.kind, np.inf) + np.zeros(gap.shape)
        self.wald = [gap, error, *np.clip([gap - z * error, gap + z * error], -limit, limit)]
        # Near a limit, what is left of the range sets the scale.
        size = np.minimum(a + b, np.maximum(2 * limit - a - b, 1e-8 * (a + b)))
        self._differ = (slopes[0] != slopes[1]).any(axis=-1) & ~np.isnan(gap)
        usable = np.isfinite(size) & (size > 0)
        self._centre, self._size = np.where(usable, gap, 0.0), np.where(usable, size, 1.0)

    @property
    def uncertain(self) -> Array:
        # Two predictions that have both underflowed may not have at the bound.
        return super().uncertain | self._differ

    def _joined(self, logs: list[Target], cells: Array) -> Target:
        return _Difference(logs, self._centre.ravel()[cells], self._size.ravel()[cells])

    def follow(self, region: Region, cells: Array, goal: Goal) -> tuple[Target, Bounds]:
        """A difference also nears 0 as both predictions vanish, and that way never changes sign.

        So a bound that stops short of 0 is followed again from the ratio's, if that passes 1.
        """
        target, found = super().follow(region, cells, goal)
        short = np.flatnonzero(goal.sides * self._unscaled(found.x, cells) <= 0)
        if not short.size:
            return target, found
        ratio = _log_ratio(self._logs(self._populations, region, cells), len(cells))
        ends = region.bounds(ratio, Goal(goal.sides[short], _INSIDE * goal.radius[short]), short)
        if (past := ends.sides * ratio.value(ends.u, short) > 0).any():
            rows = short[past]
            again = region.bounds(target, goal.take(rows), rows, ends.u[past])
            found.x[rows], found.u[rows] = again.x, again.u
        return target, found

    def _unscaled(self, x: Array, cells: Array) -> Array:
        centre, size, limit = (a.ravel()[cells] for a in (self._centre, self._size, self._limit))
        return np.clip(centre + size * np.sinh(x), -limit, limit)


def _contrasts(populations: Populations, pairs: Array, scale: str, z: float) -> Question:
    question = (Ratios if scale == "ratio" else Differences)(populations, pairs, z)
    if np.isnan(question.wald[0][:, populations.at != 0]).any():
        both = "both infinite, or both 0" if scale == "ratio" else "both infinite"
        remedy = (
            " Compare restricted means, with kind='rmst'." if populations.kind == "mean" else ""
        )
        warn(
            f"Some {scale}s are NaN, since the predictions are {both}.{remedy}", StatisticalWarning
        )
    return question


def _warn_if_level(populations: Populations, method: str) -> None:
    forecast, at = populations.forecast, populations.at
    latest = np.full(len(at), np.inf) if populations.kind in ("quantile", "mean") else at
    level = is_level(forecast.fit, forecast.designs, forecast.age[:, None] + latest).any()
    if method != "wald" and (level or forecast.fit.caveat):
        warn(
            "This spline's hazard is held at 0 somewhere. These intervals do not allow for a positive "
            "one there, so they may be too narrow. Use fewer knots or terms.",
            StatisticalWarning,
        )


def _check(kind: str, scale: str) -> None:
    require_choice("kind", kind, _KINDS)
    require_choice("scale", scale, _SIGNS)


@quiet
def of_subjects(
    a: Forecast, b: Forecast, kind: str, at: Array, scale: str, z: float, method: str
) -> Answers:
    """Pairs of subjects by points. Either side may have one subject for all of the other's."""
    _check(kind, scale)
    populations = Populations(Forecast.joined([a, b]), np.ones(1), kind, at)
    pairs = np.array(np.broadcast_arrays(np.arange(len(a.age)), len(a.age) + np.arange(len(b.age))))
    _warn_if_level(populations, method)
    return answer(_contrasts(populations, pairs, scale, z), z, method)


def _together(questions: list[Question], z: float, method: str) -> Answers:
    """The lines of several questions, by the one method that serves them all."""
    used = max((choose(question, method) for question in questions), key=METHODS.index)
    parts = [q.wald if used == "wald" else by_ratio(q, z, used) for q in questions]
    return [np.concatenate(column) for column in zip(*parts, strict=True)], used


@quiet
def standardized(
    fit: Fit,
    frame: pd.DataFrame,
    covariate: Hashable,
    values: Sequence[Any],
    kind: str,
    points: tuple[Array, Array],
    scale: str,
    z: float,
    method: str,
) -> pd.DataFrame:
    """A population's prediction with a covariate at each value, and each against the first."""
    _check(kind, scale)
    settings, weight = averages.settings_of(fit, frame, covariate, values)
    (reference, *others), (shown, at) = settings, points
    names = pd.Index([*settings, *(f"{name} {_SIGNS[scale]} {reference}" for name in others)])
    populations = Populations(Forecast.joined(list(settings.values())), weight, kind, at)
    _warn_if_level(populations, method)
    level = averages.Averages if kind in averages.BOUNDED else Levels
    questions: list[Question] = [level(populations, z)]
    if others:
        later = np.arange(1, len(settings))
        questions.append(_contrasts(populations, np.array([later, 0 * later]), scale, z))
    return long_frame("setting", names, shown, _together(questions, z, method))
