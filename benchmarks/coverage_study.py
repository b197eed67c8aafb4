"""Coverage of 95% intervals for one subject, with 30% censoring."""

import numpy as np
from common import arguments, censor, chosen, header, repeat, row, uniform_limit
from scipy.integrate import quad

import igsurv
from igsurv import distributions as d
from igsurv.model.proportional_hazards import ProportionalHazards

CASES = {
    "IG-AFT": (igsurv.IGAFTFitter, lambda e: d.InverseGaussian(np.exp(e), 2 * np.exp(e))),
    "Cox-IG": (igsurv.CoxIGFitter, lambda e: ProportionalHazards(d.InverseGaussian(1, 2), e)),
    "EGENG": (igsurv.EGENGFitter, lambda e: d.EGENG(e, 0.6, 0.4)),
}
SUBJECT, EFFECT = {"x": 0.5, "z": 1}, 0.4 * 0.5 - 0.3


def draw(rng, truth, n):
    x, z = rng.normal(size=n), np.arange(n) % 2
    return x, z, truth(0.4 * x - 0.3 * z).rvs(n, rng)


def one(rng, name, n, limit, questions):
    fitter, truth = CASES[name]
    x, z, life = draw(rng, truth, n)
    model = fitter().fit(censor(rng, life, limit).assign(x=x, z=z), "T", "E")
    result = {"maximum": model.converged_}
    for key, (kind, at, method, value) in questions.items():
        # A fit with no maximum gives no interval; those are counted apart.
        bounds = (
            model.predict_with_ci(SUBJECT, kind, at, method=method).iloc[0]
            if model.converged_
            else None
        )
        result[key] = bounds is not None and bounds.lower <= value <= bounds.upper
    return result


if __name__ == "__main__":
    options = arguments(__doc__, 2000)
    for n in (200, 20):
        # Likelihood-ratio bounds take many refits, so the small samples get fewer runs.
        options.runs //= 4 if n == 20 else 1
        for number, (name, (_, truth)) in enumerate(chosen(CASES, options).items()):
            dist = truth(EFFECT)
            median, horizon = dist.ppf([0.5, 0.8])
            questions = {
                "survival at the median": ("survival", median, "wald", 0.5),
                "B10": ("quantile", 0.1, "wald", dist.ppf(0.1)),
                "restricted mean": ("rmst", horizon, "wald", quad(dist.sf, 0, horizon)[0]),
            }
            if n == 20:
                questions["B10, likelihood ratio"] = ("quantile", 0.1, "profile", dist.ppf(0.1))
            if number == 0:
                header(f"n = {n}", "fits with a maximum", *questions)
            limit = uniform_limit(draw(np.random.default_rng(0), truth, 50_000)[2], 0.3)
            runs = repeat(one, options, name, n, limit, questions)
            row(
                name,
                runs.maximum.sum(),
                *(f"{100 * runs[key][runs.maximum].mean():.1f}%" for key in questions),
            )
