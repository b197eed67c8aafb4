import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import igsurv
from igsurv import datasets
from igsurv import distributions as d
from tests.catalogue import FITTERS, lenient, numeric_gradient, simulate
from tests.fitters.test_properties import fitted

MOTORS = datasets.load_motorettes()
LOSS = stats.chi2.ppf(0.95, 1) / 2


def motor_fit(family, formula="arrhenius(celsius)", **options):
    return igsurv.AFTFitter(family).fit(MOTORS, "hours", "failed", formula=formula, **options)


def moved(model, coefficients):
    """The same model with other coefficients."""
    other = object.__new__(type(model))
    vars(other).update(
        vars(model),
        _state=replace(model._fit, coefficients=coefficients),
    )
    return other


def numeric_errors(model, predict):
    slopes = numeric_gradient(
        lambda x: predict(moved(model, x)).estimate.to_numpy(), model.params_.to_numpy()
    )
    return np.sqrt(np.einsum("ij,jk,ik->i", slopes, model.variance_matrix_, slopes))


# R 4.2, survival 3.5-3: predict(survreg(...), type = "quantile", se.fit = TRUE), and robust = TRUE.
@pytest.mark.parametrize(
    ("family", "energy", "lives", "errors", "robust"),
    [
        (
            d.Weibull,
            0.8379390616,
            [22796.95046, 42086.05446, 1001.970894, 1849.765024],
            [5618.271022, 10056.78318, 138.9600099, 148.5520101],
            [1.192072203, 0.04808931003, 0.2637128915],
        ),
        (
            d.LogNormal,
            0.8552581378,
            [21937.65865, 47135.13408, 903.9008781, 1942.116511],
            [6959.15139, 16125.54968, 124.9373711, 248.2605381],
            [1.595481894, 0.06376569638, 0.2482901695],
        ),
    ],
)
def test_against_survreg(family, energy, lives, errors, robust):
    model = motor_fit(family)
    result = model.predict_with_ci(
        pd.DataFrame({"celsius": [130, 190]}, ["use", "test"]),
        "quantile",
        [0.1, 0.5],
        method="wald",
    )
    assert list(result.columns) == ["subject", "at", "estimate", "se", "lower", "upper"]
    assert list(result.subject) == ["use", "use", "test", "test"]
    assert model.params_.iloc[1] == pytest.approx(energy, rel=1e-8)
    assert_allclose(result[["estimate", "se"]].T, [lives, errors], rtol=1e-6)
    assert_allclose(result.upper, lives * np.exp(1.959964 * np.divide(errors, lives)), rtol=1e-6)
    assert_allclose(motor_fit(family, robust=True).standard_errors_, robust, rtol=1e-6)


@pytest.mark.parametrize("name", FITTERS)
def test_every_kind_has_the_delta_method_error_and_bounds_in_range(name):
    _, df, model = fitted(name)
    scale = df["T"].median()
    for kind in ("survival", "cdf", "hazard", "cumulative_hazard", "rmst", "quantile", "mean"):
        at = {"mean": None, "quantile": [0.01, 0.6]}.get(kind, [0.2 * scale, 2 * scale])

        def predict(m, kind=kind, at=at):
            return m.predict_with_ci(
                df.head(2), kind, at, conditional_after=[0, 0.5 * scale], method="wald"
            )

        result = predict(model)
        finite = np.isfinite(result.estimate)
        with np.errstate(invalid="ignore"):
            assert_allclose(
                result.se[finite],
                numeric_errors(model, predict)[finite],
                rtol=1e-4,
                atol=1e-11,
                err_msg=kind,
            )
        assert result.se[~finite].isna().all()
        result = result[finite]
        limit = {"survival": 1, "cdf": 1, "rmst": result["at"]}.get(kind, np.inf)
        assert (
            (result.lower > 0)
            & (result.lower < result.estimate)
            & (result.estimate < result.upper)
            & (result.upper <= limit)
        ).all()


@pytest.mark.parametrize(
    "dist",
    [
        d.InverseGaussian(1, 1e-3),
        d.InverseGaussian(1, 1e6),
        d.FirstPassage(1, -0.5),
        d.LogLogistic(1, 0.5),
    ],
    ids=repr,
)
def test_the_restricted_mean_is_the_area_under_the_curve(dist):
    model = igsurv.UnivariateFitter(type(dist)).fit([1.0, 1.001], fixed=dict(vars(dist)))
    horizons = [1e-6, 0.9995, 30.0]
    areas = [
        integrate.quad(
            dist.sf,
            0,
            h,
            points=np.r_[1e-3, 0.99, 1.01] * min(h, 1),
            epsabs=0,
            epsrel=1e-11,
            limit=300,
        )[0]
        for h in horizons
    ]
    assert_allclose(model.predict_with_ci("rmst", [0, *horizons]).estimate, [0, *areas], rtol=1e-9)


