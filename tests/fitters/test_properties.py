"""What must hold for every regression fitter."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from lifelines.calibration import survival_probability_calibration
from lifelines.fitters import ParametricRegressionFitter
from lifelines.utils import concordance_index, k_fold_cross_validation
from numpy.testing import assert_allclose
from scipy import integrate

import igsurv
from tests.catalogue import FITTERS, lenient, simulate

# lifelines' tools see a fitter's class, and not its family.
CLASSES = [
    name for name in FITTERS if not name.startswith(("AFT-", "PH-")) or name[-8:] == "-Weibull"
]


@pytest.fixture(params=FITTERS)
def name(request):
    return request.param


@cache
def fitted(name):
    make, baseline, action = FITTERS[name]
    df = simulate(baseline, action, n=500)
    return make, df, make().fit(df, "T", "E")


def assert_same(a, b):
    assert a.log_likelihood_ == pytest.approx(b.log_likelihood_, abs=1e-7)
    assert_allclose(a.params_, b.params_, rtol=1e-6, atol=1e-7)
    assert_allclose(a.standard_errors_, b.standard_errors_, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_time_unit_changes_nothing(name, unit):
    make, df, model = fitted(name)
    other = make().fit(df.assign(T=df["T"] * unit), "T", "E")
    assert other.converged_
    assert other.log_likelihood_ + df.E.sum() * np.log(unit) == pytest.approx(
        model.log_likelihood_, abs=1e-7
    )
    assert_allclose(
        other.predict_median(df.head()), unit * model.predict_median(df.head()), rtol=1e-6
    )
    assert_allclose(other.summary.z.iloc[1], model.summary.z.iloc[1], rtol=1e-4)


def test_row_order_and_covariate_units_change_nothing(name):
    make, df, model = fitted(name)
    assert_same(make().fit(df.sample(frac=1, random_state=0), "T", "E"), model)
    stretched = make().fit(df.assign(x=df.x * 1e6), "T", "E")
    assert_allclose(stretched.summary.z, model.summary.z, rtol=1e-4)


def test_counts_equal_repeated_rows(name):
    make, df, _ = fitted(name)
    counts = np.random.default_rng(0).integers(0, 4, len(df))
    counted = make().fit(df.assign(n=counts), "T", "E", weights_col="n")
    repeated = make().fit(df.loc[df.index.repeat(counts)], "T", "E")
    assert_same(counted, repeated)
    for result in ("BIC_", "concordance_index_", "median_survival_time_"):
        assert getattr(counted, result) == pytest.approx(getattr(repeated, result), rel=1e-6)


def test_every_kind_of_row_has_the_likelihood_of_its_definition(name):
    make, df, _ = fitted(name)
    kind, t = np.arange(len(df)) % 4, df["T"].to_numpy()
    edges = np.r_[0, np.quantile(t, np.linspace(0.05, 1, 20))[:-1], 2 * t.max()]
    cell = np.searchsorted(edges, t)
    lower = np.where((df.E == 1) & (kind > 1), edges[cell - 1], t)
    upper = np.where(df.E == 0, np.inf, np.where(kind > 1, edges[cell], t))
    entry = np.where(kind % 2, t.min() / 2, 0.0)
    data = df[["x", "z"]].assign(L=lower, U=upper, entry=entry)
    with lenient():
        model = make().fit_interval_censoring(data, "L", "U", entry_col="entry")
    dist = model.distribution(data)
    beyond = np.where(np.isinf(upper), 0, dist.sf(upper))
    rows = np.where(lower == upper, dist.pdf(lower), dist.sf(np.maximum(lower, entry)) - beyond)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(np.log(rows / dist.sf(entry)).sum(), abs=1e-6)
    assert model.score(data) * len(data) == pytest.approx(model.log_likelihood_, abs=1e-6)
    assert 0.5 < model.concordance_index_ < 1


def test_predictions_agree_with_each_other(name):
    _, df, model = fitted(name)
    subjects, age = df.head(3), np.array([0.0, 0.5, 1.0]) * df["T"].median()
    median = model.predict_median(subjects, conditional_after=age)
    mean = model.predict_expectation(subjects, conditional_after=age)
    for i in range(3):
        row, times = subjects.iloc[i], np.array([0.0, median[i]])
        options = {"times": times, "conditional_after": [age[i]]}
        assert_allclose(
            model.predict_survival_function(row, **options).iloc[:, 0], [1, 0.5], rtol=1e-9
        )
        assert_allclose(
            model.predict_cumulative_hazard(row, **options).iloc[:, 0], [0, np.log(2)], rtol=1e-9
        )
        dist = model.distribution(row)
        assert_allclose(
            model.predict_hazard(row, **options).iloc[:, 0], dist.hazard(times + age[i])
        )
        if np.isfinite(mean[i]):
            x = np.linspace(-30, 60, 4001)
            area = (
                integrate.trapezoid(dist.sf(age[i] + np.exp(x)) * np.exp(x), x) / dist.sf(age[i])[0]
            )
            assert mean[i] == pytest.approx(area, rel=1e-6)
        else:
            assert dist.mean()[0] == np.inf


def test_lifelines_surface(name, capsys, ax):
    make, df, model = fitted(name)
    assert isinstance(model, ParametricRegressionFitter)
    model.print_summary(style="ascii")
    model.print_summary(style="html")
    printed = capsys.readouterr().out
    assert "log-likelihood ratio test" in printed
    assert "<table" in printed
    k = len(model.params_)
    assert pytest.approx(2 * k - 2 * model.log_likelihood_) == model.AIC_
    assert pytest.approx(k * np.log(len(df)) - 2 * model.log_likelihood_) == model.BIC_
    assert model.concordance_index_ == pytest.approx(
        concordance_index(df["T"], model.predict_median(df), df.E)
    )
    assert model.score(df, "concordance_index") == model.concordance_index_
    with lenient():
        null = make().fit(df[["T", "E"]], "T", "E")
    test = model.log_likelihood_ratio_test()
    assert test.degrees_freedom == 2
    assert test.test_statistic == pytest.approx(2 * (model.log_likelihood_ - null.log_likelihood_))
    assert len(model.plot(ax=ax).get_yticklabels()) == k
    ax.clear()
    assert len(model.plot_partial_effects_on_outcome("x", [-1, 1], ax=ax).lines) == 3
    copy = pickle.loads(pickle.dumps(model))
    pd.testing.assert_frame_equal(copy.summary, model.summary)
    pd.testing.assert_frame_equal(
        copy.predict_survival_function(df.head()), model.predict_survival_function(df.head())
    )


@pytest.mark.parametrize("name", CLASSES)
def test_lifelines_utilities(name, ax):
    make, df, model = fitted(name)
    with lenient():
        scores = k_fold_cross_validation(make(), df, "T", "E", k=2, seed=0)
    assert np.mean(scores) == pytest.approx(model.score(df), abs=0.1)
    if "-" not in name:  # lifelines' spline fit is slow, and sees only the predictions
        with lenient():
            assert survival_probability_calibration(model, df, df["T"].median(), ax=ax)[1] < 0.1


def test_nothing_is_predicted_before_fitting(name):
    model = FITTERS[name][0]()
    for ask in (
        lambda: model.predict_median(pd.DataFrame({"x": [1]})),
        lambda: model.summary,
        model.print_summary,
    ):
        with pytest.raises(igsurv.NotFittedError, match="Call fit first"):
            ask()
