"""Draw new lifetimes from a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.errors import DataError
from igsurv.frames.columns import numbers
from igsurv.frames.data import rows_of
from igsurv.frames.histories import Histories, Steps
from igsurv.inference.fit import Fit
from igsurv.inputs import matched, times_array
from igsurv.studies.lifetimes.frailties import with_new_frailties

_CANDIDATES = 16  # for a path to follow: enough to find one of a few test profiles


def continued(data: Histories, generator: np.random.Generator) -> Histories:
    """With the covariates that each failed subject might have gone on to have.

    It takes over the later changes of a subject who was observed for longer, and whose changing
    covariates were then most like its own; and so on if that one failed too.
    """
    steps, seen = data.steps, data.outcomes
    lead, block = next(iter(steps.designs.items()))
    x = np.reshape(block.arrays, (-1, len(steps.start))).T
    changing = (np.diff(x, axis=0)[np.diff(steps.subject) == 0] != 0).any(axis=0)
    scaled = x[:, changing] / x[:, changing].std(axis=0)
    # Periods in order of subject and start, as whole numbers that can be searched.
    starts = np.unique(steps.start)
    keys = steps.subject * len(starts) + np.searchsorted(starts, steps.start)

    def period_at(subject: Array, t: Array) -> Array:
        return np.searchsorted(keys, subject * len(starts) + np.searchsorted(starts, t)) - 1

    order = np.argsort(seen.lower, kind="stable")
    lived = np.flatnonzero(steps.start < seen.lower[steps.subject])
    parts = [(steps.subject[lived], steps.start[lived], lived, x[lived])]
    who = np.flatnonzero(seen.exact)
    time = seen.lower[who]
    own = followed = period_at(who, time)
    while (going := time < seen.lower.max()).any():
        who, time, own, followed = (a[going] for a in (who, time, own, followed))
        later = np.searchsorted(seen.lower[order], time, "right")[:, None]
        others = order[generator.integers(later, len(order), (len(who), _CANDIDATES))]
        theirs = period_at(others, time[:, None])
        nearest = np.abs(scaled[theirs] - scaled[followed, None]).sum(axis=2).argmin(axis=1)
        donor = others[np.arange(len(who)), nearest]
        periods, owner = steps.of(donor)
        new = steps.start[periods] >= time[owner]
        periods, owner = periods[new], owner[new]
        values = np.where(changing, x[periods], x[own[owner]])
        parts.append((who[owner], steps.start[periods], own[owner], values))
        time = np.where(seen.exact[donor], seen.lower[donor], np.inf)
        followed = period_at(donor, seen.lower[donor])
    subject, start, source, values = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((start, subject))
    designs = {**rows_of(steps.designs, source[order]), lead: block.with_arrays(values[order].T)}
    return replace(data, steps=Steps(subject[order], start[order], designs))


def along_steps(fit: Fit, data: Histories, hazard: Array) -> Array:
    """Follow each subject through its periods until its cumulative hazard is used up."""
    steps, size = data.steps, len(hazard)
    every, by_exposure = fit.distribution(steps.designs), fit.model.likelihood(True) == "exposure"
    period, living = np.searchsorted(steps.subject, np.arange(size)), np.arange(size)
    used, lives, entry = np.zeros(size), np.full(size, np.inf), data.outcomes.entry
    hazard = hazard + hazard_passed(every.take_members(period), entry)
    while living.size:
        dist, start, stop = every.take_members(period), steps.start[period], steps.stop[period]
        # Exposure carries over as an equivalent age; a hazard ratio leaves the clock alone.
        age = dist.time_at_hazard(used) if by_exposure else start
        before = dist.cumulative_hazard(age)
        time = start + dist.time_at_hazard(before + hazard[living] - used) - age
        lives[living] = time
        used = used + dist.cumulative_hazard(age + stop - start) - before
        going = time > stop
        living, period, used = living[going], period[going] + 1, used[going]
    return lives


def draw(
    dist: Distribution, entry: Array, generator: np.random.Generator, limit: Array = None
) -> Array:
    """One positive lifetime for each entry time, given that it exceeds that and not ``limit``."""
    if limit is not None:
        passed = dist.cumulative_hazard(entry)
        seeable = np.where(limit < np.inf, -np.expm1(passed - dist.cumulative_hazard(limit)), 1.0)
        return dist.time_at_hazard(passed - np.log1p(-seeable * generator.random(entry.shape)))
    if not entry.any() and np.all(dist.support_bounds()[0] >= 0):
        return dist.rvs(entry.shape, generator)
    further = generator.standard_exponential(entry.shape)
    return dist.time_at_hazard(dist.cumulative_hazard(entry) + further)


def censoring_times(censoring: Any, size: int, generator: np.random.Generator) -> Array:
    """When observation ends, from a distribution, one time or a time for each subject."""
    if isinstance(censoring, Distribution):
        return censoring.rvs(size, generator)
    times = times_array(censoring, "censoring")
    if times.size not in (1, size):
        raise DataError("censoring must be a distribution, a time, or a time for each subject.")
    return np.broadcast_to(times.ravel(), size)


def _histories(
    fit: Fit, frame: pd.DataFrame, generator: np.random.Generator, censoring: Any
) -> pd.DataFrame:
    schema = fit.schema
    frame[schema.event] = 0
    data = schema.for_new_rows(frame).read(frame)
    assert isinstance(data, Histories)
    if (data.outcomes.weight != 1).any():
        raise DataError(
            "Give each subject its own rows to simulate long-format data, without counts."
        )
    end = data.outcomes.lower
    lives = along_steps(fit, data, generator.standard_exponential(len(end)))
    if censoring is not None:
        censoring = matched(censoring, data.ids, "censoring")
        end = np.minimum(end, censoring_times(censoring, len(end), generator))
    if (end <= data.outcomes.entry).any():
        raise DataError("A censoring time falls before its subject's entry.")
    who = data.ids.get_indexer(frame[schema.subject])
    stop = np.minimum(numbers(frame[schema.time]), np.minimum(lives, end)[who])
    frame[schema.time], frame[schema.event] = stop, (stop == lives[who]).astype(int)
    return frame[numbers(frame[schema.entry]) < stop]


@quiet
def simulate(
    fit: Fit, frame: pd.DataFrame, generator: np.random.Generator, censoring: Any
) -> pd.DataFrame:
    """A copy of the frame, with new outcomes."""
    advice = {features.TRUNCATION: "For the whole population, use distribution(df).rvs()."}
    advice[features.BACKGROUND] = "It needs a life table: use all_cause(table).simulate(df)."
    fit.require("Simulation", features.STANDARD | {features.ALL_CAUSE, features.FRAILTY}, advice)
    schema, frame = fit.schema, frame.copy()
    if schema.subject is not None:
        return _histories(fit, frame, generator, censoring)
    censoring = matched(censoring, frame.index, "censoring")
    if schema.weight in frame and not fit.settings.robust:
        counts = numbers(frame[schema.weight])
        if (counts % 1 != 0).any() or (counts < 0).any():
            raise DataError(f"Column {schema.weight!r} must hold whole counts to be simulated.")
        rows = np.repeat(np.arange(len(frame)), counts.astype(int))
        if np.shape(censoring) == counts.shape:
            censoring = times_array(censoring, "censoring")[rows]
        frame = frame.iloc[rows].reset_index(drop=True)
        frame[schema.weight] = 1
    entry = numbers(frame[schema.entry]) if schema.entry in frame else np.zeros(len(frame))
    if features.FRAILTY in fit.features:
        dist = with_new_frailties(fit, frame, entry, generator)
    else:
        dist = fit.distribution(schema.columns(frame))
    times = lives = draw(dist, entry, generator)
    if censoring is not None:
        limits = np.maximum(censoring_times(censoring, len(frame), generator), entry)
        times = (np.maximum if schema.censoring == "left" else np.minimum)(lives, limits)
    failed = (times == lives) & (lives < np.inf)
    frame[schema.time] = times
    if schema.upper is not None:
        frame[schema.upper] = np.where(failed, times, np.inf)
    if schema.event is not None:
        frame[schema.event] = failed.astype(int)
    elif schema.upper is None and (censoring is not None or not failed.all()):
        frame["event"] = failed.astype(int)
    return frame
