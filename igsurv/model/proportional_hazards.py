"""Proportional hazards: covariates multiply the hazard."""

from dataclasses import dataclass, replace

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.model.model import Block, Model, Predicted, Proportional
from igsurv.special.elementary import LOG_EPSILON, log_sev_cdf


def log_cumulative_hazard(dist: Distribution, t: Array) -> Array:
    """The log cumulative hazard in traceable code, also where the CDF underflows."""
    log_cdf = dist.log_cdf(t)
    early = log_cdf < LOG_EPSILON  # where the two are equal
    return anp.where(early, log_cdf, anp.log(-anp.where(early, -1.0, dist.log_survival(t))))


class FromHazard(Distribution):
    """A distribution whose density is made from another's hazard."""

    @quiet
    def logpdf(self, t: Array) -> Array:
        """Its survivors may outlast the range in which the other can write its `log_hazard`."""
        direct = super().logpdf(t)
        if not np.isnan(direct).any():
            return direct
        log_survival = self.logsf(t)
        late = np.where(log_survival == -np.inf, -np.inf, np.log(self.hazard(t)) + log_survival)
        return np.where(np.isnan(direct), late, direct)


class ProportionalHazards(FromHazard):
    """The distribution with hazard ``exp(log_ratio) * baseline.hazard(t)``."""

    baseline: Distribution
    log_ratio: Array = parameter()

    def log_survival(self, t: Array) -> Array:
        base = self.baseline.log_survival(t)
        gone = base == -np.inf  # kept out of the product, whose derivative would be NaN
        return anp.where(gone, -np.inf, anp.exp(self.log_ratio) * anp.where(gone, 0.0, base))

    def log_hazard(self, t: Array) -> Array:
        return self.log_ratio + self.baseline.log_hazard(t)

    def log_cdf(self, t: Array) -> Array:
        return log_sev_cdf(self.log_ratio + log_cumulative_hazard(self.baseline, t))

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.baseline.time_at_hazard(hazard * np.exp(-self.log_ratio))

    def support_bounds(self) -> tuple[Array, Array]:
        return self.baseline.support_bounds()

    def log_never_fails(self) -> Array:
        return np.exp(self.log_ratio) * self.baseline.log_never_fails()

    @quiet
    def hazard_derivative(self, t: Array) -> Array:
        return np.exp(self.log_ratio) * self.baseline.hazard_derivative(t)

    @quiet
    def hazard_limit(self) -> Array:
        return np.exp(self.log_ratio) * self.baseline.hazard_limit()


@dataclass(frozen=True)
class HazardRatio(Proportional):
    """The first predictor is a log hazard ratio against the family's hazard."""

    ratio = "hazard"
    over_time = "periods"
    shifted = staticmethod(log_cumulative_hazard)

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        moved = _multiplied(family, [0.0] * len(family.declared_parameters()), 1.0)
        # The size of a parameter that can take up the ratio reflects the covariates' origin.
        unlimited = {j for j, change in enumerate(moved or []) if change}
        blocks = [replace(b, runaway=np.inf) if b.parameter in unlimited else b for b in blocks]
        return super().arrange(blocks, family)

    def absorb(self, links: list[Array], predictors: Predicted, model: Model) -> list[Array] | None:
        return _multiplied(model.family, links, predictors["beta_"])

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        return ProportionalHazards.unchecked(baseline=dist, log_ratio=predictors["beta_"])


def _multiplied(family: Distribution, links: list[Array], log_ratio: Array) -> list[Array] | None:
    # A user's subclass inherits its parent's rule, which need not hold for its own formulas.
    return family.multiplied_links(links, log_ratio) if family.is_built_in() else None
