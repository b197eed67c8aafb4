"""Place each cell of a chart at an age, and find how long each lot has been watched."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.io.nevada.chart import Chart
from igsurv.io.nevada.periods import Label, clock_of, is_dated, label_of, unit_named
from igsurv.notices import option

_FIRST_YEAR = 1900  # a larger number is no age


@dataclass(frozen=True)
class Lags:
    """In whole periods after each lot's own: of its ``cells``, and of the chart's last period."""

    cells: Array
    now: Array
    unit: str


def _layout(chart: Chart, lots: list[Label | None], columns: list[Label]) -> str:
    """Numbered columns are told apart by which corner of the chart is empty."""
    if any(is_dated(x) or x.value >= _FIRST_YEAR for x in columns):
        return "calendar"
    numbers = [x.value for x in lots if x and x.kind == "number" and x.value < _FIRST_YEAR]
    if len(numbers) < len(lots) or any(x.kind == "age" for x in columns):
        return "age"
    shipped, titles = np.array(numbers)[:, None], np.array([x.value for x in columns])
    returned = chart.returns > 0
    early = (returned & (titles < shipped)).any()
    late = (returned & (shipped - shipped.min() + titles > titles.max())).any()
    if early == late:
        raise DataError(
            "The numbered columns could be periods of the calendar or ages of the lots. Say "
            "which, with " + option("layout", "calendar") + " or " + option("layout", "age") + "."
        )
    return "age" if early else "calendar"


def _period(as_of: Any) -> list[Label]:
    if as_of is None:
        return []
    if (label := label_of(as_of)) is None:
        raise DataError(
            option("as_of") + f" is {as_of!r}, which names no period. Write it as the chart does."
        )
    return [label]


def _check_columns(chart: Chart, periods: Array) -> None:
    order = np.argsort(periods, kind="stable")
    gaps, titles = np.diff(periods[order]), [str(chart.titles[j]) for j in order]
    if (gaps == 0).any():
        j = np.argmax(gaps == 0)
        raise DataError(f"The columns {titles[j]!r} and {titles[j + 1]!r} are the same period.")
    if (after := np.flatnonzero(gaps > 1)).size:
        warn(
            f"The chart skips a period after {listing([titles[j] for j in after])}. It is taken to "
            "have had no returns.",
            DataWarning,
        )


def _by_calendar(chart: Chart, lots: list[Label], columns: list[Label], as_of: Any) -> Lags:
    clock = clock_of(lots, columns)
    _check_columns(chart, clock.columns)
    now = clock.columns[~np.isnan(chart.returns).all(axis=0)].max()
    if as_of is not None:
        # Of two columns with the same name, the later is meant.
        named = [j for j, x in enumerate(columns) if [x] == _period(as_of)]
        if not named:
            raise DataError(
                option("as_of") + f" is {as_of!r}, but no column of returns has that name."
            )
        now = clock.columns[named].max()
    return Lags(clock.columns - clock.lots[:, None], now - clock.lots, clock.unit)


def _by_age(chart: Chart, lots: list[Label] | None, ages: Array, as_of: Any) -> Lags:
    """A lot without a date has been watched up to its last entry."""
    if len(ages) > 2 and np.diff(np.unique(ages)).min(initial=2) > 1:
        raise DataError(
            f"The ages {listing(ages)} are several periods apart. Give a column for each period."
        )
    _check_columns(chart, ages)
    cells, filled = ages + np.zeros((len(chart.lots), 1), int), ~np.isnan(chart.returns)
    last = np.where(filled, cells, ages.min() - 1).max(axis=1)
    if lots is None:
        if as_of is not None:
            raise DataError(
                option("as_of") + " needs lots that are labelled by when they were shipped."
            )
        return Lags(cells, last, "period")
    clock = clock_of(lots, [])
    if as_of is not None:
        both = clock_of(lots, _period(as_of))
        if both.unit != clock.unit:
            raise DataError(
                option("as_of") + f" is {as_of!r}, which is no {clock.unit} as the lots' are."
            )
        if _period(as_of)[0].kind == "yearless":
            raise DataError(
                "With columns of ages, " + option("as_of") + " and the lots need their years."
            )
        return Lags(cells, both.columns[0] - both.lots, clock.unit)
    now = (clock.lots + last)[filled.any(axis=1)].max()
    latest_return = np.where(chart.returns > 0, clock.lots[:, None] + cells, 0).max()
    if filled.all() and np.ptp(clock.lots) and latest_return < now:
        raise DataError(
            "Every lot has an entry at every age, so a 0 may be an age that it has not reached. "
            "Leave those blank, or give the last period that the chart covers with "
            + option("as_of", ...)
            + "."
        )
    return Lags(cells, now - clock.lots, clock.unit)


def _check_lengths(chart: Chart, lags: Lags) -> None:
    """A step from lot to lot is taken for a step from column to column."""
    found = {unit_named(x): f"as in {str(x)!r}" for x in (*chart.lots, *chart.titles)[::-1]}
    if lags.unit != "period" and lags.cells.any():
        found.setdefault(lags.unit, "by their spacing")
    if len(lengths := [f"a {unit} ({why})" for unit, why in found.items() if unit]) > 1:
        raise DataError(
            f"The chart's periods are both {lengths[0]} and {lengths[1]}. Lots and returns need "
            "periods of the same length: add up the shorter ones, or list a lot for each."
        )


def lags_of(chart: Chart, layout: str, as_of: Any) -> tuple[Lags, str]:
    """With the layout, which "auto" detects."""
    if np.isnan(chart.returns).all():
        raise DataError("The chart's columns of returns are empty.")
    labels = list(map(label_of, chart.lots))
    columns = list(filter(None, map(label_of, chart.titles)))
    lots = list(filter(None, labels))
    layout = _layout(chart, labels, columns) if layout == "auto" else layout
    if len(lots) < len(labels) and (lots or layout == "calendar"):
        odd = [str(lot) for lot, label in zip(chart.lots, labels, strict=True) if label is None]
        raise DataError(
            f"The lot {listing(odd)} names no period. Write when it was shipped, as in 2024-03 "
            "or Mar 2024; or name the column that says so with " + option("lot", ...) + "."
        )
    if layout == "calendar":
        lags = _by_calendar(chart, lots, columns, as_of)
    elif any(map(is_dated, columns)):
        raise DataError("The columns of returns are named by the calendar, so they are no ages.")
    else:
        lags = _by_age(chart, lots or None, np.array([x.value for x in columns]), as_of)
    if lots and (layout == "calendar" or len(set(lots)) > 1):
        _check_lengths(chart, lags)
    return lags, layout
