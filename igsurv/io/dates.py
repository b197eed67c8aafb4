"""Durations from the dates at which units started and ended."""

import re

import numpy as np
import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames.columns import refuse

_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)(.*)")
# From January 1900 as 190001 up to eight digits, numbers are dates without separators.
_PACKED_DATES = 190_001, 99_999_999


def _day_first(texts: list[str], given: bool | None) -> bool:
    parts = [match for text in texts if (match := _NUMERIC_DATE.fullmatch(text))]
    if given is not None or not parts:
        return bool(given)
    day, month = (next((match[0] for match in parts if int(match[i]) > 12), None) for i in (1, 3))
    if day and month:
        raise DataError(
            f"The dates {day!r} and {month!r} put the day and the month in different orders. Correct them."
        )
    unclear = next(
        (match[0] for match in parts if int(match[1]) != int(match[3]) and match[2] != "."), None
    )
    if unclear and not (day or month):
        raise DataError(
            f"The date {unclear!r} could be day first or month first. "
            "Say which (day_first, or --day-first or --month-first)."
        )
    short = all(len(match[4]) == 2 and int(match[4]) <= 31 and match[2] != "." for match in parts)
    if day and short:
        raise DataError(
            f"The date {day!r} could start with the day or the year. Write years in full; or, "
            "if the day is first, say so (day_first, or --day-first)."
        )
    return not month


def _iso(text: str, day_first: bool) -> str:
    """Numeric dates are rewritten, since a general parser may swap day and month row by row.

    What is no date becomes "?", which no parser takes.
    """
    match = _NUMERIC_DATE.fullmatch(text)
    if text.isdigit() and not re.fullmatch(r"(19|2[01])\d{6}", text):
        return "?"
    if not match:
        # Without a year, a parser would supply one.
        return text if re.search(r"\d{4}|[a-z]{3}.*\d\d$", text, re.IGNORECASE) else "?"
    day, month = (match[1], match[3]) if day_first else (match[3], match[1])
    year = int(match[4])
    if year < 100:
        year += 2000 if year <= pd.Timestamp.now().year % 100 + 1 else 1900
    return f"{year}-{int(month):02}-{int(day):02}{match[5]}" if int(month) <= 12 else "?"


def _dates(series: pd.Series, day_first: bool) -> pd.Series:
    if series.dtype.kind == "M":
        return pd.to_datetime(series, utc=True)
    texts = series.astype(object).map(
        lambda x: _iso(str(int(x) if isinstance(x, float) else x), day_first), na_action="ignore"
    )
    dates = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    bad = dates.isna() & series.notna()
    refuse(
        series,
        bad,
        f"values that are not dates ({listing(series[bad].unique(), 3)})",
        "Write them as 2024-01-31. A unit that is still running ends on the day it was last seen.",
    )
    return dates


def are_numbers(*columns: pd.Series) -> bool:
    """Whether they hold times on some meter, and no dates."""
    return all(
        x.dtype.kind in "fiu" and not x.dropna().between(*_PACKED_DATES).all() for x in columns
    )


def durations(start: pd.Series, end: pd.Series, day_first: bool | None) -> pd.Series:
    """The days between two date columns, or the difference of two numeric ones."""
    if are_numbers(start, end):
        elapsed = end - start
    else:
        seen = [*start.dropna().unique(), *end.dropna().unique()]
        order = _day_first([value for value in seen if isinstance(value, str)], day_first)
        elapsed = (_dates(end, order) - _dates(start, order)) / np.timedelta64(1, "D")
    refuse(end, elapsed < 0, f"values before {start.name!r}", "An end comes after its start.")
    return elapsed
