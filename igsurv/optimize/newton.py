"""A trust-region Newton method that can tell a maximum from a plateau or a ridge.

General-purpose optimisers stop on a small gradient, which all three have. Here only steps that
shrink quadratically count as convergence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from igsurv.arrays import Array

_SINGULAR = 2e-14  # curvature below this share of the largest is rounding
_NOISE = 4  # in roundings of the value: a smaller gain cannot be measured
_CLEAR_GAIN = 100  # in tolerances: more than a plateau has left to give
# Coordinates are standardised, so a step of 1 is a large one, and 1e-12 is rounding.
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 2.0, 16.0, 1e-12
# The customary limits on a step's gain, as a share of what the local model promised.
_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75
# Changes in a predictor. The last step is still taken, which squares an error of this size. If
# rounding keeps the steps from shrinking so far, the second serves; above it they are still moving.
_CONVERGED, _STILL = 1e-7, 1e-5
_WEAK = 1e-5  # as a share of the largest curvature: only such a direction may be flat
# Just off a curved plateau there is a curvature below the first, which vanishes on arrival. At a
# maximum it changes from step to step by less than the second, as a share.
_FAINT, _STEADY = 1e-3, 0.01
# Steps without gain that mark a plateau. A saddle gets longer, as the way off it starts slowly.
_PLATEAU_STEPS, _SADDLE_STEPS = 3, 10
# Newton's method needs far fewer steps than this, unless it is following a ridge: by gaining less
# than the second in all, or by moving a predictor further than the third.
_RIDGE_STEPS, _RIDGE_GAIN, _RIDGE_DISTANCE = 25, 1e-5, 8
_DIRECTION_STEPS = 12  # enough to average out the zigzag along a ridge
_DEGENERATE_STEPS = 8  # a run that only passes through a degenerate region has left it by then
_HIDDEN_GAIN = 1e-4  # the most that unforeseen rounding is allowed to hide
# A step near a maximum leaves less than this share of the gain; towards a plateau it leaves 1/e.
_QUADRATIC = 0.01
_NEAR = 0.1  # in log-likelihood: within this of the top, the local model can be trusted


class Point(NamedTuple):
    """The objective at ``u``. Only the ``free`` coordinates may move from it."""

    u: Array
    value: float
    noise: float
    gradient: Array
    hessian: Array
    free: Array


class Function(Protocol):
    """``reach`` is how far each coordinate moves a predictor; ``tolerance`` a negligible gain.

    A ``costly`` function is not evaluated again once its steps are still.
    """

    reach: Array
    tolerance: float
    costly: bool

    def at(self, u: Array) -> Point | None:
        """The objective, or None where it cannot be trusted."""

    def value(self, u: Array) -> float:
        """The objective alone."""

    def move(self, point: Point, step: Array) -> Array:
        """Where a step ends."""

    def runaways(self, u: Array) -> Array:
        """Which coordinates have passed the size at which they count as running off."""


@dataclass(frozen=True)
class Result:
    """Where a run ended, and why.

    At a "maximum" or on a "plateau" the value is final, and ``flat`` holds the plateau's flat
    directions. On a "ridge" it was still rising along ``flat``. "stopped" is anything else.
    """

    point: Point
    end: Literal["maximum", "plateau", "ridge", "stopped"]
    flat: Array
    steps: int


class _Quadratic:
    """The local model in a ``space``, by default the free coordinates, by its curvature's eigenvectors."""

    def __init__(self, point: Point, space: Array = None) -> None:
        if space is None:
            space = np.eye(len(point.u))[:, point.free]
        self.curvature, vectors = np.linalg.eigh(space.T @ -point.hessian @ space)
        self.vectors = space @ vectors
        self.slope = point.gradient @ self.vectors
        self.floor = _SINGULAR * float(np.abs(self.curvature).max(initial=0.0)) + 1e-300
        self.newton = self.slope / np.maximum(np.abs(self.curvature), self.floor)
        self.gain = 0.5 * float(self.slope @ self.newton)
        self.concave = bool((self.curvature > self.floor).all())
        self.full_step = self.vectors @ self.newton

    def step(self, radius: float) -> tuple[Array, bool]:
        """The best step within the radius, and whether the radius limited it."""
        if (self.curvature >= -self.floor).all() and self.newton @ self.newton <= radius**2:
            return self.full_step, False
        shifted = np.maximum(self.curvature - min(self.curvature[0], 0.0), self.floor)
        damping = max(0.0, float((np.abs(self.slope) / radius - shifted).max()))
        # Solve for the damping that puts the step on the boundary. Roughly is enough.
        for _ in range(30):
            step = self.slope / (shifted + damping)
            length = np.sqrt(step @ step)
            if length <= 1.05 * radius:
                break
            damping += (length / radius - 1) * length**2 / (step @ (step / (shifted + damping)))
        if length < radius and self.curvature[0] < -self.floor:
            step[0] += np.copysign(np.sqrt(radius**2 - length**2), step[0])
        return self.vectors @ step, True

    def flat_directions(self, reach: Array) -> Array:
        """Where the step is not yet small although nothing is left to gain."""
        moving = np.abs(self.newton) * (reach @ np.abs(self.vectors)) > _STILL
        weak = self.curvature < _WEAK * max(self.curvature[-1], 1.0)
        level = max(self.floor, 100 * np.abs(self.curvature[moving & weak]).max(initial=0.0))
        return self.vectors[:, weak & (self.curvature <= level)]


