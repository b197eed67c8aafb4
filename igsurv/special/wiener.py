"""Tails of the time at which a drifting Wiener process first crosses a level.

With m = drift * sqrt(t) >= 0, h = distance / sqrt(t), R Mills' ratio and phi the normal density::

    survival = phi(m - h) * (R(m - h) - R(m + h))
    CDF      = phi(m - h) * (R(h - m) + R(m + h))

Neither overflows. The smaller of the two is computed, and the other is its complement.
"""

from collections.abc import Callable

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import complement, complement_where, tabled
from igsurv.special.normal import log_normal_pdf, mills_moments

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# At the median h - m is 0.67 without drift, and tends to 0.5 / m with much. So this over 1 + m is
# near it for every drift, which is all that choosing the smaller tail needs.
_MEDIAN_GAP = 0.6
# With h below this share of 1 + m, R(m - h) - R(m + h) would lose two digits or more, whereas
# four Gauss nodes integrate its derivative to rounding error.
_CANCELS = 0.01


def _bracket(order: int, m: Array, h: Array) -> tuple[Array, list[Array]]:
    """Where survival is the smaller tail, and the table of the log of that tail's bracket."""
    late = h - m < _MEDIAN_GAP / (1 + m)
    sign = 2.0 * late - 1.0
    near, far = mills_moments(sign * (m - h), order), mills_moments(m + h, order)
    # Each derivative of the bracket is a difference or a sum of these moments.
    gaps = [a - (b if n % 2 else sign * b) for n, (a, b) in enumerate(zip(near, far, strict=True))]
    close = np.flatnonzero(late & (h < _CANCELS * (1 + m)))
    if close.size:
        points = m[close, None] + h[close, None] * _NODES
        slopes = mills_moments(points.ravel(), order + 1)[1:]
        for gap, slope in zip(gaps, slopes, strict=True):
            gap[close] = h[close] * (slope.reshape(points.shape) @ _WEIGHTS)
    rows = [np.log(gaps[0])]
    if close.size:  # the product may underflow where its factors do not
        rows[0][close] = np.log(h[close]) + np.log(slopes[0].reshape(points.shape) @ _WEIGHTS)
    if order:
        by_m, by_h = -sign * gaps[1] / gaps[0], sign * (near[1] + far[1]) / gaps[0]
        rows += [by_m, by_h]
    if order == 2:
        same, mixed = gaps[2] / gaps[0], -(near[2] + sign * far[2]) / gaps[0]
        rows += [same - by_m * by_m, mixed - by_m * by_h, same - by_h * by_h]
    return late, rows


def _add_density(rows: list[Array], a: Array, sign: float) -> list[Array]:
    """Add the table of log phi(a), for a = m - h, or with a negative sign take it away."""
    terms = [log_normal_pdf(a), -a, a, -1.0, 1.0, -1.0]
    return [row + term if sign > 0 else row - term for row, term in zip(rows, terms, strict=False)]


def _survival(order: int, m: Array, h: Array, survival: bool = True) -> list[Array]:
    late, rows = _bracket(order, m, h)
    small = _add_density(rows, m - h, 1)
    return list(complement_where(late != survival, small, 2))


def _ratio(order: int, m: Array, h: Array) -> list[Array]:
    late, rows = _bracket(order, m, h)
    early = _add_density(complement(_add_density(rows, m - h, 1), 2), m - h, -1)
    return [np.where(late, a, b) for a, b in zip(rows, early, strict=True)]


def _flat(
    table: Callable[..., list[Array]], order: int, m: Array, h: Array, *rest: bool
) -> list[Array]:
    """Apply a table of 1-d arguments to any shape."""
    m, h = np.broadcast_arrays(m, h)
    return [row.reshape(m.shape) for row in table(order, m.ravel(), h.ravel(), *rest)]


@tabled
def log_passage_sf(order: int, m: Array, h: Array) -> list[Array]:
    """The log probability that the level has not been reached."""
    return _flat(_survival, order, m, h)


@tabled
def log_passage_cdf(order: int, m: Array, h: Array) -> list[Array]:
    """The log probability that the level has been reached."""
    return _flat(_survival, order, m, h, False)


@tabled
def log_passage_ratio(order: int, m: Array, h: Array) -> list[Array]:
    """log(survival / phi(m - h)), which gives the hazard without a difference of huge logs."""
    return _flat(_ratio, order, m, h)
