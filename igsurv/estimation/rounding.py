"""How finely times were recorded."""

import numpy as np

from igsurv.special.arrays import Array


def lattice_step(times: Array) -> float:
    """The largest step of which all gaps between times are multiples; 0 if they are as good as exact."""
    distinct = np.unique(times)
    if len(distinct) < 2:
        return 0.0
    gaps, noise = np.diff(distinct), 1e-13 * distinct[-1]
    gaps = gaps[gaps > noise]
    step = float(gaps.min(initial=np.inf))
    # Euclid's algorithm, on all gaps at once.
    while 1e6 * noise < step < np.inf:
        multiples = np.round(gaps / step)
        left = np.abs(gaps - multiples * step)
        left = left[left > 1e-6 * step + noise * multiples]
        if not left.size:
            return float(gaps.sum() / multiples.sum())
        step = float(left.min())
    return 0.0
