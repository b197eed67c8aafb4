"""What a forecast needs for competing causes: one cause's failures, and causes that have too few."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.fitters.catalogue import study_module
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.targets import Target
from igsurv.likelihood.batch import Terms
from igsurv.model.model import Model
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.periods import Period
from igsurv.studies.forecasts.profiles import CERTAIN
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

_LEVELS = 9  # of confidence, at which a sparse cause's bounds are found


def causes_of(model: Model) -> Any:
    """The module in which the model's study answers for its causes."""
    return study_module(model.study, "forecast")


@dataclass(frozen=True)
class CausePeriod(Period):
    """A period in which only the failures of one cause count, while the others act too."""

    cause: Hashable
    # Each kind's chance is an integral.
    kinds: ClassVar[int] = 24

    def can_fail(self, model: Model) -> bool:
        return bool(causes_of(model).can_fail(model, self.cause))

    def chances(self, model: Model, coefficients: Array, fleet: Fleet) -> Array:
        ages = self.ages(fleet)
        return causes_of(model).chances(model, self.cause, coefficients, fleet.designs, ages)

    def target(self, nodes: Terms, age: Array, u: Array) -> Target:
        return causes_of(nodes.model).target(nodes, self.cause, age, u)


def with_sparse_doubt(
    fit: Fit, period: Period, fleet: Fleet, deviates: Array, odds: Array
) -> Array:
    """Log odds at normal deviates, moved out by what the causes with too few failures may do."""

    def share(other: LifetimeSubjects) -> Array:
        units = replace(fleet, designs=other.designs)
        chances = period.chances(other.fit.model, other.fit.coefficients[None], units)
        return chances @ fleet.count / fleet.count.sum()

    subjects = LifetimeSubjects(fit, fleet.designs, fleet.age)
    levels = np.linspace(0, deviates[-1], _LEVELS)
    estimate, odds, ends = share(subjects), np.clip(odds, -CERTAIN, CERTAIN), []
    for z in levels:
        bounds = special.expit(np.interp([[-z], [z]], deviates, odds))
        wider = causes_of(fit.model).widened(
            Estimates(estimate, None, *bounds), subjects, share, z, 1.0
        )
        ends.append([wider.lower, wider.upper])
    lower, upper = np.clip(special.logit(np.array(ends)[..., 0].T), -CERTAIN, CERTAIN)
    return np.interp(deviates, np.r_[-levels[::-1], levels], np.r_[lower[::-1], upper])
