"""The incomplete gamma and beta functions, and the log-F tails behind them, against mpmath."""

from functools import cache, partial

import autograd.numpy as anp
import mpmath as mp
import numpy as np
import pytest
from autograd import grad
from numpy.testing import assert_allclose
from scipy import special

from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout
from igsurv.special import tails


def log_gammaincc(a, x, side=1):
    """The log upper tail of the incomplete gamma function; with side -1, the lower."""
    root = side * anp.sqrt(a)
    return tails.log_gamma_sf(root * anp.log(x / a), 1 / root)


def log_betaincc(a, b, x, side=1):
    delta = side * anp.sqrt(1 / a + 1 / b)
    w = anp.log(x * b / ((1 - x) * a)) / delta
    return tails.log_f_sf(w, (1 / a - 1 / b) / delta, 2 / (a + b))


log_gammainc, log_betainc = partial(log_gammaincc, side=-1), partial(log_betaincc, side=-1)


def check(ours, exact, point, rtol=1e-8, digits=70):
    """Derivatives are held to the scale of the largest of their order, per unit of log argument."""
    size = len(point)
    got = np.array(Derivatives(ours, 0, 2)(*map(np.float64, point)), dtype=float)
    with mp.workdps(digits):
        orders = [[index.count(i) for i in range(size)] for index in layout(size)]
        want = np.array(
            [float(mp.diff(exact, point, order, h=mp.mpf(10) ** -18)) for order in orders]
        )
    units = np.prod(np.abs(point) ** np.array(orders), axis=1)
    assert got[0] == pytest.approx(want[0], rel=1e-10, abs=0)
    for part in (slice(1, size + 1), slice(size + 1, None)):
        assert_allclose(
            (got * units)[part],
            (want * units)[part],
            rtol=rtol,
            atol=rtol * np.abs(want * units)[part].max(),
        )


def log_of(small, large):
    return mp.log(small) if small < 0.5 else mp.log1p(-large)


def check_both(lower, upper, exact, point):
    """The two tails share mpmath's values, which are slow."""
    at = cache(lambda precision, *x: exact(*x))
    check(lower, lambda *x: log_of(*at(mp.mp.prec, *x)), point)
    check(upper, lambda *x: log_of(*at(mp.mp.prec, *x)[::-1]), point)


def gamma_tails(a, x):
    return mp.gammainc(a, 0, x, regularized=True), mp.gammainc(a, x, mp.inf, regularized=True)


def beta_tails(a, b, x):
    return mp.betainc(a, b, 0, x, regularized=True), mp.betainc(b, a, 0, 1 - x, regularized=True)


@pytest.mark.parametrize(
    "point",
    [
        (1e-3, 1e-5),
        (1e-3, 0.4),
        (0.3, 200.0),
        (1.1, 1.0),
        (2.5, 1e-9),
        (40.5, 44.0),
        (3000.5, 2500.0),
    ],
)
def test_incomplete_gamma(point):
    check_both(log_gammainc, log_gammaincc, gamma_tails, point)


@pytest.mark.parametrize(
    "point",
    [
        (0.01, 0.02, 0.3),
        (0.05, 30.0, 0.01),
        (1.1, 1.2, 0.5),
        (4.5, 0.3, 1e-9),
        (300.5, 90.5, 0.6),
        (2.5, 4e3, 0.03),
    ],
)
def test_incomplete_beta(point):
    check_both(log_betainc, log_betaincc, beta_tails, point)


def test_tails_far_below_the_smallest_float():
    with mp.workdps(40):
        assert log_gammaincc(2.5, 1e7) == pytest.approx(
            float(mp.log(gamma_tails(2.5, 1e7)[1])), rel=1e-13
        )
        assert log_gammainc(50.0, 1e-200) == pytest.approx(
            float(mp.log(gamma_tails(50, 1e-200)[0])), rel=1e-13
        )


@pytest.mark.parametrize("w", [-6.0, -0.3, 0.0, 2.0, 9.0])
@pytest.mark.parametrize("q", [0.0, 1e-12, -1e-12])
def test_the_log_gamma_is_smooth_through_its_normal_limit(w, q):
    # From the Edgeworth series: S = Q - q phi (w^2 + 2) / 6 + q^2 phi (w^5 + 2 w^3 + 6 w) / 72.
    phi, tail = float(mp.npdf(w)), float(mp.ncdf(-w))
    first, second = -phi * (w**2 + 2) / 6 / tail, phi * (w**5 + 2 * w**3 + 6 * w) / 36 / tail
    rows = Derivatives(tails.log_gamma_sf, 0, 2)(np.float64(w), np.float64(q))
    assert_allclose(
        [rows[0], rows[2], rows[5]],
        [special.log_ndtr(-w), first, second - first**2],
        rtol=1e-8,
    )


@pytest.mark.parametrize(
    "shapes", [(0.0,), (0.4,), (-3.0,), (20.0,), (0.3, 1.5), (-2.0, 1e-6), (0.5, 300.0)]
)
def test_many_points_with_shared_shapes_equal_single_points(shapes):
    function = Derivatives(tails.log_gamma_sf if len(shapes) == 1 else tails.log_f_sf, 0, 2)
    w = np.random.default_rng(0).normal(size=1500) / (1 + abs(shapes[0]) / 4)
    with np.errstate(all="ignore"):
        together = np.array(function(w, *map(np.float64, shapes)))[:, :40]
        alone = np.array(function(w[:40], *map(np.float64, shapes)))
    assert_allclose(together[0], alone[0], rtol=1e-11)
    assert_allclose(together, alone, rtol=1e-8, atol=1e-9)


def test_groups_of_points_with_their_own_shapes_equal_single_points():
    function, generator = Derivatives(tails.log_f_sf, 0, 2), np.random.default_rng(0)
    w, q = generator.normal(size=1000), generator.choice([-1, 0.5, 2], 1000, p=[0.48, 0.48, 0.04])
    together, alone = (np.array(function(w[:n], q[:n], np.float64(0.7))) for n in (1000, 60))
    assert_allclose(together[:, :60], alone, rtol=1e-8, atol=1e-9)


def test_plain_autograd_works_on_them():
    # d/da log Q(a, x) at a = 1 is exp(x) E1(x) + log(x) + Euler's constant.
    assert grad(log_gammaincc)(1.0, 2.0) == pytest.approx(
        float(mp.exp(2) * mp.e1(2) + mp.log(2) + mp.euler)
    )
