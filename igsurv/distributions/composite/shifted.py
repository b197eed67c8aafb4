"""A distribution with a threshold."""

from collections.abc import Callable

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.inputs import as_times


def binomial_moment(k: float, offset: Array, raw: Callable[[float], Array]) -> Array:
    """E[(offset + Y) ** k], given a function for the moments of Y."""
    if k < 0 or k != int(k):
        raise ValueError(
            "A distribution that allows negative times has moments only of whole, positive order."
        )
    top = raw(k)
    total = sum(special.comb(k, j) * offset ** (k - j) * raw(j) for j in range(int(k) + 1))
    return np.where(np.isinf(top), top, total)


class Shifted(Distribution):
    """``gamma`` plus a lifetime: nothing fails before the threshold.

    Parameters
    ----------
    dist : Distribution
        The time beyond the threshold.
    gamma : float or array
        The threshold. If it is negative, some of the probability lies before time 0.
    """

    dist: Distribution
    gamma: Array = parameter(time_power=1)

    def __post_init__(self) -> None:
        if not isinstance(self.dist, Distribution):
            raise TypeError(
                f"Shifted needs a distribution with its parameters, such as Weibull(1, 2); got {self.dist!r}."
            )
        super().__post_init__()

    def _beyond(self, method: Callable[[Array], Array], t: Array, before: float) -> Array:
        early = t <= self.gamma
        return anp.where(early, before, method(anp.where(early, 1.0, t - self.gamma)))

    def log_density(self, t: Array) -> Array:
        return self._beyond(self.dist.log_density, t, -np.inf)

    def log_survival(self, t: Array) -> Array:
        return self._beyond(self.dist.log_survival, t, 0.0)

    def log_cdf(self, t: Array) -> Array:
        return self._beyond(self.dist.log_cdf, t, -np.inf)

    def log_hazard(self, t: Array) -> Array:
        return self._beyond(self.dist.log_hazard, t, -np.inf)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [Shifted(member, 0.0) for member in self.dist.starts(median, spread)]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.gamma + self.dist.inverse_cumulative_hazard(hazard)

    def support_bounds(self) -> tuple[Array, Array]:
        low, high = self.dist.support_bounds()
        return self.gamma + low, self.gamma + high

    def _log_density_at_start(self) -> Array:
        return self.dist.logpdf(self.dist.support_bounds()[0])

    def log_never_fails(self) -> Array:
        return self.dist.log_never_fails()

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.gamma + self.dist.draw_lifetimes(generator, shape)

    def log_moment(self, k: float) -> Array:
        if k > 0 and k == int(k):
            return np.log(self.moment(k))
        if np.all(self.support_bounds()[0] >= 0):
            return super().log_moment(k)
        return binomial_moment(k, self.gamma, self.dist.moment)

    @quiet
    def moment(self, k: float) -> Array:
        if k >= 0 and k == int(k):
            return binomial_moment(k, self.gamma, self.dist.moment)
        return super().moment(k)

    @quiet
    def var(self) -> Array:
        return self.dist.var() + 0 * self.gamma

    @quiet
    def skewness(self) -> Array:
        return self.dist.skewness() + 0 * self.gamma

    @quiet
    def mode(self) -> Array:
        return self.dist.mode() + self.gamma

    @quiet
    def hazard_derivative(self, t: Array) -> Array:
        return self.dist.hazard_derivative(as_times(t) - self.gamma)

    @quiet
    def hazard_limit(self) -> Array:
        return self.dist.hazard_limit() + 0 * self.gamma
