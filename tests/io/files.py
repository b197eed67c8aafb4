"""Files of each format, built in memory."""

import io
import tempfile
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import xlwt
from odf import opendocument, table, text

from igsurv import datasets, read_table

MOTORS = datasets.load_motorettes()
CSV = MOTORS.to_csv(index=False).encode()
ROWS = [list(MOTORS), *MOTORS.to_numpy().tolist()]


def read(data, **options):
    return read_table(io.BytesIO(data if isinstance(data, bytes) else data.encode()), **options)


def notes(frame):
    return " ".join(frame.attrs["notes"])


def is_clean(frame):
    pd.testing.assert_frame_equal(frame[list(MOTORS)], MOTORS)
    return True


def _saved(save):
    save(out := io.BytesIO())
    return out.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    def save(out):
        with zipfile.ZipFile(out, "w", method) as archive:
            for name, data in members.items():
                archive.writestr(name, data)

    return _saved(save)


def edited(data, member, old, new):
    """A zip with one piece of text replaced."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    return zipped(members | {member: members[member].replace(old, new, 1)})


def xlsx(clock="[h]:mm:ss", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for i, row in enumerate(rows, 1):
            for j, value in enumerate(row, 1):
                if isinstance(value, timedelta):
                    page.cell(i, j, value / timedelta(1)).number_format = clock
                else:
                    page.cell(i, j, value)
    return _saved(book.save)


def xls(clock="[h]:mm:ss", **sheets):
    book = xlwt.Workbook()
    times, dates = (xlwt.easyxf(num_format_str=shown) for shown in (clock, "yyyy-mm-dd"))
    for name, rows in sheets.items():
        page = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if isinstance(value, timedelta):
                    page.write(i, j, value / timedelta(1), times)
                elif isinstance(value, date):
                    page.write(i, j, value, dates)
                else:
                    page.write(i, j, value)
    return _saved(book.save)


def _ods_cell(value):
    if isinstance(value, timedelta):
        hours, seconds = divmod(value.total_seconds(), 3600)
        period = f"PT{hours:.0f}H{seconds // 60:02.0f}M{seconds % 60:02.0f}S"
        return table.TableCell(valuetype="time", timevalue=period)
    if isinstance(value, datetime):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    if isinstance(value, bool):
        return table.TableCell(valuetype="boolean", booleanvalue=value)
    if not isinstance(value, str):
        return table.TableCell(valuetype="float", value=value)
    cell = table.TableCell(valuetype="string")
    cell.addElement(text.P(text=value))
    return cell


def ods(clock=None, **sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(page := table.Table(name=name))
        for values in rows:
            page.addElement(row := table.TableRow())
            for value in values:
                row.addElement(_ods_cell(value))
            row.addElement(table.TableCell(numbercolumnsrepeated=16000))
        # As LibreOffice pads a sheet.
        page.addElement(row := table.TableRow(numberrowsrepeated=1_000_000))
        row.addElement(table.TableCell(numbercolumnsrepeated=16384))
    return _saved(book.write)


def statistical(kind, frame, **options):
    """Written by pyreadstat's ``write_<kind>``."""
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{kind}")(frame, path := f"{folder}/file", **options)
        return Path(path).read_bytes()
