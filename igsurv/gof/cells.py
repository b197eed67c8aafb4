"""Cells of time: where to cut them, and how many events each should hold."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import elementwise

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.errors import DataError
from igsurv.gof.hypothesis import Hypothesis
from igsurv.inference.nonparametric import censoring_curve
from igsurv.inputs import as_times
from igsurv.special.roots import solve_increasing

MOST_CELLS = 200


def default_count(events: float) -> int:
    """Ten cells for 200 events, growing slowly, with ten or more events in each where possible."""
    return int(max(3, min(events // 10, round(1.2 * events**0.4), 50)))


class Followed:
    """One sample's expected events: the fitted density, thinned by the estimated censoring."""

    def __init__(self, null: Hypothesis) -> None:
        self.null, self.size = null, null.seen.weight.sum()
        self.times, staying = censoring_curve(null.seen)
        self.staying = np.r_[1.0, staying]
        self._failed = np.r_[0.0, null.dist.cdf(np.r_[self.times, np.inf])]
        self._expected = np.r_[0.0, np.cumsum(self.staying * np.diff(self._failed))]

    def until(self, t: Array) -> Array:
        return self.size * np.interp(self.null.dist.cdf(t), self._failed, self._expected)

    def equal_cuts(self, count: int) -> Array:
        shares = np.arange(1, count) / count * self._expected[-1]
        return self.null.dist.ppf(np.interp(shares, self._expected, self._failed))


class AtRisk:
    """Any sample's expected events: each row's cumulative hazard while it was at risk."""

    def __init__(self, null: Hypothesis) -> None:
        self.null = null
        self._passed = hazard_passed(null.dist, null.seen.entry)

    def until(self, t: Array) -> Array:
        seen = self.null.seen
        hazard = (
            self.null.dist.cumulative_hazard(np.clip(t[:, None], seen.entry, seen.lower))
            - self._passed
        )
        return hazard @ seen.weight

    def equal_cuts(self, count: int) -> Array:
        seen, shares = self.null.seen, np.arange(1, count) / count
        targets = shares * self.until(np.array([np.inf]))

        def equation(x: Array, cuts: Array) -> tuple[Array, Array]:
            t = np.exp(x)[:, None]
            rate = (
                np.where((t > seen.entry) & (t < seen.lower), self.null.dist.hazard(t), 0.0)
                @ seen.weight
            )
            return self.until(t[:, 0]) / targets[cuts] - 1, t[:, 0] * rate / targets[cuts]

        return np.exp(
            solve_increasing(equation, np.log(np.quantile(seen.lower[seen.exact], shares)))
        )


def crossings(null: Distribution, rival: Distribution) -> Array:
    """Neyman-Pearson cuts: where the two densities cross."""
    grid = null.ppf(np.linspace(0.002, 0.998, 499) * null.cdf(np.inf))

    def gap(t: Array) -> Array:
        return np.tanh(null.logpdf(t) - rival.logpdf(t))

    changes = np.flatnonzero(np.diff(gap(grid) > 0) & (np.abs(gap(grid)).max() > 1e-9))
    if not changes.size:
        raise DataError(
            "The rival's density does not cross the null's, so there are no Neyman-Pearson cells."
        )
    return elementwise.find_root(gap, (grid[changes], grid[changes + 1])).x


def _between_ties(null: Hypothesis, cuts: Array) -> Array:
    """A rounded time stands for those around it, so cut halfway between recorded times."""
    times = np.unique(null.seen.lower[null.seen.exact])
    after: Array = np.searchsorted(times, cuts)
    after = np.unique(after[(after > 0) & (after < len(times))])
    return (times[after - 1] + times[after]) / 2


def choose(expected: Followed | AtRisk, bins: Any) -> Array:
    """The inner edges, from a number of cells, the edges themselves, or a function of the hypothesis."""
    null = expected.null
    if bins is None:
        # With many cells, a flexible family uses up nearly all of some contrast, and the test runs cold.
        flexible = isinstance(expected, Followed) and null.estimated > 2
        bins = max(3, default_count(null.events) * 2 // (null.estimated if flexible else 2))
    given = callable(bins) or np.ndim(bins) > 0
    if given:
        cuts = as_times(bins(null) if callable(bins) else bins, "bins")
        if cuts.ndim != 1 or not (np.diff(cuts) > 0).all() or not (cuts >= 0).all():
            raise ValueError("The edges in bins must be increasing times.")
        cuts = cuts[(cuts > 0) & (cuts < np.inf)]
    elif isinstance(bins, int | np.integer) and 2 <= bins <= MOST_CELLS:
        cuts = expected.equal_cuts(int(bins))
    else:
        raise ValueError(
            f"bins must be a number of cells from 2 to {MOST_CELLS}, or their edges; got {bins!r}."
        )
    if null.coarse and (callable(bins) or not given):
        cuts = _between_ties(null, cuts)
        cuts = cuts[(cuts > 0) & (cuts < null.seen.lower.max())]
    if not 0 < len(cuts) < MOST_CELLS:
        raise DataError(
            f"The test needs from 2 to {MOST_CELLS} cells, and these times or edges give {len(cuts) + 1}."
        )
    return cuts


def table(expected: Followed | AtRisk, cuts: Array) -> pd.DataFrame:
    """Observed against expected events. A cell includes its upper edge."""
    observed, means = counts(expected, cuts)
    return pd.DataFrame(
        {
            "lower": np.r_[0.0, cuts],
            "upper": np.r_[cuts, np.inf],
            "observed": observed,
            "expected": means,
        }
    )


def counts(expected: Followed | AtRisk, cuts: Array) -> tuple[Array, Array]:
    """The observed and the expected events in each cell."""
    seen = expected.null.seen
    observed = np.bincount(
        np.searchsorted(cuts, seen.lower), seen.weight * seen.exact, len(cuts) + 1
    )
    return observed, np.diff(np.r_[0.0, expected.until(np.r_[cuts, np.inf])])
