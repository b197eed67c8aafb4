"""Values that exist although a probability, or even its log, does not fit in a float."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from igsurv import distributions as d


@pytest.mark.parametrize(
    ("dist", "cumulative"),
    [
        (d.Pareto(1e-40, 0.3), lambda t: 0.3 * mp.log1p(1e-40 * t)),
        (d.Pareto(2.0, 1e-200), lambda t: 1e-200 * mp.log1p(2 * t)),
        (d.GompertzMakeham(1e40, 3, 0.1), lambda t: t / 1e41 + mp.exp(-3) * mp.expm1(t / 1e40)),
        (d.GompertzMakeham(1, 800, 0), lambda t: mp.exp(-800) * mp.expm1(t)),
    ],
)
def test_the_log_cdf_outlasts_the_probability(dist, cumulative):
    times = [1e-320, 1e-300, 1e-200, 1e-20, 1.0, 30.0]
    with mp.workdps(40):
        expected = [float(mp.log(-mp.expm1(-cumulative(mp.mpf(t))))) for t in times]
    assert_allclose(dist.logcdf(times), expected, rtol=1e-12)


def test_a_compound_hazard_outlasts_the_log_of_survival():
    # By Laplace's method the cumulative hazard is the least of (t / x)**2 + x**8.
    dist, t = d.Compound(d.Weibull(1, 2), "scale", d.Weibull(1, 8)), np.array([1e50, 1e200, 1e300])
    assert_allclose(dist.hazard(t), 2 * 4**0.2 * t**0.6, rtol=1e-5)
    assert dist.hazard(np.inf) == np.inf


def test_a_compound_hazard_may_level_off():
    # The least of (t / x)**2 + x**2 is 2 t.
    dist = d.Compound(d.Weibull(1, 2), "scale", d.Weibull(1, 2))
    assert_allclose(dist.hazard([1e100, 1e308, np.inf]), 2, rtol=1e-5)


def test_a_compound_hazard_needs_no_digits_from_its_members_hazards():
    # The cumulative hazard tends to the least of t / x + x**3, and then of exp(t - x) + x.
    t = np.array([1e15, 1e100, 1e200])
    gamma = d.Compound(d.Gamma(1, 2), "theta", d.Weibull(1, 3))
    assert_allclose(gamma.hazard(t), (3 / t) ** 0.25, rtol=1e-5)
    assert_allclose(d.Compound(d.Gompertz(1, 2), "psi", d.Gamma(1, 2)).hazard(t), 1, rtol=1e-5)
