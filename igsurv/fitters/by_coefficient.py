"""Options that give a value for each coefficient, by label or in order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing, require_choice
from igsurv.frames.data import INTERCEPT
from igsurv.inputs import is_unlabelled
from igsurv.notices import option
from igsurv.optimize.objective import Label


def _has_labels(given: Any) -> bool:
    if isinstance(given, pd.Series):
        return not is_unlabelled(given.index)
    return isinstance(given, Mapping)


def by_label(given: Mapping[Any, Array], labels: list[Label], keyword: str) -> dict[Label, float]:
    """Values keyed by (block, covariate), by block, or by a covariate of the first block."""
    if isinstance(given, pd.Series) and not given.index.is_unique:
        raise DataError(f"{keyword} has repeated labels.")
    values: dict[Label, Any] = {}
    for key, value in given.items():
        if (labels[0][0], key) in labels and all(key != block for block, _ in labels):
            key = labels[0][0], key
        block = key[0] if isinstance(key, tuple) else key
        require_choice("block in " + option(keyword), block, dict.fromkeys(b for b, _ in labels))
        own = [name for b, name in labels if b == block]
        if isinstance(key, tuple):
            values[key] = value
        elif _has_labels(value):
            values.update({(block, name): x for name, x in value.items()})
        elif np.ndim(value) == 0:
            values[block, INTERCEPT] = value
        elif len(value) == len(own):
            values.update({(block, name): x for name, x in zip(own, value, strict=True)})
        else:
            raise ValueError(
                option(keyword) + f" gives {len(value)} values for {block!r}, which has {len(own)}."
            )
    for block, name in values:
        require_choice(
            f"covariate of {block!r} in " + option(keyword),
            name,
            [n for b, n in labels if b == block],
        )
    return {label: float(value) for label, value in values.items()}


def penalties_of(given: Any, labels: list[Label]) -> Array:
    """A penalizer in the order of ``labels``."""
    if _has_labels(given):
        values = by_label(given, labels, "penalizer")
        if left_out := [k for k in labels if k not in values and k[1] != INTERCEPT]:
            raise DataError(
                f"penalizer has no value for {listing(left_out)}. Give 0 for no penalty."
            )
        given = [values.get(label, 0.0) for label in labels]
    penalties = np.array(given, dtype=float)
    if penalties.ndim and penalties.shape != (len(labels),):
        raise ValueError(
            f"penalizer needs one number, or one for each of the {len(labels)} coefficients."
        )
    return penalties


def starting_point(given: Any, labels: list[Label], fixed: Mapping[Label, float]) -> Array:
    """Starting coefficients in the order of ``labels``."""
    if _has_labels(given):
        values = by_label(given, labels, "initial_point")
        given = [values.get(label, 0.0) for label in labels]
    start = np.array(given, dtype=float)
    if start.shape != (len(labels),):
        raise ValueError(f"initial_point needs {len(labels)} values, in the order of params_.")
    start[[label in fixed for label in labels]] = 0.0
    if not np.isfinite(start).all():
        raise ValueError("initial_point must be finite, and inside each parameter's domain.")
    return start
