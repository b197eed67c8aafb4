import lifelines
import numpy as np
import pandas as pd
import pytest
from lifelines import datasets as lifelines_data
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv import datasets
from igsurv import distributions as d
from igsurv.model.model import template
from tests.catalogue import FAMILIES, lenient, simulate

ROSSI = lifelines_data.load_rossi()


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        (d.Weibull, lifelines.WeibullAFTFitter),
        (d.LogNormal, lifelines.LogNormalAFTFitter),
        (d.LogLogistic, lifelines.LogLogisticAFTFitter),
    ],
)
def test_against_lifelines(family, peer):
    ours = igsurv.AFTFitter(family).fit(ROSSI, "week", "arrest")
    with lenient():
        theirs = peer().fit(
            ROSSI,
            "week",
            "arrest",
            formula=" + ".join(ROSSI.columns[2:]),
            fit_options={"ftol": 1e-14},
        )
    assert 0 <= ours.log_likelihood_ - theirs.log_likelihood_ + 1e-9 < 1e-5
    assert_allclose(ours.params_, theirs.params_, atol=1e-3)
    assert_allclose(ours.standard_errors_, theirs.standard_errors_, rtol=1e-3)


def test_the_higher_of_two_maxima_is_found():
    df = lifelines_data.load_waltons()
    with lenient():
        model = igsurv.EGENGFitter().fit(df, "T", "E")
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(-634.150539, abs=1e-5)


def test_a_true_maximum_is_preferred_to_a_higher_ridge():
    df = lifelines_data.load_leukemia().drop(columns="sex")
    with pytest.warns(igsurv.RidgeWarning, match="highest true maximum"):
        model = igsurv.EGENGFitter().fit(df, "t", "status")
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(-89.746449, abs=1e-5)
    assert model.standard_errors_["mu_", "Rx"] == pytest.approx(0.19772, rel=1e-3)


def test_a_shape_that_runs_off_is_named():
    df = pd.DataFrame({"T": np.linspace(0.05, 1, 20)})
    with pytest.warns(igsurv.RidgeWarning, match="ridge in .*lambda_"):
        model = igsurv.EGENGFitter().fit(df, "T")
    assert not model.converged_
    assert model.standard_errors_.isna().all()


def test_genf_on_its_boundary_is_egeng():
    fans = datasets.load_fans()
    with lenient():
        narrow = igsurv.EGENGFitter().fit(fans, "hours", "failed")
    with pytest.warns(igsurv.BoundaryWarning, match="p = 0"):
        wide = igsurv.GENFFitter().fit(fans, "hours", "failed")
    assert wide.at_boundary_ == ["p_"]
    assert_allclose(wide.summary.iloc[:3, :3], narrow.summary.iloc[:, :3], rtol=1e-4)
    assert igsurv.likelihood_ratio_test(narrow, wide).p_value == 1


def test_six_failures_among_1703_units():
    life = d.Weibull(16000, 2).rvs(1703, 4)
    end = np.random.default_rng(0).choice(np.arange(50, 1400, 100), 1703)
    df = pd.DataFrame({"T": np.minimum(life, end), "E": life <= end}).value_counts().reset_index()
    assert df["count"][df.E].sum() < 10
    table = igsurv.compare_models(
        df, "T", "E", ["weibull", "lognormal", "gamma", "egeng"], weights_col="count"
    )
    assert table.log_likelihood.idxmax() == "EGENGFitter"
    assert set(table.status) <= {"converged", "ridge"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", [f for f in FAMILIES if template(f).special_cases()])
def test_a_wider_model_is_never_below_a_nested_one(family, seed):
    truth = list(FAMILIES.values())[3 * seed]
    df = simulate(truth, n=25 + 10 * seed, seed=seed)
    table = igsurv.compare_models(df, "T", "E", [family, *template(family).special_cases()])
    assert (
        table.log_likelihood[f"AFTFitter({family.__name__})"] >= table.log_likelihood.max() - 1e-6
    )


def test_plain_gompertz_by_fixing_eta():
    df = simulate(d.GompertzMakeham(0.5, 4.0, 0.1), "hazard")
    pinned = igsurv.GompertzMakehamFitter().fit(df, "T", "E", fixed={"eta_": -np.inf})
    assert_allclose(
        pinned.params_[:-1], igsurv.PHFitter(d.Gompertz).fit(df, "T", "E").params_, rtol=1e-7
    )
    test = igsurv.likelihood_ratio_test(pinned, igsurv.GompertzMakehamFitter().fit(df, "T", "E"))
    assert test.p_value == pytest.approx(stats.chi2.sf(test.test_statistic, 1) / 2)


@pytest.mark.parametrize("shift", [20, 2000])
@pytest.mark.parametrize(
    "family", [d.Exponential, d.Weibull, d.Pareto, d.Gompertz, d.GompertzMakeham]
)
def test_a_family_closed_under_multiples_ignores_a_distant_origin(family, shift):
    df = simulate(FAMILIES[family], "hazard", n=500)
    far = df.assign(x=df.x + shift)
    a, b = (igsurv.PHFitter(family).fit(x, "T", "E") for x in (df, far))
    assert_allclose(b.summary.iloc[:2, :3], a.summary.iloc[:2, :3], rtol=1e-4)
    assert_allclose(
        b.predict_with_ci(far.head(), "quantile", 0.1),
        a.predict_with_ci(df.head(), "quantile", 0.1),
        rtol=1e-4,
    )
