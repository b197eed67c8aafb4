"""Time slow jobs on small data with one worker and with two, and check that their results agree."""

import time
import warnings
from functools import partial

import numpy as np
from common import header, row
from speed_data import frame

import igsurv


def band(n_jobs):
    model = igsurv.EGENGFitter().fit(frame(50, covariates=1), "T", "E")
    times = np.linspace(0.5, 10, 200)
    return model.predict_with_ci({"x0": 0}, "survival", times, n_jobs=n_jobs)[["lower", "upper"]]


def comparison(n_jobs):
    df, formula = igsurv.datasets.load_motorettes(), "arrhenius(celsius)"
    table = igsurv.compare_models(df, "hours", "failed", formula=formula, n_jobs=n_jobs)
    return table["AIC"]


def report(n_jobs):
    df = igsurv.datasets.load_motorettes()
    model = igsurv.IGAFTFitter().fit(df, "hours", "failed", formula="arrhenius(celsius)")
    return len(igsurv.report(model, at={"celsius": 130}, n_jobs=n_jobs).html)


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header("job", "one worker", "two", "first call with two", "largest difference")
    for job in (band, comparison, report):
        first = timed(partial(job, 2))[1]
        (alone, one), (shared, two) = (timed(partial(job, n_jobs)) for n_jobs in (1, 2))
        row(job.__name__, one, two, first, float(np.nanmax(np.abs(np.subtract(alone, shared)))))
