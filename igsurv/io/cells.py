"""Tell a header and a row of units from data, among rows of cells."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any
from unicodedata import normalize

from igsurv.io.units import is_unit
from igsurv.io.values import MISSING, is_absent

# Each row with its line number.
Rows = list[tuple[int, list[Any]]]
_VALUE = re.compile(
    r"([<>]=?|[\u2264\u2265]|\d+ days?,?)? ?[-+\u2212]?[.,]?\d[\d\s.,'\u2019:/eET+Z\u2013-]*"
)
_DASHES = re.compile(r"[-\u2013\u2014]*")
# The rows that are looked at to tell a file's layout.
HEAD = 200
# The share of values that makes a column one of data, in spite of a few slips.
_MOSTLY = 0.75
_FEW = 3


def folded(name: Hashable) -> str:
    """A name without regard to case or spacing."""
    return " ".join(normalize("NFKC", str(name)).casefold().split())


def is_value(cell: object) -> bool:
    """Whether a cell is a number, a date or a time."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def header_position(rows: Rows) -> int | None:
    """The header is the first full row, if it holds names; shorter rows above it are a title."""
    filled = [sum(cell != "" for cell in cells) for _, cells in rows[:HEAD]]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    found = None
    for i, (line, cells) in enumerate(rows[:HEAD]):
        values = sum(is_value(cell) for cell in cells if cell != "")
        # An index column has no name.
        indexed = cells[0] == "" and (filled[i] > 1 or (i == 0 and len(cells) == usual))
        full = filled[i] >= usual - indexed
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
    return all(str(cell).casefold() in MISSING | {"unknown", "missing"} for cell in cells)


def _cells_at(rows: Rows, j: int) -> list[Any]:
    return [cells[j] for _, cells in rows if j < len(cells) and not is_absent(cells[j])]


def is_repeated(rows: Rows, j: int) -> bool:
    """Whether a column has its first cell again further down."""
    return rows[0][1][j] in _cells_at(rows[1:HEAD], j)


def holds_values(rows: Rows, j: int) -> bool:
    """Whether most cells of a column are numbers, dates or times."""
    cells = _cells_at(rows, j)
    return bool(cells) and sum(map(is_value, cells)) >= _MOSTLY * len(cells)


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
    if units_in(body) is not None:
        body = body[1:]
    width = min(max(len(cells) for _, cells in body), HEAD)
    values = any(holds_values(body, j) for j in range(width))
    # A cover has lines of prose, or a few pairs of a heading and its text.
    named = len(names - {""})
    small = named == 1 or (named == 2 and len(body) <= _FEW)
    prose = at is None or (small and any(len(text.split()) > 2 for text in texts))
    return names if values or not prose else None


def words_above_values(body: Rows) -> list[str]:
    """The words that the first row has above numbers, if it has no number of its own."""
    (_, first), rest = body[0], body[1:HEAD]
    if any(is_value(cell) and not is_unit(cell) for cell in first):
        return []
    return [cell for j, cell in enumerate(first) if not is_absent(cell) and holds_values(rest, j)]


def units_in(body: Rows) -> list[Any] | None:
    """The first row, if it holds units."""
    first = body[0][1]
    if len(first) > 1 and len(body) > 1 and all(_DASHES.fullmatch(str(cell)) for cell in first):
        return first
    if not any(map(is_unit, words_above_values(body))):
        return None
    # A word that its column repeats, such as "failed", belongs to a row of data.
    shared = any(is_repeated(body, j) for j in range(len(first)))
    return None if shared else first
