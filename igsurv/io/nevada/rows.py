"""Turn a Nevada chart into rows that can be fitted."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, require_choice, warn
from igsurv.frames.warranty import warranty_limit
from igsurv.io.formats.reading import Reading
from igsurv.io.nevada.ages import Lags, lags_of
from igsurv.io.nevada.chart import Chart, find_chart
from igsurv.notices import Notice, option

# How old a lot is at the end of its own period.
_HEAD_STARTS = {"start": 1.0, "middle": 0.5, "end": 0.0}
_COLUMNS = ("lower", "upper", "count")
# Returns that stop dead at an age are no chance if so many were due after it, at the latest rate.
_DUE = 12.0
_LATEST = 3  # periods
# Counts that never fall from one period to the next, over so many rises, look like running totals.
_RISES = 15


def _first(chart: Chart, bad: Array) -> tuple[str, str]:
    """The lot and the column of the first of these cells."""
    i, j = np.argwhere(bad)[0]
    return str(chart.lots[i]), str(chart.titles[j])


def _increments(chart: Chart, lags: Lags, cumulative: bool) -> Chart:
    order = np.argsort(lags.cells[0])
    steps = np.diff(chart.returns[:, order], axis=1)
    if not cumulative:
        if (steps > 0).sum() >= _RISES and not (steps < 0).any():
            warn(
                "No lot's returns ever fall from one period to the next. If they are running "
                "totals, pass " + option("cumulative", True) + ".",
                DataWarning,
            )
        return chart
    totals = pd.DataFrame(chart.returns[:, order]).ffill(axis=1).fillna(0).to_numpy()
    returns = np.diff(totals, axis=1, prepend=0)[:, np.argsort(order)]
    returns[np.isnan(chart.returns)] = np.nan
    if (returns < 0).any():
        lot, title = _first(chart, returns < 0)
        raise DataError(f"The running total of lot {lot!r} falls in {title!r}.")
    return replace(chart, returns=returns)


def _check_counts(chart: Chart, lags: Lags) -> None:
    if (early := (chart.returns > 0) & (lags.cells < 0)).any():
        lot, title = _first(chart, early)
        raise DataError(
            f"Lot {lot!r} has returns in {title!r}, before it was shipped. Check that its row has "
            "not slipped, and that the columns are periods of the calendar and not ages."
        )
    returned = np.nansum(chart.returns, axis=1)
    if (unsized := np.isnan(chart.shipped) & ((returned > 0) | (lags.now > 0))).any():
        i = np.argmax(unsized)
        raise DataError(
            f"Lot {str(chart.lots[i])!r} has no number shipped. Write 0 if it had none."
        )
    if (excess := returned > chart.shipped).any():
        i = np.argmax(excess)
        raise DataError(
            f"Lot {str(chart.lots[i])!r} has {returned[i]:g} returns, but only "
            f"{chart.shipped[i]:g} were shipped. A unit counts once, at its first failure. If "
            "the cells are running totals, pass " + option("cumulative", True) + "."
        )


def _entry(chart: Chart, lags: Lags, shipped_at: str) -> str:
    """When in its period a lot enters service: mid-way if it can be returned in that same period."""
    own = chart.returns[lags.cells == 0]
    if shipped_at == "end" and (own > 0).any():
        lot, _ = _first(chart, (chart.returns > 0) & (lags.cells == 0))
        raise DataError(
            f"Lot {lot!r} has returns in its own period, so it did not enter service at the end "
            "of it. Use " + option("shipped_at", "middle") + "."
        )
    if shipped_at != "auto":
        return shipped_at
    # Zeros say nothing where they also fill the cells before a shipment.
    recorded = (own == 0).any() and np.isnan(chart.returns[lags.cells < 0]).all()
    return "middle" if (own > 0).any() or recorded else "end"


def _check_coverage(chart: Chart, lags: Lags, seen: Array, first: int, notes: list[str]) -> None:
    """Say where returns are taken as 0 without a 0 being written."""
    blank = seen & np.isnan(chart.returns)
    if blank.any():
        lot, title = _first(chart, blank)
        text = f"{blank.sum()} blank cells count as no returns, the first for lot {lot!r} in {title!r}."
        if (chart.returns == 0).any():
            warn(f"{text} Other cells hold a 0, so check that these are not unknown.", DataWarning)
        else:
            notes.append(text)
    if (unseen := (lags.cells.min(axis=1) > first) & (lags.now >= first)).any():
        warn(
            f"The columns begin after the first period of lot {listing(chart.lots[unseen].astype(str))}"
            ", which is taken to have had no returns before them. If they are unknown, drop it.",
            DataWarning,
        )


def _check_for_limit(chart: Chart, lags: Lags, seen: Array) -> None:
    """Returns that are not recorded beyond a warranty would pass for a hazard of 0."""
    returns, exposed = np.nan_to_num(chart.returns) * seen, chart.shipped[:, None] * seen
    if not returns.any():
        return
    last = lags.cells[returns > 0].max()
    latest = (lags.cells <= last) & (lags.cells > last - _LATEST)
    rate = returns[latest].sum() / np.nansum(exposed[latest])
    if rate * np.nansum(exposed[(lags.cells > last) & (lags.cells <= last + _LATEST)]) > _DUE:
        warn(
            f"Returns stop dead at an age of {last}. If later ones are not recorded, pass "
            + Notice(f"warranty={last}", f"--warranty {last}")
            + "; otherwise those units count as still working.",
            DataWarning,
        )


def _described(chart: Chart, lots: Array) -> dict[str, list[Any]]:
    if clash := [name for name in chart.others if name in (*_COLUMNS, "time")]:
        raise DataError(f"The chart's column {clash[0]!r} has a name that is needed. Rename it.")
    return {name: [values[i] for i in lots] for name, values in chart.others.items()}


def _rows(chart: Chart, lags: Lags, counted: Array, head_start: float, ages: Array) -> pd.DataFrame:
    """Each lot's returns in order, and then its survivors at these ``ages``."""
    returns = np.where(counted, np.nan_to_num(chart.returns), 0.0)
    ends = lags.cells + head_start
    lower = np.c_[np.maximum(ends - 1, 0), ages]
    upper = np.c_[np.minimum(ends, ages[:, None]), np.full(len(ages), np.inf)]
    count = np.c_[returns, np.where(lags.now >= 0, chart.shipped - returns.sum(axis=1), 0)]
    lots, cells = np.nonzero(count > 0)
    values = lower[lots, cells], upper[lots, cells], count[lots, cells].astype(int)
    columns = dict(zip(_COLUMNS, values, strict=True)) | _described(chart, lots)
    return pd.DataFrame(columns, chart.lots[lots])


