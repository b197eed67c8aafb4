"""Separation: covariates that single out censored rows, whose likelihood then rises for ever."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from igsurv.arrays import Array
from igsurv.frames.outcomes import Outcomes

# On standardised columns, anything smaller is within the linear program's own tolerance.
NEGLIGIBLE = 1e-6


def separating_direction(columns: Sequence[Array], seen: Outcomes) -> Array:
    """An intercept and slopes that move censored rows only the way they lean; None if there are none.

    The predictor is 0 for failures bounded on both sides, from 0 to 1 for right-censored rows, and
    from -1 to 0 for left-censored ones. This is Silvapulle and Burridge's (1986) linear program.
    """
    x = np.column_stack(columns).astype(float)
    centre, spread = x.mean(axis=0), x.std(axis=0)
    spread[spread == 0] = 1.0
    z = np.c_[np.ones(len(x)), (x - centre) / spread]
    right, left = ~seen.failed, seen.failed & (seen.lower == 0)
    bounded = z[~right & ~left]
    space = null_space(bounded.T @ bounded, rcond=NEGLIGIBLE**2)
    margins = np.unique(np.r_[z[right], -z[left]], axis=0) @ space
    if not margins.size:
        return None
    limits = np.r_[np.ones(len(margins)), np.zeros(len(margins))]
    result = linprog(-margins.sum(axis=0), np.r_[margins, -margins], limits, bounds=(None, None))
    # Any separating direction can be stretched until some margin is 1.
    if not result.success or -result.fun < 0.5:
        return None
    intercept, *slopes = space @ result.x
    slopes = np.where(np.abs(slopes) > NEGLIGIBLE, slopes, 0.0) / spread
    return np.r_[intercept - slopes @ centre, slopes]
