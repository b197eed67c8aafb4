"""Bessel polynomials in logs, for any degree."""

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.autodiff.primitive import tabled

# The terms are log-concave, with a variance below their mode. Those further from it than so many
# standard deviations, and so many terms more, add less than 1e-17.
_DEVIATIONS, _MARGIN = 9, 12


def _log_factorial(k: Array) -> Array:
    if k.max() < k.size:
        return special.gammaln(np.arange(k.max() + 1) + 1.0)[k]
    return special.gammaln(k + 1.0)


@tabled
def log_bessel_polynomial(order: int, degree: Array, log_x: Array) -> list[Array]:
    """The log of K(degree + 1/2, 1 / x) / K(1/2, 1 / x), for a whole degree, which has no slope.

    It is the sum over k of (n + k)! / ((n - k)! k!) (x / 2)**k. Every term is positive, and the
    derivatives in log x are the mean and the variance of k.
    """
    shape = np.broadcast_shapes(degree.shape, log_x.shape)
    n, log_half = (np.broadcast_to(x, shape).ravel() for x in (degree, log_x - np.log(2)))
    product = np.nan_to_num(n * 2 * np.exp(np.minimum(log_half, 300)))
    mode = np.floor(n * product / (1 + np.hypot(1, product)))
    reach = np.ceil(_DEVIATIONS * np.sqrt(mode) + _MARGIN)
    n, mode, reach = n.astype(int), mode.astype(int), reach.astype(int)
    low = np.maximum(mode - reach, 0)
    count = np.minimum(mode + reach, n) + 1 - low
    first, owner = np.cumsum(count) - count, np.repeat(np.arange(len(n)), count)
    k = np.arange(len(owner)) + (low - first)[owner]
    above, below = n[owner] + k, n[owner] - k
    logs = _log_factorial(above) - _log_factorial(below) - _log_factorial(k) + k * log_half[owner]
    peak = logs[first + mode - low]
    terms, gap = np.exp(logs - peak[owner]), k - mode[owner]
    total = np.bincount(owner, terms)
    value = (peak + np.log(total)).reshape(shape)
    if order == 0:
        return [value]
    mean, square = (np.bincount(owner, terms * x) / total for x in (gap, gap * gap))
    none = np.zeros(shape)
    return [
        value,
        none,
        (mode + mean).reshape(shape),
        none,
        none,
        (square - mean**2).reshape(shape),
    ]
