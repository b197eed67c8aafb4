"""Numerical defaults for whatever a family gives no closed form for."""

from collections.abc import Callable
from typing import Protocol, Self

import numpy as np
from scipy.optimize import elementwise

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.special.quadrature import integrate
from igsurv.special.roots import solve_increasing

_LEVELS = np.array([1e-200, 1e-40, 1e-12, 1e-5, 0.02, 0.7, 4, 12, 30, 100, 500])
_BATCH = 2048


class Lifetime(Protocol):
    """What these functions use of a `Distribution`, which is built on them."""

    exact_far_out: bool

    def log_density(self, t: Array) -> Array: ...
    def log_survival(self, t: Array) -> Array: ...
    def log_hazard(self, t: Array) -> Array: ...
    def logpdf(self, t: Array) -> Array: ...
    def logsf(self, t: Array) -> Array: ...
    def log_moment(self, k: float) -> Array: ...
    def hazard(self, t: Array) -> Array: ...
    def hazard_limit(self) -> Array: ...
    def support_bounds(self) -> tuple[Array, Array]: ...
    def log_never_fails(self) -> Array: ...
    def log_typical_time(self) -> Array: ...
    def time_at_hazard(self, hazard: Array) -> Array: ...
    def batch_shape(self) -> tuple[int, ...]: ...
    def flattened(self, *arrays: Array) -> tuple[Self, tuple[int, ...], list[Array]]: ...
    def take_members(self, rows: Array) -> Self: ...


def log_hazard(dist: Lifetime, t: Array) -> Array:
    """The family's log hazard, or the log slope of its cumulative hazard where that is lost."""
    value = np.array(dist.log_hazard(t))
    lost = np.isnan(value) & ~np.isnan(t)
    if lost.any():
        flat, _, (times,) = dist.flattened(t)
        rows = np.flatnonzero(lost)
        height, slope = Derivatives(flat.take_members(rows).log_survival, 0, 1).traced(times[rows])
        value[lost] = np.where(
            height == -np.inf, np.log(flat.take_members(rows).hazard_limit()), np.log(-slope)
        )
    return value


def inverse_cumulative_hazard(dist: Lifetime, hazard: Array) -> Array:
    """Solve for log time on the asinh of the log cumulative hazard, which is nearly linear in it."""
    flat, shape, (target, start, low) = dist.flattened(
        np.log(hazard), dist.log_typical_time(), dist.support_bounds()[0]
    )
    wanted = np.flatnonzero(~np.isnan(target))
    flat, goal, offset = flat.take_members(wanted), np.arcsinh(target[wanted]), low[wanted]

    def equation(x: Array, rows: Array) -> tuple[Array, Array]:
        part, t = flat.take_members(rows), offset[rows] + np.exp(x)
        log_survival = part.logsf(t)
        y = np.log(0.0 - log_survival)
        rate = np.where(log_survival > -1e8, part.log_density(t) - log_survival, np.nan)
        return np.arcsinh(y) - goal[rows], np.exp(x + rate - y) / np.hypot(1, y)

    times = np.full(target.shape, np.nan)
    times[wanted] = offset + np.exp(
        solve_increasing(equation, np.nan_to_num(start[wanted], posinf=0, neginf=0))
    )
    return times.reshape(shape)


def landmarks(dist: Lifetime, levels: Array, passed: Array = 0.0) -> Array:
    """Times at cumulative hazards ``levels``, a row for each member of a flattened distribution.

    They refer to the units that fail, and do so after a cumulative hazard of ``passed``.
    """
    column = dist.take_members((slice(None), None))
    never = np.exp(column.log_never_fails() + passed)
    among = -np.log1p((1 - never) * np.expm1(-np.minimum(levels, 30)))
    return np.atleast_2d(column.time_at_hazard(passed + np.where(never > 0, among, levels)))


def in_batches(dist: Lifetime, compute: Callable[..., Array], *arrays: Array) -> Array:
    """Apply ``compute(part, *arrays)`` to a flattened distribution, in bounded memory."""
    flat, shape, columns = dist.flattened(*arrays)
    result = np.empty(int(np.prod(shape)))
    for start in range(0, result.size, _BATCH):
        rows = slice(start, start + _BATCH)
        result[rows] = compute(flat.take_members(rows), *(column[rows] for column in columns))
    return result.reshape(shape)


def log_power_tail(log_f: Callable[[Array, Array], Array], end: Array, inside: Array) -> Array:
    """The log integral beyond ``end``, away from ``inside``, of an integrand exponential there."""
    inward = np.clip((inside - end) / 1e3, -1e-3, 1e-3)
    logs = log_f(np.c_[end, end + inward], np.arange(end.size)[:, None])
    decay = (logs[:, 1] - logs[:, 0]) / np.abs(inward)
    tail = np.where(decay > 1e-8, logs[:, 0] - np.log(decay), np.inf)
    return np.where(logs[:, 0] > -np.inf, tail, -np.inf)


