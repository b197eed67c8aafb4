"""Fit splines and excess hazards to simulated data, with default settings, and count the outcomes.

Lives are Weibull, or a mixture of two that no spline holds exactly. A fit is below a rival if it
claims a maximum lower than the likelihood of the true Weibull, or of the spline without knots.
"""

import sys
import time

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row
from convergence import STATUSES

import igsurv
from igsurv.distributions import Weibull

CASES = {
    "spline": {"spline"},
    "spline, effect changes": {"spline", "changes"},
    "spline, delayed entry": {"spline", "entry"},
    "spline, inspections": {"spline", "inspections"},
    "spline with background": {"spline", "background"},
    "Weibull with background": {"background"},
}


def simulate(rng, case):
    """A frame, and the excess likelihood of the Weibull that it was drawn from."""

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    n, unit = round(spread(20, 2000)), spread(1e-6, 1e6)
    x = rng.normal(size=n)
    dist = Weibull(unit * np.exp(0.5 * x), spread(0.5, 4))
    life, rate = dist.rvs(n, rng), np.zeros(n)
    if "spline" in case and rng.random() < 0.5:
        life = life * np.where(rng.random(n) < 0.4, spread(2, 30), 1)
    if "background" in case:
        rate = spread(0.05, 1) / unit * rng.lognormal(0, 0.7, n)
        life = np.minimum(life, rng.exponential(1 / rate))
    noise = rng.lognormal(0, 0.5 * rng.integers(2), n)
    end = noise * np.quantile(life / noise, rng.uniform(0.1, 1))
    df = pd.DataFrame({"T": np.minimum(life, end), "E": life <= end, "x": x, "rate": rate})
    truth = dist.logsf(df["T"]).sum() + np.log(dist.hazard(df["T"]) + rate)[df.E].sum()
    if "entry" in case:
        df["entry"] = np.quantile(df["T"], 0.4) * rng.random(n)
        df = df[df["T"] > df.entry]
    if "inspections" in case:
        gap = df["T"].max() / rng.integers(5, 30)
        first = gap * rng.random(n) * rng.integers(2)
        visit = first + gap * np.floor((df["T"] - first) / gap)
        df["T"], df["U"] = np.maximum(visit, 0), np.where(df.E, visit + gap, np.inf)
    return df, truth


def fitted(fitter, df, case):
    options = {
        "formula": "x",
        "entry_col": "entry" if "entry" in case else None,
        "background_col": "rate" if "background" in case else None,
        "regressors": {"gamma1_": "x"} if "changes" in case else None,
    }
    if "inspections" in case:
        return fitter.fit_interval_censoring(df, "T", "U", **options)
    return fitter.fit(df, "T", "E", **options)


def one(rng, case):
    df, rival = simulate(rng, case)
    knots, scale = rng.integers(1, 5), str(rng.choice(["hazard", "odds", "normal"]))
    fitter = igsurv.AFTFitter(Weibull)
    try:
        if "spline" in case:
            line = fitted(igsurv.RoystonParmarFitter(0, scale), df, case)
            rival = line.log_likelihood_ if line.converged_ else -np.inf
            fitter = igsurv.RoystonParmarFitter(knots, scale)
        model = fitted(fitter, df, case)
    except Exception as error:
        refused = isinstance(error, igsurv.DataError) and "different failure times" in str(error)
        if not refused:
            print(repr(error), file=sys.stderr)
        status = "too few times" if refused else "crashed"
        return {"status": status, "level": False, "silent": False, "below": False}
    errors = model.standard_errors_ if model.status_ == "converged" else 0
    return {
        "status": model.status_,
        "level": model.converged_ and "held at 0" in repr(model),
        "silent": not np.isfinite(np.r_[model.log_likelihood_, model.params_, errors]).all(),
        "below": model.converged_ and model.log_likelihood_ < rival - 1e-6,
    }


if __name__ == "__main__":
    options, ends = arguments(__doc__, 150), [*STATUSES, "too few times", "crashed"]
    header("model", *ends, "hazard held at 0", "silent NaN", "converged below a rival")
    for name, case in chosen(CASES, options).items():
        start = time.time()
        runs = repeat(one, options, case)
        counts = (runs[what].sum() for what in ("level", "silent", "below"))
        row(name, *((runs.status == end).sum() for end in ends), *counts)
        odd = runs.index[runs.below | runs.silent | runs.status.isin(["crashed", "not converged"])]
        print(f"{time.time() - start:.0f} s; seeds to look at: {list(odd)}", file=sys.stderr)
