"""Numerical defaults for whatever a family gives no closed form for."""

from collections.abc import Callable
from typing import Protocol, Self

import numpy as np
from scipy.optimize import elementwise

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.special.quadrature import integrate
from igsurv.special.roots import solve_increasing

# Below this log survival, subtracting it from the log density leaves under half the digits.
HUGE_LOG = -1e8
# How far an integral in log time goes from the median; and the logs of floats, with a little to spare.
LOG_REACH, _LOG_LEAST, LOG_MOST = 300, -740, 709
# The cumulative hazards between which moments are integrated, and the position of the median's.
_LEVELS = np.array([1e-200, 1e-40, 1e-12, 1e-5, 0.02, 0.7, 4, 12, 30, 100, 500])
_MEDIAN = 5
# The mode is sought among quantiles that are even in the logit, and a few far out.
_MODE_LEVELS = np.logaddexp(0, np.r_[-200, -60, -25, np.linspace(-12, 12, 97), 25])
_LAST_FAILURES = (
    30  # a cumulative hazard whose survivors can still be told from a share that never fails
)
_TAIL_STEP = 1e-3  # over which a tail's decay is measured; also as a share of the range
_LEAST_DECAY = 1e-8  # any slower is rounding, and the integral diverges
_NARROW = 1e-4  # a squared coefficient of variation below which raw moments cancel
_SETTLED = 1e-6  # a log that changes less between two far points has reached its limit
_SAME_POWER = 1e-14  # a power of time that is 0 but for rounding
_BATCH = 2048  # members whose nodes are held at once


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
    def _log_hazard_far_out(self, t: Array) -> Array: ...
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
        value[lost] = flat.take_members(rows)._log_hazard_far_out(times[rows])
    return value


def log_hazard_by_slope(dist: Lifetime, t: Array) -> Array:
    """From the derivative of the log of survival; the hazard's limit where that log overflows."""
    height, slope = Derivatives(dist.log_survival, 0, 1).traced(t)
    gone = height == -np.inf
    return np.where(gone, np.log(dist.hazard_limit()) if gone.any() else 0.0, np.log(-slope))


def hazard_level(log_survival: Array, log_density: Array) -> tuple[Array, Array]:
    """The asinh of the log cumulative hazard, and its slope in the variable that has this density.

    It is nearly linear in log time in both tails, so Newton's method finds a quantile in a few steps.
    """
    y = np.log(0.0 - log_survival)
    log_rate = np.where(log_survival > HUGE_LOG, log_density - log_survival, np.nan)
    return np.arcsinh(y), np.exp(log_rate - y) / np.hypot(1, y)


def inverse_cumulative_hazard(dist: Lifetime, hazard: Array) -> Array:
    """Solve `hazard_level` for the log of the time since the start of the support."""
    flat, shape, (target, start, low) = dist.flattened(
        np.log(hazard), dist.log_typical_time(), dist.support_bounds()[0]
    )
    wanted = np.flatnonzero(~np.isnan(target))
    flat, goal, offset = flat.take_members(wanted), np.arcsinh(target[wanted]), low[wanted]

    def equation(x: Array, rows: Array) -> tuple[Array, Array]:
        part, t = flat.take_members(rows), offset[rows] + np.exp(x)
        level, slope = hazard_level(part.logsf(t), x + part.log_density(t))
        return level - goal[rows], slope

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
    among = -np.log1p((1 - never) * np.expm1(-np.minimum(levels, _LAST_FAILURES)))
    return np.atleast_2d(column.time_at_hazard(passed + np.where(never > 0, among, levels)))


def by_members(dist: Lifetime, compute: Callable[..., Array], *arrays: Array) -> Array:
    """Apply ``compute(part, *arrays)`` to a flattened distribution, in bounded memory."""
    flat, shape, columns = dist.flattened(*arrays)
    result = np.empty(int(np.prod(shape)))
    for start in range(0, result.size, _BATCH):
        rows = slice(start, start + _BATCH)
        result[rows] = compute(flat.take_members(rows), *(column[rows] for column in columns))
    return result.reshape(shape)


def log_power_tail(log_f: Callable[[Array, Array], Array], end: Array, inside: Array) -> Array:
    """The log integral beyond ``end``, away from ``inside``, of an integrand exponential there."""
    inward = np.clip((inside - end) * _TAIL_STEP, -_TAIL_STEP, _TAIL_STEP)
    logs = log_f(np.c_[end, end + inward], np.arange(end.size)[:, None])
    decay = (logs[:, 1] - logs[:, 0]) / np.abs(inward)
    tail = np.where(decay > _LEAST_DECAY, logs[:, 0] - np.log(decay), np.inf)
    return np.where(logs[:, 0] > -np.inf, tail, -np.inf)


def _log_time_edges(dist: Lifetime) -> Array:
    edges = np.log(landmarks(dist, _LEVELS))
    middle = edges[:, [_MEDIAN]]
    low, high = np.maximum(middle - LOG_REACH, _LOG_LEAST), np.minimum(middle + LOG_REACH, LOG_MOST)
    return np.clip(edges, low, high)


