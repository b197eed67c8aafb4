"""Newton's method on many small problems at once, each free or under one constraint.

It is for warm starts. A problem that does not settle is marked, and left to the caller's fallback.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.likelihood.batch import Batch, in_parts

_LARGEST_RADIUS = 8.0
_SMALLEST_RADIUS = 1e-9
_ACCEPTABLE, _POOR, _GOOD = 0.01, 0.25, 0.6  # a step's gain, as a share of what was promised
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


class _Step(NamedTuple):
    """A proposed step for each run, and what is needed to judge it.

    ``gain`` is what is left to gain within the radius, and ``least`` the least curvature. The step
    is ``expected`` to raise the ``merit`` by so much. Under a constraint, that is the augmented
    Lagrangian ``value + multiplier * gap - spring * gap**2``, and ``slack`` is what the gap is worth.
    """

    step: Array
    gain: Array
    least: Array
    merit: Array
    expected: Array
    multiplier: Array
    spring: Array
    slack: Array


def _free_step(values: Sequence[Array], radius: Array, tolerance: float) -> _Step:
    value, gradient, hessian = values
    step, gain, least = _within(gradient, -hessian, radius, tolerance)
    return _Step(step, gain, least, value, gain, *np.zeros((3, len(value))))


def _constrained_step(
    values: Sequence[Array], multiplier: Array, radius: Array, tolerance: float
) -> _Step:
    """A step that closes the gap, plus the best one along the constraint from there."""
    value, gradient, hessian, gap, normal, bend = values
    curvature = -hessian - multiplier[:, None, None] * bend
    length = np.sqrt(_dot(normal, normal))
    unit, distance = normal / length[:, None], -gap / length
    closing = np.clip(distance, -radius, radius)[:, None] * unit
    across = unit[:, :, None] * unit[:, None, :]
    tangent = np.eye(unit.shape[1]) - across
    stiffness = np.abs(_dot(unit, _times(curvature, unit))) + 1.0
    reduced = tangent @ curvature @ tangent + stiffness[:, None, None] * across
    usable = np.isfinite(reduced).all(axis=(1, 2))
    reduced[~usable] = 0.0
    slope = _times(tangent, gradient - _times(curvature, closing))
    step, gain, least = _within(slope, reduced, radius, tolerance)
    step += closing
    bent = _times(curvature, step)
    multiplier = -_dot(unit, gradient - bent) / length
    # The spring is stiff enough to make the step a gain.
    moved = _dot(normal, step)
    closed = gap**2 - (gap + moved) ** 2
    expected = _dot(step, gradient - bent / 2) + multiplier * moved
    spring = np.maximum(stiffness / length**2, np.where(closed > 0, -2 * expected / closed, 0))
    slack = stiffness * distance**2
    return _Step(
        step=step,
        gain=np.where(usable, gain + slack, np.nan),
        least=least,
        merit=value + multiplier * gap - spring * gap**2,
        expected=expected + spring * closed,
        multiplier=multiplier,
        spring=spring,
        slack=slack,
    )


class _Runs:
    """The state of every run. ``values`` are the function's three at ``u``, then the constraint's."""

    def __init__(
        self, function: Batch, constraint: Batch | None, u: Array, which: Array, tolerance: float
    ) -> None:
        self._functions = [function] if constraint is None else [function, constraint]
        self._held, self._which, self._tolerance = constraint is not None, which, tolerance
        self.u, count = u.copy(), len(u)
        self.values, usable = self._evaluate(self.u, np.arange(count))
        self.best = np.where(usable, self.values[0], -np.inf)
        self.converged, self.feasible = np.zeros(count, dtype=bool), usable & (not self._held)
        self.radius, self.idle, self.multiplier, self.least = np.ones(count), *np.zeros((3, count))
        self.going = np.flatnonzero(usable)
        if self._held:
            gradient, normal = self.values[1][self.going], self.values[4][self.going]
            size = _dot(normal, normal)
            self.multiplier[self.going] = np.nan_to_num(-_dot(normal, gradient) / size)
            self.going = self.going[size > 0]

    def _evaluate(self, u: Array, rows: Array) -> tuple[list[Array], Array]:
        values = [x for function in self._functions for x in function(u, self._which[rows])]
        values = [x if x.flags.writeable else x.copy() for x in values]
        total = sum(x.reshape(len(u), -1).sum(axis=1) for x in values)
        return values, np.isfinite(total)

    def propose(self) -> _Step:
        """A step for each run that is going."""
        rows = self.going
        values, radius = [x[rows] for x in self.values], self.radius[rows]
        if not self._held:
            self.best[rows] = values[0]
            return _free_step(values, radius, self._tolerance)
        found = _constrained_step(values, self.multiplier[rows], radius, self._tolerance)
        self.feasible[rows] = found.slack < np.sqrt(self._tolerance)
        self.best[rows] = values[0] + found.multiplier * values[3]
        return found

    def retire(self, found: _Step) -> _Step:
        """End the runs that have converged or are stuck, and return the steps of the others."""
        rows, radius = self.going, self.radius[self.going]
        # A gain that is small only because the radius is does not count.
        level = found.gain < self._tolerance * np.minimum(radius * 10, 1)
        level |= ~found.step.any(axis=1)
        self.idle[rows] = np.where(level, self.idle[rows] + 1, 0)
        done = level & ((found.least >= 0) | (self.idle[rows] > _IDLE_STEPS))
        self.converged[rows], self.least[rows] = done, found.least
        self.multiplier[rows[done]] = found.multiplier[done]
        if not self._held:
            self.best[rows[done]] += found.gain[done]
        at_maximum = done & (found.least > _WEAK)
        self.u[rows[at_maximum]] += found.step[at_maximum]
        going = ~done & (radius > _SMALLEST_RADIUS) & np.isfinite(found.gain)
        self.going = rows[going]
        return _Step(*(x[going] for x in found))

    def attempt(self, found: _Step) -> None:
        """Take the steps that gain enough of what they promised, and adapt each radius."""
        rows, radius = self.going, self.radius[self.going]
        trial, size = self.u[rows] + found.step, np.abs(found.step).max(axis=1)
        values, usable = self._evaluate(trial, rows)
        merit = values[0]
        if self._held:
            merit = merit + found.multiplier * values[3] - found.spring * values[3] ** 2
        ratio = (merit - found.merit + _NOISE * (1 + np.abs(merit))) / found.expected
        accepted = usable & (ratio > _ACCEPTABLE)
        for kept, new in zip(
            (self.u, self.multiplier, *self.values), (trial, found.multiplier, *values), strict=True
        ):
            kept[rows[accepted]] = new[accepted]
        wider = np.minimum(np.maximum(radius, 2 * size), _LARGEST_RADIUS)
        self.radius[rows] = np.select(
            [~accepted, ratio < _POOR, ratio > _GOOD], [size / 3, size / 1.5, wider], radius
        )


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
    runs = _Runs(function, constraint, start, which, tolerance)
    for _ in range(most_steps):
        if not runs.going.size:
            break
        steps = runs.retire(runs.propose())
        if runs.going.size:
            runs.attempt(steps)
    return Solutions(runs.u, runs.best, runs.converged, runs.feasible, runs.multiplier, runs.least)


@quiet
def off_plateaus(function: Batch, u: Array) -> Array:
    """Each point moved back from any plateau that it is on, to where Newton's method sees a slope."""
    value, _, hessian = function(u, np.zeros(len(u), dtype=int))
    curvatures, vectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    u, distances = u.copy(), np.outer([-1, 1], np.arange(0.0, 46))
    for i, j in np.argwhere(np.abs(curvatures) < _WEAK):
        line = u[i] + distances.reshape(-1, 1) * vectors[i, :, j]
        along = [function(line[x], np.zeros_like(x))[0] for x in in_parts(*line.shape)]
        change = np.abs(np.concatenate(along) - value[i]).reshape(2, -1)
        # The last point before the value has changed much, on the side where it first does so.
        last = np.argmax(change - change[:, :1] > _OFF_PLATEAU, axis=1) - 1
        if (last >= 0).any():
            side = np.argmin(np.where(last >= 0, last, np.inf))
            u[i] += distances[side, last[side]] * vectors[i, :, j]
    return u
