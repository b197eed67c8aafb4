"""Events as people code them, and durations from dates."""

import re

import numpy as np
import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames import inspections
from igsurv.frames.columns import refuse

# The words for an event, and those for a censored row. The first three only say yes or no.
_CODINGS = [
    ({"1"}, {"0"}),
    ({"true", "t"}, {"false", "f"}),
    ({"yes", "y"}, {"no", "n"}),
    (
        {"f", "fail", "failed", "failure", "event"},
        {"s", "c", "censored", "suspended", "suspension", "survived", "running"},
    ),
    ({"dead", "died", "death", "deceased"}, {"alive", "living", "censored"}),
]
NAME_EVENTS = "Name every value that means an event (event_value, or --event-value)."
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)(.*)")


def word(value: object) -> str:
    """A code as text, so that 2, 2.0 and "2" are the same."""
    text = str(value).strip().casefold()
    return re.sub(r"^([-+]?\d+)[.,]0*$", r"\1", text)


def listed(value: object) -> list[object]:
    """One value, or several, as a list."""
    return list(value) if isinstance(value, list | tuple | set) else [value]


def is_known_coding(series: pd.Series) -> bool:
    """Whether all of a column's codes belong to one way of writing events."""
    seen = set(map(word, series.dropna().unique()))
    return any(seen <= yes | no for yes, no in _CODINGS) or bool(inspections.kinds_in(series))


def events(
    series: pd.Series, event_value: object, notes: list[str], bounded: bool = False
) -> pd.Series:
    """1 for an event and 0 for a censored row; missing values stay missing.

    Words for the kinds of censoring are kept where 1 and 0 would lose something: beside two
    bounds (``bounded``), or where a failure's time is not exact.
    """
    kinds = inspections.kinds_in(series)
    inexact = bool(kinds & {"left", "interval"})
    if (bounded and inexact) or (event_value is None and (inexact or (bounded and kinds))):
        return series
    words = series.astype(object).map(word, na_action="ignore")
    seen = set(words.dropna())
    if event_value is not None:
        chosen = set(map(word, listed(event_value)))
        if chosen - seen:
            raise DataError(
                f"Column {series.name!r} never holds {listing(sorted(chosen - seen))}; it has {listing(sorted(seen))}."
            )
        if len(seen - chosen) > 1:
            notes.append(
                f"In column {series.name!r}, {listing(sorted(seen - chosen), 12)} all count as censored."
            )
        if inexact:
            notes.append(
                f"Column {series.name!r} marks failures whose times are not exact, which 1 and 0 "
                "cannot say. To keep that, name no event value."
            )
    elif kinds & {"exact", "right"} and not any(seen <= yes | no for yes, no in _CODINGS):
        chosen = {code for code in seen if inspections.kind_of(code) in ("exact", "failed")}
    else:
        fitting = [(i, yes) for i, (yes, no) in enumerate(_CODINGS) if seen <= yes | no]
        if len({frozenset(seen & yes) for _, yes in fitting}) != 1:
            advice = inspections.WRITE_KINDS if bounded and len(seen) > 2 else NAME_EVENTS
            raise DataError(
                f"Column {series.name!r} has the codes {listing(sorted(seen))}, "
                f"and it is not clear which is an event. {advice}"
            )
        position, chosen = fitting[0]
        if position < 3 and re.search(
            r"(?<!li)cens|cnsr|suspen|alive|survived|running", str(series.name).casefold()
        ):
            raise DataError(
                f"The name of column {series.name!r} suggests that a yes in it means no event. {NAME_EVENTS}"
            )
    coded = words.isin(chosen).astype(int)
    return coded if words.notna().all() else coded.where(words.notna())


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
    """Numeric dates are rewritten, since a general parser may swap day and month row by row."""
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


def durations(start: pd.Series, end: pd.Series, day_first: bool | None) -> pd.Series:
    """The days between two date columns, or the difference of two numeric ones."""
    # Six to eight digits are a date without separators, not a count.
    numeric = [
        series.dtype.kind in "fiu" and not series.dropna().between(190001, 99999999).all()
        for series in (start, end)
    ]
    if all(numeric):
        elapsed = end - start
    else:
        seen = [*start.dropna().unique(), *end.dropna().unique()]
        order = _day_first([value for value in seen if isinstance(value, str)], day_first)
        elapsed = (_dates(end, order) - _dates(start, order)) / np.timedelta64(1, "D")
    refuse(end, elapsed < 0, f"values before {start.name!r}", "An end comes after its start.")
    return elapsed
