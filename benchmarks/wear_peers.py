"""Wear models against R's nlme and SurPyval, on nlme's crack lengths.

python -m benchmarks.wear_peers PYTHON, where PYTHON is an interpreter that has SurPyval.
"""

import io
import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd

import igsurv
from benchmarks import common

THRESHOLD = 1.6 / 0.9  # a crack of 1.6 inches, relative to the notch
COLUMNS = ("Path", "cycles", "relLength")
# The times are evenly spaced, so the increments are a linear mixed model with unequal variances. At a
# power of 1, measurement error makes them a moving average of order 1.
NLME = """
library(nlme)
steps <- function(df, p) do.call(rbind, lapply(split(df, df$unit), function(u)
  data.frame(unit = u$unit[-1], wear = diff(u$value), step = diff(u$time^p))))
mixed <- function(d, ...) logLik(lme(wear ~ 0 + step, d, ~ 0 + step | unit, method = "ML", ...))
cracks <- with(Fatigue, data.frame(unit = Path, time = cycles, value = relLength))
weights <- with(subset(BodyWeight, Time %% 7 == 1), data.frame(unit = Rat, time = Time, value = weight))
at_power <- function(p) mixed(steps(cracks, p), weights = varFixed(~step))
cat(at_power(1), optimize(at_power, c(1, 2), maximum = TRUE, tol = 1e-6)$objective,
    mixed(steps(weights, 1), correlation = corARMA(q = 1)))
"""
SURPYVAL = f"""
import json, sys, pandas
from surpyval.degradation import GammaProcess, WienerProcess
df, found = pandas.read_csv(sys.stdin), []
for process in (WienerProcess, GammaProcess):
    model = process.fit(*(df[x].to_numpy() for x in ("cycles", "relLength", "Path")), {THRESHOLD}, y0=1.0)
    found.append([-model.neg_ll(), float(model.qf(0.1)), float(model.ff(0.12))])
print(json.dumps(found))
"""


def output(*command, given=None):
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    text, rats = (
        output("Rscript", "-e", f"write.csv(nlme::{x})") for x in ("Fatigue", "BodyWeight")
    )
    cracks, rats = pd.read_csv(io.StringIO(text)), pd.read_csv(io.StringIO(rats))
    ours = [igsurv.WienerProcessFitter(THRESHOLD, p, True).fit(cracks, *COLUMNS) for p in (1, None)]
    noisy = igsurv.WienerProcessFitter(1000, 1, True, measurement_error=True)
    ours.append(noisy.fit(rats[rats["Time"] % 7 == 1], "Rat", "Time", "weight"))
    common.header("model", "quantity", "igsurv", "peer")
    names = ("random drift", "random drift, power", "random drift, error (rats)")
    for name, model, theirs in zip(names, ours, output("Rscript", "-e", NLME).split(), strict=True):
        common.row(name, "log-likelihood", f"{model.log_likelihood_:.4f}", f"{float(theirs):.4f}")
    peers = json.loads(output(sys.argv[1], "-c", SURPYVAL, given=text))
    for cls, theirs in zip(
        (igsurv.WienerProcessFitter, igsurv.GammaProcessFitter), peers, strict=True
    ):
        model = cls(THRESHOLD).fit(cracks, *COLUMNS)
        own = model.log_likelihood_, model.distribution().ppf(0.1), model.distribution().cdf(0.12)
        for name, *pair in zip(("log-likelihood", "B10", "F(0.12)"), own, theirs, strict=True):
            common.row(cls.__name__, name, *(f"{x:.7g}" for x in np.array(pair)))