def _correct_across(objective: Function, trial: Point, step: Array, radius: float) -> Point:
    """Maximise across the step. A curved ridge is then followed as if it were straight."""
    space = np.eye(len(step))[:, trial.free]
    across = np.linalg.svd((step @ space)[None])[2][1:].T
    if across.size == 0:
        return trial
    better = objective.at(objective.move(trial, _Quadratic(trial, space @ across).step(radius)[0]))
    return better if better is not None and better.value > trial.value else trial


def _trust_region_step(
    objective: Function, point: Point, local: _Quadratic, radius: float, correct: bool
) -> tuple[Point | None, float]:
    """One accepted step, or None, and the next radius."""
    noise = _NOISE * point.noise
    while True:
        step, limited = local.step(radius)
        target = objective.move(point, step)
        step = target - point.u
        expected = float(step @ point.gradient + 0.5 * step @ point.hessian @ step)
        length = float(np.sqrt(step @ step))
        wider = min(2 * radius, _LARGEST_RADIUS) if limited else radius
        if (trial := objective.at(target)) is not None:
            if abs(expected) <= noise and trial.value >= point.value - noise:
                return trial, wider
            if correct and trial.value - point.value < (_GOOD if limited else _POOR) * expected:
                trial = _correct_across(objective, trial, step, length)
            ratio = (trial.value - point.value) / expected if expected > 0 else -1.0
            if ratio > _GOOD:
                return trial, wider
            if ratio > _ACCEPTABLE:
                return trial, length / 2 if ratio < _POOR else radius
        radius = min(radius, length or radius) / 3
        if radius < _SMALLEST_RADIUS:
            return None, radius


def _step_by_slope(objective: Function, point: Point, local: _Quadratic) -> Point | None:
    """A full step near the top, judged by what it leaves to gain, for when the value is too noisy.

    The probability of a narrow interval is a difference, with more rounding than its size shows.
    """
    if not (local.concave and local.gain < _HIDDEN_GAIN):
        return None
    trial = objective.at(objective.move(point, local.full_step))
    if trial is None or trial.value < point.value - _HIDDEN_GAIN:
        return None
    after = _Quadratic(trial)
    return trial if after.concave and after.gain < _QUADRATIC * local.gain else None


def _extrapolate(objective: Function, path: list[Point], local: _Quadratic) -> Point | None:
    """Newton nears a plateau in equal steps, each gaining 1/e of the last: take up to six at once."""
    if len(path) < 3 or not local.concave or not 30 * objective.tolerance < local.gain < _NEAR:
        return None
    point, step = path[-1], local.full_step
    if np.linalg.norm(step - (point.u - path[-2].u)) > 0.05 * np.linalg.norm(step):
        return None
    count = min(6.0, np.log(local.gain / objective.tolerance))
    trial = objective.at(objective.move(point, count * step))
    return trial if trial is not None and trial.value > point.value + local.gain else None


def _leave_plateau(objective: Function, point: Point, flat: Array) -> Point | None:
    """A higher point back from a plateau whose slope is too faint to read."""
    for direction in flat.T:
        unit = np.copysign(1 / (objective.reach @ np.abs(direction)), direction @ point.u)
        for distance in range(6, 61, 6):
            u = objective.move(point, -distance * (unit * direction))
            gain = objective.value(u) - point.value
            if gain > _CLEAR_GAIN * objective.tolerance:
                return objective.at(u)
            if not gain > -_CLEAR_GAIN * objective.tolerance:
                break
    return None


def _approaches(known: Result, point: Point, local: _Quadratic) -> bool:
    """Whether the point is close to a known end, and as far below it as a quadratic predicts."""
    gap, drop = point.u - known.point.u, known.point.value - point.value
    predicted = -0.5 * gap @ known.point.hessian @ gap
    if not predicted < _NEAR:
        return False
    if known.end == "maximum":
        return np.abs(gap).max(initial=0.0) < 0.2 and abs(drop - predicted) < 0.3 * predicted
    # On the way to a plateau, twice Newton's gain is left.
    heading = known.end == "plateau" and gap @ local.vectors @ local.newton < 0
    return heading and local.concave and local.gain < drop < 3 * min(_NEAR, local.gain)


