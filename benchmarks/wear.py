"""Recovery and coverage for the processes of wear: python -m benchmarks.wear [--runs N] [--only CASE ...]

Each unit is read ten times, unevenly, up to two thirds of the median life. Every run counts: one
whose fit or interval fails is a miss.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import common
from igsurv import arrhenius
from igsurv.fitters.base import fit_of, z_of
from igsurv.optimize.batch import maximise_many
from igsurv.studies.degradation.lives import Lives
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.surface import answer
from igsurv.studies.degradation.training import later_readings
from tests.wear.simulated import COLUMNS, Truth

ENERGY, USE, TESTED = 0.6, 40.0, np.array([60.0, 80.0, 100.0])
# Calibration never takes a critical value below 1.56. So where the signed root at the truth is below
# this, the default bounds hold it, and they need only be found for the other runs.
INSIDE = 1.5
Z = z_of(0.05)
TRUE = {}
# The truth, the units, what is asked, and the share of the runs that a slow case gets.
CASES = {
    "wiener": (Truth("wiener"), 5, "B10", 1),
    "wiener-random": (Truth("wiener", variation=0.2), 5, "B10", 1),
    "wiener-random-15": (Truth("wiener", variation=0.2), 15, "B10", 0.75),
    "wiener-edge": (Truth("wiener", variation=1e-6), 8, "B10", 0.75),
    "wiener-near-edge": (Truth("wiener", variation=0.1), 8, "B10", 0.75),
    "ig-random": (Truth("ig", variation=0.2), 5, "B10", 0.75),
    "gamma-random": (Truth("gamma", variation=0.2), 8, "B10", 0.5),
    "error": (Truth("wiener", variation=0.2, noise=0.1, error=0.04), 8, "B10", 0.5),
    "power": (Truth("ig", variation=0.15, power=0.7), 8, "B10", 0.5),
    "starts": (Truth("wiener", variation=0.15, start_sd=0.15), 8, "B10", 0.5),
    "stress": (Truth("wiener", variation=0.2, noise=0.05), 12, "B10 in use", 0.5),
    "lifetimes": (Truth("wiener", variation=0.2), 5, "B10, with 5 lifetimes", 0.5),
    "remaining": (Truth("ig", variation=0.2), 8, "median remaining", 0.5),
    "three": (Truth("wiener", variation=0.2), 3, "B10", 0.5),
}
RECOVERED = {
    "wiener": Truth("wiener", variation=0.2, error=0.04, power=0.7, start_sd=0.1),
    "ig": Truth("ig", variation=0.2, power=1.4),
    "gamma": Truth("gamma", variation=0.2, power=0.7),
}


def speed(celsius):
    return np.exp(-ENERGY * (arrhenius(celsius) - arrhenius(TESTED[-1])))


def at_truth(fit, truth):
    """The fit with the true coefficients. Its laws are checked against paths in the tests."""
    values = truth.parameters | {"start_": 0.0}
    logs = ("rate_", "sigma_", "lambda_", "kappa_", "start_sd_")
    true = [np.log(values[block]) if block in logs else values[block] for block, _ in fit.labels]
    if fit.has_covariates:
        true[:2] = true[0] + ENERGY * arrhenius(TESTED[-1]), -ENERGY
    return replace(fit, coefficients=np.array(true))


def trial(rng, truth, units, asked):
    """A fitted model."""
    celsius, options = np.resize(TESTED, units), {}
    stressed = asked == "B10 in use"
    df = truth.readings(rng, units, uneven=True, speed=speed(celsius) if stressed else 1.0)
    if stressed:
        df, options = df.assign(celsius=celsius[df["unit"]]), {"formula": "arrhenius(celsius)"}
    if "lifetimes" in asked:
        lives = truth.new_lives(rng, 5)
        more = {"unit": units + np.arange(5), "time": np.minimum(lives, 1.5), "failed": lives < 1.5}
        df = pd.concat([df, pd.DataFrame(more)], ignore_index=True)
        options = {"event_col": "failed"}
    return truth.fitter().fit(df, *COLUMNS, **options)


def half_worn(rng, truth):
    """A new unit's readings up to half of the test, which it has survived."""
    while True:
        readings = truth.readings(rng, 1).iloc[:6]
        if readings["value"].max() < truth.threshold:
            return readings


