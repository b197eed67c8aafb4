"""Calibrate the signed root of the likelihood ratio, by simulating at the fit that gives a bound.

Each tail is calibrated apart. The random numbers are always the same, so the result is too.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special, stats

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.frames.causes import CAUSES
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.frames.truncation import TRUNCATION
from igsurv.inference.all_cause import as_observed
from igsurv.inference.intervals.causes import drawn_causes
from igsurv.inference.intervals.groups import GroupedExperiment
from igsurv.inference.intervals.question import Rerun
from igsurv.inference.intervals.region import Bounds, Region
from igsurv.inference.intervals.targets import Target
from igsurv.inference.nonparametric import censoring_times
from igsurv.likelihood.batch import Batch, of_samples
from igsurv.optimize.batch import maximise_many, off_plateaus

_ROWS = 5000  # simulated for each bound, within these limits on the number of samples
_FEWEST_SAMPLES = 100
_MOST_SAMPLES = 300
_MOST_SURVIVORS = 150  # more than this are represented by so many groups
_TOLERANCE = 2e-3  # in log-likelihood: it moves a signed root near 2 by a thousandth
_MOST_STEPS = 16
# Unless this share of the refits converge, a simulation may widen a bound but not narrow it.
_NEARLY_ALL = 0.9
_MOST_NARROWED = 0.4  # in the signed root
_WILD = 2.5  # a root further than this beyond z comes from a refit that went astray
_TIED = 0.15  # signed roots this close count as equal
_SURE = 0.001  # the chance that a share is taken for too large when it is not


@lru_cache(maxsize=8)
def _uniforms(samples: int, units: int) -> Array:
    """Two Latin hypercubes, for lifetimes and for censoring. They make the mean of a sum exact."""
    strata = np.broadcast_to((np.arange(samples) + 0.5)[:, None] / samples, (2, samples, units))
    return np.random.default_rng(0).permuted(strata, axis=1)


class Experiment:
    """The units of a study, and when each would have been censored, to be run again and again.

    Failures are simulated as exact, and covariates that change over time at their averages.
    """

    def __init__(self, region: Region) -> None:
        data = region.fit.data
        data = Data(data.outcomes, data.designs, data.extras, rounding=data.rounding)
        seen, self._region = data.outcomes, region
        # An order that depends neither on how the rows came, nor on their being counted or repeated.
        first = [x for x in region.fit.predictors(data.designs).values() if np.ndim(x)]
        order = np.lexsort((*first, seen.entry, seen.upper, seen.lower))
        rows, counts = [], []
        for group, most in (
            (order[seen.failed[order]], np.inf),
            (order[~seen.failed[order]], _MOST_SURVIVORS),
        ):
            running = np.cumsum(seen.weight[group])
            total = round(running[-1]) if group.size else 0
            ends = np.round(np.linspace(0, total, int(min(total, most)) + 1))
            rows.append(group[np.searchsorted(running[:-1], (ends[1:] + ends[:-1]) / 2)])
            counts.append(np.diff(ends))
        self._data, self._counts = data.take(np.concatenate(rows)), np.concatenate(counts)
        units, seen = len(self._counts), self._data.outcomes
        self.size = int(np.clip(_ROWS // units, _FEWEST_SAMPLES, _MOST_SAMPLES))
        self._lives, chance = _uniforms(self.size, units)
        self._stacked = region.stacked(self._data.designs, units)
        self._ends = censoring_times(replace(seen, weight=self._counts), seen, chance)

    def _run(self, u: Array) -> tuple[Array, ...]:
        """The sample, unit, time, event, count and cause of every row of the samples at one point."""
        model, seen = self._region.model, self._data.outcomes
        dist = model.distribution(self._region.coordinates.predictors(self._data.designs).at(u))
        dist = as_observed(dist, self._data)
        passed = dist.cumulative_hazard(seen.entry)
        seeable = 1.0
        if TRUNCATION in self._data.extras:
            # Only the failures up to each limit are drawn.
            seeable = -np.expm1(passed - dist.cumulative_hazard(self._data.extras[TRUNCATION]))
        ends = np.where(np.isinf(self._ends) & (dist.sf(np.inf) > 0), seen.times.max(), self._ends)
        share = -np.expm1(passed - dist.cumulative_hazard(ends)) / seeable
        # A group's failures are its order statistics, drawn one after another.
        left, level = self._counts + np.zeros(ends.shape), np.zeros(ends.shape)
        chance, generator, failures = self._lives, np.random.default_rng(1), []
        going = np.ones(ends.shape, dtype=bool)
        while going.any():
            level = 1 - (1 - level) * chance ** (1 / left)
            going &= level < share
            sample, unit = np.nonzero(going)
            failures.append((sample, unit, (passed - np.log1p(-level * seeable))[going]))
            left -= going
            going &= left > 0
            chance = generator.random(ends.shape) if going.any() else chance
        sample, unit, hazard = map(np.concatenate, zip(*failures, strict=True))
        times = dist.take_members(unit).time_at_hazard(hazard)
        owner, survivor = np.nonzero(left)
        failed = np.arange(len(unit) + len(owner)) < len(unit)
        columns = np.r_[sample, owner], np.r_[unit, survivor], np.r_[times, ends[left > 0]], failed
        count, cause = np.r_[np.ones(len(unit)), left[left > 0]], np.zeros(len(failed), dtype=int)
        if CAUSES in self._data.extras:
            cause[failed] = drawn_causes(dist.take_members(unit), times, self._data)
        order = np.argsort(columns[0], kind="stable")
        return tuple(x[order] for x in (*columns, count, cause))

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        """Of `size` samples at each point, numbered on from one point to the next; and their failures."""
        runs = [self._run(u) for u in points]
        owner = np.concatenate([run[0] + i * self.size for i, run in enumerate(runs)])
        _, unit, times, failed, count, cause = map(np.concatenate, zip(*runs, strict=True))
        entry = self._data.outcomes.entry[unit]
        outcomes = right_censored(np.maximum(times, entry + 1e-300), failed, entry, count)
        extras = {extra: values[unit] for extra, values in self._data.extras.items()}
        if CAUSES in extras:
            extras[CAUSES] = cause
        rounding = self._data.rounding if self._data.rounding and self._data.rounding.step else None
        samples = replace(
            self._data, outcomes=outcomes, designs={}, extras=extras, rounding=rounding
        )
        return of_samples(self._region.model, self._stacked, samples, owner, unit), np.bincount(
            owner, failed
        )


def _critical_value(root: Array, score: Array, information: float, seen: float, z: float) -> float:
    """The upper point of signed roots, from a bound at which the data's own is ``seen``.

    The root is nearly normal, so its mean and spread give the point far more precisely than its
    order statistics do. Near an edge it is not, and they overrule it. The scores, whose mean and
    variance are known, are a control for chance.
    """
    # Where a group has no failures, many samples can be just as extreme as the data, and none more.
    # Their share then falls as exp(-root**2 / 2), which says how much further the bound lies.
    count, tail, extreme = len(root), special.ndtr(-z), np.sum(root > seen - _TIED)
    least = 0.0
    if extreme > stats.binom.isf(_SURE, count, tail):
        least = seen * np.sqrt(np.log(tail) / np.log(min(extreme / count, 0.5)))
    standard = score / score.std()
    root = np.clip(np.where(np.isnan(root), standard, root), -z - _WILD, z + _WILD)
    slope = np.mean(root * (standard - standard.mean()))
    root, excess = root - slope * standard.mean(), score.var() / information
    # The score's variance equals the information, unless the model is irregular.
    if abs(excess - 1) < 3 * np.sqrt(2 / count):
        root = root.mean() + (root - root.mean()) * np.sqrt(
            1 + slope**2 * (1 / excess - 1) / root.var()
        )
    ranks = stats.binom.ppf([0.025, 0.975], count, 1 - tail).astype(int)
    low, high = np.r_[-np.inf, np.sort(root), np.inf][[ranks[0], ranks[1] + 1]]
    return float(max(least, np.clip(root.mean() + z * root.std(), low, high)))


@quiet
def critical_values(
    region: Region, target: Target, bounds: Bounds, z: float, rerun: Rerun | None = None
) -> Array:
    """For each of these bounds, the signed root that is exceeded as rarely as a normal's ``z``."""
    grouped = features.FRAILTY in region.fit.features
    experiment = rerun or (GroupedExperiment(region) if grouped else Experiment(region))
    size, points = experiment.size, off_plateaus(region.likelihood, bounds.u)
    truth = target.value(points, bounds.cells)
    likelihood, failures = experiment.likelihood(points)
    every = np.arange(len(points) * size)
    point = every // size

    def gap(u: Array, which: Array) -> tuple[Array, Array, Array]:
        return target.gap(u, bounds.cells[point[which]], truth[point[which]])

    first = likelihood(points[point], every)

    def known_at_first(u: Array, which: Array) -> tuple[Array, Array, Array]:
        unmoved = np.array_equal(u, points[point[which]])
        return tuple(x[which] for x in first) if unmoved else likelihood(u, which)

    # With fewer failures than coefficients there is no maximum, and the score stands in for the root.
    fitted = np.flatnonzero(
        failures >= max(1, min(points.shape[1], region.fit.totals.failures) - 1)
    )
    roots = np.full(len(every), np.nan)
    if fitted.size:
        start = points[point[fitted]]
        held = maximise_many(known_at_first, start, fitted, gap, _TOLERANCE, _MOST_STEPS)
        free = maximise_many(known_at_first, start, fitted, None, _TOLERANCE, _MOST_STEPS)
        gain = np.where(
            free.converged & held.converged, np.maximum(free.value - held.value, 0), np.nan
        )
        roots[fitted] = -np.sign(gap(free.u, fitted)[0]) * np.sqrt(2 * gain)
    normals, found = gap(points, every[::size])[1], np.full(len(points), z)
    seen = region.signed_root(region.likelihood(points, point[::size])[0])
    usable = np.isfinite(first[2]).all(axis=(1, 2)) & np.isfinite(first[1]).all(axis=1)
    for i, side in enumerate(bounds.sides):
        own = usable & (point == i)
        refitted = np.isfinite(roots[own]).sum() / max(np.sum(point[fitted] == i), 1)
        if refitted > 0.5 and np.isfinite(normals[i]).all():
            scores = first[1][own]
            direction = -side * np.linalg.lstsq(scores.T @ scores, normals[i], rcond=1e-10)[0]
            information = direction @ -first[2][own].mean(axis=0) @ direction
            found[i] = _critical_value(
                side * roots[own], scores @ direction, information, seen[i], z
            )
        trusted = refitted > _NEARLY_ALL and np.isfinite(found[i])
        found[i] = np.fmax(found[i], z - _MOST_NARROWED if trusted else z)
    return np.clip(found, z / 4, z + _WILD)
