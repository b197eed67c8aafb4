"""Whether data with background mortality show any excess, and whether a fit has made one up.

Without an excess, a hazard that is 0 until the last few deaths and then soars fits a little better
than none. That cliff can be a true maximum, and it predicts that nobody outlives the follow-up.
"""

from functools import partial

import numpy as np
from scipy import stats

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.exponential import CONSTANT_HAZARD
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import Columns, Data, Source
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.optimize import newton
from igsurv.optimize.objective import Objective, Settings

# The sizes of the tests of the fit, and of a constant excess, against the background alone.
_SIZE_OF_FIT, _SIZE_OF_CONSTANT = 0.05, 0.01
_VANISHED = 100.0  # the log of a mean life, in typical times, that leaves no excess hazard
# After a cliff, a second follow-up would run up this much hazard, and so many times the first's.
_CLIFF_HAZARD, _CLIFF_RATIO = 0.7, 10.0


def _lifetimes(model: Model, coefficients: Array, data: Data) -> Distribution:
    return model.distribution(Predictors.of(data.designs).at(coefficients))


@quiet  # Dask may run it in a thread of its own
def _of_best_death(model: Model, coefficients: Array, data: Data) -> float:
    """The most that one death gains in log-likelihood from the excess hazard."""
    dist, seen, rate = _lifetimes(model, coefficients, data), data.outcomes, data.extras[BACKGROUND]
    within = np.expm1(dist.logsf(seen.upper) - dist.logsf(seen.lower))
    by_chance = np.expm1(-rate * (seen.upper - seen.lower))
    ratio = np.where(seen.exact, dist.hazard(seen.lower) / rate, within / by_chance)
    return float(np.fmax.reduce(np.log1p(ratio[seen.failed & (seen.weight > 0)]), initial=0.0))


@quiet
def is_absent(
    model: Model, source: Source, coefficients: Array, log_likelihood: float, free: int
) -> bool:
    """Whether neither this fit nor a constant excess beats the background alone beyond chance.

    The fit is judged without its best death, since a spike on one death can gain any amount.
    """
    constant = Model(CONSTANT_HAZARD, (Acceleration(),))
    plain = source.redesigned(lambda _: dict.fromkeys(constant.blocks, Columns()))
    objective = Objective(constant, plain, Settings())
    alone = objective.value(np.array([_VANISHED]))
    if not np.isfinite(alone):  # some death has no background rate
        return False
    best_death = partial(_of_best_death, model, coefficients)
    spike = best_death(source) if isinstance(source, Data) else source.on_pilot(best_death)
    gain = log_likelihood - alone * objective.scale - spike
    if 2 * gain > stats.chi2.isf(_SIZE_OF_FIT, max(free, 1)):
        return False
    if (start := objective.at(np.zeros(1))) is None:
        return False
    top = newton.maximise(objective, start, objective.settings.most_steps).point.value
    return bool(2 * (top - alone) * objective.scale < stats.chi2.isf(_SIZE_OF_CONSTANT, 1))


def _soars(model: Model, coefficients: Array, data: Data) -> bool:
    dist, last = _lifetimes(model, coefficients, data), data.outcomes.times.max()
    first, both = (np.mean(dist.cumulative_hazard(t)) for t in (last, 2 * last))
    # A cliff just inside the follow-up has already left no survivors at its end.
    half = np.mean(dist.cumulative_hazard(last / 2))
    steep = both > _CLIFF_RATIO * first or first > _CLIFF_RATIO**2 * half
    return bool(both > _CLIFF_HAZARD and steep)


@quiet
def is_cliff(objective: Objective, u: Array, value: float) -> bool:
    """Whether the excess hazard soars at the end of follow-up, in data that show no excess."""
    model, source, size = objective.model, objective.source, objective.coordinates.size
    coefficients = objective.coordinates.coefficients(u)
    log_likelihood = (value + objective.penalty(u)) * objective.scale
    return source.on_pilot(partial(_soars, model, coefficients)) and is_absent(
        model, source, coefficients, log_likelihood, size
    )
