"""Proportional odds: covariates multiply the odds of having failed."""

from dataclasses import dataclass

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution, parameter
from igsurv.model.model import Predicted, Proportional
from igsurv.special.elementary import log1mexp, log_add, softplus


def _log_odds(dist: Distribution, t: Array) -> Array:
    return dist.log_cdf(t) - dist.log_survival(t)


class ProportionalOdds(Distribution):
    """The distribution whose odds of failure are ``exp(log_ratio)`` times the baseline's."""

    baseline: Distribution
    log_ratio: Array = parameter()

    def _log_divisor(self, t: Array) -> Array:
        """The log of S0 + ratio * F0, which stays finite in both tails."""
        return log_add(self.baseline.log_survival(t), self.log_ratio + self.baseline.log_cdf(t))

    def log_survival(self, t: Array) -> Array:
        return -softplus(self.log_ratio + _log_odds(self.baseline, t))

    def log_cdf(self, t: Array) -> Array:
        return -softplus(-self.log_ratio - _log_odds(self.baseline, t))

    def log_hazard(self, t: Array) -> Array:
        return self.log_ratio + self.baseline.log_hazard(t) - self._log_divisor(t)

    def log_density(self, t: Array) -> Array:
        return self.log_ratio + self.baseline.log_density(t) - 2 * self._log_divisor(t)

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.baseline.time_at_hazard(softplus(hazard + log1mexp(-hazard) - self.log_ratio))

    def support_bounds(self) -> tuple[Array, Array]:
        return self.baseline.support_bounds()

    def log_never_fails(self) -> Array:
        never = self.baseline.log_never_fails()
        return -np.logaddexp(0, self.log_ratio + log1mexp(never) - never)

    @quiet
    def hazard_limit(self) -> Array:
        return self.baseline.hazard_limit() + 0 * self.log_ratio


@dataclass(frozen=True)
class OddsRatio(Proportional):
    """The first predictor is the log odds ratio of having failed, against the family's odds."""

    ratio = "odds"
    shifted = staticmethod(_log_odds)

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        return ProportionalOdds.unchecked(baseline=dist, log_ratio=predictors["beta_"])