def log_moment(dist: Lifetime, k: float) -> Array:
    """Integrate over log time between quantiles, and extend both ends as power laws."""

    def compute(part: Lifetime) -> Array:
        def log_f(x: Array, rows: Array) -> Array:
            return (k + 1) * x + part.take_members(rows).logpdf(np.exp(x))

        edges = _log_time_edges(part)
        # A formula that overflows far out has not reached the end of its tail.
        sound = np.isfinite(log_f(edges, np.arange(len(edges))[:, None]))
        sound[:, _MEDIAN] = True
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

    return by_members(dist, compute)


def _narrow_moment(dist: Lifetime, k: int) -> Array:
    """`relative_moment` as an integral of distances from the median, which do not cancel."""
    edges = _log_time_edges(dist)
    integral = integrate(lambda x, rows: x + dist.take_members(rows).logpdf(np.exp(x)), edges)
    shares = np.exp(integral.log_panels - integral.log_total[:, None])
    gap = np.expm1(integral.nodes - edges[integral.rows, _MEDIAN])
    centre = np.sum(shares * integral.panel_means(gap), axis=1)[integral.rows]
    return np.sum(shares * integral.panel_means(((gap - centre) / (1 + centre)) ** k), axis=1)


def relative_moment(dist: Lifetime, k: int) -> Array:
    """E[(T / mean - 1) ** k] for k of 2 or 3, from raw moments unless they would cancel."""
    first, highest = dist.log_moment(1), dist.log_moment(2)
    value = square = np.expm1(highest - 2 * first)
    if k == 3:
        highest = dist.log_moment(3)
        value = np.expm1(highest - 3 * first) - 3 * square
    value = np.where(highest == np.inf, np.inf, value) + np.zeros(dist.batch_shape())
    narrow = square < _NARROW
    if not np.any(narrow):
        return value
    return np.where(narrow, by_members(dist, lambda part: _narrow_moment(part, k)), value)


def limit_of_log(near: Array, far: Array) -> Array:
    """The limit of a log, from two points ever further out."""
    return np.where(np.abs(far - near) < _SETTLED, far, np.where(far > near, np.inf, -np.inf))


def limit_by_power(power: Array, level: Array) -> Array:
    """The limit of a hazard that behaves like ``level * t**power``."""
    return np.where(np.abs(power) < _SAME_POWER, level, np.where(power > 0, np.inf, 0.0))


def median_from_start(dist: Lifetime) -> Array:
    """The median of the units that fail, counted from the start of the support."""
    level = -np.log1p(np.expm1(dist.log_never_fails()) / 2)
    return dist.time_at_hazard(level) - dist.support_bounds()[0]


def next_to_start(dist: Lifetime) -> tuple[Array, Array]:
    """Two times, ever closer to the start of the support."""
    low, scale = dist.support_bounds()[0], median_from_start(dist)
    # Next to a threshold, the spacing of floats limits how close one can look.
    near = np.maximum(scale * 1e-60, np.abs(low) * 1e-11)
    far = np.maximum(scale * 1e-120, np.abs(low) * 1e-13)
    return low + near, low + far


def hazard_limit(dist: Lifetime) -> Array:
    """The hazard's limit, from its trend far beyond the last survivor."""
    logs = []
    # Two cumulative hazards, and the times that stand in where a heavy tail would overflow first.
    for level, latest in ((1e12, 1e100), (1e15, 1e120)):
        t = np.minimum(dist.time_at_hazard(np.float64(level)), latest)
        value = dist.log_hazard(t)
        # Where the hazard is lost, a difference quotient of the cumulative hazard is not.
        slope = np.log(dist.logsf(t * (1 - 1e-6)) - dist.logsf(t * (1 + 1e-6))) - np.log(2e-6 * t)
        logs.append(np.where(np.isnan(value), slope, value))
    return np.where(dist.support_bounds()[1] < np.inf, np.inf, np.exp(limit_of_log(*logs)))


def mode(dist: Lifetime) -> Array:
    """Refine the best of a grid of quantiles."""

    def compute(part: Lifetime) -> Array:
        grid = landmarks(part, _MODE_LEVELS)
        rows = np.arange(len(grid))
        heights = np.nan_to_num(part.take_members(rows[:, None]).logpdf(grid), nan=-np.inf)
        best = heights.argmax(axis=1)
        inner = np.clip(best, 1, _MODE_LEVELS.size - 2)
        found = elementwise.find_minimum(
            lambda t, row: -part.take_members(row.astype(int)).logpdf(t),
            tuple(grid[rows, inner + shift] for shift in (-1, 0, 1)),
            args=(rows,),
            tolerances={"xrtol": 1e-10},
        )
        low, high = part.support_bounds()
        top = part.logpdf(grid[rows, best])
        at_start = (best == 0) | (part.logpdf(low) >= top - 1e-12)  # a tie, within rounding
        # Beside a threshold the quantiles may coincide, and leave nothing to refine.
        peak = np.where(np.isnan(found.x), grid[rows, best], found.x)
        return np.where(at_start, low, np.where(best > inner, high, peak))

    return by_members(dist, compute)
