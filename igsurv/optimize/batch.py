"""Newton's method on many small problems at once, each free or under one constraint.

It is for warm starts. A problem that does not settle is marked, and left to the caller's fallback.
"""

from dataclasses import dataclass

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.likelihood.batch import Batch

_LARGEST_RADIUS = 8.0
_SMALLEST_RADIUS = 1e-9
_FLAT = 1e-10  # curvature below this share of the largest is rounding
_NOISE = 1e-12  # of a value, as a share of it
# A run that gains nothing, yet curves upwards, is leaving a plateau. So many doubling steps show it.
_IDLE_STEPS = 4
# Curvature below this marks a plateau, and a point that has lost this much has left it.
_WEAK = 0.01
_OFF_PLATEAU = 0.02


@dataclass(frozen=True)
class Solutions:
    """Where each run ended. ``value`` allows for what the last step would still have changed.

    ``multiplier`` is the slope of that value in the constraint's gap, ``feasible`` whether the gap
    is closed, and ``curvature`` the least at the end, which is tiny on a plateau.
    """

    u: Array
    value: Array
    converged: Array
    feasible: Array
    multiplier: Array
    curvature: Array


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("mij,mj->mi", matrix, vector)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("mi,mi->m", a, b)


def _within(gradient: Array, curvature: Array, radius: Array, least: float) -> tuple[Array, ...]:
    """The best step with no principal component beyond the radius, its gain, and the least curvature."""
    values, vectors = np.linalg.eigh(curvature)
    slope, limit = np.einsum("mi,mij->mj", gradient, vectors), radius[:, None]
    floor = _FLAT * np.abs(values).max(axis=1, keepdims=True) + 1e-300
    along = np.clip(slope / np.maximum(values, floor), -limit, limit)
    along = np.where(values < -floor, np.copysign(limit, slope), along)
    # Going further out on a plateau gains nothing, and the way back would be lost in rounding.
    along = np.where((np.abs(values - least) < least + floor) & (np.abs(slope) < least), 0.0, along)
    gain = _dot(along, slope - values * along / 2)
    return (
        _times(vectors, along),
        gain,
        np.where(np.abs(values[:, 0]) < floor[:, 0], 0, values[:, 0]),
    )


class _Runs:
    """The present point of each run, with the function and the constraint there."""

    def __init__(self, function: Batch, constraint: Batch | None, u: Array, which: Array) -> None:
        self._functions = [function] if constraint is None else [function, constraint]
        self.u, self._which = u.copy(), which
        self.values, self.usable = self.evaluate(self.u, np.arange(len(u)))

    def evaluate(self, u: Array, rows: Array) -> tuple[list[Array], Array]:
        values = [x for function in self._functions for x in function(u, self._which[rows])]
        total = sum(x.reshape(len(u), -1).sum(axis=1) for x in values)
        return values, np.isfinite(total)