def _log_time_edges(dist: Lifetime) -> Array:
    edges = np.log(landmarks(dist, _LEVELS))
    middle = edges[:, [_LEVELS.size // 2]]
    return np.clip(edges, np.maximum(middle - 300, -740), np.minimum(middle + 300, 709))


def log_moment(dist: Lifetime, k: float) -> Array:
    """Integrate over log time between quantiles, and extend both ends as power laws."""

    def compute(part: Lifetime) -> Array:
        def log_f(x: Array, rows: Array) -> Array:
            return (k + 1) * x + part.take_members(rows).logpdf(np.exp(x))

        edges = _log_time_edges(part)
        # A formula that overflows far out has not reached the end of its tail.
        sound = np.isfinite(log_f(edges, np.arange(len(edges))[:, None]))
        sound[:, _LEVELS.size // 2] = True
        low, high = (np.reshape(end, (-1, 1)) for end in part.support_bounds())
        edges = np.clip(
            edges,
            np.where(sound | (low != 0), edges, np.inf).min(axis=1, keepdims=True),
            np.where(sound | (high < np.inf), edges, -np.inf).max(axis=1, keepdims=True),
        )
        total = integrate(log_f, edges).log_total
        total = np.logaddexp(total, log_power_tail(log_f, edges[:, 0], edges[:, -1]))
        total = np.logaddexp(total, log_power_tail(log_f, edges[:, -1], edges[:, 0]))
        return np.where((part.log_never_fails() > -np.inf) & (k > 0), np.inf, total)

    return in_batches(dist, compute)


def relative_moment(dist: Lifetime, k: int) -> Array:
    """E[(T / mean - 1) ** k] for k of 2 or 3, from raw moments unless they would cancel."""
    first, second = dist.log_moment(1), dist.log_moment(2)
    square, highest = np.expm1(second - 2 * first), second if k == 2 else dist.log_moment(3)
    value = np.where(
        highest == np.inf, np.inf, square if k == 2 else np.expm1(highest - 3 * first) - 3 * square
    )

    def compute(part: Lifetime) -> Array:
        edges = _log_time_edges(part)
        integral = integrate(lambda x, rows: x + part.take_members(rows).logpdf(np.exp(x)), edges)
        shares = np.exp(integral.log_panels - integral.log_total[:, None])
        gap = np.expm1(integral.nodes - edges[integral.rows, _LEVELS.size // 2])
        centre = np.sum(shares * integral.panel_means(gap), axis=1)[integral.rows]
        return np.sum(shares * integral.panel_means(((gap - centre) / (1 + centre)) ** k), axis=1)

    narrow = square < 1e-4
    return (
        np.where(narrow, in_batches(dist, compute), value)
        if np.any(narrow)
        else value + np.zeros(dist.batch_shape())
    )


def limit_of_log(near: Array, far: Array) -> Array:
    """The limit of a log, from two points ever further out."""
    return np.where(np.abs(far - near) < 1e-6, far, np.where(far > near, np.inf, -np.inf))


def median_from_start(dist: Lifetime) -> Array:
    """The median of the units that fail, counted from the start of the support."""
    level = -np.log1p(np.expm1(dist.log_never_fails()) / 2)
    return dist.time_at_hazard(level) - dist.support_bounds()[0]


def next_to_start(dist: Lifetime) -> tuple[Array, Array]:
    """Two times, ever closer to the start of the support."""
    low, scale = dist.support_bounds()[0], median_from_start(dist)
    # Next to a threshold, the spacing of floats limits how close one can look.
    near, far = (
        np.maximum(scale * 10.0**-a, np.abs(low) * 10.0**-b) for a, b in ((60, 11), (120, 13))
    )
    return low + near, low + far


def log_density_at_start(dist: Lifetime) -> Array:
    """The limit of the log density from the right, at the start of the support."""
    return limit_of_log(*map(dist.log_density, next_to_start(dist)))


def hazard_limit(dist: Lifetime) -> Array:
    """The hazard's limit, from its trend far beyond the last survivor."""
    logs = []
    for level in (1e12, 1e15):
        t = np.minimum(dist.time_at_hazard(np.float64(level)), 1e100 if level < 1e15 else 1e120)
        value = dist.log_hazard(t)
        slope = np.log(dist.logsf(t * (1 - 1e-6)) - dist.logsf(t * (1 + 1e-6))) - np.log(2e-6 * t)
        logs.append(np.where(np.isnan(value), slope, value))
    return np.where(dist.support_bounds()[1] < np.inf, np.inf, np.exp(limit_of_log(*logs)))


def mode(dist: Lifetime) -> Array:
    """Refine the best of a grid of quantiles."""
    levels = np.logaddexp(0, np.r_[-200, -60, -25, np.linspace(-12, 12, 97), 25])

    def compute(part: Lifetime) -> Array:
        grid = landmarks(part, levels)
        rows = np.arange(len(grid))
        best = np.nan_to_num(part.take_members(rows[:, None]).logpdf(grid), nan=-np.inf).argmax(
            axis=1
        )
        inner = np.clip(best, 1, levels.size - 2)
        found = elementwise.find_minimum(
            lambda t, row: -part.take_members(row.astype(int)).logpdf(t),
            tuple(grid[rows, inner + shift] for shift in (-1, 0, 1)),
            args=(rows,),
            tolerances={"xrtol": 1e-10},
        )
        low, high = part.support_bounds()
        top = part.logpdf(grid[rows, best])
        at_start = (best == 0) | (part.logpdf(low) >= top - 1e-12)
        return np.where(at_start, low, np.where(best > inner, high, found.x))

    return in_batches(dist, compute)
