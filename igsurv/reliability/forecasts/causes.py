"""What a forecast needs for competing causes: one cause's failures, and causes that have too few."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions.composite.series import Series
from igsurv.inference.competing import sparse
from igsurv.inference.competing.incidence import Panels, panels_of
from igsurv.inference.competing.quadrature import log_incidence
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast
from igsurv.inference.intervals.targets import Target
from igsurv.likelihood.batch import Terms
from igsurv.model.competing.model import Competing
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.reliability.forecasts.fleet import Fleet
from igsurv.reliability.forecasts.periods import Period
from igsurv.reliability.forecasts.profiles import CERTAIN

_LEVELS = 9  # of confidence, at which a sparse cause's bounds are found


@dataclass(frozen=True)
class CausePeriod(Period):
    """A period in which only the failures of one cause count, while the others act too."""

    cause: Hashable
    # Each kind's chance is an integral.
    kinds: ClassVar[int] = 24

    def can_fail(self, model: Model) -> bool:
        return isinstance(model, Competing) and self.cause in model.parts

    def chances(self, model: Model, coefficients: Array, fleet: Fleet) -> Array:
        assert isinstance(model, Competing)
        found = np.zeros((len(coefficients), len(fleet.age)))
        if not self.can_fail(model):
            return found
        now, start, end = self.ages(fleet)
        predictors, k = Predictors.of(fleet.designs), model.position(self.cause)
        for row, values in zip(found, map(predictors.at, coefficients), strict=True):
            system = model.distribution(values)
            logs = log_incidence(model, values, k, start, (end - start)[:, None])[0][:, 0]
            reached = system.logsf(start) - system.logsf(now)
            row[:] = np.where(reached == -np.inf, 0.0, np.exp(logs + reached))
        return found

    def target(self, nodes: Terms, age: Array, u: Array) -> Target:
        model, (start, end) = nodes.model, nodes.times
        assert isinstance(model, Competing)
        places, k = nodes.cells(np.arange(len(age)), 0 * nodes.row), model.position(self.cause)
        system = model.distribution(
            model.named(x[0, places, None] for x in nodes.stacked.at(u[None]))
        )
        assert isinstance(system, Series)
        node, times = panels_of(system, k, start[:, None], (end - start)[:, None])
        owner, row, weight = nodes.owner[node], nodes.row[node], nodes.weight[node]
        panels = replace(nodes, kind="incidence between", times=times, part=k)
        return Panels(replace(panels, owner=owner, row=row, weight=weight), age[node])


def with_sparse_doubt(
    fit: Fit, period: Period, fleet: Fleet, deviates: Array, odds: Array
) -> Array:
    """Log odds at normal deviates, moved out by what the causes with too few failures may do."""

    def share(other: Forecast) -> Array:
        units = replace(fleet, designs=other.designs)
        chances = period.chances(other.fit.model, other.fit.coefficients[None], units)
        return chances @ fleet.count / fleet.count.sum()

    forecast, levels = (
        Forecast(fit, fleet.designs, fleet.age),
        np.linspace(0, deviates[-1], _LEVELS),
    )
    estimate, odds, ends = share(forecast), np.clip(odds, -CERTAIN, CERTAIN), []
    for z in levels:
        bounds = special.expit(np.interp([[-z], [z]], deviates, odds))
        ends.append(sparse.widened([estimate, None, *bounds], forecast, share, z, 1.0)[2:])
    lower, upper = np.clip(special.logit(np.array(ends)[..., 0].T), -CERTAIN, CERTAIN)
    return np.interp(deviates, np.r_[-levels[::-1], levels], np.r_[lower[::-1], upper])
