"""What must be said of a model that suits its data or its penalty badly."""

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.errors import DataWarning, listing, warn
from igsurv.frames.data import INTERCEPT, Data, Source
from igsurv.frames.truncation import TRUNCATION
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.optimize.objective import Label, Settings


@quiet
def check_share_that_fails(model: Model, source: Source) -> None:
    """Rows that were all bound to fail say nothing of the units that never do."""
    members = (model.baseline(dict.fromkeys(model.blocks, np.float64(x))) for x in (-1, 1))
    some_last = any(member.log_never_fails() > -np.inf for member in members)
    if some_last and source.on_pilot(lambda data: np.isfinite(data.extras[TRUNCATION]).all()):
        warn(
            f"{type(model.family).__name__} can let some units never fail, and right-truncated rows "
            "cannot show how many: very different shares may fit equally well. Do not use its "
            "predictions. Choose a family in which every unit fails.",
            DataWarning,
        )


def check_penalty(model: Model, names: list[Label], settings: Settings) -> None:
    """Where blocks add up to a function of log time, the first is its value at time 1."""
    first, strengths = model.first.name, np.broadcast_to(settings.penalizer, len(names))
    timed = {x for block, x in names if block not in model.effect_blocks and x != INTERCEPT}
    shrunk = [x for (block, x), s in zip(names, strengths, strict=True) if s and block == first]
    if both := [x for x in shrunk if x in timed]:
        warn(
            f"The effect of {listing(both)} changes with time, and the penalty on {first!r} shrinks "
            "its value at time 1, so the fit depends on the unit of time. To avoid that, give those "
            "coefficients a penalizer of 0, in a dict.",
            DataWarning,
        )


def caveat(model: Model, coefficients: Array, data: Data) -> str:
    """What the effects find irregular about these rows' fitted distributions."""
    predictors = Predictors.of(data.designs).at(coefficients)
    return "; ".join(filter(None, (effect.caveat(model, predictors) for effect in model.effects)))
