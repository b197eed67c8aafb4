"""Generalized proportional hazards: the hazard is bent by a function of the hazard run up so far."""

from dataclasses import dataclass, replace

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.model.model import Block, Effect, Predicted
from igsurv.special.elementary import log1mexp_where, log1p_ratio

_EARLY = -45.0  # a log CDF below which the bend changes it by less than rounding


class GeneralizedHazards(Distribution):
    """The solution of ``dH = q(H) dA``, where A is the cumulative hazard of ``inner``.

    With v = log(1 + H) for ``"power"`` and v = H for ``"exp"``, both have q = exp(gamma v) and
    v = log(1 + c A) / c. If c < 0, every unit has failed by A = -1 / c.
    """

    inner: Distribution
    gamma: Array = parameter()
    q: str = "power"

    @property
    def _c(self) -> Array:
        return 1 - self.gamma if self.q == "power" else -self.gamma

    def _v(self, t: Array) -> tuple[Array, Array]:
        """v, and whether ``t`` lies before the end."""
        used = -self.inner.log_survival(t)
        alive = anp.logical_not(anp.logical_or(self._c * used <= -1, used == np.inf))
        used = anp.where(alive, used, 0.0)
        return used * log1p_ratio(self._c * used), alive

    def log_survival(self, t: Array) -> Array:
        v, alive = self._v(t)
        return anp.where(alive, -anp.expm1(v) if self.q == "power" else -v, -np.inf)

    def log_hazard(self, t: Array) -> Array:
        return self.inner.log_hazard(t) + self.gamma * self._v(t)[0]

    def log_cdf(self, t: Array) -> Array:
        plain = self.inner.log_cdf(t)
        return log1mexp_where(plain >= _EARLY, self.log_survival(t), plain)

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        v = np.log1p(hazard) if self.q == "power" else hazard
        return self.inner.time_at_hazard(np.where(self._c == 0, v, np.expm1(self._c * v) / self._c))

    def support_bounds(self) -> tuple[Array, Array]:
        end = self.inner.time_at_hazard(np.where(self._c < 0, -1 / self._c, np.inf))
        return self.inner.support_bounds()[0], end

    def log_never_fails(self) -> Array:
        used = -self.inner.log_never_fails()
        v = used * log1p_ratio(self._c * used)
        lasting = (used < np.inf) & (self._c * used > -1)
        return np.where(lasting, -np.expm1(v) if self.q == "power" else -v, -np.inf)


@dataclass(frozen=True)
class Bend(Effect):
    """The predictor ``gamma_`` sets how far the function ``q`` bends the hazard."""

    q: str = "power"
    refines = True
    features = frozenset()

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        first, *rest = blocks
        return [replace(first, ratio=None), Block("gamma_", runaway=1e3), *rest]

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        return GeneralizedHazards.unchecked(inner=dist, gamma=predictors["gamma_"], q=self.q)
