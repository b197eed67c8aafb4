"""From rows of cells to a header, a row of units and columns."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple
from unicodedata import normalize

from igsurv.errors import DataError, listing
from igsurv.io.units import is_unit
from igsurv.io.values import MISSING, is_absent

# Each row with its line number.
Rows = list[tuple[int, list[Any]]]
_VALUE = re.compile(
    r"([<>]=?|[\u2264\u2265]|\d+ days?,?)? ?[-+\u2212]?[.,]?\d[\d\s.,'\u2019:/eET+Z-]*"
)
_DASHES = re.compile(r"[-\u2013\u2014]*")
# The rows that are looked at to tell a file's layout.
HEAD = 200
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
# The share of values that makes a column one of data, in spite of a few slips.
_MOSTLY = 0.75
_FEW = 3


class Columns(NamedTuple):
    """The line numbers of the data, and each column's cells and unit."""

    lines: list[int]
    cells: dict[str, list[Any]]
    units: dict[str, str]


def folded(name: Hashable) -> str:
    """A name without regard to case or spacing."""
    return " ".join(normalize("NFKC", str(name)).casefold().split())


def _is_value(cell: object) -> bool:
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def header_position(rows: Rows) -> int | None:
    """The header is the first full row, if it holds names; shorter rows above it are a title."""
    filled = [sum(cell != "" for cell in cells) for _, cells in rows[:HEAD]]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    found = None
    for i, (line, cells) in enumerate(rows[:HEAD]):
        values = sum(_is_value(cell) for cell in cells if cell != "")
        # An index column has no name.
        full = filled[i] >= (usual - 1 if cells[0] == "" and filled[i] > 1 else usual)
        if found is not None:
            adjoining = line == rows[i - 1][0] + 1
            # A row of names right below a header replaces it only if it is wider.
            needed = filled[found] + 1 if adjoining and usual > 1 else filled[found]
            if values or filled[i] < needed or (adjoining and usual == 1 and _is_symbol(cells)):
                break
        if full and 2 * values <= filled[i] and not (found is not None and _is_missing(cells)):
            found = i
        elif values and (full or (values == filled[i] > 1)):
            break  # the data have begun
    return found


def _is_symbol(cells: list[Any]) -> bool:
    """Whether a lone cell is a unit such as "h" or "(hours)". A bare "hours" is a good header."""
    text = "".join(map(str, cells))
    return is_unit(text) and (len(text) <= 3 or not text.isalpha())


def _is_missing(cells: list[Any]) -> bool:
    return all(str(cell).casefold() in MISSING for cell in cells)


def _cells_at(rows: Rows, j: int) -> list[Any]:
    return [cells[j] for _, cells in rows if j < len(cells) and not is_absent(cells[j])]


def _holds_values(rows: Rows, j: int) -> bool:
    cells = _cells_at(rows, j)
    return bool(cells) and sum(map(_is_value, cells)) >= _MOSTLY * len(cells)


def names_of_table(head: Rows, wanted: set[str]) -> set[str] | None:
    """The folded names of a table's columns, or None for a cover, notes or nothing.

    A table with a fault, such as no header, counts, so that another is not read in its place.
    """
    at = header_position(head) if head else None
    names = set() if at is None else {folded(cell) for cell in head[at][1]}
    body = head if at is None else head[at + 1 :]
    if not body:
        return None
    if wanted and wanted <= names:
        return names
    texts = [cell for _, cells in head[at:] for cell in cells if isinstance(cell, str)]
    if 2 * sum(text.endswith(":") for text in texts) > len(body):
        return None  # a form: "Operator:", "Date:"
    if _units(body) is not None:
        body = body[1:]
    width = min(max(len(cells) for _, cells in body), HEAD)
    values = any(_holds_values(body, j) for j in range(width))
    # A cover has lines of prose, or a few pairs of a heading and its text.
    named = len(names - {""})
    small = named == 1 or (named == 2 and len(body) <= _FEW)
    prose = at is None or (small and any(len(text.split()) > 2 for text in texts))
    return names if values or not prose else None


def _above_values(body: Rows) -> list[str]:
    """The words that the first row has above numbers, if it has no number of its own."""
    (_, first), rest = body[0], body[1:HEAD]
    if any(_is_value(cell) and not is_unit(cell) for cell in first):
        return []
    return [cell for j, cell in enumerate(first) if not is_absent(cell) and _holds_values(rest, j)]


def _units(body: Rows) -> list[Any] | None:
    """The first row, if it holds units."""
    first = body[0][1]
    if len(first) > 1 and len(body) > 1 and all(_DASHES.fullmatch(str(cell)) for cell in first):
        return first
    if not any(map(is_unit, _above_values(body))):
        return None
    # A word that its column repeats, such as "failed", belongs to a row of data.
    shared = any(cell in _cells_at(body[1:HEAD], j) for j, cell in enumerate(first))
    return None if shared else first


def _without_units(body: Rows, notes: list[str]) -> tuple[Rows, list[Any]]:
    line, units = body[0][0], _units(body)
    if units is not None:
        shown = listing([unit for unit in units if unit != ""])
        notes.append(f"Line {line} was taken as the columns' units ({shown}), not as data.")
        return body[1:], units
    if words := _above_values(body):
        notes.append(
            f"Line {line} has text above numbers ({listing(words)}) and was kept as data. "
            "If it holds units, put them in brackets."
        )
    return body, []


def arrange(rows: Rows, notes: list[str]) -> Columns:
    """The columns under the header."""
    if not rows:
        raise DataError("The file is empty.")
    at = header_position(rows)
    if at is None:
        raise DataError("The file has no header. Add a first row that names the columns.")
    if at:
        notes.append(
            f"The header is on line {rows[at][0]}; the text above it was taken as a title."
        )
    (_, header), body = rows[at], rows[at + 1 :]
    if not body:
        raise DataError("The file has a header but no rows.")
    body, units = _without_units(body, notes)
    line, last = body[-1]
    for j, cell in enumerate(last[:2]):
        # "Average" may be a category, which other rows then share.
        shared = any(cells[j : j + 1] == [cell] for _, cells in body[:-1])
        if str(cell).casefold().rstrip(":") in _SUMMARIES and not shared:
            raise DataError(
                f"Line {line} looks like a summary of the rows above it. If it is, delete it; "
                "if it is a unit, move it up."
            )
    for line, cells in body:
        if any(cell != "" for cell in cells[len(header) :]):
            raise DataError(
                f"Line {line} has {len(cells)} values and the header has {len(header)}. Check its delimiters."
            )
    columns: dict[str, list[Any]] = {}
    for j, title in enumerate(header):
        name, cells = str(title), [row[j] if j < len(row) else "" for _, row in body]
        if not name and all(cell == "" for cell in cells):
            continue
        if not name and j == 0 and len(set(cells)) == len(cells):
            notes.append(
                "The first column has no name, so it was taken as row labels and left out. "
                "Name it to keep it."
            )
            continue
        if not name or name in columns:
            problem = f"repeats the name {name!r}" if name else "has values but no name"
            raise DataError(f"Column {j + 1} {problem}. Correct the header.")
        columns[name] = cells
    named = {str(title): unit for title, unit in zip(header, units, strict=False)}
    stated = {name: unit for name, unit in named.items() if not is_absent(unit)}
    return Columns([line for line, _ in body], columns, stated)
