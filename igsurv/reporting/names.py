"""Models in the words of the field. What is not listed here gets a name made from its own."""

import re

from igsurv.distributions import Compound, Distribution, Mixture, Shifted
from igsurv.frames.data import INTERCEPT
from igsurv.inference.fit import Fit
from igsurv.model.model import Effect, Model
from igsurv.optimize.objective import Label
from igsurv.reporting.wording import counted, joined

_FAMILIES = {
    "BirnbaumSaunders": "Birnbaum-Saunders",
    "EGENG": "generalized gamma",
    "Exponential": "exponential",
    "FirstPassage": "first-passage",
    "Gamma": "gamma",
    "GeneralizedWeibull": "generalized Weibull",
    "GENF": "generalized F",
    "GETS": "generalized threshold",
    "GompertzMakeham": "Gompertz-Makeham",
    "InverseGaussian": "inverse Gaussian",
    "LogLinearHazard": "log-linear hazard",
    "LogLogistic": "log-logistic",
    "LogNormal": "lognormal",
    "NeverFails": "never-failing",
    "NormalWear": "normal initial quality",
    "RoystonParmar": "Royston-Parmar spline",
    "TwoLevelWear": "two-level initial quality",
    "UniformWear": "uniform initial quality",
}
USUAL_REGRESSION = "accelerated failure time"
# Each effect's name, and what it takes for granted. A name in braces is the effect's own field.
_ON_COVARIATES = {
    "Acceleration": (
        USUAL_REGRESSION,
        "Covariates stretch or shrink the whole of life by one factor.",
    ),
    "HazardRatio": (
        "proportional hazards",
        "Covariates multiply the hazard by a factor that is the same at every age.",
    ),
    "OddsRatio": (
        "proportional odds",
        "Covariates multiply the odds of having failed by a factor that is the same at every age.",
    ),
}
_ON_ALL = {
    "Bend": ("with bending hazard ratios", "Hazard ratios may fade or grow with age."),
    "SplineShift": (
        "on the {scale} scale",
        "Beyond its outer knots, which by default are the first and last failures, the spline "
        "goes on as a straight line.",
    ),
    "Mixed": ("with a cured share", "A share of the units never fails."),
    "Promoted": ("with a cured share (promotion time)", "A share of the units never fails."),
    "Frailty": (
        "with a shared frailty",
        "The members of a group share an unseen factor on their hazard. Predictions are for a "
        "unit from a new group, and ratios compare members of one group.",
    ),
    "Background": (
        "with deaths from all causes",
        "Predictions count deaths from any cause, and take the life table's rates as known.",
    ),
}


def family_name(family: Distribution) -> str:
    """As it stands before the word "model"."""
    if isinstance(family, Mixture):
        return f"{joined(map(family_name, family.dists))} mixture"
    if isinstance(family, Shifted):
        return f"{family_name(family.dist)} threshold"
    if isinstance(family, Compound):
        return f"{family_name(family.dist)} ({family_name(family.mixing)} {family.random})"
    return _FAMILIES.get(type(family).__name__, type(family).__name__)


def _words(effects: tuple[Effect, ...], known: dict[str, tuple[str, str]]) -> list[tuple[str, str]]:
    return [
        (known[cls.__name__][0].format_map(vars(effect)), known[cls.__name__][1])
        for effect in effects
        for cls in type(effect).__mro__
        if cls.__name__ in known
    ]


def model_name(model: Model, covariates: bool) -> str:
    """Such as "Weibull proportional hazards model with a shared frailty"."""
    # Without covariates, the way in which they would act makes no difference.
    before = [name for name, _ in _words(model.effects, _ON_COVARIATES) if covariates]
    after = [name for name, _ in _words(model.effects, _ON_ALL)]
    name = " ".join([family_name(model.family), *before, "model", *after])
    knots = [len(x) - 2 for x in model.learnt if isinstance(x, list)]
    return f"{name} with {counted(knots[0], 'inner knot')}" if knots else name


def brief(name: str) -> str:
    """A model's name for a table or a legend, where the usual kind of regression goes unsaid."""
    for words in (f" {USUAL_REGRESSION}", " model", " wear process", " for each competing cause"):
        name = name.replace(words, "")
    return name


def premises(fit: Fit) -> list[str]:
    """What the model's effects take for granted."""
    model, acting = fit.model, []
    varied = {block for block, name in fit.labels if name != INTERCEPT}
    if varied - {model.first.name, *(effect.block for effect in model.outer.values())}:
        acting = ["Covariates may change the shape of the distribution as well as its scale."]
    elif model.first.name in varied and model.first.ratio:
        acting = [premise for _, premise in _words(model.effects, _ON_COVARIATES)]
    return acting + [premise for _, premise in _words(model.effects, _ON_ALL)]


def parameter_name(name: str) -> str:
    """Without the underscores of an attribute."""
    return name.rstrip("_").replace("_", " ")


def coefficient_name(label: Label) -> str:
    """Such as "mu", "mu: age" or "mu: arm = new"."""
    block, name = label
    if name == INTERCEPT:
        return parameter_name(block)
    term = re.sub(r"(?:\bC\((\w+)\))?\[T\.([^\]]*)\]", r"\1 = \2", str(name))
    return f"{parameter_name(block)}: {term}"


def with_article(name: str) -> str:
    """As a sentence begins."""
    return f"An {name}" if name[0].lower() in "aeio" else f"A {name}"
