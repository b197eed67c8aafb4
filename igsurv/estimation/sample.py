"""The data as the engine sees them: observations, and columns for each block."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np

from igsurv.arrays import Array
from igsurv.estimation.coordinates import Coordinates, Moments
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.likelihood import Likelihood, chunks
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Observations, Tally, right_censored
from igsurv.estimation.rounding import Rounding

T = TypeVar("T")
PILOT_ROWS = 2000
_RARE_ROWS = 10  # of a category that a subsample missed: enough for a start


class Source(Protocol):
    """Rows that can be summed over, wherever they are kept."""

    @property
    def names(self) -> list[list[Hashable]]: ...

    @property
    def tally(self) -> Tally: ...

    @property
    def moments(self) -> list[Moments]: ...

    def likelihood(self, coordinates: Coordinates) -> Any:
        """An object with `Likelihood`'s ``sums`` and ``meat``."""

    def on_pilot(self, function: Callable[["Sample"], T]) -> T:
        """Apply a function to a few thousand rows that stand for all."""

    def with_blocks(self, picks: Sequence[int | bool]) -> Self:
        """The same rows with other blocks: each an existing one, or True for an intercept, or False."""


@dataclass(frozen=True)
class Sample:
    """Rows in memory. ``clusters`` numbers the groups whose rows are not independent."""

    observations: Observations
    names: list[list[Hashable]]
    columns: list[list[Array]]
    clusters: Array = None
    rounding: Rounding | None = None
    # Each row's component of a mixture, or -1.
    known: Array = None
    # Whether regressing log time on the first block gives a fair start.
    regresses: ClassVar[bool] = True

    @cached_property
    def tally(self) -> Tally:
        return Tally.of(self.observations)

    @cached_property
    def moments(self) -> list[Moments]:
        return [
            Moments.of(columns, self.observations.weight)
            if set(names) - {INTERCEPT}
            else Moments.constant(len(names), self.tally.weight)
            for names, columns in zip(self.names, self.columns, strict=True)
        ]

    def likelihood(self, coordinates: Coordinates) -> Likelihood:
        seen, constants = self.observations, 0.0
        if self.rounding:
            seen, shift = self.rounding.widen(seen)
            constants = shift * seen.weight
        return Likelihood(
            list(chunks(seen, self.columns, coordinates, self.known)),
            len(seen),
            self.clusters,
            constants,
        )

    def with_blocks(self, picks: Sequence[int | bool]) -> Self:
        ones = np.broadcast_to(1.0, len(self.observations))
        names: list[list[Hashable]] = [
            [INTERCEPT] * p if isinstance(p, bool) else self.names[p] for p in picks
        ]
        return replace(
            self,
            names=names,
            columns=[[ones] * p if isinstance(p, bool) else self.columns[p] for p in picks],
        )

    def centred(self) -> Self:
        """The sample with its first block centred."""
        first = [x - mean for x, mean in zip(self.columns[0], self.moments[0].mean, strict=True)]
        return replace(self, columns=[first, *self.columns[1:]])

    def by_row(self, model: Model, coefficients: Array) -> tuple[Array, Array]:
        """Each row's log-likelihood and its gradient in the coefficients, without weights."""
        unweighted = replace(self.observations, weight=np.ones(len(self.observations)))
        likelihood = replace(self, observations=unweighted).likelihood(
            Coordinates.plain(self.names)
        )
        return likelihood.by_row(model, coefficients)

    def hazard_until(self, model: Model, coefficients: Array, times: Array) -> tuple[Array, Array]:
        """Each row's cumulative hazard from its entry to a time, and the gradient of that."""
        entry, endless = self.observations.entry, np.isinf(times)
        until = right_censored(np.where(endless, entry, np.maximum(times, entry)), np.False_, entry)
        value, gradient = replace(self, observations=until, known=None).by_row(model, coefficients)
        return np.where(endless, np.inf, 0.0 - value), -gradient

    def take(self, rows: Array, factor: Array = 1.0) -> "Sample":
        """Some rows, with their weights multiplied."""
        observations = self.observations.take(rows)
        observations = replace(observations, weight=observations.weight * factor)
        columns, known = (
            [[x[rows] for x in block] for block in self.columns],
            None if self.known is None else self.known[rows],
        )
        return Sample(observations, self.names, columns, None, self.rounding, known)

    def pilot(self, size: int = PILOT_ROWS) -> "Sample":
        """A weighted subsample. Failures are drawn apart from the rest, as they may be rare."""
        counted, failed = self.observations.weight > 0, self.observations.failed
        if counted.sum() <= 2 * size:
            return self if counted.all() else self.take(np.flatnonzero(counted))
        generator = np.random.default_rng(0)
        # The extreme failures bound a threshold, so they are always in.
        times = np.where(counted & failed, self.observations.upper, np.nan)
        rows = [
            np.unique([np.nanargmin(times), np.nanargmax(times)])
            if (counted & failed).any()
            else np.empty(0, dtype=int)
        ]
        factors, counted[rows[0]] = [np.ones(len(rows[0]))], False
        for stratum in (np.flatnonzero(counted & failed), np.flatnonzero(counted & ~failed)):
            count = min(len(stratum), max(size // 4, size * len(stratum) // counted.sum()))
            rows.append(generator.choice(stratum, count, replace=False))
            factors.append(np.full(count, len(stratum) / max(count, 1)))
        for column in (x for block in self.columns for x in block):
            drawn = column[np.concatenate(rows)]
            if drawn.min() == drawn.max():  # an intercept, or a rare category that was missed
                missed = np.flatnonzero(counted & (column != drawn[0]))
                rows.append(generator.permutation(missed)[:_RARE_ROWS])
                factors.append(np.full(len(rows[-1]), max(len(missed) / _RARE_ROWS, 1.0)))
        return self.take(np.concatenate(rows), np.concatenate(factors))

    def on_pilot(self, function: Callable[["Sample"], T]) -> T:
        return function(self.pilot())
