"""Evaluate a costly, smooth function of one variable at many points, from its values at a few."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from igsurv.arrays import Array

_DEGREE = 31
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # with both ends, so no kink can lie beyond them
TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_BLOCK = 2048  # points whose polynomials fit in cache together


def _series_at(series: Array, x: Array) -> Array:
    """Chebyshev series, a line each, at points in [-1, 1]."""
    result = np.empty((len(series), len(x)))
    for start in range(0, len(x), _BLOCK):
        part = x[start : start + _BLOCK]
        basis = np.empty((_DEGREE + 1, len(part)))
        basis[0], basis[1], known = 1.0, part, 1
        # T[n + k] = 2 T[n] T[k] - T[n - k] doubles the degree in one step.
        while known < _DEGREE:
            count = min(known, _DEGREE - known)
            new = basis[known + 1 : known + 1 + count]
            np.multiply(2 * basis[known], basis[1 : count + 1], out=new)
            new -= basis[known - count : known][::-1]
            known += count
        result[:, start : start + _BLOCK] = series @ basis
    return result


def interpolate(
    expand: Callable[[Array, Array], tuple[Array, Array]],
    x: Array,
    pieces: list[Array],
    table: Array,
    fewest: int,
) -> Array:
    """Fill in a table of functions by points ``x``, and return the points that are still to do.

    ``pieces`` hold the positions of finite points between which the functions are smooth.
    ``expand(nodes, members)`` gets a row of nodes for each piece, and the position of one of its
    points. It returns the series (``values @ TO_SERIES``, functions by pieces by degrees), and
    which pieces those resolve. The others are halved while they have over ``fewest`` points.
    """
    left = np.ones(len(x), dtype=bool)
    while pieces := [r for r in pieces if len(r) > fewest and np.ptp(x[r]) > 0]:
        low, high = np.array([(x[rows].min(), x[rows].max()) for rows in pieces]).T
        middle, half = (high + low) / 2, (high - low) / 2
        members = np.array([rows[0] for rows in pieces])
        series, resolved = expand(middle[:, None] + half[:, None] * _NODES, members)
        smaller = []
        for i, rows in enumerate(pieces):
            place = (x[rows] - middle[i]) / half[i]
            if resolved[i]:
                for line, values in zip(table, _series_at(series[:, i], place), strict=True):
                    line[rows] = values
                left[rows] = False
            elif (place < 0).any():
                smaller += [rows[place < 0], rows[place >= 0]]
        pieces = smaller
    return np.flatnonzero(left)
