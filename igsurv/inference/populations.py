"""A population's lifetime is that of a random member, so its survival curve is the mean of theirs."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import hazard_passed, remaining_quantile
from igsurv.errors import DataError, require_choice
from igsurv.frames.columns import numbers
from igsurv.inference.fit import Fit
from igsurv.special.roots import solve_increasing


def weighted(fit: Fit, frame: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The subjects that count, and their shares."""
    name = fit.schema.weight
    weight = numbers(frame[name]) if name in frame else np.ones(len(frame))
    if not weight.sum() > 0:
        raise DataError("There are no subjects to average over.")
    if not fit.schema.covariates:
        return frame.head(1), np.ones(1)
    return frame[weight > 0], weight[weight > 0] / weight.sum()


def settings_of(
    fit: Fit, frame: pd.DataFrame, covariate: Hashable, values: Sequence[Any]
) -> dict[str, pd.DataFrame]:
    """The subjects with one covariate set to each value, by name."""
    require_choice("covariate", covariate, fit.schema.covariates)
    if not np.size(values):
        raise ValueError("values needs at least one value of the covariate.")
    settings = {}
    for value in [values] if np.ndim(values) == 0 else values:
        frame = frame.copy(deep=False)
        frame[covariate] = value
        settings[f"{covariate}={value}"] = frame
    return settings


def _log_mean(logs: Array, weight: Array) -> Array:
    """Of probabilities along the last axis, keeping the digits of one that is near 1."""
    lost = -np.expm1(logs) @ weight
    return np.where(lost < 0.5, np.log1p(-lost), special.logsumexp(logs, axis=-1, b=weight))


def log_quantiles(members: Distribution, weight: Array, hazard: Array, age: Array) -> Array:
    """The log of the further times in which populations run up cumulative hazards.

    ``members`` lie population after population, and so do their ages, unless those are one population's.
    """
    shape = len(hazard), len(weight)
    places, age = np.arange(np.prod(shape)).reshape(shape), np.resize(age, shape)
    passed = hazard_passed(members.take_members(places), age)

    def excess(x: Array, rows: Array) -> tuple[Array, Array]:
        dist, t = members.take_members(places[rows]), np.exp(x)[:, None] + age[rows]
        survival = _log_mean(np.minimum(dist.logsf(t) + passed[rows], 0.0), weight)
        density = special.logsumexp(dist.logpdf(t) + passed[rows], axis=1, b=weight)
        return np.log(-survival / hazard[rows]), np.exp(x + density - survival) / -survival

    own = remaining_quantile(
        members.take_members(places), np.broadcast_to(hazard[:, None], shape), age
    )
    start = np.nan_to_num(np.log(np.median(own, axis=1)), posinf=0.0)
    inside = np.flatnonzero((hazard > 0) & (hazard < np.inf))
    found = np.log(np.where(hazard > 0, own.max(axis=1), own.min(axis=1)))
    found[inside] = solve_increasing(lambda x, rows: excess(x, inside[rows]), start[inside])
    return found
