"""A workbook is read as its user sees it, or refused by cell."""

import io

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import opendocument, style, table

from igsurv import DataError, DataWarning
from tests.io import files
from tests.io.files import edited, notes, read


def _xlsx(sheets, merges, hidden, hidden_row):
    book = openpyxl.load_workbook(io.BytesIO(files.xlsx(**sheets)))
    page = book.worksheets[-1]
    for top, bottom, left, right in merges:
        page.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    if hidden_row:
        page.row_dimensions[hidden_row + 1].hidden = True
    if hidden:
        book.active, book[hidden].sheet_state = 1, "veryHidden"
    book.save(out := io.BytesIO())
    return out.getvalue()


def _xls(sheets, merges, hidden, hidden_row):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        page = book.add_sheet(name, cell_overwrite_ok=True)
        page.visibility = int(name == hidden)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                page.write(i, j, xlwt.Formula(value[1:]) if str(value)[:1] == "=" else value)
    page.merged_ranges.extend(merges)
    if hidden_row:
        page.row(hidden_row).hidden = True
    book.save(out := io.BytesIO())
    return out.getvalue()


def _ods(sheets, merges, hidden, hidden_row):
    book = opendocument.OpenDocumentSpreadsheet()
    book.automaticstyles.addElement(unseen := style.Style(name="unseen", family="table"))
    unseen.addElement(style.TableProperties(display="false"))
    for name, rows in sheets.items():
        page = table.Table(name=name, **({"stylename": unseen} if name == hidden else {}))
        book.spreadsheet.addElement(page)
        for i, values in enumerate(rows):
            shown = "collapse" if i == hidden_row else "visible"
            page.addElement(row := table.TableRow(visibility=shown))
            for j, value in enumerate(values):
                formula = str(value)[:1] == "="
                cell = table.TableCell(formula=value) if formula else files._ods_cell(value)
                for top, bottom, left, right in merges:
                    if (i, j) == (top, left):
                        cell.setAttribute("numberrowsspanned", bottom - top + 1)
                        cell.setAttribute("numbercolumnsspanned", right - left + 1)
                    elif top <= i <= bottom and left <= j <= right:
                        cell = table.CoveredTableCell(valuetype="float", value=-1)
                row.addElement(cell)
    book.write(out := io.BytesIO())
    return out.getvalue()


@pytest.fixture(params=[_xlsx, _xls, _ods])
def book(request):
    """Merges are the first and last row and the first and last column, counted from 0."""

    def made(merges=(), hidden=None, hidden_row=None, **sheets):
        return request.param(sheets, merges, hidden, hidden_row)

    return made


def test_merged_cells_cover_rows_and_columns(book):
    rows = [
        ["Oven test", "", ""],
        ["celsius", "lower", "upper"],
        [150, 900, 950],
        [-1, 1200, ""],
        [190, 200, ""],
        ["", 320, 400],
    ]
    frame = read(book([(0, 0, 0, 2), (2, 3, 0, 0), (4, 5, 0, 0), (4, 4, 1, 2)], data=rows))
    assert list(frame.celsius) == [150, 150, 190, 190]
    np.testing.assert_array_equal(frame.upper, [950, np.nan, 200, 400])


def test_cells_merged_only_to_be_larger_add_nothing(book):
    rows = [["hours", "", "lot"], [10, "", "a"], ["", "", ""], [20, "", "b"]]
    merges = [(0, 0, 0, 1), (1, 2, 0, 1), (1, 2, 2, 2), (3, 3, 0, 1)]
    assert read(book(merges, data=rows)).to_dict("list") == {"hours": [10, 20], "lot": ["a", "b"]}


def test_hidden_sheets_are_read_only_by_name(book):
    data = book(hidden="old", old=[["T"], [1], [2]], new=[["T"], [10], [20]])
    assert list((frame := read(data))["T"]) == [10, 20] and "sheet='old'" in notes(frame)
    assert list(read(data, sheet="old")["T"]) == [1, 2]
    with pytest.raises(DataError, match="only in hidden sheets"):
        read(book(hidden="old", old=[["T"], [1]], new=[]))


def test_hidden_rows_are_read_with_a_note(book):
    frame = read(book(hidden_row=2, data=[["T"], [1], [2], [3]]))
    assert list(frame["T"]) == [1, 2, 3] and "like the others (3)" in notes(frame)


def test_a_formula_without_a_value_is_no_open_bound(book):
    with pytest.raises(DataError, match="no stored value in cell B3"):
        read(book(data=[["lower", "upper"], [1, 2], [2, "=A3+5"], [3, 4]]))


def test_stored_results_of_formulas():
    def stored(cell):
        data = files.xlsx(data=[["lower", "upper"], [1, 2], [2, "=A3+5"]])
        return edited(data, "xl/worksheets/sheet1.xml", b'<c r="B3"><f>A3+5</f>', cell)

    assert list(read(stored(b'<c r="B3"><f>A3+5</f><v>7</v>')).upper) == [2, 7]
    assert np.isnan(read(stored(b'<c r="B3" t="str"><f>""</f>')).upper[1])
    zero = stored(b'<c r="B3"><f>A3+5</f><v>0</v>')  # as XlsxWriter leaves it
    with pytest.raises(DataError, match="no stored value in cell B3"):
        read(zero)
    assert read(edited(zero, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")).upper[1] == 0


def test_errors_are_no_categories(book):
    rows = [["n", "volts"], [1, 100], [2, "#DIV/0!"], [3, 300]]
    for data in (book(data=rows), "n,volts\n1,100\n2,#DIV/0!\n3,300\n"):
        with pytest.warns(DataWarning, match="cell B3"):
            np.testing.assert_array_equal(read(data).volts, [100, np.nan, 300])
        with pytest.raises(DataError, match=r"cell B3.*missing_labels='#DIV/0!'"):
            read(data, duration="volts")
        assert read(data, duration="volts", missing_labels="#DIV/0!").volts.sum() == 400
