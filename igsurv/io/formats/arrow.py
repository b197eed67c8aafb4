"""Parquet and Feather."""

import io

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from igsurv.errors import DataError
from igsurv.frames.columns import as_frame
from igsurv.io.formats.reading import extra
from igsurv.io.values import whole_if_possible, widened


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


def _plain(series: pd.Series) -> pd.Series:
    """Numbers as 64-bit integers or doubles, whose arithmetic neither wraps around nor refuses."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.rename_categories(_plain(series.cat.categories.to_series()).array)
    if series.dtype.kind == "f" and series.dtype.itemsize < 8:
        return widened(series)
    whole = series.dtype.kind in "iu"
    if (whole and series.dtype.kind + str(series.dtype.itemsize) == "i8") or series.empty:
        return series
    if not whole and infer_dtype(series) != "decimal":
        return series
    values = pd.Series(series.to_numpy(dtype=float, na_value=np.nan), series.index)
    if not (values.abs() >= 2**53).any():
        return whole_if_possible(values)
    # Such long numbers are identifiers, whose last digits a double would lose.
    return series.astype(object).map(str, na_action="ignore").where(series.notna(), None)


def read(data: bytes, notes: list[str]) -> pd.DataFrame:
    """The frame, with its rows numbered from 1."""
    pyarrow = extra("pyarrow", "parquet")
    parquet = data.startswith(b"PAR1")
    try:
        frame = (pd.read_parquet if parquet else pd.read_feather)(io.BytesIO(data))
    except (pyarrow.ArrowException, OSError) as error:
        kind = "Parquet" if parquet else "Feather"
        raise DataError(f"The {kind} file is damaged ({error}).") from None
    frame = _index_as_columns(as_frame(frame), notes)
    for name in frame:
        frame[name] = _plain(frame[name])
    return frame
