"""What must be said of a fit's weights and labels, or of a model that suits its data badly."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.errors import DataWarning, listing, warn
from igsurv.frames.columns import is_categorical, near_duplicates, numbers
from igsurv.frames.data import INTERCEPT, Data, Source
from igsurv.frames.groups import GROUPS
from igsurv.frames.partitioned import Partitioned, gather
from igsurv.frames.schema import Schema
from igsurv.frames.truncation import TRUNCATION
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.notices import advice, option
from igsurv.optimize.objective import Label, Settings

_WHOLE = 1e-6  # a count that was worked out from a share may be off by so much


def _has_fractions(name: Hashable, rows: pd.DataFrame | Data) -> bool:
    weight = rows.outcomes.weight if isinstance(rows, Data) else numbers(rows[name])
    return bool((np.abs(weight - np.rint(weight)) > _WHOLE).any())


def check_counts(name: Hashable, source: Source) -> None:
    """Without a robust variance, weights count identical units."""
    if isinstance(source, Partitioned):
        fractions = gather(source.partitions, partial(_has_fractions, name), any)
    else:
        assert isinstance(source, Data)
        fractions = _has_fractions(name, source)
    if fractions:
        warn(
            f"The weights in {name!r} are not whole numbers, but they are read as counts of "
            "units, so the standard errors depend on their scale. "
            + advice(
                "If they are sampling weights, such as inverse probabilities, give "
                + option("robust", True)
                + "."
            ),
            DataWarning,
        )


def _distinct(name: Hashable, frame: pd.DataFrame) -> list[Hashable]:
    return frame[name].unique().tolist() if is_categorical(frame[name]) else []


def _alike(name: Hashable, role: str, parts: list[list[Hashable]]) -> list[str]:
    labels = parts[0] if len(parts) == 1 else list(dict.fromkeys(chain(*parts)))
    return near_duplicates(name, labels, role)


def check_labels(schema: Schema, frame: pd.DataFrame, partitions: Sequence[Any] | None) -> None:
    """Look for a cluster, group or subject that is spelt in two ways, in a frame or its partitions."""
    roles = {schema.cluster: "cluster", schema.extras.get(GROUPS): "group"}
    for name, role in (roles | {schema.subject: "subject"}).items():
        if name is not None and frame[name].dtype.kind not in "fiub":
            each, alike = partial(_distinct, name), partial(_alike, name, role)
            for message in gather(partitions, each, alike) if partitions else alike([each(frame)]):
                warn(message, DataWarning)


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
            f"The effect of {listing(both)} changes with time, and the penalty on {first!r} "
            "shrinks its value at time 1, so the fit depends on the unit of time. "
            + advice("To avoid that, give those coefficients a penalizer of 0, in a dict."),
            DataWarning,
        )


def caveat(model: Model, coefficients: Array, data: Data) -> str:
    """What the effects find irregular about these rows' fitted distributions."""
    predictors = Predictors.of(data.designs).at(coefficients)
    return "; ".join(filter(None, (effect.caveat(model, predictors) for effect in model.effects)))
