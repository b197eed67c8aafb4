"""A synthetic study of lifetimes, which a saved model keeps in place of its rows."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import Data, Designs
from igsurv.frames.groups import COPIES, GROUPS, is_shared, numbered
from igsurv.frames.histories import Histories, Steps
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.rounding import Rounding
from igsurv.frames.truncation import TRUNCATION
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.policy import spread_by_share
from igsurv.inference.surface import FitSurface
from igsurv.inference.synthetic.matching import ByUnit
from igsurv.inference.synthetic.synthesis import SHARED, Synthesis, columns_of, designs_of
from igsurv.likelihood.protocol import in_memory
from igsurv.model.frailty import Frailty

Table = dict[str, Array]
_SURVIVED, _EXACT, _BEFORE, _BETWEEN = range(4)
_CHANGES = 6  # times at which covariates may change
_MEMBERS = 4  # rows for a group's failures, and as many for its survivors
_MOST_HAZARD = 4.0  # in a residual
_ALIKE = 1e-6  # a standard deviation of log lives
_BLUR = 1e-3  # as a share, so that not even a time that many share is written out
_BEYOND = 10.0  # a factor, by which a time may lie outside the study's


def _periods(data: Histories) -> tuple[Array, list[Array]]:
    """A few periods that all units share, and each unit's covariates at the end of each."""
    steps, changes, starts = data.steps, data.steps.start > 0, np.zeros(1)
    if changes.any():
        drawn = Synthesis(data.outcomes.weight[steps.subject][changes], 200)
        times = np.sort(drawn.amounts(np.log(steps.start[changes])))
        starts = np.r_[0, np.unique(np.exp(times[100 // _CHANGES :: 200 // _CHANGES]))]
    first, columns = np.flatnonzero(~changes), []
    for stop in np.r_[starts[1:], np.inf]:
        begun = np.bincount(steps.subject, steps.start < stop * (1 - 1e-9)).astype(int)
        columns += [x[first + begun - 1] for x in columns_of(steps.designs)]
    return starts, columns


def _log_lives(fit: Fit, data: Data, designs: Designs, size: int) -> list[Array]:
    """For the real units and the drawn ones, the log time at which a typical failure's hazard is reached."""
    seen, (low, high) = data.outcomes, fit.span
    hazard = np.median(fit.distribution(data.designs).cumulative_hazard(seen.last)[seen.failed])
    return [
        np.log(np.fmax(np.fmin(life, high * _BEYOND), low / _BEYOND)) + np.zeros(count)
        for x, count in ((data.designs, len(seen)), (designs, size))
        for life in [fit.distribution(x).time_at_hazard(hazard)]
    ]


def _last_seen(fit: Fit, data: Data, drawn: Synthesis, designs: Designs, failed: Array) -> Array:
    """Times that many share were planned. The others are regressed on the units' fitted lives."""
    seen, (low, high), logs = data.outcomes, fit.span, np.log(data.outcomes.last)
    planned = ~seen.exact & drawn.is_shared(seen.last)
    on_plan, (real, new) = drawn.levels(planned), _log_lives(fit, data, designs, len(failed))
    for kind in (False, True):
        own, slope = ~planned & (seen.failed == kind), float(kind)
        if own.sum() >= SHARED and real[own].std() > _ALIKE:
            slope = np.clip(np.cov(real[own], logs[own], ddof=0)[0, 1] / real[own].var(), 0, 1)
        logs[own] -= slope * real[own]
        new[failed == kind] *= slope
    times = np.exp(drawn.amounts(logs, tails=True) + np.where(on_plan, 0.0, new))
    times = np.clip(times, low / _BEYOND, high)
    # A failure after the end of the test would never be censored when the study is run again.
    if not failed.all() and seen.last[~seen.failed].max() == seen.last.max():
        times[failed] = np.minimum(times[failed], times[~failed].max() * (1 - 3 * _BLUR))
    times *= 1 + _BLUR * np.random.default_rng(2).uniform(-1, 1, len(times))
    if fit.corners or fit.kinks:
        # A threshold's likelihood ends at the first failure, which such a fit has to name anyway.
        first = seen.upper.min()
        times[failed & (times <= max(first, times[failed].min()))] = first
    return times


def _groups(fit: Fit, data: Data, pool: Data, size: int) -> tuple[Table, Array]:
    """Groups of the pool's rows. A frail one has more than its share of early failures."""
    members, group = numbered(data)
    drawn, generator = Synthesis(np.ones(group[-1] + 1), size), np.random.default_rng(1)
    sizes = np.exp(drawn.amounts(np.log(np.bincount(group, data.outcomes.weight[members]))))
    seen, log_variance = pool.outcomes, np.median(fit.predictors(pool.designs)[Frailty.block])
    hazard = fit.distribution(pool.designs).cumulative_hazard(seen.last)
    residual = seen.failed - np.minimum(hazard, _MOST_HAZARD)
    pairs = zip(columns_of(data.designs), columns_of(pool.designs), strict=True)
    shared = [new / (x.std() or 1) for x, new in pairs if is_shared(x, members, group)]
    order, (chosen, counts) = np.argsort(residual), np.zeros((2, size, 2, _MEMBERS))
    for i, like in enumerate(generator.choice(size, size, p=seen.weight / seen.weight.sum())):
        frailty = generator.normal(0, np.clip(np.exp(log_variance / 2), 0.2, 1))
        unlike = sum(8 * (x - x[like]) ** 2 for x in shared)
        chance, total = seen.weight * np.exp(frailty * residual - unlike), max(round(sizes[i]), 1)
        failures = generator.binomial(total, np.average(seen.failed, weights=chance))
        for j, (count, kind) in enumerate(((total - failures, False), (failures, True))):
            slots, running = (
                min(count, _MEMBERS),
                np.cumsum((chance * (seen.failed == kind))[order]),
            )
            places = generator.random(slots)
            places = places if count == slots else (np.arange(slots) + places) / slots
            chosen[i, j, :slots] = order[np.searchsorted(running, places * running[-1])]
            counts[i, j, :slots] = np.diff(np.linspace(0, count, slots + 1).round())
    return {"members": chosen.astype(int), "counts": counts.astype(int)}, drawn.weight


def draw(surface: FitSurface, size: int) -> tuple[Table, Array]:
    """So many units, which are rows or groups of them; and how many real ones each stands for."""
    fit, data = surface.fit_at(surface.start), surface.fit.data
    data = data.take(np.flatnonzero(data.outcomes.weight))
    seen, drawn = data.outcomes, Synthesis(data.outcomes.weight, size)
    kinds = np.select([~seen.failed, seen.exact, seen.lower <= seen.entry], range(3), _BETWEEN)
    kind, late = drawn.levels(kinds, rarest=1.0), drawn.levels(seen.entry > 0)
    codes = {x: values for x, values in data.extras.items() if values.dtype.kind != "f"}
    table = {x.name: drawn.levels(values) for x, values in codes.items() if x is not GROUPS}
    if TRUNCATION in data.extras:
        drawn.levels(np.isinf(data.extras[TRUNCATION]))
    columns = columns_of(data.designs)
    if isinstance(data, Histories):
        table["starts"], by_period = _periods(data)
        columns += by_period
    table["covariates"] = drawn.covariates(columns)
    last = _last_seen(fit, data, drawn, designs_of(fit, table["covariates"]), kind != _SURVIVED)

    def share(ratios: Array) -> Array:
        return np.exp(-np.abs(drawn.amounts(np.log(ratios))))

    lower = np.where(kind == _BETWEEN, last * share(seen.lower / seen.last), last)
    begun = seen.entry / np.where(kinds == _BEFORE, seen.last, seen.lower)
    table["entry"] = np.where(late, lower * share(begun), 0.0)
    table["lower"] = np.where(kind == _BEFORE, table["entry"], lower)
    table["last"], table["failed"] = last, (kind != _SURVIVED).astype(int)
    if TRUNCATION in data.extras:
        table[TRUNCATION.name] = np.fmin(last / share(seen.last / data.extras[TRUNCATION]), np.inf)
    if BACKGROUND in data.extras:
        rates = np.exp(drawn.amounts(np.log(data.extras[BACKGROUND])))
        table[BACKGROUND.name] = np.nan_to_num(rates)
    if data.rounding:
        # The first failure's interval bounds a threshold, so its width must not depend on the rows.
        wide, first = data.rounding.widen(seen)[0], seen.upper.argmin()
        table["step"] = 2 * (wide.upper - seen.upper)[[first]]
    if GROUPS not in data.extras:
        return table, drawn.weight
    groups, weight = _groups(fit, data, _pool(fit, table, drawn.weight), size)
    return table | groups, weight


def _pool(fit: Fit, table: Table, weight: Array) -> Data:
    upper, columns = np.where(table["failed"], table["last"], np.inf), table["covariates"]
    seen = Outcomes(table["lower"], upper, table["entry"], weight)
    extras = {x: table[x.name] for x in fit.schema.extras if x is not GROUPS}
    extras |= {x: extras[x].astype(int) for x in extras.keys() - {TRUNCATION, BACKGROUND}}
    designs = designs_of(fit, columns)
    if "starts" not in table:
        return Data(seen, designs, extras, rounding=fit.schema.rounding)
    starts, size = table["starts"], len(seen)
    by_period = np.stack(np.split(columns, len(starts) + 1)[1:], axis=-1)
    changing = designs_of(fit, by_period.reshape(-1, size * len(starts)))
    steps = Steps(np.repeat(np.arange(size), len(starts)), np.tile(starts, size), changing)
    return Histories(seen, designs, extras, steps=steps, ids=pd.RangeIndex(size))


def rows(fit: Fit, table: Table, weight: Array, whole: bool = False) -> Data:
    """The units with these weights. For a simulation, groups have to be ``whole``."""
    pool, units = _pool(fit, table, weight), np.flatnonzero(weight)
    if pool.rounding and not (pool.rounding.step or whole):
        pool = replace(pool, rounding=Rounding(float(table["step"][0])))
    if "members" not in table:
        return pool.take(units)
    if whole:
        units = spread_by_share(weight / weight.sum(), round(weight.sum()))
    slots = np.nonzero(counts := table["counts"][units])
    data = pool.take(table["members"][units][slots].astype(int)).with_weights(1.0 * counts[slots])
    copies = {} if whole else {COPIES: weight[units][slots[0]]}
    return replace(data, extras={**data.extras, GROUPS: slots[0], **copies})


def by_unit(surface: FitSurface, data: Data) -> ByUnit:
    """Each row's or group's log-likelihood and score."""
    likelihood = in_memory(surface.model, data, surface.coordinates.predictors)
    unit = data.extras.get(GROUPS, np.arange(len(data.outcomes)))
    summed = partial(np.add.reduceat, indices=np.flatnonzero(np.diff(unit, prepend=-1)))
    return lambda u: tuple(map(summed, likelihood.by_row(surface.model, u)))
