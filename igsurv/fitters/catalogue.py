"""The fitters by name, for the package's exports, the command line and saved models.

A class is imported when it is first asked for, so that the command line's help needs no lifelines.
"""

import re
from importlib import import_module
from typing import Any

from igsurv.errors import require_choice

# Each class, and its module in `igsurv.studies`.
FITTERS = {
    "AFTFitter": "lifetimes.fitters.named",
    "BirnbaumSaundersAFTFitter": "lifetimes.fitters.named",
    "CompetingRisksFitter": "competing.fitter",
    "CoxIGFitter": "lifetimes.fitters.named",
    "CureFitter": "lifetimes.fitters.cure",
    "EGENGFitter": "lifetimes.fitters.named",
    "FirstPassageFitter": "lifetimes.fitters.named",
    "FrailtyFitter": "lifetimes.fitters.frailty",
    "GENFFitter": "lifetimes.fitters.named",
    "GETSFitter": "lifetimes.fitters.threshold",
    "GPHFitter": "lifetimes.fitters.named",
    "GammaAFTFitter": "lifetimes.fitters.named",
    "GammaProcessFitter": "degradation.named",
    "GompertzMakehamFitter": "lifetimes.fitters.named",
    "IGAFTFitter": "lifetimes.fitters.named",
    "IGFitter": "lifetimes.fitters.named",
    "IGProcessFitter": "degradation.named",
    "InitialQualityFitter": "lifetimes.fitters.initial_quality",
    "InverseGaussianFitter": "lifetimes.fitters.univariate",
    "MixtureFitter": "lifetimes.fitters.mixture",
    "PHFitter": "lifetimes.fitters.named",
    "POFitter": "lifetimes.fitters.named",
    "RegressionFitter": "lifetimes.fitters.regression",
    "RoystonParmarFitter": "lifetimes.fitters.spline",
    "StandbySystemFitter": "standby.fitter",
    "ThresholdFitter": "lifetimes.fitters.threshold",
    "UnivariateFitter": "lifetimes.fitters.univariate",
    "WienerProcessFitter": "degradation.named",
}
# The other results that can be saved, and their modules.
RESULTS = {
    "DemonstrationPlan": "studies.planning.demonstration",
    "LifeTestPlan": "studies.planning.life_test_plan",
}
# The short names of regression models: a class, and the family if it needs one.
COMPARED_BY_DEFAULT = {
    "ig-aft": ("IGAFTFitter",),
    "ig": ("IGFitter",),
    "cox-ig": ("CoxIGFitter",),
    "first-passage": ("FirstPassageFitter",),
    "exponential": ("AFTFitter", "Exponential"),
    "weibull": ("AFTFitter", "Weibull"),
    "lognormal": ("AFTFitter", "LogNormal"),
    "loglogistic": ("AFTFitter", "LogLogistic"),
    "gamma": ("GammaAFTFitter",),
    "birnbaum-saunders": ("BirnbaumSaundersAFTFitter",),
    "egeng": ("EGENGFitter",),
    "genf": ("GENFFitter",),
    "gompertz-makeham": ("GompertzMakehamFitter",),
}
MODELS = COMPARED_BY_DEFAULT | {
    "gompertz": ("PHFitter", "Gompertz"),
    "log-linear-hazard": ("PHFitter", "LogLinearHazard"),
    "generalized-weibull": ("AFTFitter", "GeneralizedWeibull"),
    "pareto": ("AFTFitter", "Pareto"),
    "spline": ("RoystonParmarFitter",),
}
_ALIASES = dict.fromkeys(["gengamma", "generalizedgamma", "generalisedgamma"], "egeng")
# The rows of the usual table of an extrapolation, and their short names.
EXTRAPOLATION = {
    "exponential": "exponential",
    "weibull": "weibull",
    "gompertz (log-linear-hazard)": "log-linear-hazard",
    **{name: name for name in ("lognormal", "loglogistic", "gamma", "gengamma")},
    **{
        f"spline-{scale}-{knots}": f"spline-{scale}-{knots}"
        for scale in ("hazard", "odds", "normal")
        for knots in (1, 2)
    },
}
# A spline's name may add its scale and its number of knots, as in "spline-odds-2".
_SPLINE = re.compile(r"spline(hazard|odds|normal)?(\d+)?")


def fitter_class(name: str) -> Any:
    """One of `FITTERS`."""
    return getattr(import_module(f"igsurv.studies.{FITTERS[name]}"), name)


def result_class(name: str) -> Any:
    """One of `RESULTS`."""
    return getattr(import_module(f"igsurv.{RESULTS[name]}"), name)


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold().removesuffix("fitter")


def fitter_for(model: Any) -> Any:
    """A fitter from a short name, a fitter or its class, or a family (as an AFT model)."""
    if isinstance(model, str):
        if spline := _SPLINE.fullmatch(_folded(model)):
            return fitter_class("RoystonParmarFitter")(int(spline[2] or 1), spline[1] or "hazard")
        spelt = {_folded(name): key for key, (name, *family) in MODELS.items() if not family}
        spelt |= {_folded(key): key for key in MODELS} | _ALIASES
        require_choice("model", spelt.get(_folded(model), model), MODELS)
        name, *family = MODELS[spelt[_folded(model)]]
        return fitter_class(name)(
            *(getattr(import_module("igsurv.distributions"), f) for f in family)
        )
    regression = fitter_class("RegressionFitter")
    if isinstance(model, type) and issubclass(model, regression):
        return model()
    return model if isinstance(model, regression) else fitter_class("AFTFitter")(model)


def name_of(fitter: Any) -> str:
    """The fitter's label, or how it would be written."""
    if fitter.label:
        return str(fitter.label)
    fitter = fitter._as_fitted()
    if hasattr(fitter, "variant"):
        return f"{type(fitter).__name__}({name_of(fitter.fitter)}, {fitter.variant})"
    if family := fitter.get_params().get("family"):
        return f"{type(fitter).__name__}({getattr(family, '__name__', type(family).__name__)})"
    if (knots := fitter.get_params().get("knots")) is not None:
        return f"{type(fitter).__name__}({knots}, {fitter.scale!r})"
    return type(fitter).__name__
