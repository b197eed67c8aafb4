"""What a test shows when nothing failed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.progress import progress
from igsurv.studies.planning.inputs import probability
from igsurv.studies.planning.known_shape import known_shape


@progress("bound")
def zero_failure_bound(
    family: Any,
    durations: Any,
    weights: Any = None,
    *,
    fixed: Mapping[str, float] | None = None,
    confidence: float = 0.95,
) -> Distribution:
    """The worst lifetime distribution that is still plausible after a test with no failures.

    It is the one under which all the units survive with probability ``1 - confidence``. Its
    quantiles, mean and survival are lower confidence bounds, all at once, if the shape is right.

    Parameters
    ----------
    family : type, Distribution or fitted one-sample fitter
        A family from `igsurv.distributions`, or your own. Without ``fixed``, a distribution or a
        fit lends its shape.
    durations : array
        How long each unit ran without failing.
    weights : array, optional
        The number of units with each duration.
    fixed : dict, optional
        The known shape: every parameter that has no unit of time, such as ``{"shape": 2}`` for
        the Weibull, or ``{"phi": 4}`` (lambda / mu) for the inverse Gaussian. Or else all the
        family's parameters but one, if that one lengthens or shortens life at every age.
    confidence : float
        One-sided.

    Returns
    -------
    Distribution
        `igsurv.to_json` saves it.

    Examples
    --------
    >>> from igsurv.distributions import Weibull
    >>> zero_failure_bound(Weibull, [500, 1000, 1500], [10, 12, 8], fixed={"shape": 2})
    Weibull(scale=3293.75, shape=2)
    """
    confidence = probability(confidence, "confidence")
    frame = frame_of(durations=durations, weights=weights).assign(event_observed=0)
    seen = schema_of(frame).outcomes(frame)
    ran = (seen.lower > 0) & (seen.weight > 0)
    if not ran.any():
        raise DataError("No unit has run for any time, so there is nothing to bound.")
    times, units, hazard = seen.lower[ran], seen.weight[ran], -np.log1p(-confidence)
    shape = known_shape(family, fixed, times.max())
    bound = shape.with_hazard(hazard, times, units)
    if bound is not None:
        return bound
    name = type(shape.member).__name__
    if units @ shape.member.cumulative_hazard(times) > hazard:
        raise DataError(
            f"With this shape, even the longest-lived {name} would give no failures less than "
            f"{100 * (1 - confidence):g}% of the time. The test speaks against the shape: check it, "
            "and its unit of time."
        )
    raise DataError(
        f"With this shape, even the shortest-lived {name} would give no failures more than "
        f"{100 * (1 - confidence):g}% of the time, so this test rules none out. Test more units."
    )
