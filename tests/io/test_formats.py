"""Files are known by their content, and unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import struct
import sys
import tarfile
import tracemalloc
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from igsurv import DataError, read_table
from tests.io.files import (
    CSV,
    MOTORS,
    ROWS,
    edited,
    is_clean,
    notes,
    ods,
    read,
    statistical,
    xls,
    xlsx,
    zipped,
)

COVER = [["Insulation test"], ["The results are on the next sheet."], ["Run in 1972"]]
FORM = [["Study:", "Motors"], ["Units:", 40], ["Year:", 1972]]


def tarred(name, data):
    entry, out = tarfile.TarInfo(name), io.BytesIO()
    entry.size = len(data)
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return out.getvalue()


FILES = {
    "xlsx": xlsx(data=ROWS),
    "xls": xls(data=ROWS),
    "ods": ods(data=ROWS),
    "xpt5": statistical("xport", MOTORS, file_format_version=5),
    "xpt8": statistical("xport", MOTORS),
    "dta8": statistical("dta", MOTORS, version=8),
    "dta15": statistical("dta", MOTORS),
    "sav": statistical("sav", MOTORS),
    "zsav": statistical("sav", MOTORS, compress=True),
    "por": statistical("por", MOTORS),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "tgz": tarred("a/motors.csv", CSV),
    "zip": zipped({"motors.csv": CSV}),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_is_known_under_a_wrong_name_and_in_a_zip(kind, tmp_path):
    (tmp_path / "a.csv").write_bytes(FILES[kind])
    assert is_clean(read_table(tmp_path / "a.csv").rename(columns=str.lower))
    assert is_clean(read(zipped({"a": FILES[kind]})).rename(columns=str.lower))


@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_short_is_not_read_as_fewer_rows(kind):
    with pytest.raises(DataError, match="damaged"):
        read(FILES[kind][: int(0.9 * len(FILES[kind]))])


def image(kind):
    Image.new("RGB", (2, 2)).save(out := io.BytesIO(), kind)
    return out.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table a (b)")
    data = connection.serialize()
    connection.close()
    return data


def compound(stream):
    return FILES["xls"].replace(
        "Workbook".encode("utf-16-le"), stream.encode("utf-16-le") + b"\0\0"
    )


def encrypted_zip():
    data = bytearray(FILES["zip"])
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


REFUSED = {
    "PDF": image("PDF"),
    "PNG": image("PNG"),
    "JPEG": image("JPEG"),
    "GIF": image("GIF"),
    "TIFF": image("TIFF"),
    "BMP": image("BMP"),
    "SQLite": database(),
    "pickle": pickle.dumps([1]),
    "JSON": MOTORS.to_json().encode(),
    "HTML": MOTORS.to_html().encode(),
    "Word": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "Word document": compound("WordDocument"),
    "xlsb": zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}),
    "encrypted workbook or": compound("EncryptedPackage"),
    "encrypted workbook,": edited(FILES["ods"], "META-INF/manifest.xml", b"/>", b"encryption-data"),
    "encrypted zip": encrypted_zip(),
    "OpenDocument text": edited(FILES["ods"], "mimetype", b"spreadsheet", b"text"),
    "zip compressed by bzip2": zipped({"a": CSV}, zipfile.ZIP_BZIP2),
    "R data": gzip.compress(b"X\n\0\0\0\3\0\4\2\2"),
    "R data file": lzma.compress(b"RDX3\nX\n"),
    "CPORT": b"**COMPRESSED** " * 5,
    "7z": b"7z\xbc\xaf\x27\x1c\0\4",
    "binary": bytes(range(256)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_format_that_is_refused_is_named(name):
    with pytest.raises(DataError, match=name):
        read(REFUSED[name])


@pytest.mark.parametrize(
    "name", ["PAR1", "BMI", "MZ", "BZh", "X", "<5 years", "[h]", "RIFF", "FEA1"]
)
def test_text_that_starts_like_a_format_is_text(name):
    assert list(read(f"{name},t\n1,2\n")) == [name, "t"]


@pytest.mark.parametrize(
    ("kind", "module", "extra"), [("sav", "pyreadstat", "stats"), ("xls", "xlrd", "excel")]
)
def test_a_missing_library_names_its_extra(kind, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=f"{module}.*'{extra}' extra"):
        read(FILES[kind])


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_the_only_sheet_with_a_table_is_used(book):
    frame = read(book(cover=COVER, form=FORM, data=ROWS, empty=[]))
    assert is_clean(frame)
    assert "only 'data' holds a table" in notes(frame)


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_the_columns_named_tell_the_sheet(book):
    data = book(ovens=[["oven", "celsius"], [1, 150]], data=ROWS)
    assert is_clean(read(data, duration="hours"))
    assert list(read(data, sheet="ovens")) == ["oven", "celsius"]
    with pytest.raises(ValueError, match="Did you mean 'data'"):
        read(data, sheet="Data")


def test_several_tables_are_listed():
    for book in (xls, ods):
        with pytest.raises(DataError, match="several hold a table: 'a', 'b'"):
            read(book(a=ROWS, b=ROWS[:4]))
    with pytest.raises(DataError, match="several hold a table: 'a', 'b'"):
        read(xlsx(cover=COVER, a=ROWS, b=ROWS[:4]))
    # An xlsx keeps its documented default.
    frame = read(xlsx(a=ROWS, b=ROWS[:4]))
    assert is_clean(frame)
    assert "the first, 'a', was read, and not 'b'" in notes(frame)
    assert list(read(xlsx(new=[["arm"], ["A"], ["B"]], data=ROWS)).arm) == ["A", "B"]
    sites = [["site", "city"], *([site, "New York City"] for site in "abcd")]
    assert list(read(xlsx(sites=sites, data=ROWS))) == ["site", "city"]


def test_a_faulty_table_does_not_give_way_to_another():
    with pytest.raises(DataError, match="no header"):
        read(xlsx(a=ROWS[1:], b=ROWS))


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_cells_keep_their_types(book):
    rows = [
        ["in", "out", "failed", "lot"],
        [datetime(2024, 2, 1), datetime(2024, 3, 13), True, "07"],
    ]
    frame = read(book(a=rows), start="in", end="out", event="failed")
    assert frame.to_dict("list") == {"failed": [1], "lot": ["07"], "duration": [41]}


def test_repeated_cells_and_rows_of_an_ods():
    data = ods(a=[["a", "b"], [5]])
    data = edited(data, "content.xml", b'value="5"', b'value="5" table:number-columns-repeated="2"')
    row = b"</table:table-row><table:table-row"
    data = edited(data, "content.xml", row, row + b' table:number-rows-repeated="3"')
    assert read(data).to_dict("list") == {"a": [5, 5, 5], "b": [5, 5, 5]}


def test_a_zip_may_hold_other_things_than_its_table():
    others = {"README": "Motor insulation.\nSee the paper.", "a.pdf": image("PDF")}
    frame = read(zipped(others | {"__MACOSX/._m.csv": "a\n1\n", "m.csv": CSV}))
    assert is_clean(frame)
    assert "'m.csv' was read" in notes(frame)
    with pytest.raises(DataError, match=r"no table.*'README', 'a.pdf'"):
        read(zipped(others))


def test_a_zip_of_several_tables():
    data = zipped({"a.csv": "x\n1\n", "b.sav": FILES["sav"]})
    with pytest.raises(DataError, match=r"several tables: 'a.csv', 'b.sav'"):
        read(data)
    assert is_clean(read(data, sheet="b.sav"))
    assert is_clean(read(zipped({"a.xls": xls(a=ROWS[:3], b=ROWS)}), sheet="b"))


def understated(data):
    """A zip whose directory says that every member has 10 bytes."""
    data, at = bytearray(data), -1
    while (at := data.find(b"PK\x01\x02", at + 1)) >= 0:
        struct.pack_into("<I", data, at + 24, 10)
    return bytes(data)


LONG = b"t\n" + b"1\n" * 10**7
SHEET = "xl/worksheets/sheet1.xml"
REPEATED = b'value="5" table:number-columns-repeated="999999999"'
BOMBS = {
    "gzip": lambda: gzip.compress(LONG, 1),
    "gzip that understates": lambda: gzip.compress(LONG, 1)[:-4] + bytes(4),
    "bzip2": lambda: bz2.compress(bytes(10**6)) * 20,
    "xz": lambda: lzma.compress(LONG, preset=0),
    "zip": lambda: zipped({"a": LONG}),
    "zip that understates": lambda: understated(zipped({"a": LONG})),
    "zip of many": lambda: understated(zipped({str(i): LONG[:500_000] for i in range(40)})),
    "xlsx that understates": lambda: understated(
        edited(FILES["xlsx"], SHEET, b"<sheetData>", b"<sheetData>" + b" " * len(LONG))
    ),
    "xlsx with far cells": lambda: edited(
        FILES["xlsx"],
        SHEET,
        b"</sheetData>",
        b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (i, i) for i in range(50, 999))
        + b"</sheetData>",
    ),
    "xlsx with one long row": lambda: xlsx(a=[["t", *[None] * 5000, "far"], *ROWS[1:]]),
    "ods columns": lambda: edited(ods(a=[["t"], [5]]), "content.xml", b'value="5"', REPEATED),
    "ods rows": lambda: edited(
        FILES["ods"],
        "content.xml",
        b"<table:table-row",
        b'<table:table-row table:number-rows-repeated="999999999"',
    ),
    "zsav": lambda: statistical(
        "sav", pd.DataFrame(np.ones((13_000, 10)), columns=list("abcdefghij")), compress=True
    ),
}


@pytest.mark.parametrize("name", BOMBS)
def test_unpacking_stops_at_the_limit(name):
    data = BOMBS[name]()
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=r"limit of 1 MB.*max_unpacked_mb="):
            read(data, max_unpacked_mb=1)
        assert tracemalloc.get_traced_memory()[1] < len(LONG) / 2
    finally:
        tracemalloc.stop()


def test_the_limit_has_a_default_and_can_be_raised():
    with pytest.raises(DataError, match="limit of 250 MB"):
        read(BOMBS["ods rows"]())
    with pytest.raises(DataError, match="limit"):
        read(FILES["zip"], max_unpacked_mb=(len(CSV) - 1) / 1e6)
    assert is_clean(read(FILES["zip"], max_unpacked_mb=(len(CSV) + 1) / 1e6))


def test_archives_nest_only_so_deep():
    data = CSV
    for _ in range(6):
        data = gzip.compress(data)
    with pytest.raises(DataError, match="nested"):
        read(data)
