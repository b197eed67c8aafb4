"""The Gompertz distribution as health economists use it: its hazard may rise or fall."""

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.exponential import Exponential
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, log1p_ratio, log_exprel, log_sev_cdf, softplus


class LogLinearHazard(Distribution):
    """Hazard ``rate * exp(shape * t)``, which is flexsurv's Gompertz.

    Parameters
    ----------
    rate : float or array
        The hazard at time 0.
    shape : float or array
        The slope of the log hazard, of either sign. At 0 this is the exponential. Below 0 a share
        ``exp(rate / shape)`` never fails, and the mean is infinite.
    """

    rate: Array = parameter("log", time_power=-1)
    shape: Array = parameter(time_power=-1)

    def _log_cumulative(self, t: Array) -> Array:
        """The log of ``rate * (exp(shape * t) - 1) / shape``."""
        # As it levels off, the rounding of log t would make it waver.
        late = self.shape * t < -1
        decay = anp.where(late, -self.shape, 1.0)
        levelling = log1mexp(-decay * anp.where(late, t, 1.0)) - anp.log(decay)
        return anp.log(self.rate) + anp.where(
            late, levelling, anp.log(t) + log_exprel(self.shape * t)
        )

    def log_hazard(self, t: Array) -> Array:
        return anp.log(self.rate) + self.shape * t

    def log_survival(self, t: Array) -> Array:
        return -anp.exp(self._log_cumulative(t))

    def log_cdf(self, t: Array) -> Array:
        return log_sev_cdf(self._log_cumulative(t))

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [LogLinearHazard(np.log(2) / median, 0.0)]

    def special_cases(self) -> SpecialCases:
        return {Exponential: lambda e: [LogLinearHazard(1 / e.scale, 0.0)]}

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array]:
        return [links[0] + log_ratio, links[1]]

    @quiet
    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        steady = hazard / self.rate
        # In logs where the hazard has grown much, since a tiny rate makes the product overflow.
        log_growth = np.log(self.shape) + np.log(hazard) - np.log(self.rate)
        slow = steady * log1p_ratio(np.maximum(self.shape * steady, -1.0))
        return np.where(log_growth > 0, softplus(log_growth) / self.shape, slow)

    @quiet
    def log_never_fails(self) -> Array:
        return np.where(self.shape < 0, np.divide(self.rate, self.shape), -np.inf)

    @quiet
    def mode(self) -> Array:
        peak = (np.log(self.shape) - np.log(self.rate)) / self.shape
        return np.where(self.shape > self.rate, peak, 0.0)

    @quiet
    def hazard_limit(self) -> Array:
        return np.where(self.shape == 0, self.rate, np.where(self.shape > 0, np.inf, 0.0))