def _planned(chart: Chart, lags: Lags, head_start: float) -> dict[str, list[Any]] | None:
    """The lots that are shipped after the chart's last period, as sales."""
    lots = np.flatnonzero((lags.now < 0) & (chart.shipped > 0))
    if not lots.size:
        return None
    warn(
        f"Lot {listing(chart.lots[lots].astype(str))} comes after the last period of returns, so "
        "it has no rows." + Notice(" To forecast for it, pass sales=rows.attrs['sales'].", ""),
        DataWarning,
    )
    waits = -lags.now[lots] - head_start
    return {"time": waits.tolist(), "count": chart.shipped[lots].tolist()} | _described(chart, lots)


def chart_rows(
    chart: Chart,
    notes: list[str],
    layout: str,
    shipped_at: str,
    as_of: Any,
    warranty: float | None,
    cumulative: bool,
) -> pd.DataFrame:
    """As `read_nevada`, for a chart that has been found."""
    require_choice("layout", layout, ["auto", "calendar", "age"])
    require_choice("shipped_at", shipped_at, ["auto", *_HEAD_STARTS])
    limit = warranty_limit(warranty)
    lags, layout = lags_of(chart, layout, as_of)
    chart = _increments(chart, lags, cumulative)
    _check_counts(chart, lags)
    shipped_at = _entry(chart, lags, shipped_at)
    head_start, reach = _HEAD_STARTS[shipped_at], lags.cells.max(axis=1)
    first = 0 if head_start else 1
    ages = np.minimum(np.minimum(lags.now, reach) + head_start, limit)
    seen = (lags.cells >= first) & (lags.cells + head_start - 1 < ages[:, None])
    _check_coverage(chart, lags, seen & (chart.shipped[:, None] > 0), first, notes)
    if warranty is None:
        _check_for_limit(chart, lags, seen)
    if (older := (lags.now > reach) & (ages < limit)).any():
        warn(
            f"Lot {listing(chart.lots[older].astype(str))} is older than the last column, so its "
            f"survivors are recorded at an age of {ages[older][0]:g}, and a forecast would go on "
            "from there. If cover ends at that age, pass it as "
            + option("warranty", ...)
            + Notice(" here and to the forecast", "")
            + ".",
            DataWarning,
        )
    if late := np.nansum(chart.returns[~seen]):
        notes.append(
            f"{late:g} returns came after the warranty or "
            + option("as_of")
            + ", and count as survivors."
        )
    newest = np.argmin(np.where(lags.now >= 0, lags.now, np.inf))
    notes.append(
        f"The unit of time is one {lags.unit}, and the columns go by {layout}. Each lot enters service at "
        f"the {shipped_at} of its {lags.unit}, so lot {str(chart.lots[newest])!r} has reached an age of "
        f"{lags.now[newest] + head_start:g}."
    )
    rows = _rows(chart, lags, seen, head_start, ages)
    rows.attrs = {"notes": notes, "unit": lags.unit, "sales": _planned(chart, lags, head_start)}
    return rows


