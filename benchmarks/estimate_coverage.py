"""Coverage of igsurv.estimate, for a ratio of B10 lives from two separately fitted samples of 15.

python benchmarks/estimate_coverage.py [RUNS]
"""

import sys
import warnings

import numpy as np

import igsurv
from igsurv.distributions import InverseGaussian, LogNormal, Weibull

UNITS = 15
# Two true lifetimes, and the share of each sample that is expected to be censored.
CASES = {
    "Weibull, complete": (Weibull(100, 2), Weibull(60, 1.3), 0.0),
    "Weibull and lognormal, 30% censored": (Weibull(100, 2), LogNormal(4, 0.8), 0.3),
    "inverse Gaussian, 30% censored": (InverseGaussian(100, 200), InverseGaussian(60, 80), 0.3),
}


def ratio(a, b):
    return a.ppf(0.1) / b.ppf(0.1)


def missed(truths, censored, seed):
    """Whether the truth lies below the interval, and above it. A run that fails misses on both sides."""
    generator, fits = np.random.default_rng(seed), []
    try:
        for truth in truths:
            lives, end = truth.rvs(UNITS, generator), truth.isf(censored)
            fitter = igsurv.UnivariateFitter(type(truth))
            fits.append(fitter.fit(np.minimum(lives, end), lives < end))
        found = igsurv.estimate(ratio, *fits).iloc[0]
    except ValueError:
        return True, True
    return not found.lower <= ratio(*truths), not ratio(*truths) <= found.upper


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    runs = int(sys.argv[1]) if sys.argv[1:] else 400
    for name, (*truths, censored) in CASES.items():
        misses = np.array([missed(truths, censored, seed) for seed in range(runs)])
        below, above = misses.mean(axis=0)
        covered = 1 - misses.any(axis=1).mean()
        print(f"{name}: {covered:.1%} of {runs} (below {below:.1%}, above {above:.1%})", flush=True)
