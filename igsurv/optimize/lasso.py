"""The lasso on many columns, of which few are in use at a time.

Newton's method runs on a working set of slopes. One pass over all columns then finds those whose
scores exceed their penalties, and the worst of them join the set. So the fit follows the maximum
that grows out of the model without slopes. With more columns than failures that matters: a free
spread can shrink to nothing as the slopes fit every failure, and the likelihood has no bound there.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data, Source
from igsurv.optimize.objective import Objective
from igsurv.optimize.proximal import approach
from igsurv.optimize.runs import Candidate, Runs
from igsurv.optimize.search import search

# A round adds so many slopes, or this share of those in use. More would often leave again.
_FEWEST_ADDED, _GROWTH = 10, 0.5
_SLACK = 1e-9  # a score must exceed its penalty by this share, which rounding does not
# Slopes in use for each row that failed, from which a rising likelihood is taken as endless.
_SATURATED = 0.8


def is_saturated(slopes: Array, source: Source) -> bool:
    """Whether the slopes in use can fit nearly every failure. One fits a row, whatever its weight."""
    totals = source.totals
    if isinstance(source, Data):
        failed = float(np.count_nonzero(source.outcomes.weight[source.outcomes.failed]))
    else:
        failed = totals.rows * totals.failures / totals.weight
    return bool(np.count_nonzero(slopes) >= _SATURATED * failed)


class WorkingSet:
    """The lasso's progress on one objective. ``u`` is in that objective's coordinates."""

    def __init__(self, objective: Objective, start: Array = None) -> None:
        self.objective, self.u = objective, start
        self._shrunk = objective.lasso > 0
        if start is None:
            self._maximise(np.zeros_like(self._shrunk), 1.0)

    def _maximise(self, working: Array, share: float) -> Candidate | None:
        """Over the working set, with ``share`` of the penalty. None if it rises without bound."""
        whole, left_out = self.objective, self._shrunk & ~working
        zeros = dict.fromkeys(compress(whole.coordinates.labels, left_out), 0.0)
        settings = replace(
            whole.settings,
            fixed={**whole.settings.fixed, **zeros},
            penalizer=share * np.asarray(whole.settings.penalizer),
            warm=True,
        )
        part, best = Objective(whole.model, whole.source, settings), None
        if self.u is None:
            best = search(part).best
        else:
            u = part.coordinates.position(whole.coordinates.coefficients(self.u))
            u[part.lasso > 0] = self.u[working]  # zeros must stay exact
            u, settled = approach(part, u)
            if settled or not is_saturated(u[part.lasso > 0], part.source):
                best = search(part, [u]).best
        if best is not None:
            u = best.u
        self.u = whole.coordinates.position(part.coordinates.coefficients(u))
        self.u[left_out], self.u[working] = 0.0, u[part.lasso > 0]
        return best

    def excess(self) -> Array:
        """The score of each slope that is at zero, as a multiple of its whole penalty."""
        score = np.abs(self.objective.score(self.u))
        at_zero = self._shrunk & (self.u == 0)
        return np.where(at_zero, score / np.where(at_zero, self.objective.lasso, 1.0), 0.0)

    def solve(self, share: float = 1.0) -> Candidate | None:
        """Go on to the maximum under ``share`` of the penalty, and return how the last run ended."""
        working, best = self._shrunk & (self.u != 0), None
        while True:
            excess = np.where(working, 0.0, self.excess())
            count = max(_FEWEST_ADDED, int(_GROWTH * np.count_nonzero(self.u[working])))
            worst = np.argsort(-excess)[:count]
            worst = worst[excess[worst] > share * (1 + _SLACK)]
            if best is not None and not worst.size:
                return best
            working[worst] = True
            if (best := self._maximise(working, share)) is None:
                return None


def search_wide(objective: Objective, starts: Sequence[Array] = ()) -> Runs:
    """As `search`, but only from the first start, or else from the model without slopes."""
    found = Runs(objective)
    with np.errstate(all="ignore"):
        path = WorkingSet(objective, next(iter(starts), None))
        best = path.solve()
        if best is None or not (best.finished and found.run_from(path.u)):
            found.keep(path.u)
    return found
