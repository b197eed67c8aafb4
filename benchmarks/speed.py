"""Time whole fits, standard errors included, beside the peers, and check that the likelihoods agree.

R's survreg is used if Rscript is on the path. SurPyval needs an environment of its own: pass that
environment's Python as --surpyval.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import header, row
from lifelines import LogNormalAFTFitter
from speed_data import frame

import igsurv
from igsurv.distributions import LogNormal

SURVREG = """
library(survival); d <- read.csv(commandArgs(TRUE)[1])
seconds <- replicate(3, system.time(f <<- survreg(Surv(T, E) ~ ., d, dist = "lognormal"))[["elapsed"]])
cat(median(seconds), sprintf("%.6f", f$loglik[2]))
"""


def timed(make, df, repeats):
    """The median of several fits, after one that pays for imports and recording."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        model = make().fit(df, "T", "E")
        model.standard_errors_.sum()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:])), model.log_likelihood_, seconds[0]


def outside(*command):
    seconds, log_likelihood = subprocess.run(
        command, capture_output=True, text=True, check=True
    ).stdout.split()[-2:]
    return float(seconds), float(log_likelihood), np.nan


def main(surpyval):
    warnings.simplefilter("ignore")
    frames = {n: frame(n) for n in (500, 10_000, 100_000, 1_000_000)}
    ours = {
        "IG-AFT": igsurv.IGAFTFitter,
        "Cox-IG": igsurv.CoxIGFitter,
        "EGENG": igsurv.EGENGFitter,
        "GENF": igsurv.GENFFitter,
    }
    fitters = ours | {
        "lognormal": partial(igsurv.AFTFitter, LogNormal),
        "lifelines lognormal": LogNormalAFTFitter,
    }
    plan = {
        500: ["IG-AFT", "lifelines lognormal"],
        10_000: ["EGENG", "GENF"],
        100_000: ["IG-AFT", "Cox-IG", "EGENG", "lognormal", "lifelines lognormal"],
        1_000_000: ["IG-AFT", "EGENG"],
    }
    found = {
        (name, n): timed(fitters[name], frames[n], 5) for n, names in plan.items() for name in names
    }
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "rows.csv"))
        frames[100_000].to_csv(path, index=False)
        if shutil.which("Rscript"):
            found["survreg lognormal", 100_000] = outside("Rscript", "-e", SURVREG, path)
        for name in ("IG-AFT", "EGENG") if surpyval else ():
            found[f"SurPyval {name}", 100_000] = outside(
                surpyval, str(Path(__file__).with_name("surpyval_peer.py")), name, path
            )

    header("fit", "rows", "seconds", "first call", "log-likelihood")
    for (name, n), (seconds, log_likelihood, first) in found.items():
        row(name, f"{n:,}", seconds, "" if np.isnan(first) else first, f"{log_likelihood:.3f}")
        if " " in name and (mine := found.get((name.split()[1], n))):
            assert -1e-3 < mine[1] - log_likelihood < 0.5, f"{name} disagrees with igsurv"

    print()
    header("ratio of times", "measured")
    lifelines = "lifelines lognormal"
    for top, bottom in [
        *(((lifelines, 100_000), (name, 100_000)) for name in ("IG-AFT", "Cox-IG", "EGENG")),
        ((lifelines, 500), ("IG-AFT", 500)),
        (("SurPyval EGENG", 100_000), ("EGENG", 100_000)),
        (("GENF", 10_000), ("EGENG", 10_000)),
        *(((name, 1_000_000), (name, 100_000)) for name in ("IG-AFT", "EGENG")),
    ]:
        if top in found:
            row(
                "{}, {:,} rows / {}, {:,} rows".format(*top, *bottom),
                found[top][0] / found[bottom][0],
            )
    tracemalloc.start()
    igsurv.IGAFTFitter().fit(frames[1_000_000], "T", "E")
    row(
        "peak extra memory / the frame's, 1,000,000 rows",
        float(tracemalloc.get_traced_memory()[1] / frames[1_000_000].memory_usage().sum()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surpyval", metavar="PYTHON")
    main(parser.parse_args().surpyval)
