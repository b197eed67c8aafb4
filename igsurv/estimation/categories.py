"""Categorical covariates: their levels, and each row's code."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.estimation.columns import is_categorical, refuse, refuse_missing
from igsurv.special.arrays import Array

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


def learn(series: pd.Series) -> list[Any] | None:
    """A raw column's levels, or None if it is numeric. Text that is no category is refused."""
    if not is_categorical(series):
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


def codes(series: pd.Series, levels: list[Any]) -> Array:
    """Each row's position among known levels."""
    refuse_missing(series)
    which, seen = pd.factorize(series.to_numpy(dtype=object))
    positions = {level: i for i, level in enumerate(levels)}
    found = np.array([positions.get(value, -1) for value in seen], dtype=int)[which]
    if (found < 0).any():
        unseen = f"a category that the fit has not seen ({listing(series[found < 0].unique(), 3)})"
        refuse(series, found < 0, unseen, f"It knows {listing(levels, 10)}. {_UNSEEN}")
    return found
