"""Observe simulated lifetimes as the real ones were observed.

A record shows only the inspections on either side of a failure, so the rest of a unit's are taken
from other units. They never depend on its simulated lifetime, which keeps the censoring ignorable.
"""

from dataclasses import dataclass, replace

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.frames.data import Data
from igsurv.frames.outcomes import Outcomes, right_censored
from igsurv.studies.lifetimes.nonparametric import censoring_after, censoring_curve

_SAME = 1e-9  # relative: times that were added up or converted differ by less
_MOST_GROUPS = 30  # test conditions, each of which may have a schedule of its own
_MOST_FILLED = 1000  # inspections between two known ones: more are as good as continuous
_NARROW = 0.02  # of its upper bound: such an interval is simulated as an exact time
_LEAST_CHANCE = 1e-3  # so that no one record outweighs all its neighbours
_MOST_VISITS = 500


def _later(seen: Outcomes, after: Array, generator: np.random.Generator, size: int) -> Array:
    """So many lines of `censoring_after`. Without any censoring, no random number is used."""
    if not censoring_curve(seen)[0].size:
        return np.full((size, len(after)), np.inf)
    return censoring_after(seen, after, generator.random((size, len(after))))


def _outcomes(seen: Outcomes, lower: Array, upper: Array) -> Outcomes:
    entry, weight = (np.broadcast_to(x, lower.shape) for x in (seen.entry, seen.weight))
    return Outcomes(np.maximum(lower, entry), upper, entry, weight)


def watched(seen: Outcomes, lives: Array, generator: np.random.Generator) -> Outcomes:
    """Right censoring: a censored unit keeps its time, and a failed one draws a later one."""
    ends: Array = np.where(seen.failed, _later(seen, seen.lower, generator, len(lives)), seen.lower)
    ends = np.where(np.isinf(lives) & np.isinf(ends), seen.lower.max(), ends)
    failed = lives <= ends * (1 + _SAME)
    return right_censored(np.where(failed, lives, ends), failed, seen.entry)


def conditions(data: Data) -> Array:
    """A number for each row, shared by the rows that have the same covariates."""
    columns = [x for block in data.designs.values() for x in block.arrays]
    return classes(data.outcomes.lower.shape[-1], *columns)


def classes(size: int, *columns: Array) -> Array:
    """Number the distinct rows of some columns."""
    codes = np.zeros(size, dtype=int)
    for column in columns:
        if np.ndim(column) and codes.max() < size - 1:
            values = np.unique(column, return_inverse=True)[1]
            codes = np.unique(codes * size + values, return_inverse=True)[1]
    return codes


def design_groups(data: Data) -> Array:
    """The `conditions` if they are few, as in a designed test; else all rows are one group."""
    group = conditions(data)
    return group if group.max() < _MOST_GROUPS else 0 * group


@dataclass(frozen=True)
class Grid:
    """Inspections at ``times``, which begin with 0, and from then on at every ``spacing``."""

    times: Array
    spacing: float

    @classmethod
    def of(cls, seen: Outcomes) -> "Grid | None":
        """The inspections that all these units share, unless one falls within another's interval.

        Those with no failure on either side have left no trace. They are put back at the spacing
        of the nearest ones that have.
        """
        bounds = np.unique(np.r_[0.0, seen.lower, seen.entry, seen.upper[seen.failed]])
        times = bounds[np.r_[True, np.diff(bounds) > _SAME * bounds[1:]]]
        low, high = (
            np.searchsorted(times, x[seen.failed], "right") - 1 for x in (seen.lower, seen.upper)
        )
        if (high != low + 1).any():
            return None
        if not low.size:
            return cls(times, times[-1] or 1.0)
        widths, used = np.diff(times), np.unique(low)
        usual = np.interp(times[:-1] + widths / 2, times[used] + widths[used] / 2, widths[used])
        counts = np.clip(np.round(widths / usual), 1, _MOST_FILLED).astype(int)
        filled = np.interp(np.arange(counts.sum() + 1), np.r_[0, np.cumsum(counts)], times)
        return cls(filled, float(widths[used[-1]]))

    def number(self, t: Array) -> Array:
        """How many inspections after time 0 lie at or before each time, with the next one's share."""
        beyond = np.maximum(t - self.times[-1], 0) / self.spacing
        return np.interp(t, self.times, np.arange(len(self.times))) + beyond

    def time(self, number: Array) -> Array:
        """The inverse of `number`."""
        beyond = np.maximum(number - (len(self.times) - 1), 0) * self.spacing
        return np.interp(number, np.arange(len(self.times)), self.times) + beyond


@dataclass(frozen=True)
class Schedule:
    """Inspections that are known: a grid for each ``group``, or with no grids one for each unit."""

    grids: tuple[Grid, ...]
    group: Array

    @classmethod
    def of(cls, data: Data) -> "Schedule | None":
        """The schedule that the bounds reveal, if they do."""
        seen = data.outcomes
        together = np.zeros(len(seen), dtype=int)
        if seen.exact.any():
            return None
        if (~seen.failed | (seen.lower == seen.entry)).all():
            return cls((), together)
        for group in (together, design_groups(data)):
            grids = [Grid.of(seen.take(group == g)) for g in range(group.max() + 1)]
            if all(grids):
                return cls(tuple(filter(None, grids)), group)
        return None

    def take(self, rows: Array) -> "Schedule":
        return replace(self, group=self.group[rows])

    def observe(self, seen: Outcomes, lives: Array, generator: np.random.Generator) -> Outcomes:
        """The bounds that these inspections would have put on the lives."""
        last = seen.last
        lower, upper = np.where(lives > last, last, 0.0), np.where(lives > last, np.inf, last)
        for g, grid in enumerate(self.grids):
            rows = np.flatnonzero(self.group == g)
            own, life = seen.take(rows), lives[:, rows]
            # Counted in inspections, withdrawals are ordinary right censoring.
            reached, entered = np.round(grid.number(last[rows])), np.round(grid.number(own.entry))
            found = watched(
                right_censored(reached, own.failed, entered),
                np.maximum(np.ceil(grid.number(life)), entered + 1),
                generator,
            )
            lower[:, rows] = grid.time(found.lower - found.failed)
            upper[:, rows] = grid.time(found.upper)
            # So far out, consecutive inspections are the same float.
            upper[:, rows] = np.where(upper[:, rows] > lower[:, rows], upper[:, rows], np.inf)
        return _outcomes(seen, lower, upper)


