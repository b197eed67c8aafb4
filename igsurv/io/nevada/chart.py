"""Find a chart's lots, shipments and returns among the cells of a file or a frame."""

import io
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, require_choice, warn
from igsurv.frames.columns import as_frame
from igsurv.io.cells import folded
from igsurv.io.formats.reading import Reading
from igsurv.io.nevada.periods import is_dated, label_of
from igsurv.io.sources import Source, Written, load, read_bytes
from igsurv.io.values import MISSING
from igsurv.notices import option

Grid = list[list[Any]]
_BLANKS = MISSING | {"-", "--", "\u2013", "\u2014", ".", "x", "none", "nat"}
# In the order in which they are trusted.
_SHIPPED = [
    re.compile(r"ship|sold|sales|produc|built|deliver|install"),
    re.compile(r"^(?!.*(return|fail|claim)).*(units|qty|quantity|volume|count|size|^n$)"),
]
_TOTAL = re.compile(r"(grand )?(totals?|sum|all)( of)?( returns| returned| failures| claims)?:?")
_DERIVED = re.compile(
    r"total|\bsum\b|cumul|\brate\b|%|percent|remain|surviv|in service|at risk|balance|average"
    r"|return|fail|claim"
)


def _is_blank(cell: Any) -> bool:
    return str(cell).strip().casefold() in _BLANKS


