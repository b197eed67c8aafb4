"""How often the 95% intervals of forecast_failures hold the count that follows.

A run's coverage is the share of 4,000 futures, drawn from the true model for its own survivors, that
fall inside. A run that gives no forecast, as when nothing has failed, covers none.
"""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row
from scipy import stats

import igsurv
from igsurv.distributions import LogNormal, Weibull

FUTURES = 4000


class Case(NamedTuple):
    """``life(x)`` is the truth at a covariate, and ``share`` the part of ``--runs`` to make."""

    life: object
    fitter: object
    ages: np.ndarray
    each: int
    horizons: tuple
    share: float = 1.0
    monthly: bool = False
    covariate: bool = False
    options: dict | None = None


def weibull(shape, scale, slope=0.0):
    return lambda x: stats.weibull_min(shape, scale=scale * np.exp(slope * x))


def inverse_gaussian(mean, shape):
    return lambda _: stats.invgauss(mean / shape, scale=shape)


class Blend:
    """A share of weak units among strong ones, or among those that never fail."""

    def __init__(self, share, weak, strong=None):
        self.share, self.weak, self.strong = share, weak, strong

    def sf(self, t):
        rest = 1.0 if self.strong is None else self.strong.sf(t)
        return self.share * self.weak.sf(t) + (1 - self.share) * rest


class Causes:
    """Wear and shocks, of which the failures by wear are forecast."""

    wear, shock = stats.weibull_min(3, scale=25), stats.weibull_min(1, scale=70)

    def sf(self, t):
        return self.wear.sf(t) * self.shock.sf(t)

    def by_wear(self, start, end):
        t = np.linspace(start, end, 400)
        return np.trapezoid(self.wear.pdf(t) * self.shock.sf(t), t, axis=0)


def aft(family):
    return lambda: igsurv.AFTFitter(family)


YEAR, LOTS = np.arange(1.0, 13), np.array([4.0, 8, 12])
SALES = {"sales": dict.fromkeys(range(12), 300), "warranty": 18, "per_period": True}
CASES = {
    "weibull": Case(weibull(2, 114), aft(Weibull), YEAR, 100, (2, 36), 1.5),
    "ig-boundary": Case(inverse_gaussian(3000, 55), igsurv.IGAFTFitter, YEAR, 60, (2, 60)),
    "nevada": Case(weibull(1.4, 480), aft(Weibull), YEAR, 300, (3, 24), monthly=True),
    "ig": Case(inverse_gaussian(16, 70), igsurv.IGAFTFitter, LOTS, 20, (3, 12), 0.75),
    "covariate": Case(weibull(2, 60, 0.5), aft(Weibull), YEAR, 36, (2, 24), 0.75, covariate=True),
    "sales": Case(weibull(1.4, 480), aft(Weibull), YEAR, 300, (12, 18), 0.75, options=SALES),
    "late-period": Case(
        weibull(3, 21), aft(Weibull), LOTS, 45, (14, 18), 4.5, options={"per_period": True}
    ),
    "lognormal": Case(
        lambda _: stats.lognorm(1.2, scale=180), aft(LogNormal), YEAR, 4000, (2, 36), 1.5, True
    ),
    "cure": Case(
        lambda _: Blend(0.08, stats.weibull_min(2, scale=7)),
        lambda: igsurv.CureFitter(igsurv.AFTFitter(Weibull)),
        YEAR,
        40,
        (2, 36),
        0.3,
    ),
    "spline": Case(weibull(2, 57), igsurv.RoystonParmarFitter, YEAR, 100, (2, 24), 0.3),
    "one-cause": Case(
        lambda _: Causes(),
        lambda: igsurv.CompetingRisksFitter(dict.fromkeys([1, 2], igsurv.AFTFitter(Weibull))),
        LOTS,
        60,
        (2, 18),
        0.25,
        options={"cause": 1},
    ),
}


def field_data(rng, case):
    """A row for each failure, and one for the survivors of each lot."""
    x = np.resize([-1.0, 0.0, 1.0], len(case.ages)) * case.covariate
    rows = []
    for age, value in zip(case.ages, x, strict=True):
        life, grid = case.life(value), np.linspace(0, age, 2001)
        chances = rng.uniform(size=case.each)
        failed = 1 - life.sf(grid)
        for t in np.interp(chances[chances < failed[-1]], failed, grid):
            rows.append(
                (np.floor(t), np.ceil(t), 1, 1, value) if case.monthly else (t, t, 1, 1, value)
            )
            if isinstance(life, Causes):
                wear, shock = (d.pdf(t) / d.sf(t) for d in (life.wear, life.shock))
                rows[-1] = (t, t, 1 if rng.uniform() < wear / (wear + shock) else 2, 1, value)
        rows.append((age, np.inf, 0, np.sum(chances >= failed[-1]), value))
    return pd.DataFrame(rows, columns=["T", "U", "E", "n", "x"])


def futures(rng, case, df):
    """The counts that follow, for each horizon."""
    options, alive = case.options or {}, df[df["E"] == 0]
    lots = [*zip(alive["T"], alive["n"], alive["x"], strict=True)]
    lots += [(-wait, count, 0.0) for wait, count in options.get("sales", {}).items()]
    starts = (0, *case.horizons[:-1]) if options.get("per_period") else (0, 0)
    for period in zip(starts, case.horizons, strict=True):
        total = np.zeros(FUTURES)
        for age, count, x in lots:
            life = case.life(x)
            start, end = np.clip(age + np.array(period), 0, options.get("warranty"))
            chance = (
                life.by_wear(start, end) if "cause" in options else life.sf(start) - life.sf(end)
            )
            total += rng.binomial(count, chance / life.sf(max(age, 0)), FUTURES)
        yield total


def one(rng, name):
    case = CASES[name]
    df = field_data(rng, case)
    found = {"failures": np.sum(df["E"] > 0), "refused": False, "edge": False}
    columns = {"formula": "x" if case.covariate else "1", "weights_col": "n"}
    try:
        if case.monthly:
            model = case.fitter().fit_interval_censoring(df, "T", "U", **columns)
        else:
            model = case.fitter().fit(df, "T", "E", **columns)
        table = igsurv.forecast_failures(model, case.horizons, **case.options or {})
    except igsurv.DataError:
        return found | {"refused": True, "inside 0": 0.0, "inside 1": 0.0}
    for i, counts in enumerate(futures(rng, case, df)):
        found[f"below {i}"] = np.mean(counts < table["lower"][i])
        found[f"above {i}"] = np.mean(counts > table["upper"][i])
        found[f"inside {i}"] = 1 - found[f"below {i}"] - found[f"above {i}"]
    return found | {"edge": model.status_ != "converged"}


def summary(runs, i):
    inside, low, high = (
        100 * runs[f"{side} {i}"].fillna(0) for side in ("inside", "below", "above")
    )
    return f"{inside.mean():.1f} ± {inside.sem():.1f} ({low.mean():.1f}, {high.mean():.1f})"


if __name__ == "__main__":
    options = arguments(__doc__, 160)
    most = options.runs
    header("case", "runs", "failures", "at an edge", "no forecast", "near", "far", "CPU s")
    for name, case in chosen(CASES, options).items():
        options.runs, began = round(most * case.share), time.process_time()
        runs = repeat(one, options, name)
        counts = f"{runs['failures'].mean():.1f}", runs["edge"].sum(), runs["refused"].sum()
        spent = round(time.process_time() - began)
        row(name, len(runs), *counts, summary(runs, 0), summary(runs, 1), spent)
