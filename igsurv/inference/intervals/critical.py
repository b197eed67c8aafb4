"""The critical value of each calibrated bound: where it is simulated, and where interpolated.

Whatever the level asked for, a bound is calibrated at the constrained fit of a fixed level. Its
critical values at all levels then come from the same samples, so intervals nest.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import interpolate, spatial, special

from igsurv.arrays import Array
from igsurv.inference.estimand import Question
from igsurv.inference.intervals.calibration import critical_values
from igsurv.inference.intervals.policy import MOST_FAILURES, spread_out
from igsurv.inference.intervals.profile import Bounds, Goal, Region
from igsurv.progress import progress, run_tasks
from igsurv.studies.lifetimes.groups import group_counts

# The signed roots at which samples are drawn. The second serves where the first has no finite bound.
_REFERENCES = float(special.ndtri(0.975)), 1.0
_EACH = 24  # up to this many bounds are each simulated
# Of more, these are simulated: at first, in each further round, and at most.
_FIRST, _FURTHER, _MOST = 12, 4, 32
_CLOSE_ENOUGH = 0.07  # an interpolated critical value's likely error: about that of a simulated one
_CANDIDATES = 1000  # bounds, among which those to simulate are chosen


def edge_radius(z: float) -> float:
    """The critical value near a threshold's limit, where the likelihood ratio has two degrees of freedom."""
    return float(np.sqrt(-2 * np.log(2 * special.ndtr(-z))))


def _rough(region: Region, question: Question, cells: Array, sides: Array, root: float) -> Bounds:
    goal = Goal(sides, np.full(len(sides), root), rough=True)
    return question.follow(region, cells, goal)[1]


def _simulated(region: Region, question: Question, cells: Array, found: Bounds, z: float) -> Array:
    target = question.target(region, cells).rough(found.u)
    found = replace(found, cells=np.arange(len(cells)))
    return critical_values(region, target, found, z, question.experiment())


def _interpolated(
    region: Region, question: Question, cells: Array, found: Bounds, z: float
) -> Array:
    """A critical value depends on little but the point where the samples are drawn.

    So it is simulated at points far apart, and again wherever neighbours disagree.
    """
    whitened = np.linalg.solve(region.root, (found.u - region.start).T).T
    # A point on a plateau may lie at any distance along it.
    places = np.arcsinh(whitened / found.radius[:, None])
    candidates = np.sort(spread_out(np.arange(len(cells)), _CANDIDATES))
    distances = spatial.distance.cdist(places[candidates], places[candidates])
    chosen = [0]
    while len(chosen) < _FIRST and (gaps := distances[:, chosen].min(axis=1)).any():
        chosen.append(int(gaps.argmax()))
    values = np.empty(0)
    while (new := candidates[chosen[len(values) :]]).size:
        values = np.r_[values, _simulated(region, question, cells[new], found.take(new), z)]
        if not 1 < len(chosen) < _MOST:
            break
        nearest = np.argsort(distances[:, chosen], axis=1)[:, :2]
        near, far = np.take_along_axis(distances[:, chosen], nearest, axis=1).T
        errors = np.ptp(values[nearest], axis=1) * near / (near + far)
        for _ in range(_FURTHER):
            if errors[worst := int(errors.argmax())] > _CLOSE_ENOUGH:
                chosen.append(worst)
                errors[distances[worst] < near] = 0.0
    linear = interpolate.RBFInterpolator(
        places[candidates[chosen]], values, kernel="linear", smoothing=1e-6
    )
    return np.clip(linear(places), values.min(), values.max())


def _at_reference(
    region: Region, question: Question, cells: Array, sides: Array, z: float, reference: float
) -> Goal:
    """NaN for a bound that is infinite there."""
    batches = question.batches(len(cells))
    tasks = [partial(_rough, region, question, cells[x], sides[x], reference) for x in batches]
    found = Bounds.joined(run_tasks("calibration", tasks))
    values, finite = np.full(len(cells), np.nan), np.flatnonzero(np.isfinite(found.x))
    if finite.size:
        find = _simulated if finite.size <= _EACH else _interpolated
        values[finite] = find(region, question, cells[finite], found.take(finite), z)
    return Goal(sides, values, near=found)


@progress("calibration")
def calibrate(region: Region, question: Question, cells: Array, sides: Array, z: float) -> Goal:
    """With each bound's own critical value; ``z`` itself for one that is infinite."""
    rerun = question.experiment()
    if region.fit.corners and not rerun:
        return Goal(sides, np.full(len(sides), edge_radius(z)))
    if min(region.fit.totals.failures, group_counts(region.fit)[0]) > MOST_FAILURES and not rerun:
        # Only a group without failures is left to allow for: seeing none must be as rare as the tail.
        eventless = np.isnan(question.wald[1].ravel()[cells]) & (region.fit.status != "boundary")
        return Goal(sides, np.where(eventless, np.sqrt(-2 * special.log_ndtr(-z)), z))
    first, second = _REFERENCES
    goal = _at_reference(region, question, cells, sides, z, first)
    if z < first - 1e-3 and (rest := np.flatnonzero(np.isnan(goal.radius))).size:
        goal.radius[rest] = _at_reference(
            region, question, cells[rest], sides[rest], z, second
        ).radius
    return replace(goal, radius=np.nan_to_num(goal.radius, nan=z))


def critical_radii(region: Region, question: Question, cells: Array, z: float) -> Array:
    """The calibrated critical values of some cells: a row for each, of its lower and upper bound's."""
    both, sides = np.repeat(cells, 2), np.tile([-1.0, 1.0], len(cells))
    return calibrate(region, question, both, sides, z).radius.reshape(-1, 2)
