"""The log-logistic distribution."""

from typing import ClassVar

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, softplus


class LogLogistic(Distribution):
    """Survival ``1 / (1 + (t / scale) ** shape)``.

    Parameters
    ----------
    scale, shape : float or array
        lifelines' ``alpha_``, which is the median, and ``beta_``.
    """

    scale: Array = parameter("log", time_power=1)
    shape: Array = parameter("log")
    lifelines_names: ClassVar[dict[str, str]] = {"alpha_": "scale_", "beta_": "shape_"}

    def _log_odds(self, t: Array) -> Array:
        return self.shape * (anp.log(t) - anp.log(self.scale))

    def log_survival(self, t: Array) -> Array:
        return -softplus(self._log_odds(t))

    def log_cdf(self, t: Array) -> Array:
        return -softplus(-self._log_odds(t))

    def log_hazard(self, t: Array) -> Array:
        return anp.log(self.shape) - anp.log(t) + self.log_cdf(t)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [LogLogistic(median, 1.7 / spread)]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.scale * np.exp((hazard + log1mexp(-hazard)) / self.shape)

    def log_moment(self, k: float) -> Array:
        # scale**k * x / sin(x), for x = pi k / shape.
        return np.where(
            abs(k) < self.shape, k * np.log(self.scale) - np.log(np.sinc(k / self.shape)), np.inf
        )

    @quiet
    def mode(self) -> Array:
        return self.scale * np.maximum((self.shape - 1) / (self.shape + 1), 0) ** (1 / self.shape)

    @quiet
    def hazard_limit(self) -> Array:
        return np.zeros(self.batch_shape())
