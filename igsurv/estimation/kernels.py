"""A row's log-likelihood, and its derivatives with respect to the few predictors."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any

import autograd.numpy as anp

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.distributions import Distribution
from igsurv.estimation.models import Model
from igsurv.special.elementary import log1mexp


def log_between(dist: Distribution, lower: Array, upper: Array) -> Array:
    """The log probability of an interval, as a difference within whichever tail is smaller."""
    survival = dist.log_survival(lower)
    late = survival < -0.7
    larger = anp.where(late, survival, dist.log_cdf(upper))
    smaller = anp.where(late, dist.log_survival(upper), dist.log_cdf(lower))
    return larger + log1mexp(smaller - larger)


# Each kind of term, with the number of times that it takes.
TERMS: dict[str, tuple[Callable[..., Array], int]] = {
    "exact": (lambda dist, t: dist.log_density(t), 1),
    "right": (lambda dist, t: dist.log_survival(t), 1),
    "left": (lambda dist, t: dist.log_cdf(t), 1),
    "interval": (log_between, 2),
    "hazard": (lambda dist, t: dist.log_hazard(t), 1),
}


@lru_cache(maxsize=128)
def _recordings(_key: Hashable) -> dict[Hashable, Derivatives]:
    """The kernels that equal models of built-in families share."""
    return {}


def _term(
    model: Model, kind: str, part: int | None, places: tuple[int, ...], *args: Array
) -> Array:
    function, times = TERMS[kind]
    dist: Any = model.distribution([args[times + place] for place in places])
    if part is None:
        return function(dist, *args[:times])
    return anp.log(dist.weights[part]) + function(dist.dists[part], *args[:times])


def _derivatives(
    model: Model, kind: str, part: int | None, places: tuple[int, ...], fixed: int, order: int
) -> Derivatives:
    term = partial(_term, model, kind, part, places)
    if not model.built_in:
        return Derivatives(term, fixed, order, pure=False)
    kept, key = _recordings(model.key), (kind, part, places, fixed, order)
    if key not in kept:
        kept[key] = Derivatives(term, fixed, order)
    return kept[key]


def kernel(
    model: Model,
    kind: str,
    order: int,
    active: tuple[bool, ...] | None = None,
    part: int | None = None,
) -> Callable[..., list[Array]]:
    """``f(times, predictors)``: the term, then its derivatives in the active predictors."""
    active = active or (True,) * len(model.blocks)
    arrangement = sorted(range(len(active)), key=active.__getitem__)
    places = tuple(map(arrangement.index, range(len(active))))
    fixed = TERMS[kind][1] + active.count(False)
    derivatives = _derivatives(model, kind, part, places, fixed, order if any(active) else 0)
    return lambda times, predictors: derivatives(*times, *[predictors[b] for b in arrangement])


def time_kernel(model: Model, kind: str) -> Derivatives:
    """``f(t, *predictors)``: the term, its slope in time, and its slope in each predictor."""
    return _derivatives(model, kind, None, tuple(range(len(model.blocks))), 0, 1)
