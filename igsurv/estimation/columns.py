"""Read a frame's columns as numbers, or say which rows prevent it."""

from collections.abc import Hashable
from datetime import date, time, timedelta
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_dataframe, is_polars_lazyframe, is_pyarrow_table
from pandas.api import types

from igsurv.arrays import Array
from igsurv.errors import DataError, MissingColumnError, listing, suggestion
from igsurv.inputs import as_times

_IN_NUMPY = (
    *(nw.Int8, nw.Int16, nw.Int32, nw.Int64, nw.UInt8, nw.UInt16, nw.UInt32, nw.UInt64),
    *(nw.Float32, nw.Float64, nw.Boolean, nw.String, nw.Date, nw.Datetime, nw.Duration),
)


def is_dask(data: Any) -> bool:
    """Told without importing Dask, which is optional."""
    return hasattr(data, "__dask_graph__") and hasattr(data, "columns")


def _from_other_library(data: Any) -> pd.DataFrame:
    """Column by column, because Polars' own conversion would need pyarrow."""
    columns = {}
    for series in nw.from_native(data).lazy().collect().iter_columns():
        if series.dtype == nw.Enum:
            columns[series.name] = pd.Categorical(series.to_list(), series.dtype.categories, True)
        elif series.dtype in _IN_NUMPY:
            columns[series.name] = series.to_numpy()
        else:
            columns[series.name] = np.fromiter(series.to_list(), dtype=object)
    return pd.DataFrame(columns)


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a frame, one row of one, or a mapping of columns."""
    if isinstance(data, pd.Series):
        data = data.to_frame(0 if data.name is None else data.name).T.infer_objects()
    elif isinstance(data, dict):
        data = pd.DataFrame(data, index=None if any(np.ndim(v) for v in data.values()) else [0])
    elif is_polars_dataframe(data) or is_polars_lazyframe(data) or is_pyarrow_table(data):
        data = _from_other_library(data)
    elif is_dask(data):
        raise DataError(
            "This needs the rows of a Dask DataFrame. Call compute() on it, or use its map_partitions."
        )
    elif not isinstance(data, pd.DataFrame):
        raise TypeError(f"Expected a DataFrame, not {type(data).__name__}.")
    if data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise DataError(
            f"More than one column is named {listing(repeated)}. Rename or drop the extras."
        )
    return data


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """A column that must be there."""
    if not isinstance(name, Hashable):
        raise TypeError(f"Expected the name of a column, not a {type(name).__name__}.")
    if name not in frame.columns:
        raise MissingColumnError(
            f"There is no column {name!r}. {suggestion(name, frame.columns)}".strip()
        )
    return frame[name]


def refuse(series: pd.Series, bad: Array, problem: str, remedy: str) -> None:
    """Raise if any row is bad, naming the column and the rows."""
    if bad.any():
        rows = series.index[np.asarray(bad)]
        where = f"{'row' if len(rows) == 1 else 'rows'} {listing(rows)}"
        raise DataError(f"Column {series.name!r} has {problem} in {where}. {remedy}")


def refuse_missing(series: pd.Series) -> None:
    """Missing values are never dropped on the user's behalf."""
    refuse(series, series.isna(), "missing values", "Fill them in or drop those rows.")


def is_categorical(series: pd.Series) -> bool:
    """Whether a covariate holds labels rather than numbers."""
    if series.dtype == object:
        numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
        return types.infer_dtype(series, skipna=True) not in (*numeric, "timedelta", "timedelta64")
    arrow_dictionary = str(series.dtype).startswith("dictionary")
    return (
        isinstance(series.dtype, pd.CategoricalDtype)
        or arrow_dictionary
        or types.is_string_dtype(series.dtype)
    )


def _holds_times(series: pd.Series) -> bool:
    kinds = (timedelta, np.timedelta64, date, np.datetime64, time, pd.Period)
    return any(isinstance(value, kinds) for value in series.to_numpy(dtype=object))


def numbers(series: pd.Series, infinite: bool = False) -> Array:
    """A column as floats (timedeltas as days), all present and, unless allowed, finite."""
    if series.dtype.kind not in "fiub" or not isinstance(series.dtype, np.dtype):
        refuse_missing(series)
        if is_categorical(series) and not _holds_times(series):
            parsed = pd.to_numeric(series.astype(object), errors="coerce")
            text = f"values that are not numbers ({listing(series[parsed.isna()].unique(), 3)})"
            refuse(series, parsed.isna(), text, "Correct them.")
            series = parsed
    values = as_times(series, f"Column {series.name!r}")
    if not np.isfinite(values).all():
        refuse(series, np.isnan(values), "missing values", "Fill them in or drop those rows.")
        refuse(
            series,
            np.isinf(values) & (not infinite),
            "infinite values",
            "Correct or drop those rows.",
        )
    return values


def indicator(series: pd.Series) -> Array:
    """An event column as booleans."""
    remedy = "Code an event as 1 or True, and a censored row as 0 or False."
    refuse_missing(series)
    if is_categorical(series):
        series = series.astype(object)
    bad = ~((series == 0) | (series == 1)).to_numpy(dtype=bool)
    if bad.any():
        if set(series.unique()) == {1, 2}:
            remedy += " If 2 is the event, as in R, subtract 1."
        refuse(
            series, bad, f"codes other than 0 and 1 ({listing(series[bad].unique(), 3)})", remedy
        )
    return (series == 1).to_numpy(dtype=bool)
