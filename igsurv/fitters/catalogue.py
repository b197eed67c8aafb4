"""The studies and their fitters by name, for the exports, the command line, reports and saved models.

A study is imported when it is first asked for, so that the command line's help needs no lifelines.
"""

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from igsurv.errors import require_choice


class Entry(NamedTuple):
    """What a folder of `igsurv.studies` offers. Modules are named from within that folder."""

    # Classes and their modules: fitters, and the other results that can be saved.
    fitters: Mapping[str, str] = {}
    results: Mapping[str, str] = {}
    # Each command's module of flags, and the module that runs it.
    commands: Mapping[str, tuple[str, str]] = {}
    # The module that has its own ``predictions`` for ``igsurv predict``.
    predict: str = ""
    # The class in its ``report``, and the functions in its ``plots``.
    report: str = ""
    plots: tuple[str, ...] = ()


_ONE_COMMAND = ("arguments", "command")
STUDIES = {
    "lifetimes": Entry(
        {
            "AFTFitter": "fitters.named",
            "BirnbaumSaundersAFTFitter": "fitters.named",
            "CoxIGFitter": "fitters.named",
            "CureFitter": "fitters.cure",
            "EGENGFitter": "fitters.named",
            "FirstPassageFitter": "fitters.named",
            "FrailtyFitter": "fitters.frailty",
            "GENFFitter": "fitters.named",
            "GETSFitter": "fitters.threshold",
            "GPHFitter": "fitters.named",
            "GammaAFTFitter": "fitters.named",
            "GompertzMakehamFitter": "fitters.named",
            "IGAFTFitter": "fitters.named",
            "IGFitter": "fitters.named",
            "InitialQualityFitter": "fitters.initial_quality",
            "InverseGaussianFitter": "fitters.univariate",
            "MixtureFitter": "fitters.mixture",
            "PHFitter": "fitters.named",
            "POFitter": "fitters.named",
            "RegressionFitter": "fitters.regression",
            "RoystonParmarFitter": "fitters.spline",
            "ThresholdFitter": "fitters.threshold",
            "UnivariateFitter": "fitters.univariate",
        },
        report="Lifetimes",
    ),
    "forecasts": Entry(commands={"forecast": _ONE_COMMAND}),
    "standby": Entry(
        {"StandbySystemFitter": "fitter"},
        commands={"standby": _ONE_COMMAND},
        predict="command",
        report="Standby",
    ),
    "competing": Entry(
        {"CompetingRisksFitter": "fitter"},
        commands={"competing": _ONE_COMMAND},
        predict="printing",
        report="Causes",
        plots=("plot_incidence",),
    ),
    "degradation": Entry(
        {"GammaProcessFitter": "named", "IGProcessFitter": "named", "WienerProcessFitter": "named"},
        commands={"wear": _ONE_COMMAND},
        predict="command",
        report="Wear",
        plots=("plot_wear",),
    ),
    "planning": Entry(
        results={"DemonstrationPlan": "demonstration", "LifeTestPlan": "life_test_plan"},
        commands={
            "zero-failures": ("arguments.zero_failures", "commands.zero_failures"),
            "demonstrate": ("arguments.demonstrate", "commands.demonstrate"),
            "plan": ("arguments.plan", "commands.plan"),
            "show": ("arguments.show", "commands.show"),
        },
    ),
}
# The study of each fitter, of each other result, and of each plot.
FITTERS = {name: study for study, entry in STUDIES.items() for name in entry.fitters}
RESULTS = {name: study for study, entry in STUDIES.items() for name in entry.results}
PLOTS = {name: study for study, entry in STUDIES.items() for name in entry.plots}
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


def study_module(study: str, name: str) -> Any:
    """A module of one of `STUDIES`."""
    return import_module(f"igsurv.studies.{study}.{name}")


def study_name(fitter: Any) -> str | None:
    """The study of a fitter's class, or of the nearest that it derives from."""
    paths = (cls.__module__.split(".") for cls in type(fitter).__mro__)
    return next((path[2] for path in paths if path[:2] == ["igsurv", "studies"]), None)


def fitter_class(name: str) -> Any:
    """One of `FITTERS`."""
    return getattr(study_module(study := FITTERS[name], STUDIES[study].fitters[name]), name)


def result_class(name: str) -> Any:
    """One of `RESULTS`."""
    return getattr(study_module(study := RESULTS[name], STUDIES[study].results[name]), name)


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


def as_typed(fitter: Any) -> str:
    """The flag that gives this fitter, or else its name."""
    flags = {
        f"{name}({family[0]})" if family else name: f"--model {short}"
        for short, (name, *family) in MODELS.items()
    }
    return flags.get(name_of(fitter), name_of(fitter))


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
