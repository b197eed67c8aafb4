"""Run a study again: new lifetimes for its units, censored as the real ones were.

The random numbers are always the same, so the samples are too.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.frames.data import Data, RowInput
from igsurv.frames.outcomes import right_censored
from igsurv.frames.truncation import TRUNCATION
from igsurv.inference.fit import Fit
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Batch, of_samples
from igsurv.studies.lifetimes.all_cause import as_observed
from igsurv.studies.lifetimes.nonparametric import censoring_times

_ROWS = 5000  # simulated for each bound, within these limits on the number of samples
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 300
_MOST_SURVIVORS = 150  # more than this are represented by so many groups
_GOLDEN = (5**0.5 - 1) / 2


class SimulatedRows(NamedTuple):
    """Of simulated samples. A row of survivors stands for ``count`` members of its unit's group."""

    sample: Array
    unit: Array
    time: Array
    failed: Array
    count: Array
    cause: Array


def _joined(parts: list[SimulatedRows]) -> SimulatedRows:
    return SimulatedRows(*map(np.concatenate, zip(*parts, strict=True)))


@lru_cache(maxsize=8)
def _uniforms(samples: int, units: int) -> Array:
    """Latin hypercubes, for lifetimes, censoring and causes. They make the mean of a sum exact.

    Their columns are reordered to be nearly uncorrelated (Iman and Conover 1982), which makes its
    variance nearly so. The numbers never change, so a chance error would be the same in every study.
    """
    noise = np.random.default_rng(0).standard_normal((3, samples, units))
    left, _, right = np.linalg.svd(noise - noise.mean(axis=1, keepdims=True), full_matrices=False)
    return (stats.rankdata(left @ right if units < samples else noise, axis=1) - 0.5) / samples


def sort_keys(fit: Fit, data: Data) -> list[Array]:
    """What tells rows apart, the most telling last, however they were ordered, counted or labelled."""
    seen = data.outcomes
    risk = fit.distribution(data.designs).cumulative_hazard(fit.totals.typical_time)
    amounts = [x for x in data.extras.values() if x.dtype.kind == "f"]
    return [risk + np.zeros(len(seen)), *amounts, seen.entry, seen.upper, seen.lower]


def worth_refitting(surface: FitSurface, failures: Array) -> Array:
    """With fewer failures than coefficients, a sample has no maximum."""
    return failures >= max(1, min(surface.size, surface.fit.totals.failures) - 1)


def _units(surface: FitSurface, data: Data) -> tuple[Array, Array]:
    """A row for each failure and for each group of survivors, and how many it stands for."""
    seen, rows, counts = data.outcomes, [], []
    order = np.lexsort(sort_keys(surface.fit, data))
    failures, survivors = order[seen.failed[order]], order[~seen.failed[order]]
    for group, most in ((failures, np.inf), (survivors, _MOST_SURVIVORS)):
        running = np.cumsum(seen.weight[group])
        total = round(running[-1]) if group.size else 0
        ends = np.round(np.linspace(0, total, int(min(total, most)) + 1))
        rows.append(group[np.searchsorted(running[:-1], (ends[1:] + ends[:-1]) / 2)])
        counts.append(np.diff(ends))
    return np.concatenate(rows), np.concatenate(counts)


class RowExperiment:
    """The units of a study, and when each would have been censored, to be run again and again.

    Failures are simulated as exact, and covariates that change over time at their averages.
    """

    def __init__(self, surface: FitSurface) -> None:
        data = surface.fit.design
        data = Data(data.outcomes, data.designs, data.extras, rounding=data.rounding)
        rows, self._counts = _units(surface, data)
        self._surface, self._data = surface, data.take(rows)
        units, seen = len(self._counts), self._data.outcomes
        self.size = int(np.clip(_ROWS // units, _FEWEST_SAMPLES, _MOST_SAMPLES))
        self._lives, chance, self._causes = _uniforms(self.size, units)
        self._stacked = surface.stacked(self._data.designs, units)
        self._ends = censoring_times(data.outcomes, seen, chance)

    def _failures(self, share: Array) -> tuple[Array, ...]:
        """Which members fail, if this ``share`` is expected to; and how many are left, by unit.

        A failure is its sample, its unit, the probability of failing by its time, and its rank.
        A group's failures are its order statistics, drawn one after another.
        """
        left, level = self._counts + np.zeros(share.shape), np.zeros(share.shape)
        chance, generator = self._lives, np.random.default_rng(1)
        failures: list[tuple[Array, ...]] = []
        going = np.ones(share.shape, dtype=bool)
        while going.any():
            level = 1 - (1 - level) * chance ** (1 / left)
            going &= level < share
            failures.append((*np.nonzero(going), level[going], np.full(going.sum(), len(failures))))
            left -= going
            going &= left > 0
            chance = generator.random(share.shape) if going.any() else chance
        return *map(np.concatenate, zip(*failures, strict=True)), left

    def _modes(self, failing: Distribution, times: Array, chance: Array) -> Array:
        """The code of each failure's mode, for a study that tells modes apart."""
        return np.zeros(len(times), dtype=int)

    def _extras(self, rows: SimulatedRows) -> dict[RowInput, Array]:
        return {extra: values[rows.unit] for extra, values in self._data.extras.items()}

    def _run(self, u: Array) -> SimulatedRows:
        """The samples at one point, one after another."""
        data, seen = self._data, self._data.outcomes
        predictors = self._surface.coordinates.predictors(data.designs).at(u)
        dist = as_observed(self._surface.model.distribution(predictors), data)
        passed, seeable = dist.cumulative_hazard(seen.entry), np.ones(len(seen))
        if TRUNCATION in data.extras:
            # Only the failures up to each limit are drawn.
            seeable = -np.expm1(passed - dist.cumulative_hazard(data.extras[TRUNCATION]))
        ends = np.where(np.isinf(self._ends) & (dist.sf(np.inf) > 0), seen.times.max(), self._ends)
        share = -np.expm1(passed - dist.cumulative_hazard(ends)) / seeable

        sample, unit, level, rank, left = self._failures(share)
        failing, ones = dist.take_members(unit), np.ones(len(unit), dtype=int)
        times = failing.time_at_hazard(passed[unit] - np.log1p(-level * seeable[unit]))
        # The later failures in a group follow its first by the golden ratio, to stay spread.
        causes = self._modes(failing, times, (self._causes[sample, unit] + _GOLDEN * rank) % 1)
        failures = SimulatedRows(sample, unit, times, ones > 0, ones, causes)

        sample, unit = np.nonzero(left)
        zeros = np.zeros(len(unit), dtype=int)
        survivors = SimulatedRows(
            sample, unit, ends[sample, unit], zeros > 0, left[sample, unit], zeros
        )
        rows = _joined([failures, survivors])
        order = np.argsort(rows.sample, kind="stable")
        return SimulatedRows(*(column[order] for column in rows))

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        """Of `size` samples at each point, numbered on from one point to the next; and which to refit."""
        runs = enumerate(map(self._run, points))
        rows = _joined([run._replace(sample=run.sample + i * self.size) for i, run in runs])
        data, entry = self._data, self._data.outcomes.entry[rows.unit]
        times = np.maximum(rows.time, entry + 1e-300)
        samples = replace(
            data,
            outcomes=right_censored(times, rows.failed, entry, rows.count),
            designs={},
            extras=self._extras(rows),
            rounding=data.rounding if data.rounding and data.rounding.step else None,
        )
        likelihood = of_samples(self._surface.model, self._stacked, samples, rows.sample, rows.unit)
        return likelihood, worth_refitting(self._surface, np.bincount(rows.sample, rows.failed))
