"""Check a long frame of wear readings, and turn it into paths."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, require_choice, warn
from igsurv.frames.columns import (
    column,
    is_categorical,
    near_duplicates,
    numbers,
    refuse,
    refuse_missing,
)
from igsurv.frames.data import Designs
from igsurv.frames.events import indicator
from igsurv.frames.screening.missing import CHOICES
from igsurv.notices import option
from igsurv.studies.degradation.paths import Paths

_NOT_MONOTONE = (
    "In an inverse Gaussian or gamma process, wear moves towards the threshold between any two "
    "readings. If these are noise or rounding, use the Wiener process, which can also take "
    "measurement error. If a unit was repaired or replaced, give it a new label from then on."
)


@dataclass(frozen=True)
class Setup:
    """The columns, the threshold, and what the training readings showed of where wear starts.

    ``sign`` is 1 if the readings rise to the threshold and -1 if they fall. ``start`` is the level at
    time 0, or its mean; ``origin`` says whether that was "given", is "common" to all units, "varied"
    between them, or had to be "extrapolated". ``span`` is a usual length of a test, and ``step`` the
    usual share of it between two readings.
    """

    unit: Hashable
    time: Hashable
    value: Hashable
    event: Hashable
    threshold: float
    sign: float = 1.0
    start: float = np.nan
    origin: str = "extrapolated"
    span: float = 1.0
    step: float = 1.0

    @property
    def columns(self) -> list[Hashable]:
        return [x for x in (self.unit, self.time, self.value, self.event) if x is not None]

    def for_frame(self, frame: pd.DataFrame) -> "Setup":
        """Later readings may come without events."""
        return self if self.event in frame else replace(self, event=None)

    def distance(self, level: Array) -> Array:
        """How much wear is left before the threshold."""
        return self.sign * (self.threshold - level)


def _optional(series: pd.Series, values: Array) -> Array:
    """The values of a column's rows that are not blank, with NaN for those that are."""
    found = np.full(len(series), np.nan)
    found[series.notna().to_numpy()] = values
    return found


