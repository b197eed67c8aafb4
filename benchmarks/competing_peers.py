"""Competing causes on real data, against R's survreg, survfit and cuminc, and against SurPyval.

Needs Rscript with survival, cmprsk, KMsurv and MASS. Give SurPyval's Python as the argument.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, row

import igsurv
from igsurv.fitters.base import fit_of
from igsurv.studies.competing.observed import aalen_johansen

# Each writes a frame of T, cause and x; and a time to predict at.
SETS = {
    "Melanoma": ("with(MASS::Melanoma, data.frame(T=time, cause=c(1, 0, 2)[status], x=age))", 3000),
    "bmt": ("with(bmt, data.frame(T=t2, cause=ifelse(d2, 1, 2 * d3), x=z1))", 730),
    "mgus2": (
        "with(mgus2, data.frame(T=ifelse(pstat, ptime, futime), cause=ifelse(pstat, 1, 2 * death), x=age))",
        240,
    ),
}
R = """
library(survival); data(bmt, package="KMsurv")
d <- {frame}; write.csv(d, "{path}", row.names=FALSE)
first <- function(formula) {{
  fits <- lapply(1:2, function(k) {{ d$y <- Surv(d$T, d$cause == k); survreg(formula, d) }})
  at <- lapply(fits, function(f) c(1 / f$scale, exp(predict(f, d[1, ], type="lp"))))
  rate <- function(t) dweibull(t, at[[1]][1], at[[1]][2]) * pweibull(t, at[[2]][1], at[[2]][2], FALSE)
  c(sum(sapply(fits, logLik)), integrate(rate, 0, {time}, rel.tol=1e-11)$value)
}}
steps <- summary(survfit(Surv(T, factor(cause)) ~ 1, d), times={time})$pstate[2]
gray <- cmprsk::timepoints(cmprsk::cuminc(d$T, d$cause), {time})
cat(format(c(first(y ~ x), steps, gray$est[1], sqrt(gray$var[1])), digits=15))
"""
SURPYVAL = """
import json, sys, numpy as np, pandas as pd
from surpyval.univariate.competing_risks import ParametricCompetingRisks
d, time = pd.read_csv(sys.argv[1]), [float(sys.argv[2])]
m = ParametricCompetingRisks.fit(d["T"], [k or None for k in d.cause])
print(json.dumps(np.r_[-m.neg_ll(), m.cif(time, 1), m.cb(time, 1).ravel()].tolist()))
"""


def output(*command):
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


def weibull(df, formula):
    return igsurv.CompetingRisksFitter("weibull").fit(df, "T", "cause", formula=formula)


def compare(name, frame, time, path):
    script = R.format(frame=frame, path=path, time=time)
    likelihood, incidence, steps, gray, error = map(float, output("Rscript", "-e", script).split())
    peer = json.loads(output(sys.argv[1], "-c", SURPYVAL, path, time))
    df = pd.read_csv(path)
    sloped, plain = weibull(df, "x"), weibull(df, "1")
    first = sloped.predict_incidence(df[:1], time, cause=1).iloc[0, 0]
    times, levels = aalen_johansen(fit_of(plain), fit_of(plain).data, 1)
    observed, ours = (
        levels[times <= time][-1],
        plain.predict_with_ci("incidence", time, cause=1).iloc[0],
    )
    row(
        name,
        f"{len(df)}, {(df.cause == 1).sum()}, {(df.cause == 2).sum()}",
        f"{max(abs(sloped.log_likelihood_ - likelihood), abs(first - incidence)):.0e}",
        f"{np.abs(observed - np.array([steps, gray])).max():.0e}",
        f"{max(abs(plain.log_likelihood_ - peer[0]), abs(ours.estimate - peer[1])):.0e}",
        f"{ours.estimate:.3f} ({ours.lower:.3f}, {ours.upper:.3f})",
        f"({peer[2]:.3f}, {peer[3]:.3f})",
        f"{gray:.3f} ± {1.96 * error:.3f}",
    )


if __name__ == "__main__":
    header(
        "data",
        "units, failures",
        "survreg",
        "Aalen-Johansen",
        "SurPyval",
        "ours",
        "SurPyval's bounds",
        "cuminc",
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, (frame, time) in SETS.items():
            compare(name, frame, time, Path(folder) / "rows.csv")
