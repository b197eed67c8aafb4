"""Draw new lifetimes from a fit."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.errors import DataError
from igsurv.frames.columns import numbers
from igsurv.frames.histories import Histories
from igsurv.inference.fit import Fit
from igsurv.inference.frailties import with_new_frailties
from igsurv.inputs import matched, times_array


def _along_steps(fit: Fit, data: Histories, hazard: Array) -> Array:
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


def draw(dist: Distribution, entry: Array, generator: np.random.Generator) -> Array:
    """One positive lifetime for each entry time, given that it exceeds that."""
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
    lives = _along_steps(fit, data, generator.standard_exponential(len(end)))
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
