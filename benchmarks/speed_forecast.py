"""Time forecasts in CPU seconds. In the large fleets, no two units have the same age."""

import time
import warnings

import numpy as np
import pandas as pd
from common import header, row

import igsurv
from igsurv.distributions import Weibull

UNITS, MONTHS = 1_000_000, np.arange(1, 13)


def fleet(rng, scale, causes=1):
    """Of ages up to a year."""
    df = pd.DataFrame({"x": rng.normal(size=UNITS), "T": rng.uniform(0, 12, UNITS)})
    life = scale * np.exp(0.2 * df["x"]) * rng.weibull(2, UNITS)
    cause = (life < df["T"]) * rng.integers(1, causes + 1, UNITS)
    return df.assign(E=cause, T=np.minimum(life, df["T"]))


def timed(name, model, horizons, **options):
    start = time.process_time()
    found = igsurv.forecast_failures(model, horizons, **options)
    row(name, np.size(horizons), found.attrs["method"], time.process_time() - start)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng, weibull = np.random.default_rng(0), igsurv.AFTFitter(Weibull)
    header("forecast", "horizons", "method", "seconds")
    weibull.fit(igsurv.datasets.load_fans(), "hours", "failed")
    timed("58 fans", weibull, 1000 * MONTHS)
    for scale, formula in ((1500, "1"), (250, "x"), (30, "x")):
        df = fleet(rng, scale)
        weibull.fit(df, "T", "E", formula=formula)
        timed(f"a million rows, {df['E'].sum():,} failed, ~ {formula}", weibull, MONTHS)
    df = fleet(rng, 30, causes=2)
    model = igsurv.CompetingRisksFitter(weibull).fit(df.head(20_000), "T", "E", formula="x")
    timed("one cause, a million units", model, 12, at_risk=df[["T", "x"]], cause=1)
