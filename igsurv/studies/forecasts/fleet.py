"""The units that may fail: those in service now, and those still to be sold."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.columns import as_frame, column, numbers, refuse
from igsurv.frames.data import Data, Designs, joined, rows_of
from igsurv.frames.labels import LABELS
from igsurv.frames.schema import Schema
from igsurv.inference.fit import Fit
from igsurv.notices import Notice, option
from igsurv.studies.forecasts.thinning import distinct

# Names of columns that would be outcomes or counts, if anything said so.
_LIKE_OUTCOMES = {"e", "event", "failed", "failure", "censored", "status", "cause", "upper"}
_LIKE_COUNTS = {"n", "w", "count", "counts", "number", "qty", "quantity", "units", "weights"}


@dataclass(frozen=True)
class Fleet:
    """Kinds of unit, and how many there are of each. One that is not yet sold has a negative age."""

    designs: Designs
    age: Array
    count: Array

    @classmethod
    def chained(cls, parts: Sequence["Fleet"]) -> "Fleet":
        """Their kinds, one after another."""
        ages, counts = zip(*((x.age, x.count) for x in parts), strict=True)
        return cls(joined([x.designs for x in parts]), np.concatenate(ages), np.concatenate(counts))

    def merged(self) -> "Fleet":
        """In order of age, with units that are alike counted together."""
        columns = [x for block in self.designs.values() for x in block.arrays]
        rows, count = distinct([*columns, self.age], self.count)
        return self.take(rows[count > 0], count[count > 0])

    def take(self, rows: Array, count: Array) -> "Fleet":
        """Some kinds, with these counts."""
        return Fleet(rows_of(self.designs, rows), self.age[rows], count)

    def ages_at(self, time: float, warranty: float) -> Array:
        """How old the units will be at a time from now, as far as that counts."""
        return np.maximum(np.clip(self.age + time, 0, warranty), self.age)


def _continued(entries: Array, exits: Array) -> bool:
    """Whether each late entry has a censored row of its own that it could carry on from."""
    late = Counter(entries[entries > 0].tolist())
    return bool(late) and late <= Counter(exits.tolist())


def survivors(fit: Fit) -> Fleet:
    """The fit's right-censored units, at the ages at which they were last seen."""
    if not isinstance(fit.source, Data):
        raise DataError(
            "This model does not hold its rows, so it does not know which units are in service. "
            "Give them as "
            + option("at_risk")
            + ", or save it with "
            + Notice("to_json(keep_rows=True), or --keep-rows.", "--keep-rows.")
        )
    if features.TRUNCATION in fit.features:
        raise DataError(
            "Right-truncated data hold no units in service. Give them as " + option("at_risk") + "."
        )
    if fit.settings.robust and fit.schema.weight is not None and fit.schema.cluster is None:
        raise DataError(
            "A robust fit takes its weights as sampling weights, which need not count the units "
            "in service. Give those as " + option("at_risk") + "."
        )
    data = fit.data
    rows = np.flatnonzero(~data.outcomes.failed)
    if LABELS in data.extras and (data.extras[LABELS][rows] >= 0).any():
        raise DataError(
            "Some units in service have known labels, but a forecast takes every unit's "
            "component as unknown. To accept that, give their ages as " + option("at_risk") + "."
        )
    if _continued(data.outcomes.entry, data.outcomes.lower[rows]):
        warn(
            "Every delayed entry is at a time at which another row is censored. If a unit's "
            "history is split over several rows, each is counted as a unit in service: give only "
            "the last row of each as " + option("at_risk") + ".",
            DataWarning,
        )
    return Fleet(rows_of(data.designs, rows), data.outcomes.lower[rows], data.outcomes.weight[rows])


def _named(schema: Schema, frame: pd.DataFrame, *names: Hashable) -> Hashable:
    """The first of these that is a column, and no covariate."""
    usable = (x for x in names if x is not None and x in frame and x not in schema.covariates)
    return next(usable, None)


def _unused(schema: Schema, frame: pd.DataFrame, names: set[str]) -> list[Hashable]:
    """The columns with such names to which the model gives no meaning."""
    known = {*schema.covariates, *schema.reserved}
    return [x for x in frame if x not in known and str(x).casefold() in names]


def _not_negative(frame: pd.DataFrame, name: Hashable) -> Array:
    values = numbers(column(frame, name))
    refuse(frame[name], values < 0, "negative values", "Correct them.")
    return values


def _times(schema: Schema, frame: pd.DataFrame, name: Hashable) -> Array:
    schema.check_unit(column(frame, name), f"column {name!r}")
    return _not_negative(frame, name)


