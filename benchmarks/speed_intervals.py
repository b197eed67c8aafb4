"""Time the default intervals against Wald's, in CPU seconds: the median over nine samples."""

import time
import warnings

import numpy as np
import pandas as pd
from common import header, row
from interval_coverage import STUDIES, X, sample

SUBJECT, TIMES = {"x": X}, np.linspace(0.01, 4, 200)
MANY = pd.DataFrame({"x": np.linspace(-1, 1, 100_000)})
JOBS = {
    "B10": ("IG-AFT", 50, "predict_with_ci", (SUBJECT, "quantile", 0.1)),
    "a restricted mean": ("IG-AFT", 50, "predict_with_ci", (SUBJECT, "rmst", 1.0)),
    "survival at 200 times": ("IG-AFT", 50, "predict_with_ci", (SUBJECT, "survival", TIMES)),
    "B10, Cox-IG": ("Cox-IG", 50, "predict_with_ci", (SUBJECT, "quantile", 0.1)),
    "B10, EGENG": ("EGENG", 50, "predict_with_ci", (SUBJECT, "quantile", 0.1)),
    "B10 of a standby pair": ("standby", 50, "predict_quantile", (0.1,)),
    "its survival at 200 times": ("standby", 50, "predict_survival_function", (TIMES,)),
    "100,000 subjects' medians": ("IG-AFT", 20_000, "predict_with_ci", (MANY, "quantile")),
}


def seconds(name, n, function, args, seed):
    model = STUDIES[name].fit(sample(np.random.default_rng(seed), name, n, 0.3)[0])
    for method in ("wald", "auto"):
        start = time.process_time()
        getattr(model, function)(*args, method=method)
        yield time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header("interval", "units", "Wald", "default")
    for job, how in JOBS.items():
        row(
            job, f"{how[1]:,}", *np.median([list(seconds(*how, seed)) for seed in range(9)], axis=0)
        )
