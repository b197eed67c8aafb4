import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import igsurv
from igsurv import GETSFitter, ThresholdFitter, gof
from igsurv import distributions as d
from tests.catalogue import lenient
from tests.fitters.test_mixture import log_likelihood, observed

LOSS = stats.chi2.ppf(0.95, 1) / 2


@pytest.mark.parametrize(
    "inner",
    [d.Weibull(2, 2.5), d.LogNormal(0.5, 0.6), d.Gamma(0.6, 3), d.InverseGaussian(2, 5)],
    ids=repr,
)
def test_the_truth_is_recovered_with_a_profile_interval(inner):
    truth = d.Shifted(inner, 5)
    t, failed = observed(truth, 400, 0, truth.ppf(0.8))
    model = ThresholdFitter(type(inner)).fit(t, failed)
    assert model.log_likelihood_ == pytest.approx(
        log_likelihood(model.distribution(), t, failed), abs=1e-3
    )
    assert model.log_likelihood_ > log_likelihood(truth, t, failed)
    bounds = model.profile_ci("gamma", method="profile")
    assert bounds.lower < 5 < bounds.upper < t.min()
    for bound in bounds:
        assert model.log_likelihood_ - igsurv.UnivariateFitter(type(inner)).fit(
            t - bound, failed
        ).log_likelihood_ == pytest.approx(LOSS, abs=2e-3)
    assert gof.censored_chi_squared_test(model).p_value > 0.01


@pytest.mark.parametrize(
    ("base", "family"), [("sev", d.Weibull), ("normal", d.LogNormal), ("logistic", d.LogLogistic)]
)
def test_gets_with_a_positive_shape_is_the_threshold_model(base, family):
    t = d.GETS(10, 0.3, 1, base).rvs(300, 0)
    gets, shifted = GETSFitter(base).fit(t), ThresholdFitter(family).fit(t)
    assert_allclose(
        [gets.threshold_, gets.log_likelihood_],
        [shifted.gamma_, shifted.log_likelihood_],
        rtol=1e-6,
    )
    assert_allclose(gets.threshold_interval(), shifted.threshold_interval(), rtol=1e-5)
    assert_allclose(
        gets.predict_with_ci("quantile", 0.1, method="wald"),
        shifted.predict_with_ci("quantile", 0.1, method="wald"),
        rtol=1e-4,
    )


def test_left_skewed_data_prefer_the_embedded_limit():
    t = d.GETS(10, -0.2, 1, "normal").rvs(200, 0)
    with pytest.warns(igsurv.BoundaryWarning, match="embedded limit"):
        model = ThresholdFitter(d.LogNormal).fit(t)
    assert (model.at_boundary_, model.threshold_interval().lower) == (["gamma_"], -np.inf)
    assert model.percentile(0.9) == pytest.approx(stats.norm(t.mean(), t.std()).ppf(0.1), rel=1e-3)
    gets = GETSFitter("normal").fit(t)
    assert gets.sigma_ == pytest.approx(-0.2, abs=3 * gets.standard_errors_["sigma_"])
    assert gets.threshold_ == -np.inf


@pytest.mark.parametrize("digits", [1, 12])
def test_a_falling_hazard_stops_at_the_first_failure_with_a_finite_likelihood(digits):
    t = d.Shifted(d.Weibull(2, 0.7), 5.05).rvs(300, 0).round(digits)
    with lenient():
        fits = [fitter.fit(t) for fitter in (ThresholdFitter(d.Weibull), GETSFitter("sev"))]
    assert all(fit.converged_ and (fit.at_boundary_ or digits == 1) for fit in fits)
    assert fits[0].log_likelihood_ == pytest.approx(fits[1].log_likelihood_, abs=1e-5)
    assert fits[0].shape_ == pytest.approx(0.7, abs=0.1)
    assert fits[0].gamma_ == pytest.approx(5.05, abs=0.02)


def test_rounded_times_use_their_intervals_scaled_to_a_density():
    t = d.Shifted(d.Weibull(20, 2.5), 50).rvs(300, 0)
    t = 2 * np.round(t / 2)
    model = ThresholdFitter(d.Weibull).fit(t)
    dist = model.distribution()
    assert model.log_likelihood_ == pytest.approx(
        np.log((dist.cdf(t + 1) - dist.cdf(t - 1)) / 2).sum()
    )
    values, counts = np.unique(t, return_counts=True)
    assert_allclose(
        ThresholdFitter(d.Weibull).fit(values * 1e-6, weights=counts).params_ * [1e6, 1, 1e6],
        model.params_,
        rtol=1e-6,
    )


def test_a_fixed_threshold():
    t = d.Shifted(d.Weibull(2, 2.5), 5).rvs(100, 0)
    model, plain = (
        ThresholdFitter(d.Weibull).fit(t, fixed={"gamma": 4}),
        igsurv.UnivariateFitter(d.Weibull).fit(t - 4),
    )
    assert_allclose([model.shape_, model.AIC_], [plain.shape_, plain.AIC_], rtol=1e-5)


def test_where_times_may_be_negative_a_quantiles_interval_is_symmetric():
    row = (
        GETSFitter("normal")
        .fit(np.abs(d.GETS(10, 0, 5, "normal").rvs(80, 1)))
        .predict_with_ci("quantile", 0.03, method="wald")
        .iloc[0]
    )
    assert_allclose(
        [row.lower, row.upper], row.estimate + 1.959964 * row.se * np.array([-1, 1]), rtol=1e-6
    )


def test_the_summary_points_from_wald_to_profile_bounds(capsys):
    igsurv.ThresholdFitter(d.Weibull).fit(
        d.Shifted(d.Weibull(2, 2.5), 5).rvs(100, 0)
    ).print_summary()
    assert "use threshold_interval()" in capsys.readouterr().out


def test_a_large_fit_is_not_sure_that_nothing_fails_just_before_its_threshold():
    lives = 100 + 400 * np.random.default_rng(3).weibull(3, 5000)
    model = igsurv.UnivariateFitter(d.GETS).fit(np.minimum(lives, 900), lives < 900)
    early = model.predict_with_ci("quantile", 0.0, method="wald")["estimate"][0] - 0.5
    found = model.predict_with_ci("cdf", early)
    assert found["estimate"][0] == 0 < found["upper"][0]
    assert model.predict_with_ci("cdf", [0.0, 400.0]).attrs["method"] == "wald"


def test_a_maximum_is_recognised_through_the_rounding_of_a_narrow_interval():
    def loss(x):
        law = stats.invgauss(x[0] / x[1], loc=x[2], scale=x[1])
        return -law.logpdf(t[failed]).sum() - law.logsf(t[~failed]).sum()

    rng, truth = np.random.default_rng(104), d.Shifted(d.InverseGaussian(2, 5), 5)
    life, end = truth.rvs(300, rng), truth.ppf(rng.uniform(0.72, 0.88, 300))
    t, failed = np.minimum(life, end), life <= end
    model = ThresholdFitter(d.InverseGaussian).fit(t, failed)
    assert model.status_ == "converged"
    assert_allclose(
        model.params_, optimize.minimize(loss, [2, 5, 5], method="Nelder-Mead").x, rtol=1e-3
    )
