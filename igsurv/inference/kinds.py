"""The kinds of prediction. Each is defined here, and other code reads what it needs off the `Kind`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import (
    hazard_passed,
    log_restricted_mean,
    remaining_quantile,
)
from igsurv.inputs import times_array
from igsurv.notices import Notice, advice, option

NO_POINT = np.array([np.nan])


@dataclass(frozen=True, eq=False)
class Kind:
    """A prediction at some ``points``. A quantile's are fractions failed, held as cumulative hazards.

    ``value(distribution, at, age)`` is all that a kind needs. It is elementwise, for survivors to
    ``age``, and times count from there.

    A study may also have analytic derivatives of its ``working`` value, which is unbounded. Then
    ``interval(working value, half width, at)`` gives the prediction, its slope, and Wald's bounds.
    """

    name: str
    value: Callable[[Distribution, Array, Array], Array]
    points: Literal["times", "horizons", "fractions", "none"] = "times"
    # Whether it rises or falls along its points, if it is monotone.
    rising: bool | None = None
    # Whether a population's is the mean of its members'.
    averages: bool = True
    is_probability: bool = False
    working: str = ""
    interval: Any = None

    @property
    def is_area(self) -> bool:
        """Whether it is an area under the survival curve."""
        return self.points in ("horizons", "none")

    @property
    def is_life(self) -> bool:
        """Whether it is a length of time, which may be infinite."""
        return self.points != "times"

    def most(self, at: Array) -> Array:
        """The greatest value that it can have."""
        return 1.0 if self.is_probability else at if self.points == "horizons" else np.inf

    def read(self, at: Any) -> tuple[Array, Array]:
        """The points as given, and as the engine wants them."""
        if self.points == "none":
            if at is not None:
                raise ValueError(
                    "The mean takes no "
                    + Notice("'at'", "--at")
                    + ". "
                    + advice("For a mean up to a time, use " + option("kind", "rmst") + ".")
                )
            return NO_POINT, NO_POINT
        if self.points != "fractions":
            times = times_array(at, option("at"))
            return times, times
        fractions = times_array(0.5 if at is None else at, option("at"))
        if (fractions > 1).any():
            raise ValueError(
                "For a quantile, "
                + Notice("'at'", "--at")
                + " is the fraction failed, between 0 and 1: B10 is 0.1."
            )
        return fractions, -np.log1p(-fractions)


def _cumulative_hazard(dist: Distribution, at: Array, age: Array) -> Array:
    return np.maximum(dist.cumulative_hazard(age + at) - hazard_passed(dist, age), 0.0)


def _restricted_mean(dist: Distribution, at: Array, age: Array) -> Array:
    flat, shape, (at, age) = dist.flattened(at, age)
    area = np.exp(log_restricted_mean(flat, at[:, None], age[:, None])[0][:, 0])
    return np.minimum(area, at).reshape(shape)


def _mean(dist: Distribution, at: Array, age: Array) -> Array:
    mean = dist.mean() + np.zeros(np.shape(at))
    if not np.any(age):
        return mean
    return np.where(np.isinf(mean), mean, _restricted_mean(dist, np.full(mean.shape, np.inf), age))


def _log_interval(value: Array, width: Array, _at: Array) -> tuple[Array, ...]:
    return np.exp(value), np.exp(value), np.exp(value - width), np.exp(value + width)


def _survival_interval(value: Array, width: Array, _at: Array) -> tuple[Array, ...]:
    hazard = np.exp(value)
    return (
        np.exp(-hazard),
        np.exp(value - hazard),
        np.exp(-np.exp(value + width)),
        np.exp(-np.exp(value - width)),
    )


def _cdf_interval(value: Array, width: Array, _at: Array) -> tuple[Array, ...]:
    estimate, lower, upper = (-np.expm1(-np.exp(x)) for x in (value, value - width, value + width))
    return estimate, np.exp(value - np.exp(value)), lower, upper


def _time_interval(value: Array, width: Array, _at: Array) -> tuple[Array, ...]:
    factor = np.exp(width / value)
    return (
        value,
        np.ones_like(value),
        np.where(width == 0, value, value / factor),
        np.where(width == 0, value, value * factor),
    )


def _restricted_interval(value: Array, width: Array, horizon: Array) -> tuple[Array, ...]:
    """Logit of the share of the horizon, which is the log once the horizon is far off."""
    estimate = np.minimum(np.exp(value), horizon)
    share = np.where(horizon > 0, estimate / horizon, 1.0)
    spread = np.where(share < 1 - 1e-12, width / (1 - share), 0 * width)
    lower, upper = (horizon * special.expit(special.logit(share) + x) for x in (-spread, spread))
    far = horizon == np.inf
    return (
        estimate,
        estimate,
        np.where(far, np.exp(value - width), lower),
        np.where(far, np.exp(value + width), upper),
    )


SURVIVAL = Kind(
    "survival",
    lambda *args: np.exp(-_cumulative_hazard(*args)),
    rising=False,
    is_probability=True,
    working="log_cumulative_hazard",
    interval=_survival_interval,
)
CDF = Kind(
    "cdf",
    lambda *args: -np.expm1(-_cumulative_hazard(*args)),
    rising=True,
    is_probability=True,
    working="log_cumulative_hazard",
    interval=_cdf_interval,
)
CUMULATIVE_HAZARD = Kind(
    "cumulative_hazard",
    _cumulative_hazard,
    rising=True,
    averages=False,
    working="log_cumulative_hazard",
    interval=_log_interval,
)
HAZARD = Kind(
    "hazard",
    lambda dist, at, age: dist.hazard(age + at),
    averages=False,
    working="log_hazard",
    interval=_log_interval,
)
DENSITY = Kind(
    "density",
    lambda dist, at, age: np.exp(dist.logpdf(age + at) + hazard_passed(dist, age)),
    working="log_density",
    interval=_log_interval,
)
QUANTILE = Kind(
    "quantile",
    remaining_quantile,
    "fractions",
    rising=True,
    averages=False,
    working="quantile",
    interval=_time_interval,
)
MEAN = Kind("mean", _mean, "none", working="log_mean", interval=_log_interval)
RMST = Kind(
    "rmst",
    _restricted_mean,
    "horizons",
    rising=True,
    working="log_restricted_mean",
    interval=_restricted_interval,
)
KINDS = {
    x.name: x for x in (SURVIVAL, CDF, CUMULATIVE_HAZARD, HAZARD, DENSITY, QUANTILE, MEAN, RMST)
}
