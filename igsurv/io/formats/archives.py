"""Unpack within the limit. Sizes are counted as the bytes come, since headers can understate them."""

import bz2
import copy
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable
from typing import IO, Any

from igsurv.io.formats.reading import Reading, damage_named
from igsurv.io.formats.signatures import refusal

COMPRESSIONS: dict[str, Callable[..., Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_CHUNK = 1 << 20
_ENCRYPTED = 0x1


def _drain(stream: IO[bytes], reading: Reading, used: int = 0) -> bytes:
    out = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        reading.check_size(used + out.tell() + len(chunk))
        out.write(chunk)
    return out.getvalue()


def decompress(data: bytes, kind: str, reading: Reading) -> bytes:
    """What a gzip, bzip2 or xz file holds."""
    with damage_named(f"{kind} file"), COMPRESSIONS[kind](io.BytesIO(data)) as stream:
        return _drain(stream, reading)


def names_in_zip(data: bytes) -> list[str]:
    """Found without unpacking anything."""
    with damage_named("zip file or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.namelist()


def unzip(data: bytes, reading: Reading) -> dict[str, bytes]:
    """The files in a zip, by name."""
    members, used = {}, 0
    with damage_named("zip file or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        reading.check_size(sum(entry.file_size for entry in entries))
        for entry in map(copy.copy, entries):
            if entry.flag_bits & _ENCRYPTED:
                raise refusal("an encrypted zip")
            # zipfile cannot stop the other methods part of the way.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                method = zipfile.compressor_names.get(entry.compress_type, "an unknown method")  # type: ignore[attr-defined]
                raise refusal(f"a zip compressed by {method}", "Unpack it first.")
            entry.file_size = 2**63  # or zipfile would cut the stream at the size declared
            with archive.open(entry) as stream:
                members[entry.filename] = _drain(stream, reading, used)
            used += len(members[entry.filename])
    return members


def untar(data: bytes, reading: Reading) -> dict[str, bytes]:
    """The regular files in a tar, by name."""
    members, used = {}, 0
    with damage_named("tar file"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for entry in archive:
            if entry.isfile() and (stream := archive.extractfile(entry)):
                members[entry.name] = _drain(stream, reading, used)
                used += len(members[entry.name])
    return members
