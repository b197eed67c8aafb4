"""Leave out the rows that have missing values, when asked to, and say which went."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from igsurv.errors import DataError, DataWarning, require_choice, warn
from igsurv.frames.partitioned import gather
from igsurv.frames.schema import Schema

CHOICES = ("raise", "drop")


def _gaps(schema: Schema, used: Sequence[Hashable], frame: pd.DataFrame) -> pd.DataFrame:
    """Where a value that the fit needs is missing."""
    gaps = frame[list(used)].isna()
    if schema.censoring == "interval":
        # One blank bound is an open end.
        both = (gaps[schema.time] & gaps[schema.upper]).to_numpy()
        gaps[schema.time], gaps[schema.upper] = both, both
    for extra, name in schema.extras.items():
        if extra.optional:
            gaps[name] = False
    if schema.subject is not None:
        # A period of no known subject stays, to be refused: someone's history lacks it.
        gaps = gaps & frame[schema.subject].notna().to_numpy()[:, None]
    return gaps


def complete(schema: Schema, used: Sequence[Hashable], frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that lack nothing in the columns ``used``."""
    lost = _gaps(schema, used, frame).any(axis=1).to_numpy()
    if schema.subject is not None:
        lost = frame[schema.subject].isin(frame[schema.subject][lost]).to_numpy()
    return frame[~lost]


def _count(
    schema: Schema, used: Sequence[Hashable], frame: pd.DataFrame
) -> tuple[int, int, pd.Series]:
    """All rows, those that go, and the missing values of each column."""
    lost = len(frame) - len(complete(schema, used, frame))
    return len(frame), lost, _gaps(schema, used, frame).sum()


def _report(schema: Schema, rows: int, lost: int, by_column: pd.Series) -> None:
    if not lost:
        return
    by_column = by_column[by_column > 0].sort_values(ascending=False, kind="stable")
    causes = ", ".join(f"{count:,} in {name!r}" for name, count in by_column.items())
    if lost == rows:
        raise DataError(f"Every row would be dropped for missing values: {causes}.")
    message = f"Dropped {lost:,} of {rows:,} rows for missing values: {causes}."
    if schema.subject is not None:
        message += " A subject's periods all go together."
    if any(name in (schema.time, schema.upper, schema.event) for name in by_column.index):
        message += (
            " If survivors or failures are the likelier to lack an outcome, this biases the fit."
        )
    warn(message, DataWarning)


def from_frame(
    frame: pd.DataFrame, schema: Schema, used: Sequence[Hashable], missing: str
) -> tuple[pd.DataFrame, int]:
    """The rows to fit, and how many went."""
    require_choice("value of missing", missing, CHOICES)
    if missing == "raise":
        return frame, 0
    rows, lost, by_column = _count(schema, used, frame)
    _report(schema, rows, lost, by_column)
    return complete(schema, used, frame), lost


def from_partitions(
    partitions: Sequence[Any], schema: Schema, used: Sequence[Hashable], missing: str
) -> tuple[Sequence[Any], int]:
    """The same on Dask."""
    from dask import delayed

    require_choice("value of missing", missing, CHOICES)
    if missing == "raise":
        return partitions, 0
    parts = gather(partitions, partial(_count, schema, used), list)
    rows, lost, by_column = map(sum, zip(*parts, strict=True))
    _report(schema, rows, lost, by_column)
    return [delayed(partial(complete, schema, used), pure=False)(x) for x in partitions], lost