def _counts(schema: Schema, frame: pd.DataFrame, name: Hashable) -> Array:
    if name is None:
        name = _named(schema, frame, schema.weight, "count")
    if name is not None:
        return _not_negative(frame, name)
    if alike := _unused(schema, frame, _LIKE_COUNTS):
        warn(
            f"Each row is taken as one unit. If column {alike[0]!r} counts them, pass "
            + option("count_col", alike[0])
            + ".",
            DataWarning,
        )
    return np.ones(len(frame))


def _with_covariates(schema: Schema, what: str, columns: Mapping[str, Array]) -> pd.DataFrame:
    """A frame for units that came without one, which only a model without covariates allows."""
    if schema.covariates:
        raise DataError(
            f"This model has covariates, so {what} must be a frame that has the columns "
            f"{listing(list(schema.covariates))}."
        )
    return pd.DataFrame(columns)


def _still_running(schema: Schema, frame: pd.DataFrame) -> pd.DataFrame:
    """If rows say what became of their units, as the training rows do, those that have not failed."""
    outcome = [name for name in (schema.upper, schema.event) if name is not None]
    if not any(name in frame for name in outcome):
        if mixed := [x for x in _unused(schema, frame, _LIKE_OUTCOMES) if frame[x].nunique() > 1]:
            warn(
                "Every row of "
                + option("at_risk")
                + f" is taken as working. If column {mixed[0]!r} marks some as failed, leave those "
                "out.",
                DataWarning,
            )
        return frame
    if features.COMPETING in schema.features:
        raise DataError(
            option("at_risk")
            + f" has the column of causes, {schema.event!r}. Keep only the units that have not "
            "failed, and drop that column."
        )
    if schema.time not in frame or not all(name in frame for name in outcome):
        raise DataError(
            option("at_risk")
            + f" has only some of the columns {listing([schema.time, *outcome])}, which say "
            "whether a unit has failed. Give all of them, or list only working units and their "
            "ages."
        )
    return frame[schema.bounds(frame)[1] == np.inf]


def _is_tally(schema: Schema, series: pd.Series) -> bool:
    """Whether it is like what ``value_counts`` or a ``groupby`` on the ages gives."""
    ages = {schema.time, "age"}
    counts = str(series.name).casefold() in _LIKE_COUNTS or series.index.name in ages
    return counts and series.name not in ages


def in_service(schema: Schema, at_risk: Any, age_col: Hashable, count_col: Hashable) -> Fleet:
    """From a frame of units, or their ages."""
    if isinstance(at_risk, int | float | np.number):
        raise TypeError(
            "at_risk lists the units in service, by their ages or in a frame. For 500 new units, "
            "pass {'age': 0, 'count': 500}."
        )
    if isinstance(at_risk, pd.Series) and _is_tally(schema, at_risk):
        raise DataError(
            "at_risk takes a Series as ages, but this one looks like counts by age. Pass "
            "{'age': series.index, 'count': series.to_numpy()}."
        )
    if isinstance(at_risk, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        ages = schema.points(at_risk, "at_risk")
        if not ages.size:
            return Fleet({}, ages, ages)
        at_risk, age_col = _with_covariates(schema, "at_risk", {"age": ages}), "age"
    frame = _still_running(schema, as_frame(at_risk))
    if age_col is None:
        age_col = _named(schema, frame, schema.time, "age")
    if age_col is None:
        raise DataError(
            option("at_risk")
            + f" needs each unit's time in service, in a column {schema.time!r} or in the one that "
            + option("age_col")
            + " names. A new unit has 0."
        )
    age = _times(schema, frame, age_col)
    return Fleet(schema.columns(frame), age, _counts(schema, frame, count_col))


def to_be_sold(schema: Schema, sales: Any) -> Fleet:
    """From counts by the time from now at which they enter service, or a frame of the two."""
    if isinstance(sales, Mapping) and "time" not in sales:
        sales = pd.Series(sales)
    if isinstance(sales, list | tuple | np.ndarray | int | float):
        raise TypeError(
            "sales must say when units enter service, as in {0: 500, 1: 650} for 500 now and 650 "
            "one unit of time from now; or be a frame with the columns time and count."
        )
    if isinstance(sales, pd.Series):
        columns = {"time": schema.points(sales.index, "the times of sales"), "count": sales.array}
        sales = _with_covariates(schema, "sales", columns)
    frame = as_frame(sales)
    return Fleet(
        schema.columns(frame), -_times(schema, frame, "time"), _not_negative(frame, "count")
    )
