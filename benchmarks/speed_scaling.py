"""How the time of each kind of job grows from 100,000 to a million rows."""

import time
import warnings
from functools import partial

import numpy as np
from common import header, row
from speed_data import frame

import igsurv
from igsurv.distributions import InverseGaussian, Weibull


def jobs(n):
    df, rng = frame(n), np.random.default_rng(0)
    cured = rng.random(n) < 0.3
    some_cured = df.assign(T=df["T"].mask(cured, rng.exponential(30, n)), E=df.E.mask(cured, 0))
    group = rng.integers(0, n // 10, n)
    grouped = df.assign(group=group, T=df["T"] * rng.lognormal(0, 0.4, n // 10)[group])
    model = igsurv.IGAFTFitter().fit(df, "T", "E")
    return {
        "IG-AFT": partial(igsurv.IGAFTFitter().fit, df, "T", "E"),
        "EGENG": partial(igsurv.EGENGFitter().fit, df, "T", "E"),
        "spline": partial(igsurv.RoystonParmarFitter().fit, df, "T", "E"),
        "IG-AFT, 30% cured": partial(
            igsurv.CureFitter(igsurv.IGAFTFitter()).fit, some_cured, "T", "E"
        ),
        "IG-AFT with a frailty, in groups of ten": partial(
            igsurv.FrailtyFitter(igsurv.IGAFTFitter()).fit, grouped, "T", "E", group_col="group"
        ),
        "mixture of an IG and a Weibull": partial(
            igsurv.MixtureFitter([InverseGaussian, Weibull]).fit, df["T"], df.E
        ),
        "every subject's restricted mean, with intervals": partial(
            model.predict_with_ci, df, "rmst", [5.0]
        ),
    }


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


warnings.simplefilter("ignore")
small = {name: min(seconds(job) for _ in range(2)) for name, job in jobs(100_000).items()}
header("job", "100,000 rows", "1,000,000 rows")
for name, job in jobs(1_000_000).items():
    row(name, small[name], seconds(job))
