"""Cells of time: where to cut them, and how many events each should hold.

Cuts have a row for each sample. One that has fewer than the others repeats a cut, which leaves an
empty cell that the statistics pass over.
"""

from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.optimize import elementwise

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.outcomes import Outcomes
from igsurv.gof.exposure.partitions import exposure_of
from igsurv.gof.samples import Samples, pick, search_rows, sum_rows, with_ends
from igsurv.inputs import as_times
from igsurv.notices import option
from igsurv.special.roots import solve_increasing
from igsurv.studies.lifetimes.nonparametric import in_order, product_limit

MOST_CELLS = 200
FEWEST_BY_DEFAULT, _MOST_BY_DEFAULT = 3, 50
# The null's probabilities at which two densities are compared. Fitted ones are too unsure in the tails.
_LEVELS = np.linspace(0.002, 0.998, 499)
_TAIL = np.geomspace(1e-4, 0.0018, 20)
_WITH_TAILS = np.r_[_TAIL, _LEVELS, 1 - _TAIL[::-1]]
_SAME_DENSITY = 1e-9
# Tabulated hazards are accurate as a share of all events, which is too little for a cell this small.
_SMALL_SHARE = 1e-4


def default_count(events: float) -> int:
    """Ten cells for 200 events, growing slowly, with ten or more events in each where possible."""
    count = min(events // 10, round(1.2 * events**0.4), _MOST_BY_DEFAULT)
    return int(max(FEWEST_BY_DEFAULT, count))


class Events(Protocol):
    """A way to count the events of some samples by cell."""

    samples: Samples

    def equal_cuts(self, count: int) -> Array:
        """The inner edges of cells that should hold about equally many."""

    def counts(self, cuts: Array) -> tuple[Array, Array]:
        """The observed and the expected events in each cell, which includes its upper edge."""


def packed(values: Array, kept: Array, filler: Array) -> Array:
    """The kept entries of each row, moved to its front."""
    order = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max()]
    return np.where(pick(kept, order), pick(values, order), filler)


def _observed(cuts: Array, seen: Outcomes) -> Array:
    return sum_rows(search_rows(cuts, seen.lower), seen.weight * seen.exact, cuts.shape[1] + 1)


def _failure_quantiles(shares: Array, seen: Outcomes) -> Array:
    failures = np.sort(np.where(seen.failed, seen.times, np.inf))
    return pick(failures, np.outer(seen.failed.sum(axis=1), shares).astype(int))


def _interpolated(x: Array, known: Array, values: Array) -> Array:
    return np.array([np.interp(*row) for row in zip(x, known, values, strict=True)])


class Followed:
    """One sample's expected events: the fitted density, thinned by the estimated censoring."""

    def __init__(self, samples: Samples) -> None:
        seen = samples.seen
        self.samples, self.size = samples, seen.weight.sum(axis=1, keepdims=True)
        self.ordered = times, failed, weight = in_order(seen.lower, seen.exact, seen.weight)
        last = ~failed & (times != with_ends(times)[:, 2:])
        # The censoring times, and the chance of being under observation before each and after all.
        self.times = packed(times, last, np.inf)
        staying = packed(product_limit(~failed, weight), last, 1.0)
        self.staying = np.minimum.accumulate(with_ends(staying, 1.0)[:, :-1], axis=1)
        self._failed = with_ends(samples.dist.cdf(with_ends(self.times)[:, 1:]))[:, :-1]
        self._expected = with_ends(np.cumsum(self.staying * np.diff(self._failed), axis=1))[:, :-1]

    def equal_cuts(self, count: int) -> Array:
        shares = np.arange(1, count) / count * self._expected[:, -1:]
        levels = _interpolated(shares, self._expected, self._failed)
        return self.samples.dist.time_at_hazard(-np.log1p(-levels))

    def counts(self, cuts: Array) -> tuple[Array, Array]:
        failed = self.samples.dist.cdf(with_ends(cuts)[:, 1:])
        until = self.size * _interpolated(failed, self._failed, self._expected)
        return _observed(cuts, self.samples.seen), np.diff(until, prepend=0.0)


