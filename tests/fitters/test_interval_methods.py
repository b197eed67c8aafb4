import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import igsurv
from igsurv import datasets
from igsurv import distributions as d
from tests.catalogue import lenient, simulate
from tests.io.saved import as_version_1

MOTORS, FANS = datasets.load_motorettes(), datasets.load_fans()
USE, LOSS = {"celsius": 130}, stats.chi2.ppf(0.95, 1) / 2
WEIBULL = igsurv.AFTFitter(d.Weibull).fit(MOTORS, "hours", "failed", formula="arrhenius(celsius)")


def bounds(frame):
    return np.ravel(frame[["lower", "upper"]])


def extremes(quantity, log_likelihood, start):
    """The least and greatest value within the likelihood-ratio region, by scipy."""
    best = optimize.minimize(lambda p: -log_likelihood(p), start, method="BFGS")
    root = np.linalg.cholesky(best.hess_inv)
    inside = {"type": "ineq", "fun": lambda v: log_likelihood(best.x + root @ v) + best.fun + LOSS}
    size = abs(quantity(best.x))
    return [
        sign
        * size
        * optimize.minimize(
            lambda v, sign=sign: sign * quantity(best.x + root @ v) / size,
            0 * best.x + 0.01,
            constraints=inside,
            tol=1e-10,
        ).fun
        for sign in (1, -1)
    ]


def motor_scale(p, celsius):
    return np.exp(p[0] + p[1] * (igsurv.arrhenius(celsius) - 25))


def motor_survival(p, t, celsius=130):
    return np.exp(-((t / motor_scale(p, celsius)) ** np.exp(p[2])))


def motor_likelihood(
    p, t=MOTORS.hours.values, failed=MOTORS.failed.values, x=MOTORS.celsius.values
):
    z = np.exp(p[2]) * np.log(t / motor_scale(p, x))
    return np.sum(failed * (z + p[2] - np.log(t)) - np.exp(z))


def area(p, end, celsius=130):
    return integrate.quad(lambda t: motor_survival(p, t, celsius), 0, end)[0]


PATH = pd.DataFrame({"start": [0, 1e4], "stop": [1e4, 3e4], "celsius": [130, 150]})
QUANTITIES = {
    "hazard": (
        lambda **how: WEIBULL.predict_with_ci(USE, "hazard", 4e4, **how),
        lambda p: -np.log(motor_survival(p, 4e4)) * np.exp(p[2]) / 4e4,
    ),
    "mean": (
        lambda **how: WEIBULL.predict_with_ci(USE, "mean", **how),
        lambda p: motor_scale(p, 130) * stats.weibull_min.mean(np.exp(p[2])),
    ),
    "restricted mean": (
        lambda **how: WEIBULL.predict_with_ci(USE, "rmst", 4e4, **how),
        lambda p: area(p, 4e4),
    ),
    "survival from an age": (
        lambda **how: WEIBULL.predict_with_ci(USE, "survival", 1e4, 3e4, **how),
        lambda p: motor_survival(p, 4e4) / motor_survival(p, 3e4),
    ),
    "acceleration": (
        lambda **how: WEIBULL.acceleration_factor(USE, {"celsius": 190}, **how),
        lambda p: motor_scale(p, 130) / motor_scale(p, 190),
    ),
    "difference of areas": (
        lambda **how: WEIBULL.predict_standardized(
            MOTORS[:3], "celsius", [150, 130], "rmst", 3e4, **how
        )[2:],
        lambda p: area(p, 3e4) - area(p, 3e4, 150),
    ),
    "path": (
        lambda **how: WEIBULL.predict_survival_along(PATH, 1.5e4, **how),
        lambda p: motor_survival(p, 1e4 + 5e3 * motor_scale(p, 130) / motor_scale(p, 150)),
    ),
}


@pytest.mark.parametrize("name", QUANTITIES)
def test_likelihood_ratio_bounds_are_the_extremes_of_the_region(name):
    ask, quantity = QUANTITIES[name]
    plain, default = ask(method="profile"), ask()
    assert_allclose(bounds(plain), extremes(quantity, motor_likelihood, [7.6, 0.8, 1.1]), rtol=1e-3)
    assert (plain.attrs["method"], default.attrs["method"]) == ("profile", "calibrated")
    assert 0.95 < np.ptp(bounds(default)) / np.ptp(bounds(plain)) < 1.5


