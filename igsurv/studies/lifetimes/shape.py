"""The shape of a hazard."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.errors import require_choice
from igsurv.fitters.single import single
from igsurv.progress import progress

_LABELS = {"": "constant", "-+": "bathtub", "+-": "upside-down bathtub", "+-+-": "bimodal"}
# Cumulative hazards at which the curve is read, closest where most units fail.
_LEVELS = np.logaddexp(0, np.r_[-90:-12:3, -12:12:0.04, 12:30:1.0, 30:600:30])
# A smaller relative rise or fall is not told from rounding.
_NOISE = 1e-7
_APART = 1e-9  # as a share of a time: nearer ones are taken as the same
_FAR = 1e6  # a multiple of the last time read, or a cumulative hazard, at which looking on ends


@dataclass(frozen=True)
class HazardShape:
    """What `hazard_shape` finds.

    Attributes
    ----------
    label : str
        "constant", "increasing", "decreasing", "bathtub", "upside-down bathtub" or "bimodal";
        any other shape is spelt out, as in "decreasing-increasing-decreasing".
    turning_points : ndarray
        The times of the peaks and troughs, in order.
    at_zero, at_infinity : float
        The limits at the two ends of life.
    """

    label: str
    turning_points: np.ndarray
    at_zero: float
    at_infinity: float


def _turns(y: Array) -> tuple[str, list[int]]:
    """The directions in order, and where they change."""
    signs, turns, best = "", [], 0
    for i, value in enumerate(y):
        move = "+" if value > y[best] else "-"
        if signs.endswith(move):
            best = i
        elif abs(value - y[best]) > _NOISE:
            if signs:
                turns.append(best)
            signs, best = signs + move, i
    return signs, turns


def _refined(function: Callable[[Array], Array], times: Array, i: int, peak: bool) -> float:
    """The time of the peak or trough that lies between the neighbours of ``times[i]``."""
    others = np.flatnonzero(np.abs(times / times[i] - 1) > _APART)
    before = times[others[others < i][-1:]].min(initial=times[i])
    after = times[others[others > i][:1]].max(initial=times[i])
    side = -1.0 if peak else 1.0
    found = minimize_scalar(
        lambda t: side * np.log(function(t)),
        bounds=(before, after),
        options={"xatol": 1e-10 * times[i]},
    )
    return float(found.x)


@quiet
@progress("hazard shape")
def hazard_shape(dist: Any, of: str = "hazard") -> HazardShape:
    """Find a hazard's turning points and limits, and name its shape.

    Parameters
    ----------
    dist : Distribution or a fitted one-sample fitter
    of : {"hazard", "pdf"}
        The density can be described in the same way.

    Returns
    -------
    HazardShape

    Examples
    --------
    >>> from igsurv.distributions import InverseGaussian
    >>> hazard_shape(InverseGaussian(1, 1)).label
    'upside-down bathtub'
    """
    require_choice("function", of, ["hazard", "pdf"])
    dist = single(dist)
    function, (low, high) = getattr(dist, of), dist.support_bounds()
    low = max(float(low), 0.0)
    marks = landmarks(dist, _LEVELS)[0] - low
    inside = (marks > _APART * low + 1e-300) & (marks + low < high * (1 - _APART))
    marks = marks[inside & (marks < 1e300)]
    # A density has dropped to 0 at the end of a bounded life, so it is read just before.
    limit = float(function(high if np.isinf(high) or of == "hazard" else low + marks[-1]))

    def survey(end: float) -> tuple[Array, Array, str, list[int]]:
        # Narrow features show among the quantiles, and faint ones on an even grid.
        times = low + np.unique(
            np.r_[marks, np.geomspace(marks[0], marks[-1], 1500), np.geomspace(marks[-1], end, 500)]
        )
        y = np.log(function(times))
        times, y = times[np.isfinite(y)], y[np.isfinite(y)]
        return times, y, *_turns(y)

    times, y, signs, turns = survey(marks[-1])
    # Beyond the last survivor, look on if the curve has not arrived at its limit.
    short = np.isinf(high) and abs(np.log(limit) - y[-1]) > _NOISE
    heading = signs.endswith("+" if np.log(limit) > y[-1] else "-")
    if short and dist.exact_far_out and (0 < limit < np.inf or not heading):
        end = min(_FAR * marks[-1], dist.time_at_hazard(np.float64(_FAR)) - low, 1e305)
        times, y, signs, turns = survey(end)
    points = [_refined(function, times, i, signs[k] == "+") for k, i in enumerate(turns)]
    label = _LABELS.get(signs) or "-".join(
        "increasing" if sign == "+" else "decreasing" for sign in signs
    )
    return HazardShape(label, np.array(points), float(function(low)), limit)
