"""The generalized threshold-scale family."""

from collections.abc import Callable
from typing import Self

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.composite.shifted import binomial_moment
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import by_members, limit_by_power
from igsurv.distributions.machinery.record import parameter
from igsurv.errors import require_choice
from igsurv.inputs import as_times
from igsurv.special.elementary import log1p_ratio
from igsurv.special.quadrature import integrate
from igsurv.special.standard import LEV, LOGISTIC, NORMAL, SEV, StandardLaw

_BASES = {"sev": SEV, "normal": NORMAL, "lev": LEV, "logistic": LOGISTIC}
# For moments, in the base variable. One edge is at 0, where odd powers change sign.
_EDGES = np.sinh(np.linspace(-14, 14, 29))


class GETS(Distribution):
    """``F(t) = Phi(log(1 + sigma * z) / sigma)``, with ``z = (t - alpha) / varsigma``.

    For ``sigma > 0`` it is a log-location-scale family with a threshold, at 0 the base law itself,
    and below 0 it has an upper end. It may put probability on negative times.

    Parameters
    ----------
    alpha, varsigma : float or array
        The location and the scale.
    sigma : float or array
        The shape, of either sign.
    base : {"sev", "normal", "lev", "logistic"}
        Phi. With ``sigma > 0`` these give the three-parameter Weibull, lognormal, Frechet and
        log-logistic.
    """

    alpha: Array = parameter(time_power=1)
    sigma: Array = parameter()
    varsigma: Array = parameter("log", time_power=1)
    base: str = "sev"

    def __post_init__(self) -> None:
        require_choice("base", self.base, _BASES)
        super().__post_init__()

    @property
    def _law(self) -> StandardLaw:
        return _BASES[self.base]

    @classmethod
    @quiet
    def from_quantiles(
        cls, p1: Array, t1: Array, p2: Array, t2: Array, sigma: Array, base: str = "sev"
    ) -> Self:
        """The member with two given quantiles: Meeker and Escobar's stable form.

        Parameters
        ----------
        p1, t1, p2, t2 : float or array
            A fraction ``p1`` has failed by ``t1``, and a larger one, ``p2``, by ``t2``.
        sigma, base
            As in `GETS`.

        Returns
        -------
        GETS
        """
        t1, t2 = as_times(t1, "t1"), as_times(t2, "t2")
        if not np.all((t1 < t2) & np.isfinite(t2 - t1)):
            raise ValueError("from_quantiles needs finite times, with t1 < t2.")
        _, w1, _, w2, *_ = cls(0.0, sigma, 1.0, base).to_quantiles(p1, p2)
        varsigma = (t2 - t1) / (w2 - w1)
        return cls(t1 - varsigma * w1, sigma, varsigma, base)

    def to_quantiles(self, p1: Array, p2: Array) -> tuple[Array, Array, Array, Array, Array, str]:
        """The arguments ``(p1, t1, p2, t2, sigma, base)`` of `from_quantiles`.

        Parameters
        ----------
        p1, p2 : float or array
            Two fractions failed, the smaller first.
        """
        if not np.all(np.greater(p1, 0) & np.less(p1, p2) & np.less(p2, 1)):
            raise ValueError("The two fractions failed need 0 < p1 < p2 < 1.")
        return p1, self.ppf(p1), p2, self.ppf(p2), self.sigma, self.base

    def _at(
        self,
        function: Callable[[Array], Array],
        t: Array,
        below: float,
        above: float,
        per_time: bool = False,
    ) -> Array:
        """A function of the base variable, or its values outside the support.

        A log density or hazard is ``per_time``, and gains the log slope of that variable.
        """
        z = (t - self.alpha) / self.varsigma
        outside = self.sigma * z <= -1
        inner = anp.where(outside, 0.0, z)
        value = function(inner * log1p_ratio(self.sigma * inner))
        if per_time:
            value = value - anp.log(self.varsigma) - anp.log1p(self.sigma * inner)
        return anp.where(outside, anp.where(z < 0, below, above), value)

    def log_density(self, t: Array) -> Array:
        return self._at(self._law.log_density, t, -np.inf, -np.inf, per_time=True)

    def log_survival(self, t: Array) -> Array:
        return self._at(self._law.log_survival, t, 0.0, -np.inf)

    def log_cdf(self, t: Array) -> Array:
        return self._at(self._law.log_cdf, t, -np.inf, 0.0)

    def log_hazard(self, t: Array) -> Array:
        return self._at(self._law.log_hazard, t, -np.inf, np.inf, per_time=True)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        # The second has its threshold at 0, so that it can hold any positive data.
        return [GETS(median, sigma, median * spread, self.base) for sigma in (0.0, spread)]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        w = self._law.at_hazard(hazard)
        return self.alpha + self.varsigma * w * special.exprel(self.sigma * w)

    def support_bounds(self) -> tuple[Array, Array]:
        end = self.alpha - self.varsigma / np.where(self.sigma == 0, 1.0, self.sigma)
        return np.where(self.sigma > 0, end, -np.inf), np.where(self.sigma < 0, end, np.inf)

    def _standard_moment(self, k: float) -> Array:
        """Of (T - alpha) / varsigma, which is (exp(sigma W) - 1) / sigma for the base variable W."""

        def compute(_part: Self, sigma: Array) -> Array:
            def log_f(w: Array, rows: Array) -> Array:
                x = sigma[rows] * w
                size = np.log(np.abs(w)) + np.maximum(x, 0) + np.log(special.exprel(-np.abs(x)))
                return k * size + self._law.log_density(w)

            panels = np.exp(integrate(log_f, np.tile(_EDGES, (len(sigma), 1))).log_panels)
            return panels @ np.sign(_EDGES[1:] + _EDGES[:-1]) ** k

        low, high = self._law.mgf_bounds
        value = by_members(self, compute, self.sigma) if k else np.ones(self.batch_shape())
        value = np.where(k * self.sigma <= low, (-1) ** k * np.inf, value)
        return np.where(k * self.sigma >= high, np.inf, value)

    @quiet
    def moment(self, k: float) -> Array:
        if (k < 0 or k != int(k)) and np.all(self.support_bounds()[0] >= 0):
            return super().moment(k)
        return binomial_moment(k, self.alpha, lambda j: self.varsigma**j * self._standard_moment(j))

    @quiet
    def var(self) -> Array:
        first, second = (self._standard_moment(k) for k in (1, 2))
        return np.where(np.isinf(second), np.inf, self.varsigma**2 * (second - first**2))

    @quiet
    def skewness(self) -> Array:
        first, second, third = (self._standard_moment(k) for k in (1, 2, 3))
        central = third - 3 * first * second + 2 * first**3
        return np.where(np.isinf(third), third, central / (second - first**2) ** 1.5)

    @quiet
    def hazard_limit(self) -> Array:
        # The hazard is the base law's at w, times exp(-sigma w) / varsigma.
        law = self._law
        limit = limit_by_power(law.hazard_growth - self.sigma, law.hazard_level / self.varsigma)
        return limit + np.zeros(self.batch_shape())
