"""The life left after surviving to some age: its quantiles and its (restricted) mean."""

from collections.abc import Callable, Sequence

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import LOG_MOST, LOG_REACH, landmarks, log_power_tail
from igsurv.special.quadrature import integrate

# Further cumulative hazards, between which survival is integrated. The first few hold the bulk.
_LEVELS = np.array([1e-9, 1e-3, 0.1, 0.7, 4, 15, 50, 500])
_BULK = 5
# More edges, in log time before the bulk or the first horizon. The area before them is 1e-14 of it.
_LEAD_IN = np.array([-32, -14, -5])
_HALF_THE_DIGITS = 1e-8


def hazard_passed(dist: Distribution, age: Array) -> Array:
    """The cumulative hazard conditioned away. An age of 0 conditions on nothing."""
    if not np.any(age):
        return np.zeros(np.shape(age))
    return np.where(age > 0, dist.cumulative_hazard(age), 0.0)


def remaining_quantile(dist: Distribution, hazard: Array, age: Array) -> Array:
    """The further time in which survivors to ``age`` run up a cumulative hazard."""
    passed = hazard_passed(dist, age)
    remaining = dist.time_at_hazard(passed + hazard) - age
    # So far out the difference is rounding, but the hazard is as good as constant.
    flat = (remaining < _HALF_THE_DIGITS * age) & (passed > 0)
    return np.where(flat, hazard / dist.hazard(age), remaining) if flat.any() else remaining


def _edges(dist: Distribution, horizons: Array, age: Array, passed: Array) -> tuple[Array, ...]:
    """In the log of the time since ``age``: where each area ends, other edges, and the bulk's end.

    An endless area ends where a power law can take over.
    """
    marks, ends = np.log(np.maximum(landmarks(dist, _LEVELS, passed) - age, 0)), np.log(horizons)
    bulk = np.where(np.isfinite(marks), marks, -np.inf)[:, :_BULK].max(axis=1, keepdims=True)
    # If no quantile can be told from the age, or none is finite, any finite scale will do.
    bulk = np.where(np.isfinite(bulk), bulk, np.log(np.maximum(age, 1e-100)))
    shortest = np.where(horizons > 0, ends, np.inf).min(axis=1, keepdims=True)
    first = np.minimum(bulk, shortest) + _LEAD_IN
    farthest = np.minimum(marks[:, -1:], np.minimum(bulk + LOG_REACH, LOG_MOST))
    ends = np.where(horizons < np.inf, np.maximum(ends, first[:, :1]), farthest)
    last = ends.max(axis=1, keepdims=True)
    marks = np.clip(np.nan_to_num(marks, nan=-np.inf), first[:, :1], last)
    return ends, np.hstack([first, marks]), bulk


def log_restricted_mean(
    dist: Distribution,
    horizons: Array,
    age: Array,
    slopes: Callable[[Array, Array], Sequence[Array]] | None = None,
) -> tuple[Array, list[Array]]:
    """The log area under the survival curve from ``age`` to ``age + horizons``.

    ``dist`` is flattened, ``age`` is a column and ``horizons`` has a row for each member. Given
    ``slopes(t, rows)``, derivatives of the log survival, those of the result come too.
    """
    passed = hazard_passed(dist.take_members((slice(None), None)), age)

    def log_f(x: Array, rows: Array) -> Array:
        return x + dist.take_members(rows).logsf(age[rows, 0] + np.exp(x)) + passed[rows, 0]

    ends, others, bulk = _edges(dist, horizons, age, passed)
    points = np.hstack([ends, others])
    order = np.argsort(points, axis=1)
    integral = integrate(log_f, np.take_along_axis(points, order, axis=1), running=True, steep=True)
    # Each area is the running total up to the panel that its end closes.
    panel = np.maximum(np.argsort(order, axis=1)[:, : ends.shape[1]] - 1, 0)
    totals = np.take_along_axis(np.logaddexp.accumulate(integral.log_panels, axis=1), panel, axis=1)

    gradients = []
    if slopes:
        sizes = np.exp(integral.log_panels - bulk)
        for slope in slopes(age[integral.rows, 0] + np.exp(integral.nodes), integral.rows):
            running = np.cumsum(sizes * integral.panel_means(slope), axis=1)
            gradients.append(np.take_along_axis(running, panel, axis=1) * np.exp(bulk - totals))
    if np.isinf(horizons).any():
        end = np.where(horizons == np.inf, ends, -np.inf).max(axis=1)
        inside = np.minimum(bulk[:, 0], ends.max(axis=1) - 1e-9)  # strictly before the end
        tail = log_power_tail(log_f, end, inside)
        tail = np.where(dist.log_never_fails() > -np.inf, np.inf, tail)
        totals = np.where(horizons == np.inf, np.logaddexp(totals, tail[:, None]), totals)
    return np.where(horizons > 0, totals, -np.inf), gradients
