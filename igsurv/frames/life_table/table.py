"""A population's death rates by age, calendar year and group."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError, DataWarning, listing, require_choice, warn
from igsurv.frames.columns import (
    as_frame,
    column,
    is_categorical,
    levels_of,
    numbers,
    refuse,
    refuse_missing,
)
from igsurv.frames.data import Columns
from igsurv.frames.design import Design
from igsurv.frames.life_table import published
from igsurv.frames.life_table.expected import Expected, Rates
from igsurv.frames.schema import Schema

# The blocks that place a subject in a table. Groups count from 1, and 0 stands for no background.
COORDINATES = ("table_group_", "table_age_", "table_year_")
_YEARS = {"days": 1 / 365.25, "weeks": 7 / 365.25, "months": 1 / 12, "years": 1.0}
_OLDEST = 130.0  # years: nobody has lived so long
_STALE = 10.0  # years outside a table, in which death rates change by about a tenth


def _calendar_years(series: pd.Series) -> Array:
    """Numbers as they are, and dates as a year and the part of it that has passed."""
    refuse_missing(series)
    if pd.api.types.infer_dtype(series) not in ("date", "datetime", "datetime64"):
        return numbers(series)
    dates = pd.DatetimeIndex(series)
    return np.asarray(dates.year + (dates.dayofyear - 1) / (365 + dates.is_leap_year), dtype=float)


@dataclass
class _Coordinate(Design):
    """A block whose offset is one of a subject's `COORDINATES`."""

    table: "LifeTable" = field(kw_only=True)
    which: int = field(kw_only=True)

    def columns(self, frame: pd.DataFrame) -> Columns:
        return Columns({}, False, self.table.locate(frame)[self.which])


