"""Saved models, distributions and plans."""

from igsurv.fitters.saving.disk import FilePath, is_stream, read_file, write_atomically
from igsurv.fitters.saving.document import VERSION, checksum, dump, dump_result, from_json
from igsurv.fitters.saving.layout import reopened

__all__ = [
    "VERSION",
    "FilePath",
    "checksum",
    "dump",
    "dump_result",
    "from_json",
    "is_stream",
    "read_file",
    "reopened",
    "write_atomically",
]
