"""The null distribution of mixture_test: its batched search against the full one, on the same samples."""

import time
import warnings
from dataclasses import replace

import numpy as np
from common import arguments, header, row

import igsurv
from igsurv import distributions as d
from igsurv.fitters.base import fit_of
from igsurv.gof.hypothesis import Hypothesis
from igsurv.gof.mixture import Comparison
from igsurv.optimize.objective import Settings
from igsurv.studies.lifetimes.estimators.mixtures import fit_alone, fit_mixture
from igsurv.studies.lifetimes.refits import some_of

STARTS = 12
LIVES = d.Weibull(5, 2).rvs(60, 1)
CASES = {
    "IG + Weibull, 100 complete": (
        [d.InverseGaussian, d.Weibull],
        [igsurv.datasets.load_lemeshko_simulated().time[::2]],
    ),
    "two Weibulls, 60 censored": ([d.Weibull] * 2, [np.minimum(LIVES, 6), LIVES < 6]),
}


def by_full_search(fit, sample):
    data = replace(sample, designs=fit.model.intercepts)
    single = max(fit_alone(part, data).log_likelihood for part in fit.model.family.dists)
    return max(
        2 * (fit_mixture(fit.specified, data, Settings(), STARTS).log_likelihood - single), 0
    )


if __name__ == "__main__":
    runs = arguments(__doc__, 80).runs
    warnings.simplefilter("ignore")
    header("batched (full search)", "same value", "mean", "90% point", "CPU seconds")
    for name, (families, data) in CASES.items():
        fit = fit_of(igsurv.MixtureFitter(families).fit(*data))
        comparison = Comparison(fit, STARTS)
        source = Hypothesis.fitted(comparison.single.data, comparison.single).resampler
        samples, start = source.draw(np.random.default_rng(0), runs), time.process_time()
        ours, middle = comparison.statistic(samples), time.process_time()
        full = np.array([by_full_search(fit, some_of(samples, i)) for i in range(runs)])
        pairs = [
            (ours.mean(), full.mean()),
            np.quantile([ours, full], 0.9, axis=1),
            (middle - start, time.process_time() - middle),
        ]
        same = f"{np.mean(np.abs(ours - full) < 0.01):.0%}"
        row(name, same, *(f"{a:.2f} ({b:.2f})" for a, b in pairs))
