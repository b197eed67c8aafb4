"""The likelihoods and remaining lives, against dense matrices and quadrature over the random effect."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import igsurv
from igsurv.fitters.base import fit_of
from tests.wear.simulated import COLUMNS, Truth

Z = np.linspace(-7, 7, 281)


def natural(model):
    found = {"power_": model.power, "variation_": 0.0, "error_": 0.0}
    return found | np.exp(model.params_.xs("Intercept", level=1)).to_dict()


def rates_and_weights(process, p):
    """Nodes for the random effect, as units' rates."""
    if process == "gamma":
        effect, shape = np.exp(Z * p["variation_"]), p["variation_"] ** -2
        weights = effect * stats.gamma.pdf(effect, shape, scale=1 / shape)
    else:
        effect, weights = 1 + Z * p["variation_"], stats.norm.pdf(Z)
    if process == "wiener":
        return p["rate_"] * effect, weights / weights.sum()
    return p["rate_"] / effect[effect > 0], weights[effect > 0] / weights.sum()


def wear_in(process, p, rate, step):
    if process == "wiener":
        return stats.norm(rate * step, p["sigma_"] * np.sqrt(step))
    if process == "gamma":
        return stats.gamma(p["kappa_"] * step, scale=rate / p["kappa_"])
    return stats.invgauss(rate / (p["lambda_"] * step), scale=p["lambda_"] * step**2)


def joint(process, p, unit):
    """The nodes' rates, and the log of their weights times the density of a unit's increments."""
    rates, weights = rates_and_weights(process, p)
    steps, wear = np.diff(unit["time"] ** p["power_"]), np.diff(unit["value"])
    return rates, np.log(weights) + wear_in(process, p, rates[:, None], steps).logpdf(wear).sum(1)


def survival(process, p, unit, t):
    """From a unit's last reading to the threshold of 1.5, for a further time."""
    rates, logs = joint(process, p, unit)
    age, distance = unit["time"].iloc[-1], 1.5 - unit["value"].iloc[-1]
    step = (age + t) ** p["power_"] - age ** p["power_"]
    if process == "wiener":
        each = igsurv.distributions.FirstPassage(distance / p["sigma_"], rates / p["sigma_"]).sf(
            step
        )
    else:
        each = wear_in(process, p, rates, step).cdf(distance)
    return special.softmax(logs) @ each


def brute_force(process, p, df):
    total = 0.0
    for _, rows in df.groupby("unit"):
        unit = rows.dropna(subset="value")
        unit = unit if len(unit) else pd.DataFrame({"time": [0.0], "value": [0.0]})
        total += special.logsumexp(joint(process, p, unit)[1])
        if np.isnan(rows["value"].iloc[-1]):
            t = rows["time"].iloc[-1] - unit["time"].iloc[-1]
            early, late = (survival(process, p, unit, t + h) for h in (-1e-5, 1e-5))
            total += np.log(
                (early - late) / 2e-5 if rows["failed"].iloc[-1] else (early + late) / 2
            )
    return total


def assert_at_maximum(model, function, names):
    """Its value is the function's, whose slope is 0 and whose curvature gives its standard errors."""
    p, step = natural(model), 1e-3
    assert model.log_likelihood_ == pytest.approx(function(p), abs=1e-5)
    fit = fit_of(model)
    blocks = [block for block, _ in fit.labels]
    information = np.linalg.inv(fit.covariance)
    for name in names:
        low, high = (function(p | {name: p[name] * np.exp(h)}) for h in (-step, step))
        bend = (2 * function(p) - low - high) / step**2
        assert abs(high - low) / (2 * step) < 2e-3 * np.sqrt(bend)
        j = blocks.index(name)
        scale = p[name] if name in ("power_", "variation_", "error_") else 1
        assert information[j, j] * scale**2 == pytest.approx(bend, rel=2e-3)


