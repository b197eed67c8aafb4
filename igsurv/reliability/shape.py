"""The shape of a hazard."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.errors import require_choice
from igsurv.fitters.base import Fitter, fit_of

_LABELS = {"": "constant", "-+": "bathtub", "+-": "upside-down bathtub", "+-+-": "bimodal"}
_LEVELS = np.logaddexp(0, np.r_[-90:-12:3, -12:12:0.04, 12:30:1.0, 30:600:30])
# A smaller relative rise or fall is not told from rounding.
_NOISE = 1e-7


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


def single(dist: Any) -> Distribution:
    """One distribution, from itself or from a fit without covariates."""
    if isinstance(dist, Fitter):
        if fit_of(dist).schema.covariates and not hasattr(dist, "r_"):
            raise ValueError("This model has covariates, so pass model.distribution(subject).")
        dist = dist.distribution()
    if not isinstance(dist, Distribution) or np.prod(dist.batch_shape()) != 1:
        raise TypeError(
            "Pass one distribution with single parameters, or a fitted one-sample model."
        )
    return dist.flattened()[0].take_members(0)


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


@quiet
def hazard_shape(dist: Any, of: str = "hazard") -> HazardShape:
    """Find a hazard's turning points and limits, and name its shape.

    Parameters
    ----------
    dist : Distribution or a fitted one-sample fitter
    of : {"hazard", "pdf"}
        The density can be described in the same way.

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
    marks = marks[
        (marks > 1e-9 * low + 1e-300) & (marks < 1e300) & (marks + low < high * (1 - 1e-9))
    ]
    limit = (
        float(function(high))
        if np.isinf(high) or of == "hazard"
        else float(function(low + marks[-1]))
    )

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
    heading = signs.endswith("+" if np.log(limit) > y[-1] else "-")
    if (
        np.isinf(high)
        and abs(np.log(limit) - y[-1]) > _NOISE
        and dist.exact_far_out
        and (0 < limit < np.inf or not heading)
    ):
        times, y, signs, turns = survey(
            min(1e6 * marks[-1], dist.time_at_hazard(np.float64(1e6)) - low, 1e305)
        )
    points = []
    for i, sign in zip(turns, signs, strict=False):
        side = -1.0 if sign == "+" else 1.0
        around = np.flatnonzero(np.abs(times / times[i] - 1) > 1e-9)
        ends = (
            times[around[around < i][-1:]].min(initial=times[i]),
            times[around[around > i][:1]].max(initial=times[i]),
        )
        found = minimize_scalar(
            lambda t, s=side: s * np.log(function(t)),
            bounds=ends,
            options={"xatol": 1e-10 * times[i]},
        )
        points.append(found.x)
    label = _LABELS.get(signs) or "-".join(
        "increasing" if sign == "+" else "decreasing" for sign in signs
    )
    return HazardShape(label, np.array(points), float(function(low)), limit)
