"""Know a file by its content. Each signature is one that no table of text starts with."""

import re
from collections.abc import Collection

from igsurv.errors import DataError
from igsurv.notices import option

_READ = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb".{257}ustar(\x0000|  \x00)",
    "arrow": rb"PAR1[\x00-\x08\x15-\x1f]|PAR1$|ARROW1\x00",
    "compound": rb"\xd0\xcf\x11\xe0",
    "xls": rb"\x09(\x00\x04|[\x02\x04]\x06)\x00..\x10\x00|\x09\x08[\x08\x10]\x00",
    "fods": rb"<\?xml[^>]*>\s*<office:document\s.*opendocument\.spreadsheet",
    "xport": rb"HEADER RECORD\*{7}LIB(RARY|V8)",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb".{40}ASCII SPSS PORT FILE|.{440,480}SPSSPORT",
}
_AS_CSV = "Save the table as CSV."
_UNPACK = "Unpack it first."
_LOCKED = "Save a copy without the password."
_MARKUP = rb"(\xef\xbb\xbf)?\s*"
_REFUSED = [
    (rb"%PDF-\d", "a PDF document", "Ask for the table behind it, as CSV or a workbook."),
    (rb"\{\\rtf", "an RTF document", _AS_CSV),
    (rb"\x89PNG", "a PNG image", _AS_CSV),
    (rb"\xff\xd8\xff", "a JPEG image", _AS_CSV),
    (rb"GIF8[79]a", "a GIF image", _AS_CSV),
    (rb"II\*\x00|MM\x00\*", "a TIFF image", _AS_CSV),
    (rb"BM.{4}\x00{4}", "a BMP image", _AS_CSV),
    (rb"RIFF.{4}WEBP", "a WebP image", _AS_CSV),
    (rb"\x00.{3}ftyp", "an HEIF image or MP4 video", _AS_CSV),
    (
        rb"RD[XAB][23]\n|[XB]\n(\x00{3}[\x02\x03]|[\x02\x03]\x00{3})|A\n[23]\n\d{6}\n\d{6}\n",
        "an R data file",
        "Export the table from R with write.csv.",
    ),
    (rb"SQLite format 3\x00", "an SQLite database", _AS_CSV),
    (rb".{8}DUCK.\x00", "a DuckDB database", _AS_CSV),
    (rb"\x00\x01\x00\x00Standard (Jet|ACE) DB", "an Access database", _AS_CSV),
    (rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\x00\x00", "a dBase table", _AS_CSV),
    (
        rb"\*\*COMPRESSED\*\*|LIB CONTROL ",
        "a SAS CPORT file",
        "Only SAS opens it, with PROC CIMPORT. Ask for an XPORT or sas7bdat file.",
    ),
    (
        rb"\x00{12}\xc2\xea\x81\x63",
        "a SAS catalog of formats",
        "Read the sas7bdat file, and give this one as in "
        + option("catalog", "formats.sas7bcat")
        + ".",
    ),
    (rb"\x1c\x00{7}ENCRYPTED", "an encrypted SPSS file", _LOCKED),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_CSV),
    (rb"\x89HDF", "an HDF5 file", _AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", _AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", f"Opening one can run any code. {_AS_CSV}"),
    (rb"FEA1.{0,4}\x00", "a Feather file of version 1", _AS_CSV),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", _UNPACK),
    (rb"\x7fELF|MZ\x90\x00", "a program", _AS_CSV),
    (
        _MARKUP + rb"<\?xml.*urn:schemas-microsoft-com:office:spreadsheet",
        "an Excel 2003 XML workbook",
        "Save it as xlsx or CSV.",
    ),
    (
        _MARKUP + rb"(<\?xml[^>]*>\s*)?(?i:<(!doctype html|html|table)[\s>])",
        "an HTML page",
        "If it shows the table, open it in a spreadsheet and save it as CSV.",
    ),
    (_MARKUP + rb"<\?xml", "an XML document", _AS_CSV),
    (_MARKUP + rb'(\[\s*)?\{\s*"[^"\n]*"\s*:', "a JSON document", _AS_CSV),
]
_REFUSED_ZIPS = {
    "word/document.xml": ("a Word document", _AS_CSV),
    "ppt/presentation.xml": ("a PowerPoint presentation", _AS_CSV),
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", "Save it as xlsx or CSV."),
    "Index/Document.iwa": ("an Apple Numbers or Pages document", _AS_CSV),
}
# The names of streams in Microsoft's compound files.
_STREAMS = {
    "Workbook": None,
    "Book": None,
    "EncryptedPackage": ("an encrypted workbook or Office document", _LOCKED),
    "WordDocument": ("a Word document", _AS_CSV),
    "PowerPoint Document": ("a PowerPoint presentation", _AS_CSV),
}
# An OpenDocument file declares its namespaces before its type.
_START = 8000


def refusal(what: str, remedy: str = _LOCKED) -> DataError:
    """The error for a format that is known but not read."""
    return DataError(f"The file is {what}, which igsurv does not read. " + remedy)


def _compound(data: bytes) -> str:
    # A document may embed another, whose streams are listed later.
    places = {data.find(f"{name}\0".encode("utf-16-le")): name for name in _STREAMS}
    places.pop(-1, None)
    if not places:
        raise refusal("a damaged workbook, or another Microsoft file", _AS_CSV)
    if refused := _STREAMS[places[min(places)]]:
        raise refusal(*refused)
    return "xls"


def identify(data: bytes) -> str:
    """A key of ``_READ``, or "text". A format that is not read is refused by name."""
    start = data[:_START]
    for kind, signature in _READ.items():
        if re.match(signature, start, re.DOTALL):
            return _compound(data) if kind == "compound" else kind
    for signature, what, remedy in _REFUSED:
        if re.match(signature, start, re.DOTALL):
            raise refusal(what, remedy)
    return "text"


def identify_zip(members: Collection[str]) -> str:
    """Whether a zip is "xlsx", "ods" or an archive ("zip"), by the names of its members."""
    for member, refused in _REFUSED_ZIPS.items():
        if member in members:
            raise refusal(*refused)
    if "[Content_Types].xml" in members:
        return "xlsx"
    packaged = "META-INF/manifest.xml" in members
    return "ods" if packaged and ("content.xml" in members or "mimetype" in members) else "zip"
