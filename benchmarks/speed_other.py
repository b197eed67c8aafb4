"""Time the bootstraps, a large standby system, and a large prediction."""

import time
import tracemalloc

import numpy as np
from common import header, row
from speed_data import frame

import igsurv
from igsurv import distributions as d
from igsurv import gof

t = igsurv.datasets.load_lemeshko_simulated().time
complete, censored = (
    igsurv.InverseGaussianFitter().fit(t),
    igsurv.InverseGaussianFitter().fit(np.minimum(t, 3), t < 3),
)
fans, motors = igsurv.datasets.load_fans(), igsurv.datasets.load_motorettes()
at_boundary = igsurv.InverseGaussianFitter().fit(fans.hours, fans.failed)
accelerated = igsurv.IGAFTFitter().fit(motors, "hours", "failed")
mixed = igsurv.MixtureFitter([d.InverseGaussian, d.Weibull]).fit(t)
lives = d.InverseGaussian(1, 2).rvs(100, np.random.default_rng(0))
units = {"T": lives / np.repeat([1, 0.4], 50), "condition": np.repeat(["hot", "warm"], 50)}
standby, subjects = igsurv.StandbySystemFitter().fit(units, "T"), frame(100_000)
model = igsurv.IGAFTFitter().fit(subjects, "T", "E")
JOBS = {
    "10,000 bootstrap samples, complete IG sample of 200": lambda: gof.edf_test(
        complete, n_boot=10_000, show_progress=False
    ),
    "1,000 bootstrap samples, the same censored": lambda: gof.edf_test(
        censored, n_boot=1000, show_progress=False
    ),
    "1,000 bootstrap samples, fans (IG at its boundary)": lambda: gof.edf_test(
        at_boundary, n_boot=1000, show_progress=False
    ),
    "1,000 bootstrap samples, chi-squared test of the motorettes": lambda: gof.goodness_of_fit(
        accelerated, n_boot=1000, show_progress=False
    ),
    "mixture_test, IG and Weibull on 200": lambda: gof.mixture_test(mixed, show_progress=False),
    "standby system of 5 units, 200 times, with Wald intervals": lambda: standby.predict_cdf(
        np.linspace(0.1, 12, 200), 5, method="wald"
    ),
    "the same of 10 units, fitted afresh": lambda: standby.fit(units, "T").predict_cdf(
        np.linspace(0.1, 12, 200), 10, method="wald"
    ),
    "survival of 100,000 subjects at 10 times, with intervals": lambda: model.predict_with_ci(
        subjects, "survival", np.arange(1, 11)
    ),
}

header("job", "seconds")
for name, job in JOBS.items():
    start = time.process_time()
    job()
    row(name, time.process_time() - start)
tracemalloc.start()
size = job().memory_usage().sum()
print(
    f"\nThe last peaks at {tracemalloc.get_traced_memory()[1] / size:.2f} times the size of its answer."
)
