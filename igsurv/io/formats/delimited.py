"""Split text into rows of cells, by a delimiter that is given or detected."""

import csv
import io
import re
from collections import Counter

from igsurv.errors import DataError
from igsurv.io.cells import HEAD, Rows, header_position, is_value, words_above_values
from igsurv.io.units import is_unit

_ONE_COLUMN = "\x1f"  # a delimiter that no file has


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


def _one_column(text: str, rows: Rows, delimiter: str) -> bool:
    """Whether rows such as "1 200" or "1,5" are single numbers under a name of two words."""
    joined = [delimiter.join(cells) for _, cells in rows[1:]]
    if delimiter == " ":
        return all(re.fullmatch(r"\d{1,3}( \d{3})*([.,]\d+)?", row) for row in joined)
    spaced = text.count(", ") == 1 and any(row[-2:] not in (",0", ",1") for row in joined)
    return delimiter == "," and spaced and all(re.fullmatch(r"\d+(,\d+)?", row) for row in joined)


def _usual_width(rows: Rows) -> int:
    head = rows[:HEAD]
    return Counter(len(cells) for _, cells in head[len(head) // 2 :]).most_common(1)[0][0]


def _has_row_names(text: str, rows: Rows, delimiter: str) -> bool:
    """Whether the header has no field above a first column of row names, as R's write.table has it."""
    (_, header), *body = rows
    if not body or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    labels = [cells[0] for _, cells in body]
    if len(set(labels)) < len(labels) or not any(cells[-1] for _, cells in body):
        return False
    if re.match(r'\s*"[^\r\n]*[\r\n]+"', text):
        return True
    # Without quotation marks, the extra field may be a decimal comma's or a thousands separator's.
    numbered = all(map(str.isdigit, labels))
    if numbered and (delimiter == "," or len(header) == 1):
        return False
    named = not any(map(is_value, header)) and any(map(is_value, body[0][1]))
    return named and (numbered or not any(map(is_value, labels)))


def _with_whole_titles(rows: Rows, delimiter: str) -> Rows:
    """Join the words of a title that has the delimiter in it, so that it is no header."""
    width = _usual_width(rows)
    for i, (line, cells) in enumerate(rows[:HEAD]):
        if len(cells) != width or any(is_value(cell) for cell in cells):
            continue
        # Right under a longer row, a short one may be its units or its first row of data.
        apart = i > 0 and (line > rows[i - 1][0] + 1 or delimiter == " ")
        above = [cells for _, cells in rows[:i]]
        data_above = any(len(row) > 1 and 2 * sum(map(is_value, row)) >= len(row) for row in above)
        if apart and not data_above and all(len(row) != width for row in above):
            below = rows[i:]
            if len(below) > 1 and words_above_values(below) and not _is_under(rows[i - 1], below):
                return [(n, [delimiter.join(row)]) for n, row in rows[:i]] + below
        break
    return rows


def _is_under(header: tuple[int, list[str]], rows: Rows) -> bool:
    """Whether rows start with the units of this header, or some of them fill its width."""
    adjoining = rows[0][0] == header[0] + 1
    fills = len(header[1]) > 1 and any(len(cells) == len(header[1]) for _, cells in rows[:-1])
    return fills or (adjoining and all(map(is_unit, rows[0][1])))


def _table(text: str, delimiter: str, most: int | None) -> Rows:
    rows = _split(text, delimiter, most)
    if delimiter == " ":
        # Aligned columns may be padded on the right.
        rows = [(line, cells if cells[-1] else cells[:-1]) for line, cells in rows]
    if not rows:
        return rows
    if _has_row_names(text, rows, delimiter):
        return [(rows[0][0], ["", *rows[0][1]]), *rows[1:]]
    return _with_whole_titles(rows, delimiter)


def _delimiter(text: str, width: int | None) -> str:
    """The one that gives the header and the rows the same width, which may be known."""
    heads = {candidate: _table(text, candidate, HEAD) for candidate in "\t;|, "}
    if width == 1 or not heads[","]:
        return _ONE_COLUMN
    for candidate, head in heads.items():
        if _usual_width(head) == width:
            return candidate
    for candidate, head in heads.items():
        at = header_position(head)
        if at is None or _one_column(text, head[at:], candidate):
            continue
        first, *others = (len(cells) for _, cells in head[at:])
        if first > 1 and 2 * sum(w > 1 and abs(w - first) <= 1 for w in others) >= len(others):
            return candidate
    # Without a header, the rows agree among themselves.
    for candidate, head in heads.items():
        if len({len(cells) for _, cells in head}) == 1 and sum(map(is_value, head[0][1])) > 1:
            return candidate
    return _ONE_COLUMN


def split(
    text: str, delimiter: str | None, most: int | None = None, width: int | None = None
) -> tuple[Rows, str]:
    """The rows and their delimiter. ``width`` is the number of columns, if the caller named them."""
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if hint := re.match(r'"?sep=(.)"?\s*?[\r\n]', text, re.IGNORECASE):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    if delimiter is None:
        delimiter = _delimiter(text, width)
    if len(delimiter) != 1:
        raise DataError(f"A delimiter is one character, not {delimiter!r}.")
    return _table(text, delimiter, most), delimiter
