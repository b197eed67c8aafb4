"""The split of units over the levels that estimates the quantile best."""

import numpy as np

from igsurv.arrays import Array
from igsurv.reliability.planning.information import Experiment

_ROUNDS = 500  # of reweighting, which only has to bring the exchanges near the optimum
_LEAST_SHARE = 1e-8  # keeps the information invertible where the optimum is a single level
_GAIN = 1e-12  # a smaller share of the variance is rounding


def _shares(experiment: Experiment, base: Array, spare: int) -> Array:
    """Of the ``spare`` units, by moving weight towards the levels where a unit gains most."""
    shares = np.full(len(base), 1 / len(base))
    for _ in range(_ROUNDS):
        direction = np.linalg.solve(experiment.total(base + spare * shares), experiment.gradient)
        gains = np.maximum(experiment.information @ direction @ direction, 0)
        shares = shares * np.sqrt(gains)
        shares = np.maximum(shares / shares.sum(), _LEAST_SHARE)
    return shares / shares.sum()


def best_split(experiment: Experiment, units: int, least: int) -> Array:
    """Whole numbers, none below ``least``, that no move of units between two levels improves.

    The variance is convex in the split, so there is no other optimum but for rounding.
    """
    count = len(experiment.ends)
    split, spare = np.full(count, least), units - least * count
    if count == 1 or not spare:
        return split + spare
    # Rounding the running total keeps the sum, and the weight that neighbouring levels share.
    running = np.round(np.cumsum(_shares(experiment, split, spare)) * spare).astype(int)
    split = split + np.diff(running, prepend=0)
    one = np.eye(count, dtype=int)
    sizes = 4 ** np.arange(int(np.log(spare) / np.log(4)) + 1)
    while True:
        moves = (one[None] - one[split > least, None]).reshape(-1, count)
        trials = (split + sizes[:, None, None] * moves).reshape(-1, count)
        trials = trials[(trials >= least).all(axis=1)]
        variances = experiment.variance(trials)
        if not variances.min() < experiment.variance(split) * (1 - _GAIN):
            return split
        split = trials[variances.argmin()]
