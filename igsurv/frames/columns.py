"""Read a frame's columns as numbers or categories, or say which rows prevent it."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from datetime import date, time, timedelta
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_dataframe, is_polars_lazyframe, is_pyarrow_table
from pandas.api import types

from igsurv.arrays import Array
from igsurv.errors import DataError, MissingColumnError, listing, suggestion
from igsurv.inputs import as_times, matched
from igsurv.notices import Notice, advice

_IN_NUMPY = (
    *(nw.Int8, nw.Int16, nw.Int32, nw.Int64, nw.UInt8, nw.UInt16, nw.UInt32, nw.UInt64),
    *(nw.Float32, nw.Float64, nw.Boolean, nw.String, nw.Date, nw.Datetime, nw.Duration),
)
# Zero-width spaces and joiners, soft hyphens and byte order marks, which come with pasted text.
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\u00ad\ufeff]")
MOST_LEVELS = 500
_FEW_LEVELS = 4  # so few are categories, even if they look like numbers or IDs
_FILL_OR_DROP = "Fill them in or drop those rows, " + Notice(
    "as a fit does with missing='drop'.", "as with --drop-missing."
)
_UNSEEN = "Use the levels of the training data, or refit with these rows in it."


def is_dask(data: Any) -> bool:
    """Told without importing Dask, which is optional."""
    return hasattr(data, "__dask_graph__") and hasattr(data, "columns")


def _from_other_library(data: Any) -> pd.DataFrame:
    """Column by column, because Polars' own conversion would need pyarrow."""
    columns, arrow = {}, is_pyarrow_table(data)
    from_pandas = arrow and data.schema.pandas_metadata is not None
    for series in nw.from_native(data).lazy().collect().iter_columns():
        native = series.to_native()
        # Any other dictionary is in the order of the rows, which means nothing.
        if arrow and series.dtype == nw.Categorical and (from_pandas or native.type.ordered):
            columns[series.name] = native.to_pandas().array
        elif series.dtype == nw.Enum:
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


def join(frame: pd.DataFrame, extra: pd.DataFrame | None) -> pd.DataFrame:
    """Add the columns of an ancillary frame, row for row."""
    if extra is None:
        return frame
    extra = as_frame(extra)
    if len(extra) != len(frame):
        raise DataError(f"ancillary has {len(extra):,} rows and the data have {len(frame):,}.")
    matched(extra, frame.index, "ancillary", reorder=False)
    joined = frame.copy(deep=False)
    for name in extra.columns:
        if name not in frame:
            joined[name] = extra[name].array
        elif not frame[name].reset_index(drop=True).equals(extra[name].reset_index(drop=True)):
            raise DataError(f"Column {name!r} differs between the data and ancillary. Rename one.")
    return joined


def refuse(series: pd.Series, bad: Array, problem: str, remedy: str) -> None:
    """Raise if any row is bad, naming the column and the rows."""
    if bad.any():
        rows = series.index[np.asarray(bad)]
        where = f"{'row' if len(rows) == 1 else 'rows'} {listing(rows)}"
        raise DataError(f"Column {series.name!r} has {problem} in {where}. " + remedy)


def refuse_missing(series: pd.Series) -> None:
    """Missing values are never dropped on the user's behalf."""
    refuse(series, series.isna(), "missing values", _FILL_OR_DROP)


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


def holds_timedeltas(values: Any) -> bool:
    """Whether a column, or any other times, have a unit of their own."""
    if getattr(getattr(values, "dtype", None), "kind", "O") != "O":
        return bool(values.dtype.kind == "m")
    array = np.asarray(values)
    if array.dtype != object:
        return array.dtype.kind == "m"
    return any(isinstance(value, timedelta | np.timedelta64) for value in array.flat)


def numbers(series: pd.Series, infinite: bool = False) -> Array:
    """A column as floats (timedeltas as days), all present and, unless allowed, finite."""
    if series.dtype.kind in "fiub" and isinstance(series.dtype, np.dtype):
        values = series.to_numpy(dtype=float)
    else:
        refuse_missing(series)
        if is_categorical(series) and not _holds_times(series):
            parsed = pd.to_numeric(series.astype(object), errors="coerce")
            text = f"values that are not numbers ({listing(series[parsed.isna()].unique(), 3)})"
            refuse(series, parsed.isna(), text, "Correct them.")
            series = parsed
        values = as_times(series, f"Column {series.name!r}")
    if not np.isfinite(values).all():
        refuse(series, np.isnan(values), "missing values", _FILL_OR_DROP)
        if not infinite:
            refuse(series, np.isinf(values), "infinite values", "Correct or drop those rows.")
    return values


