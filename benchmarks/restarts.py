"""Compare each regression fitter's maximum on real tables with scipy's from random points.

The tables come from R's survival and KMsurv packages, through Rscript. They and scipy's results
are kept in the system's temporary folder, so that a second run only repeats igsurv's fits.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, chosen, header, row
from joblib import Parallel, delayed
from scipy.optimize import minimize

import igsurv
from igsurv import distributions as d
from igsurv.fitters.base import fit_of
from igsurv.optimize.objective import Objective

# The package, the time, the event and the covariates.
TABLES = {
    "bmt": ("KMsurv", "t2", "d3", "group z1 z2 z3 z8 z10"),
    "burn": ("KMsurv", "T3", "D3", "Z1 Z2 Z3 Z4 Z5 Z6 Z7 Z8"),
    "hodg": ("KMsurv", "time", "delta", "gtype dtype score wtime"),
    "kidtran": ("KMsurv", "time", "delta", "gender race age"),
    "larynx": ("KMsurv", "time", "delta", "stage age diagyr"),
    "cgd0": (
        "survival",
        "pmin(etime1, futime, na.rm = TRUE)",
        "!is.na(etime1)",
        "treat sex age inherit",
    ),
    "kidney": ("survival", "time", "status", "age sex frail"),
    "lung": ("survival", "time", "status == 2", "age sex ph.ecog ph.karno wt.loss"),
    "mgus": ("survival", "futime", "death", "age sex alb hgb mspike"),
    "pbc": ("survival", "time", "status == 2", "age edema bili albumin protime"),
    "retinopathy": ("survival", "futime", "status", "age trt risk type"),
    "veteran": ("survival", "time", "status", "trt karno diagtime age prior"),
}
# The slow fits, which include all with ancillary covariates, get fewer tables.
FEW_TABLES = ["bmt", "larynx", "mgus"]
SLOW = ["AFT(GeneralizedWeibull)", "Gamma", "EGENG", "GENF"]
FITTERS = {
    "IG": igsurv.IGFitter,
    "IG-AFT": igsurv.IGAFTFitter,
    "Cox-IG": igsurv.CoxIGFitter,
    "FirstPassage": igsurv.FirstPassageFitter,
    "AFT(Weibull)": partial(igsurv.AFTFitter, d.Weibull),
    "PH(LogNormal)": partial(igsurv.PHFitter, d.LogNormal),
    "GPH(Weibull)": partial(igsurv.GPHFitter, d.Weibull),
    "PO(Weibull)": partial(igsurv.POFitter, d.Weibull),
    "BirnbaumSaunders": igsurv.BirnbaumSaundersAFTFitter,
    "Gompertz": partial(igsurv.PHFitter, d.Gompertz),
    "GompertzMakeham": igsurv.GompertzMakehamFitter,
    "AFT(GeneralizedWeibull)": partial(igsurv.AFTFitter, d.GeneralizedWeibull),
    "Gamma": igsurv.GammaAFTFitter,
    "EGENG": igsurv.EGENGFitter,
    "GENF": igsurv.GENFFitter,
}
CACHE = Path(tempfile.gettempdir()) / "igsurv-restarts"
MISS = 0.01  # in log-likelihood


def table(name):
    package, duration, event, covariates = TABLES[name]
    path = CACHE / f"{name}.csv"
    if not path.exists():
        script = (
            f"library({package}); suppressWarnings(data({name}, package = '{package}'));"
            f"x <- with({name}, data.frame(T = {duration}, E = as.integer({event}),"
            f"{covariates.replace(' ', ',')}));"
            f"write.csv(data.matrix(na.omit(x)), '{path.as_posix()}', row.names = FALSE)"
        )
        subprocess.run(["Rscript", "-e", script], check=True)
    return pd.read_csv(path)


def restart(problem, start):
    """Where scipy ends, and whether the gradient and Hessian there show a true maximum."""
    last = {}

    def sums(u):
        if last.get("u") != u.tobytes():
            last.update(u=u.tobytes(), point=problem.at(u.copy()))
        return last["point"]

    if sums(start) is None:
        return -np.inf, False
    try:
        end = minimize(
            lambda u: -sums(u).value if sums(u) else np.inf,
            start,
            jac=lambda u: -sums(u).gradient if sums(u) else 0 * u,
            hess=lambda u: -sums(u).hessian if sums(u) else np.eye(len(u)),
            method="trust-exact",
            options={"maxiter": 80, "gtol": 1e-6, "max_trust_radius": 20},
        ).x
    except (ValueError, UnboundLocalError):  # its own arithmetic overflowed
        return -np.inf, False
    point = sums(end)
    curved = np.linalg.eigvalsh(-point.hessian)[0] > 1e-4
    return point.value, bool(curved and np.abs(point.gradient).max() < 1e-5)


def reference(model, runs):
    """Restarts around a member of the family that has the data's median and no slopes."""
    fit, rng = fit_of(model), np.random.default_rng(1)
    problem = Objective(fit.specified, fit.data, fit.settings)
    level = fit.model.predictors(
        fit.model.family.starts(np.median(fit.data.outcomes.times), 1.0)[0]
    )
    centre = problem.coordinates.position(
        np.array([level[block] * (name == "Intercept") for block, name in model.params_.index])
    )
    spreads = np.resize([0.2, 0.5, 1.0, 2.0], runs)
    return [restart(problem, centre + s * rng.normal(size=len(centre))) for s in spreads]


def one(name, ancillary, data, runs):
    warnings.simplefilter("ignore")
    df, path = table(data), CACHE / f"{name}-{ancillary}-{data}-{runs}.json"
    began = time.process_time()
    try:
        model = FITTERS[name]().fit(df, "T", "E", ancillary=ancillary)
    except Exception as error:
        print(name, ancillary, data, repr(error), file=sys.stderr)
        return {"status": "crashed", "missed": False, "seconds": np.nan}
    seconds = time.process_time() - began
    if not path.exists():
        with np.errstate(all="ignore"):
            path.write_text(json.dumps(reference(model, runs)))
    best = max((value for value, true in json.loads(path.read_text()) if true), default=-np.inf)
    gap = best - model.log_likelihood_
    if gap > MISS:
        print(name, ancillary, data, model.status_, f"{gap:.2f} below", file=sys.stderr)
    return {"status": model.status_, "missed": gap > MISS, "seconds": seconds}


if __name__ == "__main__":
    options = arguments(__doc__, 16)
    CACHE.mkdir(exist_ok=True)
    for data in TABLES:
        table(data)
    header("fitter", "ancillary", "maximum", "no maximum", "crashed", "missed", "median seconds")
    for ancillary in (False, True):
        for name in chosen(FITTERS, options):
            tables = FEW_TABLES if ancillary or name in SLOW else TABLES
            jobs = (delayed(one)(name, ancillary, data, options.runs) for data in tables)
            runs = pd.DataFrame(Parallel(options.jobs)(jobs))
            row(
                name,
                "yes" if ancillary else "no",
                runs.status.isin(["converged", "boundary"]).sum(),
                runs.status.isin(["ridge", "not converged"]).sum(),
                (runs.status == "crashed").sum(),
                runs.missed.sum(),
                round(runs.seconds.median(), 2),
            )
