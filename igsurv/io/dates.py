"""Durations from the dates at which units started and ended."""

from datetime import datetime

import numpy as np
import pandas as pd

from igsurv.errors import DataWarning, listing, warn
from igsurv.frames.columns import refuse
from igsurv.io import written_dates

# From January 1900 as 190001 up to eight digits, numbers are dates without separators.
_PACKED_DATES = 190_001, 99_999_999
# Parish registers reach back to about then. SPSS counts from 1582, so its 0 lies before.
_FIRST_YEAR = 1600
# Years from today beyond which a date is doubtful, and beyond which it is refused.
_DOUBTFUL, _IMPOSSIBLE = 10, 100
# What spreadsheets and databases show for a date of 0.
_ZEROS = np.array(["1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"], "datetime64[us]")
_RUNNING = "A unit that is still running ends on the day it was last seen."


def _texts(series: pd.Series) -> pd.Series:
    return series.astype(object).map(
        lambda x: f"{x:.0f}" if isinstance(x, float) else str(x), na_action="ignore"
    )


def _check_years(series: pd.Series, dates: pd.Series) -> None:
    """Slips such as 2204, and placeholders such as 9999-12-31, would make very long lives."""
    ahead = dates.dt.year - datetime.now().year
    bad = (dates.dt.year < _FIRST_YEAR) | (ahead > _IMPOSSIBLE)
    problem = f"dates in impossible years ({listing(_texts(series[bad]).unique(), 3)})"
    refuse(series, bad, problem, f"Correct them. {_RUNNING}")
    doubtful = (ahead > _DOUBTFUL) | dates.isin(_ZEROS)
    if doubtful.any():
        warn(
            f"Column {series.name!r} has dates that may be slips or placeholders "
            f"({listing(_texts(series[doubtful]).unique(), 3)}), the first in row "
            f"{doubtful.idxmax()}. They were used as they are. {_RUNNING}",
            DataWarning,
        )


def _dates(series: pd.Series, moments: dict[str, datetime | None]) -> pd.Series:
    """In microseconds at Greenwich, since nanoseconds span too few years."""
    if series.dtype.kind == "M":
        dates = pd.to_datetime(series, utc=True).dt.tz_localize(None).astype("datetime64[us]")
    else:
        found = [moments.get(text) for text in _texts(series)]
        dates = pd.Series(np.array(found, "datetime64[us]"), series.index)
    bad = dates.isna() & series.notna()
    problem = f"values that are not dates ({listing(series[bad].unique(), 3)})"
    refuse(series, bad, problem, f"Write them as 2024-01-31. {_RUNNING}")
    _check_years(series, dates)
    return dates


def are_numbers(*columns: pd.Series) -> bool:
    """Whether they hold times on some meter, and no dates."""
    return all(
        x.dtype.kind in "fiu" and not x.dropna().between(*_PACKED_DATES).all() for x in columns
    )


def durations(start: pd.Series, end: pd.Series, day_first: bool | None) -> pd.Series:
    """The days between two date columns, or the difference of two numeric ones."""
    if are_numbers(start, end):
        backwards, elapsed = end < start, end - start
    else:
        written = [x.dropna().drop_duplicates() for x in (start, end) if x.dtype.kind != "M"]
        moments = written_dates.parse((text for x in written for text in _texts(x)), day_first)
        elapsed = (_dates(end, moments) - _dates(start, moments)) / np.timedelta64(1, "D")
        backwards = elapsed < 0
    problem = f"values before {start.name!r}"
    refuse(end, backwards.fillna(False), problem, "An end comes after its start.")
    return elapsed
