"""Time a whole fit, standard errors included, beside lifelines: ``python benchmarks/speed.py``."""

import time

import numpy as np
import pandas as pd
from lifelines import LogNormalAFTFitter

from igsurv import IGAFTFitter
from igsurv.distributions import InverseGaussian

rng = np.random.default_rng(0)
x = rng.normal(size=(100_000, 10))
mu = np.exp(1 + x @ np.linspace(-0.3, 0.3, 10))
life, end = InverseGaussian(mu, 2 * mu).rvs(random_state=rng), rng.exponential(8, len(x))
df = pd.DataFrame(x).add_prefix("x").assign(T=np.minimum(life, end), E=life <= end)
for fitter in (IGAFTFitter, LogNormalAFTFitter):
    start = time.perf_counter()
    fitter().fit(df, "T", "E").standard_errors_.sum()
    print(f"{fitter.__name__}: {time.perf_counter() - start:.3f} s")
