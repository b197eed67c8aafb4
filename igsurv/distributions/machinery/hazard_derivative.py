"""The hazard's derivative in time, and its limits at the two ends of the support."""

import numpy as np
from scipy import differentiate

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.distributions.machinery import numerical
from igsurv.distributions.machinery.numerical import Lifetime

# Where a difference is this small a part of its terms, it has lost half its digits.
_HALF_THE_DIGITS = 1e-8
# A change of the log hazard per unit of log time below this is rounding error.
_ROUNDING = 1e-14
# Autograd's rules square their arguments, which overflows soon after this.
_LARGEST_TRACED = 1e140
# The cumulative hazard at which survival is 1e-300.
_LAST_SURVIVOR = 690.0
# Early times, as parts of the first failures' time scale: close to the start, but clear of rounding.
_APPROACH = np.array([[1e-4], [1e-5], [1e-6]])
# Cumulative hazards at which any power law has long since set in.
_LAST_LEVELS = np.array([[1e60], [1e90]])


def _by_differences(dist: Lifetime, t: Array) -> Array:
    """The log hazard's slope, from steps that stay inside the support."""
    low, high = dist.support_bounds()
    room = np.minimum(np.minimum(t - low, high - t), np.abs(t) + np.exp(dist.log_typical_time()))

    def log_hazard(step: Array, rows: Array) -> Array:
        rows = rows.astype(int)
        return numerical.log_hazard(dist.take_members(rows), t[rows] + step * room[rows])

    rows = np.arange(len(t))
    found = differentiate.derivative(
        log_hazard, 0.0, args=(rows,), initial_step=0.05, tolerances={"atol": _HALF_THE_DIGITS}
    )
    return found.df / room


def _far_out(dist: Lifetime, t: Array, hazard: Array) -> Array:
    """The log hazard's slope g from the density alone, with a relative error of 1 / log(S)**2.

    ``g = h + (log f)'`` cancels there. Its derivative does not: ``g = (g' - (log f)'') / h``, and
    stepping on by ``1 / h`` accounts for the small g'.
    """
    later = t + 1 / hazard
    curvature = Derivatives(dist.log_density, 0, 2).traced(later)[2]
    return -curvature * np.exp(-numerical.log_hazard(dist, later))


def _by_autograd(dist: Lifetime, t: Array, hazard: Array, passed: Array) -> Array:
    """The log hazard's slope. ``passed`` is the cumulative hazard."""
    slope = Derivatives(dist.log_hazard, 0, 1).traced(t)[1] + 0 * t
    cancelled = ~(np.abs(slope) > _HALF_THE_DIGITS * hazard)
    far = np.flatnonzero(cancelled & (passed**2 > 1 / _HALF_THE_DIGITS))
    if far.size:
        better = _far_out(dist.take_members(far), t[far], hazard[far])
        slope[far] = np.where(np.isfinite(better), better, slope[far])
    return slope


def _inside(dist: Lifetime, t: Array) -> Array:
    """The derivative at times inside the support, which broadcast with the parameters."""
    dist, shape, (t,) = dist.flattened(t)
    log_hazard, passed = numerical.log_hazard(dist, t), -dist.log_survival(t)
    hazard, untraced = np.exp(log_hazard), np.abs(t) > _LARGEST_TRACED
    try:
        slope = _by_autograd(dist, t, hazard, passed)
    except (TypeError, ValueError):  # autograd cannot follow tables, or plain numpy on times
        slope, untraced = np.empty(len(t)), np.full(len(t), True)
    if untraced.any():
        slope[untraced] = _by_differences(dist.take_members(untraced), t[untraced])
    value = np.sign(slope) * np.exp(log_hazard + np.log(np.abs(slope)))
    value[(hazard == 0) & ~np.isfinite(slope)] = 0.0
    late = passed > 1 / _ROUNDING
    if late.any():  # a hazard with a positive limit is there, but for rounding
        limit = dist.hazard_limit()
        value[late & (limit > 0) & (limit < np.inf)] = 0.0
    if not dist.exact_far_out:
        value[passed > _LAST_SURVIVOR] = np.nan
    return value.reshape(shape)


def _extrapolated(values: Array, noise: Array) -> Array:
    """The limit of ``a + b * x**p`` as x falls to 0, from three x in geometric order (Aitken)."""
    first, second = np.diff(values, axis=0)
    settled = ~(np.abs(second) > noise)
    limit = np.where(
        np.abs(second) < np.abs(first), values[2] - second**2 / (second - first), second * np.inf
    )
    limit = np.where(settled, values[1], limit)
    return np.where(np.abs(limit) < noise, 0.0, limit)


def _from_zero(dist: Lifetime, low: Array) -> Array:
    """The limit at the start, for a hazard that is 0 there."""
    near = np.array(numerical.next_to_start(dist)).reshape(2, -1)
    # The chord and the tangent have one limit. Beside a threshold, rounding may spoil either.
    chord = numerical.limit_of_log(*(dist.log_hazard(near) - np.log(near - low)))
    tangent = numerical.limit_of_log(*np.log(_inside(dist, near)))
    return np.exp(np.where(np.isfinite(tangent), tangent, chord))


def _at_start(dist: Lifetime, t: Array) -> Array:
    """The limit from the right, where ``t`` cannot be told from the start; NaN elsewhere."""
    low = dist.support_bounds()[0] + np.zeros(len(t))
    hazard = dist.hazard(low)
    scale = np.minimum(numerical.median_from_start(dist), 1 / hazard)
    limit = np.full(len(t), -np.inf)  # the only way down from an infinite hazard
    if np.any(hazard == 0):
        limit = np.where(hazard == 0, _from_zero(dist, low), limit)
    finite = (hazard > 0) & (hazard < np.inf)
    if finite.any():
        gaps = _APPROACH * np.where(finite, scale, 1.0)
        noise = _ROUNDING * hazard / gaps[-1]
        limit = np.where(finite, _extrapolated(_inside(dist, low + gaps), noise), limit)
    close = finite & np.isfinite(limit) & (t - low < _HALF_THE_DIGITS * scale)
    return np.where((t == low) | close, limit, np.nan)


def _at_end(dist: Lifetime) -> Array:
    """A hazard with a finite limit levels off. One without may still grow ever more slowly."""
    bounded, levels_off = dist.support_bounds()[1] < np.inf, dist.hazard_limit() < np.inf
    limit = np.inf
    if not np.all(bounded | levels_off):
        logs = np.log(_inside(dist, dist.time_at_hazard(_LAST_LEVELS)))
        limit = np.exp(np.where(logs[1] < np.inf, numerical.limit_of_log(*logs), logs[1]))
    return np.where(bounded, np.inf, np.where(levels_off, 0.0, limit))


def hazard_derivative(dist: Lifetime, t: Array) -> Array:
    """The derivative at any times: 0 before the support, and the limit at either end of it."""
    dist, shape, (t, low, high) = dist.flattened(t, *dist.support_bounds())
    value = np.where(np.isnan(t), np.nan, 0.0)
    inside = np.flatnonzero((t > low) & (t < high))
    if inside.size:
        value[inside] = _inside(dist.take_members(inside), t[inside])
    early = np.flatnonzero((t >= low) & np.isfinite(low) & (-dist.logsf(t) < _HALF_THE_DIGITS))
    if early.size:
        limit = _at_start(dist.take_members(early), t[early])
        value[early] = np.where(np.isnan(limit) & (t > low)[early], value[early], limit)
    late = np.flatnonzero(t >= high)
    if late.size:
        value[late] = _at_end(dist.take_members(late))
    return value.reshape(shape)
