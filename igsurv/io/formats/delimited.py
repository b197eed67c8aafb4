"""Split text into rows of cells, by a delimiter that is given or detected."""

import csv
import io
import re
from collections import Counter

from igsurv.errors import DataError
from igsurv.io.cells import HEAD, Rows, header_position, is_value, words_above_values
from igsurv.io.units import is_unit

_ONE_COLUMN = "\x1f"  # a delimiter that no file has
# R's write.table puts a backslash before a quotation mark in text, where others double the mark.
_ESCAPED_QUOTE = re.compile(r'\\"([^\t\r\n"]|"\s)')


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
    counted = labels == [str(i) for i in range(1, len(labels) + 1)]
    if _splits_a_number(body, delimiter) and not (counted and delimiter == " " and len(header) > 1):
        return False
    named = not any(map(is_value, header)) and any(map(is_value, body[0][1]))
    return named and (all(map(str.isdigit, labels)) or not any(map(is_value, labels)))


def _splits_a_number(body: Rows, delimiter: str) -> bool:
    """Whether two columns could be the halves of numbers such as "1,5" or "1 200"."""
    halves = {",": r"-?\d+,\d+", " ": r"-?\d{1,3} \d{3}([.,]\d+)?"}.get(delimiter)
    return halves is not None and any(
        all(re.fullmatch(halves, delimiter.join(cells[j : j + 2])) for _, cells in body)
        for j in range(len(body[0][1]) - 1)
    )


def _with_whole_titles(rows: Rows, delimiter: str) -> Rows:
    """Join the words of a title that has the delimiter in it, so that it is no header."""
    width = _usual_width(rows)
    at = next(i for i, (_, cells) in enumerate(rows) if len(cells) == width)
    titles, table = rows[:at], rows[at:]
    if not titles or len(table) < 2 or not words_above_values(table):
        return rows
    if any(len(cells) > 1 and 2 * sum(map(is_value, cells)) >= len(cells) for _, cells in titles):
        return rows
    # The supposed title may be a header whose last columns are mostly blank, above its units or
    # above a first row of data that has only words.
    (line, last), (first_line, first) = titles[-1], table[0]
    filled = len(last) > 1 and any(len(cells) == len(last) for _, cells in table[:-1])
    if delimiter == " ":
        distinct = first_line > line + 1 or not all(map(is_unit, first))
    else:
        distinct = first_line > line + 1 and len(words_above_values(table)) == width
    if filled or not distinct:
        return rows
    return [(line, [delimiter.join(cells)]) for line, cells in titles] + table


def _table(text: str, delimiter: str, most: int | None) -> Rows:
    if delimiter in " \t" and text.startswith('"') and _ESCAPED_QUOTE.search(text):
        text = text.replace('\\"', '""')
    rows = _split(text.replace("\t", " ") if delimiter == " " else text, delimiter, most)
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
    if fitting := [candidate for candidate, head in heads.items() if _usual_width(head) == width]:
        return max(fitting, key=lambda x: sum(len(cells) == width for _, cells in heads[x]))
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