def test_a_standby_system_of_exponential_units():
    df = pd.DataFrame({"T": [1, 2, 4, 3, 5, 9, 2.5, 12], "condition": ["hot"] * 4 + ["warm"] * 4})
    model = igsurv.StandbySystemFitter(d.Exponential).fit(df, "T")

    def log_likelihood(p):
        return np.sum(4 * p - np.exp(p) * [10, 28.5])

    def survival(p, t=6.0):
        hot, warm = np.exp(p)
        return np.exp(-hot * t) * (1 - hot / warm * np.expm1(-warm * t))

    def mean(p):
        return 1 / np.exp(p).sum() + np.exp(-p[0])

    expected = extremes(survival, log_likelihood, [-1.0, -2.0])
    assert_allclose(
        bounds(model.predict_survival_function(6, method="profile")), expected, rtol=3e-3
    )
    band = model.predict_survival_function(np.arange(0, 15, 0.5), method="profile")
    assert_allclose(bounds(band.loc[6.0]), expected, rtol=1e-2)
    expected = extremes(mean, log_likelihood, [-1.0, -2.0])
    assert_allclose(bounds(model.predict_mean(method="profile")), expected, rtol=3e-3)
    # The ratio of two means has an F distribution.
    assert model.r_upper_bound_ == pytest.approx(model.r_ * stats.f.ppf(0.95, 8, 8), rel=0.05)


@pytest.mark.parametrize("n", [6, 12, 40])
def test_calibration_finds_the_exact_bounds_of_a_lognormal_b10(n):
    y = np.random.default_rng(n).normal(size=n)
    model = igsurv.UnivariateFitter(d.LogNormal).fit(np.exp(y))
    shift = stats.norm.ppf(0.9) * np.sqrt(n)

    def tails(method):
        found = np.log(bounds(model.predict_with_ci("quantile", 0.1, method=method)))
        return stats.nct.cdf((y.mean() - found) / stats.sem(y), n - 1, shift)

    assert_allclose(tails("auto"), [0.975, 0.025], atol=0.008)
    assert tails("wald")[0] < 0.95


def test_calibration_finds_the_t_interval_of_a_slope():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 8))
    model = igsurv.AFTFitter(d.LogNormal).fit(pd.DataFrame({"T": np.exp(y), "x": x}), "T")
    line = stats.linregress(x, y)
    tails = stats.t.cdf((model.profile_ci("x") - line.slope) / line.stderr, 6)
    assert_allclose(tails, [0.025, 0.975], atol=0.008)


def test_a_group_without_failures_gets_the_exact_bound():
    df = pd.DataFrame({"T": [*np.arange(1, 21) / 20, *[1.0] * 400], "E": np.arange(420) < 20})
    df["new"] = np.arange(420) >= 380
    with pytest.warns(igsurv.RidgeWarning):
        model = igsurv.AFTFitter(d.Exponential).fit(df, "T", "E")
    lower, upper = bounds(model.predict_with_ci({"new": True}, "survival", 1))
    assert 0.015 < lower**40 < 0.04  # the chance of seeing no failure
    assert upper == 1


def test_bounds_depend_on_neither_the_order_of_rows_nor_their_being_counted():
    counted = MOTORS.value_counts().reset_index()
    first = WEIBULL.predict_with_ci(USE, "quantile", 0.1)
    pd.testing.assert_frame_equal(
        first, WEIBULL.predict_with_ci(USE, "quantile", 0.1), check_exact=True
    )
    other = igsurv.AFTFitter(d.Weibull).fit(
        counted, "hours", "failed", formula="arrhenius(celsius)", weights_col="count"
    )
    assert_allclose(bounds(other.predict_with_ci(USE, "quantile", 0.1)), bounds(first), rtol=1e-3)


def test_at_zero_drift_the_mean_is_bounded_below_and_by_no_restricted_mean():
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.InverseGaussianFitter().fit(FANS.hours, FANS.failed)
    mean = model.predict_with_ci("mean").iloc[0]
    assert mean.estimate == mean.upper == np.inf
    areas = model.predict_with_ci("rmst", [1e4, 1e5, 1e6, 1e9])
    assert areas.lower.is_monotonic_increasing
    assert areas.lower.iloc[-1] <= mean.lower < 1.05 * areas.lower.iloc[-1]
    lower = model.predict_with_ci("mean", method="profile").lower[0]
    held = igsurv.InverseGaussianFitter().fit(FANS.hours, FANS.failed, fixed={"mu": lower})
    assert model.log_likelihood_ - held.log_likelihood_ == pytest.approx(LOSS, abs=5e-3)


