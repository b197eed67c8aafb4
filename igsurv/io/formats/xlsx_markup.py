"""What openpyxl's streaming reader leaves out of a sheet: merged cells, hidden rows and formulas."""

import io
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from igsurv.io.formats.merged import Span

# Most sheets have none of these, and need no second parse.
_OF_INTEREST = re.compile(rb"mergeCell|hidden=|[<:]f[ />]")


class Markup(NamedTuple):
    """``uncalculated`` has, for each line, the columns whose formulas have no stored value."""

    spans: list[Span]
    hidden_lines: set[int]
    uncalculated: dict[int, list[int]]


def awaits_calculation(workbook: bytes) -> bool:
    """Whether the program that wrote a workbook left its formulas to the one that opens it."""
    return bool(re.search(rb"fullCalcOnLoad=.(1|true)", workbook))


def scan(sheet: bytes, utils: Any, awaiting: bool) -> Markup:
    """The markup in a sheet's XML. ``utils`` is openpyxl's, which reads addresses."""
    found = Markup([], set(), {})
    if not _OF_INTEREST.search(sheet):
        return found
    results: dict[tuple[int, int], str | None] = {}
    line = 0
    for _, element in iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("}mergeCell"):
            left, top, right, bottom = utils.range_boundaries(element.get("ref"))
            found.spans.append(Span(range(top, bottom + 1), range(left - 1, right)))
        elif element.tag.endswith("}row"):
            line, column = int(float(element.get("r", line + 1))), 0
            if element.get("hidden") in ("1", "true"):
                found.hidden_lines.add(line)
            for cell in element:
                address = cell.get("r")
                column = utils.coordinate_to_tuple(address)[1] if address else column + 1
                if cell.find("{*}f") is not None and cell.get("t") != "inlineStr":
                    # A formula may give empty text, but not an empty number.
                    stored = cell.findtext("{*}v")
                    results[line, column - 1] = stored if cell.get("t") == "str" else stored or None
            element.clear()
    # XlsxWriter stores 0 for every formula.
    placeholders = awaiting and set(results.values()) <= {"0", None}
    for (line, column), stored in results.items():
        if stored is None or placeholders:
            found.uncalculated.setdefault(line, []).append(column)
    return found
