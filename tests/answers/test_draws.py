import numpy as np
import pytest
from lifelines.datasets import load_gbsg2
from lifelines.exceptions import StatisticalWarning
from scipy import stats

import igsurv
from igsurv import distributions as d
from igsurv.inference.draws import coefficients
from tests.catalogue import lenient
from tests.io.saved import as_version_1

FANS, MOTORS = igsurv.datasets.load_fans(), igsurv.datasets.load_motorettes()
TAILS = [0.025, 0.975]


def tails(table):
    return np.quantile(table.value, TAILS, method="nearest")


def test_a_large_fit_gives_the_lognormal_law_of_a_lognormal_median():
    model = igsurv.AFTFitter(d.LogNormal).fit(load_gbsg2(), "time", "cens", formula="pnodes")
    subjects = {"pnodes": [0, 10]}
    table = model.predict_draws(subjects, "quantile", 0.5, 4000, 0)
    assert list(table) == ["draw", "subject", "at", "value"]
    assert table.attrs["method"] == "wald"
    logs = np.log(table.pivot(index="draw", columns="subject", values="value"))
    design = np.array([[1, 0, 0], [1, 10, 0]])
    expected = design @ model.variance_matrix_.to_numpy() @ design.T
    assert logs.cov().to_numpy() == pytest.approx(expected, abs=0.06 * expected.max())
    assert logs.mean().to_numpy() == pytest.approx(design @ model.params_, abs=0.004)
    saved = igsurv.from_json(model.to_json())
    assert saved.predict_draws(subjects, "quantile", 0.5, 4000, 0).equals(table)


def test_one_draw_is_one_model_for_every_kind_subject_and_time():
    model = igsurv.AFTFitter(d.Exponential).fit(MOTORS, "hours", "failed", formula="celsius")
    options = {"n": 20, "random_state": 3, "method": "profile"}
    means = model.predict_draws({"celsius": [150, 170]}, "mean", **options)
    curve = model.predict_draws({"celsius": 170}, "survival", [0, 2000], **options)
    expected = np.exp(-np.outer(1 / means.query("subject == 1").value, [0, 2000]))
    assert curve.value.to_numpy() == pytest.approx(expected.ravel())


def test_three_failures_give_the_exact_law_of_an_exponential_mean():
    model = igsurv.UnivariateFitter(d.Exponential).fit([1.0, 2.0, 6.0])
    table = model.predict_draws("mean", n=20_000, random_state=0)
    assert stats.chi2.sf(18 / tails(table), 6) == pytest.approx(TAILS, abs=0.008)


def test_draws_follow_the_curved_valley_of_heavy_censoring():
    model = igsurv.UnivariateFitter(d.Weibull).fit(FANS.hours, FANS.failed)
    values = model.predict_draws("mean", n=4000, random_state=0, method="profile").value
    bounds = model.predict_with_ci("mean", method="profile").iloc[0]
    assert [np.mean(values < x) for x in (bounds.lower, bounds.upper)] == pytest.approx(
        TAILS, abs=0.01
    )


def test_a_fit_at_zero_drift_draws_finite_means_too_or_says_that_it_cannot():
    with lenient():
        model = igsurv.InverseGaussianFitter().fit(FANS.hours, FANS.failed)
    options = {"random_state": 0, "method": "profile"}
    means = model.predict_draws("mean", **options)
    assert np.isinf(means.value).mean() == pytest.approx(0.5, abs=0.05)
    lower = model.predict_with_ci("mean", method="profile").lower[0]
    assert np.mean(means.value < lower) == pytest.approx(0.025, abs=0.012)
    with lenient():
        whole, bare = (igsurv.from_json(model.to_json(keep_rows=keep)) for keep in (True, False))
    assert tails(whole.predict_draws("mean", **options)) == pytest.approx(tails(means))
    assert np.mean(bare.predict_draws("mean", **options).value < lower) == pytest.approx(
        0.025, abs=0.012
    )
    with lenient():
        older = igsurv.from_json(as_version_1(model))
    with pytest.warns(StatisticalWarning, match="far too narrow.*keep_rows"):
        older.predict_draws("survival", 5000)


def test_a_group_without_failures_is_drawn_from_its_one_sided_likelihood():
    with lenient():
        model = igsurv.AFTFitter(d.Exponential).fit(MOTORS, "hours", "failed", formula="C(celsius)")
    table = model.predict_draws({"celsius": 150}, "hazard", 1, random_state=0, method="profile")
    # With no failures in an exposure of 80,640 hours, the deviance is twice the number expected.
    expected = table.value * 80640
    assert np.mean(2 * expected > 1.96**2) == pytest.approx(0.025, abs=0.012)
    assert np.mean(expected < 1e-6) == pytest.approx(0.5, abs=0.05)
    with pytest.warns(StatisticalWarning, match="do not determine"):
        table = model.predict_draws({"celsius": [150, 220]}, "cdf", 500, 5, method="wald")
    assert list(table.value.isna()) == [True, False] * 5


def test_draws_that_fall_short_of_the_intervals_say_so(monkeypatch):
    real = coefficients.by_ratio
    monkeypatch.setattr(coefficients, "by_ratio", lambda fit, z, mode: real(fit, z / 2, mode))
    model = igsurv.UnivariateFitter(d.Weibull).fit(FANS.hours, FANS.failed)
    with pytest.warns(StatisticalWarning, match="understate"):
        model.predict_draws("survival", 5000, n=3, random_state=0, method="profile")


def test_fixed_coefficients_stay_and_bad_counts_are_refused():
    model = igsurv.UnivariateFitter(d.Weibull).fit(FANS.hours, FANS.failed, fixed={"shape": 2})
    for method in ("wald", "profile"):
        table = model.predict_draws("hazard", [1, 3], n=9, random_state=0, method=method)
        assert table.value[1::2].to_numpy() == pytest.approx(3 * table.value[::2].to_numpy())
    for n in (0, 2.5):
        with pytest.raises(ValueError, match="whole number"):
            model.predict_draws("mean", n=n)
