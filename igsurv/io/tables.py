"""Read a table as it was saved."""

import gzip
import io
import os
import sys
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import IO
from unicodedata import normalize

import pandas as pd

from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.fitters.saving import FilePath, read_file
from igsurv.frames.columns import as_frame, column
from igsurv.io import cells, outcomes, values


def _bytes(source: FilePath | IO[str] | IO[bytes]) -> bytes:
    data: str | bytes
    if isinstance(source, str | os.PathLike):
        data = sys.stdin.buffer.read() if source == "-" else read_file(source)
    else:
        data = source.read()
    if isinstance(data, str):
        return data.encode()
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except Exception as error:  # zlib, gzip and EOF errors share no base
        raise DataError(f"The gzip file is damaged ({error}).") from None


def _index_as_columns(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Every level of a stored index becomes a column, but for row labels without a name."""
    levels = {}
    for j, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(j)
        if name is None and (level.dtype.kind in "iu" or level.is_unique):
            if not isinstance(level, pd.RangeIndex):
                notes.append(
                    "An index has no name, so it was taken as row labels and left out. "
                    "Name it to keep it."
                )
        elif name not in frame:
            levels[f"level_{j}" if name is None else name] = level.array
        elif not level.equals(pd.Index(frame[name])):
            levels[f"{name} (index)"] = level.array
    rows = pd.RangeIndex(1, len(frame) + 1)
    return as_frame(pd.concat([pd.DataFrame(levels, rows), frame.set_axis(rows)], axis=1))


def _from_arrow(data: bytes, notes: list[str]) -> pd.DataFrame:
    pyarrow = cells.extra("pyarrow", "parquet")
    parquet = data.startswith(b"PAR1")
    try:
        frame = (pd.read_parquet if parquet else pd.read_feather)(io.BytesIO(data))
    except (pyarrow.ArrowException, OSError) as error:
        kind = "Parquet" if parquet else "Feather"
        raise DataError(f"The {kind} file is damaged ({error}).") from None
    return _index_as_columns(as_frame(frame), notes)


@dataclass
class Table:
    """A frame indexed by line number, so that errors point into the file, and what was assumed."""

    frame: pd.DataFrame
    notes: list[str]

    @classmethod
    def read(
        cls,
        source: FilePath | IO[str] | IO[bytes],
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        keep_text: Iterable[Hashable] = (),
    ) -> "Table":
        data, notes = _bytes(source), list[str]()
        if data.startswith((b"PAR1", b"ARROW1\0")):
            return cls(_from_arrow(data, notes), notes)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError(
                "This is an old or password-protected Excel file. Save it as xlsx or CSV."
            )
        if data.startswith(b"PK\x03\x04"):
            rows, delimiter = cells.from_workbook(data, sheet, notes), "\t"
        else:
            rows, delimiter = cells.split(
                cells.decode(data, encoding, notes),
                "\t" if delimiter in ("\\t", "tab") else delimiter,
            )
        lines, columns = cells.arrange(rows, notes)
        typed = values.typed(
            columns, delimiter, decimal, {str(name).casefold() for name in keep_text}, notes
        )
        return cls(pd.DataFrame(typed, index=lines), notes)

    def find(self, names: Iterable[Hashable]) -> None:
        """Give columns the spelling asked for, where they differ from it only in case or spacing."""
        for name in names:
            if name is not None and name not in self.frame:
                alike = [c for c in self.frame.columns if _folded(c) == _folded(name)]
                if len(alike) > 1:
                    raise DataError(
                        f"Both {alike[0]!r} and {alike[1]!r} could be the column {name!r}. Spell it exactly."
                    )
                self.frame = self.frame.rename(columns=dict.fromkeys(alike, name))
                column(self.frame, name)

    def code_events(self, name: Hashable, event_value: object, bounded: bool = False) -> None:
        self.find([name])
        self.frame[name] = outcomes.events(self.frame[name], event_value, self.notes, bounded)

    def add_durations(
        self, name: Hashable, start: Hashable, end: Hashable, day_first: bool | None
    ) -> None:
        self.find([start, end])
        elapsed = outcomes.durations(self.frame[start], self.frame[end], day_first)
        self.frame = self.frame.drop(columns=[start, end])
        if name in self.frame:
            raise DataError(
                f"There is already a column {name!r}. Choose another name for the computed duration."
            )
        self.frame[name] = elapsed

    def drop_missing(self, names: Iterable[Hashable], only_if_all: bool = False) -> None:
        gaps = self.frame[list(dict.fromkeys(names))].isna()
        dropped = gaps.all(axis=1) if only_if_all else gaps.any(axis=1)
        if dropped.any():
            warn(
                f"Dropped {dropped.sum():,} of {len(gaps):,} rows for missing values in "
                f"{listing(gaps.columns[gaps.any()])}. If a blank there means something, such as "
                "a unit still running, the fit will be biased.",
                DataWarning,
            )
        self.frame = self.frame[~dropped]


def _folded(name: Hashable) -> str:
    return " ".join(normalize("NFKC", str(name)).casefold().split())


def read_table(
    path: FilePath | IO[str] | IO[bytes],
    *,
    event: str | None = None,
    event_value: object = None,
    start: str | None = None,
    end: str | None = None,
    duration: str | None = None,
    day_first: bool | None = None,
    drop_missing: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Parquet or Feather file, however it was saved.

    The encoding, delimiter, decimal mark and header row are detected. What cannot be told from
    the file is an error that names the option to give. Columns named here match in any letter case.

    Parameters
    ----------
    path : str, path or file
        ``"-"`` is standard input.
    event : str, optional
        A column to turn into 1 and 0 from yes/no, true/false, failed/censored, F/S or dead/alive.
        One with the codes Left or Interval is kept as it is, for ``fit_interval_censoring``.
    event_value : optional
        The value, or values, that mean an event under any other coding.
    start, end : str, optional
        Date columns, which are replaced by the days between them.
    duration : str, optional
        The name of the column of durations; ``"duration"`` if it is computed.
    day_first : bool, optional
        Whether 01/02/2024 is in February, if the file does not show it.
    drop_missing : bool
        Drop rows with a missing value, and warn how many. Otherwise they stay, and a fit that
        meets them refuses. Leave this off for a file with blank bounds, which are not missing.
    encoding, delimiter, decimal, sheet : str, optional
        Override the detection.

    Returns
    -------
    DataFrame
        ``attrs["notes"]`` lists what was assumed, such as a code page or a title.
    """
    if (start is None) != (end is None) or (event is None and event_value is not None):
        raise ValueError("start and end go together, and event_value needs event.")
    table = Table.read(path, encoding, delimiter, decimal, sheet)
    if event is not None:
        table.code_events(event, event_value)
    if start is not None:
        table.add_durations(duration or "duration", start, end, day_first)
    table.find([duration])
    if drop_missing:
        table.drop_missing(table.frame.columns)
    frame = table.frame.reset_index(drop=True)
    frame.attrs["notes"] = table.notes
    return frame
