"""What a forecast of failures asks of a study that tells causes apart."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions.composite.series import Series
from igsurv.frames.data import Designs
from igsurv.inference.intervals.targets import Target
from igsurv.likelihood.batch import Terms
from igsurv.model.predictors import Predictors
from igsurv.studies.competing.incidence import Panels, panels_of
from igsurv.studies.competing.model import Competing
from igsurv.studies.competing.quadrature import log_incidence
from igsurv.studies.competing.sparse import widened, with_sparse_known

__all__ = ["can_fail", "causes", "chances", "target", "widened", "with_sparse_known"]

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


def causes(model: Competing) -> list[Hashable]:
    """Those whose failures can be counted."""
    return model.acting


def can_fail(model: Competing, cause: Hashable) -> bool:
    """Whether the cause has any hazard at the estimate."""
    return cause in model.parts


def chances(
    model: Competing,
    cause: Hashable,
    coefficients: Array,
    designs: Designs,
    ages: tuple[Array, ...],
) -> Array:
    """Of failing of the cause, by rows of coefficients and units. ``ages`` are now, and a period's ends."""
    now, start, end = ages
    found = np.zeros((len(coefficients), len(now)))
    if not can_fail(model, cause):
        return found
    predictors, k = Predictors.of(designs), model.position(cause)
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


def target(nodes: Terms, cause: Hashable, age: Array, u: Array) -> Target:
    """The logit of those chances, summed over panels."""
    model, (start, end) = nodes.model, nodes.times
    assert isinstance(model, Competing)
    places, k = nodes.places(np.arange(len(age)), 0 * nodes.row), model.position(cause)
    system = model.distribution(model.named(x[0, places, None] for x in nodes.stacked.at(u[None])))
    assert isinstance(system, Series)
    node, times = panels_of(system, k, start[:, None], (end - start)[:, None])
    owner, row, weight = nodes.owner[node], nodes.row[node], nodes.weight[node]
    panels = replace(nodes, kind="incidence between", times=times, part=k)
    return Panels(replace(panels, owner=owner, row=row, weight=weight), age[node])