def test_limits_are_certain():
    result = motor_fit(d.InverseGaussian).predict_with_ci({"celsius": 150}, "survival", [0, np.inf])
    assert result.iloc[:, 2:].to_numpy().tolist() == [[1, 0, 1, 1], [0, 0, 0, 0]]


@pytest.mark.filterwarnings("ignore:Some bounds are missing")
def test_at_the_boundary_wald_intervals_are_those_of_the_limiting_law():
    fans = datasets.load_fans()
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.IGAFTFitter().fit(fans, "hours", "failed")
    levy = igsurv.InverseGaussianFitter().fit(fans.hours, fans.failed, fixed={"mu": np.inf})
    for kind, at in (
        ("survival", [1e3, 1e12]),
        ("quantile", [0.1, 0.999]),
        ("rmst", 5e3),
        ("hazard", 5e3),
    ):
        assert_allclose(
            model.predict_with_ci(kind, at, method="wald"),
            levy.predict_with_ci(kind, at, method="wald"),
            rtol=1e-5,
        )
    assert model.predict_with_ci("mean", method="wald").estimate[0] == np.inf
    lower, upper = model.profile_ci("phi_", method="profile")
    assert lower == -np.inf
    held = igsurv.IGAFTFitter().fit(fans, "hours", "failed", fixed={"phi_": upper})
    assert model.log_likelihood_ - held.log_likelihood_ == pytest.approx(LOSS, abs=1e-4)


def test_a_group_without_events_gets_no_wald_interval_but_a_one_sided_bound():
    with pytest.warns(igsurv.RidgeWarning):
        model = motor_fit(d.Weibull, "C(celsius, contr.treatment(170))")
    result = model.predict_with_ci({"celsius": [150, 170]}, "quantile", 0.1, method="wald")
    assert list(result.se.isna()) == [True, False]
    assert (
        model.predict_with_ci({"celsius": 150}, "rmst", 500, method="wald").iloc[0, 3:].isna().all()
    )
    averaged = model.predict_standardized(
        MOTORS, "celsius", [170, 150], "survival", 3000, method="wald"
    )
    assert list(averaged.upper.isna()) == [False, True, True]
    lower, upper = model.profile_ci(model.params_.index[1])
    assert 0 < lower < 2
    assert upper == np.inf


def test_profile_bounds_of_a_normal_mean_have_a_closed_form():
    t = datasets.load_bearings().hours
    y, n = np.log(t), len(t)
    width = y.std(ddof=0) * np.sqrt(np.expm1(2 * LOSS / n))
    bounds = igsurv.UnivariateFitter(d.LogNormal).fit(t).profile_ci(method="profile")
    assert_allclose(bounds.loc["mu_"], y.mean() + np.array([-width, width]), rtol=1e-7)
    ratio = (y.std(ddof=0) / bounds.loc["sigma_"]) ** 2
    assert_allclose(n / 2 * (ratio - 1 - np.log(ratio)), LOSS, rtol=1e-5)


def test_likelihood_ratio_bounds_for_b10_at_use_temperature():
    model = motor_fit(d.Weibull)
    x, y = igsurv.arrhenius(MOTORS.celsius) - igsurv.arrhenius(130), np.log(MOTORS.hours)

    def loss(life, hazard):
        """Parameterised by the life at which the cumulative hazard is reached."""

        def negative(p):
            z = (y - np.log(life) - p[0] * x) * np.exp(p[1]) + np.log(hazard)
            return -np.sum(MOTORS.failed * (z + p[1] - y) - np.exp(z))

        return (
            model.log_likelihood_
            + optimize.minimize(negative, [0.8, 1], method="Nelder-Mead", tol=1e-9).fun
        )

    b10 = model.predict_with_ci({"celsius": 130}, "quantile", 0.1, method="profile").iloc[0]
    assert b10.lower < b10.estimate < b10.upper
    assert_allclose([loss(life, -np.log(0.9)) for life in (b10.lower, b10.upper)], LOSS, atol=1e-4)
    reliability = model.predict_with_ci({"celsius": 130}, "survival", 2e4, method="profile").iloc[0]
    assert_allclose(
        [loss(2e4, -np.log(s)) for s in (reliability.lower, reliability.upper)], LOSS, atol=1e-4
    )


