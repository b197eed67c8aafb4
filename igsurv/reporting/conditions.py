"""The groups or conditions of use that the answers are for, and how far the data reach in each."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.errors import DataError, require_choice
from igsurv.frames.columns import as_frame, numbers
from igsurv.frames.data import Data
from igsurv.frames.formulas import syntax
from igsurv.inference.fit import Fit
from igsurv.inference.typical import typical_but
from igsurv.reporting.wording import given, joined

_FEW_GROUPS = 6  # a covariate with no more values defines groups unasked
_MOST_GROUPS = 12


@dataclass(frozen=True)
class Condition:
    """``last`` is the latest time seen among its ``units``: its group's, or all of them.

    ``outside`` has a clause for each of its values that lies beyond the data. The data speak for
    times up to ``reach`` times the last.
    """

    label: str
    last: float
    units: float
    detail: str = ""
    outside: tuple[str, ...] = ()
    no_failures: bool = False
    reach: float = 1.0


@dataclass(frozen=True)
class Conditions:
    """A row of ``frame`` for each. ``asked`` holds the values that the user gave."""

    frame: pd.DataFrame
    each: list[Condition]
    by: Hashable = None
    asked: pd.DataFrame = field(default_factory=pd.DataFrame)
    note: str = ""

    @property
    def named(self) -> bool:
        """Whether a sentence must say which of them it is about."""
        return len(self.each) > 1 or len(self.asked.columns) > 0


def described(values: dict[Hashable, Any]) -> str:
    """Such as "celsius = 130, lot = b"."""
    return ", ".join(f"{name} = {given(value)}" for name, value in values.items())


def values_of(fit: Fit, name: Hashable) -> list[Any] | None:
    """A covariate's categories, or the numbers that it took; None if those were not kept."""
    if levels := fit.schema.covariates[name]:
        return list(levels)
    return None if fit.frame is None else list(np.unique(numbers(fit.frame[name].dropna())))


def is_category(fit: Fit, name: Hashable) -> bool:
    """Numbers are too, if a formula takes them as labels."""
    formulas = [x.formula.text for x in fit.schema.designs.values() if x.formula]
    labelled = any(name in syntax.made_categorical(text) for text in formulas)
    return labelled or bool(fit.schema.covariates[name])


def _grouping(fit: Fit, asked: pd.DataFrame) -> Hashable:
    """The first covariate with a few values, if possible one that the user did not set."""
    if features.TIME_VARYING in fit.features:
        return None
    names = sorted(fit.schema.covariates, key=lambda name: name in asked)
    return next((x for x in names if 1 < len(values_of(fit, x) or []) <= _FEW_GROUPS), None)


def _asked(fit: Fit, at: Any) -> pd.DataFrame:
    if at is None:
        return pd.DataFrame(index=[0])
    if not fit.schema.covariates:
        raise DataError("This model has no covariates, so there are no conditions to set.")
    frame = as_frame(pd.DataFrame(at) if isinstance(at, list) else at)
    if isinstance(at, dict | list) or not frame.columns.isin(list(fit.schema.covariates)).any():
        for name in frame:
            require_choice("covariate", name, fit.schema.covariates)
    if not len(frame):
        raise DataError("The conditions of use have no rows.")
    used = frame[[name for name in frame if name in fit.schema.covariates]]
    return used.drop_duplicates().reset_index(drop=True)


def _outside(fit: Fit, name: Hashable, value: Any) -> str:
    """A clause, if a number lies beyond the data or beyond their failures."""
    seen = None if is_category(fit, name) else values_of(fit, name)
    if not seen:
        return ""
    if not seen[0] <= float(value) <= seen[-1]:
        reach = f"{given(seen[0])} to {given(seen[-1])}"
        return f"{name} = {given(value)} lies outside the data ({reach})"
    if _has_lifetimes(fit):
        failed = numbers(fit.rows[name])[fit.data.outcomes.failed]
        if float(value) < failed.min():
            return f"no unit failed below {name} = {given(failed.min())}"
        if float(value) > failed.max():
            return f"no unit failed above {name} = {given(failed.max())}"
    return ""


def _has_lifetimes(fit: Fit) -> bool:
    """Whether it holds its rows, and each of them is one lifetime."""
    periods = features.TIME_VARYING in fit.features
    return fit.frame is not None and isinstance(fit.source, Data) and not periods


def _condition(
    fit: Fit, values: dict[Hashable, Any], by: Hashable, asked: pd.DataFrame
) -> Condition:
    label = described(values) or ("A typical unit" if fit.schema.covariates else "All units")
    outside = tuple(filter(None, (_outside(fit, name, values[name]) for name in asked)))
    if by in values and _has_lifetimes(fit):
        rows = np.flatnonzero((fit.rows[by] == values[by]).to_numpy(dtype=bool))
        seen = fit.data.outcomes.take(rows)
        if (units := float(seen.weight.sum())) > 0:
            failures = float(seen.weight @ seen.failed)
            detail = f"{failures:,.6g} of {units:,.6g} failed" if len(values) == 1 else ""
            return Condition(label, float(seen.last.max()), units, detail, outside, not failures)
    return Condition(label, last_time(fit), fit.totals.weight, outside=outside)


def last_time(fit: Fit) -> float:
    """The end of the follow-up."""
    return float(fit.data.outcomes.last.max()) if _has_lifetimes(fit) else fit.totals.latest


def first_time(fit: Fit) -> float:
    """The earliest age at which any unit was under observation; 0 if that is not known."""
    if fit.frame is None or fit.schema.entry is None:
        return 0.0
    seen = fit.schema.outcomes(fit.rows)
    return float(seen.entry[seen.weight > 0].min())


def of_covariates(fit: Fit, at: Any, by: Hashable) -> Conditions:
    """Each of the user's conditions, for each group; the other covariates are typical."""
    asked = _asked(fit, at)
    rows = [{name: asked[name].iloc[i] for name in asked} for i in range(len(asked))]
    if by is None:
        by = _grouping(fit, asked)
    else:
        require_choice("covariate to group by", by, fit.schema.covariates)
    if by is not None and by not in asked:
        if (levels := values_of(fit, by)) is None:
            raise DataError(
                f"The model does not hold its rows, so the values of {by!r} are unknown."
            )
        if len(levels) > _MOST_GROUPS:
            raise DataError(
                f"{by!r} has {len(levels):,} values, and a report takes up to {_MOST_GROUPS} groups. "
                "Give the values that matter as conditions of use."
            )
        rows = [row | {by: level} for row in rows for level in levels]
    full = typical_but(fit, rows)
    rest = {name: column.iloc[0] for name, column in full.items() if name not in rows[0]}
    if lacking := [name for name in fit.schema.covariates if name not in full]:
        raise DataError(f"The conditions of use must give {joined(map(repr, lacking))}.")
    fit.schema.columns(full)  # refuses an unknown category or a missing value, by name
    note = ""
    if rest:
        held = joined((described({name: value}) for name, value in rest.items()), 20)
        note = f"Held at typical values (the median, or the commonest category): {held}."
    return Conditions(full, [_condition(fit, row, by, asked) for row in rows], by, asked, note)
