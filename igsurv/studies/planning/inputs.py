"""Checks of the distributions and numbers that these functions are given."""

from typing import Any

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.fitters.base import Fitter, fit_of
from igsurv.inputs import as_times
from igsurv.studies.standby.fitter import StandbySystemFitter


def single(dist: Any) -> Distribution:
    """One distribution, from itself or from a fit without covariates."""
    if isinstance(dist, Fitter):
        # A standby fit's only covariate is its units' condition, which the system does not need.
        if fit_of(dist).schema.covariates and not isinstance(dist, StandbySystemFitter):
            raise ValueError("This model has covariates, so pass model.distribution(subject).")
        dist = dist.distribution()
    if not isinstance(dist, Distribution) or np.prod(dist.batch_shape()) != 1:
        raise TypeError(
            "Pass one distribution with single parameters, or a fitted one-sample model."
        )
    return dist.flattened()[0].take_members(0)


def check_unit(life: Any, times: Any, name: str) -> None:
    """Warn of timedeltas that go with a fitted model whose own times may not be days."""
    if isinstance(life, Fitter):
        fit_of(life).schema.check_unit(times, name)


def probability(value: Any, name: str) -> float:
    """A number strictly between 0 and 1."""
    if not (isinstance(value, int | float | np.number) and 0 < value < 1):
        raise ValueError(f"{name} must lie between 0 and 1, as 0.9 does for 90%; got {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """One positive, finite number or timedelta."""
    number = as_times(value, name)
    if number.ndim or not 0 < number < np.inf:
        raise ValueError(f"{name} must be one positive, finite number; got {value!r}.")
    return float(number)


def counts(values: Any, name: str, least: int = 0) -> Array:
    """Whole numbers, in an array of any shape."""
    array = np.asarray(values)
    numeric = array.dtype.kind in "fiu"
    if not (numeric and ((array >= least) & (array < 2**53) & (array == np.floor(array))).all()):
        raise ValueError(f"{name} must be a whole number, {least} or more; got {values!r}.")
    return array.astype(np.int64)


def count(value: Any, name: str, least: int = 0) -> int:
    """One whole number."""
    if np.ndim(value):
        raise ValueError(f"{name} must be one whole number; got {value!r}.")
    return int(counts(value, name, least))
