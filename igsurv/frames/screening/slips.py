"""Warn of columns that were probably meant for another role than the fit gives them."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, warn
from igsurv.frames.inspections import kinds_in
from igsurv.frames.schema import Schema
from igsurv.notices import advice, option

# These match a whole name, as `words` spells it. A "maybe" needs more support from the values.
_UNIT = "(unit|item|part|device|specimen|sample|subject|patient|case|record|row|obs|observation)"
_IDENTIFIER = re.compile(
    rf"(.* )?(id|identifier)|id .*|(p|u|pat|subj|usubj|{_UNIT})id|unnamed 0( \d)?|row ?names?"
    r"|serial( ?(no|nr|num|number))?"
)
_MAYBE_IDENTIFIER = re.compile(rf"({_UNIT}|seq)( ?(no|nr|num|number))?|no|nr|sn|index|level 0")
COUNT = re.compile(
    rf"({_UNIT} )?(counts?|qty|quantity)|(n|no|num|number|count) ?(of )?{_UNIT}s|number in state"
)
_MAYBE_COUNT = re.compile(r"n|num|number|freq|frequency|w|wt|weights?|units|cases")
_TREND = re.compile(r"(.* )?(age|year|month|week|day)s?( .*)?")
_EVENT = re.compile(r"e|event|status|failed|failure|observed")

ROWS = 2000  # enough to judge a column by, at no cost to a large fit
FEW = 5  # fewer values than this show no pattern
_RUN = 20  # so many whole numbers are not distinct and nearly consecutive by chance
_MOST_STRESSES = 3  # a table of grouped units has few other columns


def words(name: Hashable) -> str:
    """``PatientID`` and ``patient_id`` are both "patient id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def whole_numbers(series: pd.Series) -> Array | None:
    """The values, if all are whole numbers."""
    if series.empty:
        return np.empty(0)
    if series.dtype.kind not in "fiu":
        return None
    values = series.to_numpy(dtype=float)
    return values if np.isfinite(values).all() and (values == np.rint(values)).all() else None


def _is_identifier(name: str, values: Array | None) -> bool:
    if values is None:
        return False
    if not values.size:
        return bool(_IDENTIFIER.fullmatch(name))
    rows, distinct = len(values), len(np.unique(values))
    if distinct < FEW:
        return False
    if _IDENTIFIER.fullmatch(name):
        return True
    if _MAYBE_IDENTIFIER.fullmatch(name):
        return 2 * distinct >= rows
    if _TREND.fullmatch(name):
        return False
    # A row number, perhaps with some rows since removed.
    return bool(distinct == rows >= _RUN and np.ptp(values) < 1.5 * rows)


def _is_count(
    name: str, values: Array | None, frame: pd.DataFrame, schema: Schema, others: int
) -> bool:
    if values is None:
        return False
    if not values.size:
        return bool(COUNT.fullmatch(name))
    if values.min() < 0 or values.max() <= 1:
        return False
    if COUNT.fullmatch(name):
        return True
    if values.min() != 1 and not _MAYBE_COUNT.fullmatch(name):
        return False
    seen = schema.outcomes(frame)
    # Units fail one or a few at a time, and the survivors are taken off test together.
    failures, survivors = values[seen.failed], values[~seen.failed]
    ratio = survivors.mean() / failures.mean() if survivors.size and failures.any() else 0.0
    if _MAYBE_COUNT.fullmatch(name):
        likely = ratio >= 2 or (values.min() == 1 and others <= _MOST_STRESSES)
    else:
        likely = ratio >= FEW and failures.size >= FEW and np.mean(failures == 1) >= 0.8
    # Rows that are alike would have been counted together.
    return bool(likely) and not frame.astype(str).duplicated().any()


def _marks_survivors(frame: pd.DataFrame, column: Hashable, schema: Schema) -> bool:
    """Whether, as the event column, it would turn some exact failures into survivors."""
    if not (_EVENT.fullmatch(words(column)) or kinds_in(frame[column])):
        return False
    try:
        coded = replace(schema, event=column).outcomes(frame)
    except DataError:
        return False
    return bool((schema.outcomes(frame).exact & ~coded.failed).any())


def _messages(
    frame: pd.DataFrame, schema: Schema, spare: Sequence[Hashable], default: bool
) -> Iterator[str]:
    # The scikit-learn estimator always has a column of weights, if only of ones.
    unweighted = schema.weight is None or set(frame[schema.weight]) == {1}
    uncoded = schema.censoring == "interval" and schema.event is None
    role = "is taken as a covariate" if default else "is not used"
    for name in spare:
        spelt, values = words(name), whole_numbers(frame[name])
        if default and _is_identifier(spelt, values):
            yield (
                f"Column {name!r} looks like an identifier or a row number, but {role}. "
                + advice("Drop it, or name the covariates with " + option("formula", "...") + ".")
            )
        elif unweighted and _is_count(spelt, values, frame, schema, len(spare) - 1):
            remedy: str = option("weights_col", name)
            if schema.weight is not None:
                remedy = f"it in place of {schema.weight!r}"
            yield (
                f"Column {name!r} looks like a count of units, but {role}, and each row counts "
                "as one unit. " + advice("If it is a count, give " + remedy + ".")
            )
        elif uncoded and _marks_survivors(frame, name, schema):
            yield (
                f"Column {name!r} seems to mark survivors, but {role}, and every row with equal "
                "bounds counts as a failure. "
                + advice("If it does mark them, give " + option("event_col", name) + ".")
            )


def review(frame: pd.DataFrame, schema: Schema, spare: Sequence[Hashable], default: bool) -> None:
    """Look at the columns that the user has not named, which with ``default`` are covariates.

    A frame without rows, which stands for one on Dask, is judged by its names alone.
    """
    if not spare:
        return
    try:
        messages = list(_messages(frame.iloc[:ROWS], schema, spare, default))
    except DataError:
        return  # the fit will refuse these rows
    for message in messages:
        warn(message, DataWarning)
