"""The terms of a series system that name a cause, by its position ``k``, in traceable code."""

from collections.abc import Callable
from functools import reduce

import autograd.numpy as anp

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.series import Series
from igsurv.model.proportional_hazards import log_cumulative_hazard
from igsurv.special.elementary import log1mexp, log_add, log_sev_cdf

_ROUNDING = -1e-15  # two log cumulative hazards that are closer may be in either order


def _log_spent(dist: Distribution, lower: Array, upper: Array) -> Array:
    """The log of the cumulative hazard between two times, of which the first may be 0."""
    by_upper = log_cumulative_hazard(dist, upper)
    gap = log_cumulative_hazard(dist, anp.where(lower > 0, lower, upper)) - by_upper
    share = log1mexp(anp.where(gap < _ROUNDING, gap, _ROUNDING))
    return by_upper + anp.where(lower > 0, share, 0.0)


def log_failed_between(system: Series, lower: Array, upper: Array, k: int) -> Array:
    """The log chance of failing of one cause between two times, if hazards keep their ratios there.

    It shares out the exact chance of any failure, so a singular or steep hazard does it no harm.
    """
    spent = {
        i: _log_spent(dist, lower, upper)
        for i, dist in enumerate(system.dists)
        if i not in system.removed
    }
    total = reduce(log_add, spent.values())
    reached = anp.where(lower > 0, system.log_survival(anp.where(lower > 0, lower, upper)), 0.0)
    return reached + log_sev_cdf(total) + spent[k] - total


def log_cause_density(system: Series, t: Array, k: int) -> Array:
    """The log of the rate at which the incidence of one cause grows."""
    others = (x for i, x in enumerate(system.dists) if i != k and i not in system.removed)
    return system.dists[k].log_density(t) + sum(dist.log_survival(t) for dist in others)


# As in `TERMS`. The likelihood's terms count every cause, even one that predictions leave out.
CAUSE_TERMS: dict[str, tuple[Callable[..., Array], int]] = {
    "survived all": (lambda system, t: system.whole.log_survival(t), 1),
    "failed of any": (lambda system, t: system.whole.log_density(t), 1),
    "failed of one": (lambda system, t, k: log_cause_density(system.whole, t, k), 1),
    "incidence between": (log_failed_between, 2),
    "incidence density": (log_cause_density, 1),
}
