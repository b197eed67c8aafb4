"""Excel workbooks: xlsx through openpyxl, and xls through xlrd."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from igsurv.errors import DataError
from igsurv.io.cells import Rows
from igsurv.io.formats import sheets, xlsx_markup
from igsurv.io.formats.merged import Span
from igsurv.io.formats.reading import CELL_BYTES, Reading, damage_named, extra
from igsurv.io.formats.signatures import refusal
from igsurv.io.gaps import UNCALCULATED
from igsurv.io.times import clock_text

_LAST_ROW = 2**20
# Fifty years. A larger number of days that shows only its time of day is a date.
_LONGEST = 18_000
# The author's record as xlwt writes it. xlwt stores empty text for every formula, and for nothing else.
_XLWT = b"\x5c\x00\x70\x00None  "


@lru_cache
def _shows_only_time(number_format: str) -> bool:
    fields = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]', "", number_format.casefold())
    return bool(re.search(r"[hs]|\[m", fields)) and not re.search("[dy]", fields)


def _is_duration(days: float, number_format: str) -> bool:
    return _shows_only_time(number_format) and (days < _LONGEST or "[" in number_format)


def _duration(days: float) -> str:
    return clock_text(round(86400 * days, 3))  # Excel keeps milliseconds


class _Xlsx:
    def __init__(self, data: bytes, reading: Reading) -> None:
        openpyxl = extra("openpyxl", "excel")
        with damage_named("xlsx workbook"):
            self.book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
                self.awaiting = any(xlsx_markup.awaits_calculation(archive.read(x)) for x in parts)
        # Converted here instead: openpyxl makes the same date of 1,416 and 1,440 hours.
        self.book._date_formats = set()
        self.is_date = lru_cache(openpyxl.styles.numbers.is_date_format)
        self.is_elapsed = lru_cache(openpyxl.styles.numbers.is_timedelta_format)
        self.from_excel, self.utils = openpyxl.utils.datetime.from_excel, openpyxl.utils
        self.reading, self.size = reading, 0

    def _value(self, cell: Any) -> object:
        value = cell.value
        if type(value) not in (int, float) or not self.is_date(shown := cell.number_format):
            return value
        if _is_duration(value, shown) and not self.is_elapsed(shown):
            return _duration(value)
        try:
            return self.from_excel(value, self.book.epoch, self.is_elapsed(shown))
        except (OverflowError, ValueError):
            return "#VALUE!"

    def sheet(self, page: Any) -> sheets.Sheet:
        with damage_named("xlsx workbook"), page._get_source() as source:
            markup = xlsx_markup.scan(source.read(), self.utils, self.awaiting)
        rows = partial(self._rows, page, markup.uncalculated)
        return sheets.Sheet(rows, page.sheet_state != "visible", markup.spans, markup.hidden_lines)

    def _rows(
        self, page: Any, uncalculated: dict[int, list[int]]
    ) -> Iterator[tuple[int, list[Any]]]:
        page.reset_dimensions()
        for line, cells in enumerate(page.iter_rows(), 1):
            # One cell far to the right, or far down, stands for all the blanks before it.
            self.size += CELL_BYTES * len(cells)
            self.reading.check_size(self.size)
            if line > _LAST_ROW:
                raise DataError(f"The xlsx workbook is damaged: it has a row after {_LAST_ROW:,}.")
            if cells:
                gaps = uncalculated.get(line, ())
                yield (
                    line,
                    [UNCALCULATED if j in gaps else self._value(x) for j, x in enumerate(cells)],
                )


def read_xlsx(data: bytes, reading: Reading) -> Rows:
    """The rows of the table, with numbers, dates and [h]:mm:ss durations as they are stored."""
    with warnings.catch_warnings():
        # They are about styles and extensions, which would be lost on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        source = _Xlsx(data, reading)
        pages = {page.title: source.sheet(page) for page in source.book.worksheets}
        # The first sheet is the documented default of xlsx, on which programs rely.
        return sheets.rows_of_table(pages, "xlsx workbook", reading, first_by_default=True)


def _xls_value(xlrd: Any, book: Any, cell: Any, by_xlwt: bool) -> object:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return sheets.number(float(cell.value))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and by_xlwt:
        return UNCALCULATED
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    # xlrd has no text for the built-in formats of some countries.
    if cell.value < 1 or _is_duration(cell.value, shown or ""):
        return _duration(cell.value)
    try:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    except OverflowError:
        return "#VALUE!"


def read_xls(data: bytes, reading: Reading) -> Rows:
    """The rows of the table in a workbook of Excel 2003 or earlier."""
    xlrd = extra("xlrd", "excel")
    options = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
    with damage_named("xls workbook"):
        try:
            book = xlrd.open_workbook(
                file_contents=data,
                logfile=io.StringIO(),
                encoding_override=reading.encoding,
                **options,
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error):
                raise refusal("an encrypted workbook") from None
            raise
        size = 0
        for page in map(book.sheet_by_index, range(book.nsheets)):
            size += CELL_BYTES * sum(page.row_len(i) + 1 for i in range(page.nrows))
            reading.check_size(size)

    by_xlwt = _XLWT in data

    def rows(page: Any) -> Iterator[tuple[int, list[Any]]]:
        for line, cells in enumerate(page.get_rows(), 1):
            yield line, [_xls_value(xlrd, book, cell, by_xlwt) for cell in cells]

    def sheet(page: Any) -> sheets.Sheet:
        spans = [Span(range(a + 1, b + 1), range(c, d)) for a, b, c, d in page.merged_cells]
        hidden_lines = {i + 1 for i, row in page.rowinfo_map.items() if row.hidden}
        return sheets.Sheet(partial(rows, page), bool(page.visibility), spans, hidden_lines)

    pages = {page.name: sheet(page) for page in book.sheets()}
    return sheets.rows_of_table(pages, "xls workbook", reading)
