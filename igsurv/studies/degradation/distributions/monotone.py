"""When an inverse Gaussian or a gamma process has covered a distance.

Their wear only grows, so a unit has failed if its wear is beyond the distance. The reciprocal of a
unit's rate has mean ``1 / rate`` and coefficient of variation ``variation``.
"""

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, log1mexp_where
from igsurv.special.normal import log_normal_hazard, log_normal_pdf, normal_excess
from igsurv.special.tails import log_f_sf
from igsurv.studies.degradation.distributions.passage import Passage, Tails
from igsurv.studies.degradation.distributions.wiener import Crossing

# Below this shape the gamma's CDF is proportional to it, within this share times the log distance.
_LEAST_SHAPE = 1e-9
# In the standard deviations of log life: a five-point slope then errs by about 1e-10.
_STEP = 0.005


class IGPassage(Passage):
    """Wear in a time t is IG(rate * t, lambda * t**2), and the reciprocal of the rate is normal.

    That wear is the time in which a Wiener process covers t, so the tails are that process's, swapped.
    """

    lambda_: Array = parameter("log", time_power=-2)
    variation: Array = parameter(default=0.0)

    def _crossing(self, t: Array) -> Crossing:
        slowness = 1 / self.rate
        return Crossing.of(t, self.distance, slowness, 1 / self.lambda_, self.variation * slowness)

    def log_tails(self, t: Array) -> Tails:
        return self._crossing(t).log_tails()[::-1]

    def log_density(self, t: Array) -> Array:
        """The slope of the Wiener process's CDF in its distance, in which every term is positive."""
        at = self._crossing(t)
        mirror, factor = at.m + at.h, 2 * at.spread * self.lambda_ / self.distance
        slope = factor * (normal_excess(mirror) + t / at.spread)
        return log_normal_pdf(at.z) - log_normal_hazard(mirror) + anp.log(slope)

    def wear_variance(self, t: Array) -> Array:
        return self.rate**3 / self.lambda_ * t + (self.variation * self.rate * t) ** 2

    def noisier(self, variance: Array) -> Passage:
        return self.changed(lambda_=1 / (1 / self.lambda_ + variance / self.rate**3))

    @quiet
    def hazard_limit(self) -> Array:
        return np.full(self.batch_shape(), np.inf)


class GammaPassage(Passage):
    """Wear in a time t is gamma with shape ``kappa * t``, and the reciprocal of the rate is gamma.

    Over its mean, it then has an F distribution.
    """

    kappa: Array = parameter("log", time_power=-1)
    variation: Array = parameter(default=0.0)

    def log_tails(self, t: Array) -> Tails:
        # In Prentice's form of the log-F, from the reciprocals of the two gammas' shapes.
        shape, between = self.kappa * t, self.variation**2
        tiny = shape < _LEAST_SHAPE
        within = 1 / anp.where(tiny, _LEAST_SHAPE, shape)
        width = anp.sqrt(within + between)
        w = anp.log(self.distance * self.kappa / self.rate * within) / width
        # The tail away from the mode is computed, which is the CDF while the wear is short.
        side = anp.where(w > 0, 1.0, -1.0)
        q, p = (within - between) / width, 2 * within * between / (within + between)
        away = log_f_sf(side * w, side * q, p)
        log_cdf = anp.where(side > 0, away, log1mexp(away))
        log_cdf = log_cdf + anp.log(anp.where(tiny, shape / _LEAST_SHAPE, 1.0))
        log_survival = anp.where(side > 0, log1mexp(away), away)
        return log_cdf, log1mexp_where(log_cdf < -1, log_cdf, log_survival)

    def log_hazard(self, t: Array) -> Array:
        """By differences in time, which is a shape: its derivatives would need the tails' third."""
        noise = self.rate / (self.kappa * self.distance) + self.variation**2
        step = _STEP * anp.sqrt(noise / (1 + noise))
        a, b, c, d = (self.log_cumulative_hazard(t * anp.exp(k * step)) for k in (-2, -1, 1, 2))
        slope = (8 * (c - b) - (d - a)) / (12 * step)
        centre = (4 * (b + c) - (a + d)) / 6  # interpolated, which saves a fifth evaluation
        return centre + anp.log(slope) - anp.log(t)

    def wear_variance(self, t: Array) -> Array:
        return self.rate**2 / self.kappa * t + (self.variation * self.rate * t) ** 2

    def stand_in(self) -> Passage:
        return IGPassage.unchecked(
            distance=self.distance,
            rate=self.rate,
            lambda_=self.rate * self.kappa,
            variation=self.variation,
        )

    def noisier(self, variance: Array) -> Passage:
        return self.stand_in().noisier(variance)

    @quiet
    def hazard_limit(self) -> Array:
        return self.kappa * np.log1p(self.rate / (self.kappa * self.distance * self.variation**2))
