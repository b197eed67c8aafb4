"""Parquet and Feather."""

import io

import pandas as pd

from igsurv.errors import DataError
from igsurv.frames.columns import as_frame
from igsurv.io.formats.reading import extra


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


def read(data: bytes, notes: list[str]) -> pd.DataFrame:
    """The frame, with its rows numbered from 1."""
    pyarrow = extra("pyarrow", "parquet")
    parquet = data.startswith(b"PAR1")
    try:
        frame = (pd.read_parquet if parquet else pd.read_feather)(io.BytesIO(data))
    except (pyarrow.ArrowException, OSError) as error:
        kind = "Parquet" if parquet else "Feather"
        raise DataError(f"The {kind} file is damaged ({error}).") from None
    return _index_as_columns(as_frame(frame), notes)