def _number(cell: Any, delimiter: str) -> float | None:
    """NaN for a blank, and None for text. Counts are whole, so three digits after a mark are a group."""
    if _is_blank(cell):
        return np.nan
    text, mark = str(cell).strip(), "." if delimiter == ";" else ","
    if re.fullmatch(rf"\d{{1,3}}([{mark}'\u2019\s]\d{{3}})+", text):
        text = re.sub(r"\D", "", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _from_frame(frame: pd.DataFrame) -> Grid:
    """Its header and rows. An index counts as columns, unless it only numbers the rows."""
    index = frame.index
    named = index.names != [None] or index.dtype.kind not in "iu"
    levels = list(range(index.nlevels)) if named else []
    header = [index.names[j] or "" for j in levels]
    for title in frame.columns:
        parts = title if isinstance(title, tuple) else (title,)
        header.append(next((x for x in reversed(parts) if not _is_blank(x)), ""))
    columns = [index.get_level_values(j) for j in levels]
    columns += [frame.iloc[:, j] for j in range(frame.shape[1])]
    return [header, *map(list, zip(*columns, strict=True))]


def _header_position(grid: Grid) -> int | None:
    """The first row that names two periods, and does not begin with one."""
    for i, cells in enumerate(grid[:-1]):
        labels = [label_of(cell) for cell in cells]
        if sum(x is not None for x in labels) >= 2:
            return None if labels[0] else i
    return None


def _from_file(source: Source, reading: Reading) -> tuple[Grid, str]:
    """A header of numbers or dates hides the delimiter from the usual detection, so each is tried."""
    data, notes, sheet = read_bytes(source), list(reading.notes), reading.sheet
    for delimiter in [reading.delimiter] if reading.delimiter else [None, "\t", ";", ","]:
        reading.delimiter, reading.notes[:], reading.sheet = delimiter, notes, sheet
        found = load(io.BytesIO(data), reading)
        if not isinstance(found, Written):
            return _from_frame(found.frame), ","
        grid, used = [cells for _, cells in found.rows], found.delimiter
        if _header_position(grid) is not None:
            break
    return grid, used


@dataclass
class Chart:
    """``returns`` has a row for each lot and a column for each title, and is NaN where blank."""

    lots: pd.Index
    shipped: Array
    titles: list[Any]
    returns: Array
    others: dict[str, list[Any]]


class _Cells:
    """A grid below its header, by columns."""

    def __init__(self, grid: Grid, delimiter: str, notes: list[str]) -> None:
        if (at := _header_position(grid)) is None:
            raise DataError(
                "No header of a Nevada chart was found. It needs a column of lots, one of the "
                "numbers shipped, and columns of returns that are named by month, date or age."
            )
        width = max(map(len, grid[at:]))
        above, header, *body = (
            [*cells, *[""] * width][:width] for cells in [grid[at - 1] if at else [], *grid[at:]]
        )
        # A header of two rows has the names of the first columns in the upper one.
        two_rows = sum(not _is_blank(x) for x in above) > 1
        self.titles = [
            a if two_rows and _is_blank(b) else b for a, b in zip(above, header, strict=True)
        ]
        self.periods = [j for j, title in enumerate(header) if label_of(title)]
        self.names = {
            j: folded(title)
            for j, title in enumerate(self.titles)
            if j not in self.periods and not all(_is_blank(row[j]) for row in body)
        }
        self.rows, self._delimiter = [], delimiter
        for row in body:
            filled = [x for x in row if not _is_blank(x)]
            if len(filled) == 1 and isinstance(filled[0], str) and not label_of(filled[0]):
                notes.append(f"The line {filled[0]!r} was taken as a remark.")
            elif filled:
                self.rows.append(row)

    def numbers(self, j: int) -> list[float | None]:
        return [_number(row[j], self._delimiter) for row in self.rows]

    def named(self, name: Hashable) -> int:
        found = [j for j, own in self.names.items() if own == folded(name)]
        if not found:
            require_choice("column", name, [self.titles[j] for j in self.names])
        return found[0]

    def counts(self, j: int, lots: Sequence[Any]) -> Array:
        values = self.numbers(j)
        for lot, row, value in zip(lots, self.rows, values, strict=True):
            if value is None or not (np.isnan(value) or (0 <= value < np.inf and value % 1 == 0)):
                raise DataError(
                    f"Lot {lot!r} has {str(row[j])!r} under {str(self.titles[j])!r}. A count is a "
                    "whole number, 0 or more."
                )
        return np.array(values, dtype=float)


def _lot_column(cells: _Cells, taken: int | None) -> int:
    """The first that holds periods in most rows; or else the first."""
    columns = [j for j in cells.names if j != taken and j < cells.periods[0]]
    if not columns:
        raise DataError("A Nevada chart begins with a column that says when each lot was shipped.")
    labels = {j: [label_of(row[j]) for row in cells.rows] for j in columns}
    dated = (j for j in columns if 2 * sum(map(is_dated, labels[j])) >= len(cells.rows))
    return next(dated, columns[0])


def _shipped_column(cells: _Cells, lot: int) -> int:
    columns = [j for j in cells.names if j != lot]
    numeric = [j for j in columns if 2 * cells.numbers(j).count(None) < len(cells.rows)]
    choices = [[j for j in numeric if words.search(cells.names[j])] for words in _SHIPPED]
    choices.append([j for j in numeric if not _DERIVED.search(cells.names[j])])
    found = next(filter(None, choices), [])
    if len(found) == 1:
        return found[0]
    seen = (
        f"It may be any of {listing([cells.titles[j] for j in found])}"
        if found
        else "None was found"
    )
    raise DataError(
        f"A Nevada chart needs a column with the number shipped in each lot. {seen}: name it "
        "with " + option("shipped", ...) + "."
    )


def _check_total(given: Sequence[float | None], sums: Array, places: Sequence[Any]) -> None:
    for total, found, place in zip(given, sums, places, strict=True):
        if total is not None and not np.isnan(total) and total != found:
            warn(
                f"The total for {str(place)!r} is {total:g}, but its cells add up to {found:g}. "
                "The cells were used.",
                DataWarning,
            )
            return


def _drop_totals(cells: _Cells, lot: int, counted: list[int], notes: list[str]) -> None:
    """Rows of sums, and of rates, go. A last row that names no period is one if it sums the rest."""
    words = [" ".join(folded(x) for x in row[: lot + 1] if not _is_blank(x)) for row in cells.rows]
    table = np.array([cells.numbers(j) for j in counted], dtype=float).T
    summary = np.array([bool(_TOTAL.fullmatch(x) or _DERIVED.search(x)) for x in words])
    undated = [label_of(row[lot]) is None for row in cells.rows]
    summary &= undated
    sums = np.nansum(table[:-1][~summary[:-1]], axis=0)
    adds_up = (np.nan_to_num(table[-1], nan=np.r_[sums[0], 0 * sums[1:]]) == sums).all()
    summary[-1] |= undated[-1] and len(table) > 2 and adds_up
    grand = [i for i in np.flatnonzero(summary) if _TOTAL.fullmatch(words[i])]
    if len(grand) == 1:
        places = [cells.titles[j] for j in counted]
        _check_total(table[grand[0]], np.nansum(table[~summary], axis=0), places)
    if summary.any():
        names = [words[i] or "(no label)" for i in np.flatnonzero(summary)]
        notes.append(f"The summary row {listing(names)} is no lot, and was left out.")
    cells.rows = [row for row, gone in zip(cells.rows, summary, strict=True) if not gone]


def _other_columns(cells: _Cells, columns: list[int], chart: Chart, notes: list[str]) -> None:
    """Those before the returns describe the lots. Sums and rates are left out."""
    for j in columns:
        title, numbers = str(cells.titles[j]), cells.numbers(j)
        if _TOTAL.fullmatch(cells.names[j]):
            _check_total(numbers, np.nansum(chart.returns, axis=1), chart.lots)
        if _TOTAL.fullmatch(cells.names[j]) or _DERIVED.search(cells.names[j]):
            notes.append(f"The column {title!r} was taken as a summary, and left out.")
        elif j > cells.periods[0] and None not in numbers:
            raise DataError(
                f"Column {title!r} lies among the returns, but names no period. Correct its name; "
                "or if it describes the lots, move it before the returns."
            )
        elif title:
            texts = [None if _is_blank(row[j]) else row[j] for row in cells.rows]
            chart.others[title] = texts if None in numbers else numbers


def find_chart(source: Any, reading: Reading, lot: Hashable, shipped: Hashable) -> Chart:
    """``lot`` and ``shipped`` name columns, or are None. What is assumed goes to the reading's notes."""
    if isinstance(source, str) or hasattr(source, "__fspath__") or hasattr(source, "read"):
        grid, delimiter = _from_file(source, reading)
    else:
        grid, delimiter = _from_frame(as_frame(source)), ","
    cells = _Cells(grid, delimiter, reading.notes)
    if not cells.rows:
        raise DataError("The chart has a header but no lots.")
    sizes = None if shipped is None else cells.named(shipped)
    labels = _lot_column(cells, sizes) if lot is None else cells.named(lot)
    sizes = _shipped_column(cells, labels) if sizes is None else sizes
    _drop_totals(cells, labels, [sizes, *cells.periods], reading.notes)
    lots = [row[labels] for row in cells.rows]
    if not lots or any(map(_is_blank, lots)):
        raise DataError(f"Every lot needs a label in column {str(cells.titles[labels])!r}.")
    names = list(map(str, lots))
    returns = np.transpose([cells.counts(j, names) for j in cells.periods])
    titles = [cells.titles[j] for j in cells.periods]
    chart = Chart(pd.Index(lots, name="lot"), cells.counts(sizes, names), titles, returns, {})
    rest = [j for j in cells.names if j not in (labels, sizes)]
    _other_columns(cells, rest, chart, reading.notes)
    return chart
