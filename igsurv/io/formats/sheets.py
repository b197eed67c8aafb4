"""From a workbook's sheets to the rows of one."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from igsurv.errors import DataError, listing
from igsurv.io.cells import HEAD, Rows, names_of_table
from igsurv.io.formats.merged import Span, spread
from igsurv.io.formats.reading import CELL_BYTES, Reading, damage_named
from igsurv.notices import option


class Sheet(NamedTuple):
    """``rows`` gives the rows with their numbers, anew at each call."""

    rows: Callable[[], Iterable[tuple[int, Sequence[Any]]]]
    hidden: bool
    spans: Sequence[Span]
    hidden_lines: Collection[int]


def _cell(value: object) -> object:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else value


def _filled(sheet: Sheet, kind: str) -> Iterator[tuple[int, list[Any]]]:
    with damage_named(kind):
        for line, stored in sheet.rows():
            cells = list(map(_cell, stored))
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield line, cells


def rows_of_table(
    sheets: Mapping[str, Sheet], kind: str, reading: Reading, first_by_default: bool = False
) -> Rows:
    """The rows of the sheet that was asked for, or that holds the table."""
    heads = {name: list(islice(_filled(sheet, kind), HEAD)) for name, sheet in sheets.items()}
    hidden = [name for name, sheet in sheets.items() if sheet.hidden and heads[name]]
    if hidden and reading.sheet is None:
        heads = {name: head for name, head in heads.items() if name not in hidden}
        advice = (
            f"{listing(hidden, 12)}. To read one, name it, as in "
            + option("sheet", hidden[0])
            + "."
        )
        if not any(heads.values()):
            raise DataError("The workbook has data only in hidden sheets: " + advice)
        reading.notes.append("The workbook's hidden sheets were not read: " + advice)
    used = [name for name, head in heads.items() if head]
    if not used:
        raise DataError("The file is empty.")
    parts = {name: names_of_table(head, reading.wanted) for name, head in heads.items()}
    default = used[0] if first_by_default or len(used) == 1 else None
    sheet = sheets[reading.choose(parts, "workbook's sheets", default)]
    rows = list(_filled(sheet, kind))
    # Short rows will be padded to the longest.
    reading.check_size(CELL_BYTES * len(rows) * max((len(cells) for _, cells in rows), default=0))
    if unseen := [line for line, _ in rows if line in sheet.hidden_lines]:
        reading.notes.append(
            f"Rows that are hidden or filtered out were read like the others ({listing(unseen)}). "
            "To leave them out, delete them."
        )
    return spread(rows, sheet.spans, reading)


def number(value: float) -> float:
    """A whole number as an integer, so that it is written without a point among text."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
