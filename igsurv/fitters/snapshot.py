"""Copies of a caller's arguments, which later changes to the originals do not reach."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd


def snapshot(value: Any) -> Any:
    """Containers and fitters are copied at any depth. A fitter's copy is not fitted."""
    if hasattr(type(value), "_unfitted") and not isinstance(value, type):
        return value._unfitted()
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(snapshot, value))
    return copy(value) if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | set) else value
