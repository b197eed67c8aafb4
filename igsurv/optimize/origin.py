"""Starts for a model of ratios whose baseline, at x = 0, lies far from the data.

The baseline must then be a huge or tiny multiple of what was seen, which a family may manage
only in a remote corner. The slopes come from a fit on centred covariates, and the baseline is
matched to that fit's.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.model.model import Model, Proportional
from igsurv.optimize.starts import Starts

_OFF_CENTRE = 0.25  # in standard deviations of a covariate
# Logs of the ratio between the baseline and a typical row: one that the usual starts can cover,
# and one that is best approached in stages.
_NEAR = 0.3
_FAR = 2.0


def matters(model: Model, data: Data) -> bool:
    """Whether the model depends on the covariates' origin, and that is off centre."""
    moments = data.moments[model.first.name]
    if model.effect_blocks != [model.first.name] or data.designs[model.first.name].intercept:
        return False
    if not isinstance(model.effects[-1], Proportional):
        return False
    off_centre = np.abs(moments.mean) > _OFF_CENTRE * moments.spread
    return bool(off_centre.any()) and not moments.spans_a_constant


def positions(starts: Starts, centred: Starts, u: Array) -> Iterator[Array]:
    """Starts that mimic the centred fit ``u``, with its slopes and with weaker ones."""
    model, first, outcomes = starts.model, starts.model.first.name, starts.data.outcomes
    effect, coordinates = model.effects[-1], centred.objective.coordinates
    assert isinstance(effect, Proportional)
    others = dict(centred.predictors(u))
    ratio, means = others.pop(first), starts.data.moments[first].mean
    shift = float(means @ coordinates.coefficients(u)[: len(means)])
    closed = effect.absorb(list(others.values()), {first: -shift}, model)
    if closed is not None and len(model.effects) == 1:
        yield starts.position(model.named([ratio + shift, *closed]))
        return
    guess = np.array([centred.mean(x) for x in others.values()])
    units = np.array([coordinates.bases[name].unit for name in others])
    grid = np.quantile(outcomes.times[outcomes.failed], np.linspace(0, 1, 9))

    def shifted(v: Array) -> Array:
        return effect.shifted(model.baseline(model.named([0.0, *(guess + units * v)])), grid)

    def gap(v: Array, target: Array) -> Array:
        return np.nan_to_num(shifted(v) - target, nan=1e6, posinf=1e6, neginf=-1e6)

    v = np.zeros(len(guess))
    seen = shifted(v)
    if abs(shift) < _NEAR or not np.isfinite(seen).all():
        return
    for share in (0.15, 0.4, 1.0) if abs(shift) > _FAR else (1.0,):
        v = least_squares(gap, v, max_nfev=60, ftol=1e-4, args=(seen - share * shift,)).x
        yield starts.position(model.named([share * (ratio + shift), *(guess + units * v)]))
