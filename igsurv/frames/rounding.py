"""How finely times were recorded."""

from dataclasses import dataclass, replace

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.outcomes import Outcomes
from igsurv.inputs import as_times
from igsurv.notices import option

_NOISE = 1e-13  # of the latest time: the error of times that were added up or converted
_SLACK = 1e-6  # of a step: how far a gap may be from a multiple of it
_FINE = 1e-3  # of the spread: a shorter interval is as good as an exact time


def lattice_step(times: Array) -> float:
    """The largest step of which all gaps between times are multiples; 0 if they are as good as exact."""
    distinct = np.unique(np.asarray(times, dtype=float))
    if len(distinct) < 2:
        return 0.0
    gaps, noise = np.diff(distinct), _NOISE * distinct[-1]
    gaps = gaps[gaps > noise]
    step = float(gaps.min(initial=np.inf))
    # Euclid's algorithm, on all gaps at once.
    while noise / _SLACK < step < np.inf:
        multiples = np.round(gaps / step)
        left = np.abs(gaps - multiples * step)
        left = left[left > _SLACK * step + noise * multiples]
        if not left.size:
            return float(gaps.sum() / multiples.sum())
        step = float(left.min())
    return 0.0


@dataclass(frozen=True)
class Rounding:
    """Replaces densities by the mean density over each reading's interval, which is bounded.

    With a ``step`` of 0 only the first and last failures, where a threshold can make a density
    infinite, get an interval: a thousandth of the spread.
    """

    step: float

    @classmethod
    def of(cls, seen: Outcomes, resolution: float | None) -> "Rounding":
        """From a given resolution, or from the data; a very fine one counts as none."""
        if resolution is not None:
            resolution = float(as_times(resolution, "resolution"))
            if not 0 <= resolution < np.inf:
                raise ValueError(
                    option("resolution") + f" must be a time of 0 or more; got {resolution!r}."
                )
            return cls(resolution)
        times = seen.lower[seen.exact & (seen.weight > 0)]
        step = lattice_step(np.r_[0.0, times])
        return cls(step if step > _FINE * _spread(times) and len(np.unique(times)) > 1 else 0.0)

    def widen(self, seen: Outcomes) -> tuple[Outcomes, Array]:
        """The intervals, and what each row's log probability needs to become a log density."""
        width, counted = np.where(seen.exact, self.step, 0.0), seen.exact & (seen.weight > 0)
        if not self.step and counted.any():
            times = seen.lower[counted]
            short = _FINE * np.minimum(seen.lower, _spread(times))
            ends = (seen.lower - short <= times.min()) | (seen.lower + short >= times.max())
            width = np.where(seen.exact & ends, short, 0.0)
        lower, upper = np.maximum(seen.lower - width / 2, seen.entry), seen.upper + width / 2
        shift = -np.log(np.where(width > 0, upper - lower, 1.0))
        return replace(seen, lower=lower, upper=upper), shift


def _spread(times: Array) -> float:
    """The interquartile range of the distinct times, so that counts do not matter."""
    if not times.size:
        return 1.0
    return float(np.ptp(np.quantile(np.unique(times), [0.25, 0.75])) or times.max())
