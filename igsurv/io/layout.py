"""Take a table's header, units, data and footnotes apart, and arrange the data in columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from igsurv.errors import DataError, listing
from igsurv.io.cells import (
    HEAD,
    Rows,
    header_position,
    holds_values,
    is_repeated,
    is_value,
    units_in,
    words_above_values,
)
from igsurv.io.values import is_absent
from igsurv.notices import Notice, option

_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_REMARK = re.compile(r"(sources?|(foot)?notes?)\s*:.*", re.IGNORECASE | re.DOTALL)
_SENTENCE = 5  # words
_ACTUARIAL_SYMBOL = re.compile(r"n? ?[mq] ?(x|\(x\))")


class Columns(NamedTuple):
    """The line numbers of the data, and each column's cells, unit and position in the file."""

    lines: list[int]
    cells: dict[str, list[Any]]
    units: dict[str, str]
    positions: dict[str, int]


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != ""]


def _has_values(cells: list[Any]) -> bool:
    return any(map(is_value, _filled(cells)))


def _repeats(names: Sequence[Any]) -> list[Any]:
    return [name for name, count in Counter(names).items() if count > 1 and name != ""]


def _note_title(rows: Rows, at: int, what: str, notes: list[str]) -> None:
    if at:
        notes.append(f"The {what} on line {rows[at][0]}; the text above it was taken as a title.")


def _is_data(rows: Rows) -> bool:
    """Whether the first row has numbers, and only such words as their columns repeat."""
    first = rows[0][1]
    words = [j for j, cell in enumerate(first) if not (is_value(cell) or is_absent(cell))]
    return _has_values(first) and all(is_repeated(rows, j) for j in words)


def _continues(header: list[Any], body: Rows) -> bool:
    """Whether the first row of the body is the lower row of a header of two."""
    if len(body) < 2 or not words_above_values(body):
        return False
    lower = body[0][1]
    unnamed = any(header[j : j + 1] in ([], [""]) for j, cell in enumerate(lower) if j and cell)
    symbols = any(_ACTUARIAL_SYMBOL.fullmatch(str(cell)) for cell in lower)
    return symbols or (unnamed and units_in(body) is None)


def _joined(upper: list[Any], lower: list[Any]) -> list[Any]:
    """One name for each column. Names that repeat get their heading, as in "Females qx"."""
    width, repeated = max(len(upper), len(lower)), _repeats(lower)
    upper, lower = ([*row, *[""] * width][:width] for row in (upper, lower))
    names, heading = [], ""
    for above, name in zip(upper, lower, strict=True):
        heading = above or heading
        names.append(f"{heading} {name}".strip() if name in repeated else name or above)
    return names


def _own_header(rows: Rows, notes: list[str]) -> tuple[list[Any], Rows]:
    """The file's header, and the rows under it."""
    at = header_position(rows)
    if at is None or _is_data(rows[at:]):
        raise DataError(
            "The file has no header. Add a first row that names the columns, or name them all in "
            "order " + Notice("(names, or --names).", "with --names.")
        )
    if _continues(rows[at][1], rows[at + 1 :]):
        top, last = at, at + 1
    elif at and len(_filled(rows[at - 1][1])) > 1 and _repeats(rows[at][1]):
        top, last = at - 1, at
    else:
        top = last = at
    _note_title(rows, top, "header is", notes)
    if top == last:
        return rows[at][1], rows[at + 1 :]
    header = _joined(rows[top][1], rows[last][1])
    notes.append(
        f"Lines {rows[top][0]} and {rows[last][0]} were taken as one header, with the names "
        f"{listing(_filled(header), 20)}."
    )
    return header, rows[last + 1 :]


