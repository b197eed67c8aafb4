"""The methods that every fitter has, against the closed forms of a Wiener process."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import igsurv

Z = stats.norm.isf(0.025)
COLUMNS = "unit", "t", "y"
pytestmark = pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")


def readings(units=8, steps=30, spread=0.0):
    """Unit steps, at a rate of 1 where x is 0, and 2 where it is 1."""
    rng, x = np.random.default_rng(3), np.arange(units) % 2
    rates = (1 + x) * rng.normal(1, spread, units)
    y = np.c_[np.zeros(units), rng.normal(rates[:, None], 0.5, (units, steps)).cumsum(axis=1)]
    unit, t = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "t": t, "y": y.ravel(), "x": x[unit]})


def increments(df):
    return df.groupby("unit").y.diff().dropna()


DF = readings()
STEPS = [increments(DF[DF.x == x]) for x in (0, 1)]
RATES = np.array([x.mean() for x in STEPS])


@pytest.fixture(scope="module")
def known_noise():
    """Each rate is then the mean of 120 normal increments, with a known variance."""
    return igsurv.WienerProcessFitter(100).fit(DF, *COLUMNS, "x", fixed={"sigma": 0.5}, n_jobs=1)


def test_a_held_noise_gives_the_normal_interval_for_the_rate(known_noise):
    ends = RATES[0] + np.array([-Z, Z]) * 0.5 / np.sqrt(120)
    assert np.exp(known_noise.profile_ci("rate", method="profile")).tolist() == pytest.approx(ends)
    mean = known_noise.life({"x": 0}, start=40).predict_with_ci("mean", method="profile")
    assert mean[["upper", "lower"]].iloc[0].tolist() == pytest.approx(60 / ends, rel=1e-4)
    total = sum(stats.norm.logpdf(x, x.mean(), 0.5).sum() for x in STEPS)
    assert pytest.approx(4 - 2 * total) == known_noise.AIC_
    assert known_noise.profile_ci("sigma", method="profile").isna().all()


def test_contrasts_of_mean_lives_have_fiellers_bounds(known_noise):
    def excess(ratio):
        return (RATES[1] - ratio * RATES[0]) ** 2 * 120 / (0.25 * (1 + ratio**2)) - Z**2

    ratio = RATES[1] / RATES[0]
    expected = np.array(
        [ratio, optimize.brentq(excess, 1, ratio), optimize.brentq(excess, ratio, 9)]
    )
    found = known_noise.predict_contrast({"x": 0, "start": 50}, {"x": 1}, "mean", method="profile")
    assert found[["estimate", "lower", "upper"]].iloc[0].tolist() == pytest.approx(
        expected / 2, 1e-3
    )


def test_factors_averages_and_draws_follow_the_inverse_gaussian(known_noise):
    shape, wald = (80 / 0.5) ** 2, {"method": "wald", "start": 20}
    slow, fast = (stats.invgauss(80 / rate / shape, scale=shape) for rate in RATES)
    factor = known_noise.acceleration_factor({"x": 0}, {"x": 1}, 0.1, **wald)
    assert factor.estimate.item() == pytest.approx(slow.ppf(0.1) / fast.ppf(0.1))
    found = known_noise.predict_standardized(DF[:2], "x", [0, 1], "rmst", 1000, **wald)
    means = slow.mean(), fast.mean(), fast.mean() - slow.mean()
    assert found.estimate.tolist() == pytest.approx(means, rel=1e-5)
    drawn = known_noise.predict_draws({"x": 0}, "quantile", 0.5, 400, 0, **wald).value
    assert np.log(drawn).std() == pytest.approx(0.5 / np.sqrt(120) / RATES[0], rel=0.12)


def test_a_known_slope_needs_only_one_stress_and_survives_saving():
    model = igsurv.WienerProcessFitter(100).fit(DF[DF.x == 1], *COLUMNS, "x", fixed={"x": 0.7})
    for each in (model, igsurv.from_json(model.to_json(keep_rows=True))):
        mean = each.predict_with_ci({"x": 0}, "mean", method="wald").estimate.item()
        assert mean == pytest.approx(100 * np.exp(0.7) / RATES[1], rel=1e-5)


@pytest.mark.parametrize("fixed", [{"power": 1.1}, {("power_", "Intercept"): np.log(1.1)}])
def test_a_held_power_is_the_constructors(fixed):
    held = igsurv.WienerProcessFitter(100, None).fit(DF, *COLUMNS, "x", fixed=fixed)
    given = igsurv.WienerProcessFitter(100, 1.1).fit(DF, *COLUMNS, "x")
    assert pytest.approx(given.AIC_) == held.AIC_


def test_the_variance_of_a_signed_deviation_is_that_of_its_log():
    df = readings(spread=0.2).query("x == 0")
    model = igsurv.WienerProcessFitter(100, random_effect=True).fit(df, *COLUMNS)
    steps = increments(df).to_numpy().reshape(4, 30)

    def log_likelihood(logs):
        rate, sigma, variation = np.exp(logs)
        covariance = sigma**2 * np.eye(30) + (rate * variation) ** 2
        return stats.multivariate_normal.logpdf(steps, np.full(30, rate), covariance).sum()

    top, h = model.params_.to_numpy(), 1e-3 * np.eye(3)
    hessian = [
        [
            sum(i * j * log_likelihood(top + i * a + j * b) for i in (-1, 1) for j in (-1, 1))
            for b in h
        ]
        for a in h
    ]
    expected = np.linalg.inv(np.array(hessian) / -4e-6)
    assert model.variance_matrix_.to_numpy() == pytest.approx(expected, rel=1e-3, abs=1e-7)
    for end in model.profile_ci("variation", method="profile"):
        best = optimize.minimize(lambda x, end=end: -log_likelihood([*x, end]), top[:2])
        assert 2 * (model.log_likelihood_ + best.fun) == pytest.approx(Z**2, rel=1e-3)
        held = igsurv.WienerProcessFitter(100, random_effect=True)
        held.fit(df, *COLUMNS, fixed={"variation": np.exp(end)})
        assert held.log_likelihood_ == pytest.approx(-best.fun)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [({"sigma": -1}, "sigma"), ({"rate": 1}, "varies with"), ({"power": 2}, "parameters are")],
)
def test_what_cannot_be_held_is_refused(fixed, message):
    with pytest.raises(ValueError, match=message):
        igsurv.WienerProcessFitter(100).fit(DF, *COLUMNS, "x", fixed=fixed)


def test_simulated_readings_have_the_fitted_law(known_noise):
    assert known_noise.simulate(random_state=0).drop(columns="y").equals(DF.drop(columns="y"))
    layout = readings(2000, 2).drop(columns="y").sample(frac=1, random_state=0)
    drawn = known_noise.simulate(layout, 0).sort_index()
    assert "y" not in layout and not drawn.y[drawn.t == 0].any()
    for x, rate in enumerate(RATES):
        assert stats.kstest(increments(drawn[drawn.x == x]), "norm", (rate, 0.5)).pvalue > 0.01


def test_simulated_failures_follow_the_simulated_readings():
    df = readings(600, 2).query("x == 0")
    ends = df[df.t == 0].assign(t=50.0, y=np.nan, failed=0)
    df = pd.concat([df, ends[:0]]).assign(failed=np.nan)
    model = igsurv.WienerProcessFitter(2.5).fit(df, *COLUMNS, event_col="failed")
    drawn = model.simulate(pd.concat([df, ends]), 0)
    last, failures = drawn[drawn.t == 2].set_index("unit"), drawn[drawn.y.isna()].set_index("unit")
    assert failures.failed.all() and failures.index.equals(last.index[last.y < 2.5])
    (rate, sigma), left = np.exp(model.params_), 2.5 - last.y[failures.index]
    shape = (left / sigma) ** 2
    levels = stats.invgauss.cdf(failures.t - 2, left / rate / shape, scale=shape)
    assert stats.kstest(levels, "uniform").pvalue > 0.01
