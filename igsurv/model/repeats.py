"""Which of a family's parameters does only what a ratio to the baseline does."""

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.model.model import Model, Proportional

_HAZARDS = np.geomspace(1e-3, 8, 16)  # the cumulative hazards at which two changes are compared
_STEP = 1e-4
_EXACT = 1e-6  # well above the error of a central difference


@quiet
def repeating_block(model: Model) -> str | None:
    """The block in which a covariate adds nothing, once it is in the first block and all the others.

    A Weibull's scale multiplies its hazard, and a log-logistic's its odds. Where it takes several
    parameters to do so, this is the last of them.
    """
    effect, family = next(iter(model.effects), None), model.family
    if not isinstance(effect, Proportional) or any(x.covariates_in for x in model.blocks.values()):
        return None
    # Uneven values, at which a family is none of its special cases.
    links = 0.3 + 0.17 * np.arange(len(model.parameters))

    def values(at: Array) -> list[Array]:
        return [p.from_link(x) for p, x in zip(model.parameters, at, strict=True)]

    times = family.with_parameters(values(links)).time_at_hazard(_HAZARDS)
    times = times[np.isfinite(times)]

    def curve(at: Array) -> Array:
        return effect.shifted(family.with_parameters(values(at)), times)

    steps = _STEP * np.eye(len(links))
    slopes = np.column_stack([curve(links + h) - curve(links - h) for h in steps]) / (2 * _STEP)
    if len(times) <= len(links) or not np.isfinite(slopes).all():
        return None
    shares = np.linalg.lstsq(slopes, np.ones(len(times)), rcond=None)[0]
    if np.abs(slopes @ shares - 1).max() > _EXACT:
        return None
    last = np.flatnonzero(np.abs(shares) > np.sqrt(_EXACT))[-1]
    return next(name for name, block in model.blocks.items() if block.parameter == last)
