"""Where ``exp(coef)`` is a hazard, time or odds ratio, and where it only looks like one."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from igsurv.arrays import quiet
from igsurv.errors import listing
from igsurv.frames.data import INTERCEPT
from igsurv.frames.design import Design
from igsurv.inference.fit import Fit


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


def _not_ratios(fit: Fit) -> list[Hashable]:
    """The first block's columns whose variables also act in another block, or are the offset."""
    designs, first = fit.schema.designs, fit.model.first.name
    elsewhere: set[Hashable] = {designs[first].offset}
    for (block, name), coefficient in zip(fit.labels, fit.coefficients, strict=True):
        if block != first and coefficient != 0:
            elsewhere |= _variables(designs[block], name)
    return [name for name in designs[first].names if _variables(designs[first], name) & elsewhere]


def caveat(fit: Fit) -> str:
    """A sentence on the coefficients that would be mistaken for ratios, if there are any."""
    kind, names = fit.model.first.ratio, _not_ratios(fit)
    if not (kind and names):
        return ""
    where = "in another block"
    if fit.schema.designs[fit.model.first.name].offset is not None:
        where += " or as the offset"
    return f"exp(coef) is no {kind} ratio for {listing(names)}, which also act {where}."


@quiet
def table(fit: Fit) -> pd.Series:
    """The ratio for each of the first block's columns; NaN where there is none, or no estimate."""
    first, left_out = fit.model.first, _not_ratios(fit)
    names, own = fit.schema.designs[first.name].names, fit.in_block(first.name)
    if first.intercept and INTERCEPT not in names:
        # Each level of a category then has a value of its own, not a ratio to a reference.
        left_out += [name for name in names if re.search(r"\[(?!T\.)[^\]]*\]$", str(name))]
    index = pd.Index(names, name="covariate", tupleize_cols=False)
    ratios = pd.Series(np.exp(fit.coefficients[own]), index, name="exp(coef)")
    return ratios.mask(index.isin(left_out) | fit.undetermined[own])[index != INTERCEPT]
