"""Cure models, against likelihoods written out with scipy."""

import warnings

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from scipy import integrate, optimize, special, stats

import igsurv
from igsurv import AFTFitter, BoundaryWarning, CureFitter, DataError, FollowUpWarning, RidgeWarning
from igsurv.distributions import Gompertz, LogLinearHazard, LogNormal, Weibull
from tests.catalogue import lenient

KINDS = ["mixture", "promotion"]
CUT = stats.chi2.ppf(0.95, 1) / 2


def trial(n=80, share=0.4, end=4.0, seed=0):
    rng = np.random.default_rng(seed)
    life = np.where(rng.random(n) < share, np.inf, rng.weibull(2, n))
    end = end * rng.uniform(0.5, 1, n)
    return pd.DataFrame({"T": np.minimum(life, end), "E": life <= end, "arm": np.arange(n) % 2})


def fit(df, kind="mixture", **options):
    return CureFitter(AFTFitter(Weibull), kind).fit(df, "T", "E", formula="1", **options)


def log_likelihood(df, kind, log_scale, log_shape, share):
    base = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale))
    cdf, pdf = base.cdf(df["T"]), base.pdf(df["T"])
    if kind == "mixture":
        return np.log(np.where(df["E"], (1 - share) * pdf, 1 - (1 - share) * cdf)).sum()
    return np.log(share**cdf * np.where(df["E"], -np.log(share) * pdf, 1)).sum()


def profile(df, kind, share):
    return -optimize.minimize(lambda x: -log_likelihood(df, kind, *x, share), [0.0, 0.7]).fun


@pytest.mark.parametrize("kind", KINDS)
def test_the_fit_and_the_bounds_of_the_share(kind):
    df = trial()
    model = fit(df, kind)
    found = model.predict_cured(method="profile").iloc[0]
    assert found["estimate"] == pytest.approx(special.expit(model.params_["cure_", "Intercept"]))
    assert profile(df, kind, found["estimate"]) == pytest.approx(model.log_likelihood_, abs=1e-6)
    for bound in found[["lower", "upper"]]:
        assert model.log_likelihood_ - profile(df, kind, bound) == pytest.approx(CUT, abs=1e-3)
    later = model.predict_cured(conditional_after=1.0, method="wald")["estimate"].iloc[0]
    assert later == pytest.approx(found["estimate"] / model.distribution().sf(1.0))


@pytest.mark.parametrize("kind", KINDS)
def test_covariates_on_the_share(kind):
    df = trial()
    model = fit(df, kind, regressors={"cure_": "arm"})
    scale, shape, *_ = model.params_
    shares = model.predict_cured(df, method="wald")["estimate"]
    assert shares.nunique() == 2
    assert model.log_likelihood_ == pytest.approx(log_likelihood(df, kind, scale, shape, shares))
    # Under no cure they would mean nothing, so the test leaves them out.
    assert model.cure_test().p_value == pytest.approx(fit(df, kind).cure_test().p_value)
    with pytest.raises(ValueError, match="no meaning"):
        igsurv.likelihood_ratio_test(AFTFitter(Weibull).fit(df, "T", "E", formula="1"), model)


@pytest.mark.parametrize("kind", KINDS)
def test_the_distribution_is_consistent(kind):
    model = fit(trial(), kind)
    dist, share = model.distribution(), special.expit(model.params_["cure_", "Intercept"])
    assert integrate.quad(dist.pdf, 0, 20)[0] == pytest.approx(1 - share)
    fractions = np.array([1e-14, 0.3, 1 - share - 1e-6])
    np.testing.assert_allclose(dist.cdf(dist.ppf(fractions)), fractions, rtol=1e-9)
    assert dist.cumulative_hazard(1e-9) == pytest.approx(dist.cdf(1e-9), rel=1e-9, abs=0)
    assert dist.ppf(1.001 - share) == dist.mean() == np.inf


def test_the_share_has_an_error_where_the_familys_hazard_overflows():
    model = CureFitter(igsurv.PHFitter(Gompertz)).fit(trial(), "T", "E", formula="1")
    found = model.predict_cured(method="wald").iloc[0]
    slope = found["estimate"] * (1 - found["estimate"])
    assert found["se"] == pytest.approx(slope * model.standard_errors_["cure_", "Intercept"])


def test_a_share_of_zero_is_the_plain_fit_on_rounded_times_too():
    df = trial(share=0, end=2).assign(T=lambda d: np.ceil(10 * d["T"]) / 10)
    plain = AFTFitter(Weibull).fit(df, "T", "E", formula="1")
    assert fit(df, fixed={"cure_": -np.inf}).log_likelihood_ == pytest.approx(plain.log_likelihood_)
    with pytest.warns(RidgeWarning, match="heads for 0"):
        assert fit(df, "promotion").log_likelihood_ == pytest.approx(plain.log_likelihood_)
    with pytest.warns(BoundaryWarning, match="cure = 0"):
        model = fit(df)
    assert model.at_boundary_ == ["cure_"]
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_)
    assert model.cure_test().p_value == 1
    found = model.predict_cured(method="profile").iloc[0]
    assert found["estimate"] == found["lower"] == 0
    drop = model.log_likelihood_ - profile(df, "mixture", found["upper"])
    assert drop == pytest.approx(CUT, abs=1e-3)
    assert np.isnan(model.predict_cured(method="wald")["upper"]).all()
    mean, own = (x.predict_with_ci("mean", method="profile").iloc[0] for x in (model, plain))
    assert (mean["lower"], mean["upper"]) == (pytest.approx(own["lower"], rel=1e-3), np.inf)
    beyond = model.predict_with_ci("quantile", 1 - found["upper"] / 2, method="profile")
    assert beyond["upper"][0] == np.inf


