"""Many monotone equations at once, with no bracket given.

scipy's elementwise bracket_root and find_root use no slopes. With them (scipy 1.17), an inverse
Gaussian predict_percentile takes 4 times as long for one subject, and 2.6 times for 100,000.
"""

from collections.abc import Callable

import numpy as np

from igsurv.arrays import Array

# Beyond these, exp(x) is about to be 0 or inf. The search goes just past them, to see that a root does.
_LOWEST, _HIGHEST = -745.0, 709.7
_SEARCHED = (-745.1, 709.75)
_STARTS = (-700, 700)
_MOST_STEPS = 300
_MOST_DOUBLINGS = 7  # of the longest step that is taken without a bracket
_SHRINKS = 0.7  # within a bracket, a Newton step longer than this share of the last is no better than halving
_CONVERGED = 1e-9  # a Newton step that leaves an error of about its square
_ROUNDING = 4e-16  # a relative step of two floats


def solve_increasing(f: Callable[[Array, Array], tuple[Array, Array]], start: Array) -> Array:
    """The roots of increasing functions of a log time; -inf or inf where there is none.

    ``f(x, rows)`` returns values and slopes. Newton's steps are used while they stay inside the
    bracket found so far and keep shrinking; otherwise the bracket is widened or halved.
    """
    x = np.clip(start, *_STARTS)
    roots = np.full(x.shape, np.nan)
    rows = np.arange(x.size)
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    last = np.full(x.shape, np.inf)
    for turn in range(_MOST_STEPS):
        value, slope = f(x, rows)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        step = -value / slope
        reach = 2.0 ** min(turn + 1, _MOST_DOUBLINGS)
        bracketed = np.isfinite(high - low)
        limit = np.where(bracketed, _SHRINKS * last, reach)
        inside = (x + step >= low) & (x + step <= high)
        trusted = inside & (np.abs(step) <= limit) & (slope < np.inf)
        blind = np.where(bracketed, (low + high) / 2 - x, np.where(value < 0, reach, -reach))
        step = np.where(value == 0, 0.0, np.where(trusted, step, blind))
        x, last = x + step, np.abs(step)
        converged = trusted & (np.abs(value) < _CONVERGED) & (last < _CONVERGED)
        found = converged | (last <= _ROUNDING * (1 + np.abs(x)))
        beyond = (low > _HIGHEST) | (high < _LOWEST)
        x = np.clip(x, *_SEARCHED)
        roots[rows[found]] = x[found]
        roots[rows[beyond]] = np.copysign(np.inf, x[beyond])
        going = ~(found | beyond)
        if not going.any():
            break
        rows, x, low, high, last = (a[going] for a in (rows, x, low, high, last))
    return roots
