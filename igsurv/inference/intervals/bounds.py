"""The one way from an estimand to its confidence intervals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.critical import calibrate
from igsurv.inference.intervals.policy import METHODS, choose
from igsurv.inference.intervals.profile import Goal
from igsurv.progress import run_tasks

# The share of itself by which chance can move a calibrated bound. A deeper dip in a curve's bounds
# is real, and to level it would make a bound depend on which others were asked for.
_SIMULATION_ERROR = 0.1


def _ends(estimand: Estimand, quantities: Array, goal: Goal) -> Array:
    """The least and the greatest that each bound is, over the surface and its slices."""
    surface, found = estimand.surface, []
    for part in [surface, *surface.slices(goal.critical.min())]:
        own = goal if part is surface else replace(goal, near=None)
        found.append(estimand.natural(part, quantities, estimand.follow(part, quantities, own)[1]))
    return np.array([np.min(found, axis=0), np.max(found, axis=0)])


@quiet
def by_method(
    estimand: Estimand, z: float, method: str, sides: Sequence[int] = (-1, 1)
) -> Estimates:
    """With "wald", "profile" or "calibrated" bounds, on both sides or on one."""
    every, wald = np.flatnonzero(estimand.uncertain), estimand.wald
    if method == "wald":
        return wald
    found = replace(wald, lower=np.array(wald.lower), upper=np.array(wald.upper), method=method)
    if not (every.size and estimand.surface.size):
        return found
    quantities, towards = np.repeat(every, len(sides)), np.tile(sides, len(every))
    goal, calibrated = Goal(towards, np.full(len(quantities), z)), method == "calibrated"
    if calibrated:
        goal = calibrate(estimand, quantities, towards, z)
    batches = estimand.batches(len(quantities))
    tasks = [partial(_ends, estimand, quantities[x], goal.part(x)) for x in batches]
    sizes, threads = list(map(len, batches)), estimand.surface.needs_threads
    ends = np.hstack(run_tasks("intervals", tasks, sizes=sizes, threads=threads))
    (least, greatest), estimate = ends.reshape(2, len(every), -1), found.estimate.flat[every]
    np.put(found.lower, every, np.minimum(least.min(axis=1), estimate))
    np.put(found.upper, every, np.maximum(greatest.max(axis=1), estimate))
    estimand.complete(found)
    if estimand.monotone:
        found.widen_to_monotone(*estimand.monotone, _SIMULATION_ERROR if calibrated else None)
    return found


@quiet
def intervals(estimand: Estimand, z: float, method: str) -> Estimates:
    """By the method asked for, which may be "auto"."""
    return by_method(estimand, z, choose(estimand, method))


@quiet
def together(estimands: Sequence[Estimand], z: float, method: str) -> Estimates:
    """The rows of several estimands, by the one method that serves them all."""
    used = max((choose(x, method) for x in estimands), key=METHODS.index)
    return Estimates.stacked([by_method(x, z, used) for x in estimands])