class _Termination:
    """The reasons to stop. Call `check` once at each point, as it remembers the ones before.

    A run ends when it approaches a ``known`` end; at a maximum, where the gain is negligible, the
    curvature steady and the step tiny; on a plateau, where the gain stays negligible but the steps
    do not shrink; or on a ridge. Where a plateau hides a higher point, that is left in ``escape``.
    """

    def __init__(
        self, objective: Function, known: Sequence[Result], degenerate: Callable[[Array], bool]
    ) -> None:
        self._objective, self._known, self._degenerate = objective, known, degenerate
        self._approached: list[Result] = []
        self._without_gain, self._least_curvature = 0, 0.0
        self.escape: Point | None = None

    def check(self, path: list[Point], local: _Quadratic) -> Result | None:
        objective, point, steps = self._objective, path[-1], len(path) - 1
        earlier, self.escape = self._approached, None
        self._approached = [result for result in self._known if _approaches(result, point, local)]
        for result in self._approached:
            # One step towards a maximum just short of a plateau looks the same; two do not.
            if result.end == "maximum" or any(result is other for other in earlier):
                return result
        level = local.gain < max(objective.tolerance, _NOISE * point.noise)
        self._without_gain = self._without_gain + 1 if level else 0
        if self._at_maximum(local):
            u, value = objective.move(point, local.full_step), point.value + local.gain
            return Result(point._replace(u=u, value=value), "maximum", local.vectors[:, :0], steps)
        saddle = local.curvature[0] < -local.floor
        if self._without_gain >= (_SADDLE_STEPS if saddle else _PLATEAU_STEPS):
            flat = local.flat_directions(objective.reach)
            if local.curvature[0] < 10 * local.floor:
                self.escape = _leave_plateau(objective, point, flat)
            if flat.size and self.escape is None:
                return Result(point, "plateau", flat, steps)
        direction = self._ridge(path, local)
        return None if direction is None else Result(point, "ridge", direction, steps)

    def _at_maximum(self, local: _Quadratic) -> bool:
        least, before = local.curvature[:1].sum(), self._least_curvature
        self._least_curvature = least
        vanishing = 0 < least < _FAINT and abs(least - before) > _STEADY * least
        if not self._without_gain or not local.concave or vanishing:
            return False
        distance = self._objective.reach @ np.abs(local.full_step)
        if self._objective.costly or self._without_gain >= _PLATEAU_STEPS:
            return distance < _STILL
        return distance < _CONVERGED

    def _ridge(self, path: list[Point], local: _Quadratic) -> Array:
        """Its direction, if the run is past a limit, creeping, or staying where it is degenerate."""
        point, steps = path[-1], len(path) - 1
        if steps == 0 or local.gain > self._objective.tolerance:
            outward = self._objective.runaways(point.u)
            if ((local.full_step * point.u)[outward] > 0).any():
                return _direction(path) + np.where(outward, np.sign(point.u), 0.0)[:, None]
        long_run = steps >= _RIDGE_STEPS and not self._without_gain
        if long_run and point.value - path[-_RIDGE_STEPS].value < _RIDGE_GAIN:
            return _direction(path)
        due = steps > 0 and steps % _DEGENERATE_STEPS == 0
        if due and self._degenerate(point.u) and self._degenerate(path[-_DEGENERATE_STEPS].u):
            return _direction(path)
        return None


def _direction(path: list[Point]) -> Array:
    return (path[-1].u - path[-_DIRECTION_STEPS:][0].u)[:, None]


def maximise(
    objective: Function,
    start: Point,
    most_steps: int,
    known: Sequence[Result] = (),
    report: Callable[[int, Point], None] = lambda step, point: None,
    degenerate: Callable[[Array], bool] = lambda u: False,
) -> Result:
    """Maximise from ``start``, and return where that ended and why.

    A run that approaches one of the ``known`` results returns that very object. One that stays at
    coordinates that are ``degenerate`` ends as a ridge. ``report`` is shown each point.
    """
    path, radius, termination = [start], _FIRST_RADIUS, _Termination(objective, known, degenerate)
    for steps in range(most_steps + 1):
        point = path[-1]
        report(steps, point)
        local = _Quadratic(point)
        if result := termination.check(path, local):
            return result
        if steps == most_steps:
            break
        following = termination.escape or _extrapolate(objective, path, local)
        if following is None:
            following, radius = _trust_region_step(objective, point, local, radius, steps >= 2)
        if following is None:
            following, radius = _step_by_slope(objective, point, local), _FIRST_RADIUS
        if following is None:
            break
        path.append(following)
    # Far from the start and still moving, or at the end of what floats can hold.
    far = steps >= _RIDGE_STEPS and objective.reach @ np.abs(point.u - start.u) > _RIDGE_DISTANCE
    return Result(point, "ridge" if far else "stopped", _direction(path), steps)
