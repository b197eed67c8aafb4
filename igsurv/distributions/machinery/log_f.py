"""What the gamma, generalized gamma and generalized F share: a log-F law for log time."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import hazard_level, limit_by_power
from igsurv.special import log_f, tails
from igsurv.special.roots import solve_increasing

_LEAST_SHAPE = 1e-7  # a smaller q is drawn as this, which no sample can tell from the normal


def _draw_log_gamma(generator: np.random.Generator, q: Array, shape: tuple[int, ...]) -> Array:
    """Standardised log-gamma variates, also where a gamma variate would underflow."""
    size = np.maximum(np.abs(q), _LEAST_SHAPE)
    k = size**-2.0
    # A gamma of shape k is one of shape k + 1, times a uniform to the power 1 / k.
    logs = (
        np.log(generator.standard_gamma(k + 1, shape) / k)
        - generator.standard_exponential(shape) / k
    )
    return logs / np.copysign(size, q)


class LogF(Distribution):
    """Log time is ``location + scale * W``; W is log-gamma with one shape and log-F with two."""

    def _form(self) -> tuple[Array, Array, tuple[Array, ...]]:
        """The location, the scale and the shapes."""
        raise NotImplementedError

    def _standard(self, t: Array) -> tuple[Array, ...]:
        """The W of a time, and the shapes."""
        location, scale, shapes = self._form()
        return (anp.log(t) - location) / scale, *shapes

    @staticmethod
    def _standard_density(w: Array, q: Array, *p: Array) -> Array:
        if p:
            return log_f.f_kernel(w, q, *p) + log_f.f_constant(q, *p)
        return log_f.gamma_kernel(w, q) + log_f.gamma_constant(q)

    @staticmethod
    def _standard_survival(w: Array, q: Array, *p: Array) -> Array:
        return tails.log_f_sf(w, q, *p) if p else tails.log_gamma_sf(w, q)

    def log_density(self, t: Array) -> Array:
        return self._standard_density(*self._standard(t)) - anp.log(self._form()[1]) - anp.log(t)

    def log_survival(self, t: Array) -> Array:
        return self._standard_survival(*self._standard(t))

    def log_cdf(self, t: Array) -> Array:
        # Minus W has the same law with the opposite q.
        w, q, *p = self._standard(t)
        return self._standard_survival(-w, -q, *p)

    @classmethod
    def _standard_quantile(cls, hazard: Array, *shapes: Array) -> Array:
        """Solved once for each level and shape, however many locations there are."""
        full, *spread = np.broadcast_arrays(hazard, *shapes)
        wanted = np.flatnonzero(~np.isnan(full))
        cases, back = np.unique(
            [a.ravel()[wanted] for a in (full, *spread)], axis=1, return_inverse=True
        )

        def equation(x: Array, rows: Array) -> tuple[Array, Array]:
            target, *own = cases[:, rows]
            w = np.sinh(x)  # so that a few steps reach far into a long tail
            level, slope = hazard_level(
                cls._standard_survival(w, *own), cls._standard_density(w, *own)
            )
            return level - np.arcsinh(np.log(target)), slope * np.cosh(x)

        roots = solve_increasing(equation, np.arcsinh(-special.ndtri_exp(-cases[0])))
        w = np.full(full.size, np.nan)
        w[wanted] = np.sinh(roots)[back.ravel()]
        return w.reshape(full.shape)

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        location, scale, shapes = self._form()
        return np.exp(location + scale * self._standard_quantile(hazard, *shapes))

    def _parts(self) -> list[tuple[Array, Array]]:
        """W as a sum of independent log-gammas: each one's weight and shape."""
        q, *p = self._form()[2]
        if not p:
            return [(1.0, q)]
        alpha, beta = log_f.rates(q, *p)
        delta = alpha + beta
        return [
            (np.sqrt(alpha / delta), np.sqrt(alpha * delta)),
            (np.sqrt(beta / delta), -np.sqrt(beta * delta)),
        ]

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        location, scale, _ = self._form()
        w = sum(a * _draw_log_gamma(generator, q, shape) for a, q in self._parts())
        return np.exp(location + scale * w)

    def log_moment(self, k: float) -> Array:
        location, scale, _ = self._form()
        return k * location + sum(log_f.log_gamma_mgf(k * scale * a, q) for a, q in self._parts())

    @quiet
    def mode(self) -> Array:
        location, scale, (q, *p) = self._form()
        alpha, beta = log_f.rates(q, p[0] if p else 0.0)
        w = (np.log1p(-np.minimum(scale * alpha, 1)) - np.log1p(scale * beta)) / (alpha + beta)
        return np.exp(location + scale * w)

    @quiet
    def hazard_limit(self) -> Array:
        location, scale, (q, *p) = self._form()
        power = q / scale - 1
        if p:  # a positive p gives a tail that is a power of time, whose hazard falls as 1 / t
            power = np.where(p[0] > 0, -1.0, power)
        return limit_by_power(power, np.exp(-location) / q**2)
