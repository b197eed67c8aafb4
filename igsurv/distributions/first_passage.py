"""The first hitting time of a Wiener process whose drift has either sign."""

from typing import Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.inverse_gaussian import InverseGaussian
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, log1mexp_where, log_add
from igsurv.special.normal import log_normal_pdf
from igsurv.special.wiener import log_passage_cdf, log_passage_ratio, log_passage_sf


class FirstPassage(Distribution):
    """The time at which a Wiener process with unit diffusion has covered a distance.

    Parameters
    ----------
    distance : float or array
        From the start to the threshold.
    drift : float or array
        Towards the threshold. If positive this is ``InverseGaussian(distance / drift,
        distance**2)``; if negative, a fraction of the units never fails.

    Examples
    --------
    >>> float(FirstPassage(distance=1, drift=-0.5).never_fails().round(6))
    0.632121
    """

    distance: Array = parameter("log", time_power=0.5)
    drift: Array = parameter(time_power=-0.5)

    @classmethod
    def from_wiener(cls, threshold: Array, start: Array, drift: Array, sigma: Array) -> Self:
        """The first passage of ``start + drift * t + sigma * W(t)`` through ``threshold``.

        The threshold may lie on either side of the start.

        Parameters
        ----------
        threshold, start : float or array
            The level at which a unit fails, and its level at time 0.
        drift, sigma : float or array
            The mean and the standard deviation of the level's change in a unit of time.

        Returns
        -------
        FirstPassage
        """
        gap = np.subtract(threshold, start, dtype=float)
        if not np.all(np.asarray(sigma) > 0):
            raise ValueError("sigma must be positive.")
        if np.any(gap == 0):
            raise ValueError("The process must not start at its threshold.")
        return cls(np.abs(gap) / sigma, np.sign(gap) * drift / sigma)

    def _reflected(self, t: Array) -> tuple[Array, Array, Array]:
        """The m and h of `special.wiener` for the units that fail, and the log of their share.

        They fail as if the drift were positive.
        """
        root, away = anp.sqrt(t), self.drift < 0
        speed = anp.where(away, -self.drift, self.drift)
        log_share = anp.where(away, 2 * self.drift * self.distance, 0.0)
        return speed * root, self.distance / root, log_share

    def log_density(self, t: Array) -> Array:
        root = anp.sqrt(t)
        z = self.drift * root - self.distance / root
        return anp.log(self.distance) - 1.5 * anp.log(t) + log_normal_pdf(z)

    def log_cdf(self, t: Array) -> Array:
        m, h, log_share = self._reflected(t)
        return log_share + log_passage_cdf(m, h)

    def log_survival(self, t: Array) -> Array:
        m, h, log_share = self._reflected(t)
        away, log_cdf = log_share < 0, self.log_cdf(t)
        # The survivors are those that will fail later, and those that never will.
        later = log_share + log_passage_sf(m, h)
        never = log1mexp(anp.where(away, log_share, -1.0))
        survivors = anp.where(away, log_add(never, later), later)
        # While few have failed, that sum is too close to 1 to keep the digits of its log.
        return log1mexp_where(log_cdf < -1, log_cdf, survivors)

    def log_hazard(self, t: Array) -> Array:
        m, h, log_share = self._reflected(t)
        towards = anp.log(self.distance) - 1.5 * anp.log(t) - log_passage_ratio(m, h)
        return anp.where(log_share < 0, self.log_density(t) - self.log_survival(t), towards)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        mu, lambda_ = InverseGaussian.unchecked().starts(median, spread)[0].parameter_values()
        return [FirstPassage(np.sqrt(lambda_), np.sqrt(lambda_) / mu)]

    def _failing(self) -> InverseGaussian:
        """The lifetime of the units that fail."""
        return InverseGaussian.unchecked(
            mu=self.distance / np.abs(self.drift), lambda_=self.distance**2
        )

    def log_typical_time(self) -> Array:
        return self._failing().log_typical_time()

    def log_never_fails(self) -> Array:
        return log1mexp(2 * self.distance * np.minimum(self.drift, 0))

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        times = self._failing().draw_lifetimes(generator, shape)
        return np.where(generator.random(shape) < self.never_fails(), np.inf, times)

    def log_moment(self, k: float) -> Array:
        log_share = 2 * self.distance * np.minimum(self.drift, 0)
        return np.where(
            (log_share < 0) & (k > 0), np.inf, log_share + self._failing().log_moment(k)
        )

    @quiet
    def never_fails(self) -> Array:
        """The probability of never reaching the threshold."""
        return np.exp(self.log_never_fails())

    @quiet
    def mode(self) -> Array:
        return self._failing().mode()

    @quiet
    def hazard_limit(self) -> Array:
        return np.maximum(self.drift, 0) ** 2 / 2 + np.zeros(self.batch_shape())
