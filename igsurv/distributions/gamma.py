"""The gamma distribution."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.exponential import Exponential
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.log_f import LogF
from igsurv.distributions.machinery.record import parameter


class Gamma(LogF):
    """The gamma distribution, with mean ``theta * kappa``.

    Parameters
    ----------
    theta, kappa : float or array
        The scale and the shape.
    """

    theta: Array = parameter("log", time_power=1)
    kappa: Array = parameter("log")

    def _form(self) -> tuple[Array, Array, tuple[Array, ...]]:
        q = 1 / anp.sqrt(self.kappa)
        return anp.log(self.theta) + anp.log(self.kappa), q, (q,)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        # The variance of log time is trigamma(kappa), or about 1 / kappa + 1 / kappa**2.
        kappa = (1 + np.sqrt(1 + 4 * spread**2)) / (2 * spread**2)
        return [Gamma(median * np.exp(-special.digamma(kappa)), kappa)]

    def special_cases(self) -> SpecialCases:
        return {Exponential: lambda e: [Gamma(e.scale, 1.0)]}

    @quiet
    def var(self) -> Array:
        return self.kappa * self.theta**2

    @quiet
    def skewness(self) -> Array:
        return 2 / np.sqrt(self.kappa) + np.zeros(self.batch_shape())