def test_an_infinite_quantile_has_a_finite_lower_bound():
    model = igsurv.UnivariateFitter(d.FirstPassage).fit(FANS.hours, FANS.failed)
    median = model.predict_with_ci("quantile", 0.5, method="profile").iloc[0]
    assert median.estimate == median.upper == np.inf
    failed = model.predict_with_ci("cdf", median.lower, method="profile")
    assert failed.upper[0] == pytest.approx(0.5, abs=1e-4)


def test_a_band_is_monotone_and_agrees_with_single_points():
    times = np.linspace(0, 1e5, 101)
    band = WEIBULL.predict_with_ci(USE, "survival", times)
    assert band.lower.is_monotonic_decreasing
    assert band.upper.is_monotonic_decreasing
    assert_allclose(
        bounds(band[40:41]), bounds(WEIBULL.predict_with_ci(USE, "survival", 4e4)), atol=0.01
    )


def test_a_threshold_model_is_followed_along_its_kink():
    t = 5 + 2 * np.random.default_rng(1).weibull(1, 30)
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.ThresholdFitter(d.Weibull).fit(t)
    median = model.predict_with_ci("quantile", 0.5, method="profile")
    held = igsurv.ThresholdFitter(d.Weibull).fit(t, fixed={"gamma": model.gamma_})
    assert_allclose(
        bounds(median), bounds(held.predict_with_ci("quantile", 0.5, method="profile")), rtol=0.01
    )


@pytest.mark.parametrize(
    ("truth", "n", "expected"),
    [
        (d.InverseGaussian(2, 5), 40, "calibrated"),
        (d.InverseGaussian(200, 1), 400, "profile"),
        (d.InverseGaussian(2, 5), 2000, "wald"),
    ],
)
def test_auto_takes_the_simplest_method_that_will_do(truth, n, expected, capsys):
    with lenient():
        model = igsurv.IGAFTFitter().fit(simulate(truth, n=n), "T", "E")
    found, plain = (
        model.predict_with_ci({"x": 0, "z": 0}, "quantile", method=method)
        for method in ("auto", "profile")
    )
    assert found.attrs["method"] == expected
    assert_allclose(bounds(found), bounds(plain), atol=0.15 * np.ptp(bounds(plain)))
    model.print_summary()
    assert ("caution" in capsys.readouterr().out) == (expected != "wald")


@pytest.mark.parametrize(
    ("fitter", "options", "reason"),
    [
        (igsurv.IGAFTFitter(penalizer=0.1), {}, "17 failures.*a penalty"),
        (igsurv.IGAFTFitter(), {"cluster_col": "batch"}, "8 clusters.*robust"),
    ],
)
def test_where_ratios_do_not_hold_wald_bounds_come_with_a_warning(fitter, options, reason):
    model = fitter.fit(
        MOTORS.assign(batch=np.arange(40) % 8), "hours", "failed", formula="celsius", **options
    )
    with pytest.warns(StatisticalWarning, match=reason):
        found = model.predict_with_ci(USE, "quantile")
    assert found.attrs["method"] == "wald"
    assert found.equals(model.predict_with_ci(USE, "quantile", method="wald"))
    with lenient(), pytest.raises(igsurv.DataError, match="cannot be used with"):
        model.predict_with_ci(USE, "quantile", method="calibrated")


def test_a_model_in_an_older_file_says_that_it_needs_its_rows():
    with pytest.warns(StatisticalWarning, match="17 failures.*keep_rows=True"):
        found = igsurv.from_json(as_version_1(WEIBULL)).predict_with_ci(USE, "mean")
    pd.testing.assert_frame_equal(found, WEIBULL.predict_with_ci(USE, "mean", method="wald"))
    whole = igsurv.from_json(WEIBULL.to_json(keep_rows=True))
    pd.testing.assert_frame_equal(
        whole.predict_with_ci(USE, "mean"), WEIBULL.predict_with_ci(USE, "mean")
    )


def test_very_many_intervals_fall_back_on_wald_and_say_so():
    with pytest.warns(StatisticalWarning, match="100,000 of them.*method='calibrated'"):
        found = WEIBULL.predict_with_ci(USE, "survival", np.linspace(1, 1e5, 100_000))
    assert found.attrs["method"] == "wald"
    with pytest.raises(ValueError, match="Did you mean 'calibrated'"):
        WEIBULL.predict_with_ci(USE, "mean", method="calibrate")


