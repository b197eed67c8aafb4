"""What the laws of reaching a threshold share."""

from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1p_ratio
from igsurv.special.normal import normal_quantile

Tails = tuple[Array, Array]


class PassageTime(Distribution):
    """A lifetime whose two tails come from one computation."""

    def log_tails(self, t: Array) -> Tails:
        """The log CDF and the log survival function, in traceable code."""
        raise NotImplementedError

    def stand_in(self) -> "PassageTime":
        """A law in closed form that moves with the parameters nearly as this one does."""
        return self

    def log_cdf(self, t: Array) -> Array:
        return self.log_tails(t)[0]

    def log_survival(self, t: Array) -> Array:
        return self.log_tails(t)[1]

    def log_cumulative_hazard(self, t: Array) -> Array:
        """In traceable code, and finite where the CDF underflows."""
        log_cdf, log_survival = self.log_tails(t)
        early = log_cdf < -1
        small = log_cdf + anp.log(log1p_ratio(-anp.exp(anp.where(early, log_cdf, -1.0))))
        return anp.where(early, small, anp.log(-anp.where(early, -1.0, log_survival)))

    def normal_score(self, t: Array) -> Array:
        """The normal quantile of the CDF, which is nearly linear in the wear. In traceable code."""
        log_cdf, log_survival = self.log_tails(t)
        early = log_cdf < log_survival
        return anp.where(early, 1.0, -1.0) * normal_quantile(
            anp.where(early, log_cdf, log_survival)
        )

    @quiet
    def never_fails(self) -> Array:
        """The probability of never reaching the threshold."""
        return np.exp(self.log_never_fails()) + np.zeros(self.batch_shape())


class Passage(PassageTime):
    """The time in which wear covers a ``distance``, at a ``rate`` that may differ between units."""

    distance: Array = parameter("log")
    rate: Array = parameter(time_power=-1)

    def wear_variance(self, t: Array) -> Array:
        """Roughly, the variance of the wear after a time."""
        raise NotImplementedError

    def noisier(self, variance: Array) -> "Passage":
        """A `stand_in` whose wear gains so much more variance in each unit of time."""
        raise NotImplementedError

    def changed(self, **values: Any) -> Self:
        """With other values of some parameters, which are not checked."""
        return self.unchecked(**vars(self) | values)

    def log_typical_time(self) -> Array:
        by_noise = self.wear_variance(1.0) / self.distance
        return np.log(self.distance / np.where(self.rate == 0, by_noise, np.abs(self.rate)))
