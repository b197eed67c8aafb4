"""Read and write whole files, with errors that name them."""

import os
import secrets
from pathlib import Path

FilePath = str | os.PathLike[str]


def write_atomically(path: FilePath, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise type(error)(f"Cannot write {os.fspath(path)!r}: {error.strerror or error}.") from None
    finally:
        if draft.parent.is_dir():
            draft.unlink(missing_ok=True)


def read_file(path: FilePath) -> bytes:
    """A file's bytes, or an error that names it."""
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise type(error)(f"Cannot read {os.fspath(path)[:200]!r}: {error.strerror}.") from None
