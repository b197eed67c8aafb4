"""Simulated readings, laid out as the frame that a model of degradation was fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.readings import Readings
from igsurv.studies.degradation.simulation import drawn_outcomes, drawn_paths
from igsurv.studies.degradation.training import designs_of, later_readings


def _levels(fit: WearFit, layout: Readings, generator: np.random.Generator) -> Array:
    """A new value for each reading, in the layout's order. Every path begins at time 0."""
    process, units = fit.specification.process, len(layout.labels)
    new = Paths.unread(units, designs_of(layout, fit.schema))
    read, x = ~np.isnan(layout.value), fit.at(new)
    later = read & (layout.time > 0)
    owner, after = layout.unit[later], layout.time[later]
    before = np.where(np.diff(owner, prepend=-1) > 0, 0.0, np.roll(after, 1))
    count, exact = np.bincount(owner, minlength=units), np.ones(units, dtype=bool)
    paths = replace(new, before=before, after=after, count=count, exact=exact)
    wear = drawn_paths(process, paths, x, 1, generator).wear[0]
    start = first = x["start_"] + np.zeros(units)
    if process.varied_start:
        start = generator.normal(start, process.start_sd(x))
        first = generator.normal(start, x.get("error_", 0.0))
    levels = np.where(read, first[layout.unit], np.nan)
    levels[later] = start[owner] + x["sign"] * pd.Series(wear).groupby(owner).cumsum().to_numpy()
    return levels


def _with_events(fit: WearFit, drawn: Readings, generator: np.random.Generator) -> pd.DataFrame:
    """With a new failure or censoring time for each unit that had one, and has not yet failed."""
    setup, blank, unit = drawn.setup, np.isnan(drawn.value), drawn.unit
    told = blank & ~np.isnan(drawn.event)
    closes = told & (drawn.time == pd.Series(drawn.time).groupby(unit).transform("max").to_numpy())
    kept = ~told | (closes & ~drawn.crossed[unit])
    beside = np.where(np.isnan(drawn.event), np.nan, setup.distance(drawn.value) <= 0)
    order, frame = np.argsort(drawn.row), drawn.frame.copy()
    frame[setup.event] = np.where(blank, drawn.event, beside)[order]
    frame = frame[kept[order]].copy()
    readings, paths = later_readings(fit, frame)
    x = {**fit.specification.known, **fit.predictors(paths.designs)}
    paths = drawn_outcomes(fit.specification.process, paths, x, generator)
    ends = np.isnan(readings.value) & ~np.isnan(readings.event + paths.end[0, readings.unit])
    order = np.argsort(readings.row)
    times = np.where(ends, paths.end[0, readings.unit], readings.time)[order]
    durations = frame[setup.time].dtype.kind == "m"
    frame[setup.time] = pd.to_timedelta(times, unit="D") if durations else times
    frame[setup.event] = np.where(ends, paths.failed[0, readings.unit], readings.event)[order]
    return frame


def new_readings(fit: WearFit, frame: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """A copy in which each unit has a new path. Without a column of readings, every row gets one."""
    setup, frame = fit.specification.setup.for_frame(frame), frame.copy()
    if setup.value not in frame:
        frame[setup.value] = 0.0
    layout = Readings.of(frame, setup)
    levels = _levels(fit, layout, generator)
    frame[setup.value] = levels[np.argsort(layout.row)]
    if setup.event is None:
        return frame
    return _with_events(fit, replace(layout, value=levels), generator)