@pytest.mark.parametrize("kind", ["survival", "cdf", "rmst"])
def test_standardized_averages_and_differences(kind):
    _, df, model = fitted("CoxIG")

    def predict(m):
        return m.predict_standardized(df.head(50), "z", [0, 1], kind, [1.0, 2.0], method="wald")

    result = predict(model)
    each = [
        model.predict_with_ci(df.head(50).assign(z=z), kind, [1.0, 2.0], method="wald")
        .groupby("at")
        .estimate.mean()
        for z in (0, 1)
    ]
    assert list(result.setting.unique()) == ["z=0", "z=1", "z=1 - z=0"]
    assert_allclose(result.estimate, np.r_[each[0], each[1], each[1] - each[0]])
    assert_allclose(result.se, numeric_errors(model, predict), rtol=1e-5)
    assert_allclose(result.upper - result.lower, 2 * 1.96 * result.se, rtol=0.02)


def test_the_acceleration_factor_is_the_arrhenius_ratio():
    model = motor_fit(d.InverseGaussian)
    gap = (1 / 403.15 - 1 / 463.15) / 8.617333262e-5
    energy = model.summary.iloc[1][["coef", "coef lower 95%", "coef upper 95%"]].astype(float)
    factor = model.acceleration_factor({"celsius": 130}, {"celsius": [190, 130]}, method="wald")
    assert_allclose(
        factor[["estimate", "lower", "upper"]], [np.exp(gap * energy), [1, 1, 1]], rtol=1e-6
    )
    with pytest.raises(ValueError, match="Did you mean 'celsius'"):
        model.acceleration_factor({"celcius": 130}, {"celsius": 190})


def test_eyring_and_inverse_power():
    # survreg with offset(-log(kelvin)).
    assert_allclose(
        motor_fit(d.LogNormal, "eyring(celsius)").params_[:3],
        [-6.727413289, 0.8157322306, 1],
        rtol=1e-6,
    )
    assert motor_fit(d.LogNormal, "eyring(celsius, m=None)").standard_errors_.notna().all()
    assert motor_fit(d.Weibull, "inverse_power(celsius)").params_.iloc[1] == pytest.approx(
        -motor_fit(d.Weibull, "log(celsius)").params_.iloc[1]
    )
    with pytest.raises(igsurv.DataError, match="log life"):
        igsurv.FirstPassageFitter().fit(MOTORS, "hours", "failed", formula="eyring(celsius)")
    with pytest.raises(igsurv.DataError, match="absolute zero"):
        motor_fit(d.Weibull).predict_median({"celsius": -300})


def test_memory_is_in_proportion_to_the_answer():
    _, _, model = fitted("IGAFT")
    subjects = pd.DataFrame({"x": np.linspace(-2, 2, 100_000), "z": 1})
    tracemalloc.start()
    result = model.predict_with_ci(subjects, "survival", np.linspace(0.5, 5, 10), method="wald")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * result.memory_usage().sum()


def test_a_quick_coverage_check():
    truth, hits = d.InverseGaussian(2, 5), 0
    for seed in range(300):
        with lenient():
            model = igsurv.IGAFTFitter().fit(simulate(truth, n=200, seed=seed), "T", "E")
        b10 = model.predict_with_ci({"x": 0, "z": 0}, "quantile", 0.1, method="wald").iloc[0]
        hits += b10.lower < truth.ppf(0.1) < b10.upper
    assert stats.binomtest(int(hits), 300, 0.95).pvalue > 0.01


def test_a_profile_follows_a_ridge_as_far_as_it_goes():
    fans = datasets.load_fans()
    with lenient():
        model = igsurv.UnivariateFitter(d.EGENG).fit(fans.hours, fans.failed)
        lower = model.profile_ci("sigma", method="profile").lower
    witness = d.EGENG(6.1092475827643655, 0.001, -12749)
    assert (
        model.log_likelihood_
        - np.where(fans.failed, witness.logpdf(fans.hours), witness.logsf(fans.hours)).sum()
        < LOSS
    )
    assert lower < 0.001


@pytest.mark.filterwarnings("ignore:The timedeltas in")
def test_timedeltas_are_days_everywhere():
    model = motor_fit(d.Weibull)
    days = model.predict_with_ci(
        {"celsius": 190}, "survival", pd.Timedelta("500D"), pd.to_timedelta(["900D"])
    )
    pd.testing.assert_frame_equal(
        days, model.predict_with_ci({"celsius": 190}, "survival", 500, 900)
    )
    assert model.simulate(random_state=0, censoring=pd.Timedelta("1D")).hours.max() == 1


def test_a_covariate_given_for_one_condition_only_is_refused():
    model = igsurv.IGAFTFitter().fit(simulate(d.InverseGaussian(2, 5)), "T", "E")
    assert_allclose(
        model.acceleration_factor({"x": 1}, {"x": 0}).estimate, np.exp(model.params_["mu_", "x"])
    )
    with pytest.raises(ValueError, match="Only one of use and test gives 'z'"):
        model.acceleration_factor({"x": 1, "z": 1}, {"x": 0})
