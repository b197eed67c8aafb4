"""A trust-region Newton method that can tell a maximum from a plateau or a ridge.

General-purpose optimisers stop on a small gradient, which all three have. Here only steps that
shrink quadratically count as convergence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from igsurv.arrays import Array

# Curvature below this share of the largest is rounding.
_SINGULAR = 2e-14
_LARGEST_RADIUS = 16.0
_LINGERING = 8  # steps: a climb that only passes through a region has left it by then


class Point(NamedTuple):
    """The objective at ``u``. Only the ``free`` coordinates may move from it."""

    u: Array
    value: float
    noise: float
    gradient: Array
    hessian: Array
    free: Array


class Function(Protocol):
    """``reach`` is how far each coordinate moves a predictor; ``tolerance`` a negligible gain."""

    reach: Array
    tolerance: float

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
    """Where a climb ended, and why.

    At a "maximum" or on a "plateau" the value is final, and ``flat`` holds the plateau's flat
    directions. On a "ridge" it was still rising along ``flat``. "stopped" is anything else.
    """

    point: Point
    end: Literal["maximum", "plateau", "ridge", "stopped"]
    flat: Array
    steps: int


class _Quadratic:
    """The local model, in the eigenvectors of its curvature."""

    def __init__(self, point: Point, space: Array) -> None:
        self.curvature, vectors = np.linalg.eigh(space.T @ -point.hessian @ space)
        self.vectors = space @ vectors
        self.slope = point.gradient @ self.vectors
        self.floor = _SINGULAR * float(np.abs(self.curvature).max(initial=0.0)) + 1e-300
        self.newton = self.slope / np.maximum(np.abs(self.curvature), self.floor)
        self.gain = 0.5 * float(self.slope @ self.newton)
        self.concave = bool((self.curvature > self.floor).all())

    def step(self, radius: float) -> tuple[Array, bool]:
        """The best step within the radius, and whether the radius limited it."""
        if (self.curvature >= -self.floor).all() and self.newton @ self.newton <= radius**2:
            return self.vectors @ self.newton, False
        shifted = np.maximum(self.curvature - min(self.curvature[0], 0.0), self.floor)
        damping = max(0.0, float((np.abs(self.slope) / radius - shifted).max()))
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
        moving = np.abs(self.newton) * (reach @ np.abs(self.vectors)) > 1e-5
        weak = self.curvature < 1e-5 * max(self.curvature[-1], 1.0)
        level = max(self.floor, 100 * np.abs(self.curvature[moving & weak]).max(initial=0.0))
        return self.vectors[:, weak & (self.curvature <= level)]


def _gain(point: Point, step: Array) -> float:
    return float(step @ point.gradient + 0.5 * step @ point.hessian @ step)


def _back_to_the_crest(objective: Function, trial: Point, step: Array, radius: float) -> Point:
    """Maximise across the step. A curved ridge is then followed as if it were straight."""
    space = np.eye(len(step))[:, trial.free]
    across = np.linalg.svd((step @ space)[None])[2][1:].T
    if across.size == 0:
        return trial
    better = objective.at(objective.move(trial, _Quadratic(trial, space @ across).step(radius)[0]))
    return better if better is not None and better.value > trial.value else trial


def _advance(
    objective: Function, point: Point, local: _Quadratic, radius: float, patient: bool
) -> tuple[Point | None, float]:
    """One accepted step, and the next radius."""
    for _ in range(40):
        step, limited = local.step(radius)
        target = objective.move(point, step)
        step = target - point.u
        expected, length = _gain(point, step), float(np.sqrt(step @ step))
        trial = objective.at(target)
        if trial is not None:
            if abs(expected) <= 4 * point.noise and trial.value >= point.value - 4 * point.noise:
                return trial, min(2 * radius, _LARGEST_RADIUS) if limited else radius
            if patient and trial.value - point.value < (0.75 if limited else 0.25) * expected:
                trial = _back_to_the_crest(objective, trial, step, length)
            ratio = (trial.value - point.value) / expected if expected > 0 else -1.0
            if ratio > 1e-4:
                if ratio < 0.25:
                    return trial, length / 2
                return trial, min(
                    2 * radius, _LARGEST_RADIUS
                ) if limited and ratio > 0.75 else radius
        radius = min(radius, length or radius) / 3
        if radius < 1e-12:
            break
    return None, radius


def _leap(objective: Function, path: list[Point], local: _Quadratic) -> Point | None:
    """Newton nears a plateau in equal steps; take several at once."""
    if len(path) < 3 or not local.concave or not 30 * objective.tolerance < local.gain < 0.1:
        return None
    step, last = local.vectors @ local.newton, path[-1].u - path[-2].u
    if np.linalg.norm(step - last) > 0.05 * np.linalg.norm(step):
        return None
    trial = objective.at(
        objective.move(path[-1], min(6.0, np.log(local.gain / objective.tolerance)) * step)
    )
    return trial if trial is not None and trial.value > path[-1].value + local.gain else None


def _way_off(objective: Function, point: Point, flat: Array) -> Point | None:
    """A higher point back from a plateau whose slope is too faint to read."""
    for direction in flat.T:
        inward = (
            -np.copysign(1 / (objective.reach @ np.abs(direction)), direction @ point.u) * direction
        )
        for distance in range(6, 61, 6):
            u = objective.move(point, distance * inward)
            gain = objective.value(u) - point.value
            if gain > 100 * objective.tolerance:
                return objective.at(u)
            if not gain > -100 * objective.tolerance:
                break
    return None


def _bound_for(known: Result, point: Point, local: _Quadratic) -> bool:
    """Whether the local model foresees an end that is already known."""
    result = known.point
    gap, drop = point.u - result.u, result.value - point.value
    foreseen = -0.5 * gap @ result.hessian @ gap
    if known.end == "maximum":
        return bool(
            foreseen < 0.1
            and np.abs(gap).max(initial=0.0) < 0.2
            and abs(drop - foreseen) < 0.3 * foreseen
        )
    # On the way to a plateau, twice Newton's gain is left.
    heading = known.end == "plateau" and gap @ local.vectors @ local.newton < 0
    return bool(
        heading
        and local.concave
        and foreseen < 0.1
        and local.gain < drop < min(0.3, 3 * local.gain)
    )


def maximise(
    objective: Function,
    start: Point,
    most_steps: int,
    known: Sequence[Result] = (),
    report: Callable[[int, Point], None] | None = None,
    degenerate: Callable[[Array], bool] | None = None,
) -> Result:
    """Maximise from ``start``.

    It stops early on the way into a ``known`` maximum, or if it lingers where it is ``degenerate``.
    """
    path, radius, idle, weakest = [start], 2.0, 0, 0.0
    identity = np.eye(len(start.u))
    nothing = identity[:, :0]
    nearing: list[Result] = []
    for steps in range(most_steps + 1):
        point = path[-1]
        if report:
            report(steps, point)
        local = _Quadratic(point, identity[:, point.free])
        neared = nearing
        nearing = [result for result in known if _bound_for(result, point, local)]
        for result in nearing:
            # One step towards a maximum just short of a plateau looks the same; two do not.
            if result.end == "maximum" or any(result is other for other in neared):
                return result
        newton = local.vectors @ local.newton
        distance = float(objective.reach @ np.abs(newton))
        level = local.gain < max(objective.tolerance, 4 * point.noise)
        idle, following = idle + 1 if level else 0, None
        # Just off a curved plateau there is a faint curvature, which vanishes on arrival.
        weakest, before = local.curvature[:1].sum(), weakest
        firm = local.concave and not (0 < weakest < 1e-3 and abs(weakest - before) > 0.01 * weakest)
        if level and firm and distance < (1e-7 if idle < 3 else 1e-5):
            last = point._replace(u=objective.move(point, newton), value=point.value + local.gain)
            return Result(last, "maximum", nothing, steps)
        if idle >= (3 if local.curvature[0] >= -local.floor else 10):
            flat = local.flat_directions(objective.reach)
            faint = local.curvature[0] < 10 * local.floor
            following = _way_off(objective, point, flat) if faint else None
            if flat.size and following is None:
                return Result(point, "plateau", flat, steps)
        travelled = (point.u - path[-min(len(path), 12)].u)[:, None]
        outward = objective.runaways(point.u) & (len(path) == 1 or local.gain > objective.tolerance)
        if outward.any() and (newton * point.u)[outward].max() > 0:
            return Result(
                point,
                "ridge",
                travelled + np.diag(outward).sum(axis=1, keepdims=True) * np.sign(point.u)[:, None],
                steps,
            )
        if len(path) > 25 and point.value - path[-25].value < 1e-5 and not level:
            return Result(point, "ridge", travelled, steps)
        due = steps > 0 and steps % _LINGERING == 0
        if due and degenerate and degenerate(point.u) and degenerate(path[-_LINGERING].u):
            return Result(point, "ridge", travelled, steps)
        if steps == most_steps:
            break
        following = following or _leap(objective, path, local)
        if following is None:
            following, radius = _advance(objective, point, local, radius, patient=steps >= 2)
        if following is None:
            break
        path.append(following)
    # Far from the start and still moving, or at the end of what floats can hold.
    running = steps >= 25 and objective.reach @ np.abs(point.u - start.u) > 8
    return Result(point, "ridge" if running else "stopped", travelled, steps)
