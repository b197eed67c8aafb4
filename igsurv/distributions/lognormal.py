"""The lognormal distribution."""

from typing import ClassVar

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.normal import log_normal_hazard, log_normal_pdf, log_normal_sf


class LogNormal(Distribution):
    """Log time is normal.

    Parameters
    ----------
    mu, sigma : float or array
        The mean and standard deviation of log time.
    """

    mu: Array = parameter(log_time=True)
    sigma: Array = parameter("log")
    lifelines_names: ClassVar[dict[str, str]] = {"mu_": "mu_", "sigma_": "sigma_"}

    def _z(self, t: Array) -> Array:
        return (anp.log(t) - self.mu) / self.sigma

    def log_density(self, t: Array) -> Array:
        return log_normal_pdf(self._z(t)) - anp.log(self.sigma) - anp.log(t)

    def log_survival(self, t: Array) -> Array:
        return log_normal_sf(self._z(t))

    def log_cdf(self, t: Array) -> Array:
        return log_normal_sf(-self._z(t))

    def log_hazard(self, t: Array) -> Array:
        return log_normal_hazard(self._z(t)) - anp.log(self.sigma) - anp.log(t)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [LogNormal(np.log(median), spread)]

    def fit_complete(self, t: Array, unbiased: bool = False) -> Distribution | None:
        if unbiased:
            return None
        y = np.log(t)
        return LogNormal.unchecked(
            mu=y.mean(axis=-1, keepdims=True), sigma=y.std(axis=-1, keepdims=True)
        )

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(-hazard))

    def log_moment(self, k: float) -> Array:
        return k * self.mu + (k * self.sigma) ** 2 / 2

    @quiet
    def mode(self) -> Array:
        return np.exp(self.mu - self.sigma**2)

    @quiet
    def hazard_limit(self) -> Array:
        return np.zeros(self.batch_shape())
