"""Size and power of the tests of fit at the 5% level, for each way of observing lifetimes.

The model is inverse Gaussian, with a mean of 20 and a shape of 20, or of 4 where times are rounded.
Power is against Weibull lives of shape 1.5 and about that mean. A bootstrap has 19 samples, and
its p-value is randomised so that failed refits do not change its level.
"""

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row

import igsurv
from igsurv import distributions as d
from igsurv.gof.automatic import default_test
from igsurv.gof.edf import Distance
from igsurv.gof.hypothesis import hypothesis
from igsurv.studies.lifetimes.resampling import Simulation

TRUTH, SKEWED, RIVAL = d.InverseGaussian(20, 20), d.InverseGaussian(20, 4), d.Weibull(22, 1.5)
SLOPE = 0.7


def bounds(life, visits):
    """From each unit's inspection times, with inf for those that it never had."""
    life = life[:, None]
    lower = np.where(visits < life, visits, 0).max(axis=1)
    return pd.DataFrame(
        {"lower": lower, "upper": np.where(visits >= life, visits, np.inf).min(axis=1)}
    )


def between(df, **options):
    return igsurv.IGAFTFitter().fit_interval_censoring(df, "lower", "upper", **options)


def shared(rng, dist, n):
    visits = np.array([3, 6, 9, 12, 16, 20, 25, 30, 40])
    return between(
        bounds(dist.rvs(n, rng), np.where(visits < rng.uniform(10, 90, (n, 1)), visits, np.inf))
    )


def sparse(rng, dist, n):
    """A fifth fail, and most inspections find nothing."""
    return between(bounds(dist.rvs(n, rng), np.linspace(0, dist.ppf(0.2), 21)[1:]))


def by_stress(rng, dist, n):
    x = np.arange(n) % 3 - 1.0
    visits = np.outer(np.exp(x / 2), [2, 4, 8, 12, 20, 30])
    return between(bounds(dist.rvs(n, rng) * np.exp(SLOPE * x), visits).assign(x=x))


def once(rng, dist, n):
    return between(bounds(dist.rvs(n, rng), rng.uniform(1, 40, (n, 1))))


def clinic_visits(rng, n):
    visits = rng.gamma(4, 1.5, (n, 25)).cumsum(axis=1)
    return np.where(visits < np.minimum(rng.uniform(10, 90, (n, 1)), 50), visits, np.inf)


def own(rng, dist, n):
    return between(bounds(dist.rvs(n, rng), clinic_visits(rng, n)))


def own_with_covariate(rng, dist, n):
    x = rng.normal(size=n)
    return between(bounds(dist.rvs(n, rng) * np.exp(SLOPE * x), clinic_visits(rng, n)).assign(x=x))


def twice(rng, dist, n):
    return between(bounds(dist.rvs(n, rng), rng.uniform(1, 20, (n, 2)).cumsum(axis=1)))


def partly_exact(rng, dist, n):
    life = dist.rvs(n, rng)
    df = bounds(life, clinic_visits(rng, n))
    exact = (rng.random(n) < 0.3) & (df.upper < np.inf)
    return between(df.mask(exact, pd.Series(life), axis=0))


def left(rng, dist, n):
    life, first = dist.rvs(n, rng), rng.uniform(0, 15, n)
    df = pd.DataFrame({"T": np.maximum(life, first), "E": life > first})
    return igsurv.IGAFTFitter().fit_left_censoring(df, "T", "E")


def double(rng, dist, n):
    life, first = dist.rvs(n, rng), rng.uniform(0, 12, n)
    last = first + rng.uniform(5, 50, n)
    lower = np.where(life < first, 0, np.minimum(life, last))
    return between(
        pd.DataFrame(
            {"lower": lower, "upper": np.where(life > last, np.inf, np.maximum(life, first))}
        )
    )


def periods(life, change, end):
    """The covariate goes from 0 to 1 at ``change``."""
    stop, unit = np.minimum(life, end), np.arange(len(life))
    first = {"start": 0.0, "stop": np.minimum(stop, change), "x": 0.0}
    df = pd.concat(
        pd.DataFrame({"unit": unit, **p})
        for p in (first, {"start": change, "stop": stop, "x": 1.0})
    )
    return (
        df.assign(E=df.stop.to_numpy() == life[df.unit])
        .query("start < stop")
        .reset_index(drop=True)
    )


