import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from igsurv import distributions as d
from igsurv.distributions import StandbySystem
from tests.catalogue import FAMILIES

FRACTIONS = np.array([1e-30, 1e-9, 1e-3, 0.4])


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (2, [0.0115251319, 0.5285821164, 0.9264172603]),
        (3, [0.0002795148, 0.2839012301, 0.8490412004]),
        (4, [4.950975e-06, 0.1363973409, 0.7569280254]),
    ],
)
def test_values_found_by_direct_quadrature(units, expected):
    assert_allclose(
        StandbySystem(d.InverseGaussian(1, 2), 0.4, units).cdf([0.5, 1.5, 3]), expected, rtol=1e-6
    )


@pytest.mark.parametrize("phi", [0.01, 1, 30, 1000])
@pytest.mark.parametrize("units", [2, 5])
def test_cold_inverse_gaussian_lives_add_up(phi, units):
    system, exact = (
        StandbySystem(d.InverseGaussian(3, 3 * phi), 0, units),
        d.InverseGaussian(3 * units, 3 * phi * units**2),
    )
    t = np.r_[exact.ppf(FRACTIONS), exact.isf(FRACTIONS)]
    for method in ("cdf", "sf", "pdf", "hazard"):
        assert_allclose(getattr(system, method)(t), getattr(exact, method)(t), rtol=1e-6)


@pytest.mark.parametrize(
    "unit",
    [
        *FAMILIES.values(),
        d.InverseGaussian(1, 0.01),
        d.InverseGaussian(1, 1000),
        d.Weibull(1, 0.3),
        d.FirstPassage(1, -0.3),
    ],
    ids=repr,
)
def test_hot_spares_give_the_longest_life(unit):
    t = unit.ppf(np.array([1e-3, 0.1, 0.8, 1 - 1e-9]) * unit.cdf(np.inf))
    system = StandbySystem(unit, 1, 3)
    assert_allclose(system.cdf(t), unit.cdf(t) ** 3, rtol=1e-6)
    assert_allclose(system.sf(t), -np.expm1(3 * unit.logcdf(t)), rtol=1e-6)
    assert system.cdf(np.inf) == pytest.approx(unit.cdf(np.inf) ** 3)


@pytest.mark.parametrize("r", [0, 0.3, 1, 2])
def test_exponential_units_have_a_closed_form(r):
    system, t = StandbySystem(d.Exponential(2), r, 4), np.array([0.02, 1, 6, 60])
    # A sum of exponentials with rates (1 + j r) / 2.
    exact = (
        stats.gamma(4, scale=2).cdf(t)
        if r == 0
        else stats.beta(4, 1 / r).cdf(-np.expm1(-r * t / 2))
    )
    assert_allclose(system.cdf(t[:3]), exact[:3], rtol=1e-6)
    rates = (1 + r * np.arange(4)) / 2
    assert_allclose(
        [system.mean(), system.var()], [np.sum(1 / rates), np.sum(rates**-2)], rtol=1e-6
    )
    assert_allclose(system.ppf(exact[:3]), t[:3], rtol=1e-6)
    assert system.hazard(1e6) == pytest.approx(0.5, rel=0.01)


def test_a_separate_warm_distribution():
    hot, t = d.InverseGaussian(1, 2), np.array([0.5, 1.5, 3])
    assert_allclose(
        StandbySystem(hot, warm=d.InverseGaussian(2.5, 5), units=3).cdf(t),
        StandbySystem(hot, 0.4, 3).cdf(t),
        rtol=1e-6,
    )
    hot, warm = d.Weibull(1, 2), d.Exponential(4)
    exact = [
        integrate.quad(lambda y, t=t: hot.cdf(t - y + np.sqrt(y / 4)) * hot.pdf(y), 0, t)[0]
        for t in t
    ]
    assert_allclose(StandbySystem(hot, warm, 2).cdf(t), exact, rtol=1e-6)


@pytest.mark.parametrize("spare", [0.4, d.LogNormal(1, 1)])
def test_sampling_follows_the_mechanism(spare):
    system = StandbySystem(d.InverseGaussian(1, 2), spare, 3)
    assert stats.kstest(system.rvs(1500, 0), system.cdf).pvalue > 0.01


def test_limits_broadcasting_and_bad_input():
    system = StandbySystem(d.InverseGaussian([1, 2], [2, 4]), 0.4, 2)
    assert_allclose(system.cdf([[1.5, 3], [0, np.inf]]), [[0.5285821164] * 2, [0, 1]], rtol=1e-7)
    assert (np.diff(system.logsf(10.0 ** np.arange(-30, 31, 3)[:, None]), axis=0) <= 0).all()
    for r, units in ((-0.1, 2), (0.4, 0), (0.4, 2.5), (None, 2)):
        with pytest.raises(ValueError, match=r"must be|either"):
            StandbySystem(d.Exponential(1), r, units)
