"""Bounds where a spline is held level.

Its slope there moves no prediction, so a profile that starts from the estimate cannot see that a
positive hazard fits nearly as well. A second one starts where the slope is greatest.
"""

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Designs
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Goal, follow
from igsurv.inference.intervals.targets import Linear
from igsurv.inference.surface import FitSurface
from igsurv.model.model import Model


def _slopes(model: Model, times: Array) -> dict[str, Array]:
    return {name: x for effect in model.effects for name, x in effect.slopes(model, times).items()}


def is_level(fit: Fit, designs: Designs, times: Array) -> Array:
    """At each of these times, which have a row for each subject."""
    if not (slopes := _slopes(fit.model, times)):
        return np.zeros(times.shape, dtype=bool)
    predictors = fit.predictors(designs)
    slope = sum(np.reshape(predictors[name], (-1, 1)) * x for name, x in slopes.items())
    return (slope <= 0) & (times > 0)


def steepest(surface: FitSurface, designs: Designs, times: Array, critical: Array) -> Array:
    """For each subject, the point just inside the region where its slope at its time is greatest."""
    stacked, size = surface.stacked(designs, len(times)), len(surface.start)
    lines = surface.model.named(stacked.at(np.eye(size)) - stacked.at(np.zeros((1, size))))
    matrix = sum(lines[name] * x for name, x in _slopes(surface.model, times).items())
    target = Linear(np.broadcast_to(matrix, (size, len(times))).T)
    return follow(surface, target, Goal(np.ones(len(times)), 0.999 * critical)).u
