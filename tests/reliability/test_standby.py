import pickle

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import special

import igsurv
from igsurv import StandbySystem, StandbySystemFitter
from igsurv import distributions as d
from tests.catalogue import numeric_gradient

UNIT = d.InverseGaussian(1, 2)


def trial(n=50, seed=0, r=0.4, unit=UNIT):
    warm = np.arange(2 * n) >= n
    return pd.DataFrame(
        {
            "T": unit.rvs(2 * n, seed) / np.where(warm, r, 1),
            "E": 1,
            "condition": np.where(warm, "warm", "hot"),
        }
    )


DF = trial()


@pytest.fixture(scope="module")
def model():
    return StandbySystemFitter().fit(DF, "T", "E")


def test_the_papers_score_equations_and_information():
    n = 20_000
    df = trial(n)
    model = StandbySystemFitter().fit(df, "T", "E")
    r, mu, lam = model.r_, model.mu_, model.lambda_
    t = df["T"] * np.where(df.condition == "warm", r, 1)
    assert_allclose([mu, lam], [t.mean(), 1 / np.mean(1 / t - 1 / t.mean())], rtol=1e-9)
    assert np.mean(lam / t[n:] - lam * t[n:] / mu**2) == pytest.approx(1)
    information = n * np.array(
        [
            [(mu + 2 * lam) / (2 * mu * r**2), -lam / (r * mu**2), -1 / (2 * r * lam)],
            [-lam / (r * mu**2), 2 * lam / mu**3, 0],
            [-1 / (2 * r * lam), 0, 1 / lam**2],
        ]
    )
    # The observed information differs from the expected by sampling error.
    assert_allclose(model.variance_matrix_, np.linalg.inv(information), rtol=0.01)


@pytest.mark.parametrize("units", [1, 2, 4])
def test_errors_are_the_delta_method_and_intervals_are_logit(model, units):
    times = np.array([0.3, 1.5, 9])

    def answers(x):
        system = StandbySystem(d.InverseGaussian(*x[1:]), x[0], units)
        return np.r_[system.cdf(times), system.ppf(0.1), system.mean()]

    x = model.params_.to_numpy()
    slopes = numeric_gradient(answers, x, 1e-4)
    cdf = model.predict_cdf(times, units, method="wald")
    got = pd.concat(
        [
            cdf,
            model.predict_quantile(0.1, units, method="wald"),
            model.predict_mean(units, method="wald"),
        ]
    )
    assert_allclose(got.estimate, answers(x), rtol=1e-7)
    assert_allclose(
        got.se**2, np.diag(slopes @ model.variance_matrix_.to_numpy() @ slopes.T), rtol=1e-3
    )
    width = 1.959964 * cdf.se / (cdf.estimate * (1 - cdf.estimate))
    assert_allclose(cdf.upper, special.expit(special.logit(cdf.estimate) + width), rtol=1e-6)
    assert_allclose(
        model.predict_survival_function(times, units, method="wald").lower, 1 - cdf.upper, rtol=1e-6
    )


def test_units_needed(model):
    needed = model.units_needed(1.0, 0.95, 0.9)
    bounds = [
        model.predict_survival_function(1.0, m, alpha=0.2).lower.item()
        for m in (needed - 1, needed)
    ]
    assert bounds[0] < 0.95 <= bounds[1]
    with pytest.raises(igsurv.DataError, match="Even 3 units"):
        model.units_needed(20, 0.99, most=3)
    with pytest.raises(ValueError, match="one time"):
        model.units_needed([1, 20], 0.9)


def test_counts_censoring_labels_and_another_family():
    df = DF.assign(E=DF["T"] < 2, T=np.minimum(DF["T"], 2))
    plain = StandbySystemFitter(d.Weibull).fit(df, "T", "E")
    counted = df.replace({"hot": " ON ", "warm": "Spare"}).value_counts().reset_index()
    other = StandbySystemFitter(d.Weibull).fit(
        counted, "T", "E", weights_col="count", hot="on", warm="spare"
    )
    pd.testing.assert_frame_equal(
        other.predict_cdf([0, 1, np.inf]), plain.predict_cdf([0, 1, np.inf]), rtol=1e-5
    )


def test_the_scale_test_equals_fitting_each_group_apart(model):
    apart = sum(
        igsurv.InverseGaussianFitter().fit(rows["T"]).log_likelihood_
        for _, rows in DF.groupby("condition")
    )
    test = model.scale_test()
    assert (test.test_statistic, test.degrees_freedom) == (
        pytest.approx(2 * (apart - model.log_likelihood_)),
        1,
    )


def test_summary_plot_and_pickle(model, ax, capsys):
    model.print_summary(style="ascii")
    assert "r_" in capsys.readouterr().out
    assert len(model.plot(3, ax=ax).lines) == 3
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(model)).predict_cdf(1.0, 3), model.predict_cdf(1.0, 3)
    )


@pytest.mark.parametrize(
    ("df", "message"),
    [
        (DF.head(50), "no 'warm' units"),
        (DF.tail(50), "no 'hot' units"),
        (DF.replace("warm", "cold"), "labels other than.*'cold'.*warm="),
        (DF.assign(E=DF.index >= 50), "No 'hot' unit failed"),
    ],
)
def test_bad_groups(df, message):
    with pytest.raises(igsurv.DataError, match=message):
        StandbySystemFitter().fit(df, "T", "E")


def test_swapped_labels_are_pointed_out():
    with pytest.warns(StatisticalWarning, match="above 1"):
        StandbySystemFitter().fit(DF, "T", "E", hot="warm", warm="hot")


@pytest.mark.parametrize("family", [d.Exponential, d.InverseGaussian])
def test_no_warm_failures_give_a_one_sided_bound(family):
    df = trial(
        3000, unit=d.Exponential(1) if family is d.Exponential else d.InverseGaussian(1, 2)
    ).head(3010)
    df.loc[3000:, ["T", "E"]] = 2.0, 0
    with pytest.warns(igsurv.BoundaryWarning, match="r is below") as caught:
        model = StandbySystemFitter(family).fit(df, "T", "E")
    assert (len(caught), model.r_, model.at_boundary_) == (1, 0, ["r_"])
    # With the hot life all but known, ten survivors have probability 0.05 at the bound.
    unit = model.distribution().dist
    assert unit.sf(2 * model.r_upper_bound_) ** 10 == pytest.approx(0.05, rel=0.03)
    row = model.predict_cdf(1.5, 3).iloc[0]
    assert (
        row.lower < row.estimate < StandbySystem(unit, model.r_upper_bound_, 3).cdf(1.5) < row.upper
    )
    assert model.summary["se(coef)"].isna().tolist() == [True] + [False] * (len(model.params_) - 1)


def test_the_timeline_is_the_times_seen():
    df = pd.DataFrame({"T": [3, 1, 2, 9, 5, 7], "condition": ["hot"] * 3 + ["warm"] * 3})
    assert list(igsurv.StandbySystemFitter().fit(df, "T").timeline) == [1, 2, 3, 5, 7, 9]
