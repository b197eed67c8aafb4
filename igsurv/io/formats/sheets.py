"""From a workbook's sheets to the rows of one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from igsurv.errors import DataError
from igsurv.io.cells import HEAD, Rows, names_of_table
from igsurv.io.formats.reading import CELL_BYTES, Reading, damage_named

# Gives a sheet's rows with their numbers, anew at each call.
Sheet = Callable[[], Iterable[tuple[int, Sequence[Any]]]]


def _cell(value: object) -> object:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else value


def _filled(sheet: Sheet, kind: str) -> Iterator[tuple[int, list[Any]]]:
    with damage_named(kind):
        for line, stored in sheet():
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
    used = [name for name, head in heads.items() if head]
    if not used:
        raise DataError("The file is empty.")
    parts = {name: names_of_table(head, reading.wanted) for name, head in heads.items()}
    default = used[0] if first_by_default or len(used) == 1 else None
    rows = list(_filled(sheets[reading.choose(parts, "workbook's sheets", default)], kind))
    # Short rows will be padded to the longest.
    reading.check_size(CELL_BYTES * len(rows) * max((len(cells) for _, cells in rows), default=0))
    return rows


def number(value: float) -> float:
    """A whole number as an integer, so that it is written without a point among text."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
