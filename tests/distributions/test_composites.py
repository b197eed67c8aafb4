import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from igsurv import distributions as d
from igsurv.distributions.machinery.residual_life import log_restricted_mean
from tests.catalogue import THRESHOLDS

T = np.array([1e-9, 0.02, 1.0, 7.0, 1e6])


def test_an_exponential_with_a_gamma_rate_is_pareto():
    compound, pareto = (
        d.Compound(d.Exponential(1), "scale", d.Gamma(0.5, 2.5), reciprocal=True),
        d.Pareto(0.5, 2.5),
    )
    for method in ("logpdf", "logcdf", "logsf", "hazard"):
        assert_allclose(getattr(compound, method)(T), getattr(pareto, method)(T), rtol=1e-9)
    assert_allclose(
        [compound.mean(), compound.var(), compound.moment(3), compound.ppf(0.3)],
        [pareto.mean(), pareto.var(), np.inf, pareto.ppf(0.3)],
    )


@pytest.mark.parametrize("kappa", [0.01, 2.5])
def test_a_compound_is_right_where_only_its_rarest_members_survive(kappa):
    compound = d.Compound(d.Exponential(1), "scale", d.Gamma(0.5, kappa), reciprocal=True)
    pareto, t = d.Pareto(0.5, kappa), np.array([1.0, 1e65, 1e70, 1e200, 1e290])
    for method in ("logpdf", "logsf", "hazard"):
        assert_allclose(getattr(compound, method)(t), getattr(pareto, method)(t), rtol=1e-8)


def test_a_compound_is_right_far_in_both_tails():
    compound, same = d.Compound(d.LogNormal(0, 0.3), "mu", d.LogNormal(1, 0.4)), d.LogNormal(1, 0.5)
    t = np.array([1e-200, 1e-20, 1e20, 1e200])
    for method in ("logpdf", "logcdf", "logsf", "hazard"):
        assert_allclose(getattr(compound, method)(t), getattr(same, method)(t), rtol=1e-8)


def test_a_compound_hazard_follows_laplaces_method_where_its_logs_are_huge():
    # The best scale minimises (t / scale) ** 4 + scale, which is then 1.25 * (4 * t**4) ** 0.2.
    compound, t = d.Compound(d.Weibull(1, 4), "scale", d.Gamma(1, 2)), np.array([1e12, 1e20, 1e200])
    assert_allclose(compound.hazard(t), (4 / t) ** 0.2, rtol=1e-5)


@pytest.mark.parametrize("wear", [d.UniformWear(0, 1, 1), d.NormalWear(1, 1, 1)], ids=repr)
def test_wear_from_right_at_the_threshold_fails_as_the_root_of_time(wear):
    t = np.array([1e-60, 1e-140, 1e-290])
    assert_allclose(wear.cdf(t), 2 * t * wear.pdf(t), rtol=1e-8)


def test_a_lognormal_with_a_lognormal_median_is_lognormal():
    assert_allclose(
        d.Compound(d.LogNormal(0, 0.03), "mu", d.LogNormal(1, 2)).logsf(T),
        d.LogNormal(1, np.hypot(2, 0.03)).logsf(T),
        rtol=1e-9,
    )


def test_a_component_without_weight_changes_nothing():
    ig = d.InverseGaussian(1, 1)
    mixture = d.Mixture([d.LogLogistic(1, 0.5), ig], [0, 1])
    for method in ("logpdf", "logsf", "hazard"):
        assert_allclose(getattr(mixture, method)(T), getattr(ig, method)(T))
    assert (mixture.mean(), mixture.hazard_limit()) == (1, 0.5)
    with pytest.raises(ValueError, match="add up to 1"):
        d.Mixture([ig, ig], [0.5, 0.6])


def test_smith_and_lanskys_moments():
    # S = 10, mu = 10, sigma = 20, and a start at -6 with probability 0.8 or else at 6.
    dist, distance = (
        d.TwoLevelWear(near=4 / 20, gap=12 / 20, odds=4, drift=10 / 20),
        10 - (0.8 * -6 + 0.2 * 6),
    )
    assert dist.mean() == pytest.approx(distance / 10)
    assert dist.var() == pytest.approx(20**2 / 10**3 * distance + 0.16 * 12**2 / 10**2)
    assert dist.hazard(1e12) == pytest.approx(10**2 / (2 * 20**2))