def read_nevada(
    chart: Any,
    *,
    lot: Hashable = None,
    shipped: Hashable = None,
    layout: str = "auto",
    shipped_at: str = "auto",
    as_of: Any = None,
    warranty: float | None = None,
    cumulative: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Turn a table of shipments and the returns from each (a Nevada chart) into rows to fit.

    The chart has a row for each lot, with its period and the number shipped, and a column of
    returns for each period. Periods are months, quarters, weeks, dates or numbers. Totals are
    checked and left out. Other columns before the returns, such as a plant, are kept as covariates.

    Parameters
    ----------
    chart : DataFrame, str, path or file
        A file may be in any format that `read_table` takes.
    lot, shipped : str, optional
        The columns of each lot's period and of its size, if they are not detected.
    layout : {"auto", "calendar", "age"}
        Whether a column is a period of the calendar, or the number of periods since the lot's own.
    shipped_at : {"auto", "start", "middle", "end"}
        When in its period a lot enters service. "auto" is the middle if returns are recorded for
        that same period, and otherwise the end. With "end", a return k periods later has an age
        between k - 1 and k; with "middle", between k - 0.5 and k + 0.5.
    as_of : period, optional
        The last period that counts; by default the last with an entry. Up to it, a blank is 0.
    warranty : float, optional
        The age after which returns are not recorded. Older units are censored at it.
    cumulative : bool
        Whether the cells are running totals for each lot.
    encoding, delimiter, sheet : str, optional
        As in `read_table`.

    Returns
    -------
    DataFrame
        ``count`` units failed between the ages ``lower`` and ``upper``; an ``upper`` of inf marks
        a lot's survivors. The index is the lot. ``attrs`` holds the ``unit`` of time, ``notes`` on
        what was assumed, and as ``sales`` any lots that are shipped after the last period.
    """
    reading = Reading(encoding, delimiter, sheet)
    found = find_chart(chart, reading, lot, shipped)
    return chart_rows(found, reading.notes, layout, shipped_at, as_of, warranty, cumulative)
