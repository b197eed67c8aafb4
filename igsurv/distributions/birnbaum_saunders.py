"""The Birnbaum-Saunders distribution."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.inverse_gaussian import InverseGaussian
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.normal import log_normal_hazard, log_normal_pdf, log_normal_sf


class BirnbaumSaunders(Distribution):
    """Fatigue life: ``(sqrt(t / theta) - sqrt(theta / t)) / beta`` is standard normal.

    Parameters
    ----------
    theta : float or array
        The median.
    beta : float or array
        The shape.
    """

    theta: Array = parameter("log", time_power=1)
    beta: Array = parameter("log")

    def _half_log(self, t: Array) -> Array:
        return 0.5 * (anp.log(t) - anp.log(self.theta))

    def _z(self, t: Array) -> Array:
        return 2 * anp.sinh(self._half_log(t)) / self.beta

    def _log_slope(self, t: Array) -> Array:
        """The log of the derivative of z in time."""
        return anp.log(anp.cosh(self._half_log(t)) / self.beta) - anp.log(t)

    def log_density(self, t: Array) -> Array:
        return log_normal_pdf(self._z(t)) + self._log_slope(t)

    def log_survival(self, t: Array) -> Array:
        return log_normal_sf(self._z(t))

    def log_cdf(self, t: Array) -> Array:
        return log_normal_sf(-self._z(t))

    def log_hazard(self, t: Array) -> Array:
        return log_normal_hazard(self._z(t)) + self._log_slope(t)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [BirnbaumSaunders(median, spread * np.sqrt(1 + spread**2 / 4))]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.theta * np.exp(-2 * np.arcsinh(self.beta * special.ndtri_exp(-hazard) / 2))

    def log_moment(self, k: float) -> Array:
        # An even mixture of an inverse Gaussian and its length-biased version.
        unit = InverseGaussian(1.0, self.beta**-2.0)
        total = np.logaddexp(unit.log_moment(k), unit.log_moment(k + 1))
        return k * np.log(self.theta) + total - np.log(2)

    @quiet
    def var(self) -> Array:
        return (self.theta * self.beta) ** 2 * (1 + 1.25 * self.beta**2)

    @quiet
    def skewness(self) -> Array:
        value = 4 * self.beta * (11 * self.beta**2 + 6) / (5 * self.beta**2 + 4) ** 1.5
        return value + np.zeros(self.batch_shape())

    @quiet
    def hazard_limit(self) -> Array:
        return 1 / (2 * self.theta * self.beta**2)
