"""Harrell's concordance, for any censoring, with counts and delayed entry.

lifelines' function takes none of the three.
"""

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.frames.outcomes import Outcomes
from igsurv.inference import kinds
from igsurv.inference.fit import Fit
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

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
    forecast, largest = LifetimeSubjects.of(fit, frame), np.finfo(float).max
    medians = forecast.values(kinds.QUANTILE, np.log([2.0]))[:, 0]
    with np.errstate(divide="ignore"):
        scores = 1 / medians
        if np.isinf(medians).any():
            failing = forecast.values(kinds.CDF, np.array([fit.span[1]]))[:, 0]
            scores = np.where(np.isinf(medians), np.log(failing), scores)
    return np.clip(scores, -largest, largest)


def concordance_of(fit: Fit, frame: pd.DataFrame) -> float:
    """Of a fit's predicted medians, on a frame laid out like its training data."""
    advice = dict.fromkeys([features.TIME_VARYING, features.TRUNCATION], "Use the log-likelihood.")
    advice[features.BACKGROUND] = "Use all_cause(table).score(df, 'concordance_index')."
    supported = features.STANDARD - {features.TIME_VARYING} | {features.ALL_CAUSE, features.FRAILTY}
    fit.require("Concordance", supported, advice)
    return concordance(fit.schema.for_new_rows(frame).outcomes(frame), -risk(fit, frame))


class _Pairs:
    """The pairs of rows with a known order of failure, and those that ``predicted`` lives get right.

    With the failures in order, a row is known to outlive those from ``unseen`` up to ``before``.
    """

    def __init__(self, outcomes: Outcomes, predicted: Array) -> None:
        values, which = np.unique(predicted, return_inverse=True)
        distinct = ~np.isclose(values[1:], values[:-1], rtol=_TIED, atol=0)
        self.ranks, self.weight = np.r_[0, np.cumsum(distinct)][which], outcomes.weight
        failed = np.flatnonzero(outcomes.failed)
        self.failed = failed = failed[np.lexsort((outcomes.exact[failed], outcomes.upper[failed]))]
        ends = outcomes.upper[failed]
        # A failure precedes a later lower bound, and an equal one unless both are exact.
        exact_ends = ends[outcomes.exact[failed]]
        first, after = (np.searchsorted(exact_ends, outcomes.lower, s) for s in ("left", "right"))
        ties = np.where(outcomes.exact, after - first, 0)
        self.before = np.searchsorted(ends, outcomes.lower, "right") - ties
        self.unseen = np.minimum(np.searchsorted(ends, outcomes.entry, "right"), self.before)

    def as_later(self) -> tuple[Array, Array]:
        """For each row, the weight of the failures that it outlives: rightly predicted, and all."""
        ranks, weight = self.ranks[self.failed], self.weight[self.failed]
        running = np.r_[0.0, np.cumsum(weight)]
        right = _weight_below(ranks, weight, self.before, self.ranks)
        if self.unseen.any():
            right -= _weight_below(ranks, weight, self.unseen, self.ranks)
        return right, running[self.before] - running[self.unseen]

    def as_earlier(self) -> tuple[Array, Array]:
        """The same, of the rows that outlive it."""
        right, pairs = np.zeros((2, len(self.ranks)))
        reverse, place = self.ranks.max() - self.ranks, np.arange(len(self.failed))
        for sign, ends in ((1, self.before), (-1, self.unseen)):
            order = np.argsort(-ends, kind="stable")
            beyond, weight = np.searchsorted(-ends[order], -place), self.weight[order]
            right[self.failed] += sign * _weight_below(
                reverse[order], weight, beyond, reverse[self.failed]
            )
            pairs[self.failed] += sign * np.r_[0.0, np.cumsum(weight)][beyond]
        return right, pairs


def concordance(outcomes: Outcomes, predicted: Array) -> float:
    """The share of pairs with a known order of failure that ``predicted`` lifetimes get right."""
    if not outcomes.failed.any():
        return 0.5
    right, pairs = (outcomes.weight @ x for x in _Pairs(outcomes, predicted).as_later())
    return float(right / pairs) if pairs > 0 else 0.5


def influence(outcomes: Outcomes, predicted: Array) -> Array:
    """The slope of the concordance in each row's weight; NaN if no pair has a known order."""
    if not outcomes.failed.any():
        return np.full(len(outcomes), np.nan)
    found = _Pairs(outcomes, predicted)
    right, pairs = np.add(found.as_later(), found.as_earlier())
    # Each pair is now counted from both of its ends.
    total = outcomes.weight @ pairs
    return (right - outcomes.weight @ right / total * pairs) / (total / 2)
