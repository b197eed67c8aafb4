"""The Weibull distribution."""

from typing import ClassVar

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.exponential import Exponential
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.numerical import limit_by_power
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log_sev_cdf


class Weibull(Distribution):
    """Survival ``exp(-(t / scale) ** shape)``.

    Parameters
    ----------
    scale, shape : float or array
        lifelines' ``lambda_`` and ``rho_``.
    """

    scale: Array = parameter("log", time_power=1)
    shape: Array = parameter("log")
    lifelines_names: ClassVar[dict[str, str]] = {"lambda_": "scale_", "rho_": "shape_"}

    def _log_cumulative(self, t: Array) -> Array:
        return self.shape * (anp.log(t) - anp.log(self.scale))

    def log_hazard(self, t: Array) -> Array:
        return anp.log(self.shape) - anp.log(t) + self._log_cumulative(t)

    def log_survival(self, t: Array) -> Array:
        return -anp.exp(self._log_cumulative(t))

    def log_cdf(self, t: Array) -> Array:
        return log_sev_cdf(self._log_cumulative(t))

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [Weibull(median * np.exp(0.5 * spread), 1 / spread)]

    def special_cases(self) -> SpecialCases:
        return {Exponential: lambda e: [Weibull(e.scale, 1.0)]}

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array]:
        return [links[0] - log_ratio * anp.exp(-links[1]), links[1]]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.scale * hazard ** (1 / self.shape)

    def log_moment(self, k: float) -> Array:
        return np.where(
            k > -self.shape, k * np.log(self.scale) + special.gammaln(1 + k / self.shape), np.inf
        )

    @quiet
    def mode(self) -> Array:
        return self.scale * np.maximum(1 - 1 / self.shape, 0) ** (1 / self.shape)

    @quiet
    def hazard_limit(self) -> Array:
        return limit_by_power(self.shape - 1, 1 / self.scale)