class _Gaps:
    """The wait from one inspection to the next, drawn from the records that begin nearby.

    A long wait is more likely to hold a failure, so each record is weighted by the inverse of
    that chance. An infinite wait ends the follow-up, and no inspection comes after ``last``.
    """

    def __init__(self, begin: Array, wait: Array, weight: Array, last: float) -> None:
        order, self._last = np.lexsort((wait, begin)), last
        self._begin, self._wait = begin[order], wait[order]
        self._running = np.r_[0.0, np.cumsum(weight[order])]

    def _draw(self, t: Array, generator: np.random.Generator) -> Array:
        count = len(self._begin)
        low, high = (np.searchsorted(self._begin, t, side) for side in ("left", "right"))
        more = np.maximum(np.ceil((np.sqrt(count) - (high - low)) / 2), 0).astype(int)
        low, high = self._running[np.clip([low - more, high + more], 0, count)]
        chosen = np.searchsorted(self._running, generator.uniform(low, high), "right") - 1
        return self._wait[np.minimum(chosen, count - 1)]

    def around(self, t: Array, lives: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """The inspections on either side of each life, going on from one at ``t``."""
        before, after, rows = t.copy(), np.full(len(t), np.inf), np.arange(len(t))
        for _ in range(_MOST_VISITS):
            if not rows.size:
                break
            wait = self._draw(before[rows], generator)
            following = np.minimum(before[rows] + wait, self._last)
            over = (wait == np.inf) | (following <= before[rows] + _SAME * np.abs(following))
            following[over] = np.inf
            passed = following < lives[rows]
            after[rows[~passed]] = following[~passed]
            rows = rows[passed]
            before[rows] = following[passed]
        return before, after


def _in_windows(
    seen: Outcomes, sharp: Array, share: float, lives: Array, generator: np.random.Generator
) -> Array:
    """Double censoring: a life is seen exactly between a first and a last time of watching."""
    early, late = ~sharp & seen.failed & (seen.lower == seen.entry), ~seen.failed
    t = seen.last
    forwards = right_censored(t, sharp, seen.entry, sharp + share * late)
    backwards = right_censored(-t, sharp, -np.inf, sharp + share * early)
    end: Array = np.where(late, t, _later(forwards, t, generator, len(lives)))
    end = np.where(np.isinf(lives) & np.isinf(end), t.max(), end)
    begin = np.where(early, t, -_later(backwards, -t, generator, len(lives)))
    cases = [lives < begin * (1 - _SAME), lives > end * (1 + _SAME)]
    return np.select(cases, [0.0, end], lives), np.select(cases, [begin, np.inf], lives)


def visited(
    seen: Outcomes, dist: Distribution, lives: Array, generator: np.random.Generator
) -> Outcomes:
    """Any bounds. Each unit keeps the inspections in its record, and others are drawn around them.

    A unit with an exact time is watched continuously; one that failed before its first inspection,
    or outlived its last, is of either kind in the proportion of the rest.
    """
    sharp = seen.failed & (seen.upper - seen.lower <= _NARROW * seen.upper)
    early, late = ~sharp & seen.failed & (seen.lower == seen.entry), ~seen.failed
    between = ~(sharp | early | late)
    share = sharp.sum() / max(sharp.sum() + between.sum(), 1)
    lower, upper = _in_windows(seen, sharp, share, lives, generator)
    if not between.any() and sharp.any():
        return _outcomes(seen, lower, upper)
    inspected = between | (~sharp & (generator.random(lives.shape) >= share))
    lower, upper = np.where(inspected, seen.lower, lower), np.where(inspected, seen.upper, upper)
    entered, low, high = map(dist.cumulative_hazard, (seen.entry, seen.lower, seen.upper))
    within = -np.expm1(low - high)
    onward, back = between | late, between | early
    chances = within, within * np.exp(entered - low) / -np.expm1(entered - high)
    weights = [np.where(between, 1 / np.fmax(p, _LEAST_CHANCE), 1 - share) for p in chances]
    wait = np.where(between, seen.upper - seen.lower, np.inf)

    rows: Array = np.nonzero(inspected & (lives > seen.upper))
    gaps = _Gaps(seen.lower[onward], wait[onward], weights[0][onward], seen.last.max())
    lower[rows], upper[rows] = gaps.around(seen.upper[rows[1]], lives[rows], generator)
    # Earlier inspections are later ones with time reversed.
    rows = np.nonzero(inspected & (lives <= seen.lower))
    gaps = _Gaps(-seen.upper[back], wait[back], weights[1][back], 0.0)
    found = gaps.around(-seen.lower[rows[1]], -lives[rows], generator)
    upper[rows], lower[rows] = -found[0], -found[1]
    return _outcomes(seen, lower, upper)
