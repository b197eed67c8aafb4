"""What a forecast needs for competing causes: one cause's failures, and causes that have too few."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions.composite.series import Series
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.targets import Target
from igsurv.likelihood.batch import Terms
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.studies.competing import sparse
from igsurv.studies.competing.incidence import Panels, panels_of
from igsurv.studies.competing.model import Competing
from igsurv.studies.competing.quadrature import log_incidence
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.periods import Period
from igsurv.studies.forecasts.profiles import CERTAIN
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

_LEVELS = 9  # of confidence, at which a sparse cause's bounds are found
_NODES, _WEIGHTS = special.roots_sh_legendre(12)
_ACCURATE = 1e-6  # as a share of an integral


def _by_gauss(system: Series, k: int, start: Array, end: Array) -> Array:
    """Incidences from ``start``, by one rule in log time, which is far quicker than an adaptive one.

    They are NaN where it misses either of two like integrals that are known.
    """
    width = np.log(end / start)
    times = start * np.exp(_NODES[:, None] * width)
    steps, own, before = _WEIGHTS[:, None] * width * times, system.dists[k], system.logsf(start)
    hazard, survival = own.hazard(times), np.exp(system.logsf(times) - before)
    spent = (steps * hazard).sum(axis=0) / (own.logsf(start) - own.logsf(end))
    failed = (steps * system.hazard(times) * survival).sum(axis=0) / -np.expm1(
        system.logsf(end) - before
    )
    accurate = np.abs(spent - 1) + np.abs(failed - 1) < _ACCURATE
    return np.where(accurate, (steps * hazard * survival).sum(axis=0), np.nan)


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
            row[:] = _by_gauss(system, k, start, end)
            if (hard := np.flatnonzero(np.isnan(row))).size:
                own = {name: x[hard] if np.ndim(x) else x for name, x in values.items()}
                logs = log_incidence(model, own, k, start[hard], (end - start)[hard, None])[0]
                row[hard] = np.exp(logs[:, 0])
            reached = np.exp(system.logsf(start) - system.logsf(now))
            row[:] = np.where(reached == 0, 0.0, row * reached)
        return found

    def target(self, nodes: Terms, age: Array, u: Array) -> Target:
        model, (start, end) = nodes.model, nodes.times
        assert isinstance(model, Competing)
        places, k = nodes.places(np.arange(len(age)), 0 * nodes.row), model.position(self.cause)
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

    def share(other: LifetimeSubjects) -> Array:
        units = replace(fleet, designs=other.designs)
        chances = period.chances(other.fit.model, other.fit.coefficients[None], units)
        return chances @ fleet.count / fleet.count.sum()

    subjects = LifetimeSubjects(fit, fleet.designs, fleet.age)
    levels = np.linspace(0, deviates[-1], _LEVELS)
    estimate, odds, ends = share(subjects), np.clip(odds, -CERTAIN, CERTAIN), []
    for z in levels:
        bounds = special.expit(np.interp([[-z], [z]], deviates, odds))
        wider = sparse.widened(Estimates(estimate, None, *bounds), subjects, share, z, 1.0)
        ends.append([wider.lower, wider.upper])
    lower, upper = np.clip(special.logit(np.array(ends)[..., 0].T), -CERTAIN, CERTAIN)
    return np.interp(deviates, np.r_[-levels[::-1], levels], np.r_[lower[::-1], upper])
