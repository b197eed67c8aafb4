"""The first passage of a Wiener process whose drift is normal."""

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.first_passage import FirstPassage
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, log1mexp_where, log_add
from igsurv.special.normal import log_normal_hazard, log_normal_pdf, log_normal_sf
from igsurv.studies.degradation.distributions.passage import Passage, Tails

# Above this h, the derivatives of m - h lose digits as h**2, and the reflected term is only a
# correction to the normal one.
_STEEP = 20.0


class Crossing(NamedTuple):
    """The ``m`` and ``h`` of `special.wiener`, which a normal drift only shifts.

    ``z`` is ``m - h`` without cancellation: the mean wear less the distance, over its ``spread``.
    """

    m: Array
    h: Array
    z: Array
    spread: Array

    @classmethod
    def of(cls, distance: Array, t: Array, drift: Array, noise: Array, sd: Array) -> "Crossing":
        """``noise`` is the variance in a unit of time, and ``sd`` that of the drift."""
        root, width = anp.sqrt(t), anp.sqrt(noise + sd * sd * t)
        return cls(
            (drift + sd * sd * distance / noise) * root / width,
            distance * width / (noise * root),
            (drift * root - distance / root) / width,
            root * width,
        )

    def log_tails(self) -> Tails:
        """The log probabilities that the distance has been covered, and that it has not."""
        # The textbook form, in which the reflected term is phi(z) over the normal hazard at m + h.
        steep = anp.where(self.m > 0, self.h, 0.0) > _STEEP
        z, mirror = anp.where(steep, self.z, 0.0), anp.where(steep, self.m + self.h, 1.0)
        far = log_normal_hazard(mirror)
        covered = log_add(log_normal_sf(-z), log_normal_pdf(z) - far)
        short = log_normal_sf(z) + log1mexp(log_normal_hazard(z) - far)
        covered = log1mexp_where(short < -1, short, covered)
        plain = FirstPassage.unchecked(
            distance=anp.where(steep, 1.0, self.h), drift=anp.where(steep, 1.0, self.m)
        )
        return (
            anp.where(steep, covered, plain.log_cdf(1.0)),
            anp.where(steep, short, plain.log_survival(1.0)),
        )


class WienerPassage(Passage):
    """The drift has mean ``rate`` and standard deviation ``rate_sd``.

    A drift may be negative, so unless ``rate_sd`` is 0 some units never fail and the mean is infinite.
    """

    sigma: Array = parameter("log", time_power=-0.5)
    rate_sd: Array = parameter(time_power=-1, default=0.0)

    def _crossing(self, t: Array) -> Crossing:
        return Crossing.of(self.distance, t, self.rate, self.sigma**2, self.rate_sd)

    def _alike(self) -> FirstPassage:
        """The law if all units had the mean drift."""
        return FirstPassage.unchecked(
            distance=self.distance / self.sigma, drift=self.rate / self.sigma
        )

    def log_tails(self, t: Array) -> Tails:
        return self._crossing(t).log_tails()

    def log_density(self, t: Array) -> Array:
        at = self._crossing(t)
        return anp.log(self.distance) - anp.log(t) - anp.log(at.spread) + log_normal_pdf(at.z)

    def log_never_fails(self) -> Array:
        # The crossing has a limit as time grows, which is set by the spread of the drift.
        sd = np.where(self.rate_sd == 0, 1.0, np.abs(self.rate_sd))
        z, h = self.rate / sd, self.distance * sd / self.sigma**2
        limit = Crossing(z + h, h, z, np.inf).log_tails()[1]
        return np.where(self.rate_sd == 0, self._alike().log_never_fails(), limit)

    def wear_variance(self, t: Array) -> Array:
        return self.sigma**2 * t + (self.rate_sd * t) ** 2

    def noisier(self, variance: Array) -> Passage:
        return self.changed(sigma=anp.sqrt(self.sigma**2 + variance))

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        drawn = self.changed(rate=generator.normal(self.rate, np.abs(self.rate_sd), shape))
        return drawn._alike().draw_lifetimes(generator, shape)

    @quiet
    def hazard_limit(self) -> Array:
        return np.where(self.rate_sd == 0, self._alike().hazard_limit(), 0.0)
