"""The split of units over the levels that estimates the quantile best."""

import numpy as np

from igsurv.arrays import Array
from igsurv.studies.planning.information import PlannedTest

_ROUNDS = 500  # of reweighting, which only has to bring the exchanges near the optimum
_LEAST_SHARE = 1e-8  # keeps the information invertible where the optimum is a single level
_GAIN = 1e-10  # a smaller share of the variance is not worth another move


def _shares(planned: PlannedTest, base: Array, spare: int) -> Array:
    """Of the ``spare`` units, by moving weight towards the levels where a unit gains most."""
    shares = np.full(len(base), 1 / len(base))
    for _ in range(_ROUNDS):
        direction = np.linalg.solve(planned.total(base + spare * shares), planned.gradient)
        gains = np.maximum(planned.information @ direction @ direction, 0)
        shares = shares * np.sqrt(gains)
        shares = np.maximum(shares / shares.sum(), _LEAST_SHARE)
    return shares / shares.sum()


def _best_move(planned: PlannedTest, split: Array, least: Array) -> Array | None:
    """The split after the best move of 1, 4, 16, ... or all of a level's spare units, if any gains."""
    spare = (split - least).tolist()
    offers = [
        (level, size)
        for level, most in enumerate(spare)
        for size in sorted({min(4**k, most) for k in range(most.bit_length())} | {most} - {0})
    ]
    donors, sizes = np.transpose(offers)
    change = planned.information - planned.information[donors, None]
    variances = planned.variance_given(planned.total(split) + sizes[:, None, None, None] * change)
    offer, receiver = np.unravel_index(variances.argmin(), variances.shape)
    if not variances.min() < planned.variance(split) * (1 - _GAIN):
        return None
    moved = split.copy()
    moved[donors[offer]] -= sizes[offer]
    moved[receiver] += sizes[offer]
    return moved


def best_split(planned: PlannedTest, units: int, least: Array) -> Array:
    """Whole numbers, none below its ``least``, that no move of units between two levels improves.

    The variance is convex in the split, so there is no other optimum but for rounding.
    """
    count = len(planned.ends)
    split, spare = least, units - int(least.sum())
    if count == 1 or not spare:
        return split + spare
    # Rounding the running total keeps the sum, and the weight that neighbouring levels share.
    running = np.round(np.cumsum(_shares(planned, split, spare)) * spare).astype(int)
    split = split + np.diff(running, prepend=0)
    while (moved := _best_move(planned, split, least)) is not None:
        split = moved
    return split
