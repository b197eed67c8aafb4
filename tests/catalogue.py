"""The families and fitters that the property tests cover. A new one joins by being listed."""

import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd

import igsurv
from igsurv import distributions as d

# The first member of each family is also the truth from which its fits are simulated.
MEMBERS = [
    d.InverseGaussian(2.0, 5.0),
    d.InverseGaussian(3.0, 0.02),
    d.InverseGaussian(0.5, 400.0),
    d.FirstPassage(1.5, 0.8),
    d.FirstPassage(1.0, -0.3),
    d.Exponential(2.0),
    d.Weibull(2.0, 1.7),
    d.Weibull(1.0, 0.6),
    d.LogNormal(0.5, 0.8),
    d.LogLogistic(2.0, 3.5),
    d.LogLogistic(1.0, 0.8),
    d.Gamma(1.0, 2.5),
    d.Gamma(3.0, 0.5),
    d.BirnbaumSaunders(2.0, 0.7),
    d.Pareto(1.0, 1.5),
    d.Gompertz(1.0, 2.0),
    d.GompertzMakeham(0.5, 4.0, 0.1),
    d.LogLinearHazard(0.2, 0.6),
    d.LogLinearHazard(1.0, -0.5),
    d.GeneralizedWeibull(3.2, 5.7, 0.54),
    d.EGENG(0.5, 0.6, 0.4),
    d.EGENG(0.0, 0.3, 0.0),
    d.EGENG(1.0, 0.8, -2.0),
    d.GENF(0.5, 0.4, 0.3, 1.5),
    d.GENF(0.0, 0.5, -0.6, 1e-3),
]
FAMILIES = {type(member): member for member in reversed(MEMBERS)}

# Distributions built from others, which have fitters of their own.
COMPOSITES = [
    d.Mixture([d.InverseGaussian(1, 1), d.Weibull(1, 0.5)], [0.5, 0.5]),
    d.Mixture([d.LogNormal(0, 0.3), d.Weibull(9, 3)], [0.3, 0.5], never_fails=0.2),
    d.Compound(d.Weibull(1, 2), "scale", d.LogNormal(0.5, 0.4)),
    d.TwoLevelWear(0.7, 2.0, 3.0, 1.5),
    d.UniformWear(1.0, 4.0, 2.0),
    d.NormalWear(3.0, 1.5, 2.0),
]
THRESHOLDS = [
    d.Shifted(d.Weibull(2, 2.5), 3.0),
    *(
        d.GETS(10, sigma, 1, base)
        for base, sigma in (("sev", 0.3), ("normal", 0.0), ("lev", -0.2), ("logistic", 0.1))
    ),
]

# Each fitter, with a baseline to simulate from and the way that covariates act on it.
FITTERS = {
    "IGAFT": (igsurv.IGAFTFitter, MEMBERS[0], "time"),
    "IG": (igsurv.IGFitter, MEMBERS[0], "time"),
    "CoxIG": (igsurv.CoxIGFitter, MEMBERS[0], "hazard"),
    "FirstPassage": (igsurv.FirstPassageFitter, MEMBERS[3], "time"),
    "GPH-power": (partial(igsurv.GPHFitter, d.Weibull), FAMILIES[d.Weibull], "hazard"),
    "GPH-exp": (partial(igsurv.GPHFitter, d.InverseGaussian, "exp"), MEMBERS[0], "hazard"),
    "EGENG": (igsurv.EGENGFitter, FAMILIES[d.EGENG], "time"),
    "GENF": (igsurv.GENFFitter, FAMILIES[d.GENF], "time"),
    "Gamma": (igsurv.GammaAFTFitter, FAMILIES[d.Gamma], "time"),
    "BirnbaumSaunders": (igsurv.BirnbaumSaundersAFTFitter, FAMILIES[d.BirnbaumSaunders], "time"),
    "GompertzMakeham": (igsurv.GompertzMakehamFitter, FAMILIES[d.GompertzMakeham], "hazard"),
}
for family, member in FAMILIES.items():
    for prefix, generic, action in (
        ("AFT", igsurv.AFTFitter, "time"),
        ("PH", igsurv.PHFitter, "hazard"),
    ):
        # A named fitter is the generic one under another name.
        if not any(
            getattr(f, "family", None) is family
            and a == action
            and f is not igsurv.FirstPassageFitter
            for f, _, a in FITTERS.values()
        ):
            FITTERS[f"{prefix}-{family.__name__}"] = (partial(generic, family), member, action)


def simulate(baseline, action="time", n=300, seed=0, censored=0.3):
    """Lifetimes with the covariates x (normal, coefficient 0.4) and z (binary, -0.3)."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=n), rng.integers(0, 2, n)
    effect, u = np.exp(0.4 * x - 0.3 * z), rng.random(n)
    life = baseline.isf(u) * effect if action == "time" else baseline.isf(u ** (1 / effect))
    end = baseline.ppf(1 - censored) * rng.lognormal(0, 0.5, n) if censored else np.inf
    return pd.DataFrame(
        {"T": np.minimum(life, end), "E": (life <= end).astype(int), "x": x, "z": z}
    )


@contextmanager
def lenient():
    """Ignore warnings, for peers' code or for fits whose status is checked directly."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def numeric_gradient(f, x, step=1e-5):
    """Central differences of f along each coordinate, in the last axis."""
    steps = np.eye(len(x)) * step
    return np.stack([(f(x + h) - f(x - h)) / (2 * h.sum()) for h in steps], axis=-1)
