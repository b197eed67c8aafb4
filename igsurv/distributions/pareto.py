"""The Pareto distribution of the second kind."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.exponential import Exponential
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import LOG_EPSILON, log_sev_cdf, softplus


class Pareto(Distribution):
    """Survival ``(1 + theta * t) ** -kappa``: exponential lives whose rate varies as a gamma.

    Parameters
    ----------
    theta, kappa : float or array
        The scale and shape of that gamma distribution.
    """

    theta: Array = parameter("log", time_power=-1)
    kappa: Array = parameter("log")

    def _log_base(self, t: Array) -> Array:
        """log(1 + theta * t), where the product may overflow."""
        return softplus(anp.log(self.theta) + anp.log(t))

    def log_survival(self, t: Array) -> Array:
        return -self.kappa * self._log_base(t)

    def log_cdf(self, t: Array) -> Array:
        log_product = anp.log(self.theta) + anp.log(t)
        early = log_product < LOG_EPSILON  # where log(1 + x) is x, which may underflow
        log_log_base = anp.log(softplus(anp.where(early, 0.0, log_product)))
        return log_sev_cdf(anp.log(self.kappa) + anp.where(early, log_product, log_log_base))

    def log_hazard(self, t: Array) -> Array:
        return anp.log(self.kappa) + anp.log(self.theta) - self._log_base(t)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [Pareto(1 / median, 1.0)]

    def special_cases(self) -> SpecialCases:
        # The exponential is the limit of an ever larger kappa.
        return {Exponential: lambda e: [Pareto(1 / (k * e.scale), k) for k in (1e9, 3.0, 0.3)]}

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array]:
        return [links[0], links[1] + log_ratio]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return np.expm1(hazard / self.kappa) / self.theta

    def log_moment(self, k: float) -> Array:
        # k! gamma(kappa - k) / gamma(kappa), whose log gammas would cancel for a large kappa.
        unit = special.gammaln(1 + k) - np.log(special.poch(self.kappa - k, k))
        return np.where((k > -1) & (k < self.kappa), unit - k * np.log(self.theta), np.inf)

    @quiet
    def mode(self) -> Array:
        return np.zeros(self.batch_shape())

    @quiet
    def hazard_limit(self) -> Array:
        return np.zeros(self.batch_shape())
