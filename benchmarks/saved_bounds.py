"""How far the bounds of a model saved without its rows lie from the original's, on real data.

A bound's error is a share of the width of the original's 95% interval. The questions are each
coefficient, and for each subject four quantiles, two survival probabilities and a restricted mean.
"""

import json
import time
import warnings

import numpy as np
import pandas as pd
from common import arguments, chosen, header, row
from lifelines import datasets as clinical

import igsurv
from igsurv import AFTFitter, IGAFTFitter, PHFitter, datasets
from igsurv import distributions as d

# Abernethy et al. (1983), as in Meeker and Escobar (1998).
ENGINES = [288, 148, 124, 111, 106, 99, 110, 114, 119, 127, 123, 93, 47, 41, 27, 11, 6, 1, 2]
CAGES = pd.DataFrame(
    {
        "hours": [230, 334, 423, 990, 1009, 1510, *range(50, 1700, 100), 1850, 2050],
        "failed": [1] * 6 + [0] * 19,
        "n": [1] * 6 + ENGINES,
    }
)
MOTORETTES, FANS = datasets.load_motorettes(), datasets.load_fans()
ROSSI, LUNG = clinical.load_rossi().iloc[:150], clinical.load_lung().dropna(subset="inst")
HEART, DIABETES = clinical.load_stanford_heart_transplants(), clinical.load_diabetes().iloc[::12]


def motorettes(fitter):
    return fitter.fit(MOTORETTES, "hours", "failed", formula="arrhenius(celsius)")


def fans(fitter):
    return fitter.fit(FANS, "hours", "failed", formula="1")


def lung(fitter, rows, **options):
    return fitter.fit(LUNG.iloc[:rows], "time", "status", formula="age + sex", **options)


HOT, ONE = pd.DataFrame({"celsius": [130, 190]}), pd.DataFrame(index=[0])
CASES = {
    "motorettes, IG": (lambda: motorettes(IGAFTFitter()), HOT),
    "motorettes, Weibull": (lambda: motorettes(AFTFitter(d.Weibull)), HOT),
    "fans, IG at its edge": (lambda: fans(IGAFTFitter()), ONE),
    "fans, Weibull": (lambda: fans(AFTFitter(d.Weibull)), ONE),
    "bearing cages": (
        lambda: AFTFitter(d.Weibull).fit(CAGES, "hours", "failed", weights_col="n"),
        ONE,
    ),
    "bearings, threshold": (
        lambda: igsurv.ThresholdFitter(d.Weibull).fit(datasets.load_bearings().iloc[:, 0]),
        ONE,
    ),
    "Rossi, 7 covariates": (lambda: AFTFitter(d.LogNormal).fit(ROSSI, "week", "arrest"), ROSSI[:1]),
    "lung, spline": (lambda: lung(igsurv.RoystonParmarFitter(2), 60), LUNG[:1]),
    "lung, cure": (lambda: lung(igsurv.CureFitter(AFTFitter(d.Weibull)), 60), LUNG[:1]),
    "lung, frailty": (
        lambda: lung(igsurv.FrailtyFitter(PHFitter(d.Weibull)), 227, group_col="inst"),
        LUNG[:1],
    ),
    "diabetes, intervals": (
        lambda: AFTFitter(d.Weibull).fit_interval_censoring(DIABETES, "left", "right"),
        DIABETES[:1],
    ),
    "heart, time-varying": (
        lambda: PHFitter(d.Weibull).fit_time_varying(
            HEART, "id", "start", "stop", "event", formula="age + transplant"
        ),
        HEART[:1],
    ),
}


def bounds(model, subjects, method):
    """A row of lower and upper bounds for each question."""
    tables = [model.profile_ci(method=method).to_numpy()[:, -2:]]
    for i in range(len(subjects)):
        subject = subjects.iloc[[i]]
        times = model.predict_with_ci(subject, "quantile", [0.05, 0.3], method="wald").estimate
        questions = {"quantile": [0.01, 0.1, 0.25, 0.5], "survival": times, "rmst": times.max()}
        for kind, at in questions.items():
            found = model.predict_with_ci(subject, kind, at, method=method)
            tables.append(found[["lower", "upper"]].to_numpy())
    return np.vstack(tables)


def errors(original, loaded):
    """An interval that is open at one end must be so in both. Its other end counts by its size."""
    size = np.where(np.isfinite(original), np.abs(original), 0).max(axis=1)
    width = np.where(np.isfinite(original).all(axis=1), np.ptp(original, axis=1), size)
    return np.where(original == loaded, 0, np.abs(original - loaded) / width[:, None]).ravel()


def run(cases):
    measures = [
        f"{x}: {y}" for x in ("profile", "calibrated") for y in ("median", "worst", "over 15%")
    ]
    header("data", "seconds", "kB", "error in the root", *measures)
    for name, (fit, subjects) in cases.items():
        model, start = fit(), time.process_time()
        text = model.to_json()
        cells = [time.process_time() - start, len(text) // 1000]
        cells.append(json.loads(text)["model"]["synthetic"]["error"])
        for method in ("profile", "calibrated"):
            found = errors(*(bounds(x, subjects, method) for x in (model, igsurv.from_json(text))))
            cells += [np.median(found), found.max(), f"{np.sum(~(found <= 0.15))} of {len(found)}"]
        row(name, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(chosen(CASES, arguments(__doc__, 1)))
