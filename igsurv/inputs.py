"""The two rules for what users pass beside a frame: how times are read, and how labels are matched."""

from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError, DataWarning, listing, warn

_DAY = np.timedelta64(1, "D")


def _dates_refused(what: str) -> DataError:
    return DataError(
        f"{what} holds dates. Subtract the starting date to get a duration, such as days elapsed."
    )


def _days(durations: np.ndarray, what: str) -> np.ndarray:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        raise DataError(f"{what} is in a unit that has no fixed number of days. Give days.")
    return np.asarray(durations / _DAY)


def _one_time(value: Any, what: str) -> float:
    if value is None or value is pd.NA or value is pd.NaT:
        return np.nan
    if isinstance(value, date | time | np.datetime64 | pd.Period):
        raise _dates_refused(what)
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, np.timedelta64):
        return float(_days(np.asarray(value), what))
    try:
        return float(value)
    except (TypeError, ValueError):
        raise DataError(f"{what} must hold numbers or timedeltas, not {value!r}.") from None


def as_times(values: Any, what: str = "times") -> np.ndarray:
    """Times of any shape as floats. Timedeltas are days, missing values NaN, and dates an error."""
    array = np.asarray(values)
    if array.dtype.kind == "m" and isinstance(values, list | tuple) and array.ndim == 1:
        # numpy would give a plain number in the list the unit of its neighbours.
        array = np.fromiter(values, dtype=object)
    if array.dtype.kind in "fiub":
        times = array.astype(float, copy=False)
    elif array.dtype.kind == "m":
        times = _days(array, what)
    elif array.dtype.kind == "M":
        raise _dates_refused(what)
    else:
        each = [_one_time(value, what) for value in array.ravel().tolist()]
        times = np.array(each, dtype=float).reshape(array.shape)
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, times)
    return times


def times_array(times: Any, what: str = "times") -> np.ndarray:
    """Points in time as a new 1-d array, with none negative or missing."""
    array = np.array(as_times(times, what), ndmin=1)
    if array.ndim != 1 or not (array >= 0).all():
        raise DataError(
            what + " must be a number or a flat list of numbers, with none negative or missing."
        )
    return array


def is_unlabelled(index: pd.Index) -> bool:
    """Whether an index is just the count from 0 that pandas gives by default."""
    return bool(index.nlevels == 1 and index.equals(pd.RangeIndex(len(index))))


def matched(given: Any, rows: pd.Index, what: str, reorder: bool = True) -> Any:
    """A Series or frame in the order of ``rows``: matched by label, or refused.

    Anything without labels, or of another length, comes back as it is. Training data are not
    reordered, because lifelines would pair them by position and pandas by label.
    """
    if not isinstance(given, pd.Series | pd.DataFrame) or len(given) != len(rows):
        return given
    own, wanted = given.index.to_flat_index(), rows.to_flat_index()
    if own.equals(wanted):
        return given
    found = wanted.isin(own)
    remedy = "Reindex it to match, or pass an array to have it taken in order."
    if found.all() and own.isin(wanted).all():
        if not own.is_unique:
            raise DataError(
                f"{what} has repeated labels, in another order than the rows'. {remedy}"
            )
        if not reorder:
            raise DataError(f"{what} and the data have the same rows in different orders. {remedy}")
        return given.iloc[own.get_indexer(wanted)]
    if not (is_unlabelled(own) or is_unlabelled(wanted)):
        odd = wanted[~found] if not found.all() else own[~own.isin(wanted)]
        raise DataError(f"The labels of {what} are not the rows' (see {listing(odd, 3)}). {remedy}")
    if found.any():
        warn(
            f"Only some labels of {what} are the rows', so it is taken in order. {remedy}",
            DataWarning,
        )
    return given


def by_subject(given: Any, rows: pd.Index, what: str) -> np.ndarray:
    """One time for each row, from one for all or one for each."""
    times = times_array(as_times(matched(given, rows, what), what).ravel(), what)
    if times.size not in (1, len(rows)):
        raise DataError(f"{what} has {times.size:,} values for {len(rows):,} subjects.")
    return np.broadcast_to(times, len(rows))
