"""The likelihoods and remaining lives, against dense matrices and quadrature over the random effect."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from igsurv.distributions import FirstPassage
from igsurv.fitters.base import fit_of
from tests.wear.simulated import COLUMNS, Truth

Z = np.linspace(-7, 7, 141)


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
    """A scipy family, and its shape, location and scale."""
    if process == "wiener":
        return stats.norm, (rate * step, p["sigma_"] * np.sqrt(step))
    if process == "gamma":
        return stats.gamma, (p["kappa_"] * step, 0, rate / p["kappa_"])
    return stats.invgauss, (rate / (p["lambda_"] * step), 0, p["lambda_"] * step**2)


def joint(process, p, times, values):
    """The nodes' rates, and the log of their weights times the density of a unit's increments."""
    rates, weights = rates_and_weights(process, p)
    family, parameters = wear_in(process, p, rates[:, None], np.diff(times ** p["power_"]))
    return rates, np.log(weights) + family.logpdf(np.diff(values), *parameters).sum(axis=1)


def survival(process, p, times, values, later):
    """From a unit's last reading to the threshold of 1.5, until some later times."""
    rates, logs = joint(process, p, times, values)
    steps, distance = np.c_[later] ** p["power_"] - times[-1] ** p["power_"], 1.5 - values[-1]
    if process == "wiener":
        each = FirstPassage(distance / p["sigma_"], rates / p["sigma_"]).sf(steps)
    else:
        family, parameters = wear_in(process, p, rates, steps)
        each = family.cdf(distance, *parameters)
    return each @ special.softmax(logs)


def brute_force(process, p, units):
    total = 0.0
    for times, values, failed in units:
        read = ~np.isnan(values)
        path = (times[read], values[read]) if read.any() else np.zeros((2, 1))
        total += special.logsumexp(joint(process, p, *path)[1])
        if not read[-1]:
            early, late = survival(process, p, *path, times[-1] + np.array([-1e-5, 1e-5]))
            total += np.log((early - late) / 2e-5 if failed[-1] else (early + late) / 2)
    return total


def assert_at_maximum(model, function, names):
    """Its value is the function's, whose slope is 0 and whose curvature gives its standard errors."""
    p, step = natural(model), 1e-3
    top = function(p)
    assert model.log_likelihood_ == pytest.approx(top, abs=1e-5)
    fit = fit_of(model)
    blocks = [block for block, _ in fit.labels]
    information = np.linalg.inv(fit.covariance)
    for name in names:
        low, high = (function(p | {name: p[name] * np.exp(h)}) for h in (-step, step))
        bend = (2 * top - low - high) / step**2
        assert abs(high - low) / (2 * step) < 2e-3 * np.sqrt(bend)
        j = blocks.index(name)
        scale = p[name] if name in ("power_", "variation_", "error_") else 1
        assert information[j, j] * scale**2 == pytest.approx(bend, rel=2e-3)


@pytest.mark.parametrize(
    ("process", "power", "outcomes"),
    [
        # Units 0 and 1 have readings, and the others only a time.
        ("wiener", 1.0, [(0, 1.5, 1), (1, 1.1, 0), (7, 1.2, 1), (8, 1.3, 0)]),
        ("ig", 1.3, [(7, 1.2, 1)]),
        ("gamma", 0.8, [(1, 1.1, 0)]),
    ],
)
def test_readings_and_lifetimes_share_one_likelihood(process, power, outcomes):
    truth = Truth(process, variation=0.15, power=power, noise=0.1)
    df = truth.readings(np.random.default_rng(3), 5, 4, uneven=True)
    df = pd.concat(
        [df, pd.DataFrame(outcomes, columns=["unit", "time", "failed"])], ignore_index=True
    )
    model = truth.fitter().fit(df.sample(frac=1, random_state=0), *COLUMNS, event_col="failed")
    units = [rows[["time", "value", "failed"]].to_numpy().T for _, rows in df.groupby("unit")]
    names = [block for block, _ in model.params_.index]
    assert_at_maximum(model, lambda p: brute_force(process, p, units), names)

    # Unit 1 was last seen working after its last reading, if it has an outcome.
    rows = df[df["unit"] == 1]
    found = model.predict_remaining(rows, "survival", [0.2, 0.4], method="wald")["estimate"]
    later = rows["time"].max() + np.array([0, 0.2, 0.4])
    expected = survival(process, natural(model), *units[1][:2, :5], later + 1e-12)
    assert_allclose(found, expected[1:] / expected[0], rtol=1e-6)


def dense(p, unit, exact):
    """The mean and covariance of a unit's increments, then of its drift and its last error."""
    steps, n = np.diff(unit["time"] ** p["power_"]), len(unit["time"]) - 1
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

    units = [{name: x.to_numpy() for name, x in rows.items()} for _, rows in df.groupby("unit")]

    def log_likelihood(p):
        total = 0.0
        for unit in units:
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
        centre, covariance[-2:, -2:] - gain @ covariance[:-2, -2:], 200_000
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
