"""Conditions given as dicts, which may leave out the covariates that are typical."""

from typing import Any

import pandas as pd

from igsurv.errors import DataError, listing, require_choice
from igsurv.frames.columns import as_frame
from igsurv.inference.fit import Fit


def conditions(fit: Fit, given: Any) -> pd.DataFrame:
    """Rows of covariates, with typical values for those that a dict leaves out."""
    frame = as_frame(given)
    if not isinstance(given, dict):
        return frame
    for name in given:
        require_choice("covariate", name, fit.typical.columns)
    values = {name: frame.get(name, typical.iloc[0]) for name, typical in fit.typical.items()}
    return pd.DataFrame(values, frame.index)


def paired(fit: Fit, sides: dict[str, Any]) -> list[pd.DataFrame]:
    """Two named sets of `conditions` that can be compared row by row."""
    named = [set(x if isinstance(x, dict) else as_frame(x)) for x in sides.values()]
    frames, both = [conditions(fit, given) for given in sides.values()], " and ".join(sides)
    if lone := [name for name in fit.schema.covariates if name in named[0] ^ named[1]]:
        raise DataError(f"Only one of {both} gives {listing(lone)}. Give both or neither.")
    if len({len(frame) for frame in frames} - {1}) > 1:
        raise DataError(f"{both} need the same number of rows, or one row.")
    return frames
