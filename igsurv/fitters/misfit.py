"""Review a user's fit. One with no ordinary maximum is often a sign of the wrong family."""

from dataclasses import replace
from typing import Any

import numpy as np

from igsurv.distributions import LogNormal, Weibull
from igsurv.errors import DataError
from igsurv.estimation.coordinates import Moments
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.estimate import estimate
from igsurv.estimation.histories import Histories
from igsurv.estimation.models import Accelerated, template
from igsurv.estimation.problem import Settings
from igsurv.estimation.sample import Sample
from igsurv.fitters import causes, verdict
from igsurv.fitters.training import Training

_RIVALS = {"Weibull": Weibull, "lognormal": LogNormal}
# A model this far behind in AIC has essentially no support (Burnham and Anderson 2002, section 2.6).
_MUCH_BETTER = 10.0


def _with_intercept(source: Any) -> Any:
    """The same rows, in memory or on Dask, with a column of ones at the head of the first block."""
    names = [[INTERCEPT, *source.names[0]], *source.names[1:]]
    if isinstance(source, Sample):
        first = [np.broadcast_to(1.0, len(source.observations)), *source.columns[0]]
        sample = replace(source, names=names, columns=[first, *source.columns[1:]])
        if isinstance(sample, Histories):
            by_period = [np.ones(len(sample.steps.start)), *sample.steps.columns]
            return replace(sample, steps=replace(sample.steps, columns=by_period))
        return sample
    read, old = source.read, source.moments[0]
    mean, low, high = (np.r_[1.0, x] for x in (old.mean, old.low, old.high))
    moments = Moments(old.weight, mean, np.pad(old.scatter, (1, 0)), low, high)
    return replace(
        source,
        read=lambda frame: _with_intercept(read(frame)),
        names=names,
        moments=[moments, *source.moments[1:]],
    )


def _gain(training: Training, family: Any, blocks: list[int | bool]) -> float:
    """How far ahead an AFT model is, whose scale and shape have the covariates of these blocks."""
    fit, model = training.fit, Accelerated.of(template(family))
    source: Any = training.source.with_blocks(blocks)
    if INTERCEPT not in source.names[0] and not source.moments[0].spans_a_constant:
        source = _with_intercept(source)
    if isinstance(source, Histories):
        source = replace(source, accelerated=True)
    # A fixed slope means the same in both models only if it acts on log life in both.
    fixed = {
        (model.blocks[0].name, name): value
        for (block, name), value in training.settings.fixed.items()
        if fit.model.first_is_log_life and block == fit.model.blocks[0].name and name != INTERCEPT
    }
    penalizer = np.mean(training.settings.penalizer)
    try:
        rival = estimate(model, source, Settings(fixed, penalizer, training.settings.l1_ratio))
    except DataError:
        return -np.inf
    if not np.isfinite(rival.covariance).all():  # still rising, perhaps without bound
        return -np.inf
    gain = rival.log_likelihood - fit.log_likelihood
    if not training.likelihood_is_literal:  # the scale of sampling weights is arbitrary
        gain *= training.tally.rows / training.tally.weight
    in_aic = 2 * (gain + fit.free - rival.free)
    # Spare parameters alone do not make a fit's predictions wrong.
    return in_aic if 2 * gain > _MUCH_BETTER else -np.inf


def _better_families(training: Training) -> tuple[tuple[str, float], ...]:
    if training.recipe.known is not None:  # that likelihood also counts the labels
        return ()
    varying = [b for b, names in enumerate(training.source.names) if set(names) - {INTERCEPT}]
    scale, *others = varying or [True]
    shapes = [True, *others[:1]]
    gains = {
        name: max(_gain(training, family, [scale, shape]) for shape in shapes)
        for name, family in _RIVALS.items()
    }
    ranked = sorted(gains, key=lambda name: -gains[name])
    return tuple((name, gains[name]) for name in ranked if gains[name] > _MUCH_BETTER)


def review(training: Training) -> None:
    """Record what is wrong with a fit, and warn. An ordinary maximum costs nothing."""
    with np.errstate(all="ignore"):
        if training.fit.status in ("boundary", "ridge"):
            training.fit = replace(training.fit, better_families=_better_families(training))
        if not training.fit.converged and not training.fit.note:
            training.fit = replace(training.fit, note=causes.diagnose(training))
    verdict.announce(training.fit)
