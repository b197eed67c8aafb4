"""Events that are known only to lie between bounds, and the score test for them.

Multiply the hazard in each cell by a factor of its own. The score of a factor is observed less
expected events, each averaged over where the failures may lie. With exact times that is
Bagdonavicius and Nikulin's statistic, and with a cell for each gap between inspections Pearson's.
"""

from functools import cached_property

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.truncation import TRUNCATION
from igsurv.gof.cells import AtRisk
from igsurv.gof.quadratic import Form, form
from igsurv.gof.samples import Samples, blocks, search_rows, sum_rows, with_ends
from igsurv.studies.lifetimes.observation import Grid, classes, conditions

# The information needs no finer detail than so many inspections, and so many kinds of unit.
_MOST_TIMES = 120
_MOST_KINDS = 2000
_NO_HAZARD = 1e-100  # in a gap: less adds no information, and its inverse may overflow


class Bounded:
    """Counts for any bounds. A failure is shared among the cells as the null would place it."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    def equal_cuts(self, count: int) -> Array:
        return AtRisk(self.samples).equal_cuts(count)

    def _by_cell(self, cuts: Array, rows: Array, low: Array, high: Array) -> Array:
        """Some rows' cumulative hazards at the cells' edges, held between two values."""
        edges, sample = with_ends(cuts)[:, None], self.samples.every[0][..., None]
        hazards = self.samples.hazard_by(edges, sample, rows[:, None])
        hazards[..., 0] = -np.inf
        return np.clip(hazards, low[..., None], high[..., None])

    def counts(self, cuts: Array) -> tuple[Array, Array]:
        samples, seen, size = self.samples, self.samples.seen, cuts.shape[1] + 1
        observed = sum_rows(search_rows(cuts, seen.lower), seen.weight * seen.exact, size)
        score, entered = observed.copy(), samples.at_entry
        low, high = (x + entered for x in samples.residuals())
        for part in blocks(len(samples.every[1]), len(samples) * size):
            hazards = self._by_cell(cuts, samples.every[1][part], entered[:, part], high[:, part])
            start, weight = low[:, part, None], seen.weight[:, None, part]
            lived, gap = np.minimum(hazards, start), np.maximum(hazards, start) - start
            between = (seen.failed & (high > low))[:, part, None]
            share = np.diff(np.expm1(-gap)) / np.expm1(-gap[..., -1:])
            gain = np.nan_to_num(np.diff(gap) / np.expm1(gap[..., -1:]))
            observed += (weight @ np.where(between, share, 0.0))[:, 0]
            score += (weight @ (np.where(between, gain, 0.0) - np.diff(lived)))[:, 0]
        return observed, observed - score


def _numbers(grid: Grid, reached: Array) -> Array:
    """The inspections up to the last one reached; of very many, a spread that follows the data."""
    last, count = reached.max(), _MOST_TIMES // 3
    if last <= _MOST_TIMES:
        return np.arange(last + 1)
    spreads = np.geomspace(1, last, count), np.quantile(reached, np.linspace(0, 1, 2 * count))
    return np.unique(np.round(np.concatenate([[0], *spreads])))


class Inspected(Bounded):
    """With a known schedule, each gap that a unit entered is a binomial trial."""

    def _on_grid(self, grid: Grid, rows: Array, kind: Array) -> tuple[Array, ...]:
        seen = self.samples.seen
        reached = np.round(grid.number(seen.last[:, rows]))
        numbers = _numbers(grid, reached)
        _, first, kind = np.unique(kind[rows], return_index=True, return_inverse=True)
        changes = np.zeros((len(seen), len(first) * len(numbers)))
        for sign, at in ((1, grid.number(seen.entry[:, rows])), (-1, reached)):
            place = np.round(np.interp(at, numbers, np.arange(len(numbers)))).astype(int)
            weight = sign * seen.weight[:, rows]
            changes += sum_rows(kind * len(numbers) + place, weight, changes.shape[1])
        trials = np.cumsum(changes.reshape(len(seen), len(first), -1), axis=2)[..., :-1]
        times = grid.time(numbers)
        lower, upper = np.tile(times[:-1], len(first)), np.tile(times[1:], len(first))
        return np.repeat(rows[first], len(times) - 1), lower, upper, trials.reshape(len(seen), -1)

    @cached_property
    def _gaps(self) -> tuple[Array, ...]:
        """A row that stands for each gap's units, its bounds, and each sample's trials in it."""
        samples, seen, schedule = self.samples, self.samples.seen, self.samples.schedule
        assert schedule is not None
        size = len(schedule.group)
        kind = classes(size, conditions(samples.data), samples.data.extras.get(TRUNCATION))
        if not schedule.grids:
            time = seen.last[0]
            kind = classes(size, kind, seen.entry[0], time)
            first = np.unique(kind, return_index=True)[1]
            trials = sum_rows(np.broadcast_to(kind, seen.weight.shape), seen.weight, len(first))
            return first, seen.entry[0, first], time[first], trials
        order = np.lexsort((kind, seen.lower[0]))
        # Of very many kinds, an even spread stands for all.
        stride = kind.max() // _MOST_KINDS + 1
        parts, chosen = [], order[stride // 2 :: stride]
        for g, grid in enumerate(schedule.grids):
            parts.append(self._on_grid(grid, chosen[schedule.group[chosen] == g], kind))
        rows, lower, upper, trials = map(np.hstack, zip(*parts, strict=True))
        trials *= seen.weight[0].sum() / seen.weight[0, chosen].sum()
        used = trials.any(axis=0)
        return rows[used], lower[used], upper[used], trials[:, used]

    @cached_property
    def _hazards(self) -> tuple[Array, Array]:
        rows, lower, upper, trials = self._gaps
        low, high = (self.samples.hazard_by(t, self.samples.every[0], rows) for t in (lower, upper))
        return np.broadcast_to(low, trials.shape), np.broadcast_to(high, trials.shape)

    @cached_property
    def _variances(self) -> tuple[Array, Array]:
        """The inspection times, and the variance of the failures found at each."""
        (_, _, upper, trials), (low, high) = self._gaps, self._hazards
        times, which = np.unique(upper, return_inverse=True)
        variances = np.nan_to_num(trials * np.exp(low - high) * -np.expm1(low - high))
        return times, sum_rows(np.broadcast_to(which, trials.shape), variances, len(times))

    def equal_cuts(self, count: int) -> Array:
        """At the inspections that come nearest to sharing out the variance equally."""
        times, variances = self._variances
        running = np.cumsum(variances, axis=1)
        targets = np.arange(1, count) / count * running[:, -1:]
        after = search_rows(running - variances / 2, targets)
        return times[np.clip(after - 1, 0, max(len(times) - 2, 0))]

    def variances(self, cuts: Array) -> Array:
        """Of the failures found by the inspections in each cell."""
        times, variances = self._variances
        cell = search_rows(cuts, np.broadcast_to(times, variances.shape))
        return sum_rows(cell, variances, cuts.shape[1] + 1)

    def _score(self) -> Array:
        """In the coefficients. It is zero at a maximum, but that is not enough where the
        information vanishes with it, as when a flexible family can bend no further.
        """
        samples, seen = self.samples, self.samples.seen
        low, high = samples.residuals()
        entered, before, after = (
            samples.gradient("right", t, *samples.every)
            for t in (seen.entry, seen.lower, seen.last)
        )
        odds = 1 / np.expm1(high - low)[..., None]
        scores = before - entered + np.where(odds > 0, odds * (before - after), 0.0)
        return (seen.weight[:, None] @ scores)[:, 0]

    def form(self, cuts: Array) -> Form:
        samples, (rows, lower, upper, trials), (low, high) = self.samples, self._gaps, self._hazards
        sample, size = samples.every[0], cuts.shape[1] + 1
        total = np.zeros((len(samples), size + samples.size, size + samples.size))
        for part in blocks(len(rows), len(samples) * size):
            own, a, b = rows[part], low[:, part], high[:, part]
            before, after = (
                samples.gradient("right", t[part], sample, own) for t in (lower, upper)
            )
            slopes = np.concatenate(
                [np.diff(self._by_cell(cuts, own, a, b)), before - after], axis=2
            )
            weight = np.where(b - a > _NO_HAZARD, trials[:, part] / np.expm1(b - a), 0.0)[..., None]
            slopes = np.where(weight > 0, slopes * np.sqrt(weight), 0.0)
            total += slopes.mT @ slopes
        observed, expected = self.counts(cuts)
        parts = total[:, :size, :size], total[:, :size, size:], total[:, size:, size:]
        return form(samples, observed - expected, *parts, self._score())


def bounded_form(bounded: Bounded, cuts: Array) -> Form:
    """With no schedule the scores' covariance is unknown: Pearson's sum, which needs a bootstrap."""
    observed, expected = bounded.counts(cuts)
    terms = np.where(expected > 0, (observed - expected) ** 2 / expected, 0.0)
    return Form(terms.sum(axis=1), np.sum(expected > 0, axis=1))
