"""What was learnt about a frame's columns, which turns any later frame into data."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, MissingColumnError, listing, warn
from igsurv.frames import histories, inspections
from igsurv.frames.background import BACKGROUND
from igsurv.frames.columns import (
    column,
    holds_timedeltas,
    numbers,
    refuse,
    refuse_missing,
)
from igsurv.frames.data import Data, Designs, RowInput
from igsurv.frames.design import Design
from igsurv.frames.events import indicator
from igsurv.frames.formulas import syntax
from igsurv.frames.groups import GROUPS
from igsurv.frames.labels import LABELS
from igsurv.frames.outcomes import Outcomes, Totals
from igsurv.frames.rounding import Rounding
from igsurv.frames.truncation import TRUNCATION
from igsurv.inputs import times_array
from igsurv.notices import Notice, advice

# A study adds its own when it is imported, which is before any of its fits is made or loaded.
ROW_INPUTS = {extra.name: extra for extra in (LABELS, TRUNCATION, BACKGROUND, GROUPS)}
ROLES = ("time", "upper", "event", "entry", "weight", "cluster", "subject")


def _times(series: pd.Series, remedy: str) -> Array:
    """No remedy is to drop rows, which would pick them by their outcome."""
    refuse(series, series.isna(), "missing values", remedy)
    values = numbers(series, True)
    refuse(series, np.isinf(values), "infinite values", remedy)
    refuse(series, values < 0, "negative times", f"Times count from 0. {remedy}")
    return values


def _typical(
    series: pd.Series, levels: list[Hashable] | None, weight: Array, observed: bool
) -> Hashable:
    """The commonest category or the median, as if rows were repeated by their weights."""
    if levels is not None:
        totals = pd.Series(weight).groupby(series.to_numpy(dtype=object), sort=False).sum()
        return totals.reindex(levels).idxmax()
    values = numbers(series)
    order = np.argsort(values)
    running = np.cumsum(weight[order])
    low, high = (
        values[order[np.searchsorted(running, running[-1] / 2, side=s)]] for s in ("left", "right")
    )
    return float(low if observed else (low + high) / 2)


@dataclass(frozen=True)
class Schema:
    """The column that plays each role, if any does, and each block's design.

    With a ``subject`` the rows are periods in long format, from ``entry`` to ``time``. ``in_days``
    says that the times were timedeltas, so that their unit is known.
    """

    censoring: str = "right"
    time: Hashable = None
    upper: Hashable = None
    event: Hashable = None
    entry: Hashable = None
    weight: Hashable = None
    cluster: Hashable = None
    subject: Hashable = None
    extras: Mapping[RowInput, Hashable] = field(default_factory=dict)
    designs: Mapping[str, Design] = field(default_factory=dict)
    rounding: Rounding | None = None
    in_days: bool = False

    @property
    def reserved(self) -> list[Hashable]:
        """The columns that have a role, and so are no covariates."""
        named = [*(getattr(self, role) for role in ROLES), *self.extras.values()]
        return [name for name in named if name is not None]

    @property
    def covariates(self) -> dict[Hashable, list[Hashable] | None]:
        """The columns that a prediction needs, with their categories."""
        found: dict[Hashable, list[Hashable] | None] = {}
        for design in self.designs.values():
            found |= design.levels
            if design.offset is not None:
                found.setdefault(design.offset)
        return found

    @property
    def features(self) -> set[str]:
        found = {extra.feature for extra in self.extras}
        if self.subject is not None:
            found.add(features.TIME_VARYING)
        if any(design.offset is not None for design in self.designs.values()):
            found.add(features.OFFSET)
        return found

    def check_unit(self, values: Any, what: str) -> None:
        """Warn of timedeltas, which count as days, unless the fit's times are known to be days too."""
        if self.in_days or not holds_timedeltas(values):
            return
        if not re.fullmatch(r"(.*[\W_])?days[\W_]*", str(self.time), re.IGNORECASE):
            warn(
                f"The timedeltas in {what} count as days, but the times in {self.time!r} were plain "
                "numbers. Unless those are days, the result is wrong. Give numbers in their unit, as "
                "with x / pandas.Timedelta(hours=1), or fit to timedeltas.",
                DataWarning,
            )

    def check_units(self, frame: pd.DataFrame) -> None:
        """`check_unit` for each of a frame's columns of times."""
        for name in (self.time, self.upper, self.entry, self.extras.get(TRUNCATION)):
            if name is not None and name in frame:
                self.check_unit(frame[name], f"column {name!r}")

    def with_unit(self, frame: pd.DataFrame) -> "Schema":
        """Knowing whether the training times are timedeltas."""
        known = replace(self, in_days=holds_timedeltas(column(frame, self.time)))
        known.check_units(frame)
        return known

    def points(self, times: Any, what: str = "times") -> Array:
        """The times at which a result is asked for, as `times_array` reads them."""
        at = times_array(times, what)
        self.check_unit(times, what)
        return at

    def for_new_rows(self, frame: pd.DataFrame) -> "Schema":
        """As in lifelines, rows to be scored may come without weights or clusters."""
        self.check_units(frame)
        extras = {k: name for k, name in self.extras.items() if name in frame or not k.optional}
        weight = self.weight if self.weight in frame else None
        return replace(self, weight=weight, cluster=None, extras=extras)

    def columns(self, frame: pd.DataFrame) -> Designs:
        """Each block's design, for a frame that needs no outcome."""
        if lacking := [name for name in self.covariates if name not in frame]:
            raise MissingColumnError(
                f"There is no column {listing(lacking, 12)}, which the model needs. The columns "
                f"given are {listing(list(frame), 12) or 'none'}."
            )
        return {name: design.columns(frame) for name, design in self.designs.items()}

    def read(self, frame: pd.DataFrame) -> Data:
        """Check a frame, and turn it into data."""
        clusters = None
        if self.cluster is not None:
            refuse_missing(column(frame, self.cluster))
            clusters = pd.factorize(frame[self.cluster])[0]
        outcomes = self.outcomes(frame)
        extras = {k: k.read(column(frame, name), outcomes) for k, name in self.extras.items()}
        rows = Data(outcomes, self.columns(frame), extras, clusters, self.rounding)
        return rows if self.subject is None else histories.read(rows, column(frame, self.subject))

    def outcomes(self, frame: pd.DataFrame) -> Outcomes:
        """Check and read the columns of times, events and weights."""
        lower, upper = self.bounds(frame)
        last = frame[self.time if self.upper is None else self.upper]
        remedy = (
            "A lifetime must be positive, and a made-up small time can decide the fit. "
            "Give it as an interval, from 0 to the first time at which a failure could be seen."
        )
        refuse(last, upper == 0, "an event at time 0", remedy)
        entry, weight = np.broadcast_to(0.0, lower.shape), np.broadcast_to(1.0, lower.shape)
        if self.entry is not None:
            remedy = "A unit that was observed from the start enters at 0."
            entry = _times(column(frame, self.entry), remedy)
            late = np.where((upper < np.inf) & (lower < upper), entry >= upper, entry > lower)
            remedy = f"Entry and {last.name!r} count from the same origin, and entry comes first."
            refuse(frame[self.entry], late, "entry after exit", remedy)
            lower = np.maximum(lower, entry)
        if self.weight is not None:
            weight = numbers(column(frame, self.weight))
            remedy = "Weights are counts: correct them."
            refuse(frame[self.weight], weight < 0, "negative weights", remedy)
        return Outcomes(lower, upper, entry, weight)

    def times(self, frame: pd.DataFrame) -> Array:
        """The durations, or the lower bounds that were meant, not cut at the entry time."""
        if self.censoring == "interval":
            return self.bounds(frame)[0]
        return numbers(column(frame, self.time))

    def bounds(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        """The times between which each row fails, as they were given."""
        series = column(frame, self.time)
        codes = None if self.event is None else column(frame, self.event)
        if self.censoring == "interval":
            return inspections.read_bounds(series, column(frame, self.upper), codes)
        times = _times(series, "Give each unit's time of failure or of censoring.")
        if codes is None:
            return times, times
        # Under left censoring, a survivor would be read as a failure before its time.
        inexact = {"left", "interval"} | ({"right"} if self.censoring == "left" else set())
        if kinds := inspections.kinds_in(codes) & inexact:
            marked = "survivors" if kinds == {"right"} else "failures whose times are not exact"
            raise DataError(
                f"Column {self.event!r} marks {marked}. Use "
                "fit_interval_censoring, with this column as the event; if there is one column of "
                "times, a copy of it serves as the upper bound."
            )
        refuse(codes, codes.isna(), "missing values", "Fill them in: a censored row has 0.")
        event = indicator(codes)
        if self.censoring == "left":
            return np.where(event, times, 0.0), times
        return times, np.where(event, times, np.inf)

    def check(self, totals: Totals) -> None:
        """Refuse data whose likelihood cannot have a maximum."""
        if totals.rows == 0:
            raise DataError("There are no rows to fit (or every weight is 0).")
        name = self.upper if self.event is None else self.event
        if totals.failures == 0:
            raise DataError(
                f"Column {name!r} shows no events: every row is right-censored, so no lifetime "
                "distribution can be estimated. Check the coding, or follow the units for "
                "longer. "
                + advice(
                    "If nothing failed and you know the shape, "
                    + Notice("zero_failure_bound", "'igsurv zero-failures'")
                    + " gives a lower bound on life."
                )
            )
        if totals.survivors == 0:
            raise DataError(
                f"No row is known to have survived for any time (see column {name!r}), so no lifetime "
                "distribution can be estimated. At least one exact time or lower bound is needed."
            )

    def typical(self, frame: pd.DataFrame) -> pd.DataFrame:
        """One subject with median numbers and the commonest categories."""
        # A number that a formula treats as a category has to be one that occurs.
        formulas = [design.formula for design in self.designs.values() if design.formula]
        observed = any("levels" in state for f in formulas for state in f.state.values())
        discrete = {name for formula in formulas for name in syntax.discrete(formula.text)}
        weight = self.outcomes(frame).weight
        values = {
            name: [_typical(frame[name], levels, weight, observed or name in discrete)]
            for name, levels in self.covariates.items()
        }
        return pd.DataFrame(values, index=["baseline"])
