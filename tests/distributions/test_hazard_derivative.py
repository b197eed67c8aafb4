"""The hazard's derivative, against mpmath, closed forms and Al-Hussaini and Abd-El-Hakim."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from igsurv import distributions as d
from igsurv.model.proportional_hazards import ProportionalHazards
from tests.catalogue import COMPOSITES, MEMBERS, THRESHOLDS

INF = np.inf
SAMPLE = [1, 2, 3, 4.5, 2.2, 7]


def passage(t, distance, drift):
    root, reflected = mp.sqrt(t), mp.exp(2 * distance * drift)
    direct = mp.ncdf((distance - drift * t) / root)
    return direct - reflected * mp.ncdf(-(distance + drift * t) / root)


SURVIVAL = [
    (d.InverseGaussian(2, 4), lambda t: passage(t, 2, 1)),
    (d.Gamma(1, 2.5), lambda t: mp.gammainc(2.5, t)),
    (d.LogNormal(0, 2), lambda t: mp.ncdf(-mp.log(t) / 2)),
    (d.BirnbaumSaunders(1, 1), lambda t: mp.ncdf((1 - t) / mp.sqrt(t))),
    (d.EGENG.from_stacy(1, 0.75, 3), lambda t: mp.gammainc(3, t**0.75)),
    (d.GENF.burr_xii(0, 0.5, 3), lambda t: (1 + t * t / 3) ** -3),
    (d.TwoLevelWear(1, 2, 3, 1), lambda t: passage(t, 1, 1) + 3 * passage(t, 3, 1)),
    (
        d.Mixture([d.InverseGaussian(1, 1), d.Weibull(1, 3), d.Gamma(1, 2)], [0.25, 0.5, 0.25]),
        lambda t: passage(t, 1, 1) + 2 * mp.exp(-(t**3)) + (1 + t) * mp.exp(-t),
    ),
    (ProportionalHazards(d.Gamma(1, 2.5), np.log(3)), lambda t: mp.gammainc(2.5, t) ** 3),
]


@pytest.mark.parametrize(("dist", "survival"), SURVIVAL, ids=[repr(x) for x, _ in SURVIVAL])
def test_it_matches_mpmath_far_into_both_tails(dist, survival):
    times = [0.02, 0.7, 5, 100, 3e3, 3e4, 1e6, 1e9]
    with mp.workdps(120):
        expected = [
            float(-mp.diff(lambda x: mp.log(survival(x)), mp.mpf(t), 2, h=mp.mpf("1e-20")))
            for t in times
        ]
    assert_allclose(dist.hazard_derivative(times), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "dist", [*MEMBERS, *COMPOSITES, *THRESHOLDS, d.MLPD(SAMPLE), d.MVUE(SAMPLE)], ids=repr
)
def test_it_is_the_slope_of_the_hazard(dist):
    t = dist.ppf([0.02, 0.3, 0.5])
    expected = (dist.hazard(t * (1 + 1e-6)) - dist.hazard(t * (1 - 1e-6))) / (2e-6 * t)
    assert_allclose(dist.hazard_derivative(t), expected, rtol=1e-6)


@pytest.mark.parametrize("alpha", [0.25, 3.0])
def test_the_papers_limits(alpha):
    p, q, late = 0.3, 0.7, 5 / (2 * 2**2)
    shapes = np.array([0.5, 0.99, 1, 1.01, 1.5, 2, 2.01, 4])
    dist = d.Mixture([d.InverseGaussian(2, 5), d.Weibull(alpha, shapes)], [p, q])
    assert_allclose(dist.hazard(0), [INF, INF, q / alpha, 0, 0, 0, 0, 0])
    assert_allclose(dist.hazard(INF), [0, 0, min(late, 1 / alpha), *[late] * 5])
    assert_allclose(
        dist.hazard_derivative(0), [-INF, -INF, -p * q / alpha**2, INF, INF, 2 * q / alpha**2, 0, 0]
    )
    assert_allclose(dist.hazard_derivative(INF), 0)


@pytest.mark.parametrize(
    ("dist", "expected"),
    [
        (d.InverseGaussian(2, 5), [0, 0]),
        (d.EGENG(1, 0.8, -2), [0, 0]),
        (d.Weibull(2, 1), [0, 0]),
        (d.Weibull(2, 2), [0.5, 0.5]),
        (d.Weibull(2, 3), [0, INF]),
        (d.Gamma(2, 2), [0.25, 0]),
        (d.LogLogistic(2, 1), [-0.25, 0]),
        (d.Pareto(3, 1.5), [-13.5, 0]),
        (d.GompertzMakeham.from_rates(0.1, 3, 1), [0.3, INF]),
        (d.Shifted(d.Weibull(2, 2), 1e6), [0.5, 0.5]),
        (d.GETS(10, 0.5, 1), [0.5, 0.5]),
        (d.GETS(10, 1, 1, "logistic"), [-1, 0]),
        (d.GETS(10, 0, 2, "normal"), [0, 0.25]),
        (d.GETS(10, -0.2, 1), [0, INF]),
        (d.Mixture([d.Exponential(1)], [0.75], never_fails=0.25), [-0.1875, 0]),
        (d.Mixture([d.Weibull(1, 2), d.Weibull(2, 2)], [0.5, 0.5]), [1.25, 0.5]),
        (d.StandbySystem(d.Exponential(1), 0.5, 2), [1.5, 0]),
    ],
    ids=repr,
)
def test_limits_at_the_ends_of_the_support(dist, expected):
    assert_allclose(dist.hazard_derivative(dist.support_bounds()), expected, rtol=1e-7)


def test_extreme_times_give_no_rounding_noise():
    times = np.array([-1, 1e-300, 1e-20, 1e20, 1e170])
    assert_allclose(d.InverseGaussian(2, 5).hazard_derivative(times), 0, atol=1e-39)
    assert_allclose(d.TwoLevelWear(1, 2, 3, 1).hazard_derivative(times), 0, atol=1e-39)
    assert_allclose(d.LogLogistic(1, 1).hazard_derivative(times), [0, -1, -1, -1e-40, 0])
    assert_allclose(d.Weibull(1, 0.5).hazard_derivative(times[2:]), -(times[2:] ** -1.5) / 4)


def test_a_standby_system_answers_only_where_its_tables_are_exact():
    times, system = np.array([0.01, 1, 300]), d.StandbySystem(d.Exponential(1), 0, 2)
    assert_allclose(system.hazard_derivative(times), (1 + times) ** -2, rtol=1e-6)
    assert np.isnan(system.hazard_derivative(3000))
    assert np.isnan(d.StandbySystem(d.Weibull(1, 2), 1, 2).hazard_derivative(INF))


def test_a_family_that_autograd_cannot_follow_is_differenced():
    class Rayleigh(d.Distribution):
        scale: float = d.parameter("log", time_power=1)

        def log_density(self, t):
            return stats.rayleigh.logpdf(t, scale=self.scale)

        def log_survival(self, t):
            return stats.rayleigh.logsf(t, scale=self.scale)

    assert_allclose(Rayleigh(2).hazard_derivative([0, 0.1, 3, 50]), 0.25, rtol=1e-7)


def test_times_broadcast_against_parameters():
    times, scale = np.array([[0], [1e-12], [3], [INF]]), np.array([1.0, 2, 5])
    assert_allclose(d.LogLogistic(scale, 1).hazard_derivative(times), -((scale + times) ** -2))
    assert_allclose(d.Weibull(scale, 2).hazard_derivative(times), np.tile(2 / scale**2, (4, 1)))
    assert isinstance(d.Weibull(1, 2).hazard_derivative(1), float)
