"""Draw new lifetimes from an estimate, for the rows of a sample."""

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.estimation.estimate import Estimate
from igsurv.estimation.forecast import Forecast
from igsurv.estimation.histories import Histories
from igsurv.estimation.sample import Sample


def _along_steps(fit: Estimate, sample: Histories, hazard: Array) -> Array:
    """Follow each subject through its periods until its cumulative hazard is used up."""
    steps, size = sample.steps, len(hazard)
    columns = [steps.columns, *([x[steps.subject] for x in block] for block in sample.columns[1:])]
    every = fit.model.distribution(Forecast(fit, columns, steps.start).predictors())
    period, living = np.searchsorted(steps.subject, np.arange(size)), np.arange(size)
    used, lives, entry = np.zeros(size), np.full(size, np.inf), sample.observations.entry
    hazard = hazard + hazard_passed(every.take_members(period), entry)
    while living.size:
        dist, start, stop = every.take_members(period), steps.start[period], steps.stop[period]
        # Exposure carries over as an equivalent age; a hazard ratio leaves the clock alone.
        age = dist.time_at_hazard(used) if sample.accelerated else start
        before = dist.cumulative_hazard(age)
        time = start + dist.time_at_hazard(before + hazard[living] - used) - age
        lives[living] = time
        used = used + dist.cumulative_hazard(age + stop - start) - before
        going = time > stop
        living, period, used = living[going], period[going] + 1, used[going]
    return lives


def draw(dist: Distribution, entry: Array, generator: np.random.Generator) -> Array:
    """One positive lifetime for each entry time, given that it exceeds that."""
    if not entry.any() and np.all(dist.support_bounds()[0] >= 0):
        return dist.rvs(len(entry), generator)
    return dist.time_at_hazard(
        dist.cumulative_hazard(entry) + generator.standard_exponential(len(entry))
    )


@quiet
def lifetimes(fit: Estimate, sample: Sample, generator: np.random.Generator) -> Array:
    """One lifetime for each row of a sample."""
    entry = sample.observations.entry
    if isinstance(sample, Histories):
        return _along_steps(fit, sample, generator.standard_exponential(len(entry)))
    return draw(
        fit.model.distribution(Forecast(fit, sample.columns, entry).predictors()), entry, generator
    )
