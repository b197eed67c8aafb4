"""Fits against closed forms, R's threg, and an independent search of the likelihood."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from lifelines import datasets as lifelines_data
from lifelines.exceptions import ConvergenceWarning
from numpy.testing import assert_allclose
from scipy import optimize, stats

import igsurv
from igsurv import datasets
from igsurv.distributions import InverseGaussian
from tests.catalogue import simulate


@pytest.mark.parametrize(
    ("load", "mu", "lam"),
    [
        (datasets.load_bearings, 220.48, 2708.86),
        (datasets.load_repair_times, 3.6065, 1.6589),
        (datasets.load_lemeshko_simulated, 2.111895, 1.984853),
        (datasets.load_yang_lee_simulated, 0.6463, 1 / (1 / 0.4936 - 1 / 0.6463)),
    ],
)
def test_closed_form_estimates_and_information(load, mu, lam):
    t = load().iloc[:, 0]
    model = igsurv.InverseGaussianFitter().fit(t)
    assert_allclose([model.mu_, model.lambda_], [mu, lam], rtol=5e-4)
    mu, lam = t.mean(), 1 / np.mean(1 / t - 1 / t.mean())
    assert_allclose(model.params_, [mu, lam], rtol=1e-10)
    assert_allclose(
        model.standard_errors_, np.sqrt(np.array([mu**3 / lam, 2 * lam**2]) / len(t)), rtol=1e-6
    )
    assert model.variance_matrix_.iloc[0, 1] == pytest.approx(0, abs=1e-6 * mu * lam)


def test_threg_on_the_leukemia_data():
    df = lifelines_data.load_leukemia()[["t", "status", "logWBC", "Rx"]]
    model = igsurv.FirstPassageFitter().fit(df, "t", "status", ancillary=True)
    assert model.log_likelihood_ == pytest.approx(-94.06201, abs=1e-5)
    assert_allclose(
        model.params_, [-0.51714, 0.29892, 0.09314, 2.30605, -0.13474, -0.61630], atol=5e-5
    )
    assert_allclose(
        model.standard_errors_, [0.2805, 0.1032, 0.1547, 0.4088, 0.1250, 0.2553], rtol=2e-3
    )
    subject = pd.DataFrame({"logWBC": [1.0, 4.0], "Rx": 0})
    never = 1 - np.exp(2 * np.exp(2.30605 - 0.13474) * (-0.51714 + 0.29892))
    assert_allclose(model.predict_never_fails(subject), [never, 0], rtol=1e-4)
    assert model.predict_never_fails(subject, conditional_after=50)[0] > never
    assert list(np.isinf(model.predict_median(subject))) == [True, False]


def test_rossi_has_its_maximum_at_zero_drift():
    rossi = lifelines_data.load_rossi()
    with pytest.warns(igsurv.BoundaryWarning, match="Levy.*FirstPassageFitter") as caught:
        model = igsurv.IGAFTFitter().fit(rossi, "week", "arrest")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert (model.converged_, model.at_boundary_) == (True, ["phi_"])
    assert model.log_likelihood_ == pytest.approx(-706.897542, abs=1e-5)
    assert model.params_["mu_", "fin"] == pytest.approx(0.466735, abs=1e-4)
    assert model.standard_errors_["mu_", "fin"] == pytest.approx(0.14386, rel=1e-3)
    assert list(model.standard_errors_.index[model.standard_errors_.isna()].unique(1)) == [
        "Intercept"
    ]
    assert np.isinf(model.predict_expectation(rossi.head())).all()


def test_the_fans_follow_the_levy_law():
    fans = datasets.load_fans()
    t, failed = fans.hours, fans.failed == 1

    def loss(x):
        levy = stats.levy(scale=np.exp(x))
        return -levy.logpdf(t[failed]).sum() - levy.logsf(t[~failed]).sum()

    best = optimize.minimize_scalar(loss, (5, 10))
    with pytest.warns(igsurv.BoundaryWarning):
        regression = igsurv.IGAFTFitter().fit(fans, "hours", "failed")
    with pytest.warns(igsurv.BoundaryWarning):
        plain = igsurv.InverseGaussianFitter().fit(t, failed)
    assert_allclose([regression.log_likelihood_, plain.log_likelihood_], -best.fun, atol=1e-6)
    assert (plain.mu_, plain.at_boundary_) == (np.inf, ["mu_"])
    assert plain.standard_errors_["lambda_"] > 0
    expected = stats.levy(scale=np.exp(best.x)).isf(1e-6)
    assert regression.predict_percentile(fans.head(1), p=1e-6)[0] == pytest.approx(
        expected, rel=1e-5
    )


def test_cox_ig_finds_the_maximum_far_from_the_origin():
    df = datasets.load_motorettes()
    df["celsius"] = 11604.518 / (df.celsius + 273.15)
    model = igsurv.CoxIGFitter().fit(df, "hours", "failed")
    with mp.workdps(60):
        slope, mu, lam = mp.mpf(model.params_.iloc[0]), *map(mp.exp, model.params_.iloc[1:])
        total = 0
        for x, t, failed in df.itertuples(index=False):
            root = mp.sqrt(lam / t)
            sf = mp.ncdf(root * (1 - t / mu)) - mp.exp(2 * lam / mu) * mp.ncdf(-root * (1 + t / mu))
            total += failed * (slope * x + mp.log(root / t * mp.npdf(root * (t / mu - 1)) / sf))
            total += mp.exp(slope * x) * mp.log(sf)
    assert model.log_likelihood_ == pytest.approx(float(total), abs=1e-7)
    # A second, lower maximum near beta = 0 has -165.37.
    assert model.converged_
    assert total > -145.38


def test_cox_ig_with_an_intercept_ignores_the_origin():
    df = simulate(InverseGaussian(2, 5), "hazard", n=800)
    a, b = (
        igsurv.CoxIGFitter(fit_intercept=True).fit(df.assign(x=df.x + s), "T", "E") for s in (0, 20)
    )
    assert a.log_likelihood_ == pytest.approx(b.log_likelihood_, abs=1e-8)
    assert_allclose(a.summary.iloc[1:, :3], b.summary.iloc[1:, :3], rtol=1e-6)


@pytest.mark.parametrize("make", [igsurv.IGAFTFitter, igsurv.CoxIGFitter])
def test_a_group_without_events_is_named_and_gets_no_error(make):
    df = simulate(InverseGaussian(2, 5))
    df["safe"] = ((df.E == 0) & (df.index % 3 == 0)).astype(int)
    with pytest.warns(igsurv.RidgeWarning, match=r"\[safe\]"):
        model = make().fit(df, "T", "E")
    assert not model.converged_
    rest = make().fit(df[df.safe == 0].drop(columns="safe"), "T", "E")
    assert_allclose(model.standard_errors_.dropna(), rest.standard_errors_, rtol=1e-4)


def test_equal_times_have_no_maximum():
    with pytest.warns(ConvergenceWarning):
        model = igsurv.InverseGaussianFitter().fit([3.0] * 5)
    assert not model.converged_
    assert np.isnan(model.standard_errors_["lambda_"])


def test_a_fit_cut_short_does_not_look_finished(capsys):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = igsurv.IGAFTFitter().fit(
            datasets.load_motorettes(), "hours", "failed", fit_options={"maxiter": 1}
        )
    model.print_summary(style="ascii")
    assert "NOT CONVERGED" in capsys.readouterr().out
    assert not model.converged_
    assert model.standard_errors_.isna().all()


def test_a_large_sample_starts_from_a_subsample_and_ends_at_the_closed_form():
    t = InverseGaussian(2, 0.5).rvs(30_000, 0)
    model = igsurv.InverseGaussianFitter().fit(t)
    assert_allclose(model.params_, [t.mean(), 1 / np.mean(1 / t - 1 / t.mean())], rtol=1e-10)
