"""Notice rows that are not one life each: repair logs, endpoints, daily rows and steps of stress."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.groups import GROUPS
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.schema import Schema
from igsurv.frames.screening import missing
from igsurv.frames.screening.identifiers import MOST, Units, names_individuals, names_units
from igsurv.frames.screening.slips import COUNT, FEW, ROWS, whole_numbers, words
from igsurv.notices import Notice, advice, option

_CDISC = "paramcd"  # its column of endpoints, which is that whether or not a subject repeats
_MOST_ENDPOINTS = 12
_MOST_TYPES = 7  # so few "machines" or "devices" are kinds of them, and not units
_MOST_UNNAMED = 30  # columns that are tried as identifiers whatever their names
_STRAY = 0.02  # so small a share of repeated rows cannot matter
_EPISODES = (
    "A frailty with "
    + option("entry_col")
    + " takes each row for another member of the group, which had to survive to its entry. That "
    "biases the variance, often to 0. Fit the length of each episode as the duration, with no "
    + option("entry_col")
    + ". To keep the time since the start, leave out the frailty and give "
)


def _sample(frame: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """The rows of some of a column's values, however far apart they lie."""
    if len(frame) <= ROWS:
        return frame
    labels = frame[name]
    # Fewer values are drawn where neighbouring rows show that each has many.
    wanted = max(FEW * FEW, labels.iloc[:ROWS].nunique() // FEW)
    drawn = labels.iloc[np.random.default_rng(0).integers(len(frame), size=wanted)]
    return frame.iloc[np.flatnonzero(labels.isin(drawn.unique()))[: 2 * ROWS]]


def _names_endpoints(name: Hashable) -> bool:
    return words(name) in (_CDISC, "endpoint", "end point", "etype")


def _may_be_labels(series: pd.Series) -> bool:
    if series.dtype.kind == "f":
        return whole_numbers(series.dropna()) is not None
    if series.dtype.kind == "O":  # a column that the fit does not use may hold lists or records
        return all(map(is_hashable, series.iloc[:ROWS]))
    return series.dtype.kind in "iuU"


@dataclass(frozen=True)
class Screen:
    """What a fit does with a frame's columns.

    The user put the ``named`` columns in the model, and not the ``spare`` ones, which with
    ``default`` are covariates too. ``exposure`` says that the model ages a unit by its whole history.
    """

    schema: Schema
    named: Sequence[Hashable]
    spare: Sequence[Hashable]
    default: bool
    exposure: bool

    @property
    def _ties(self) -> list[Hashable]:
        """The columns by which the fit allows for dependent rows."""
        return [x for x in (self.schema.extras.get(GROUPS), self.schema.cluster) if x is not None]

    @property
    def _covariates(self) -> list[Hashable]:
        return [*self.named, *(self.spare if self.default else [])]

    def _read(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Outcomes] | None:
        """The rows that have an outcome. None if the fit is going to refuse them."""
        for drop in (False, True):
            rows = missing.complete(self.schema, self.schema.reserved, frame) if drop else frame
            try:
                return rows, self.schema.outcomes(rows)
            except DataError:
                continue
        return None

    def _candidates(self, frame: pd.DataFrame) -> Iterator[Units]:
        """The columns that repeat and may be identifiers, the likeliest first."""
        by_name = sorted(filter(names_units, self.spare), key=names_individuals, reverse=True)
        others = [x for x in self.spare if x not in by_name][:_MOST_UNNAMED]
        # A table of grouped units has one row of survivors for each stress, as a log has for a unit.
        if self.schema.entry is None and any(COUNT.fullmatch(words(x)) for x in self.spare):
            others = []
        head, first = frame.iloc[:ROWS], None
        for name in [*self._ties, *by_name, *others]:
            if not _may_be_labels(head[name]):
                continue
            if name not in others:
                rows = _sample(frame, name)
                read = None if rows[name].is_unique else self._read(rows)
            elif FEW <= head[name].nunique() < len(head):
                read = first = first or self._read(head)
            else:
                continue
            if read:
                yield Units.of(name, *read)

    def _is_identifier(self, units: Units) -> bool:
        name, repeated = units.name, len(units.later)
        if repeated < max(2, _STRAY * len(units.row)):
            return False
        if units.in_turn and (units.are_linked or names_individuals(name)):
            return True
        if name in self._ties:
            return units.are_readings
        if units.are_readings or units.are_logs:
            # A constant "unit" may be that of measurement.
            return units.count > 1 or units.are_numbered
        if names_individuals(name):
            return units.count >= FEW
        return names_units(name) and self._are_single_pieces(units)

    def _are_single_pieces(self, units: Units) -> bool:
        """Whether "machines" or the like are the units on test, and not their kinds or numbers."""
        frame, labels = units.frame, units.frame[units.name]
        kinds = self.default and len(units.row) > FEW * units.count and not units.are_numbered
        if kinds or units.count <= _MOST_TYPES:
            return False
        if any(names_individuals(x) and frame[x].is_unique for x in self.spare):
            return False
        # Specimens are often numbered from 1 again under each condition.
        if labels.dtype.kind in "fiu" and labels.min() <= 1:
            conditions = [x for x in self._covariates if x != units.name]
            return not conditions or bool(frame.duplicated([units.name, *conditions]).any())
        return True

    def _steps(self, changing: Hashable, name: Hashable) -> str:
        schema = self.schema
        whose, units = f"the same {name!r}", repr(name)
        if name is None:
            whose, units = "one unit", "a column that names the units"
        return (
            f"The rows look like successive periods of {whose}, between which {changing!r} "
            "changes. "
            + advice(
                "With "
                + option("entry_col")
                + ", an AFT model takes the present covariates to have held since time 0. For step "
                "stress, or any covariates that change, "
                + Notice(
                    f"use fit_time_varying with {units} as id_col and {schema.entry!r} as start_col.",
                    f"give igsurv fit {units} as --id.",
                )
            )
        )

    def _of_periods(self, units: Units) -> str:
        """Rows that follow each other, with their entry times, are right for most models."""
        name, group = units.name, self.schema.extras.get(GROUPS)
        if group is not None:
            message = (
                f"The rows of each {name!r} follow each other in time, as one subject's episodes "
                "do. " + advice(_EPISODES + option("cluster_col", group) + ".")
            )
            if name == group and units.are_linked:
                raise DataError(message)
            return message
        if units.fail_once:
            changing = next(filter(units.changes, self._covariates), None)
            return self._steps(changing, name) if self.exposure and changing is not None else ""
        if not all(map(units.changes, self._ties)):
            return ""
        return (
            f"The same {name!r} has several events in turn, but its rows are fitted as "
            "independent, so the confidence intervals may be too narrow. "
            + advice("Give " + option("cluster_col", name) + ".")
        )

    def _endpoint(self, units: Units) -> Hashable:
        """The spare column that tells a unit's rows apart, and has few values; or None."""
        frame = units.frame
        others = [x for x in self.spare if x != units.name and _may_be_labels(frame[x])]
        others.sort(key=lambda x: (not _names_endpoints(x), frame[x].dtype.kind in "fiu"))
        for name in others:
            levels = frame[name].nunique()
            full = _names_endpoints(name) or len(units.row) >= MOST * units.count * levels
            if full and levels <= _MOST_ENDPOINTS and units.one_row_each(name):
                return name
        return None

    def _of_repeats(self, units: Units, frame: pd.DataFrame) -> str:
        name, labels = units.name, frame[units.name]
        count = labels.nunique()
        found = (
            f"Column {name!r} has {count:,} different value{'' if count == 1 else 's'} in "
            f"{labels.count():,} rows, but each row is fitted as a life of its own."
        )
        if units.are_readings:
            return (
                f"{found} The rows look like successive readings, so the same time at risk is "
                f"counted many times. Keep only the last row of each {name!r}. "
                + advice("If covariates change between rows, " + _by_periods(name) + ".")
            )
        if not all(map(units.changes, self._ties)):
            return ""
        if (endpoint := self._endpoint(units)) is not None:
            return (
                f"{found} "
                + _one_endpoint(frame[endpoint])
                + " "
                + advice(
                    "If they are like parts of one subject, such as two eyes, give "
                    + option("cluster_col", name)
                    + "."
                )
            )
        return f"{found} " + advice(
            "For repeated events, as in a repair log, fit the times between them and give "
            + option("cluster_col", name)
            + ", or use "
            + Notice("FrailtyFitter", "--frailty")
            + " with "
            + option("group_col", name)
            + ". For periods of one life, "
            + _by_periods(name)
            + ". If the rows are separate units, "
            + Notice("drop the column", "delete the column from the file")
            + " to silence this warning."
        )

    def _of_unnamed_steps(self, frame: pd.DataFrame) -> str:
        """Without an identifier, steps show as survivors who leave just as others enter."""
        if not (read := self._read(frame.iloc[:ROWS])):
            return ""
        rows, seen = read
        late, left = seen.entry > 0, ~seen.failed & np.isin(seen.lower, seen.entry)
        times, weight = np.r_[seen.entry[late], seen.lower[left]], seen.weight
        flow = pd.Series(np.r_[weight[late], -weight[left]])

        def unmatched(*values: Any) -> float:
            keys = [np.r_[x[late], x[left]] for x in values]
            return float(flow.groupby([times, *keys]).sum().abs().sum())

        entered, stray = weight[late].sum(), unmatched()
        if entered < FEW or stray > (1 - MOST) * entered:
            return ""
        if flow.clip(lower=0).groupby(times).sum().max() > weight[~late].sum():
            return ""  # more enter at once than ever started
        changing = (x for x in self._covariates if unmatched(pd.factorize(rows[x])[0]) > stray)
        return next((self._steps(x, None) for x in changing), "")

    def message(self, frame: pd.DataFrame) -> str:
        """What is wrong with taking each row for a life; empty if nothing was found."""
        found = next(filter(self._is_identifier, self._candidates(frame)), None)
        if found is not None:
            text = self._of_periods(found) if found.in_turn else self._of_repeats(found, frame)
        else:
            steps = self.exposure and self.schema.entry is not None and self._covariates
            text = self._of_unnamed_steps(frame) if steps else ""
        endpoints = (x for x in self.spare if words(x) == _CDISC and _may_be_labels(frame[x]))
        mixed = (x for x in endpoints if frame[x].nunique() > 1)
        return text or next((_one_endpoint(frame[x]) for x in mixed), "")

    def review(self, frame: pd.DataFrame) -> None:
        """Warn of such rows. `fit_time_varying` has its own checks."""
        if self.schema.subject is not None or not len(frame):
            return
        if message := self.message(frame) or self._of_index(frame):
            warn(message, DataWarning)

    def _of_index(self, frame: pd.DataFrame) -> str:
        """After ``set_index("id")``, the identifier is no column."""
        names = [x for x in frame.index.names if x and names_units(x) and x not in frame]
        if not names:
            return ""
        message = replace(self, spare=[*self.spare, *names]).message(frame.reset_index(names))
        return message and (
            message + advice(" First make a column of the index, with df.reset_index().")
        )

    def review_on_dask(self, df: Any) -> None:
        """Look at the first partition, if the names or the roles give any reason to."""
        from dask import delayed

        named = [x for x in self.spare if names_units(x) or words(x) == _CDISC]
        if not named and not (self.schema.entry is not None and (self.exposure or self._ties)):
            return
        first = df.partitions[0].to_delayed()[0]
        if message := delayed(partial(_if_rows, self), pure=False)(first).compute():
            warn("In the first partition: " + message, DataWarning)


def _by_periods(name: Hashable) -> Notice:
    return Notice(
        f"use fit_time_varying with {name!r} as id_col",
        f"give igsurv fit {name!r} as --id, each row's start as --entry and its end as --duration",
    )


def _if_rows(screen: Screen, frame: pd.DataFrame) -> str:
    return screen.message(frame) if len(frame) else ""


def _one_endpoint(series: pd.Series) -> str:
    name, levels = series.name, list(series.dropna().unique())
    return f"There are rows for each {name!r} ({listing(levels)}). " + advice(
        "If those are different endpoints, fit one at a time, as with "
        + Notice(f"df[df[{name!r}] == {listing(levels[:1])}]", f"--where '{name}={levels[0]}'")
        + "."
    )