class LifeTable:
    """A population's death rates, for excess-hazard models and all-cause predictions.

    A subject grows older as the calendar moves on, and takes the rate of each cell that it passes
    through. The last age and the last year hold for ever, and the first year for all earlier ones.

    Parameters
    ----------
    df : DataFrame
        A row for every combination of age, year and group. Ages and years mark the starts of their
        bands, which may have any widths, or are labels such as "1-4", "110+" or "100 and over".
        From age 90, a missing rate and zeros that end the table take the last positive rate.
    rate_col : str
        Deaths per person-year, often called mx, whatever the ``time_unit``.
    time_unit : {"days", "weeks", "months", "years"}
        The unit of your durations, and of every result. A year has 365.25 days.
    age_col, year_col : str
        Age in years, and the calendar year; ``year_col=None`` if the table is of one period.
        Subjects' frames need the same columns, with their values at time 0. There the year may be
        a date, and 2005.0 is 1 January 2005.
    by : str or list of str, optional
        The columns of the groups, in the table and in subjects' frames; None if there are none.
    probabilities : bool
        Whether ``rate_col`` holds instead the probability of dying within a year, often called qx.
        A closing probability of 1 takes the rate of the age before. An abridged table with labelled
        bands or a closing 1 gives the probability of dying within each band.

    Examples
    --------
    >>> rates = pd.DataFrame({"age": [60, 70], "rate": [0.01, 0.03]})
    >>> table = LifeTable(rates, time_unit="years", year_col=None, by=None)
    >>> table.hazard(pd.DataFrame({"age": [62, 68], "years": [5, 5]}), "years").tolist()
    [0.01, 0.03]
    """

    def __init__(
        self,
        df: Any,
        rate_col: Hashable = "rate",
        *,
        time_unit: str,
        age_col: Hashable = "age",
        year_col: Hashable = "year",
        by: Hashable | Sequence[Hashable] = "sex",
        probabilities: bool = False,
    ) -> None:
        require_choice("time_unit", time_unit, _YEARS)
        frame, self.time_unit = as_frame(df), time_unit
        if frame.empty:
            raise DataError("The life table has no rows.")
        self._age_col, self._year_col = age_col, year_col
        names = list(by) if isinstance(by, list | tuple) else [by]
        self._levels = {name: levels_of(column(frame, name)) for name in names if name is not None}
        labelled = is_categorical(column(frame, age_col))
        banded = [name for name in (age_col, year_col) if name is not None]
        starts = {name: published.band_starts(column(frame, name)).array for name in banded}
        age, year = self._age_and_year(pd.DataFrame(starts, frame.index))
        (ages, band), (years, period) = (np.unique(x, return_inverse=True) for x in (age, year))
        cells, series = (self._groups(frame), period, band), column(frame, rate_col)
        groups = int(np.prod([len(levels) for levels in self._levels.values()]))
        rates = np.full((groups, len(years), len(ages)), np.nan)
        repeated = pd.Series(np.ravel_multi_index(cells, rates.shape)).duplicated().to_numpy()
        remedy = "Keep one row for each age, year and group, or name further groups with by=."
        refuse(series, repeated, "a second rate for the same cell", remedy)
        rates[cells] = published.stated_values(series, age, probabilities)
        lacking = np.ones(rates.shape, dtype=bool)
        lacking[cells] = False
        if lacking.any():
            _, j, k = np.argwhere(lacking)[0]
            when = "" if year_col is None else f" in {years[j]:g}"
            raise DataError(
                f"The life table lacks {lacking.sum():,} of its {rates.size:,} cells, such as "
                f"one at age {ages[k]:g}{when}. Give a rate for every age, year and group."
            )
        if probabilities:
            rates = published.from_probabilities(rate_col, ages, rates, labelled)
        rates = published.closed(ages, rates)
        if not rates[:, -1, -1].all():
            raise DataError("The rate at the last age holds for ever, so it must be positive.")
        published.check_yearly(rate_col, ages, rates)
        self._rates = Rates(ages, years, rates)

    def __repr__(self) -> str:
        ages, years = self._rates.ages, self._rates.years
        facts = [f"ages {ages[0]:g} to {ages[-1]:g}"]
        if self._year_col is not None:
            facts.append(f"years {years[0]:g} to {years[-1]:g}")
        facts += [f"by {name}" for name in self._levels]
        return f"<igsurv.LifeTable: {', '.join(facts)}; time in {self.time_unit}>"

    def _age_and_year(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        age = numbers(column(frame, self._age_col))
        impossible = (age < 0) | (age > _OLDEST)
        refuse(frame[self._age_col], impossible, "impossible ages", "Give ages in years.")
        if self._year_col is None:
            return age, np.zeros(len(frame))
        return age, _calendar_years(column(frame, self._year_col))

    def _groups(self, frame: pd.DataFrame) -> Array:
        group = np.zeros(len(frame), dtype=int)
        for name, levels in self._levels.items():
            refuse_missing(series := column(frame, name))
            codes = pd.Index(levels, dtype=object).get_indexer(series.to_numpy(dtype=object))
            problem = (
                f"a group that the life table lacks ({listing(series[codes < 0].unique(), 3)})"
            )
            refuse(series, codes < 0, problem, f"It has {listing(levels, 10)}. Code both alike.")
            group = group * len(levels) + codes
        return group

    def locate(self, frame: pd.DataFrame) -> tuple[Array, Array, Array]:
        """Each subject's group, counted from 1, and its age and calendar year at time 0."""
        (age, year), first = self._age_and_year(frame), self._rates.ages[0]
        remedy = f"The life table starts at age {first:g}."
        refuse(frame[self._age_col], age < first, "ages that are too low", remedy)
        low, high = self._rates.years[[0, -1]]
        outside = (year < low - _STALE) | (year > high + _STALE)
        if outside.any():
            warn(
                f"Column {self._year_col!r} has years such as {year[outside][0]:g}, far outside the "
                f"life table's {low:g} to {high:g}. They get the rates of the nearest year.",
                DataWarning,
            )
        return self._groups(frame) + 1.0, age, year

    def at(self, group: Array, age: Array, year: Array) -> Distribution:
        """The lifetimes at what `locate` gives."""
        unit = _YEARS[self.time_unit]
        return Expected.unchecked(
            rates=self._rates, years_per_unit=unit, group=group, age=age, year=year
        )

    def designs(self) -> dict[str, Design]:
        """The blocks that place a frame's rows in the table."""
        needed = dict.fromkeys(x for x in (self._age_col, self._year_col) if x is not None)
        return {
            name: _Coordinate([], needed | self._levels, table=self, which=which)
            for which, name in enumerate(COORDINATES)
        }

    def distribution(self, df: Any) -> Distribution:
        """The expected lifetimes of members of the population who match these subjects.

        Parameters
        ----------
        df : DataFrame, Series or dict
            Each subject's age, year and group at time 0.

        Returns
        -------
        Distribution
            With a member for each subject: ``sf(t)`` is expected survival, and ``mean()`` life
            expectancy.
        """
        return self.at(*self.locate(as_frame(df)))

    @quiet
    def hazard(
        self, df: Any, duration_col: Hashable, upper_bound_col: Hashable = None
    ) -> pd.Series:
        """Each subject's expected hazard at its own time: the column for ``background_col``.

        Parameters
        ----------
        df : DataFrame
            Each subject's age, year and group at time 0.
        duration_col : str
            The time of death or of censoring.
        upper_bound_col : str, optional
            For interval censoring; ``duration_col`` is then the lower bound. A death between two
            bounds gets the mean hazard between them.
        """
        frame = as_frame(df)
        schema = Schema(
            "right" if upper_bound_col is None else "interval", duration_col, upper_bound_col
        )
        lower, upper = schema.bounds(frame)
        (group, age, year), unit = self.locate(frame), _YEARS[self.time_unit]
        group, age, year = group.astype(int), age + lower * unit, year + lower * unit
        remedy = f"The life table was told that times are in {self.time_unit}."
        refuse(frame[duration_col], age > _OLDEST, "times that end at impossible ages", remedy)
        span = np.where(upper < np.inf, upper - lower, 0.0) * unit
        mean = self._rates.integral(group, age, year, span) / span
        rate = np.where(span > 0, mean, self._rates.rate(group, age, year))
        return pd.Series(rate * unit, frame.index, name="expected")
