"""The data as the engine sees them: outcomes, each block's columns, and whatever else a row has."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.frames.outcomes import Outcomes, Term, Totals
from igsurv.frames.rounding import Rounding

T = TypeVar("T")
INTERCEPT = "Intercept"
BLOCK_ROWS = 8192  # few enough for a block's temporaries to stay in cache
PILOT_ROWS = 2000
_RARE_ROWS = 10  # of a category that a subsample missed: enough for a start
_COLLINEAR = 1e-10  # an eigenvalue of the correlations below this is rounding


@dataclass(frozen=True)
class Columns:
    """One block's design. Its predictor is the offset, plus a coefficient for each of `names`."""

    slopes: Mapping[Hashable, Array] = field(default_factory=dict)
    intercept: bool = True
    offset: Array = None

    @property
    def names(self) -> list[Hashable]:
        return [INTERCEPT, *self.slopes] if self.intercept else list(self.slopes)

    @property
    def arrays(self) -> list[Array]:
        """Everything that varies by row."""
        return [x for x in (*self.slopes.values(), self.offset) if x is not None]

    def with_arrays(self, arrays: Iterable[Array]) -> "Columns":
        values = list(arrays)
        offset = None if self.offset is None else values.pop()
        return Columns(dict(zip(self.slopes, values, strict=True)), self.intercept, offset)


Designs = Mapping[str, Columns]


def rows_of(designs: Designs, rows: Array) -> Designs:
    """Some rows of every block."""
    return {
        name: block.with_arrays(x[rows] for x in block.arrays) for name, block in designs.items()
    }


def joined(parts: Sequence[Designs]) -> Designs:
    """The rows of several, one after another."""
    return {
        name: block.with_arrays(
            map(np.concatenate, zip(*(x[name].arrays for x in parts), strict=True))
        )
        for name, block in parts[0].items()
    }


@dataclass(frozen=True)
class Moments:
    """Weighted moments and ranges of a block's slopes, which add up across partitions."""

    weight: float
    mean: Array
    scatter: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, columns: Collection[Array], weight: Array) -> "Moments":
        k = len(columns)
        empty = cls(0.0, np.zeros(k), np.zeros((k, k)), np.full(k, np.inf), np.full(k, -np.inf))

        def of_block(start: int) -> Moments:
            rows = slice(start, start + BLOCK_ROWS)
            w, x = np.array(weight[rows]), np.array([c[rows] for c in columns], dtype=float)
            if not w.all():
                x, w = x[:, w > 0], w[w > 0]
            if not len(w):
                return empty
            low, high, mean = x.min(axis=1), x.max(axis=1), x @ w / w.sum()
            x -= mean[:, None]
            return cls(float(w.sum()), mean, (x * w) @ x.T, low, high)

        starts = range(0, len(weight) if k else 0, BLOCK_ROWS)
        return reduce(cls.__add__, map(of_block, starts), empty)

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.weight and other.weight):
            return self if self.weight else other
        weight, gap = self.weight + other.weight, other.mean - self.mean
        between = np.outer(gap, gap) * (self.weight * other.weight / weight)
        scatter = self.scatter + other.scatter + between
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Moments(weight, self.mean + gap * (other.weight / weight), scatter, low, high)

    @property
    def spread(self) -> Array:
        return np.sqrt(np.diag(self.scatter) / self.weight)

    @property
    def spans_a_constant(self) -> bool:
        """Whether the columns can stand in for an intercept, as a full set of dummies can."""
        scale = np.where(self.spread > 0, self.spread, 1.0)
        correlation = self.scatter / self.weight / np.outer(scale, scale)
        return bool((np.linalg.eigvalsh(correlation) < _COLLINEAR).any())


@dataclass(frozen=True)
class RowInput:
    """A further column that changes what a row adds to the likelihood.

    ``read(series, outcomes)`` checks it, and ``revise(terms, values, outcomes)`` gives the terms
    that then hold. New rows may come without an ``optional`` one. If it ties rows together,
    ``pilot(data, size)`` draws a subsample that respects that.
    """

    name: str
    feature: str
    read: Callable[[pd.Series, Outcomes], Array]
    revise: Callable[[Iterable[Term], Array, Outcomes], Iterable[Term]]
    optional: bool = False
    pilot: Callable[["Data", int], Any] | None = None


class Source(Protocol):
    """Rows that can be summed over, wherever they are kept. On Dask, ``designs`` have no rows."""

    @property
    def designs(self) -> Designs: ...

    @property
    def totals(self) -> Totals: ...

    @property
    def moments(self) -> Mapping[str, Moments]: ...

    def on_pilot(self, function: Callable[["Data"], T]) -> T:
        """Apply a function to a few thousand rows that stand for all."""

    def on_failures(self, function: Callable[[Outcomes], T]) -> T:
        """Apply a function to the outcomes of all the rows that failed, and have any weight."""

    def redesigned(self, change: Callable[[Designs], Designs]) -> Self:
        """The same rows with other blocks, which ``change`` makes row by row."""


