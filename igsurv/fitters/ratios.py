"""Where ``exp(coef)`` is a hazard ratio or a time ratio, and where it only looks like one."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from igsurv.errors import listing
from igsurv.estimation.design import INTERCEPT, Design
from igsurv.estimation.estimate import Estimate
from igsurv.estimation.models import Accelerated, Model, Proportional


def kind_of(model: Model) -> str | None:
    """What the first block multiplies: "time", "hazard" or neither."""
    return {Accelerated: "time", Proportional: "hazard"}.get(type(model))


def _variables(design: Design, name: Hashable) -> set[Hashable]:
    """The frame's columns that one column of a design is made from."""
    if name in design.levels:
        return {name}
    found = set()
    # Longest first, so that "age group" is not also read as "age".
    for variable in sorted(design.levels, key=lambda v: -len(str(v))):
        name, count = re.subn(rf"(?<!\w){re.escape(str(variable))}(?!\w)", "", str(name))
        if count:
            found.add(variable)
    return found


def _not_ratios(fit: Estimate, designs: Sequence[Design]) -> list[Hashable]:
    """The first block's columns whose variables also act in another block."""
    elsewhere: set[Hashable] = set()
    for design, at in zip(designs[1:], fit.slices[1:], strict=True):
        for name, coefficient in zip(design.names, fit.coefficients[at], strict=True):
            if coefficient != 0:
                elsewhere |= _variables(design, name)
    return [name for name in designs[0].names if _variables(designs[0], name) & elsewhere]


def caveat(fit: Estimate, designs: Sequence[Design]) -> str:
    """A sentence on the coefficients that would be mistaken for ratios, if there are any."""
    kind, names = kind_of(fit.model), _not_ratios(fit, designs)
    if not (kind and names):
        return ""
    return f"exp(coef) is no {kind} ratio for {listing(names)}, which also act in another block."


def table(fit: Estimate, designs: Sequence[Design]) -> pd.Series:
    """The ratio for each of the first block's columns; NaN where there is none, or no estimate."""
    design, at = designs[0], fit.slices[0]
    left_out = _not_ratios(fit, designs)
    if fit.model.blocks[0].intercept and INTERCEPT not in design.names:
        # Each level of a category then has a value of its own, not a ratio to a reference.
        left_out += [n for n in design.names if re.search(r"\[(?!T\.)[^\]]*\]$", str(n))]
    index = pd.Index(design.names, name="covariate", tupleize_cols=False)
    with np.errstate(over="ignore"):
        ratios = pd.Series(np.exp(fit.coefficients[at]), index, name="exp(coef)")
    return ratios.mask(index.isin(left_out) | fit.adrift[at])[index != INTERCEPT]