def test_the_test_of_no_cure_halves_the_p_value():
    df = trial(share=0.05, end=2.5, seed=2)
    model, plain = fit(df), AFTFitter(Weibull).fit(df, "T", "E", formula="1")
    p = stats.chi2.sf(2 * (model.log_likelihood_ - plain.log_likelihood_), 1) / 2
    assert model.cure_test().p_value == pytest.approx(p)
    assert igsurv.likelihood_ratio_test(plain, model).p_value == pytest.approx(p)


def test_tests_that_have_no_null_of_no_cure_say_so():
    df = trial()
    with lenient():
        promoted = CureFitter(LogNormal, "promotion").fit(df, "T", "E")
        twice = CureFitter(igsurv.PHFitter(LogLinearHazard)).fit(df, "T", "E")
    with pytest.raises(DataError, match="kind='mixture'"):
        promoted.cure_test()
    with pytest.raises(ValueError, match="not a special case"):
        igsurv.likelihood_ratio_test(AFTFitter(LogNormal).fit(df, "T", "E"), promoted)
    with pytest.warns(StatisticalWarning, match="further share"):
        twice.cure_test()


@pytest.mark.parametrize(("end", "warns"), [(1.0, True), (4.0, False)])
def test_short_follow_up_is_flagged_and_stays_in_the_summary(end, warns, capsys):
    df = trial(300, end=end)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = fit(df)
    assert any(w.category is FollowUpWarning for w in caught) == warns
    igsurv.from_json(model.to_json()).print_summary(style="ascii")
    assert ("Follow-up is too short" in capsys.readouterr().out) == warns
    table = igsurv.compare_models(df, "T", "E", [model], "1")
    assert ("follow-up" in table["note"].iloc[0]) == warns


def test_the_wrapped_fitter_lends_its_settings_and_is_left_alone():
    inner = AFTFitter(Weibull, alpha=0.2, penalizer=0.5, model_ancillary=True)
    model = CureFitter(inner).fit(trial(), "T", "E")
    assert (model.alpha, model.penalizer) == (0.2, 0.5)
    assert list(model.params_["shape_"].index) == ["Intercept", "arm"]
    assert list(model.params_["cure_"].index) == ["Intercept"]
    assert not hasattr(inner, "params_")


def test_what_cannot_be_wrapped():
    with pytest.raises(TypeError, match="regression fitter"):
        CureFitter(igsurv.InverseGaussianFitter())
    with pytest.raises(TypeError, match=r"FrailtyFitter\(CureFitter"):
        CureFitter(igsurv.FrailtyFitter(Weibull))
    with pytest.raises(ValueError, match="Did you mean 'promotion'"):
        CureFitter(Weibull, "promote")


def test_a_wrapped_spline_shows_its_knots():
    df = trial()
    with lenient():
        model = CureFitter(igsurv.RoystonParmarFitter(1)).fit(df, "T", "E", formula="1")
    assert np.log(model.knots_) == pytest.approx(np.quantile(np.log(df["T"][df.E]), [0, 0.5, 1]))
    assert not hasattr(fit(df), "knots_")


def test_an_infinite_standardized_quantile_leaves_the_bounds_of_an_earlier_one():
    df = trial()
    model = fit(df, regressors={"cure_": "arm"})
    found = model.predict_standardized(df, "arm", [0], "quantile", [0.2, 0.9], method="profile")
    alone = model.predict_with_ci({"arm": 0}, "quantile", 0.2, method="profile")
    assert found.estimate[1] == np.inf
    assert found.lower.to_numpy() == pytest.approx(alone.lower[0], rel=1e-3)


def test_an_infinite_horizon_is_unsure_and_spoils_no_earlier_bound():
    df = trial(50)
    with lenient():
        model = CureFitter(AFTFitter(Weibull)).fit(df, "T", "E", formula="arm")
    for ask in (
        lambda at: model.predict_with_ci({"arm": 0}, "rmst", at, method="profile"),
        lambda at: model.predict_standardized(df, "arm", [0], "rmst", at, method="profile"),
    ):
        alone, both = ask([1.0]), ask([1.0, np.inf])
        assert both["lower"][0] == pytest.approx(alone["lower"][0], rel=1e-3)
        assert np.isnan(both["se"][1])


def test_wald_bounds_of_an_infinite_quantile_are_explained():
    with pytest.warns(StatisticalWarning, match="none for an infinite estimate"):
        found = fit(trial()).predict_with_ci(None, "quantile", [0.1, 0.9], method="wald")
    assert list(found["lower"].isna()) == [False, True]
