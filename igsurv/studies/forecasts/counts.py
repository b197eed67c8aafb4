"""The law of a count of independent failures, averaged over what their chances may be.

At given chances it is the shifted binomial with the count's first three cumulants. That is exact for
one cohort, and needs no more work for a million units than for ten.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from igsurv.arrays import Array

_TINY = 1e-9  # a variance that leaves no doubt, or a chance that is as good as 0


@dataclass(frozen=True)
class Count:
    """Of the failures among so many ``units``, with an entry for each scenario of their chances.

    ``odds`` is the log of expected failures over expected survivors. ``evenness`` is the variance as
    a share of one cohort's with those odds, and ``skew`` the binomial's chance that gives its skewness.
    """

    units: float
    odds: Array
    evenness: Array
    skew: Array

    @classmethod
    def of(cls, chances: Array, counts: Array) -> "Count":
        """From each kind of unit's chance of failing, in the last axis, and how many there are."""
        units, spread = float(counts.sum()), chances * (1 - chances)
        failing, lasting, variance = chances @ counts, (1 - chances) @ counts, spread @ counts
        uncertain = variance > 0
        return cls(
            units,
            np.log(failing / lasting),
            np.where(uncertain, variance / failing * units / lasting, 1.0),
            np.where(uncertain, (spread * chances) @ counts / variance, failing / units),
        )

    def with_odds(self, odds: Array) -> "Count":
        """As if every unit's odds of failing had moved alike."""
        uneven = np.nan_to_num(special.logit(self.skew) - self.odds)
        return Count(self.units, odds, self.evenness, special.expit(odds + uneven))

    @property
    def mean(self) -> Array:
        return self.units * special.expit(self.odds)

    def cdf(self, count: float) -> Array:
        """Each scenario's chance of at most so many failures; NaN if its chances are unknown."""
        mean, chance = self.mean, np.clip(self.skew, _TINY, 1 - _TINY)
        variance = self.evenness * mean * special.expit(-self.odds)
        # The binomial's failures and survivors at this count. Neither need be whole.
        failed = count - mean + variance / (1 - chance)
        left = mean - count + variance / chance
        inside = special.betainc(left, failed + 1, 1 - chance)
        value = np.select([failed <= -1, left <= 0], [0.0, 1.0], inside)
        return np.where(variance < _TINY, count >= np.round(mean), value)

    def _least(self, enough: Callable[[Array], bool], unknown: float) -> int:
        """The least count whose `cdf` is ``enough``, by bisection."""
        counts = range(
            int(np.ceil(round(self.units, 6)))
        )  # weights may add up with a rounding error
        return bisect_left(
            counts, True, key=lambda k: enough(np.nan_to_num(self.cdf(k), nan=unknown))
        )

    def interval(self, weights: Array, alpha: float) -> tuple[int, int]:
        """With at most ``alpha / 2`` beyond each end. An unknown scenario counts against both."""
        lower = self._least(lambda cdf: weights @ cdf >= alpha / 2, 1.0)
        return lower, self._least(lambda cdf: weights @ cdf >= 1 - alpha / 2, 0.0)

    def joint_upper(self, deviates: Array, z: float) -> int:
        """The most failures for which a scenario's deviate and chance's add in squares to ``z``.

        Where the chances can rise no further, this leaves all of ``z`` to chance. An average over
        the scenarios would not, since half of them lie lower.
        """
        levels = np.where(np.abs(deviates) < z, special.ndtr(np.sqrt(z**2 - deviates**2)), 0.0)
        return self._least(lambda cdf: (cdf >= levels).all(), 0.0)
