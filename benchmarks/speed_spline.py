"""Time a two-knot spline beside lifelines' lognormal AFT, on 20,000 rows by 5 covariates.

Each sample is new, so the spline's derivatives are recorded afresh for its knots in every fit.
"""

import time

import pandas as pd
from common import header, row
from lifelines import LogNormalAFTFitter
from speed_data import frame

from igsurv import RoystonParmarFitter

FITTERS = {
    "lifelines lognormal": LogNormalAFTFitter(),
    **{f"spline, {scale}": RoystonParmarFitter(2, scale) for scale in ("hazard", "odds", "normal")},
}


def seconds(fitter, df):
    start = time.process_time()
    fitter.fit(df, "T", "E").standard_errors_.sum()
    return time.process_time() - start


if __name__ == "__main__":
    frames = [frame(20_000, seed).iloc[:, 5:] for seed in range(5)]
    times = pd.DataFrame([{name: seconds(f, df) for name, f in FITTERS.items()} for df in frames])
    header("fit", "CPU seconds", "share of lifelines'")
    for name, median in times.median().items():
        row(name, median, median / times["lifelines lognormal"].median())
