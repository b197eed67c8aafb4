"""The rows that a model is judged on, and what it must not have for that to be fair."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.columns import as_frame, refuse_missing
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.fit import Fit

_SUPPORTED = features.STANDARD - {features.TIME_VARYING} | {features.ALL_CAUSE, features.FRAILTY}
_INSTEAD = "Compare models by their log-likelihood, as from cross_validate without times."


def rows_of(fit: Fit, df: Any, what: str) -> tuple[pd.DataFrame, Outcomes]:
    """A frame laid out like the training data, which are the default; and its outcomes."""
    advice = dict.fromkeys(
        [features.TIME_VARYING, features.TRUNCATION], "Use the log-likelihood, from score(df)."
    )
    advice[features.BACKGROUND] = "The data show all deaths: judge model.all_cause(table)."
    fit.require(what, _SUPPORTED, advice)
    if df is None and features.ALL_CAUSE in fit.features:
        raise DataError(f"{what} needs df, with the life table's columns, for an all-cause model.")
    frame = fit.rows if df is None else as_frame(df)
    outcomes = fit.schema.for_new_rows(frame).outcomes(frame)
    if not outcomes.weight.sum() > 0:
        raise DataError("There are no rows to judge the model on (or every weight is 0).")
    return frame, outcomes


def require_followed_from_the_start(outcomes: Outcomes, what: str) -> None:
    """Refuse rows that do not show who had failed by a given time."""
    if not outcomes.right_censored_only:
        raise DataError(f"{what} cannot be used with {features.INTERVALS}. {_INSTEAD}")
    if outcomes.entry.any():
        raise DataError(
            f"{what} cannot be used with delayed entry, since those who failed before they could "
            f"enter are not in the data. {_INSTEAD}"
        )


def clusters_of(fit: Fit, frame: pd.DataFrame) -> Array:
    """A number for each set of rows that are not independent; None if all are."""
    tied = [name for extra, name in fit.schema.extras.items() if extra.feature == features.FRAILTY]
    for name in (fit.schema.cluster, *tied):
        if name is not None and name in frame:
            refuse_missing(frame[name])
            return np.asarray(pd.factorize(frame[name])[0])
    return None