@pytest.mark.parametrize("process", ["wiener", "ig", "gamma"])
def test_readings_and_lifetimes_share_one_likelihood(process):
    truth = Truth(process, variation=0.15, power=1.3, noise=0.1)
    df = truth.readings(np.random.default_rng(2), 5, 4, uneven=True)
    outcomes = {"unit": [0, 1, 7, 8], "time": [1.5, 1.1, 1.2, 1.3], "failed": [1, 0, 1, 0]}
    df = pd.concat([df, pd.DataFrame(outcomes)], ignore_index=True)
    model = truth.fitter().fit(df.sample(frac=1, random_state=0), *COLUMNS, event_col="failed")
    names = [block for block, _ in model.params_.index]
    assert_at_maximum(model, lambda p: brute_force(process, p, df), names)

    p, unit = natural(model), df[df["unit"] == 2]
    found = model.predict_remaining(unit, "survival", [0.2, 0.4], method="wald")["estimate"]
    assert_allclose(found, [survival(process, p, unit, t) for t in (0.2, 0.4)], rtol=1e-6)


def dense(p, unit, exact):
    """The mean and covariance of a unit's increments, then of its drift and its last error."""
    steps, n = np.diff(unit["time"] ** p["power_"]), len(unit) - 1
    sources = np.zeros((n + 2, 2 * n + 2))  # the drift, the path's noise, and the errors
    sources[:-1, 0] = np.r_[steps, 1] * p["rate_"] * p["variation_"]
    sources[:n, 1 : n + 1] = np.diag(p["sigma_"] * np.sqrt(steps))
    errors = np.diag(np.r_[not exact, np.ones(n)] * p["error_"])
    sources[:n, n + 1 :], sources[-1, n + 1 :] = np.diff(errors, axis=0), errors[-1]
    return np.r_[steps, 1, 0] * p["rate_"], sources @ sources.T


@pytest.mark.parametrize(("start_sd", "power"), [(0.0, 1.0), (0.1, 0.7)])
def test_measurement_error_against_dense_matrices(start_sd, power):
    truth = Truth("wiener", variation=0.25, error=0.04, start_sd=start_sd, power=power)
    df = truth.readings(np.random.default_rng(1), 8, 12, uneven=True)
    model = truth.fitter().fit(df, *COLUMNS)

    def log_likelihood(p):
        total = 0.0
        for _, unit in df.groupby("unit"):
            mean, covariance = dense(p, unit, not start_sd)
            total += stats.multivariate_normal(mean[:-2], covariance[:-2, :-2]).logpdf(
                np.diff(unit["value"])
            )
        return total

    names = [block for block, _ in model.params_.index if not block.startswith("start")]
    assert_at_maximum(model, log_likelihood, names)

    # The drift and the true level, given the readings, drawn and run to the threshold.
    p, unit, rng = natural(model), df[df["unit"] == 0], np.random.default_rng(0)
    mean, covariance = dense(p, unit, not start_sd)
    gain = np.linalg.solve(covariance[:-2, :-2], covariance[:-2, -2:]).T
    centre = mean[-2:] + gain @ (np.diff(unit["value"]) - mean[:-2])
    rates, errors = rng.multivariate_normal(
        centre, covariance[-2:, -2:] - gain @ covariance[:-2, -2:], 400_000
    ).T
    fitted = Truth("wiener", noise=p["sigma_"], power=p["power_"])
    lives = fitted.lives(rng, rates, unit["value"].iloc[-1] - errors, age=1.0)
    found = model.predict_remaining(unit, at=[0.05, 0.5, 0.9], method="wald")["estimate"]
    assert_allclose(found, np.quantile(lives, [0.05, 0.5, 0.9]), rtol=4e-3)


@pytest.mark.parametrize("process", ["wiener", "ig", "gamma"])
def test_a_new_units_life_is_that_of_simulated_paths_with_differing_starts(process):
    truth, rng = Truth(process, variation=0.15, start_sd=0.15), np.random.default_rng(0)
    model = truth.fitter().fit(truth.readings(rng, 3000, 3), *COLUMNS)
    expected = np.quantile(truth.new_lives(rng, 6000), [0.1, 0.5, 0.9])
    assert_allclose(model.distribution().ppf([0.1, 0.5, 0.9]), expected, rtol=0.02)
    assert model.distribution(start=0.5).ppf(0.5) == pytest.approx(1, rel=0.03)
