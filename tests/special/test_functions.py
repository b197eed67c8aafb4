"""Values and both derivatives of each primitive, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout
from igsurv.special import elementary, normal, wiener


def passage_cdf(m, h):
    return mp.ncdf(m - h) + mp.exp(2 * m * h) * mp.ncdf(-m - h)


def passage_sf(m, h):
    return mp.ncdf(h - m) - mp.exp(2 * m * h) * mp.ncdf(-m - h)


def stirling(z):
    return mp.loggamma(1 / z) - (1 / z - 0.5) * mp.log(1 / z) + 1 / z - mp.log(2 * mp.pi) / 2


def points(*values):
    return [(value,) for value in values]


PASSAGE = [(1e-7, 0.3), (0.4, 1e-6), (1.0, 1.1), (0.5, 9.0), (7.9, 0.05), (12.0, 0.1), (3e4, 2.0)]
CASES = [
    (elementary.log1mexp, lambda x: mp.log(-mp.expm1(x)), points(-1e-9, -0.5, -40)),
    (elementary.softplus, lambda x: mp.log1p(mp.exp(x)), points(-50, 0.3, 60)),
    (elementary.log_add, lambda x, y: mp.log(mp.exp(x) + mp.exp(y)), [(1, 2), (-30, 5)]),
    (elementary.log_sev_cdf, lambda z: mp.log(-mp.expm1(-mp.exp(z))), points(-8, 0.1, 4)),
    (
        elementary.exp_remainder,
        lambda x: (mp.expm1(x) - x) / x**2,
        points(-50, -0.26, 1e-9, 0.24, 9),
    ),
    (elementary.log1p_ratio, lambda x: mp.log1p(x) / x, points(-0.9, 1e-9, 0.019, 0.021, 1e6)),
    (elementary.stirling_error, stirling, points(1e-3, 0.079, 0.081, 1, 500)),
    (normal.log_normal_sf, lambda z: mp.log(mp.ncdf(-z)), points(-9, 0.2, 8.1, 1e6)),
    (normal.log_normal_hazard, lambda z: mp.log(mp.npdf(z) / mp.ncdf(-z)), points(-45, -2, 3, 1e5)),
    (wiener.log_passage_sf, lambda m, h: mp.log(passage_sf(m, h)), PASSAGE),
    (wiener.log_passage_cdf, lambda m, h: mp.log(passage_cdf(m, h)), PASSAGE[:-1]),
    (wiener.log_passage_ratio, lambda m, h: mp.log(passage_sf(m, h) / mp.npdf(m - h)), PASSAGE),
]


@pytest.mark.parametrize(
    ("ours", "exact", "where"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_against_mpmath(ours, exact, where):
    size = len(where[0])
    got = np.array(Derivatives(ours, 0, 2)(*np.array(where, dtype=float).T)).T
    with mp.workdps(90):
        for point, row in zip(where, got, strict=True):
            orders = [[index.count(i) for i in range(size)] for index in layout(size)]
            want = [float(mp.diff(exact, point, order, h=mp.mpf(10) ** -25)) for order in orders]
            assert_allclose(row[0], want[0], rtol=1e-12)
            # A mixed derivative that all but vanishes is held to the scale of the pure ones.
            pure = {i: abs(x) for i, x in zip(layout(size), want, strict=True) if len(set(i)) == 1}
            for index, a, b in zip(layout(size), row, want, strict=True):
                scale = np.sqrt(np.prod([pure[i, i] for i in index])) * (len(set(index)) == 2)
                assert a == pytest.approx(b, rel=1e-8, abs=1e-12 * scale), (point, index)
