"""Let a few weighted rows stand for many."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import Data
from igsurv.inference.fit import Fit
from igsurv.inference.surface import surface_of

_FEWEST_ROWS = 400  # failures, and survivors, that stand for more
_GROWTH = 5
# How far a fit to those may lie from the real one, in log-likelihood. With hundreds of failures the
# likelihood keeps its shape further away.
_NEAR, _FAR, _FAILURES_EACH = 0.05, 2.0, 500


def distinct(columns: Sequence[Array], weight: Array) -> tuple[Array, Array]:
    """One row of each kind, sorted by the last column first, and each kind's total weight."""
    columns = [x for x in columns[:-1] if (x != x[:1]).any()] + [columns[-1]]
    order = np.lexsort(columns) if len(columns) > 1 else np.argsort(columns[0])
    first = np.zeros(len(order), dtype=bool)
    first[:1] = True
    for values in (column[order] for column in columns):
        first[1:] |= values[1:] != values[:-1]
    return order[first], np.bincount(np.cumsum(first) - 1, weight[order])


def thinned(weight: Array, influence: Array, size: int) -> tuple[Array, Array]:
    """At most ``size`` rows, evenly spaced in their order, with weights that have the same total.

    Half are placed by weight, and half by weight times ``influence``.
    """
    if len(weight) <= size:
        return np.arange(len(weight)), weight
    share, pull = weight / weight.sum(), weight * np.nan_to_num(influence, posinf=0.0)
    if pull.sum() > 0:
        share = (share + pull / pull.sum()) / 2
    places = np.searchsorted(np.cumsum(share)[:-1], (np.arange(size) + 0.5) / size)
    rows, hits = np.unique(places, return_counts=True)
    # A row that cannot be missed stands for itself alone.
    sure = share[rows] * size >= 1
    kept = np.where(sure, weight[rows], hits * weight[rows] / (share[rows] * size))
    if sure.all():
        return rows, kept * weight.sum() / kept.sum()
    kept[~sure] *= (weight.sum() - kept[sure].sum()) / kept[~sure].sum()
    return rows, kept


def _fewer_rows(fit: Fit, data: Data, size: int) -> Data:
    """So many failures and so many survivors, which are chosen partly by their hazards."""
    seen = data.outcomes
    hazard = fit.distribution(data.designs).cumulative_hazard(seen.lower)
    rows, weights = [], []
    for group, influence in ((seen.failed, 0 * hazard), (~seen.failed, hazard)):
        kept, weight = thinned(seen.weight[group], influence[group], size)
        rows.append(np.flatnonzero(group)[kept])
        weights.append(weight)
    return data.take(np.concatenate(rows)).with_weights(np.concatenate(weights))


def smaller(fit: Fit) -> Fit:
    """A fit to few rows whose likelihood is nearly this one's; or else this one."""
    if fit.totals.rows <= 2 * _FEWEST_ROWS or fit.corners or fit.kinks or fit.synthetic:
        return fit
    size, whole = _FEWEST_ROWS, fit.data
    seen, covariates = whole.outcomes, [x for block in whole.designs.values() for x in block.arrays]
    columns = [*covariates, seen.entry, seen.upper, seen.lower, *whole.extras.values()]
    rows, weight = distinct(columns, seen.weight)
    data = whole.take(rows[weight > 0]).with_weights(weight[weight > 0])
    allowed = np.clip(fit.totals.failures / _FAILURES_EACH, _NEAR, _FAR)
    while 2 * size < fit.totals.rows:
        with suppress(DataError):  # a rare category may have been missed
            small = fit.refit(_fewer_rows(fit, data, size), fit.coefficients, warm=True)
            surface = surface_of(small)
            u = surface.coordinates.position(fit.coefficients)
            lost = small.log_likelihood - surface.values(u[None])[0]
            if small.status == fit.status and lost < allowed:
                return small
        size *= _GROWTH
    return fit