@dataclass(frozen=True)
class Data:
    """Rows in memory. ``clusters`` numbers the groups whose rows are not independent."""

    outcomes: Outcomes
    designs: Designs = field(default_factory=dict)
    extras: Mapping[RowInput, Array] = field(default_factory=dict)
    clusters: Array = None
    rounding: Rounding | None = None

    @cached_property
    def totals(self) -> Totals:
        return Totals.of(self.outcomes)

    @cached_property
    def moments(self) -> Mapping[str, Moments]:
        weight = self.outcomes.weight
        return {name: Moments.of(x.slopes.values(), weight) for name, x in self.designs.items()}

    @cached_property
    def failure_bounds(self) -> tuple[Array, float]:
        """The distinct times at or between which rows failed, and the end of observation."""
        bounds = np.array([self.outcomes.lower, self.outcomes.upper])
        counted = (self.outcomes.weight > 0) & (bounds > 0) & (bounds < np.inf)
        return np.unique(bounds[counted & self.outcomes.failed]), bounds[counted].max()

    def terms(self) -> tuple[list[Term], Array]:
        """The terms of the log-likelihood, and the constant that each row adds to them."""
        outcomes, constants = self.outcomes, 0.0
        if self.rounding:
            outcomes, shift = self.rounding.widen(outcomes)
            constants = shift * outcomes.weight
        terms: Iterable[Term] = outcomes.terms()
        for extra, values in self.extras.items():
            terms = extra.revise(terms, values, outcomes)
        return [term for term in terms if term.rows.size], constants

    def redesigned(self, change: Callable[[Designs], Designs]) -> Self:
        return replace(self, designs=change(self.designs))

    def centred(self, block: str) -> Self:
        """With one block's covariates measured from their means."""
        means = dict(zip(self.designs[block].slopes, self.moments[block].mean, strict=True))

        def change(designs: Designs) -> Designs:
            slopes = {name: x - means[name] for name, x in designs[block].slopes.items()}
            return {**designs, block: replace(designs[block], slopes=slopes)}

        return self.redesigned(change)

    def with_weights(self, weight: Array) -> Self:
        weight = np.broadcast_to(weight, len(self.outcomes))
        return replace(self, outcomes=replace(self.outcomes, weight=weight))

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            outcomes=self.outcomes.take(rows),
            designs=rows_of(self.designs, rows),
            extras={extra: values[rows] for extra, values in self.extras.items()},
            clusters=None if self.clusters is None else self.clusters[rows],
        )

    def pilot(self, size: int = PILOT_ROWS) -> Self:
        """A weighted subsample. Failures are drawn apart from the rest, as they may be rare."""
        counted, failed = self.outcomes.weight > 0, self.outcomes.failed
        if counted.sum() <= 2 * size:
            return self if counted.all() else self.take(np.flatnonzero(counted))
        if own := next((extra.pilot for extra in self.extras if extra.pilot), None):
            return own(self, size)
        generator = np.random.default_rng(0)
        # The extreme failures bound a threshold, so they are always in.
        extremes = np.flatnonzero(counted & failed)
        if extremes.size:
            times = self.outcomes.upper[extremes]
            extremes = np.unique(extremes[[times.argmin(), times.argmax()]])
        counted[extremes] = False
        rows, factors = [extremes], [np.ones(len(extremes))]
        for stratum in (np.flatnonzero(counted & failed), np.flatnonzero(counted & ~failed)):
            count = min(len(stratum), max(size // 4, size * len(stratum) // counted.sum()))
            rows.append(generator.choice(stratum, count, replace=False))
            factors.append(np.full(count, len(stratum) / max(count, 1)))
        for column in (x for block in self.designs.values() for x in block.slopes.values()):
            drawn = column[np.concatenate(rows)]
            if drawn.min() == drawn.max():  # a rare category was missed
                missed = np.flatnonzero(counted & (column != drawn[0]))
                rows.append(generator.permutation(missed)[:_RARE_ROWS])
                factors.append(np.full(len(rows[-1]), max(len(missed) / _RARE_ROWS, 1.0)))
        part = self.take(np.concatenate(rows))
        return part.with_weights(part.outcomes.weight * np.concatenate(factors))

    def on_pilot(self, function: Callable[["Data"], T]) -> T:
        return function(self.pilot())

    def on_failures(self, function: Callable[[Outcomes], T]) -> T:
        seen = self.outcomes
        return function(seen.take(np.flatnonzero(seen.failed & (seen.weight > 0))))
