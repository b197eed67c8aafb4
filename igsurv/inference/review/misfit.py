"""Review a user's fit. One with no ordinary maximum is often a sign of the wrong family."""

from dataclasses import replace

import numpy as np

from igsurv import features
from igsurv.arrays import quiet
from igsurv.distributions import Distribution, LogNormal, Weibull
from igsurv.errors import DataError
from igsurv.frames.data import INTERCEPT, Columns, Designs
from igsurv.inference.fit import Fit, estimate
from igsurv.inference.review import causes, verdict
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Model, template
from igsurv.optimize.objective import Settings

_RIVALS = {"Weibull": Weibull, "lognormal": LogNormal}
# A model this far behind in AIC has essentially no support (Burnham and Anderson 2002, section 2.6).
_MUCH_BETTER = 10.0
_BY_CHANCE = "the data show no excess deaths beyond chance, so the excess hazard may be only noise"


def _gain(fit: Fit, family: type[Distribution], scale: str, shape: str | None) -> float:
    """How far ahead an AFT model is, whose scale and shape have the covariates of these blocks."""
    model, source = Model(template(family), (Acceleration(),)), fit.summable
    # An offset or a fixed slope means the same in both models only if it acts on log life in both.
    same = fit.model.first.log_life and scale == fit.model.first.name
    dummies = not source.designs[scale].intercept and source.moments[scale].spans_a_constant

    def change(designs: Designs) -> Designs:
        first = replace(designs[scale], intercept=not dummies)
        if first.offset is not None and not same:
            first = Columns({**first.slopes, "offset": first.offset}, first.intercept)
        return dict(zip(model.blocks, [first, designs[shape] if shape else Columns()], strict=True))

    fixed = {
        (model.first.name, name): value
        for (block, name), value in fit.settings.fixed.items()
        if same and block == scale and name != INTERCEPT
    }
    settings = Settings(fixed, np.mean(fit.settings.penalizer), fit.settings.l1_ratio)
    try:
        rival = estimate(model, source.redesigned(change), settings)
    except DataError:
        return -np.inf
    if not np.isfinite(rival.covariance).all():  # still rising, perhaps without bound
        return -np.inf
    gain = rival.log_likelihood - fit.log_likelihood
    if features.CLUSTERS in fit.features:  # the scale of sampling weights is arbitrary
        gain *= fit.totals.rows / fit.totals.weight
    # Spare parameters alone do not make a fit's predictions wrong.
    return 2 * (gain + fit.free - rival.free) if 2 * gain > _MUCH_BETTER else -np.inf


def _better_families(fit: Fit) -> tuple[tuple[str, float], ...]:
    # With known labels, the likelihood also counts those.
    comparable = features.STANDARD - {features.LABELS}
    comparable |= {features.TRUNCATION, features.BACKGROUND, features.FRAILTY}
    if not fit.features <= comparable:
        return ()
    varying = [name for name, block in fit.summable.designs.items() if block.arrays]
    scale, *others = varying or [fit.model.first.name]
    gains = {
        name: max(_gain(fit, family, scale, shape) for shape in [None, *others[:1]])
        for name, family in _RIVALS.items()
    }
    ranked = sorted(gains, key=lambda name: -gains[name])
    return tuple((name, gains[name]) for name in ranked if gains[name] > _MUCH_BETTER)


@quiet
def reviewed(fit: Fit) -> Fit:
    """The fit with what is wrong with it recorded, after a warning that says so."""
    if fit.status in ("boundary", "ridge") and not causes.too_many_slopes(fit):
        fit = replace(fit, better_families=_better_families(fit))
    if not fit.converged and not fit.note:
        fit = replace(fit, note=causes.diagnose(fit))
    if fit.converged and _BY_CHANCE not in fit.caveat and causes.shows_no_excess(fit):
        fit = replace(fit, caveat="; ".join(filter(None, [fit.caveat, _BY_CHANCE])))
    verdict.announce(fit)
    return fit
