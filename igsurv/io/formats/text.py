"""Decode a text file, in an encoding that is given or detected."""

import codecs
import re

from igsurv.errors import DataError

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
_BINARY = "The file is binary, in no format that igsurv knows. Save the table as CSV."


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
        marked = data.startswith(tuple(_MARKS))
        if b"\x00" in data and not (encoding or marked):
            raise DataError(_BINARY) from None
        raise DataError(f"The file cannot be read as {name}. Give its encoding.") from None
    if "\x00" in text:
        raise DataError(_BINARY)
    return text
