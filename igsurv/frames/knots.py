"""Where a spline in log time puts its knots."""

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.frames.outcomes import Outcomes
from igsurv.notices import Notice

_TIED = 1e-6  # in log time: the columns of knots this close differ by little more than rounding


def _quantiles(x: Array, weight: Array, count: int) -> Array:
    """Equally spaced ones, with the extremes, as if ascending values were repeated by their weights."""
    if (weight % 1).any():  # sampling weights, whose scale means nothing
        weight = weight / weight.mean()
    running = np.cumsum(weight)
    ranks = np.linspace(0, running[-1] - 1, count + 2)[1:-1]
    below, above = (
        x[np.searchsorted(running[:-1], np.floor(ranks) + step, "right")] for step in (0, 1)
    )
    return np.r_[x[0], below + ranks % 1 * (above - below), x[-1]]


def place_knots(
    knots: int | tuple[float, ...], boundary: tuple[float, ...] | None, failures: Outcomes
) -> list[float]:
    """All the knots' log times. A failure between bounds counts at their middle.

    ``knots`` is the number of interior ones, or their times. If quantiles of the failure times are
    tied, those of the distinct times serve.
    """
    order = np.argsort(failures.times)
    x, weight = np.log(failures.times[order]), failures.weight[order]
    distinct = x[np.r_[True, np.diff(x) > _TIED]]
    count = knots if isinstance(knots, int) else len(knots)
    if len(distinct) < count + 2:
        remedy = (
            Notice(
                f"Use knots={len(distinct) - 2} or fewer.",
                f"Use --model spline-{len(distinct) - 2}, or fewer knots.",
            )
            if len(distinct) > 1
            else "Use a simpler model."
        )
        raise DataError(
            "A spline with "
            + Notice(f"knots={count}", f"{count} knots", f"{count} knots")
            + f" needs {count + 2} different failure times, and the data have {len(distinct)}. "
            + remedy
        )
    if isinstance(knots, int):
        logs = _quantiles(x, weight, count)
        if not (np.diff(logs) > _TIED).all():
            logs = _quantiles(distinct, np.ones(len(distinct)), count)
    else:
        logs = np.r_[x[0], np.log(knots), x[-1]]
    if boundary is not None:
        logs[[0, -1]] = np.log(boundary)
    if not (np.diff(logs) > _TIED).all():
        limits = "boundary_knots" if boundary else "first and last failures"
        raise DataError(
            f"The knots ({listing([float(f'{t:.6g}') for t in np.exp(logs[1:-1])], 10)}) must differ, "
            f"and lie strictly between the {limits}, at {np.exp(logs[0]):.6g} and "
            f"{np.exp(logs[-1]):.6g}. Give them as times, not as log times."
        )
    return logs.tolist()
