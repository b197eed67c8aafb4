"""Bounds for any function of one or several fits."""

import math

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_gbsg2
from lifelines.exceptions import StatisticalWarning
from scipy import stats

import igsurv
from igsurv.distributions import Exponential, LogNormal, Weibull
from tests.studies import lives


def ends(table):
    return table[["lower", "upper"]].to_numpy()


def b10_ratio(a, b):
    return a.ppf(0.1) / b.ppf(0.1)


@pytest.fixture(scope="module")
def trial():
    return load_gbsg2().eval("treated = horTh == 'yes'")


@pytest.fixture(scope="module")
def arms(trial):
    rows = (trial[trial.treated == x] for x in (True, False))
    return [igsurv.AFTFitter(Weibull).fit(x, "time", "cens", formula="1") for x in rows]


@pytest.fixture(scope="module")
def small():
    return igsurv.AFTFitter(Weibull).fit(lives(), "T", "E", formula="x")


def test_two_fits_give_what_one_model_of_both_arms_does(trial, arms):
    both = igsurv.AFTFitter(Weibull).fit(trial, "time", "cens", formula="treated", ancillary=True)
    sides = {"treated": True}, {"treated": False}
    want = both.predict_contrast(*sides, "quantile", 0.1, method="profile")
    found = igsurv.estimate(b10_ratio, *arms, method="profile")
    np.testing.assert_allclose(found, want[found.columns], rtol=1e-4)
    contrast = arms[0].life().predict_contrast(arms[1], "quantile", 0.1, method="profile")
    pd.testing.assert_frame_equal(contrast, want, rtol=1e-4)


def test_a_ratio_of_exponential_means_has_the_exact_f_interval():
    """Plain likelihood-ratio bounds miss it by 7%, so this tests the joint calibration."""
    times = [Exponential(mean).rvs(3, seed) for seed, mean in enumerate([5, 2])]
    fits = [igsurv.UnivariateFitter(Exponential).fit(t) for t in times]
    found = igsurv.estimate(lambda a, b: a.mean() / b.mean(), *fits)
    exact = times[0].mean() / times[1].mean() * stats.f.ppf([0.025, 0.975], 6, 6)
    assert found.attrs["method"] == "calibrated"
    assert ends(found)[0] == pytest.approx(exact, rel=0.03)
    swapped = igsurv.estimate(lambda b, a: a.mean() / b.mean(), *fits[::-1])
    assert ends(swapped) == pytest.approx(ends(found), rel=1e-6)


@pytest.mark.parametrize(
    "function", [lambda x: x.ppf(0.1), lambda x: math.exp(math.log(x.ppf(0.1)))]
)
def test_a_prediction_gets_its_default_bounds_whether_or_not_it_broadcasts(small, function):
    want = small.predict_with_ci({"x": 1}, "quantile", 0.1)
    found = igsurv.estimate(function, small.life({"x": 1}))
    assert found.attrs["method"] == want.attrs["method"] == "calibrated"
    np.testing.assert_allclose(found, want[found.columns], rtol=0.01)


def test_a_function_that_mixes_its_members_is_called_for_each(small):
    life, options = small.life({"x": 1}), {"method": "profile"}
    found = igsurv.estimate(lambda x: np.mean(x.sf([3, 9])), life, **options)
    want = igsurv.estimate(lambda x: (x.sf(3) + x.sf(9)) / 2, life, **options)
    np.testing.assert_allclose(found, want, rtol=1e-6)


@pytest.mark.parametrize(
    ("function", "labels"),
    [
        (lambda x: x.sf([3, 9]), [0, 1]),
        (lambda x: [x.sf(3), x.sf(9)], [0, 1]),
        (lambda x: {"early": x.sf(3), "late": x.sf(9)}, ["early", "late"]),
    ],
)
def test_several_numbers_are_several_rows(small, function, labels):
    want = small.predict_with_ci({"x": 1}, "survival", [3, 9], method="profile")
    found = igsurv.estimate(function, small.life({"x": 1}), method="profile")
    assert list(found.index) == labels
    np.testing.assert_allclose(found, want[found.columns], rtol=1e-4)


