"""Mixtures, random starting levels and thresholds, fitted to 300 of their own units, 20% censored."""

import sys

import numpy as np
from common import arguments, chosen, header, repeat, row

import igsurv
from igsurv import distributions as d
from igsurv.likelihood.protocol import by_row

CASES = {
    "IG + Weibull": (
        igsurv.MixtureFitter([d.InverseGaussian, d.Weibull]),
        d.Mixture([d.InverseGaussian(1, 4), d.Weibull(8, 3)], [0.3, 0.7]),
    ),
    "Weibull + never fails": (
        igsurv.MixtureFitter([d.Weibull], never_fails=True),
        d.Mixture([d.Weibull(1, 2)], [0.9], never_fails=0.1),
    ),
    "two-level wear": (igsurv.InitialQualityFitter("two-level"), d.TwoLevelWear(1, 3, 3, 2)),
    "uniform wear": (igsurv.InitialQualityFitter("uniform"), d.UniformWear(1, 6, 3)),
    "normal wear": (igsurv.InitialQualityFitter("normal"), d.NormalWear(4, 2, 3)),
    "compound": (
        igsurv.UnivariateFitter(
            d.Compound(d.Exponential(1), "scale", d.Gamma(1, 1), reciprocal=True)
        ),
        d.Compound(d.Exponential(1), "scale", d.Gamma(2, 1.2), reciprocal=True),
    ),
    **{
        f"threshold {type(inner).__name__}": (
            igsurv.ThresholdFitter(type(inner)),
            d.Shifted(inner, 5),
        )
        for inner in (
            d.Weibull(2, 2.5),
            d.LogNormal(0.5, 0.6),
            d.Gamma(0.6, 4),
            d.InverseGaussian(2, 5),
        )
    },
    "GETS": (igsurv.GETSFitter("normal"), d.GETS(10, -0.1, 1, "normal")),
}


def one(rng, name):
    fitter, truth = CASES[name]
    life, end = truth.rvs(300, rng), truth.ppf(rng.uniform(0.72, 0.88, 300))
    t, failed = np.minimum(life, end), life <= end
    model = fitter.fit(t, failed)
    # The truth is scored with the same treatment of rounding as the fit.
    there = np.array(list(model._fit.model.predictors(truth).values()))
    at_truth = by_row(model._fit.specified, model._fit.data, there)[0].sum()
    b10, width = (
        model.predict_with_ci("quantile", 0.1, method="wald").iloc[0],
        1.959964 * model._fit.standard_errors,
    )
    result = {
        "status": model.status_,
        "below": model.converged_ and model.log_likelihood_ < at_truth - 1e-6,
        "B10": b10.lower < truth.ppf(0.1) < b10.upper,
        "covered": np.abs(model._fit.coefficients - there) < width,
    }
    if isinstance(truth, d.Shifted):
        lower, upper = model.threshold_interval(method="profile")
        result["threshold"] = lower < truth.gamma < upper
    return result


if __name__ == "__main__":
    options = arguments(__doc__, 200)
    header(
        "model",
        "converged",
        "boundary",
        "other",
        "below the truth",
        "parameters covered",
        "B10 covered",
        "threshold covered",
    )
    for name in chosen(CASES, options):
        runs = repeat(one, options, name)
        inside, good = (
            runs[runs.status == "converged"],
            runs[runs.status.isin(["converged", "boundary"])],
        )
        covered = 100 * np.mean(list(inside.covered), axis=0)
        threshold = f"{good.threshold.mean():.1%}" if "threshold" in runs else ""
        row(
            name,
            len(inside),
            len(good) - len(inside),
            len(runs) - len(good),
            runs.below.sum(),
            f"{covered.min():.1f} to {covered.max():.1f}%",
            f"{good.B10.mean():.1%}",
            threshold,
        )
        print(
            "seeds to look at:",
            list(runs.index[runs.below | ~runs.index.isin(good.index)]),
            file=sys.stderr,
        )