def question(fit, readings):
    """What `predict_remaining` asks of these readings, or without any what B10 in use does."""
    if readings is not None:
        paths = later_readings(fit, readings)[1]
        return Lives(fit, paths, "last reading", "quantile", -np.log([0.5]), Z)
    paths = Paths.unread(1, fit.schema.columns(pd.DataFrame({"celsius": [USE]})))
    return Lives(fit, paths, "start", "quantile", -np.log([0.9]), Z)


def signed_root(asked, true):
    region, only = asked.region(), np.zeros(1, dtype=int)
    target = asked.target(region, only)
    held = maximise_many(
        region.likelihood,
        region.start[None],
        only,
        lambda u, _: target.gap(u, only, np.log([true])),
        1e-3,
    )
    return region.signed_root(held.value[0]) if held.converged[0] else np.inf


def coverage(rng, truth, units, asked):
    try:
        fit = fit_of(trial(rng, truth, units, asked))
        readings = half_worn(rng, truth) if asked == "median remaining" else None
        if readings is not None or (truth, asked) not in TRUE:
            TRUE[truth, asked] = question(at_truth(fit, truth), readings).wald[0].item()
        true, lives = TRUE[truth, asked], question(fit, readings)
        lower = upper = true
        if not signed_root(lives, true) < INSIDE:
            lower, upper = (x.item() for x in answer(lives, Z, "auto")[0][2:])
    except ValueError:
        return {"edge": False, "wald": False, "low": True, "high": False, "error": np.nan}
    estimate, _, *wald = (x.item() for x in lives.wald)
    return {
        "edge": bool(fit.corners),
        "wald": wald[0] <= true <= wald[1],
        "low": not lower <= true,
        "high": not true <= upper,
        "error": estimate / true - 1,
    }


def recovery(rng, truth):
    model = truth.fitter().fit(truth.readings(rng, 50, 20, uneven=True), *COLUMNS)
    table = model.summary.xs("Intercept", level=1).drop("start_", errors="ignore")
    true = truth.parameters | {"start_sd_": np.hypot(truth.start_sd, truth.error)}
    gap = table["coef"] - np.log([true[name] for name in table.index])
    held = (gap.abs() < 1.96 * table["se(coef)"]).add_prefix("held ")
    return {"converged": model.converged_, **np.expm1(gap), **held}


def percent(share):
    return f"{100 * share:.1f}"


if __name__ == "__main__":
    options = common.arguments(__doc__, 400)
    runs = options.runs
    if not options.only or "recovery" in options.only:
        common.header("process", "runs", "converged", "bias, % (Wald's coverage, %)")
        options.runs = runs // 2
        for name, truth in RECOVERED.items():
            mean = common.repeat(recovery, options, truth).mean()
            blocks = [x for x in mean.index[1:] if not x.startswith("held")]
            cells = (f"{x} {100 * mean[x]:+.1f} ({100 * mean['held ' + x]:.0f})" for x in blocks)
            common.row(name, options.runs, percent(mean["converged"]), ", ".join(cells))
    common.header(
        "case",
        "units",
        "runs",
        "at an edge",
        "median error",
        "Wald",
        "default",
        "lower too high",
        "upper too low",
    )
    for number, (name, (truth, units, asked, share)) in enumerate(CASES.items()):
        if name in common.chosen(CASES, options):
            options.runs = int(runs * share)
            found = common.repeat(coverage, options, truth, units, asked, first=10_000 * number)
            covered = ~(found["low"] | found["high"])
            shares = (
                found["edge"].mean(),
                found["error"].median(),
                found["wald"].mean(),
                covered.mean(),
            )
            shares += found["low"].mean(), found["high"].mean()
            common.row(name, units, options.runs, *map(percent, shares))