def test_lives_of_one_fit_share_it_and_a_second_fit_is_independent(small):
    def difference(*given):
        return igsurv.estimate(lambda a, b: a.mean() - b.mean(), *given, method="wald").se[0]

    life, again = (
        small.life({"x": 1}),
        igsurv.AFTFitter(Weibull).fit(lives(), "T", "E", formula="x"),
    )
    error = life.predict_with_ci("mean", method="wald").se[0]
    assert difference(life, small.life({"x": 1})) == 0
    with pytest.warns(StatisticalWarning, match="same model to the same data"):
        apart = difference(life, again.life({"x": 1}))
    assert apart == pytest.approx(np.sqrt(2) * error, rel=1e-4)
    assert difference(life, LogNormal(1, 1)) == pytest.approx(error, rel=1e-4)


def test_a_bound_may_cross_zero_or_be_infinite():
    fans = igsurv.datasets.load_fans()
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.IGAFTFitter().fit(fans, "hours", "failed", formula="1")
    want = model.predict_with_ci("mean", method="profile").iloc[0]
    found = igsurv.estimate(lambda x: x.mean() - 1e6, model, method="profile").iloc[0]
    assert found.estimate == found.upper == np.inf
    assert found.lower + 1e6 == pytest.approx(want.lower, rel=1e-2)


def test_a_value_that_nothing_moves_is_certain(small):
    found = igsurv.estimate(lambda x: [x.sf(0), x.cdf(0)], small.life({"x": 1}), method="profile")
    assert ends(found).tolist() == [[1, 1], [0, 0]]


def test_a_fit_with_only_walds_bounds_is_named_as_the_weak_part(small):
    robust = igsurv.AFTFitter(Weibull).fit(lives(1), "T", "E", formula="1", robust=True)
    with pytest.warns(StatisticalWarning, match="taken as normal.*robust"):
        found = igsurv.estimate(b10_ratio, small.life({"x": 1}), robust)
    assert found.attrs["method"] == "calibrated"


@pytest.mark.parametrize("kind", ["survival", "hazard", "quantile", "rmst"])
def test_a_standardised_prediction_after_an_age_is_that_of_the_subjects_who_reached_it(small, kind):
    rows, age, at = pd.DataFrame({"x": [0.0]}), 4.0, 0.3
    found = small.predict_standardized(
        rows, "x", [0, 1], kind, at, conditional_after=age, method="wald"
    )
    want = small.predict_with_ci(pd.DataFrame({"x": [0, 1]}), kind, at, age, method="wald")
    np.testing.assert_allclose(found[["estimate", "se"]][:2], want[["estimate", "se"]], rtol=1e-6)


def test_a_populations_median_after_an_age_halves_its_mean_conditional_survival():
    df = lives().assign(z=np.linspace(-1, 1, 30))
    model, options = (
        igsurv.AFTFitter(Weibull).fit(df, "T", "E", formula="x + z"),
        {"method": "profile"},
    )
    median = model.predict_standardized(
        df, "x", [1], "quantile", 0.5, conditional_after=6, **options
    )
    for time, column in ((median.estimate[0], "estimate"), (median.lower[0], "lower")):
        left = model.predict_standardized(
            df, "x", [1], "survival", time, conditional_after=6, **options
        )
        assert left[column][0] == pytest.approx(0.5, abs=1e-4)
    each = model.predict_survival_function(df.assign(x=1), median.estimate[0], 6)
    assert each.to_numpy().mean() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda m: igsurv.estimate(np.mean), TypeError, "a function and then its lives"),
        (lambda m: igsurv.estimate(lambda x: 1, 5.0), TypeError, "Expected a Life"),
        (lambda m: igsurv.estimate(lambda x: 1, m), ValueError, "has covariates"),
        (lambda m: igsurv.estimate(lambda x: x, m.life({"x": 1})), igsurv.DataError, "a number"),
        (lambda m: m.life(lives()), igsurv.DataError, "one subject's"),
        (lambda m: m.life({"x": 1}, cause="wear"), igsurv.DataError, "lifetimes has no option"),
        (lambda m: m.life({"x": 1}).predict_with_ci("survival"), ValueError, "needs the times"),
    ],
)
def test_mistakes_are_named(small, call, error, words):
    with pytest.raises(error, match=words):
        call(small)


