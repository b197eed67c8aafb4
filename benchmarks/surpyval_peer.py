"""Run by speed.py in SurPyval's own environment: prints one fit's seconds and log-likelihood."""

import sys
import time

import pandas as pd
import surpyval

family = {"IG-AFT": surpyval.InverseGaussian, "EGENG": surpyval.GeneralizedGamma}[sys.argv[1]]
df = pd.read_csv(sys.argv[2])
times, censored, covariates = (
    df["T"].to_numpy(),
    1 - df["E"].to_numpy(),
    df.filter(like="x").to_numpy(),
)
start = time.perf_counter()
model = surpyval.AFT(family).fit(times, Z=covariates, c=censored)
model.standard_errors()
print(time.perf_counter() - start, -model.neg_ll())
