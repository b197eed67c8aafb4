"""OpenDocument spreadsheets.

They are parsed here, since pandas' reader expands repeated cells before any limit can apply.
"""

import io
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from igsurv.io.cells import Rows
from igsurv.io.formats import sheets
from igsurv.io.formats.merged import Span
from igsurv.io.formats.reading import CELL_BYTES, Reading, damage_named
from igsurv.io.formats.signatures import refusal
from igsurv.io.gaps import UNCALCULATED
from igsurv.io.times import clock_text

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_PERIOD = re.compile(r"(-)?P(?:0Y)?(?:0M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_NOT_DISPLAYED = f"*[@{_TABLE}display='false']"
_SPACES = (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break")
# A row's first line, how often it repeats, and each of its values with how often that repeats.
_Runs = list[tuple[int, int, list[tuple[Any, int]]]]


def _text(element: Element) -> str:
    parts = [" " if element.tag in _SPACES else "", element.text or ""]
    return "".join(parts + [_text(child) + (child.tail or "") for child in element])


def _value(cell: Element) -> object:
    if cell.tag == f"{_TABLE}covered-table-cell":
        return ""
    if f"{_TABLE}formula" in cell.attrib and cell.find(f"{_TEXT}p") is None:
        stored = (name.startswith(_OFFICE) and name.endswith("value") for name in cell.attrib)
        if not any(stored):
            return UNCALCULATED
    kind = None if cell.get(_CALC_TYPE) == "error" else cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return sheets.number(float(cell.attrib[f"{_OFFICE}value"]))
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].casefold() in ("true", "1")
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time":
        return clock_text(_seconds(cell.attrib[f"{_OFFICE}time-value"]))
    # A comment's paragraphs lie deeper.
    shown = "\n".join(map(_text, cell.findall(f"{_TEXT}p")))
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _seconds(period: str) -> float:
    match = _PERIOD.fullmatch(period)
    if match is None:
        raise ValueError(f"{period!r} is not a duration")
    days, hours, minutes, seconds = (float(field or 0) for field in match.groups()[1:])
    total = 86400 * days + 3600 * hours + 60 * minutes + seconds
    return -total if match[1] else total


def _repeats(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}-repeated", 1)), 1)


def _spans(row: Element, lines: range) -> Iterator[Span]:
    """The merged cells that start in a row, which stands for all these lines."""
    first = 0
    for cell in row:
        down, across = (
            int(cell.get(f"{_TABLE}number-{x}-spanned", 1)) for x in ("rows", "columns")
        )
        if down * across > 1:
            yield from (Span(range(i, i + down), range(first, first + across)) for i in lines)
        first += _repeats(cell, "columns")


def _parse(content: bytes, reading: Reading) -> dict[str, sheets.Sheet]:
    tables: dict[str, sheets.Sheet] = {}
    runs: _Runs = []
    spans: list[Span] = []
    hidden_lines: set[int] = set()
    hidden_styles = set()
    line, size = 1, 0
    for _, element in iterparse(io.BytesIO(content)):
        if element.tag == f"{_TABLE}table-row":
            cells = [(_value(cell), _repeats(cell, "columns")) for cell in element]
            # Blanks commonly repeat to the sheet's last column and last row.
            while cells and cells[-1][0] == "":
                cells.pop()
            count = _repeats(element, "rows")
            size += count * sum(n * max(CELL_BYTES, len(str(value))) for value, n in cells)
            reading.check_size(size)
            if cells:
                runs.append((line, count, cells))
                spans += _spans(element, range(line, line + count))
                if element.get(f"{_TABLE}visibility", "visible") != "visible":
                    hidden_lines.update(range(line, line + count))
            line += count
            element.clear()
        elif element.tag == f"{_TABLE}table":
            name = element.get(f"{_TABLE}name", str(len(tables) + 1))
            hidden = element.get(f"{_TABLE}style-name", "") in hidden_styles
            tables[name] = sheets.Sheet(partial(_rows, runs), hidden, spans, hidden_lines)
            runs, spans, hidden_lines, line = [], [], set(), 1
        elif element.tag == f"{_STYLE}style" and element.find(_NOT_DISPLAYED) is not None:
            hidden_styles.add(element.get(f"{_STYLE}name"))
    return tables


def _rows(runs: _Runs) -> Iterator[tuple[int, list[Any]]]:
    for first, count, cells in runs:
        row = [value for value, n in cells for _ in range(n)]
        for line in range(first, first + count):
            yield line, row


def content_of(members: Mapping[str, bytes]) -> bytes:
    """The XML of the sheets in a package."""
    if b"encryption-data" in members["META-INF/manifest.xml"]:
        raise refusal("an encrypted workbook")
    if b"spreadsheet" not in members.get("mimetype", b"spreadsheet"):
        raise refusal("an OpenDocument text or presentation", "Save the table as CSV.")
    return members.get("content.xml", b"")


def read(content: bytes, reading: Reading) -> Rows:
    """The rows of the table."""
    with damage_named("ods workbook"):
        pages = _parse(content, reading)
    return sheets.rows_of_table(pages, "ods workbook", reading)