def test_calibrated_bounds_of_four_failures_are_the_exact_ones():
    times = Exponential(5).rvs(4, 0)
    found = igsurv.UnivariateFitter(Exponential).fit(times).predict_with_ci("mean")
    assert ends(found)[0] == pytest.approx(
        2 * times.sum() / stats.chi2.ppf([0.975, 0.025], 8), rel=0.03
    )


@pytest.mark.parametrize("units", [5, 12])
def test_the_default_method_covers_as_it_says(units):
    """A lognormal's bounds are ``mean + k sd`` in logs, so one sample tells how often they all miss."""
    logs = np.random.default_rng(0).normal(size=units)
    found = igsurv.UnivariateFitter(LogNormal).fit(np.exp(logs)).predict_with_ci("quantile", 0.1)
    k = (np.log(ends(found)[0]) - logs.mean()) / logs.std(ddof=1)
    below = stats.nct.cdf(k * np.sqrt(units), units - 1, stats.norm.ppf(0.1) * np.sqrt(units))
    assert [below[0], 1 - below[1]] == pytest.approx([0.025, 0.025], abs=0.006)


def test_the_default_method_covers_under_censoring():
    truth, hits, runs = Weibull(1, 2), 0, 60
    for seed in range(runs):
        times = truth.rvs(14, seed)
        model = igsurv.UnivariateFitter(Weibull).fit(np.minimum(times, 0.9), times < 0.9)
        found = model.predict_with_ci("quantile", 0.9).iloc[0]
        hits += found.lower < truth.ppf(0.9) < found.upper
    assert stats.binomtest(int(hits), runs, 0.95).pvalue > 0.05


@pytest.fixture(scope="module")
def large():
    times = (Weibull(scale, 2).rvs(3000, seed) for seed, scale in enumerate([103, 101]))
    return [igsurv.UnivariateFitter(Weibull).fit(x) for x in times]


def test_a_search_over_a_grid_is_not_taken_as_certain(large):
    grid, want = np.arange(70, 100, 0.05), large[0].predict_with_ci("quantile", 0.5)
    with pytest.warns(StatisticalWarning, match="flat at the estimate"):
        found = igsurv.estimate(lambda x: grid[np.argmax(x.sf(grid) < 0.5)], large[0])
    assert ends(found) == pytest.approx(ends(want), abs=0.1)


def test_a_number_needed_to_treat_has_no_upper_bound_if_the_difference_may_be_zero(large):
    difference = igsurv.estimate(lambda a, b: a.sf(100) - b.sf(100), *large, alpha=1e-4).iloc[0]
    assert difference.lower < 0 < difference.estimate
    found = igsurv.estimate(lambda a, b: 1 / (a.sf(100) - b.sf(100)), *large, alpha=1e-4).iloc[0]
    assert [found.lower, found.upper] == pytest.approx([1 / difference.upper, np.inf], rel=0.01)


def test_an_infinite_median_has_the_lower_bound_of_its_prediction(small):
    times = np.r_[Weibull(5, 2).rvs(12, 0), np.full(14, 30.0)]
    cure = igsurv.CureFitter(igsurv.AFTFitter(Weibull))
    cure.fit(pd.DataFrame({"T": times, "E": times < 30}), "T", "E")
    want = cure.predict_with_ci("quantile", 0.5, method="profile")
    found = igsurv.estimate(lambda x: x.ppf(0.5), cure, method="profile")
    assert ends(found) == pytest.approx(ends(want), rel=1e-3)
    ratio = small.life({"x": 1}).predict_contrast(cure, "quantile", 0.5, method="wald").iloc[0]
    assert ratio.estimate == 0
    assert np.isnan(ratio.upper)


def test_a_function_need_not_be_defined_beyond_its_bounds(small):
    life = small.life({"x": 1})
    want = ends(life.predict_with_ci("quantile", 0.5, method="profile"))
    least = 0.9 * want[0, 0]
    found = igsurv.estimate(lambda x: math.log(x.ppf(0.5) - least), life, method="profile")
    assert np.exp(ends(found)) + least == pytest.approx(want, rel=1e-3)


def test_known_lives_give_a_known_number():
    assert igsurv.estimate(lambda x: x.mean(), Exponential(3)).iloc[0].tolist() == pytest.approx(
        [3, 0, 3, 3]
    )
