"""Read and write whole files, with errors that name them."""

import os
import secrets
import stat
import sys
from pathlib import Path

FilePath = str | os.PathLike[str]
_MOST_LINKS = 40  # as many as Linux follows


def _descriptor(path: Path) -> int | None:
    """The open file that a path such as /dev/stdout stands for, through any links."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_stream(path: FilePath) -> bool:
    """Whether it is a pipe, a device or a file that this process was handed open."""
    target = Path(path).expanduser()
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)) or _descriptor(target) is not None


def _write_through(target: Path, content: bytes) -> None:
    # Opening /dev/stdout anew would empty the file to which it was redirected.
    descriptor = _descriptor(target)
    if descriptor is not None:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
    with open(target if descriptor is None else os.dup(descriptor), "wb") as file:
        file.write(content)


def _swap_in(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """A reader sees the old file or the new one, never a part. Text is written as UTF-8.

    A link is followed, and a pipe or a device is written through. None of them is replaced.
    """
    target = Path(path).expanduser()
    data = content.encode() if isinstance(content, str) else content
    try:
        if is_stream(target):
            _write_through(target, data)
        else:
            _swap_in(target.resolve(), data)
    except OSError as error:
        raise type(error)(f"Cannot write {os.fspath(path)!r}: {error.strerror or error}.") from None


def read_file(path: FilePath) -> bytes:
    """A file's bytes, or an error that names it."""
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise type(error)(f"Cannot read {os.fspath(path)[:200]!r}: {error.strerror}.") from None