def test_at_an_edge_the_bounds_are_no_narrower_than_the_smaller_models():
    t = 1 + d.InverseGaussian(1, 1).ppf((np.arange(30) + 0.5) / 30)
    with pytest.warns(igsurv.BoundaryWarning, match="start alike"):
        model = igsurv.InitialQualityFitter("normal").fit(t)
    found, plain = (
        bounds(m.predict_with_ci("quantile", 0.1))
        for m in (model, igsurv.InverseGaussianFitter().fit(t))
    )
    assert np.ptp(found) > 0.93 * np.ptp(plain)


def test_a_hazard_ratios_bounds_do_not_depend_on_the_covariates_origin():
    df = simulate(d.Weibull(2, 1.5), "hazard", n=40)
    near, far = (
        igsurv.PHFitter(d.Weibull).fit(df.assign(x=df.x + shift), "T", "E") for shift in (0, 2000)
    )
    assert_allclose(far.profile_ci("x"), near.profile_ci("x"), rtol=1e-3)


def test_without_warm_failures_a_systems_bounds_still_hold_together():
    df = pd.DataFrame(
        {"T": [0.3, 0.55, 0.7, 0.85, *[0.9] * 16], "condition": np.repeat(["hot", "warm"], 10)}
    )
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.StandbySystemFitter().fit(df.assign(E=df["T"] < 0.9), "T", "E")
    b10 = model.predict_quantile(0.1, method="profile").iloc[0]
    assert model.predict_cdf(b10.lower, method="profile").upper.iloc[0] == pytest.approx(
        0.1, rel=0.05
    )
    assert model.predict_cdf(b10.upper, method="profile").lower.iloc[0] == pytest.approx(
        0.1, rel=0.05
    )
    assert model.predict_mean(method="profile").upper.iloc[0] == np.inf


def test_a_robust_fit_warns_of_few_rows_behind_large_weights_and_of_a_near_edge():
    weighted = igsurv.AFTFitter(d.Weibull).fit(
        MOTORS.assign(w=1000.0), "hours", "failed", formula="celsius", weights_col="w", robust=True
    )
    with pytest.warns(StatisticalWarning, match="only 17 failures"):
        weighted.predict_with_ci(USE, "quantile")
    t = d.InverseGaussian(30, 1).ppf((np.arange(300) + 0.5) / 300)
    near = igsurv.InverseGaussianFitter().fit(np.minimum(t, 10), t < 10, robust=True)
    with pytest.warns(StatisticalWarning, match="little about mu_"):
        near.predict_with_ci("quantile", 0.9)


def test_even_wald_bounds_put_no_restricted_mean_above_the_mean():
    t = d.InverseGaussian(12, 1).ppf((np.arange(40) + 0.5) / 40)
    model = igsurv.InverseGaussianFitter().fit(np.minimum(t, 8), t < 8, robust=True)
    horizons = np.geomspace(1, 1e4, 30)
    plain = model.predict_with_ci("rmst", horizons, method="wald").lower.max()
    assert model.predict_with_ci("mean", method="wald").lower[0] < 0.8 * plain
    with pytest.warns(StatisticalWarning, match="Wald"):
        mean, areas = model.predict_with_ci("mean"), model.predict_with_ci("rmst", horizons)
    assert 0.97 * plain < areas.lower.max() <= mean.lower[0]


def test_a_threshold_at_the_first_failure_gets_the_critical_value_of_two_degrees():
    t = 5 + np.random.default_rng(0).exponential(2, 40)
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.ThresholdFitter(d.Exponential).fit(t)
    # The first failure's distance from the threshold, over the mean excess, has an F distribution.
    exact = (t.mean() - t.min()) / 39 * stats.f.ppf(0.95, 2, 78)
    assert t.min() - model.threshold_interval().lower == pytest.approx(exact, rel=0.05)


def test_a_quantile_is_surely_never_reached_only_if_so_many_surely_never_fail():
    motors, use = igsurv.datasets.load_motorettes(), {"celsius": 130}
    model = igsurv.FirstPassageFitter().fit(motors, "hours", "failed", formula="arrhenius(celsius)")
    most = model.predict_with_ci(use, "cdf", np.inf).upper[0]
    lower = model.predict_with_ci(use, "quantile", [0.8 * most, 1.2 * most]).lower
    assert lower[1] == np.inf
    assert model.predict_with_ci(use, "cdf", lower[0]).upper[0] == pytest.approx(
        0.8 * most, rel=0.3
    )
