"""The standardised log-gamma and log-F densities, smooth through their normal limit.

Both are in Prentice's form, with their mode at 0. Each is a kernel, zero at the mode, plus a
constant. The log-F's shapes ``q`` and ``p`` give two rates, ``alpha - beta = q`` and
``alpha * beta = p / 2``; at ``p = 0`` it is the log-gamma with shape ``q``.
"""

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import tabled
from igsurv.special.elementary import (
    LOG_ROOT_2PI,
    exp_remainder,
    log1p_ratio,
    log_add,
    stirling_error,
)

# From this p on, the far form gives the derivatives as accurately near the mode too, and more cheaply.
_LARGE_P = 0.25
# Sizes of an exponent: where the far form takes over, and where the near one has overflowed.
_FAR_OUT, _OVERFLOWS = 100, 700
_TINY = 1e-200  # under a root, it keeps the rates and their derivatives finite at q = p = 0


def rates(q: Array, p: Array) -> tuple[Array, Array]:
    """``alpha`` and ``beta``, each without cancellation."""
    negative = q < 0
    larger = (anp.sqrt(q * q + 2 * p + _TINY) + anp.where(negative, -q, q)) / 2
    smaller = p / (2 * larger)
    return anp.where(negative, smaller, larger), anp.where(negative, larger, smaller)


def gamma_kernel(w: Array, q: Array) -> Array:
    """(1 + q w - exp(q w)) / q**2."""
    return -w * w * exp_remainder(q * w)


def gamma_constant(q: Array) -> Array:
    """The log density at the mode."""
    return -LOG_ROOT_2PI - stirling_error(q * q)


def _near_kernel(w: Array, q: Array, p: Array) -> Array:
    """`f_kernel` as ``-log(1 + k p / 2) / (p / 2)``, where k is a mean of two log-gamma kernels."""
    alpha, beta = rates(q, p)
    right = alpha / (alpha + beta) * exp_remainder(alpha * w)
    left = beta / (alpha + beta) * exp_remainder(-beta * w)
    k = (right + left) * (w * w)
    return -k * log1p_ratio(p / 2 * k)


def _far_kernel(w: Array, q: Array, p: Array) -> Array:
    """`f_kernel` as it is written, with the sum in logs."""
    alpha, beta = rates(q, p)
    left = anp.log(alpha / (alpha + beta)) - beta * w
    right = anp.log(beta / (alpha + beta)) + alpha * w
    return log_add(left, right) * (-2 / p)


_NEAR, _FAR = (
    [Derivatives(form, 0, order) for order in range(3)] for form in (_near_kernel, _far_kernel)
)


@tabled
def f_kernel(order: int, w: Array, q: Array, p: Array) -> list[Array]:
    """-log((alpha exp(-beta w) + beta exp(alpha w)) / (alpha + beta)) / (alpha beta)."""
    q, p = q[()], p[()]
    if order and np.all(p > _LARGE_P):
        return _FAR[order](w, q, p)
    rows = _NEAR[order](w, q, p)
    # The first form is exact down to p = 0 but overflows far out, where the second is safe.
    far = np.abs(w) * (np.abs(q) + np.sqrt(p)) > _FAR_OUT
    if far.any():
        alpha, beta = rates(q, p)
        far = ((alpha * w > _FAR_OUT) | (beta * w < -_FAR_OUT)) & (p > 0)
        rows[0] = np.where(np.maximum(alpha * w, -beta * w) > _OVERFLOWS, -np.inf, rows[0])
        rows = [np.where(far, a, b) for a, b in zip(_FAR[order](w, q, p), rows, strict=True)]
    return rows


def f_constant(q: Array, p: Array) -> Array:
    """The log density at the mode."""
    alpha, beta = rates(q, p)
    delta = alpha + beta
    errors = stirling_error(p / 2) - stirling_error(delta * alpha) - stirling_error(delta * beta)
    return errors - LOG_ROOT_2PI


def log_gamma_mgf(s: Array, q: Array) -> Array:
    """log E exp(s W) for the log-gamma; inf where it does not exist."""
    # log gamma(a + s / q) - log gamma(a) - (s / q) log a for a = 1 / q**2, by Stirling's formula.
    x = s * q
    log, ratio = np.log1p(x), log1p_ratio(x)
    value = s * s * (1 + x) * ratio**2 * exp_remainder(-log) - log / 2
    return np.where(x > -1, value + stirling_error(q * q / (1 + x)) - stirling_error(q * q), np.inf)