@quiet
def maximise_many(
    function: Batch,
    start: Array,
    which: Array,
    constraint: Batch | None = None,
    tolerance: float = 1e-9,
    most_steps: int = 40,
) -> Solutions:
    """Maximise ``function`` from each row of ``start``, for the problem numbered in ``which``.

    A ``constraint`` is held at zero, by sequential quadratic programming. A run has converged when
    less than ``tolerance`` is left to gain, at a maximum or on a plateau.
    """
    runs, count = _Runs(function, constraint, start, which), len(start)
    result = np.where(runs.usable, runs.values[0], -np.inf)
    converged, feasible = np.zeros(count, dtype=bool), runs.usable & (constraint is None)
    radius, idle, multiplier, weakest = np.ones(count), *np.zeros((3, count))
    rows = np.flatnonzero(runs.usable)
    if constraint is not None:
        normal = runs.values[4][rows]
        multiplier[rows] = np.nan_to_num(-_dot(normal, runs.values[1][rows]) / _dot(normal, normal))
        rows = rows[_dot(normal, normal) > 0]
    for _ in range(most_steps):
        if not rows.size:
            break
        value, gradient, hessian, *held = (x[rows] for x in runs.values)
        if held:
            gap, normal, bend = held
            curvature = -hessian - multiplier[rows, None, None] * bend
            length = np.sqrt(_dot(normal, normal))
            unit, distance = normal / length[:, None], -gap / length
            closing = np.clip(distance, -radius[rows], radius[rows])[:, None] * unit
            across = unit[:, :, None] * unit[:, None, :]
            tangent = np.eye(start.shape[1]) - across
            stiffness = np.abs(_dot(unit, _times(curvature, unit))) + 1.0
            reduced = tangent @ curvature @ tangent + stiffness[:, None, None] * across
            usable = np.isfinite(reduced).all(axis=(1, 2))
            reduced[~usable] = 0.0
            slope = _times(tangent, gradient - _times(curvature, closing))
            step, gain, least = _within(slope, reduced, radius[rows], tolerance)
            step += closing
            bent = _times(curvature, step)
            price = -_dot(unit, gradient - bent) / length
            # An augmented Lagrangian judges the step, with a spring stiff enough to make it a gain.
            moved = _dot(normal, step)
            closed = gap**2 - (gap + moved) ** 2
            expected = _dot(step, gradient - bent / 2) + price * moved
            spring = np.maximum(
                stiffness / length**2, np.where(closed > 0, -2 * expected / closed, 0)
            )
            merit = value + price * gap - spring * gap**2
            expected += spring * closed
            slack = stiffness * distance**2
            feasible[rows] = slack < np.sqrt(tolerance)
            result[rows], gain = value + price * gap, np.where(usable, gain + slack, np.nan)
        else:
            step, gain, least = _within(gradient, -hessian, radius[rows], tolerance)
            merit, expected = value, gain
            result[rows] = value
        # A gain that is small only because the radius is does not count.
        size = np.abs(step).max(axis=1)
        level = (gain < tolerance * np.minimum(radius[rows] * 10, 1)) | (size == 0)
        idle[rows] = np.where(level, idle[rows] + 1, 0)
        done = level & ((least >= 0) | (idle[rows] > _IDLE_STEPS))
        converged[rows], weakest[rows] = done, least
        if held:
            multiplier[rows[done]] = price[done]
        else:
            result[rows[done]] += gain[done]
        trial = runs.u[rows] + step
        runs.u[rows[done & (least > _WEAK)]] = trial[done & (least > _WEAK)]
        going = ~done & (radius[rows] > _SMALLEST_RADIUS) & np.isfinite(gain)
        rows, trial, size = rows[going], trial[going], size[going]
        if not rows.size:
            break
        values, usable = runs.evaluate(trial, rows)
        reached = values[0]
        if held:
            reached = reached + price[going] * values[3] - spring[going] * values[3] ** 2
        ratio = (reached - merit[going] + _NOISE * (1 + np.abs(reached))) / expected[going]
        accepted = usable & (ratio > 0.01)
        for kept, new in zip(runs.values, values, strict=True):
            kept[rows[accepted]] = new[accepted]
        runs.u[rows[accepted]] = trial[accepted]
        if held:
            multiplier[rows[accepted]] = price[going][accepted]
        wider = np.minimum(np.maximum(radius[rows], 2 * size), _LARGEST_RADIUS)
        radius[rows] = np.select(
            [~accepted, ratio < 0.25, ratio > 0.6], [size / 3, size / 1.5, wider], radius[rows]
        )
    return Solutions(runs.u, result, converged, feasible, multiplier, weakest)


@quiet
def off_plateaus(function: Batch, u: Array) -> Array:
    """Each point moved back from any plateau that it is on, to where Newton's method sees a slope."""
    value, _, hessian = function(u, np.zeros(len(u), dtype=int))
    curvatures, vectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    u, distances = u.copy(), np.outer([-1, 1], np.arange(0.0, 46))
    for i, j in np.argwhere(np.abs(curvatures) < _WEAK):
        line = u[i] + distances.reshape(-1, 1) * vectors[i, :, j]
        change = np.abs(function(line, np.zeros(len(line), dtype=int))[0] - value[i]).reshape(2, -1)
        # The last point before the value has changed much, on the side where it first does so.
        last = np.argmax(change - change[:, :1] > _OFF_PLATEAU, axis=1) - 1
        if (last >= 0).any():
            side = np.argmin(np.where(last >= 0, last, np.inf))
            u[i] += distances[side, last[side]] * vectors[i, :, j]
    return u
