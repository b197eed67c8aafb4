"""Bessel polynomials in logs, for any degree."""

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.autodiff.primitive import tabled

# The terms are log-concave, with a variance below their mode. Those further from it than so many
# standard deviations, and so many terms more, add less than 1e-17.
_DEVIATIONS, _MARGIN = 9, 12
_LARGEST_LOG = 300  # of x: the mode has long been the last term, and n**2 x stays finite


def _log_factorial(k: Array) -> Array:
    """From a table, where that has fewer entries than ``k``."""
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
    # The ratio of successive terms is about (n**2 - k**2) x / (2 k), which is 1 at the mode.
    nx = np.nan_to_num(n * 2 * np.exp(np.minimum(log_half, _LARGEST_LOG)))
    mode = np.floor(n * nx / (1 + np.hypot(1, nx)))
    reach = np.ceil(_DEVIATIONS * np.sqrt(mode) + _MARGIN)
    n, mode, reach = n.astype(int), mode.astype(int), reach.astype(int)
    low = np.maximum(mode - reach, 0)
    count = np.minimum(mode + reach, n) + 1 - low
    # The terms of all the sums lie end to end, each with the number of the sum that owns it.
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
    slope, curvature = (mode + mean).reshape(shape), (square - mean**2).reshape(shape)
    zero = np.zeros(shape)
    return [value, zero, slope, zero, zero, curvature]
