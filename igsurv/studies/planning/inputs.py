"""Checks of the numbers that these functions are given."""

from typing import Any

import numpy as np

from igsurv.arrays import Array
from igsurv.inputs import as_times
from igsurv.notices import option


def probability(value: Any, name: str) -> float:
    """A number strictly between 0 and 1."""
    if not (isinstance(value, int | float | np.number) and 0 < value < 1):
        raise ValueError(
            option(name) + f" must lie between 0 and 1, as 0.9 does for 90%; got {value!r}."
        )
    return float(value)


def positive(value: Any, name: str) -> float:
    """One positive, finite number or timedelta."""
    number = as_times(value, name)
    if number.ndim or not 0 < number < np.inf:
        raise ValueError(option(name) + f" must be one positive, finite number; got {value!r}.")
    return float(number)


def counts(values: Any, name: str, least: int = 0) -> Array:
    """Whole numbers, in an array of any shape."""
    array = np.asarray(values)
    numeric = array.dtype.kind in "fiu"
    if not (numeric and ((array >= least) & (array < 2**53) & (array == np.floor(array))).all()):
        raise ValueError(
            option(name) + f" must be a whole number, {least} or more; got {values!r}."
        )
    return array.astype(np.int64)


def count(value: Any, name: str, least: int = 0) -> int:
    """One whole number."""
    if np.ndim(value):
        raise ValueError(option(name) + f" must be one whole number; got {value!r}.")
    return int(counts(value, name, least))
