"""Read a frame's columns as numbers, or say which rows prevent it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from igsurv.errors import DataError, MissingColumnError, listing, suggestion
from igsurv.special.arrays import Array


def is_dask(data: Any) -> bool:
    """Told without importing Dask, which is optional."""
    return hasattr(data, "__dask_graph__") and hasattr(data, "columns")


def _from_polars(data: Any) -> pd.DataFrame:
    """Polars' own conversion would need pyarrow."""
    columns = {}
    for series in data.iter_columns():
        values = series.to_numpy()
        ordered = type(series.dtype).__name__ == "Enum"
        columns[series.name] = (
            pd.Categorical(values, series.dtype.categories.to_list()) if ordered else values
        )
    return pd.DataFrame(columns)


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a frame, one row of one, or a mapping of columns."""
    if isinstance(data, pd.Series):
        data = data.to_frame(0 if data.name is None else data.name).T.infer_objects()
    elif isinstance(data, dict):
        data = pd.DataFrame(data, index=None if any(np.ndim(v) for v in data.values()) else [0])
    elif type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        data = _from_polars(data.lazy().collect())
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
        return types.infer_dtype(series, skipna=True) not in numeric
    arrow_dictionary = str(series.dtype).startswith("dictionary")
    return (
        isinstance(series.dtype, pd.CategoricalDtype)
        or arrow_dictionary
        or types.is_string_dtype(series.dtype)
    )


def numbers(series: pd.Series, infinite: bool = False) -> Array:
    """A column as floats, all present and, unless allowed, finite."""
    if series.dtype == object and types.infer_dtype(series) == "timedelta":
        series = pd.to_timedelta(series)
    if series.dtype.kind in "Mc":
        what = "dates" if series.dtype.kind == "M" else "complex numbers"
        raise DataError(
            f"Column {series.name!r} holds {what}. Convert it to a number, such as days elapsed."
        )
    if series.dtype.kind not in "fiub" or not isinstance(series.dtype, np.dtype):
        refuse_missing(series)
        if series.dtype.kind == "m":
            series = pd.Series(
                series.to_numpy() / np.timedelta64(1, "D"), series.index, name=series.name
            )
        elif is_categorical(series):
            parsed = pd.to_numeric(series.astype(object), errors="coerce")
            text = f"values that are not numbers ({listing(series[parsed.isna()].unique(), 3)})"
            refuse(series, parsed.isna(), text, "Correct them.")
            series = parsed
    values = series.to_numpy(dtype=float)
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
