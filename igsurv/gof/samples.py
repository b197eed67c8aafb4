"""Samples with their fitted laws. Every statistic takes many at once; the real one is a batch of one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.truncation import TRUNCATION
from igsurv.likelihood.samples import columns_of, design_of, periods_of
from igsurv.model.predictors import Predictors, kernel, time_kernel
from igsurv.special.elementary import log1mexp
from igsurv.studies.lifetimes.observation import Schedule
from igsurv.studies.lifetimes.refits import Refits

T = TypeVar("T")
NO_MASS = 1e-100  # of a hazard
_BLOCK = 65_536  # values in one pass: few enough to stay in cache


def blocks(size: int, width: int) -> Iterator[slice]:
    """Slices of so many rows, each of which needs ``width`` values."""
    step = max(1, _BLOCK // max(width, 1))
    return (slice(start, start + step) for start in range(0, size, step))


def with_ends(cuts: Array, low: float = 0.0, high: float = np.inf) -> Array:
    """With one more column on either side."""
    return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(low, high))


def search_rows(table: Array, values: Array, side: str = "left") -> Array:
    """`numpy.searchsorted`, row by row."""
    return np.array([a.searchsorted(v, side) for a, v in zip(table, values, strict=True)])


def pick(table: Array, columns: Array) -> Array:
    """Some columns of each row."""
    return np.take_along_axis(table, columns, axis=1)


def sum_rows(columns: Array, values: Array, size: int) -> Array:
    """`numpy.bincount`, row by row."""
    cells = columns + size * np.arange(len(columns))[:, None]
    return np.bincount(cells.ravel(), values.ravel(), size * len(columns)).reshape(-1, size)


def batch_of_one(seen: Outcomes) -> Outcomes:
    """With a leading axis."""
    return Outcomes(*(x[None] for x in columns_of(seen)))


def _entries(x: Array, sample: Array, span: Array) -> Array:
    """Of a table of samples by spans, which has only one line where all are alike."""
    if not np.ndim(x):
        return x
    x = np.atleast_2d(x)
    return x[sample if x.shape[0] > 1 else 0, span if x.shape[1] > 1 else 0]


@dataclass(frozen=True)
class Samples:
    """``data`` has outcomes with a leading axis, and ``law`` is the null given or each one's fit.

    A span is a stretch of time with constant covariates: a row, or a period of a history. Methods
    take the numbers of samples and of spans, which broadcast against the times. Under right
    truncation they describe the life of a unit that is known to fail by its limit.
    """

    data: Data
    law: Distribution | Refits
    schedule: Schedule | None = None

    @classmethod
    def single(cls, data: Data, law: Distribution | Refits, schedule: Schedule | None) -> "Samples":
        return cls(replace(data, outcomes=batch_of_one(data.outcomes)), law, schedule)

    def __len__(self) -> int:
        return len(self.seen)

    @property
    def seen(self) -> Outcomes:
        return self.data.outcomes

    def on_failures(self, function: Callable[[Outcomes], T]) -> T:
        """Apply a function that reads only the failures among the outcomes."""
        return function(self.seen)

    @cached_property
    def spans(self) -> Outcomes:
        return periods_of(self.data) if isinstance(self.data, Histories) else self.seen

    @property
    def every(self) -> tuple[Array, Array]:
        """The numbers of all samples, as a column, and of all spans."""
        return np.arange(len(self))[:, None], np.arange(self.spans.lower.shape[1])

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.law.u.shape[1] if isinstance(self.law, Refits) else 0

    @property
    def directions(self) -> Array:
        """Each sample's projection on what was estimated."""
        return self.law.directions if isinstance(self.law, Refits) else np.empty((len(self), 0, 0))

    @cached_property
    def predictors(self) -> Predictors:
        assert isinstance(self.law, Refits)
        rows = self.data.steps if isinstance(self.data, Histories) else self.data
        return self.law.coordinates.predictors(rows.designs)

    @cached_property
    def _predicted(self) -> dict[str, Array]:
        assert isinstance(self.law, Refits)
        return self.predictors.at_each(self.law.u)

    def predicted(self, sample: Array, span: Array) -> dict[str, Array]:
        """Some spans' predictors."""
        return {name: _entries(x, sample, span) for name, x in self._predicted.items()}

    @cached_property
    def plain(self) -> bool:
        """Whether a fit's predictors alone set each span's hazard, and each ends at a known time."""
        fitted = self.size > 0 and self.spans.right_censored_only
        return fitted and self._ageing is None and TRUNCATION not in self.data.extras

    @cached_property
    def dist(self) -> Distribution:
        """With parameters that broadcast to samples by spans."""
        law = self.law
        return law.model.distribution(self._predicted) if isinstance(law, Refits) else law

    def members(self, sample: Array, span: Array) -> Distribution:
        values = self.dist.parameter_values()
        return self.dist.with_parameters([_entries(x, sample, span) for x in values])

    @cached_property
    def _ageing(self) -> tuple[Array, Array] | None:
        """Under cumulative exposure: how far each period's clock is ahead, and the gradient of that.

        A unit enters a period at the age that would have done it the same damage at that stress.
        """
        if not isinstance(self.data, Histories) or not isinstance(self.law, Refits):
            return None
        if self.law.model.likelihood(True) != "exposure":
            return None
        steps, lead = self.data.steps, self.law.model.first.name
        level = np.broadcast_to(self._predicted[lead], self.spans.lower.shape)
        x = design_of(self.predictors, lead, len(steps.start))
        age, slope = np.zeros(level.shape), np.zeros((*level.shape, self.size))
        rows = np.flatnonzero(steps.start == 0)
        while (rows := rows[steps.stop[rows] < np.inf]).size:
            stretch = np.exp(level[:, rows + 1] - level[:, rows])
            age[:, rows + 1] = stretch * (age[:, rows] + steps.stop[rows] - steps.start[rows])
            slope[:, rows + 1] = stretch[..., None] * slope[:, rows]
            slope[:, rows + 1] += age[:, rows + 1, None] * (x[rows + 1] - x[rows])
            rows = rows + 1
        return age - steps.start, slope

    def _age(self, t: Array, sample: Array, span: Array) -> Array:
        return t if self._ageing is None else t + self._ageing[0][sample, span]

    def _log_unseen(self, passed: Array, sample: Array, span: Array) -> Array:
        """The log chance of outliving the limit, for a unit that has run up this hazard."""
        limit = self.data.extras[TRUNCATION][span]
        final = self.members(sample, span).cumulative_hazard(limit)
        return np.where(limit < np.inf, np.fmin(passed - final, 0), -np.inf)

    def hazard_by(self, t: Array, sample: Array, span: Array) -> Array:
        """The cumulative hazard, up to a constant for each span."""
        hazard = self.members(sample, span).cumulative_hazard(self._age(t, sample, span))
        if TRUNCATION in self.data.extras:
            return hazard - log1mexp(self._log_unseen(hazard, sample, span))
        return hazard

    @cached_property
    def at_entry(self) -> Array:
        """`hazard_by` at the start of every span. An entry at 0 conditions on nothing."""
        entry = self.spans.entry
        if TRUNCATION in self.data.extras:
            return self.hazard_by(entry, *self.every)
        if not entry.any():
            return np.zeros(entry.shape)
        return np.where(entry > 0, self.hazard_by(entry, *self.every), 0.0)

    def hazard(self, t: Array, sample: Array, span: Array) -> Array:
        dist, age = self.members(sample, span), self._age(t, sample, span)
        if TRUNCATION in self.data.extras:
            unseen = self._log_unseen(dist.cumulative_hazard(t), sample, span)
            return dist.hazard(t) / -np.expm1(unseen)
        return dist.hazard(age)

    def _slopes(self, term: str, t: Array, sample: Array, span: Array) -> Array:
        assert isinstance(self.law, Refits)
        model, rows = self.law.model, self.predictors
        values = self.predicted(sample, span)
        shape = np.broadcast_shapes(np.shape(t), np.shape(sample), np.shape(span))
        gradient = np.zeros((*shape, self.size))
        if self._ageing is None:
            slopes = kernel(model, term, 1, rows.active)([t], values)[1:]
        else:
            age = self._age(t, sample, span)
            _, by_age, *slopes = time_kernel(model, term)(age, *values.values())
            slopes = [x for x, active in zip(slopes, rows.active, strict=True) if active]
            gradient += np.expand_dims(by_age, -1) * self._ageing[1][sample, span]
        lines = [(z, rows.slices[name]) for name, z in rows.matrices.items() if len(z)]
        for slope, (z, at) in zip(slopes, lines, strict=True):
            gradient[..., at] += np.expand_dims(slope, -1) * (z.T[span] if z.ndim == 2 else z)
        return gradient if rows.mixing is None else gradient @ rows.mixing

    def gradient(self, term: str, t: Array, sample: Array, span: Array) -> Array:
        """Of the log "hazard" or of log survival, "right", in the coefficients, along a last axis."""
        if not self.size:
            return np.empty((*np.broadcast_shapes(np.shape(t), np.shape(sample)), 0))
        if term == "hazard" and TRUNCATION not in self.data.extras:
            return self._slopes(term, t, sample, span)
        passed = self.members(sample, span).cumulative_hazard(self._age(t, sample, span))
        here = np.where(passed[..., None] > 0, self._slopes("right", t, sample, span), 0.0)
        if TRUNCATION not in self.data.extras:
            return here
        odds = 1 / np.expm1(-self._log_unseen(passed, sample, span))[..., None]
        final = self._slopes("right", self.data.extras[TRUNCATION][span], sample, span)
        change = np.where(odds > 0, odds * (here - final), 0.0)
        return self._slopes(term, t, sample, span) - change if term == "hazard" else here + change

    def residuals(self) -> tuple[Array, Array]:
        """Each unit's cumulative hazard from its entry to its lower bound, and to its upper."""
        seen, spans = self.seen, self.spans
        lower = self.hazard_by(spans.lower, *self.every) - self.at_entry
        if isinstance(self.data, Histories):
            first = np.flatnonzero(self.data.steps.start == 0)
            lower = np.add.reduceat(np.where(spans.weight > 0, lower, 0.0), first, axis=1)
        if seen.right_censored_only:
            return lower, np.where(seen.exact, lower, np.inf)
        upper = self.hazard_by(seen.upper, *self.every) - self.at_entry
        lower = np.where(seen.lower > seen.entry, lower, 0.0)
        return lower, np.where(seen.failed, upper, np.inf)