@dataclass(frozen=True)
class Readings:
    """A frame's rows, by unit and then by time. ``row`` is each one's position in the frame."""

    frame: pd.DataFrame
    setup: Setup
    labels: pd.Index
    row: Array
    unit: Array
    time: Array
    value: Array
    event: Array

    @classmethod
    def of(cls, frame: pd.DataFrame, setup: Setup) -> "Readings":
        names, times, levels = (column(frame, x) for x in setup.columns[:3])
        if len(set(setup.columns)) < len(setup.columns):
            raise DataError("The unit, time, reading and event each need a column of their own.")
        if frame.empty:
            raise DataError("There are no readings.")
        refuse_missing(names)
        unit, labels = pd.factorize(names)
        if is_categorical(names):
            for message in near_duplicates(setup.unit, labels.tolist(), "unit"):
                warn(message, DataWarning)
        time = numbers(times)
        refuse(times, time < 0, "negative times", "Times count from the start of wear.")
        value, event = _optional(levels, numbers(levels.dropna())), np.full(len(frame), np.nan)
        if setup.event is not None:
            codes = column(frame, setup.event)
            event = _optional(codes, indicator(codes.dropna()))
        row = np.arange(len(frame))
        if not ((np.diff(unit) > 0) | ((np.diff(unit) == 0) & (np.diff(time) > 0))).all():
            row = np.lexsort((time, unit))
        return cls(
            frame, setup, pd.Index(labels), row, unit[row], time[row], value[row], event[row]
        )

    def _refuse(self, name: Hashable, bad: Array, problem: str, remedy: str) -> None:
        """Name the column, and the units and rows at these positions."""
        if len(bad):
            units = self.labels[np.unique(self.unit[bad])]
            problem += f" for {'unit' if len(units) == 1 else 'units'} {listing(units)},"
            rows = np.isin(np.arange(len(self.row)), self.row[bad])
            refuse(self.frame[name], rows, problem, remedy)

    @cached_property
    def _read(self) -> Array:
        """The positions that hold a reading."""
        return np.flatnonzero(~np.isnan(self.value))

    @cached_property
    def _opens(self) -> Array:
        """Which readings are their unit's first."""
        return np.diff(self.unit[self._read], prepend=-1) > 0

    @property
    def missed(self) -> Array:
        """The positions that hold neither a reading nor an event."""
        return np.flatnonzero(np.isnan(self.value) & np.isnan(self.event))

    def report_missed(self, missing: str) -> None:
        """Warn of them, or if ``missing`` is "raise" refuse them."""
        require_choice("value of missing", missing, CHOICES)
        remedy = "If a unit had failed by then, say so with " + option("event_col") + "."
        if missing == "raise":
            self._refuse(self.setup.value, self.missed, "missing values", remedy)
        if self.missed.size:
            warn(
                f"{self.missed.size:,} of {len(self.row):,} rows have no value in {self.setup.value!r}, "
                f"and are taken as missed readings. {remedy}",
                DataWarning,
            )

    def learnt(self, start: float | None) -> "Readings":
        """With the direction of wear and its starting level, as these readings show them."""
        first, setup = self._read[self._opens], self.setup
        if len(first) == len(self._read) and (start is None or not self.time[first].any()):
            raise DataError(
                f"No unit in {setup.unit!r} has two readings, so nothing shows how wear grows. "
                "Give a row for each reading, with the same label for all of a unit's. If each "
                "unit was read once, give the level at time 0 with " + option("start", ...) + "."
            )
        levels = self.value[first[self.time[first] == 0]]
        if start is not None:
            other = first[(self.time[first] == 0) & (self.value[first] != start)]
            remedy = (
                "Leave " + option("start", ...) + " out, and each unit starts at its own reading."
            )
            self._refuse(setup.value, other, f"a reading at time 0 other than {start:g}", remedy)
            setup = replace(setup, start=start, origin="given")
        elif len(levels) and np.ptp(levels) == 0:
            setup = replace(setup, start=float(levels[0]), origin="common")
        elif len(levels):
            setup = replace(setup, start=float(levels.mean()), origin="varied")
        usual = np.median(self.value[first]) if np.isnan(setup.start) else setup.start
        setup = replace(setup, sign=1.0 if setup.threshold > usual else -1.0)
        last = self._read[np.roll(self._opens, -1)]
        self._check_direction(setup, first, last)
        span, step = np.median(self.time[last][self.time[last] > 0]), len(first) / len(self._read)
        return replace(self, setup=replace(setup, span=float(span), step=step))

    def _check_direction(self, setup: Setup, first: Array, last: Array) -> None:
        """Refuse units that start at or past the threshold, and wear that does not approach it."""
        meaning = "The threshold is the reading at which a unit fails, above or below the start."
        begin = setup.distance(setup.start if setup.origin == "given" else self.value[first])
        if not np.any(begin):
            raise DataError(f"The units start at the threshold of {setup.threshold:g}. {meaning}")
        self._refuse(
            setup.value,
            first[np.broadcast_to(begin, first.shape) <= 0],
            f"a first reading already at or past the threshold of {setup.threshold:g}",
            f"{meaning} Check it, or leave out the units that had failed from the start.",
        )
        if not np.sum(begin - setup.distance(self.value[last])) > 0:
            raise DataError(
                f"On average the readings in {setup.value!r} do not move towards the threshold of "
                f"{setup.threshold:g}: they stay level or move away, or start past it. {meaning}"
            )

    @property
    def crossed(self) -> Array:
        """Which units have a reading at or past the threshold."""
        past = self.setup.distance(self.value) <= 0
        return np.bincount(self.unit, past, len(self.labels)) > 0

    def subjects(self, covariates: list[Hashable]) -> pd.DataFrame:
        """A row of covariates for each unit. They may be blank in all of its rows but one."""
        found = {}
        for name in covariates:
            series = column(self.frame, name)
            codes = pd.factorize(series)[0][self.row]
            given = np.flatnonzero(codes >= 0)
            opens = np.diff(self.unit[given], prepend=-1) > 0
            blank = np.flatnonzero(~np.isin(self.unit, self.unit[given[opens]]))
            self._refuse(name, blank, "missing values", "Fill them in, or drop those units.")
            changed = given[~opens & (np.diff(codes[given], prepend=-1) != 0)]
            remedy = (
                "A unit's covariates must stay the same throughout: step stresses are not fitted."
            )
            self._refuse(name, changed, "a value that changes", remedy)
            found[name] = series.iloc[self.row[given[opens]]].set_axis(self.labels)
        return pd.DataFrame(found, index=self.labels)

    def _outcomes(self, age: Array, distance: Array) -> tuple[Array, Array]:
        """When each unit failed or was last seen working, if after its readings; and which failed."""
        setup, blank, failure = self.setup, np.isnan(self.value), self.event == 1
        self._refuse(
            setup.event,
            np.flatnonzero(failure & (setup.distance(self.value) > 0)),
            "a failure beside a reading that is short of the threshold",
            "Give a failure a row of its own, with no reading. A failure from another cause is coded 0.",
        )
        told = np.flatnonzero(blank & ~np.isnan(self.event))
        after = self.time[told] > age[self.unit[told]]
        closes = np.diff(self.unit[told], append=len(age)) > 0
        self._refuse(
            setup.event,
            told[failure[told] & ~(after & closes)],
            "a failure at time 0, or one that is not the unit's last row,",
            "Nothing may follow a failure, and it comes after time 0.",
        )
        told = told[after & closes]
        self._refuse(
            setup.event,
            told[distance[self.unit[told]] <= 0],
            "an event after a reading that was already past the threshold",
            "That unit had failed by that reading. Remove the event, or check the threshold.",
        )
        end, failed = np.full((1, len(age)), np.nan), np.zeros((1, len(age)), dtype=bool)
        end[0, self.unit[told]], failed[0, self.unit[told]] = self.time[told], failure[told]
        return end, failed

    def paths(self, designs: Designs, monotone: bool, from_start: bool) -> Paths:
        """``from_start`` gives the setup's starting level to the units that were not read at time 0."""
        setup, read, opens = self.setup, self._read, self._opens
        unit, time, value = self.unit[read], self.time[read], self.value[read]
        before, level = np.roll(time, 1), np.roll(value, 1)
        self._refuse(
            setup.time,
            read[~opens & (time == before)],
            "a repeated time",
            "A unit has one reading at each time. Average the repeats, or check the units' labels.",
        )
        before[opens], level[opens] = 0.0, setup.start
        steps = ~opens | ((time > 0) & from_start)
        wear = setup.sign * (value - level)[steps]
        if monotone:
            for bad, problem in ((wear < 0, "goes backwards"), (wear == 0, "does not move")):
                self._refuse(setup.value, read[steps][bad], f"wear that {problem}", _NOT_MONOTONE)
        units, last = len(self.labels), np.roll(opens, -1)
        age, distance, start = np.zeros(units), np.full(units, np.nan), np.full((1, units), np.nan)
        age[unit[last]], distance[unit[last]] = time[last], setup.distance(value[last])
        start[0, unit[time == 0]] = value[time == 0]
        exact = (start[0] == setup.start) | (np.isnan(start[0]) & from_start)
        return Paths(
            before[steps],
            time[steps],
            wear[None],
            np.bincount(unit[steps], minlength=units),
            age,
            distance,
            start,
            exact & (setup.origin in ("given", "common")),
            *self._outcomes(age, distance),
            designs,
        )