def exposure(rng, dist, n):
    life, change = dist.rvs(n, rng), rng.choice([6.0, 15.0], n)
    life = np.where(life < change, life, change + (life - change) * np.exp(-SLOPE))
    return igsurv.IGAFTFitter().fit_time_varying(
        periods(life, change, 25), "unit", "start", "stop", "E"
    )


def hazard(rng, dist, n):
    level, change = rng.standard_exponential(n), rng.uniform(1, 30, n)
    before = dist.cumulative_hazard(change)
    life = dist.isf(
        np.exp(-np.where(level < before, level, before + (level - before) / np.exp(SLOPE)))
    )
    df = periods(life, change, rng.uniform(5, 70, n))
    return igsurv.CoxIGFitter().fit_time_varying(df, "unit", "start", "stop", "E")


def truncated(rng, dist, n):
    df = pd.DataFrame({"T": dist.rvs(10 * n, rng), "limit": rng.uniform(5, 60, 10 * n)})
    return igsurv.IGAFTFitter().fit(df.query("T < limit").head(n), "T", truncation_col="limit")


def offset(rng, dist, n):
    x = rng.normal(size=n)
    life = dist.rvs(n, rng) * np.exp(x)
    df = pd.DataFrame({"T": np.minimum(life, 30), "E": life < 30, "x": x})
    return igsurv.IGAFTFitter().fit(df, "T", "E", offset_col="x")


def rounded(function, censoring):
    def make(rng, dist, n):
        life = (SKEWED if dist is TRUTH else dist).rvs(n, rng)
        end = {"none": np.inf, "fixed": 15, "random": rng.uniform(0, 50, n)}[censoring]
        times = np.maximum(function(np.minimum(life, end)), 1)
        return igsurv.InverseGaussianFitter().fit(times, life <= end)

    return make


CASES = {
    "shared inspections, with withdrawals": (shared, 200),
    "shared inspections, small": (shared, 40),
    "20 inspections, 80% survive": (sparse, 60),
    "a schedule for each of 3 stresses": (by_stress, 150),
    "one inspection each": (once, 200),
    "one inspection each, small": (once, 40),
    "own visits": (own, 100),
    "own visits, small": (own, 30),
    "own visits, a covariate": (own_with_covariate, 100),
    "two visits each": (twice, 100),
    "own visits, 30% exact": (partly_exact, 100),
    "left censored": (left, 100),
    "doubly censored": (double, 100),
    "step stress, AFT": (exposure, 100),
    "changing covariate, Cox": (hazard, 100),
    "right truncated": (truncated, 100),
    "an offset": (offset, 100),
}
for direction, function in {"up": np.ceil, "nearest": np.round, "down": np.floor}.items():
    for censoring in ("none", "fixed", "random"):
        name = f"rounded {direction}, censoring {censoring}"
        CASES[name] = (rounded(function, censoring), 200, direction)
for name in (
    "step stress, AFT",
    "changing covariate, Cox",
    "right truncated",
    "rounded up, censoring none",
):
    CASES[f"{name}: AD"] = CASES[name]


def rejected(result):
    if not result.n_boot:
        return float(result.p_value <= 0.05)
    draws = result.n_boot - result.n_failed + 1
    return float(np.nan_to_num(np.clip(0.05 * draws - result.p_value * draws + 1, 0, 1)))


def one(rng, name, dist):
    make, n, *rounding = CASES[name]
    try:
        model = make(rng, TRUTH if dist == "true" else RIVAL, n)
        null = hypothesis(model, None, None, None, None, *rounding)
        test = Distance("ad") if name.endswith("AD") else default_test(null)
        with np.errstate(all="ignore"):
            result = test(null, Simulation(None, rng, show_progress=False, default=19))
    except igsurv.DataError:
        return {"rejected": 0.0, "simulated": False, "untested": True}
    untested = np.isnan(result.p_value)
    return {"rejected": rejected(result), "simulated": result.n_boot > 0, "untested": untested}


if __name__ == "__main__":
    options = arguments(__doc__, 1000)
    runs = options.runs
    header("data", "units", "size", "power", "bootstrapped", "untested")
    for name, (_, n, *_) in chosen(CASES, options).items():
        options.runs = runs
        true = repeat(one, options, name, "true")
        options.runs = runs // 10
        false = repeat(one, options, name, "false")
        shares = f"{true.rejected.mean():.1%}", f"{false.rejected.mean():.0%}"
        row(name, n, *shares, f"{true.simulated.mean():.0%}", true.untested.sum())
