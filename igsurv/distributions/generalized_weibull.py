"""The power generalized Weibull distribution."""

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.numerical import limit_by_power
from igsurv.distributions.machinery.record import parameter
from igsurv.distributions.weibull import Weibull
from igsurv.special.elementary import log1mexp, log1mexp_where, softplus

_LINEAR = -40  # the log of an x so small that log(1 + x) and exp(x) - 1 are x


class GeneralizedWeibull(Distribution):
    """Survival ``exp(1 - (1 + (t / theta2) ** theta0) ** (1 / theta1))``.

    Its hazard can be monotone, bathtub-shaped or unimodal.

    Parameters
    ----------
    theta0, theta1 : float or array
        Shapes. ``theta1 = 1`` is the Weibull.
    theta2 : float or array
        The scale.
    """

    theta0: Array = parameter("log", runaway=1e6)
    theta1: Array = parameter("log")
    theta2: Array = parameter("log", time_power=1)

    def _z(self, t: Array) -> Array:
        return self.theta0 * (anp.log(t) - anp.log(self.theta2))

    def log_survival(self, t: Array) -> Array:
        return -anp.expm1(softplus(self._z(t)) / self.theta1)

    def log_hazard(self, t: Array) -> Array:
        z, log_ratio = self._z(t), anp.log(self.theta0 / self.theta1)
        return log_ratio - anp.log(t) - softplus(-z) + softplus(z) / self.theta1

    def log_cdf(self, t: Array) -> Array:
        # Early on the CDF is (t / theta2) ** theta0 / theta1, whose log does not underflow.
        leading = self._z(t) - anp.log(self.theta1)
        early = anp.logical_and(leading < _LINEAR, self._z(t) < _LINEAR)
        return log1mexp_where(anp.logical_not(early), self.log_survival(t), leading)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [GeneralizedWeibull(1 / spread, 1.0, median * np.exp(0.5 * spread))]

    def special_cases(self) -> SpecialCases:
        def embed(w: Weibull) -> list[Distribution]:
            # Each keeps the Weibull's scale as the time of cumulative hazard 1.
            return [
                GeneralizedWeibull(a * w.shape, b, w.scale * (2**b - 1) ** (-1 / (a * w.shape)))
                for a, b in ((1.0, 1.0), (3.0, 6.0), (0.7, 0.1))
            ]

        return {Weibull: embed}

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        x = self.theta1 * np.log1p(hazard)
        return self.theta2 * np.exp((x + log1mexp(-x)) / self.theta0)

    @quiet
    def hazard_limit(self) -> Array:
        return limit_by_power(self.theta0 / self.theta1 - 1, 1 / self.theta2)
