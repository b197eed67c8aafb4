"""Merged cells, which show one value across several rows or columns."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from igsurv.io.cells import Rows, header_position
from igsurv.io.formats.reading import CELL_BYTES, Reading


class Span(NamedTuple):
    """The lines of a merged cell, counted from 1, and its columns, counted from 0."""

    lines: range
    columns: range


def spread(rows: Rows, spans: Sequence[Span], reading: Reading) -> Rows:
    """Give each covered cell of the data the value that is shown over it.

    Titles and headers stay in their first cell. So does a cell that was merged only to be larger,
    over rows or columns that have nothing of their own.
    """
    if not spans or not rows:
        return rows
    grid = {line: dict(enumerate(cells)) for line, cells in rows}
    lines, width = list(grid), max(len(cells) for _, cells in rows)

    def covered(span: Span) -> Iterator[tuple[int, int]]:
        first, last = (bisect_left(lines, line) for line in (span.lines.start, span.lines.stop))
        for line in lines[first:last]:
            for j in range(span.columns.start, min(span.columns.stop, width)):
                if (line, j) != (span.lines.start, span.columns.start):
                    yield line, j

    size = 0
    for span in spans:
        # A covered cell may keep a value that nobody sees.
        for line, j in covered(span):
            grid[line][j] = ""
            size += CELL_BYTES
        reading.check_size(size)
    own = {line: {j for j, cell in row.items() if cell != ""} for line, row in grid.items()}
    shown = _as_rows(grid)
    at = header_position(shown) if shown and not reading.names else None
    header = 0 if at is None else shown[at][0]
    used = set().union(*(columns for line, columns in own.items() if line >= header))
    filled = 0
    for span in spans:
        top, left = span.lines.start, span.columns.start
        value = grid.get(top, {}).get(left, "")
        remark = isinstance(value, str) and own.get(top) == {left} and len(span.columns) > 1
        if top <= header or value == "" or remark:
            continue
        for line, j in covered(span):
            if own[line] and j in used:
                grid[line][j] = value
                filled += 1
    if filled:
        reading.notes.append(f"Merged cells gave their values to the {filled:,} that they cover.")
    return _as_rows(grid)


def _as_rows(grid: dict[int, dict[int, Any]]) -> Rows:
    rows = []
    for line, row in grid.items():
        if width := max((j + 1 for j, cell in row.items() if cell != ""), default=0):
            rows.append((line, [row.get(j, "") for j in range(width)]))
    return rows