def levels_of(series: pd.Series) -> list[Hashable]:
    """The levels in use, in the categorical's own order or else sorted. The first is the reference."""
    refuse_missing(series)
    seen = list(series.unique())
    if len(seen) > MOST_LEVELS:
        raise DataError(
            f"Column {series.name!r} has {len(seen):,} different values, and at most "
            f"{MOST_LEVELS} categories are allowed. If it is an ID, drop it or leave it out of the formula."
        )
    if isinstance(series.dtype, pd.CategoricalDtype):
        seen = list(series.cat.remove_unused_categories().cat.categories)
    elif order := order_of(series):
        seen.sort(key=order.index)
    else:
        seen.sort(key=lambda level: (isinstance(level, str), level))
    return [level.item() if isinstance(level, np.generic) else level for level in seen]


def order_of(series: pd.Series) -> list[Hashable] | None:
    """All the levels of an ordered category, used or not, from the lowest. None if it is not one."""
    if getattr(getattr(series.dtype, "pyarrow_dtype", None), "ordered", False):
        series = series.array.__arrow_array__().to_pandas()
    return series.cat.categories.tolist() if getattr(series.dtype, "ordered", False) else None


def _holds_dates(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype) or series.dtype.kind in "fiubm":
        return False
    kinds = (date, time, np.datetime64, pd.Period)
    return series.dtype.kind == "M" or any(isinstance(x, kinds) for x in series.dropna().unique())


def learn_levels(series: pd.Series, as_category: bool = False) -> list[Hashable] | None:
    """A raw column's levels, or None if it is numeric.

    Text that is no category is refused, and so are dates, unless asked for ``as_category``.
    """
    if _holds_dates(series):
        if as_category:
            return levels_of(series)
        raise DataError(
            f"Column {series.name!r} holds dates or times of day. "
            + advice(
                "Convert it to a number, such as days elapsed, or "
                + Notice("with astype('category')", "write it as C(name) in --formula")
                + " if each is a group of its own."
            )
        )
    if not is_categorical(series):
        return None
    levels = levels_of(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return levels
    numeric = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").notna()
    if len(levels) > _FEW_LEVELS and numeric.mean() > 0.5 and not as_category:
        words = [level for level, number in zip(levels, numeric, strict=True) if not number]
        remedy = (
            Notice(
                "Convert it with pandas.to_numeric, or with astype('category')",
                "Correct those cells, or write the column as C(name) in --formula",
            )
            + " if these are labels."
        )
        refuse(series, series.isin(words), f"text among numbers ({listing(words, 3)})", remedy)
        raise DataError(f"Column {series.name!r} holds numbers stored as text. " + remedy)
    if len(levels) > _FEW_LEVELS and len(levels) == len(series):
        raise DataError(
            f"Column {series.name!r} is text with a different value in every row. "
            "If it is an ID, drop it or leave it out of the formula."
        )
    return levels


def _folded(level: Hashable) -> str:
    text = str(level)
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text))
    return "".join(text.casefold().split())


def near_duplicates(
    name: Hashable,
    levels: Sequence[Hashable],
    role: str = "category",
    others: Sequence[Hashable] = (),
) -> list[str]:
    """A message, if some levels differ only in case or spaces from each other or from ``others``.

    ``role`` is what the fit takes each level for. The others may be alike among themselves.
    """
    labels = [*levels, *others]
    # One long text folds many times faster than its parts.
    keys = _folded("\0".join(map(str, labels))).split("\0")
    if len(set(keys)) == len(labels) or len(keys) != len(labels):
        return []
    groups: dict[str, list[Hashable]] = {key: [] for key in keys[: len(levels)]}
    for key, label in zip(keys, labels, strict=True):
        groups.get(key, []).append(label)
    # The genotypes AA, Aa and aa are meant to differ.
    alike = [
        " and ".join(map(repr, group))
        for key, group in groups.items()
        if len(group) > 1 and not all(key.isalpha() and str(x).lower() == key[0] * 2 for x in group)
    ]
    if not alike:
        return []
    return [
        f"Column {name!r} has levels that differ only in case or spaces "
        f"({'; '.join(alike[:5])}), and each is fitted as a {role} of its own. "
        + advice(
            "If they are the same, merge them"
            + Notice(", as with .str.split().str.join('').str.lower().", " in the file.")
        )
    ]


def level_codes(series: pd.Series, levels: list[Hashable]) -> Array:
    """Each row's position among known levels."""
    refuse_missing(series)
    which, seen = pd.factorize(series.to_numpy(dtype=object))
    positions = {level: i for i, level in enumerate(levels)}
    found = np.array([positions.get(value, -1) for value in seen], dtype=int)[which]
    if (found < 0).any():
        unseen = f"a category that the fit has not seen ({listing(series[found < 0].unique(), 3)})"
        first = _folded(series[found < 0].iloc[0])
        near = [level for level in levels if _folded(level) == first]
        remedy = f"Did you mean {near[0]!r}?" if near else _UNSEEN
        refuse(series, found < 0, unseen, f"It knows {listing(levels, 10)}. " + remedy)
    return found
