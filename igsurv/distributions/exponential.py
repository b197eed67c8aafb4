"""The exponential distribution."""

from typing import ClassVar

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log_sev_cdf


class Exponential(Distribution):
    """A constant hazard.

    Parameters
    ----------
    scale : float or array
        The mean.
    """

    scale: Array = parameter("log", time_power=1)
    lifelines_names: ClassVar[dict[str, str]] = {"lambda_": "scale_"}

    def log_density(self, t: Array) -> Array:
        return -anp.log(self.scale) - t / self.scale

    def log_survival(self, t: Array) -> Array:
        return -t / self.scale

    def log_cdf(self, t: Array) -> Array:
        return log_sev_cdf(anp.log(t) - anp.log(self.scale))

    def log_hazard(self, t: Array) -> Array:
        return 0 * t - anp.log(self.scale)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [Exponential(median / np.log(2))]

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array]:
        return [links[0] - log_ratio]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.scale * hazard

    def log_moment(self, k: float) -> Array:
        return k * np.log(self.scale) + (special.gammaln(1 + k) if k > -1 else np.inf)

    @quiet
    def mode(self) -> Array:
        return np.zeros(self.batch_shape())

    @quiet
    def hazard_limit(self) -> Array:
        return 1 / self.scale


# The reference for an excess over background mortality, whichever family is being fitted.
CONSTANT_HAZARD: Distribution = Exponential.unchecked()