def _given_header(rows: Rows, names: Sequence[str], notes: list[str]) -> tuple[list[Any], Rows]:
    """The caller's names, and the rows under any title or header."""
    if _repeats(names) or "" in names:
        raise DataError(
            "Each column needs a name of its own, but "
            + option("names")
            + f" has {listing(names, 20)}."
        )
    first = next((i for i, (_, cells) in enumerate(rows[:HEAD]) if _has_values(cells)), 0)
    at = header_position(rows)
    if at is not None and _names_values(rows[at:]):
        _note_title(rows, at, "header is", notes)
        notes.append(
            f"Line {rows[at][0]} was taken as a header ({listing(_filled(rows[at][1]))}), "
            "which the names given replace."
        )
        body = rows[at + 1 :]
    else:
        titled = len(names) > 1 and all(len(_filled(cells)) == 1 for _, cells in rows[:first])
        _note_title(rows, first * titled, "data start", notes)
        body = rows[first * titled :]
    used = max(j + 1 for _, cells in body for j, cell in enumerate(cells) if cell != "")
    if not used <= len(names) <= max(len(cells) for _, cells in body):
        raise DataError(
            f"The file has {used} columns, and "
            + option("names")
            + f" has {len(names)}. Name every column in order; if the file's count is wrong, give "
            "its delimiter."
        )
    return list(names), body


def _names_values(rows: Rows) -> bool:
    """Whether the first row has a word above every column of numbers, and none that recurs."""
    first = rows[0][1]
    numeric = [j for j in range(len(first)) if holds_values(rows[1:HEAD], j) and first[j] != ""]
    named = bool(numeric) and len(words_above_values(rows)) == len(numeric)
    return named and not any(is_repeated(rows, j) for j in range(len(first)))


def _without_units(body: Rows, notes: list[str]) -> tuple[Rows, list[Any]]:
    line, units = body[0][0], units_in(body)
    if units is not None:
        shown = listing(_filled(units))
        notes.append(f"Line {line} was taken as the columns' units ({shown}), not as data.")
        return body[1:], units
    if words := words_above_values(body):
        notes.append(
            f"Line {line} has text above numbers ({listing(words)}) and was kept as data. "
            "If it holds units, put them in brackets."
        )
    return body, []


def _is_footnote(cells: list[Any]) -> bool:
    first = str(cells[0])
    prose = len(_filled(cells)) == 1 and len(first.split()) >= _SENTENCE and not is_value(cells[0])
    return prose or (bool(_REMARK.fullmatch(first)) and not _has_values(cells[1:2]))


def _without_footnotes(body: Rows, notes: list[str]) -> Rows:
    end = len(body)
    while end and _is_footnote(body[end - 1][1]):
        end -= 1
    if end in (0, len(body)):
        return body
    notes.append(f"The text from line {body[end][0]} on was taken as a footnote, not as data.")
    return body[:end]


def _refuse_summary(body: Rows) -> None:
    line, last = body[-1]
    for j, cell in enumerate(last[:2]):
        # "Average" may be a category, which other rows then share.
        shared = any(cells[j : j + 1] == [cell] for _, cells in body[:-1])
        if str(cell).casefold().rstrip(":") in _SUMMARIES and not shared:
            raise DataError(
                f"Line {line} looks like a summary of the rows above it. If it is, delete it; "
                "if it is a unit, move it up."
            )


def arrange(rows: Rows, notes: list[str], names: Sequence[str] | None = None) -> Columns:
    """The columns under the header, or under the ``names`` given."""
    if not rows:
        raise DataError("The file is empty.")
    rows = _without_footnotes(rows, notes) if any(len(x) > 1 for _, x in rows[:HEAD]) else rows
    header, body = _given_header(rows, names, notes) if names else _own_header(rows, notes)
    if not body:
        raise DataError("The file has a header but no rows.")
    body, units = _without_units(body, notes)
    _refuse_summary(body)
    for line, cells in body:
        if _filled(cells[len(header) :]):
            raise DataError(
                f"Line {line} has {len(cells)} values and the header has {len(header)}. Check its delimiters."
            )
    columns: dict[str, list[Any]] = {}
    positions = {}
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
        columns[name], positions[name] = cells, j
    named = {str(title): unit for title, unit in zip(header, units, strict=False)}
    stated = {name: unit for name, unit in named.items() if not is_absent(unit)}
    return Columns([line for line, _ in body], columns, stated, positions)
