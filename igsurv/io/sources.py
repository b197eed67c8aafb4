"""From a path or a stream, through any archives, to the reader of its format."""

import os
import re
import sys
from collections.abc import Mapping
from typing import IO, NamedTuple

from igsurv.errors import DataError, listing
from igsurv.fitters.saving import FilePath, read_file
from igsurv.io.cells import HEAD, Rows, names_of_table
from igsurv.io.formats import (
    archives,
    arrow,
    delimited,
    excel,
    opendocument,
    signatures,
    statistical,
    text,
)
from igsurv.io.formats.reading import Reading
from igsurv.io.formats.statistical import Stored
from igsurv.notices import option

Source = FilePath | IO[str] | IO[bytes]
# A workbook in a zip in a tar.gz is four deep. An archive can also hold itself.
_DEEPEST = 5
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$|Thumbs\.db$|desktop\.ini$)")
# Enough of a text to hold its first rows.
_GLANCE = 200_000


class Written(NamedTuple):
    """Rows of cells that are yet to be typed. A workbook counts as delimited by tabs."""

    rows: Rows
    delimiter: str = "\t"


def read_bytes(source: Source) -> bytes:
    """All that a path or a stream holds."""
    data: str | bytes
    if isinstance(source, str | os.PathLike):
        data = sys.stdin.buffer.read() if source == "-" else read_file(source)
    else:
        data = source.read()
    return data.encode() if isinstance(data, str) else data


def _columns(data: bytes, reading: Reading) -> set[str] | None:
    """A member's columns, or None if it is no table. One that is not looked into may have any."""
    try:
        kind = signatures.identify(data)
        if kind == "zip":
            signatures.identify_zip(archives.names_in_zip(data))
    except DataError:
        return None
    if kind != "text":
        return reading.wanted
    try:
        decoded = text.decode(data, reading.encoding, [])[:_GLANCE]
        rows, _ = delimited.split(decoded, reading.delimiter, HEAD)
    except DataError:
        # A table with a fault must not give way to another.
        return None if b"\0" in data else reading.wanted
    return names_of_table(rows, reading.wanted)


def _member(members: Mapping[str, bytes], reading: Reading) -> bytes:
    """The one table in an archive. ``sheet`` may name it, or else a sheet inside it."""
    members = {name: data for name, data in members.items() if not _LITTER.search(name)}
    if reading.sheet in members:
        name, reading.sheet = reading.sheet, None
        return members[name]
    tables = reading.fitting({name: _columns(data, reading) for name, data in members.items()})
    if len(tables) > 1:
        raise DataError(
            f"The archive holds several tables: {listing(tables, 30)}. Choose one, as in "
            + option("sheet", tables[0])
            + ", or unpack it."
        )
    if not tables and len(members) != 1:
        held = listing(list(members), 12) or "nothing"
        raise DataError(f"The archive holds no table that igsurv reads. It has {held}.")
    name = (tables or list(members))[0]
    others = [other for other in members if other != name]
    rest = f", and not {listing(others, 12)}" if others else ""
    reading.notes.append(f"From the archive, {name!r} was read{rest}.")
    return members[name]


def _read(kind: str, data: bytes, reading: Reading) -> Written | Stored:
    if kind in statistical.PROGRAMS:
        return statistical.read(kind, data, reading)
    if kind == "arrow":
        return Stored(arrow.read(data, reading.notes), {}, {})
    if kind == "text":
        decoded = text.decode(data, reading.encoding, reading.notes)
        width = len(reading.names) if reading.names else None
        return Written(*delimited.split(decoded, reading.delimiter, width=width))
    readers = {"xlsx": excel.read_xlsx, "xls": excel.read_xls, "fods": opendocument.read}
    return Written(readers[kind](data, reading))


def load(source: Source, reading: Reading) -> Written | Stored:
    """The table in a file, whatever the file is named."""
    data = read_bytes(source)
    for _ in range(_DEEPEST):
        kind = signatures.identify(data)
        if kind in archives.COMPRESSIONS:
            data = archives.decompress(data, kind, reading)
        elif kind == "tar":
            data = _member(archives.untar(data, reading), reading)
        elif kind == "zip":
            kind = signatures.identify_zip(archives.names_in_zip(data))
            # An xlsx is unpacked too, for its true size.
            members = archives.unzip(data, reading)
            if kind == "xlsx":
                del members
                return _read(kind, data, reading)
            if kind == "ods":
                return _read("fods", opendocument.content_of(members), reading)
            data = _member(members, reading)
        else:
            return _read(kind, data, reading)
    raise DataError(f"The file has archives nested {_DEEPEST} or more deep. Unpack it first.")
