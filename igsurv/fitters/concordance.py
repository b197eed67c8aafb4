"""Harrell's concordance, for any censoring, with counts and delayed entry.

lifelines' function takes none of the three.
"""

import numpy as np

from igsurv.arrays import Array
from igsurv.estimation.observations import Observations


def _weight_below(ranks: Array, weight: Array, prefix: Array, asked: Array) -> Array:
    """For each query, the weight among the first ``prefix`` items with a lower rank; ties count half."""
    span, total = int(max(ranks.max(), asked.max())) + 1, np.zeros(len(prefix))
    # A prefix is a union of aligned blocks, one for each bit of its length.
    for bit in range(len(ranks).bit_length()):
        keys = (np.arange(len(ranks)) >> bit) * span + ranks
        order = np.argsort(keys, kind="stable")
        keys, running = keys[order], np.r_[0.0, np.cumsum(weight[order])]
        has = np.flatnonzero(prefix >> bit & 1)
        block = (prefix[has] >> bit) - 1
        below, through = (
            running[np.searchsorted(keys, block * span + asked[has], s)] for s in ("left", "right")
        )
        total[has] += (below + through) / 2 - running[block << bit]
    return total


def concordance(observations: Observations, predicted: Array) -> float:
    """The share of pairs with a known order of failure that ``predicted`` lifetimes get right."""
    ranks = np.unique(predicted, return_inverse=True)[1]
    failed = np.flatnonzero(observations.failed)
    failed = failed[np.lexsort((observations.exact[failed], observations.upper[failed]))]
    ends, weight = observations.upper[failed], observations.weight[failed]
    if not failed.size:
        return 0.5
    # A failure precedes a later lower bound, and an equal one unless both are exact.
    before: Array = np.searchsorted(ends, observations.lower, "right")
    exact_ends = ends[observations.exact[failed]]
    ties = np.searchsorted(exact_ends, observations.lower, "right") - np.searchsorted(
        exact_ends, observations.lower, "left"
    )
    before -= np.where(observations.exact, ties, 0)
    unseen = np.minimum(np.searchsorted(ends, observations.entry, "right"), before)
    running = np.r_[0.0, np.cumsum(weight)]
    pairs = observations.weight @ (running[before] - running[unseen])
    right = _weight_below(ranks[failed], weight, before, ranks)
    if unseen.any():
        right -= _weight_below(ranks[failed], weight, unseen, ranks)
    return float(observations.weight @ right / pairs) if pairs > 0 else 0.5
