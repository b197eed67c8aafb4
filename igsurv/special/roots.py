"""Many monotone equations at once, with no bracket given.

scipy's elementwise bracket_root and find_root use no slopes. With them (scipy 1.17), an inverse
Gaussian predict_percentile takes 4 times as long for one subject, and 2.6 times for 100,000.
"""

from collections.abc import Callable

import numpy as np

from igsurv.arrays import Array

# Beyond this, exp(x) is 0 or inf.
_RANGE = 745.0


def solve_increasing(f: Callable[[Array, Array], tuple[Array, Array]], start: Array) -> Array:
    """The roots of increasing functions of a log time; -inf or inf where there is none.

    ``f(x, rows)`` returns values and slopes. Newton's steps are used while they stay inside the
    bracket found so far and keep shrinking; otherwise the bracket is widened or halved.
    """
    x = np.clip(start, -700, 700)
    roots = np.full(x.shape, np.nan)
    rows = np.arange(x.size)
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    last = np.full(x.shape, np.inf)
    for turn in range(300):
        value, slope = f(x, rows)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        step = -value / slope
        reach = 2.0 ** min(turn + 1, 7)
        bracketed = np.isfinite(high - low)
        limit = np.where(bracketed, 0.7 * last, reach)
        trusted = (
            (x + step >= low) & (x + step <= high) & (np.abs(step) <= limit) & (slope < np.inf)
        )
        blind = np.where(bracketed, (low + high) / 2 - x, np.where(value < 0, reach, -reach))
        step = np.where(value == 0, 0.0, np.where(trusted, step, blind))
        x, last = x + step, np.abs(step)
        found = (trusted & (np.abs(value) < 1e-9) & (last < 1e-9)) | (
            last <= 4e-16 * (1 + np.abs(x))
        )
        beyond = (low > 709.7) | (high < -_RANGE)
        x = np.clip(x, -_RANGE - 0.1, 709.75)
        roots[rows[found]] = x[found]
        roots[rows[beyond]] = np.copysign(np.inf, x[beyond])
        going = ~(found | beyond)
        if not going.any():
            break
        rows, x, low, high, last = (a[going] for a in (rows, x, low, high, last))
    return roots