@pytest.mark.parametrize(
    ("dist", "weight", "ends"),
    [
        (d.UniformWear(0, 2, 1.5), lambda x: 0.5, (0, 2)),
        (d.UniformWear(1, 3, 0.0), lambda x: mp.mpf(1) / 3, (1, 4)),
        (d.UniformWear(2, 2.0**-23, 1.5), lambda x: 2**23, (2, 2 + 2.0**-23)),
        (d.NormalWear(1, 0.8, 1.5), lambda x: mp.npdf(x, 1, 0.8) / mp.ncdf(1.25), (0, 14)),
    ],
)
def test_wear_is_the_integral_over_starting_levels(dist, weight, ends):
    with mp.workdps(25):
        for t in map(mp.mpf, (0.02, 1.0, 60.0)):
            v, root, points = float(dist.drift), mp.sqrt(t), mp.linspace(*ends, 15)

            def density(x, v=v, t=t, root=root):
                return weight(x) * x * mp.npdf((v * t - x) / root) / root**3

            def survival(x, v=v, t=t, root=root):
                return weight(x) * (
                    mp.ncdf((x - v * t) / root) - mp.exp(2 * v * x) * mp.ncdf(-(x + v * t) / root)
                )

            for ours, f in ((dist.pdf, density), (dist.sf, survival)):
                scale = ours(float(t))
                assert float(
                    mp.quad(lambda x, f=f, s=scale: f(x) / s, points, method="gauss-legendre")
                ) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (d.Shifted(d.Weibull(2, 2.5), 3), stats.weibull_min(2.5, 3, 2)),
        (d.Shifted(d.Gamma(2, 3), -1), stats.gamma(3, -1, 2)),
        (d.GETS(5, 0.4, 0.8, "sev"), stats.weibull_min(2.5, 3, 2)),
        (d.GETS(5, 0.4, 0.8, "normal"), stats.lognorm(0.4, 3, 2)),
        (d.GETS(5, 0.2, 0.4, "logistic"), stats.fisk(5, 3, 2)),
        (d.GETS(5, 0.2, 2, "lev"), stats.genextreme(-0.2, 5, 2)),
        (d.GETS(5, -0.3, 2, "lev"), stats.genextreme(0.3, 5, 2)),
        (d.GETS(5, 0, 2, "sev"), stats.gumbel_l(5, 2)),
        (d.GETS(5, 1e-13, 2, "normal"), stats.norm(5, 2)),
        (d.GETS(5, -1e-13, 2, "logistic"), stats.logistic(5, 2)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_thresholds_against_scipy(ours, theirs):
    p = np.array([1e-6, 0.2, 0.7, 1 - 1e-6])
    t = theirs.ppf(p)
    assert_allclose(
        [ours.ppf(p), ours.cdf(t), ours.sf(t), ours.pdf(t), ours.hazard(t)],
        [t, p, 1 - p, theirs.pdf(t), theirs.pdf(t) / (1 - p)],
        rtol=1e-8,
    )
    assert_allclose(
        [ours.mean(), ours.var(), ours.skewness(), ours.moment(2)],
        [*theirs.stats("mvs"), theirs.moment(2)],
        rtol=1e-7,
        atol=1e-9,
    )
    assert ours.pdf(ours.mode()) >= ours.pdf(np.linspace(t[0], t[-1], 500)).max()
    assert_allclose(ours.cdf([-np.inf, theirs.support()[0] - 1, np.inf]), [0, 0, 1])


@pytest.mark.parametrize("dist", THRESHOLDS, ids=repr)
def test_thresholds_sample_and_rescale(dist):
    assert stats.kstest(dist.rvs(2000, 0), dist.cdf).pvalue > 0.01
    assert dist.time_scaled(np.log(1e3)).ppf(0.3) == pytest.approx(1e3 * dist.ppf(0.3))


def test_the_hazard_of_wear_with_almost_no_diffusion_is_that_of_its_starting_level():
    # The life is then the distance over the drift.
    t = np.array([0.6, 1.1, 1.5, 1.8])
    uniform, normal = stats.uniform(1, 1), stats.norm(1, 0.1)
    for wear, law in (
        (d.UniformWear(1e4, 1e4, 1e4), uniform),
        (d.NormalWear(1e4, 1e3, 1e4), normal),
    ):
        assert_allclose(wear.hazard(t), law.pdf(t) / law.sf(t), rtol=1e-3)


@pytest.mark.parametrize(
    "wear",
    [
        d.UniformWear(1e3, 1e3, 1e3),
        d.UniformWear(0, 1, 1e3),
        d.NormalWear(1e3, 5, 1e3),
        d.NormalWear(3, 2, 30),
        d.NormalWear(-3, 2, 1e3),
        d.NormalWear(-3, 0.01, 1e3),
    ],
    ids=repr,
)
def test_the_hazard_of_wear_is_the_slope_of_its_cumulative_hazard_far_out(wear):
    t = np.array([3.0, 30, 50, 70, 1e3, 1e6])
    slope = (wear.logsf(t * (1 - 1e-4)) - wear.logsf(t * (1 + 1e-4))) / (2e-4 * t)
    assert_allclose(wear.hazard(t), slope, rtol=1e-6)


def test_a_mixture_reaches_beyond_a_bounded_component():
    bounded, t = d.MVUE([1, 2, 3, 4, 5]), np.array([0.1, 2, 50])
    mixture = d.Mixture([bounded, d.Exponential(1)], [0.5, 0.5])
    survival, density = (bounded.sf(t) + np.exp(-t)) / 2, (bounded.pdf(t) + np.exp(-t)) / 2
    assert_allclose(
        [mixture.sf(t), mixture.cdf(t), mixture.pdf(t), mixture.hazard(t)],
        [survival, 1 - survival, density, density / survival],
    )


def test_a_mixture_starts_and_peaks_at_a_threshold():
    late, early = d.Shifted(d.Exponential(1), 2), d.Exponential(1)
    for mixture in (d.Mixture([late, early], [1, 0]), d.Mixture([late], [0.8], never_fails=0.2)):
        assert (mixture.ppf(0), mixture.mode()) == (2, 2)
        assert mixture.pdf(2) == pytest.approx(mixture.weights[0])
    assert d.Mixture([late, early], [0.9, 0.1]).mode() == pytest.approx(2)


def test_a_shifted_distribution_checks_its_part_and_reads_timedeltas():
    assert d.Shifted(d.Exponential(0.5), 2).pdf(np.timedelta64(48, "h")) == pytest.approx(2)
    with pytest.raises(TypeError, match="with its parameters"):
        d.Shifted(d.Weibull, 1)
    with pytest.raises(ValueError, match="negative times"):
        d.Shifted(d.GETS(0, 0, 1), 1).moment(0.5)


@pytest.mark.parametrize(
    ("base", "sigma", "limit"),
    [
        ("sev", [0.5, 1, 2], [np.inf, 0.25, 0]),  # a Weibull of shape 1 / sigma
        ("normal", [-0.1, 0, 1e-7], [np.inf, np.inf, 0]),
        ("lev", [-0.1, 0, 0.1], [np.inf, 0.25, 0]),
        ("logistic", [-0.1, 0, 0.1], [np.inf, 0.25, 0]),
    ],
)
def test_the_limit_of_a_gets_hazard(base, sigma, limit):
    assert d.GETS([[0], [1]], sigma, 4, base).hazard_limit().tolist() == [limit, limit]


@pytest.mark.parametrize("wear", [d.NormalWear(3e5, 1e5, 1e5), d.UniformWear(2e5, 3e5, 1e5)])
def test_wear_with_hardly_any_diffusion_has_the_survival_of_its_closed_form_density(wear):
    t, (x, w) = np.linspace(2.1, 4.9, 200), np.polynomial.legendre.leggauss(10)
    half = (t[1] - t[0]) / 2
    between = wear.pdf((t[:-1] + half)[:, None] + half * x) @ w * half
    assert_allclose(-np.diff(wear.sf(t)), between, atol=1e-8)


def test_a_compound_of_nearly_fixed_lives_is_its_mixing_law():
    t, law = np.geomspace(0.05, 20, 200), d.Compound(d.LogNormal(0, 1e-4), "mu", d.LogNormal(0, 1))
    assert_allclose(law.sf(t), stats.lognorm(np.hypot(1, 1e-4)).sf(t), rtol=1e-7)


def test_a_restricted_mean_sees_a_narrow_component_wherever_it_lies():
    mu = np.linspace(-1, 1, 150)
    law = d.Mixture([d.Exponential(1), d.LogNormal(mu, 1e-4)], [0.9, 0.1]).flattened(mu)[0]
    with np.errstate(all="ignore"):
        found = log_restricted_mean(law, np.full((150, 1), 4.0), np.zeros((150, 1)))[0]
    assert_allclose(np.exp(found[:, 0]), 0.9 * -np.expm1(-4) + 0.1 * np.exp(mu + 5e-9), rtol=1e-7)


@pytest.mark.parametrize("t", [1e-100, 1e-250, 1e-308, 1e-320])
def test_the_first_failures_of_units_that_start_at_the_threshold(t):
    # By reflection, F(t) tends to sqrt(2 t / pi) times the density of the distance at 0.
    normal = stats.truncnorm(-2, np.inf, 3, 1.5).pdf(0)
    for dist, at_0 in ((d.NormalWear(3, 1.5, 2), normal), (d.UniformWear(0, 4, 2), 1 / 4)):
        expected = np.log(at_0) + (np.log(2 / np.pi) + np.log(t)) / 2
        assert dist.logcdf(t) == pytest.approx(expected, abs=1e-9)
        assert dist.logpdf(t) == pytest.approx(expected - np.log(2) - np.log(t), abs=1e-9)
