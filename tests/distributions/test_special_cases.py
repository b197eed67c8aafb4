"""Each family against scipy, and against the special cases that it should reduce to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from igsurv import distributions as d
from igsurv.model.model import template
from tests.catalogue import FAMILIES

T = np.array([1e-3, 0.3, 1.0, 2.5, 12.0])
SCIPY = [
    (d.InverseGaussian(2, 3), stats.invgauss(2 / 3, scale=3)),
    (d.Exponential(2), stats.expon(scale=2)),
    (d.Weibull(2, 1.5), stats.weibull_min(1.5, scale=2)),
    (d.LogNormal(0.3, 0.7), stats.lognorm(0.7, scale=np.exp(0.3))),
    (d.LogLogistic(2, 4), stats.fisk(4, scale=2)),
    (d.Gamma(2, 0.4), stats.gamma(0.4, scale=2)),
    (d.BirnbaumSaunders(2, 1.5), stats.fatiguelife(1.5, scale=2)),
    (d.Pareto(0.5, 3.5), stats.lomax(3.5, scale=2)),
    (d.Gompertz(4, 1), stats.gompertz(np.exp(-1), scale=4)),
    (d.EGENG.from_stacy(2, 1.3, 2.2), stats.gengamma(2.2, 1.3, scale=2)),
    (d.EGENG.from_stacy(2, -0.7, 6), stats.gengamma(6, -0.7, scale=2)),
    (d.EGENG(0.5, 0.25, -1), stats.invweibull(4, scale=np.exp(0.5))),
    (d.GENF.from_kappa_r(0, 1, 2.5, 4), stats.f(5, 8)),
    (d.GENF.burr_xii(0.5, 0.4, 3), stats.burr12(2.5, 3, scale=np.exp(0.5) * 3**0.4)),
]
REDUCTIONS = [
    (d.Gamma(2, 1), d.Exponential(2)),
    (d.EGENG(0.5, 0.7, 1), d.Weibull(np.exp(0.5), 1 / 0.7)),
    (d.EGENG(0.5, 0.7, 0), d.LogNormal(0.5, 0.7)),
    (d.EGENG(0.5, 0.7, 0.7), d.Gamma(0.49 * np.exp(0.5), 1 / 0.49)),
    (d.EGENG(0.5, 1, 1), d.Exponential(np.exp(0.5))),
    (d.EGENG.from_stacy(2, 1, 3), d.Gamma(2, 3)),
    (d.EGENG.from_stacy(2, 1.5, 1), d.Weibull(2, 1.5)),
    (d.GENF(0.5, 0.7, -0.4, 0), d.EGENG(0.5, 0.7, -0.4)),
    (d.GENF(0.5, 0.7, 0, 0), d.LogNormal(0.5, 0.7)),
    (d.GENF.from_kappa_r(0.5, 0.2, 1, 1), d.LogLogistic(np.exp(0.5), 5)),
    (d.GENF.from_kappa_r(0.5, 0.7, 1, np.inf), d.Weibull(np.exp(0.5), 1 / 0.7)),
    (
        d.GENF.from_kappa_r(0.5, 0.7, 3, np.inf),
        d.EGENG.from_stacy(np.exp(0.5) / 3**0.7, 1 / 0.7, 3),
    ),
    (d.GENF.from_kappa_r(0.5, 0.7e8, 2e16, 2e16), d.LogNormal(0.5, 0.7)),
    (d.GeneralizedWeibull(1.5, 1, 2), d.Weibull(2, 1.5)),
    (d.GompertzMakeham(4, 1, 0), d.Gompertz(4, 1)),
]


@pytest.mark.parametrize(("ours", "theirs"), SCIPY, ids=lambda x: type(x).__name__)
def test_against_scipy(ours, theirs):
    t = theirs.ppf([1e-6, 0.1, 0.5, 0.9, 0.9999])
    for method in ("logpdf", "cdf", "sf"):
        assert_allclose(getattr(ours, method)(t), getattr(theirs, method)(t), rtol=1e-9)
    assert_allclose([ours.mean(), ours.var(), ours.skewness()], theirs.stats("mvs"), rtol=1e-7)


@pytest.mark.parametrize(("wide", "narrow"), REDUCTIONS, ids=repr)
def test_reductions(wide, narrow):
    for method in ("logpdf", "logcdf", "logsf", "hazard"):
        assert_allclose(getattr(wide, method)(T), getattr(narrow, method)(T), rtol=1e-10)
    for method in ("mean", "var", "mode", "hazard_limit"):
        assert getattr(wide, method)() == pytest.approx(getattr(narrow, method)(), rel=1e-7)
    assert_allclose(wide.ppf([1e-9, 0.5]), narrow.ppf([1e-9, 0.5]), rtol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_declared_special_cases_are_what_they_claim(family):
    for nested, embed in template(family).special_cases().items():
        assert_allclose(embed(FAMILIES[nested])[0].cdf(T), FAMILIES[nested].cdf(T), atol=1e-8)


def test_reciprocals():
    assert_allclose(
        d.GENF.from_kappa_r(0.5, 0.7, 2, 5).cdf(T), d.GENF.from_kappa_r(-0.5, 0.7, 5, 2).sf(1 / T)
    )
    assert_allclose(d.BirnbaumSaunders(2, 0.7).cdf(T), d.BirnbaumSaunders(0.5, 0.7).sf(1 / T))


def test_other_parameterisations_round_trip():
    assert_allclose(d.GENF.from_kappa_r(0.5, 0.7, 2, 5).to_kappa_r(), [0.5, 0.7, 2, 5])
    assert_allclose(
        d.EGENG.from_quantiles(0.001, 300, 0.01, 900, -1.7).ppf([0.001, 0.01]), [300, 900]
    )


@pytest.mark.parametrize("sigma", [-0.75, 0, 1e-9, 0.75])
@pytest.mark.parametrize(
    ("base", "law"),
    [
        ("sev", stats.gumbel_l),
        ("normal", stats.norm),
        ("lev", stats.gumbel_r),
        ("logistic", stats.logistic),
    ],
)
def test_the_gets_two_quantile_form_follows_the_slides(base, law, sigma):
    w1, w2 = np.expm1(sigma * law.ppf([0.05, 0.6])) / sigma if sigma else law.ppf([0.05, 0.6])
    t1, t2 = np.array([-3.0, 300]), 900
    dist = d.GETS.from_quantiles(0.05, t1, 0.6, t2, sigma, base)
    assert_allclose(dist.alpha, (w1 * t2 - w2 * t1) / (w1 - w2), rtol=1e-12)
    assert_allclose(dist.varsigma, (t1 - t2) / (w1 - w2), rtol=1e-12)
    assert_allclose(dist.to_quantiles(0.05, 0.6)[1], t1, rtol=1e-12)
    assert_allclose(d.GETS.from_quantiles(*dist.to_quantiles(0.3, 0.99)).cdf(t2), 0.6, rtol=1e-12)


@pytest.mark.parametrize("constant", [0, 0.02])
def test_makehams_rates_follow_the_slides(constant):
    gamma, kappa = 0.003, 0.4
    dist = d.GompertzMakeham.from_rates(gamma, kappa, constant)
    expected = (constant * kappa * T + gamma * np.expm1(kappa * T)) / kappa
    assert_allclose(dist.cumulative_hazard(T), expected, rtol=1e-12)
    assert_allclose(dist.to_rates(), [gamma, kappa, constant], rtol=1e-12)


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (d.GETS.from_quantiles, (0.5, 1, 0.1, 2, 0.3), "p1 < p2"),
        (d.GETS.from_quantiles, (0.5, 1, 1.0, 2, 0.3), "p2 < 1"),
        (d.GETS.from_quantiles, (0.1, 2, 0.5, 2, 0.3), "t1 < t2"),
        (d.GompertzMakeham.from_rates, (1, 0, 1), "kappa must be positive"),
        (d.GompertzMakeham.from_rates, (1, 1, -1), "lambda_ 0 or more"),
    ],
)
def test_other_forms_refuse_impossible_values(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(*arguments)


def test_makeham_and_generalized_weibull_follow_their_formulas():
    assert_allclose(d.GompertzMakeham(4, 1, 0.3).hazard(T), (0.3 + np.exp(T / 4 - 1)) / 4)
    assert_allclose(d.GeneralizedWeibull(3, 5, 0.5).sf(T), np.exp(1 - (1 + (T / 0.5) ** 3) ** 0.2))


def test_the_gamma_hazard_is_right_where_survival_underflows():
    assert_allclose(
        d.Gamma(2, 3).hazard([1e4, 1e10, 1e30]), [0.5 - 2e-4 + 4e-8, 0.5 - 2e-10, 0.5], rtol=1e-9
    )


@pytest.mark.parametrize("dist", [d.Weibull(1, 1e7), d.GompertzMakeham(1e-7, 1e7, 0)], ids=repr)
def test_very_narrow_distributions_keep_their_central_moments(dist):
    limit = stats.gumbel_l(scale=1e-7)
    assert_allclose([dist.var(), dist.skewness()], limit.stats("vs"), rtol=1e-5)
