"""CPU seconds and peak memory to fit wear readings: python -m benchmarks.wear_speed [--runs READINGS]

The rows are shuffled, and the times uneven. Each model is first fitted to a small sample, as its
derivatives are recorded once.
"""

import time
import tracemalloc
import warnings

import numpy as np

from benchmarks import common
from tests.wear.simulated import COLUMNS, Truth

MODELS = {
    "wiener": Truth("wiener"),
    "wiener, random effect": Truth("wiener", variation=0.2),
    "wiener, random effect, error": Truth("wiener", variation=0.2, error=0.04),
    "wiener, random effect, error, power": Truth("wiener", variation=0.2, error=0.04, power=0.7),
    "ig, random effect, power": Truth("ig", variation=0.2, power=0.7),
    "gamma, random effect": Truth("gamma", variation=0.2, noise=0.005),
    "gamma, random effect, power": Truth("gamma", variation=0.2, noise=0.005, power=0.7),
}
EACH = (4, 50, 10_000)


def seconds(truth, readings, each):
    df = truth.readings(np.random.default_rng(0), readings // each, each - 1, uneven=True)
    df = df.sample(frac=1, random_state=0)
    start = time.process_time()
    model = truth.fitter().fit(df, *COLUMNS)
    assert model.converged_
    return time.process_time() - start


def megabytes(truth, readings):
    df = truth.readings(np.random.default_rng(0), readings // 50, 49, uneven=True)
    tracemalloc.start()
    truth.fitter().fit(df, *COLUMNS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    options = common.arguments(__doc__, 1_000_000)
    warnings.simplefilter("ignore")
    common.header("model", *(f"{each:,} readings each" for each in EACH), "MB")
    for name, truth in common.chosen(MODELS, options).items():
        seconds(truth, 500, 50)
        times = [seconds(truth, options.runs, each) for each in EACH]
        common.row(name, *times, megabytes(truth, options.runs))
