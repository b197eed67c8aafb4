"""Fit each family to its own simulated data, with default settings, and count the outcomes."""

import sys
import time

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row

import igsurv
from igsurv import distributions as d

# Each takes a sampler that is uniform in the log, and a generator.
TRUTHS = {
    "InverseGaussian": lambda s, _: d.InverseGaussian(1, s(0.05, 100)),
    "FirstPassage": lambda s, r: d.FirstPassage(s(0.3, 5), r.uniform(-0.1, 2)),
    "Exponential": lambda s, _: d.Exponential(1),
    "Weibull": lambda s, _: d.Weibull(1, s(0.4, 10)),
    "LogNormal": lambda s, _: d.LogNormal(0, s(0.1, 3)),
    "LogLogistic": lambda s, _: d.LogLogistic(1, s(0.5, 10)),
    "Gamma": lambda s, _: d.Gamma(1, s(0.3, 50)),
    "BirnbaumSaunders": lambda s, _: d.BirnbaumSaunders(1, s(0.1, 3)),
    "Pareto": lambda s, _: d.Pareto(1, s(0.5, 5)),
    "Gompertz": lambda s, r: d.Gompertz(1, r.uniform(-1, 8)),
    "GompertzMakeham": lambda s, r: d.GompertzMakeham(1, r.uniform(1, 8), s(0.005, 0.3)),
    "LogLinearHazard": lambda s, r: d.LogLinearHazard(1, r.choice([-0.5, 4]) * s(0.01, 2)),
    "GeneralizedWeibull": lambda s, _: d.GeneralizedWeibull(s(0.7, 4), s(0.3, 6), 1),
    "EGENG": lambda s, r: d.EGENG(0, s(0.2, 2), r.uniform(-2, 2)),
    "GENF": lambda s, r: d.GENF(0, s(0.2, 1.5), r.uniform(-1.5, 1.5), s(0.1, 5)),
}
STATUSES = ["converged", "boundary", "ridge", "not converged"]


def simulate(rng, name):
    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    base, n, censored = TRUTHS[name](spread, rng), round(spread(20, 2000)), rng.uniform(0, 0.9)
    x, unit = rng.normal(size=n), spread(1e-6, 1e6)
    stretch = unit * np.exp(0.5 * x)
    life = base.rvs(n, rng) * stretch
    while True:
        # Half the samples end at one time, and half at random times.
        noise = rng.lognormal(0, 0.5 * rng.integers(2), n)
        ratio = life / noise
        end = noise * np.quantile(
            np.minimum(ratio, 2 * ratio[np.isfinite(ratio)].max()), 1 - censored
        )
        df = pd.DataFrame({"T": np.minimum(life, end), "E": life <= end, "x": x})
        if df.E.any():
            t = df["T"] / stretch
            return (
                type(base),
                df,
                np.where(df.E, base.logpdf(t) - np.log(stretch), base.logsf(t)).sum(),
            )


def one(rng, name):
    family, df, truth = simulate(rng, name)
    try:
        model = igsurv.AFTFitter(family).fit(df, "T", "E")
    except Exception as error:
        print(name, repr(error), file=sys.stderr)
        return {"status": "crashed", "silent": False, "below": False}
    numbers = np.r_[
        model.log_likelihood_,
        model.params_,
        model.standard_errors_ if model.status_ == "converged" else 0,
    ]
    below = model.converged_ and model.log_likelihood_ < truth - 1e-6
    return {"status": model.status_, "silent": not np.isfinite(numbers).all(), "below": below}


if __name__ == "__main__":
    options = arguments(__doc__, 1000)
    header("family", *STATUSES, "crashed", "silent NaN", "converged below the truth")
    for name in chosen(TRUTHS, options):
        start = time.time()
        runs = repeat(one, options, name)
        row(
            name,
            *((runs.status == s).sum() for s in [*STATUSES, "crashed"]),
            runs.silent.sum(),
            runs.below.sum(),
        )
        odd = runs.index[runs.below | runs.silent | runs.status.isin(["crashed", "not converged"])]
        print(f"{time.time() - start:.0f} s; seeds to look at: {list(odd)}", file=sys.stderr)
