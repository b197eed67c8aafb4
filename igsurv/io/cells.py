"""From a file's bytes to its header and rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from importlib import import_module
from types import ModuleType
from typing import Any

from igsurv.errors import DataError, require_choice
from igsurv.io.values import MISSING

# Each row with its line number.
Rows = list[tuple[int, list[Any]]]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_VALUE = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,'\u2019:/eET+Z-]*")
_HEAD = 200
_SUMMARIES = ("total", "totals", "sum", "mean", "average")


def extra(module: str, name: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise DataError(
            f"Reading this file needs {module}, which comes with igsurv's '{name}' extra."
        ) from None


def _encoding(data: bytes, notes: list[str]) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if even + odd > len(data[:2000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        lenient = data.decode("utf-8", "replace")
        if sum(letter > "\x7f" for letter in lenient) > 4 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"The file is UTF-8 except for a byte on line {line}. Correct that line."
            ) from None
        from charset_normalizer import from_bytes

        # The few accented words say more without the numbers around them.
        words = b" ".join(
            dict.fromkeys(re.findall(rb"[^\s,;\"\d]*[\x80-\xff][^\s,;\"]*", data[:1_000_000]))
        )
        western = sum(byte > 127 for byte in words) < 0.5 * len(words) or len(words) < 6
        name = "cp1252"
        if not western or set(data) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}:  # which cp1252 lacks
            guess = from_bytes(words, cp_isolation=_CODE_PAGES).best()
            name = guess.encoding if guess else name
        notes.append(
            f"The file is not UTF-8, so it was read as {name}; give the encoding if its letters look wrong."
        )
        return name
    return "utf-8"


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The file's text."""
    name = encoding or _encoding(data, notes)
    try:
        text = data.decode(name).lstrip("\ufeff").rstrip("\x1a\x00")
    except (UnicodeError, LookupError):
        raise DataError(f"The file cannot be read as {name}. Give its encoding.") from None
    if "\x00" in text:
        raise DataError("The file is not a text table. Save it as CSV, xlsx or Parquet.")
    return text


def _split(text: str, delimiter: str, most: int | None = None) -> Rows:
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    rows: Rows = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                rows.append((reader.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        raise DataError(
            f"Line {reader.line_num} cannot be read ({error}). Check its quotation marks."
        ) from None
    # A quotation mark that is never closed swallows the rest of the file.
    unclosed = most is None and rows and text.count('"') % 2
    if unclosed and any("\n" in cell and delimiter in cell for cell in rows[-1][1]):
        raise DataError(
            f"A quotation mark after line {rows[-2][0] if len(rows) > 1 else 0} is never closed."
        )
    return rows


def _is_value(cell: object) -> bool:
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def _header_position(rows: Rows) -> int | None:
    """The header is the first full row, if it holds names; shorter rows above it are a title."""
    filled = [sum(cell != "" for cell in cells) for _, cells in rows[:_HEAD]]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    found = None
    for i, (line, cells) in enumerate(rows[:_HEAD]):
        values = sum(_is_value(cell) for cell in cells if cell != "")
        # An index column has no name.
        full = filled[i] >= (usual - 1 if cells[0] == "" and filled[i] > 1 else usual)
        adjoining = found is not None and usual > 1 and line == rows[i - 1][0] + 1
        if found is not None and (values or filled[i] < filled[found] + (1 if adjoining else 0)):
            break
        if full and 2 * values <= filled[i] and not (found is not None and _is_missing(cells)):
            found = i
        elif values and (full or (values == filled[i] > 1)):
            break
    return found


def _is_missing(cells: list[Any]) -> bool:
    return all(str(cell).casefold() in MISSING for cell in cells)


def _one_column(text: str, rows: Rows, delimiter: str) -> bool:
    """Whether rows such as "1 200" or "1,5" are single numbers under a name of two words."""
    joined = [delimiter.join(cells) for _, cells in rows[1:]]
    if delimiter == " ":
        return all(re.fullmatch(r"\d{1,3}( \d{3})*([.,]\d+)?", row) for row in joined)
    spaced = text.count(", ") == 1 and any(row[-2:] not in (",0", ",1") for row in joined)
    return delimiter == "," and spaced and all(re.fullmatch(r"\d+(,\d+)?", row) for row in joined)


def split(text: str, delimiter: str | None) -> tuple[Rows, str]:
    """The rows, under the delimiter that gives the header and the rows the same width."""
    if hint := re.match(r'"?sep=(.)"?\s*?[\r\n]', text, re.IGNORECASE):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    if delimiter is None:
        delimiter = "\x1f"  # one column
        for candidate in "\t;|, ":
            head = _split(text, candidate, _HEAD)
            at = _header_position(head) if head else None
            if at is None or _one_column(text, head[at:], candidate):
                continue
            width, *others = (len(cells) for _, cells in head[at:])
            if width > 1 and 2 * sum(w > 1 and abs(w - width) <= 1 for w in others) >= len(others):
                delimiter = candidate
                break
    if len(delimiter) != 1:
        raise DataError(f"A delimiter is one character, not {delimiter!r}.")
    return _split(text, delimiter), delimiter


def from_workbook(data: bytes, sheet: str | None, notes: list[str]) -> Rows:
    """The rows of an xlsx sheet, with numbers and dates as they are stored."""
    openpyxl = extra("openpyxl", "excel")
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise DataError(f"The file is not a readable xlsx workbook ({error}).") from None
    if sheet is not None:
        require_choice("sheet", sheet, book.sheetnames)
    for page in book.worksheets if sheet is None else [book[sheet]]:
        page.reset_dimensions()
        rows = []
        for line, stored in enumerate(page.iter_rows(values_only=True), 1):
            cells = ["" if x is None else x.strip() if isinstance(x, str) else x for x in stored]
            if any(cell != "" for cell in cells):
                rows.append((line, cells))
        if rows:
            if sheet is None and len(book.worksheets) > 1:
                notes.append(f"Of the workbook's sheets, {page.title!r} was read.")
            return rows
    return []


def arrange(rows: Rows, notes: list[str]) -> tuple[list[int], dict[str, list[Any]]]:
    """The line numbers of the data, and its columns by name."""
    if not rows:
        raise DataError("The file is empty.")
    at = _header_position(rows)
    if at is None:
        raise DataError("The file has no header. Add a first row that names the columns.")
    if at:
        notes.append(
            f"The header is on line {rows[at][0]}; the text above it was taken as a title."
        )
    (_, header), body = rows[at], rows[at + 1 :]
    if not body:
        raise DataError("The file has a header but no rows.")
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
    return [line for line, _ in body], columns
