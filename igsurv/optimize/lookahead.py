"""Let workers do a search's evaluations ahead of it.

Each run of a search depends on those before it, so the runs cannot simply be shared out. Instead
each worker makes some of the coming runs from the present state, and keeps every evaluation. The
search then makes all of them in order, and computes only what no worker foresaw. So its result is
the same for any number of workers.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

from igsurv.arrays import Array
from igsurv.likelihood.protocol import Likelihood
from igsurv.likelihood.rows import Sums
from igsurv.model.model import Model
from igsurv.optimize.objective import Objective
from igsurv.progress import run_tasks

_Known = dict[Hashable, Sums]


@dataclass(frozen=True)
class _Remembering:
    """A `Likelihood` that computes nothing twice. Its models may differ only in their edges."""

    inner: Likelihood
    known: _Known

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        key = model.edges, u.tobytes(), order
        if key not in self.known:
            self.known[key] = self.inner.sums(model, u, order)
        return self.known[key]

    def score_products(self, model: Model, u: Array) -> Array:
        return self.inner.score_products(model, u)


def _plain(objective: Objective) -> Likelihood:
    likelihood = objective.likelihood
    return likelihood.inner if isinstance(likelihood, _Remembering) else likelihood


def _evaluations(objective: Objective, runs: Callable[[Objective], object]) -> _Known:
    known: _Known = {}
    runs(objective.with_likelihood(_Remembering(objective.likelihood, known)))
    return known


def look_ahead(objective: Objective, shares: Sequence[Callable[[Objective], object]]) -> None:
    """Have workers call each share on a copy of the objective, which then knows their evaluations."""
    objective.likelihood = _plain(objective)
    found = run_tasks("starts", [partial(_evaluations, objective, runs) for runs in shares])
    known = {key: sums for part in found for key, sums in part.items()}
    objective.likelihood = _Remembering(objective.likelihood, known)
