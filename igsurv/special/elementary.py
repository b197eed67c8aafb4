"""Elementary functions whose obvious formulas cancel or overflow.

Where a formula cancels near 0, a power series takes over. Just beyond each series' radius, the
formula keeps about 12 digits or more, and its second derivative 9.
"""

import math
from functools import reduce

import autograd.numpy as anp
import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from igsurv.arrays import Array
from igsurv.autodiff.primitive import complement, tabled

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# Below this log, a number is lost in rounding beside 1.
LOG_EPSILON = -36
_LARGEST_LOG = 700  # the exponential of a little more overflows


def _with_derivatives(coefficients: list[float]) -> Array:
    """A power series and its two derivatives, as columns with the highest power first."""
    series = [polynomial.polyder(coefficients, order) for order in range(3)]
    return np.transpose([np.pad(x, (0, order))[::-1] for order, x in enumerate(series)])


def _patch(rows: list[Array], near: Array, x: Array, series: Array) -> list[Array]:
    """Replace a table by a power series where ``near`` holds."""
    if not near.any():
        return rows
    if not x.ndim:
        point = float(x)  # plain floats are far quicker than numpy's
        columns = series.T[: len(rows)].tolist()
        return [np.float64(reduce(lambda total, c: total * point + c, cs)) for cs in columns]
    at = np.nonzero(near) if x.ndim == 1 else near  # positions are faster than a mask
    small, (first, *middle, last) = x[at], series[:, : len(rows), None]
    total = first * small
    for coefficients in middle:
        total += coefficients
        total *= small
    total += last
    for row, line in zip(rows, total, strict=True):
        row[at] = line
    return rows


@tabled
def log1mexp(order: int, x: Array) -> list[Array]:
    """log(1 - exp(x)) for x <= 0."""
    return complement([x, 1.0, 0.0][: order + 1], 1)


def log1mexp_where(chosen: Array, x: Array, otherwise: Array) -> Array:
    """`log1mexp` of x where ``chosen``, and ``otherwise`` elsewhere, in traceable code.

    Elsewhere x may be 0, and the infinite derivative there must not reach the result.
    """
    return anp.where(chosen, log1mexp(anp.where(chosen, x, -1.0)), otherwise)


@tabled
def softplus(order: int, x: Array) -> list[Array]:
    """log(1 + exp(x))."""
    small = np.exp(-np.abs(x))
    value = np.maximum(x, 0) + np.log1p(small)
    if order == 0:
        return [value]
    return [value, np.where(x > 0, 1, small) / (1 + small), small / (1 + small) ** 2]


@tabled
def log_add(order: int, x: Array, y: Array) -> list[Array]:
    """log(exp(x) + exp(y)); either may be -inf."""
    value = np.logaddexp(x, y)
    if order == 0:
        return [value]
    gap = np.where(x == y, 0.0, x - y)
    p, q = special.expit(gap), special.expit(-gap)
    both = p * q
    return [value, p, q, both, -both, both]


@tabled
def log_sev_cdf(order: int, z: Array) -> list[Array]:
    """log(1 - exp(-exp(z))): the log CDF, given the log cumulative hazard."""
    hazard = np.exp(np.minimum(z, _LARGEST_LOG))
    value = np.where(z < LOG_EPSILON, z, log1mexp(-hazard))
    if order == 0:
        return [value]
    slope = 1 / special.exprel(hazard)
    return [value, slope, slope * (1 - hazard - slope)]


_EXP_RADIUS = 0.25
_EXP_SERIES = _with_derivatives([1 / math.factorial(k + 2) for k in range(12)])


@tabled
def exp_remainder(order: int, x: Array) -> list[Array]:
    """(exp(x) - 1 - x) / x**2, which is 1/2 at zero."""
    inverse = 1 / x
    first = np.expm1(x) * inverse
    rows = [(first - 1) * inverse]
    if order:
        rows.append(rows[0] + (1 - 2 * rows[0]) * inverse)
    if order == 2:
        rows.append(rows[1] - (rows[1] * 3 - rows[0]) * inverse)
    return _patch(rows, np.abs(x) < _EXP_RADIUS, x, _EXP_SERIES)


_LOG_EXPREL_SERIES = _with_derivatives(
    [0.0, 0.5] + [b / (k * math.factorial(k)) for k, b in enumerate(special.bernoulli(14)) if k > 1]
)


@tabled
def log_exprel(order: int, x: Array) -> list[Array]:
    """log((exp(x) - 1) / x), which is 0 at zero."""
    size = np.minimum(np.abs(x), np.finfo(float).max)
    share = -np.expm1(-size)
    rows = [np.maximum(x, 0) + np.log(share) - np.log(size)]
    if order:
        rows += [-1 / np.expm1(-x) - 1 / x, 1 / size / size - np.exp(-size) / share**2]
    return _patch(rows, size < _EXP_RADIUS, x, _LOG_EXPREL_SERIES)


_LOG_RADIUS = 0.02
_LOG_SERIES = _with_derivatives([(-1) ** k / (k + 1) for k in range(10)])


@tabled
def log1p_ratio(order: int, x: Array) -> list[Array]:
    """log(1 + x) / x, which is 1 at zero."""
    inverse = 1 / x
    rows = [np.log1p(x) * inverse]
    if order:
        slope = 1 / (1 + x)
        rows.append((slope - rows[0]) * inverse)
        rows.append((-slope * slope - 2 * rows[1]) * inverse)
    return _patch(rows, np.abs(x) < _LOG_RADIUS, x, _LOG_SERIES)


_STIRLING_RADIUS = 0.08
_STIRLING_SERIES = _with_derivatives(
    [0.0] + [b / (k * (k - 1)) for k, b in enumerate(special.bernoulli(16)) if k > 1]
)


@tabled
def stirling_error(order: int, z: Array) -> list[Array]:
    """What Stirling's formula leaves out of log gamma(1 / z); smooth down to z = 0."""
    x = 1 / z
    rows = [special.gammaln(x) - (x - 0.5) * np.log(x) + x - LOG_ROOT_2PI]
    if order:
        first = special.digamma(x) - np.log(x) + z / 2
        second = special.zeta(2, x) - z - z * z / 2
        rows += [-first * x * x, (second * x + 2 * first) * x**3]
    return _patch(rows, z < _STIRLING_RADIUS, z, _STIRLING_SERIES)
