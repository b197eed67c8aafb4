"""Read the labels of a chart's periods, and number them on one clock."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_GAP = r"[-/.,'_ ]*"
_YEAR = r"(?P<year>(19|20)\d\d)"
_SHORT_YEAR = r"(?P<year>(19|20)?\d\d)"
_NAME = r"((?P<name>[a-z]{3,9})\.?|q(?P<quarter>[1-4]))"
_MONTH_FORMS = [
    rf"{_NAME}({_GAP}{_SHORT_YEAR})?",
    rf"{_SHORT_YEAR}{_GAP}{_NAME}",
    rf"{_YEAR}([-/._ m]|(?=\d\d))(?P<month>0?[1-9]|1[0-2])",
    rf"(?P<month>0?[1-9]|1[0-2])[-/._ ]{_YEAR}",
]
_AGE_WORDS = re.compile(r"\b(age|mis|mop|mob|in service|after)\b")
_COUNTED = re.compile(r"(?:[a-z ]+[-_ +#]*)?(\d{1,4})(?:\.0|st|nd|rd|th)?(?: ?[a-z ]+)?")
_UNIT_WORDS = re.compile(
    r"(months?|weeks?|quarters?|years?|days?|periods?|age|in|service|after|mis|mop|mob|[mwqpty]"
    r"|st|nd|rd|th|\W|\d)*"
)
_NAMES = {
    "quarter": r"quarter|(?<![a-z])q[1-4]",
    "month": r"month|(?<![a-z])(mis|mop|mob)(?![a-z])",
    "week": r"week|(?<![a-z])w\d",
    "year": r"year",
    "day": r"day",
}
_SHORTEST_MONTH = 28
_UNITS = {
    ("month", 1): "month",
    ("month", 3): "quarter",
    ("month", 12): "year",
    ("day", 1): "day",
    ("day", 7): "week",
}


class Label(NamedTuple):
    """A count of days or months; a month of some year; a plain number; or an age.

    ``other`` is a date's count of days if its day comes before its month, and that can be told apart.
    """

    kind: str
    value: int
    other: int | None = None


def _month(text: str) -> Label | None:
    for match in filter(None, (re.fullmatch(form, text) for form in _MONTH_FORMS)):
        parts = match.groupdict()
        if name := parts.get("name"):
            months = [i for i, month in enumerate(_MONTHS) if month.startswith(name)]
        elif quarter := parts.get("quarter"):
            months = [3 * int(quarter) - 3]
        else:
            months = [int(parts["month"]) - 1]
        if months and parts["year"] is None:
            return Label("yearless", months[0])
        if months:
            return Label("month", 12 * _in_full(parts["year"]) + months[0])
    return None


def _in_full(year: str) -> int:
    """Two digits are a year from 1970 to 2069."""
    return int(year) if len(year) == 4 else 1970 + (int(year) + 30) % 100


def _day(text: str) -> Label | None:
    readings = []
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([ t].*)?", text):
        readings = [(int(match[1]), int(match[2]), int(match[3]))]
    elif match := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d\d|\d{4})( .*)?", text):
        year, first, second = _in_full(match[3]), int(match[1]), int(match[2])
        readings = [(year, first, second), (year, second, first)]
    elif (match := re.fullmatch(r"(\d\d?)[- ]([a-z]+[- ]\d+)", text)) and (
        rest := _month(match[2])
    ):
        readings = [(rest.value // 12, rest.value % 12 + 1, int(match[1]))]
    days = []
    for reading in readings:
        with suppress(ValueError):
            days.append(date(*reading).toordinal())
    if match := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
        with suppress(ValueError):
            days.append(date.fromisocalendar(int(match[1]), int(match[2]), 1).toordinal())
    return Label("day", *days) if days else None


def label_of(cell: Any) -> Label | None:
    """The period that a cell names, if it names one."""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    text = str(cell).strip().casefold()
    if found := _day(text) or _month(text.removesuffix(".0")):
        return found
    words = text.replace("_", " ")
    if (match := _COUNTED.fullmatch(words)) and _UNIT_WORDS.fullmatch(words):
        return Label(
            "age" if _AGE_WORDS.search(re.sub(r"\d", " ", words)) else "number", int(match[1])
        )
    return None


def unit_named(cell: Any) -> str | None:
    """The length of period that a label such as 2024Q1, Week 3 or MIS 2 states."""
    text = str(cell).casefold()
    return next((unit for unit, words in _NAMES.items() if re.search(words, text)), None)


def is_dated(label: Label | None) -> bool:
    """Whether it is a place in the calendar, and so no age."""
    return label is not None and label.kind in ("day", "month", "yearless")


def _irregularity(days: Array) -> tuple[int, int]:
    """Least for dates that are whole months apart, and then for those that are evenly spaced."""
    gaps = np.diff(np.unique(days))
    return int((gaps < _SHORTEST_MONTH).any()), int(np.ptp(gaps)) if gaps.size else 0


def _undated(labels: Sequence[Label]) -> list[Label]:
    """With dates read in the order that makes them regular, and as months if they are so far apart."""
    days = [x for x in labels if x.kind == "day"]
    orders = [x.value for x in days], [x.other or x.value for x in days]
    day_first = _irregularity(orders[1]) < _irregularity(orders[0])
    closer, found = _irregularity(orders[day_first])[0], iter(orders[day_first])

    def settled(day: int) -> Label:
        when = date.fromordinal(day)
        return Label("day", day) if closer else Label("month", 12 * when.year + when.month - 1)

    return [settled(next(found)) if x.kind == "day" else x for x in labels]


def _following(labels: Sequence[Label], earliest: int) -> Array:
    """Numbers for labels in order, where a month without a year is the next one of that name."""
    values = []
    for label in labels:
        yearless = label.kind == "yearless"
        earliest = earliest + (label.value - earliest) % 12 if yearless else label.value
        values.append(earliest)
    return np.array(values, dtype=int)


class Clock(NamedTuple):
    """The periods of the lots and of the columns of returns, numbered alike, and the name of one."""

    lots: Array
    columns: Array
    unit: str


def clock_of(lots: Sequence[Label], columns: Sequence[Label]) -> Clock:
    """For calendar columns; or with none, for the lots alone."""
    lots, columns = _undated(lots), _undated(columns)
    kinds = {x.kind.replace("yearless", "month") for x in (*lots, *columns)}
    if len(kinds) > 1:
        raise DataError(
            "The lots and the columns of returns are labelled in different ways. Write all as "
            "months, all as dates, or all as numbers of periods."
        )
    shipped = _following(lots, columns[0].value - 11 if columns else 0)
    returned = _following(columns, shipped.min())
    if columns and columns[0].kind == "yearless" and (returned[0] - shipped.min()) == 11:
        returned -= 12  # the chart begins a month before its first lot
    kind, every = kinds.pop(), np.r_[shipped, returned]
    step = 1 if kind == "number" else int(np.gcd.reduce(every - every.min())) or 1
    if len(returned) > 2 and np.diff(np.unique(returned)).min(initial=step + 1) > step:
        raise DataError(
            "No two columns of returns are one period apart. Lots and returns need periods of the "
            "same length, with a column for each."
        )
    unit = "period" if kind == "number" else _UNITS.get((kind, step), f"period of {step} {kind}s")
    return Clock(shipped // step, returned // step, unit)
