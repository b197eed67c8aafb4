"""A close and cheap stand-in for the likelihood of one large sample, to search on.

Neighbouring times are merged. Unlike a subsample, this keeps every small cluster and both tails,
so it has the maxima that all the rows have.
"""

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.frames.data import BLOCK_ROWS, Data
from igsurv.likelihood.rows import Chunk, Layout, UnitLikelihood

# Bins are cut at this many quantiles, and at as many points that are even in log time.
_CUTS = 1000
_LEAST_SAVING = 2  # as a factor in the number of terms: less would not repay a second search


def _bins(times: Array) -> Array:
    """Each time's bin, as a number below ``2 * _CUTS + 1``."""
    ordered = np.sort(times[(times > 0) & (times < np.inf)])
    if not ordered.size:
        return (times > 0).astype(int)
    by_rank = ordered[np.linspace(0, len(ordered) - 1, _CUTS).astype(int)]
    cuts = np.sort(np.r_[by_rank, np.geomspace(ordered[0], ordered[-1], _CUTS)])
    return np.searchsorted(cuts, times, side="right")


def binned(data: Data, layout: Layout) -> UnitLikelihood | None:
    """For independent rows without covariates. None if few of them are alike."""
    (terms, constants), chunks = data.terms(), []
    predictors = layout(data.designs, slice(None))
    for term in terms:
        times, weight = [t[term.rows] for t in term.times], data.outcomes.weight[term.rows]
        cell = np.zeros(len(weight), dtype=int)
        for t in times:
            cell = pd.factorize(cell * (2 * _CUTS + 1) + _bins(t))[0]
        total = np.bincount(cell, weight)
        means = [np.bincount(cell, weight * t) / total for t in times]
        for rows in np.array_split(np.arange(len(total)), -(-len(total) // BLOCK_ROWS)):
            own = [t[rows] for t in means]
            chunks.append(
                Chunk(term.kind, term.part, rows, own, term.sign * total[rows], predictors)
            )
    if _LEAST_SAVING * sum(len(c.rows) for c in chunks) > sum(len(term.rows) for term in terms):
        return None
    return UnitLikelihood(data, chunks, constants)
