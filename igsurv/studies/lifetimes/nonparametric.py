"""Nonparametric survival curves, to hold a fit against.

lifelines' versions take too long for a bootstrap, and its Turnbull estimate ignores entry.
"""

from typing import Literal

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.outcomes import Outcomes, right_censored

# Where all at risk are censored, a share below any uniform number stays, so that the curve goes on
# for units that enter later.
_NOBODY = 1e-17
_MOST_ITERATIONS, _SETTLED = 5000, 1e-8  # of Turnbull's estimate, and its last change


def weight_from(
    values: Array, weight: Array, times: Array, side: Literal["left", "right"] = "left"
) -> Array:
    """The weight at or above each time; strictly above with ``side="right"``."""
    order = np.argsort(values, kind="stable")
    return np.r_[np.cumsum(weight[order][::-1])[::-1], 0.0][
        np.searchsorted(values[order], times, side)
    ]


def _at_risk(outcomes: Outcomes, times: Array, side: Literal["left", "right"]) -> Array:
    yet_to_enter = weight_from(outcomes.entry, outcomes.weight, times)
    return weight_from(outcomes.lower, outcomes.weight, times, side) - yet_to_enter


def kaplan_meier(outcomes: Outcomes) -> tuple[Array, Array]:
    """The failure times, and survival just after each."""
    exact, weight = outcomes.exact & (outcomes.weight > 0), outcomes.weight
    times, which = np.unique(outcomes.lower[exact], return_inverse=True)
    deaths = np.bincount(which, weight[exact], len(times))
    return times, np.cumprod(1 - deaths / np.maximum(_at_risk(outcomes, times, "left"), deaths))


def turnbull(outcomes: Outcomes) -> tuple[Array, Array, Array]:
    """The intervals that can hold probability, and survival just after each. By self-consistency."""
    seen = outcomes.take(np.flatnonzero(outcomes.weight > 0))
    # Intervals are open on the left; an exact time is a very short one.
    lower = np.where(seen.exact, np.nextafter(seen.lower, 0), seen.lower)
    starts, ends = np.unique(lower), np.unique(np.r_[seen.upper, seen.entry[seen.entry > 0]])
    right = ends[np.searchsorted(ends, starts, "right")]
    innermost = np.r_[starts[1:], np.inf] >= right
    left, right = starts[innermost], right[innermost]
    first, after = np.searchsorted(left, lower), np.searchsorted(right, seen.upper, "right")
    entered, size = np.searchsorted(left, seen.entry), len(left)
    mass = np.full(size, 1 / size)
    for _ in range(_MOST_ITERATIONS):
        running = np.r_[0.0, np.cumsum(mass)]
        share = seen.weight / (running[after] - running[first])
        seen_share = seen.weight / (running[-1] - running[entered])
        covering = np.cumsum(
            np.bincount(first, share, size + 1) - np.bincount(after, share, size + 1)
        )[:-1]
        # Units that failed before they could enter.
        unseen = seen_share.sum() - np.cumsum(np.bincount(entered, seen_share, size))
        updated = mass * np.maximum(covering + unseen, 0)
        updated /= updated.sum()
        change, mass = np.abs(np.cumsum(updated - mass)).max(), updated
        if change < _SETTLED:
            break
    finite = right < np.inf
    return left[finite], right[finite], np.clip(1 - np.cumsum(mass), 0, 1)[finite]


def survival_curve(outcomes: Outcomes) -> tuple[Array, Array, Array, str]:
    """The starts and ends of the drops, survival after each, and the estimator's name."""
    if outcomes.right_censored_only:
        times, survival = kaplan_meier(outcomes)
        return times, times, survival, "Kaplan-Meier"
    return *turnbull(outcomes), "Turnbull"


def _staying(outcomes: Outcomes) -> tuple[Array, Array]:
    """The censoring times, and the share that stays at each. At a tied time, failures come first."""
    lost = ~outcomes.failed & (outcomes.weight > 0) & (outcomes.lower > outcomes.entry)
    times, which = np.unique(outcomes.lower[lost], return_inverse=True)
    leaving = np.bincount(which, outcomes.weight[lost], len(times))
    staying = np.maximum(_at_risk(outcomes, times, "right"), 0)
    return times, staying / (staying + leaving)


def censoring_curve(outcomes: Outcomes) -> tuple[Array, Array]:
    """The reverse Kaplan-Meier: censoring times, and the chance of staying under observation after each."""
    times, shares = _staying(outcomes)
    return times, np.cumprod(shares)


def censoring_after(seen: Outcomes, after: Array, chance: Array) -> Array:
    """Times from the `censoring_curve`, given that they reach ``after``, for these uniform numbers."""
    times, shares = _staying(seen)
    staying = np.cumprod(np.maximum(shares, _NOBODY))
    reached = np.r_[1.0, staying][np.searchsorted(times, after)]
    return np.maximum(np.r_[times, np.inf][np.searchsorted(-staying, -reached * chance)], after)


def in_order(times: Array, failed: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Samples, one to a row, each sorted by time. At a tied time, failures come first."""
    order = np.argsort(np.where(failed, times, np.nextafter(times, np.inf)), axis=1)
    times, failed, weight = (np.take_along_axis(x, order, 1) for x in (times, failed, weight))
    return times, failed, weight


def product_limit(leaving: Array, weight: Array) -> Array:
    """For samples `in_order`: the chance of not having left in this way, just after each row."""
    at_risk = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    return np.cumprod(1 - leaving * weight / at_risk, axis=1)


def censoring_times(seen: Outcomes, units: Outcomes, chance: Array) -> Array:
    """When some ``units`` of a study would have been censored, for each line of uniform numbers.

    A censored unit keeps its time; a failed one gets a later one from the reverse Kaplan-Meier.
    """
    seen = right_censored(seen.times, seen.failed, seen.entry, seen.weight)
    return np.where(units.failed, censoring_after(seen, units.times, chance), units.lower)
