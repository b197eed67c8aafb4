"""What intervals need to know of groups that share a frailty: how few they are, and how to redraw them."""

from dataclasses import replace
from functools import partial

import numpy as np

from igsurv import features
from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.frames.groups import is_shared, numbered
from igsurv.frames.outcomes import right_censored
from igsurv.inference.fit import Fit
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Batch
from igsurv.likelihood.frailty.groups import Groups, frailty_of, log_variance
from igsurv.studies.lifetimes.experiment import sort_keys, worth_refitting
from igsurv.studies.lifetimes.nonparametric import censoring_times

_MOST_GROUPS = 600  # that are simulated
_ROWS = 10_000  # simulated for each bound, within these limits on the number of samples
_FEWEST_SAMPLES, _MOST_SAMPLES = 120, 500
# A larger study is simulated with about so many rows, but no group with fewer than the second.
_MOST_UNITS, _FEWEST_MEMBERS = 600, 4
# A row then stands for several units, up to the first failure among them. It has so many as make
# that about this likely, beyond which ending their test early would hide the late failures.
_FAILING = 0.25


def group_counts(fit: Fit) -> tuple[float, int]:
    """The number of groups, inf without any; and of the coefficients that only they inform."""
    if features.FRAILTY not in fit.features:
        return np.inf, 0
    level_and_variance = 2
    if fit.synthetic or not isinstance(fit.source, Data):
        return fit.stored["groups"], level_and_variance
    rows, group = numbered(fit.source)
    columns = (x for block in fit.source.designs.values() for x in block.slopes.values())
    return int(group[-1]) + 1, level_and_variance + sum(is_shared(x, rows, group) for x in columns)


def why_not_simulated(fit: Fit) -> str:
    """What keeps `GroupedExperiment` from a fit that has groups; empty if nothing does."""
    if features.FRAILTY not in fit.features:
        return ""
    if fit.features & {features.BACKGROUND, features.ALL_CAUSE}:
        return "both a frailty and background mortality"
    return f"more than {_MOST_GROUPS} groups" if group_counts(fit)[0] > _MOST_GROUPS else ""


class GroupedExperiment:
    """As `RowExperiment`, with a new frailty for each group in each sample."""

    def __init__(self, surface: FitSurface) -> None:
        data, self._surface = surface.fit.design, surface
        rows, group = numbered(data)
        seen = data.outcomes.take(rows)
        keys = [x[rows] for x in sort_keys(surface.fit, data)]
        # Groups are numbered by what they hold, and not by their labels or where they stand.
        sums = [
            np.bincount(group, seen.weight * np.log1p(np.minimum(x, 1e300))).round(9) for x in keys
        ]
        group = np.argsort(np.lexsort(sums))[group]
        rows, members = rows[np.lexsort((*keys, group))], np.bincount(group, seen.weight)
        share = min(1.0, _MOST_UNITS / members.sum())
        kept = np.minimum(members, np.maximum(np.round(share * members), _FEWEST_MEMBERS))
        # Evenly spaced among each group's members, in the order of their times.
        self._group = group = np.repeat(np.arange(len(kept)), kept.astype(int))
        rank = np.arange(len(group)) - (np.cumsum(kept) - kept)[group] + 0.5
        places = (np.cumsum(members) - members)[group] + rank * (members / kept)[group]
        rows = rows[np.searchsorted(np.cumsum(data.outcomes.weight[rows]), places)]
        most = max(1.0, _FAILING * data.totals.weight / data.totals.failures)
        self._counts = np.minimum(members / kept, most)[group]
        self._data = data.take(rows)
        self.size = int(np.clip(_ROWS // len(rows), _FEWEST_SAMPLES, _MOST_SAMPLES))

        generator, units = np.random.default_rng(0), self._data.outcomes
        self._lives = generator.standard_exponential((self.size, len(rows)))
        self._ends = censoring_times(seen, units, generator.random(self._lives.shape))

    def _run(self, u: Array) -> tuple[Array, Array]:
        """The times and events of the samples at one point."""
        model, group, seen = self._surface.model, self._group, self._data.outcomes
        predictors = self._surface.coordinates.predictors(self._data.designs).at(u)
        dist, effect = model.inner.distribution(predictors), frailty_of(model)
        passed = dist.cumulative_hazard(seen.entry)
        v = np.broadcast_to(log_variance(model, predictors[effect.block]), group.shape)
        before = np.tile(np.bincount(group, passed * self._counts), (self.size, 1))
        v = v[np.searchsorted(group, np.arange(before.shape[1]))]
        frailty = effect.law.draw(np.random.default_rng(1), before, v)[:, group]
        hazard = passed + self._lives / (frailty * self._counts)
        endless = np.isinf(self._ends) & (dist.sf(np.inf) > 0)
        ends = np.where(endless, seen.times.max(), self._ends)
        failed = hazard < dist.cumulative_hazard(ends)
        times = np.where(failed, dist.time_at_hazard(np.where(failed, hazard, np.nan)), ends)
        return np.clip(times, seen.entry + 1e-300, 1e100), failed

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        """Of `size` samples at each point, numbered on from one point to the next; and which to refit."""
        times, failed = map(np.vstack, zip(*map(self._run, points), strict=True))
        # Every row may fail, so the terms are laid out as if all had.
        every = right_censored(times[0], np.True_, self._data.outcomes.entry, self._counts)
        groups = Groups.of(
            replace(self._data, outcomes=every),
            self._surface.coordinates.predictors,
            np.arange(len(every)),
            self._group,
        )
        terms = groups.terms | {
            "hazards": replace(groups.terms["hazards"], times=[times], weight=1.0 * failed),
            "exit": replace(groups.terms["exit"], times=[times]),
        }
        return partial(replace(groups, terms=terms).batch, self._surface.model), worth_refitting(
            self._surface, failed.sum(axis=1)
        )
