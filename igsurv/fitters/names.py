"""Short names for the regression models, as the command line and comparisons use them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from igsurv import distributions
from igsurv.errors import require_choice
from igsurv.fitters import inverse_gaussian, rivals
from igsurv.fitters.generic import AFTFitter, AnyFamily, PHFitter
from igsurv.fitters.regression import RegressionFitter

MODELS: dict[str, Callable[..., RegressionFitter]] = {
    "ig-aft": inverse_gaussian.IGAFTFitter,
    "ig": inverse_gaussian.IGFitter,
    "cox-ig": inverse_gaussian.CoxIGFitter,
    "first-passage": inverse_gaussian.FirstPassageFitter,
    "exponential": partial(AFTFitter, distributions.Exponential),
    "weibull": partial(AFTFitter, distributions.Weibull),
    "lognormal": partial(AFTFitter, distributions.LogNormal),
    "loglogistic": partial(AFTFitter, distributions.LogLogistic),
    "gamma": rivals.GammaAFTFitter,
    "birnbaum-saunders": rivals.BirnbaumSaundersAFTFitter,
    "egeng": rivals.EGENGFitter,
    "genf": rivals.GENFFitter,
    "gompertz-makeham": rivals.GompertzMakehamFitter,
    "gompertz": partial(PHFitter, distributions.Gompertz),
    "generalized-weibull": partial(AFTFitter, distributions.GeneralizedWeibull),
    "pareto": partial(AFTFitter, distributions.Pareto),
}


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold().removesuffix("fitter")


def fitter_for(model: Any) -> RegressionFitter:
    """A fitter from a short name, a fitter or its class, or a family (as an AFT model)."""
    if isinstance(model, str):
        spelt = {
            _folded(alias): key
            for key, make in MODELS.items()
            for alias in (key, getattr(make, "__name__", key))
        }
        require_choice("model", spelt.get(_folded(model), model), MODELS)
        return MODELS[spelt[_folded(model)]]()
    if isinstance(model, type) and issubclass(model, RegressionFitter):
        return model()
    return model if isinstance(model, RegressionFitter) else AFTFitter(model)


def name_of(fitter: Any) -> str:
    """The fitter's label, or how it would be written."""
    if fitter.label:
        return str(fitter.label)
    if isinstance(fitter, AnyFamily):
        family = fitter.family if isinstance(fitter.family, type) else type(fitter.family)
        return f"{type(fitter).__name__}({family.__name__})"
    return type(fitter).__name__
