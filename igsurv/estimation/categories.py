"""Categorical covariates: their levels, and each row's code."""

import datetime
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.estimation.columns import is_categorical, refuse, refuse_missing

MOST_LEVELS = 500
_UNSEEN = "Use the levels of the training data, or refit with these rows in it."


def levels_of(series: pd.Series) -> list[Any]:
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
    else:
        seen.sort(key=lambda level: (isinstance(level, str), level))
    return [level.item() if isinstance(level, np.generic) else level for level in seen]


def order_of(series: pd.Series) -> list[Any] | None:
    """All the levels of an ordered category, used or not, from the lowest. None if it is not one."""
    if getattr(getattr(series.dtype, "pyarrow_dtype", None), "ordered", False):
        series = series.array.__arrow_array__().to_pandas()
    return series.cat.categories.tolist() if getattr(series.dtype, "ordered", False) else None


def _holds_dates(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype) or series.dtype.kind in "fiubm":
        return False
    kinds = (datetime.date, datetime.time, np.datetime64, pd.Period)
    return series.dtype.kind == "M" or any(isinstance(x, kinds) for x in series.dropna().unique())


def learn(series: pd.Series, as_category: bool = False) -> list[Any] | None:
    """A raw column's levels, or None if it is numeric.

    Text that is no category is refused, and so are dates, unless asked for ``as_category``.
    """
    if _holds_dates(series):
        if as_category:
            return levels_of(series)
        raise DataError(
            f"Column {series.name!r} holds dates or times of day. Convert it to a number, such as "
            "days elapsed, or with astype('category') if each is a group of its own."
        )
    if not is_categorical(series) or types.infer_dtype(series) == "timedelta":
        return None
    levels = levels_of(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return levels
    numeric = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").notna()
    if len(levels) > 4 and numeric.mean() > 0.5:
        words = [level for level, number in zip(levels, numeric, strict=True) if not number]
        remedy = (
            "Convert it with pandas.to_numeric, or with astype('category') if these are labels."
        )
        refuse(series, series.isin(words), f"text among numbers ({listing(words, 3)})", remedy)
        raise DataError(f"Column {series.name!r} holds numbers stored as text. {remedy}")
    if len(levels) > 4 and len(levels) == len(series):
        raise DataError(
            f"Column {series.name!r} is text with a different value in every row. "
            "If it is an ID, drop it or leave it out of the formula."
        )
    return levels


def _folded(level: Any) -> str:
    return "".join(str(level).split()).casefold()


def near_duplicates(name: Hashable, levels: list[Any]) -> list[str]:
    """A message, if some levels differ only in case or spaces."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            groups.setdefault(_folded(level), []).append(level)
    # The genotypes AA, Aa and aa are meant to differ.
    alike = [
        " and ".join(map(repr, group))
        for key, group in groups.items()
        if len(group) > 1 and not all(x.lower() == key[:1] * 2 for x in group)
    ]
    if not alike:
        return []
    return [
        f"Column {name!r} has levels that differ only in case or spaces ({'; '.join(alike[:5])}), "
        "and each is fitted as a category of its own. If they are the same, merge them, as with "
        ".str.strip().str.lower()."
    ]


def codes(series: pd.Series, levels: list[Any]) -> Array:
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
        refuse(series, found < 0, unseen, f"It knows {listing(levels, 10)}. {remedy}")
    return found
