"""What is known of each lifetime: ``lower <= T <= upper``, an entry time and a weight."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.estimation import inspections
from igsurv.estimation.columns import column, indicator, numbers, refuse


@dataclass(frozen=True)
class Observations:
    """Equal bounds are exact. Bounds are already cut at the entry time."""

    lower: Array
    upper: Array
    entry: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def failed(self) -> Array:
        """Rows known to have failed, exactly or within an interval."""
        return self.upper < np.inf

    @property
    def right_censored_only(self) -> bool:
        return bool((self.exact | ~self.failed).all())

    @property
    def times(self) -> Array:
        """One rough time for each row."""
        return np.where(self.failed, self.lower / 2 + self.upper / 2, self.lower)

    def take(self, rows: Array) -> "Observations":
        return Observations(self.lower[rows], self.upper[rows], self.entry[rows], self.weight[rows])

    def terms(self) -> Iterator[tuple[str, Array, tuple[Array, ...], float]]:
        """The likelihood's terms: their kind, rows, times and sign."""
        exact, failed, counted = self.exact, self.failed, self.weight > 0
        # A row censored at its entry contributes nothing.
        counted &= failed | (self.lower > self.entry)
        for kind, mask, times, sign in (
            ("exact", exact, (self.lower,), 1.0),
            ("right", ~failed, (self.lower,), 1.0),
            ("left", failed & (self.lower == 0), (self.upper,), 1.0),
            ("interval", failed & ~exact & (self.lower > 0), (self.lower, self.upper), 1.0),
            ("right", self.entry > 0, (self.entry,), -1.0),
        ):
            rows = np.flatnonzero(mask & counted)
            if rows.size:
                yield kind, rows, times, sign


def right_censored(
    times: Array, failed: Array, entry: Array = 0.0, weight: Array = 1.0
) -> Observations:
    """Observations from arrays that need no checking."""
    entry, weight = (
        np.broadcast_to(np.asarray(a, dtype=float), times.shape) for a in (entry, weight)
    )
    return Observations(times, np.where(failed, times, np.inf), entry, weight)


def _times(series: pd.Series, remedy: str) -> Array:
    """No remedy is to drop rows, which would pick them by their outcome."""
    refuse(series, series.isna(), "missing values", remedy)
    values = numbers(series, True)
    refuse(series, np.isinf(values), "infinite values", remedy)
    refuse(series, values < 0, "negative times", f"Times count from 0. {remedy}")
    return values


def _bound(series: pd.Series, open_end: float, remedy: str) -> Array:
    """Times, with NaN for a blank. The one infinity allowed is that of the open end."""
    values, given = np.full(len(series), np.nan), series.notna().to_numpy()
    values[given] = numbers(series[given], True)
    refuse(series, values == -open_end, "infinite values", remedy)
    values[values == -np.inf] = 0.0
    refuse(series, values < 0, "negative times", f"Times count from 0. {remedy}")
    return values


def _interval(first: pd.Series, last: pd.Series, event: pd.Series | None) -> tuple[Array, Array]:
    early = "A failure before the first inspection has a lower bound of 0."
    lower = _bound(first, -np.inf, f"{early} {inspections.SURVIVOR}")
    upper = _bound(last, np.inf, inspections.SURVIVOR)
    refuse(
        first,
        np.isnan(lower) & np.isnan(upper),
        f"missing values, as has {last.name!r},",
        "Give at least one bound.",
    )
    refuse(
        first,
        lower > upper,
        f"values above {last.name!r}",
        f"A failure lies between a lower bound and an upper one. {inspections.SURVIVOR}",
    )
    return inspections.bounds(lower, upper, event)


@dataclass(frozen=True)
class Response:
    """The columns that hold the observations, and how they are censored."""

    censoring: str
    time: Hashable
    upper: Hashable = None
    event: Hashable = None
    entry: Hashable = None
    weight: Hashable = None

    @property
    def names(self) -> list[Hashable]:
        return [
            n for n in (self.time, self.upper, self.event, self.entry, self.weight) if n is not None
        ]

    def read(self, frame: pd.DataFrame) -> Observations:
        """Check and read the columns."""
        series = column(frame, self.time)
        lower, upper = self._bounds(frame, series)
        last = series if self.upper is None else frame[self.upper]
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
            refuse(
                frame[self.weight],
                weight < 0,
                "negative weights",
                "Weights are counts: correct them.",
            )
        return Observations(lower, upper, entry, weight)

    def times(self, frame: pd.DataFrame) -> Array:
        """The durations, or the lower bounds that were meant, not cut at the entry time."""
        series = column(frame, self.time)
        return self._bounds(frame, series)[0] if self.censoring == "interval" else numbers(series)

    def _bounds(self, frame: pd.DataFrame, series: pd.Series) -> tuple[Array, Array]:
        codes = None if self.event is None else column(frame, self.event)
        if self.censoring == "interval":
            return _interval(series, column(frame, self.upper), codes)
        times = _times(series, "Give each unit's time of failure or of censoring.")
        if codes is None:
            return times, times
        if inspections.kinds_in(codes) & {"left", "interval"}:
            raise DataError(
                f"Column {self.event!r} marks failures whose times are not exact. Use "
                "fit_interval_censoring, with this column as the event; if there is one column of "
                "times, a copy of it serves as the upper bound."
            )
        refuse(codes, codes.isna(), "missing values", "Fill them in: a censored row has 0.")
        event = indicator(codes)
        if self.censoring == "left":
            return np.where(event, times, 0.0), times
        return times, np.where(event, times, np.inf)


@dataclass(frozen=True)
class Tally:
    """Totals over a sample, which add up across partitions."""

    rows: int
    weight: float
    failures: float
    exact: float
    survivors: float
    sum_log_time: float
    earliest: float
    latest: float

    @classmethod
    def of(cls, observations: Observations) -> "Tally":
        w, times = observations.weight, observations.times
        positive = times[times > 0]
        return cls(
            int(np.count_nonzero(w)),
            float(w.sum()),
            float(w[observations.failed].sum()),
            float(w[observations.exact].sum()),
            float(w[observations.lower > observations.entry].sum()),
            float(
                np.sum(
                    w * np.log(np.where(times > 0, times, positive[0] if positive.size else 1.0))
                )
            ),
            float(positive.min(initial=np.inf)),
            float(positive.max(initial=0.0)),
        )

    def __add__(self, other: "Tally") -> "Tally":
        sums = [a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)][:-2]
        return Tally(*sums, min(self.earliest, other.earliest), max(self.latest, other.latest))  # type: ignore[call-arg]

    @property
    def typical_time(self) -> float:
        return float(np.exp(self.sum_log_time / self.weight))

    def check(self, response: Response) -> None:
        """Refuse a sample whose likelihood cannot have a maximum."""
        if self.rows == 0:
            raise DataError("There are no rows to fit (or every weight is 0).")
        name = response.upper if response.event is None else response.event
        if self.failures == 0:
            raise DataError(
                f"Column {name!r} shows no events: every row is right-censored, so no lifetime "
                "distribution can be estimated. Check the coding, or follow the units for longer."
            )
        if self.survivors == 0:
            raise DataError(
                f"No row is known to have survived for any time (see column {name!r}), so no lifetime "
                "distribution can be estimated. At least one exact time or lower bound is needed."
            )