class AtRisk:
    """Any sample's expected events: each span's cumulative hazard while it was at risk."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.exposure = samples, exposure_of(samples)
        self._counts: dict[bytes, tuple[Array, Array]] = {}

    def equal_cuts(self, count: int) -> Array:
        size = len(self.samples)
        shares, every = np.arange(1, count) / count, np.arange(size)
        targets = np.outer(self.exposure.until(np.full(size, np.inf), every)[0], shares).ravel()

        def equation(x: Array, cuts: Array) -> tuple[Array, Array]:
            total, rate = self.exposure.until(np.exp(x), cuts // len(shares))
            return total / targets[cuts] - 1, np.exp(x) * rate / targets[cuts]

        start = self.samples.on_failures(partial(_failure_quantiles, shares))
        return np.exp(solve_increasing(equation, np.log(start).ravel())).reshape(size, -1)

    def _expected(self, edges: Array) -> Array:
        sample = np.repeat(np.arange(len(edges)), edges.shape[1])
        until = self.exposure.until(edges.ravel(), sample)[0]
        return np.diff(until.reshape(edges.shape), prepend=0.0)

    def counts(self, cuts: Array) -> tuple[Array, Array]:
        # Both the table and the statistic ask, and each count is a pass over the rows.
        if (key := cuts.tobytes()) not in self._counts:
            self._counts[key] = self._count(cuts)
        return self._counts[key]

    def _count(self, cuts: Array) -> tuple[Array, Array]:
        edges = with_ends(cuts)
        expected = self._expected(edges[:, 1:])
        small = expected < _SMALL_SHARE * expected.sum(axis=1, keepdims=True)
        if self.exposure.tabulated and (small & (np.diff(edges) > 0)).any():
            self.exposure = self.exposure.untabulated()
            expected = self._expected(edges[:, 1:])
        return self.samples.on_failures(partial(_observed, cuts)), expected


def _repeating(cuts: Array, kept: Array) -> Array:
    """The kept cuts, with the last of each row in place of the others; NaN if there is none."""
    return np.fmax.accumulate(packed(cuts, kept, np.nan), axis=1)


def crossings(null: Distribution, rival: Distribution, levels: Array = _LEVELS) -> Array:
    """Where two densities cross. Their parameters are numbers, or columns with a row for each sample."""
    grid = np.atleast_2d(null.ppf(levels * null.cdf(np.inf)))
    gaps = np.tanh(null.logpdf(grid) - rival.logpdf(grid))
    differ = np.abs(gaps).max(axis=1, keepdims=True) > _SAME_DENSITY
    changes, grid = np.diff(gaps > 0) & differ, np.broadcast_to(grid, gaps.shape)
    if not changes.any():
        raise DataError(
            "The rival's density does not cross the null's, so there are no Neyman-Pearson cells."
        )
    pair = [dist.flattened(np.zeros((len(gaps), 1)))[0] for dist in (null, rival)]

    def gap(t: Array, sample: Array) -> Array:
        ours, theirs = (dist.take_members(sample.astype(int)).logpdf(t) for dist in pair)
        return np.tanh(ours - theirs)

    cuts, brackets = np.zeros(changes.shape), (grid[:, :-1][changes], grid[:, 1:][changes])
    cuts[changes] = elementwise.find_root(gap, brackets, args=(np.nonzero(changes)[0],)).x
    return _repeating(cuts, changes)


@quiet
def neyman_pearson_cells(null: Distribution, rival: Distribution) -> np.ndarray:
    """The times at which two given densities cross, as fixed ``bins`` for a chi-squared test.

    Such cells lose the least in telling the two apart. Crossings are sought between the null's
    0.01% and 99.99% points. For cells that follow the fit instead, see ``rival`` in `rrn_test`.

    Parameters
    ----------
    null, rival : Distribution

    Returns
    -------
    array

    Examples
    --------
    >>> from igsurv.distributions import InverseGaussian, LogNormal
    >>> len(neyman_pearson_cells(InverseGaussian(2.1119, 1.9848), LogNormal(0.3636, 0.8558)))
    4
    """
    if not all(isinstance(x, Distribution) and x.batch_shape() == () for x in (null, rival)):
        raise TypeError(
            "Fixed cells need two distributions with single parameters, such as LogNormal(0, 1)."
        )
    return crossings(null, rival, _WITH_TAILS)[0]


def between_ties(cuts: Array, seen: Outcomes) -> Array:
    """A rounded time stands for those around it, so cut halfway between recorded times."""
    times = with_ends(np.sort(np.where(seen.exact, seen.lower, np.inf)), -np.inf)
    after = np.clip(search_rows(times, cuts), 1, times.shape[1] - 1)
    middles = (pick(times, after - 1) + pick(times, after)) / 2
    return _repeating(middles, np.isfinite(middles))


def checked(bins: Any) -> int | Array:
    """A number of cells, or their inner edges."""
    if np.ndim(bins) > 0:
        cuts = as_times(bins, "bins")
        if cuts.ndim != 1 or not (np.diff(cuts) > 0).all() or not (cuts >= 0).all():
            raise ValueError("The edges in bins must be increasing times.")
        return cuts[(cuts > 0) & (cuts < np.inf)]
    if isinstance(bins, int | np.integer) and 2 <= bins <= MOST_CELLS:
        return int(bins)
    raise ValueError(
        option("bins")
        + f" must be a number of cells from 2 to {MOST_CELLS}, or their edges; got {bins!r}."
    )


def table(events: Events, cuts: Array) -> pd.DataFrame:
    """Observed against expected events in the first sample."""
    (observed, expected), edges = events.counts(cuts), with_ends(cuts)[0]
    columns = edges[:-1], edges[1:], observed[0], expected[0]
    return pd.DataFrame(dict(zip(["lower", "upper", "observed", "expected"], columns, strict=True)))
