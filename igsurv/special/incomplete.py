"""Logs of the regularised incomplete gamma and beta functions, differentiable in every argument."""

import autograd.numpy as anp

from igsurv.arrays import Array
from igsurv.special.tails import log_f_cdf, log_f_sf, log_gamma_cdf, log_gamma_sf


def standard_gamma(a: Array, x: Array) -> tuple[Array, Array]:
    """The standardised log-gamma's argument and shape."""
    root = anp.sqrt(a)
    return root * anp.log(x / a), 1 / root


def _standard_beta(a: Array, b: Array, x: Array) -> tuple[Array, Array, Array]:
    delta = anp.sqrt(1 / a + 1 / b)
    return anp.log(x * b / ((1 - x) * a)) / delta, (1 / a - 1 / b) / delta, 2 / (a + b)


def log_gammainc(a: Array, x: Array) -> Array:
    """log P(a, x), the lower tail."""
    return log_gamma_cdf(*standard_gamma(a, x))


def log_gammaincc(a: Array, x: Array) -> Array:
    """log Q(a, x), the upper tail."""
    return log_gamma_sf(*standard_gamma(a, x))


def log_betainc(a: Array, b: Array, x: Array) -> Array:
    """log I_x(a, b), the lower tail."""
    return log_f_cdf(*_standard_beta(a, b, x))


def log_betaincc(a: Array, b: Array, x: Array) -> Array:
    """log(1 - I_x(a, b)), the upper tail."""
    return log_f_sf(*_standard_beta(a, b, x))
