"""Harrell's concordance, for any censoring, with counts and delayed entry.

lifelines' function takes none of the three.
"""

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast

_TIED = 1e-12  # equal subjects' predictions may differ in their last digits


def _weight_below(ranks: Array, weight: Array, prefix: Array, asked: Array) -> Array:
    """For each query, the weight among the first ``prefix`` items with a lower rank; ties count half."""
    span, total = int(max(ranks.max(), asked.max())) + 1, np.zeros(len(prefix))
    # A prefix is a union of aligned blocks, one for each bit of its length.
    for bit in range(len(ranks).bit_length()):
        keys = (np.arange(len(ranks)) >> bit) * span + ranks
        order = np.argsort(keys, kind="stable")
        keys, running = keys[order], np.r_[0.0, np.cumsum(weight[order])]
        has = np.flatnonzero(prefix >> bit & 1)
        block = (prefix[has] >> bit) - 1
        below, through = (
            running[np.searchsorted(keys, block * span + asked[has], s)] for s in ("left", "right")
        )
        total[has] += (below + through) / 2 - running[block << bit]
    return total


def risk(fit: Fit, frame: pd.DataFrame) -> Array:
    """A finite score that falls as the median life grows, and goes on falling where that is infinite."""
    forecast, largest = Forecast.of(fit, frame), np.finfo(float).max
    medians = forecast.values("quantile", np.log([2.0]))[:, 0]
    with np.errstate(divide="ignore"):
        scores = 1 / medians
        if np.isinf(medians).any():
            failing = forecast.values("cdf", np.array([fit.span[1]]))[:, 0]
            scores = np.where(np.isinf(medians), np.log(failing), scores)
    return np.clip(scores, -largest, largest)


def concordance_of(fit: Fit, frame: pd.DataFrame) -> float:
    """Of a fit's predicted medians, on a frame laid out like its training data."""
    advice = dict.fromkeys([features.TIME_VARYING, features.TRUNCATION], "Use the log-likelihood.")
    advice[features.BACKGROUND] = "Use all_cause(table).score(df, 'concordance_index')."
    supported = features.STANDARD - {features.TIME_VARYING} | {features.ALL_CAUSE, features.FRAILTY}
    fit.require("Concordance", supported, advice)
    return concordance(fit.schema.for_new_rows(frame).outcomes(frame), -risk(fit, frame))


def concordance(outcomes: Outcomes, predicted: Array) -> float:
    """The share of pairs with a known order of failure that ``predicted`` lifetimes get right."""
    values, which = np.unique(predicted, return_inverse=True)
    ranks = np.r_[0, np.cumsum(~np.isclose(values[1:], values[:-1], rtol=_TIED, atol=0))][which]
    failed = np.flatnonzero(outcomes.failed)
    failed = failed[np.lexsort((outcomes.exact[failed], outcomes.upper[failed]))]
    ends, weight = outcomes.upper[failed], outcomes.weight[failed]
    if not failed.size:
        return 0.5
    # A failure precedes a later lower bound, and an equal one unless both are exact.
    before: Array = np.searchsorted(ends, outcomes.lower, "right")
    exact_ends = ends[outcomes.exact[failed]]
    ties = np.searchsorted(exact_ends, outcomes.lower, "right") - np.searchsorted(
        exact_ends, outcomes.lower, "left"
    )
    before -= np.where(outcomes.exact, ties, 0)
    unseen = np.minimum(np.searchsorted(ends, outcomes.entry, "right"), before)
    running = np.r_[0.0, np.cumsum(weight)]
    pairs = outcomes.weight @ (running[before] - running[unseen])
    right = _weight_below(ranks[failed], weight, before, ranks)
    if unseen.any():
        right -= _weight_below(ranks[failed], weight, unseen, ranks)
    return float(outcomes.weight @ right / pairs) if pairs > 0 else 0.5
