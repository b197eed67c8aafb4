"""Data given as separate arrays, as the one-sample functions take them."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError
from igsurv.frames.schema import Schema
from igsurv.inputs import matched

_ROLES = {"upper": "upper_bound", "event": "event_observed", "entry": "entry", "weight": "weights"}


def frame_of(**given: Any) -> pd.DataFrame:
    """Arrays as the columns of a frame, row for row."""
    columns = {}
    for name, values in given.items():
        if values is not None:
            if np.ndim(values) > 1 and np.shape(values)[1:] != (1,):
                raise DataError(
                    f"{name} must be one-dimensional; for covariates, use a regression fitter."
                )
            if isinstance(values, pd.Series):
                columns[name] = values.array
            elif isinstance(values, list | tuple) and np.asarray(values).dtype.kind == "m":
                # numpy would give a plain number in the list the unit of its neighbours.
                columns[name] = np.array(values, dtype=object).ravel()
            else:
                columns[name] = np.ravel(values)
    if len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values):,}" for name, values in columns.items())
        raise DataError(f"The lengths differ: {lengths}.")
    labelled = [(name, v) for name, v in given.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for (_, earlier), (name, values) in combinations(labelled, 2):
        matched(values, earlier.index, name, reorder=False)
    first = next(iter(given.values()))
    return pd.DataFrame(columns, index=first.index if isinstance(first, pd.Series) else None)


def schema_of(frame: pd.DataFrame, censoring: str = "right") -> Schema:
    """The roles in a frame whose columns have lifelines' names, and whose first holds the times."""
    roles: dict[str, Any] = {role: name for role, name in _ROLES.items() if name in frame}
    return Schema(censoring, frame.columns[0], **roles)
