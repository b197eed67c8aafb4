"""The critical value of each calibrated bound: where it is simulated, and where interpolated.

Whatever the level asked for, a bound is calibrated at the constrained fit of a fixed level. Its
critical values at all levels then come from the same samples, so intervals nest.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import interpolate, spatial, special

from igsurv.arrays import Array
from igsurv.inference.estimand import Estimand
from igsurv.inference.intervals.calibration import critical_values
from igsurv.inference.intervals.policy import spread_out
from igsurv.inference.intervals.profile import Bounds, Goal
from igsurv.inference.surface import Experiment
from igsurv.progress import progress, run_tasks

# The signed roots at which samples are drawn. The second serves where the first has no finite bound.
_REFERENCES = float(special.ndtri(0.975)), 1.0
_EACH = 24  # up to this many bounds are each simulated
# Of more, these are simulated: at first, in each further round, and at most.
_FIRST, _FURTHER, _MOST = 12, 4, 32
_CLOSE_ENOUGH = 0.07  # an interpolated critical value's likely error: about that of a simulated one
_CANDIDATES = 1000  # bounds, among which those to simulate are chosen


def _coarse(estimand: Estimand, quantities: Array, sides: Array, root: float) -> Bounds:
    goal = Goal(sides, np.full(len(sides), root), coarse=True)
    return estimand.follow(estimand.surface, quantities, goal)[1]


def _simulated(
    estimand: Estimand, experiment: Experiment, quantities: Array, found: Bounds, z: float
) -> Array:
    target = estimand.target(estimand.surface, quantities).approximation(found.u)
    found = replace(found, quantities=np.arange(len(quantities)))
    return critical_values(estimand.surface, experiment, target, found, z)


def _interpolated(
    estimand: Estimand, experiment: Experiment, quantities: Array, found: Bounds, z: float
) -> Array:
    """A critical value depends on little but the point where the samples are drawn.

    So it is simulated at points far apart, and again wherever neighbours disagree.
    """
    surface = estimand.surface
    whitened = np.linalg.solve(surface.root, (found.u - surface.start).T).T
    # A point on a plateau may lie at any distance along it.
    places = np.arcsinh(whitened / found.critical[:, None])
    candidates = np.sort(spread_out(np.arange(len(quantities)), _CANDIDATES))
    distances = spatial.distance.cdist(places[candidates], places[candidates])
    chosen = [0]
    while len(chosen) < _FIRST and (gaps := distances[:, chosen].min(axis=1)).any():
        chosen.append(int(gaps.argmax()))
    values = np.empty(0)
    while (new := candidates[chosen[len(values) :]]).size:
        values = np.r_[
            values, _simulated(estimand, experiment, quantities[new], found.take(new), z)
        ]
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
    estimand: Estimand,
    experiment: Experiment,
    quantities: Array,
    sides: Array,
    z: float,
    reference: float,
) -> Goal:
    """NaN for a bound that is infinite there."""
    batches = estimand.batches(len(quantities))
    tasks = [partial(_coarse, estimand, quantities[x], sides[x], reference) for x in batches]
    found = Bounds.joined(run_tasks("calibration", tasks))
    values, finite = np.full(len(quantities), np.nan), np.flatnonzero(np.isfinite(found.x))
    if finite.size:
        find = _simulated if finite.size <= _EACH else _interpolated
        values[finite] = find(estimand, experiment, quantities[finite], found.take(finite), z)
    return Goal(sides, values, near=found)


@progress("calibration")
def calibrate(estimand: Estimand, quantities: Array, sides: Array, z: float) -> Goal:
    """With each bound's own critical value; ``z`` itself for one that is infinite."""
    surface, (first, second) = estimand.surface, _REFERENCES
    undetermined = np.isnan(estimand.wald.se.ravel()[quantities])
    known = surface.known_critical_value(z, undetermined) + np.zeros(len(sides))
    if (experiment := surface.experiment()) is None:
        return Goal(sides, known)
    goal = _at_reference(estimand, experiment, quantities, sides, z, first)
    if z < first - 1e-3 and (rest := np.flatnonzero(np.isnan(goal.critical))).size:
        again = _at_reference(estimand, experiment, quantities[rest], sides[rest], z, second)
        goal.critical[rest] = again.critical
    return replace(goal, critical=np.maximum(np.nan_to_num(goal.critical, nan=z), known))


def critical_pairs(estimand: Estimand, quantities: Array, z: float) -> Array:
    """The calibrated critical values of some quantities: a row for each, of its lower and upper bound's."""
    both, sides = np.repeat(quantities, 2), np.tile([-1.0, 1.0], len(quantities))
    return calibrate(estimand, both, sides, z).critical.reshape(-1, 2)
