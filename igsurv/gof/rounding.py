"""Rounded times: the ties that betray them, and the intervals that they stand for."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError, listing, require_choice
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.rounding import lattice_step
from igsurv.frames.truncation import TRUNCATION
from igsurv.inputs import as_times
from igsurv.notices import option
from igsurv.studies.lifetimes.observation import Grid, Schedule, design_groups

# How far a true time may exceed the recorded one, in steps.
DIRECTIONS = {"up": 0.0, "nearest": 0.5, "down": 1.0}
_ON_STEP = 1e-4  # in steps: allows for times that were stored with few digits
_COARSE = 0.08  # the crowding that can move a statistic, over the root of the number of failures
# A gap counts if so many failures are missing from it, between times that each hold over so many.
_MISSING, _CROWDED = 25, 4


class Ties(NamedTuple):
    """``crowding`` is how many other failures share a failure's time, on average.

    ``coarse`` ties are heavy enough to move a test statistic. ``step`` is the one step to which times
    were then rounded, if there is one; else 0.
    """

    crowding: float
    coarse: bool
    step: float

    @classmethod
    def of(cls, seen: Outcomes) -> "Ties":
        times, which = np.unique(seen.lower[seen.exact], return_inverse=True)
        tied = np.bincount(which, seen.weight[seen.exact], len(times))
        crowding = float(tied @ tied / tied.sum() - 1) if tied.size else 0.0
        coarse = bool(crowding > _COARSE * np.sqrt(seen.weight @ seen.failed))
        step = lattice_step(times) if coarse else 0.0
        # Empty steps between crowded times betray uneven rounding, as to significant figures.
        fewer = np.minimum(tied[1:], tied[:-1])
        missing = (np.diff(times) / (step or np.inf) - 1) * fewer
        gaps = np.sum((missing > _MISSING) & (fewer > _CROWDED))
        return cls(crowding, coarse, 0.0 if gaps > 1 else step)


def check(rounding: str | None, resolution: Any) -> float | None:
    """The resolution as a number, if one was given."""
    if rounding is not None:
        require_choice("rounding", rounding, DIRECTIONS)
    if resolution is None:
        return None
    if rounding is None:
        raise ValueError(
            'With a resolution, say how times were rounded: "up", "nearest" or "down".'
        )
    step = as_times(resolution, "resolution")
    if step.ndim or not 0 < step < np.inf:
        raise ValueError(option("resolution") + f" must be a time above 0; got {resolution!r}.")
    return float(step)


def _grid(times: Array, rounding: str, step: float | None) -> Grid:
    """The edges between the true times that get different readings."""
    step = step or lattice_step(times)
    if not step:
        raise DataError(
            "The failure times share no step to which they could have been rounded. Leave out "
            "rounding if they are exact, or give each failure as an interval."
        )
    phase = times.max() / step % 1
    origin = step if min(phase, 1 - phase) < _ON_STEP else phase * step
    steps = (times - origin) / step
    uneven = (np.abs(steps - np.round(steps)) > _ON_STEP) & (steps > 0)
    if uneven.any():
        raise DataError(
            f"The failure times {listing(sorted(set(times[uneven])))} are not a whole number of "
            f"steps of {step:g} from {times.max():g}. Correct the resolution."
        )
    # A reading of 0 cannot be fitted, so the first positive one stands for all that come before.
    return Grid(np.array([0.0, origin + DIRECTIONS[rounding] * step]), step)


def as_intervals(data: Data, rounding: str, step: float | None) -> tuple[Data, Schedule]:
    """Each failure within its step. A censoring or entry at a reading follows the failures there."""
    seen = data.outcomes
    if isinstance(data, Histories) or not seen.right_censored_only:
        raise DataError(
            "rounding is for right-censored times with constant covariates. Leave it out; with "
            "other censoring, give each rounded failure as an interval."
        )
    grid = _grid(seen.lower[seen.exact], rounding, step)

    def edge(t: Array) -> Array:
        """The number of the edge that ends a reading's step; for another time, the nearest edge."""
        position = (t - grid.times[1]) / grid.spacing + 1
        reading = position + DIRECTIONS[rounding]
        on_step = np.abs(reading - np.round(reading)) < _ON_STEP
        return np.where(t > 0, np.maximum(np.round(np.where(on_step, reading, position)), 0), 0)

    failed, last = seen.exact.copy(), edge(seen.lower)
    last[failed] = np.maximum(last[failed], 1)
    entered = np.minimum(edge(seen.entry), last - failed)
    if rounding != "up":
        # A test that stopped at a reading saw only part of that step, so the step is left out.
        group = design_groups(data)
        for g in range(group.max() + 1):
            final = (group == g) & (last == last[group == g].max())
            if not failed[final].all():
                failed[final], last[final] = False, np.maximum(last[final] - 1, entered[final])
    upper = np.where(failed, grid.time(last), np.inf)
    outcomes = replace(seen, lower=grid.time(last - failed), upper=upper, entry=grid.time(entered))
    extras = dict(data.extras)
    if TRUNCATION in extras:
        extras[TRUNCATION] = grid.time(np.maximum(edge(extras[TRUNCATION]), last + ~failed))
    schedule = Schedule((grid,), np.zeros(len(seen), dtype=int))
    return replace(data, outcomes=outcomes, extras=extras, rounding=None), schedule
