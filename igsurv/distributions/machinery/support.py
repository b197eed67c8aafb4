"""Keep a family's formulas to the times inside its support.

Likelihoods, mixtures and effects call the ``log_*`` methods at any positive time. Our families
with a threshold allow for that themselves. A user's family need only say where its support lies.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array

_Method = Callable[[Any, Array], Array]

# Each method's values before the support and after it.
_OUTSIDE = {
    "log_density": (-np.inf, -np.inf),
    "log_hazard": (-np.inf, -np.inf),
    "log_survival": (0.0, -np.inf),
    "log_cdf": (-np.inf, 0.0),
}


def _time_between(low: Array, high: Array) -> Array:
    """Any time inside a support, of which either end may be infinite."""
    start = anp.where(low > -np.inf, low, 0.0)
    end = anp.where(high < np.inf, high, start + anp.abs(start) + 1)
    return anp.where(low > -np.inf, (start + end) / 2, end - anp.abs(end) - 1)


def _guarded(method: _Method, before: float, after: float) -> _Method:
    @wraps(method)
    def anywhere(dist: Any, t: Array) -> Array:
        low, high = dist.support_bounds()
        early, late = t <= low, t >= high
        # Outside, the formula gets a harmless time, so that its derivatives stay finite.
        value = method(dist, anp.where(anp.logical_or(early, late), _time_between(low, high), t))
        return anp.where(early, before, anp.where(late, after, value))

    return anywhere


def guard_support(cls: type, defaults: type) -> None:
    """Give a family's ``log_*`` methods their plain values outside its ``support_bounds``.

    Those that it has from ``defaults`` are made from the others, and need no guard.
    """
    for name, (before, after) in _OUTSIDE.items():
        method = getattr(cls, name)
        if method is not getattr(defaults, name):
            setattr(cls, name, _guarded(method, before, after))
