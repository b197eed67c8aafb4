"""Time the jobs of a whole analysis, in units of one lognormal AFT fit by lifelines.

The unit is timed in the same run, on the job's own rows, or on 20,000 by five where those are few.
A time is the median of the calls after a first one, which pays for imports and recording. The two
growth rows give the time and peak memory of one call in a new process.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from functools import cache, partial

import numpy as np
from common import header, row
from speed_data import frame, wide_frame

import igsurv
from igsurv import gof
from igsurv.distributions import InverseGaussian, Weibull

MEDIUM, LARGE = (20_000, 5), (100_000, 10)


@cache
def rows(shape):
    return frame(shape[0], covariates=shape[1])


def comparison(df, n_jobs=None):
    return partial(igsurv.compare_models, df, "T", "E", n_jobs=n_jobs)


def regression_test(df):
    return partial(gof.regression_chi_squared_test, igsurv.IGAFTFitter().fit(df, "T", "E"))


def restricted_means(make, df):
    return partial(make().fit(df, "T", "E").predict_with_ci, df, "rmst", [5.0])


def fit(make, df):
    return lambda: make().fit(df, "T", "E").standard_errors_


def mixture(df):
    return lambda: igsurv.MixtureFitter([InverseGaussian, Weibull]).fit(df["T"], df["E"])


def bootstrap(df):
    model = igsurv.InverseGaussianFitter().fit(df["T"].head(200), df["E"].head(200))
    return partial(gof.edf_test, model, n_boot=1000)


def report(df):
    return partial(igsurv.report, igsurv.IGAFTFitter().fit(df, "T", "E"))


def lasso(penalizer, _):
    model = igsurv.IGAFTFitter(penalizer=penalizer, l1_ratio=1)
    return partial(model.fit, wide_frame(), "T", "E")


def lasso_path(_):
    return partial(igsurv.evaluation.lasso_path, "ig-aft", wide_frame(), "T", "E")


def small_report(_):
    df = igsurv.datasets.load_motorettes()
    model = igsurv.IGAFTFitter().fit(df, "hours", "failed", formula="arrhenius(celsius)")
    return partial(igsurv.report, model, at={"celsius": 130})


# Each job's rows, its target in units, and a function of those rows that returns the call to time.
JOBS = {
    "compare": (MEDIUM, 4, comparison),
    "compare-two-jobs": (MEDIUM, 4, partial(comparison, n_jobs=2)),
    "regression-test": (MEDIUM, 0.3, regression_test),
    "report-small": (MEDIUM, 10, small_report),
    "rmst": (MEDIUM, 0.5, partial(restricted_means, igsurv.IGAFTFitter)),
    "rmst-egeng": (MEDIUM, 1, partial(restricted_means, igsurv.EGENGFitter)),
    "ig-aft": (LARGE, 1 / 40, partial(fit, igsurv.IGAFTFitter)),
    "egeng": (LARGE, 1 / 15, partial(fit, igsurv.EGENGFitter)),
    "mixture": (LARGE, 1, mixture),
    "report": (MEDIUM, 10, report),
    "lasso": (MEDIUM, 3, partial(lasso, 0.2)),
    "lasso-without-maximum": (MEDIUM, 3, partial(lasso, 0.05)),
    "lasso-path": (MEDIUM, 60, lasso_path),
    "bootstrap": (MEDIUM, 0.4, bootstrap),
}
GROWTH = {"compare-100k": 100_000, "compare-1m": 1_000_000}


def clocks(call):
    """Elapsed seconds, and this process's CPU seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    call()
    return np.array([time.perf_counter(), time.process_time()]) - start


def timed(call, repeats):
    first, *later = (clocks(call) for _ in range(1 + repeats))
    return first[0], *np.median(later, axis=0)


@cache
def unit(shape, repeats):
    from lifelines import LogNormalAFTFitter

    return timed(fit(LogNormalAFTFitter, rows(shape)), repeats)[1]


def alone(size):
    """The clocks of one comparison, and the whole process's peak memory in MB."""
    times = clocks(comparison(rows((size, MEDIUM[1]))))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return *times, round(peak / 1e6 * (1 if sys.platform == "darwin" else 1024))


def main(names, repeats):
    warnings.simplefilter("ignore")
    # First, as a new process starts with the peak memory of its parent.
    if growth := [name for name in names if name in GROWTH]:
        header("job", "seconds", "CPU seconds", "peak MB")
        for name in growth:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                row(name, *pool.apply(alone, [GROWTH[name]]))
        print()
    if jobs := [name for name in names if name in JOBS]:
        header("job", "first call", "seconds", "CPU seconds", "unit", "units", "target")
        for name in jobs:
            shape, target, prepare = JOBS[name]
            first, seconds, cpu = timed(prepare(rows(shape)), repeats)
            one = unit(shape, repeats)
            row(name, first, seconds, cpu, one, seconds / one, float(target))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*JOBS, *GROWTH], default=[*JOBS, *GROWTH])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    main(options.only, options.repeats)
