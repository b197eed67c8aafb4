"""A cause's cumulative incidence: the integral of its hazard times the system's survival."""

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.model.model import Predicted
from igsurv.model.predictors import kernel
from igsurv.special.quadrature import integrate
from igsurv.studies.competing.model import Competing

# Cumulative hazards whose times bound the first panels. Before the first, all hazards are so small
# that one closed-form panel is right to that share; after the last, nothing is left.
_LEVELS = np.array([1e-13, 1e-5, 0.02, 0.7, 4, 15, 50, 700])
_MEDIAN = 3  # its place among those
_LOG_TIMES = -690.0, 690.0  # what a float can hold, with room to spare
_BEFORE_SHORTEST = np.array([-32.0, -14.0, -5.0])  # more edges, in log time


def log_incidence(
    model: Competing, predictors: Predicted, k: int, age: Array, horizons: Array, order: int = 0
) -> tuple[Array, list[Array]]:
    """The log chance of failing of cause ``k`` within ``horizons``, for survivors to ``age``.

    ``horizons`` has a row for each subject. With an ``order`` of 1, the slopes in each predictor
    come too. The integral is adaptive in log time, where a singular hazard is a gentle slope.
    """

    def lines(kind: str, times: list[Array], rows: Array, order: int) -> list[Array]:
        own = {name: x[rows] if np.ndim(x) else x for name, x in predictors.items()}
        return kernel(model, kind, order, part=None if kind == "right" else k)(times, own)

    def log_f(x: Array, rows: Array) -> Array:
        logs = x + lines("incidence density", [age[rows] + np.exp(x)], rows, 0)[0]
        return np.where(np.isnan(logs), -np.inf, logs)  # survival is far below any float

    system, every, ages = model.distribution(predictors), np.arange(len(age))[:, None], age[:, None]
    passed = [hazard_passed(x.take_members(every), ages) for x in (system, system.dists[k])]
    marks = [
        landmarks(x, _LEVELS, h) for x, h in zip((system, system.dists[k]), passed, strict=True)
    ]
    marks = np.clip(np.log(np.maximum(np.hstack(marks) - ages, 0)), *_LOG_TIMES)
    ends = np.where(horizons < np.inf, np.log(horizons), marks[:, [len(_LEVELS) - 1]])
    shortest = np.where(horizons > 0, ends, np.inf).min(axis=1, keepdims=True)
    early = np.clip(np.fmin(shortest, marks[:, [_MEDIAN]]) + _BEFORE_SHORTEST, *_LOG_TIMES)
    first = np.where(ages > 0, early[:, :1], np.fmin(early[:, :1], marks[:, :1]))
    ends = np.fmax(ends, first)
    inner = np.fmin(np.fmax(np.hstack([early, marks]), first), ends.max(axis=1, keepdims=True))
    points = np.hstack([ends, first, inner])
    order_of = np.argsort(points, axis=1)
    integral = integrate(log_f, np.take_along_axis(points, order_of, axis=1), running=True)
    places = np.argsort(order_of, axis=1)[:, : ends.shape[1]]

    head, *head_slopes = lines("incidence between", [0 * first, np.exp(first)], every, order)
    head = np.where((ages > 0) | np.isnan(head), -np.inf, head)
    panels = np.hstack([head, integral.log_panels])
    running = np.logaddexp.accumulate(panels, axis=1)
    value = np.minimum(np.take_along_axis(running, places, axis=1) + passed[0], 0.0)
    value = np.where(horizons > 0, value, -np.inf)
    if not order:
        return value, []

    times, slopes = age[integral.rows] + np.exp(integral.nodes), []
    inside = lines("incidence density", [times], integral.rows, 1)[1:]
    before = lines("right", [np.where(ages > 0, ages, np.nan)], every, 1)[1:]
    shares = np.nan_to_num(np.exp(panels - running))
    for at_head, at_nodes, at_age in zip(head_slopes, inside, before, strict=True):
        means = np.hstack([at_head + 0 * first, integral.panel_means(at_nodes)])
        slope = np.take_along_axis(_running_means(means, shares), places, axis=1)
        slopes.append(slope - np.where(ages > 0, at_age, 0.0))
    return value, slopes


def _running_means(values: Array, shares: Array) -> Array:
    """Along rows, where each value has this share of the weight so far. No weight can underflow."""
    means = np.where(shares > 0, shares * values, 0.0)
    for j in range(1, means.shape[1]):
        means[:, j] += np.where(shares[:, j] < 1, (1 - shares[:, j]) * means[:, j - 1], 0.0)
    return means
