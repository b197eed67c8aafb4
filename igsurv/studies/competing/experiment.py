"""What intervals need to know of competing causes: how few failures each has, and how to redraw them."""

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.series import Series
from igsurv.frames.data import Data
from igsurv.inference.fit import Fit
from igsurv.studies.competing.data import CAUSES, UNKNOWN
from igsurv.studies.competing.model import Competing, block_name


def unit_weight(fit: Fit) -> float:
    """The weight of one independent unit, which is not 1 for sampling weights."""
    return fit.totals.weight / fit.totals.rows if fit.settings.robust else 1.0


def failures_by_cause(fit: Fit) -> list[tuple[float, int, str]]:
    """For each competing cause that is uncertain, rarest first: its failures, coefficients and name."""
    if not isinstance(model := fit.model, Competing):
        return []
    found = []
    for name in model.acting:
        own = [block_name(name, x) for x in model.parts[name].blocks] if name in model.parts else []
        free = sum(label[0] in own and label not in fit.settings.fixed for label in fit.labels)
        if free or model.causes[name].exposures:
            found.append((model.causes[name].failures / unit_weight(fit), free, repr(name)))
    return sorted(found)


def drawn_causes(system: Distribution, times: Array, data: Data, chance: Array) -> Array:
    """The codes of failures at these times, of which as many are unknown as in the ``data``.

    ``chance`` holds a uniform number for each.
    """
    assert isinstance(system, Series)
    seen, codes = data.outcomes, data.extras[CAUSES]
    unknown = np.average(codes == UNKNOWN, weights=seen.weight * seen.failed)
    # An order that does not depend on the causes' names: by count, and then by their times.
    weights = np.array([seen.weight * (codes == k) for k in range(len(system.dists))])
    order = np.lexsort((weights @ np.sqrt(seen.lower), weights.sum(axis=1)))
    running = np.cumsum([system.dists[k].hazard(times) for k in order], axis=0)
    ranks = np.sum(running[:-1] < (chance - unknown) / (1 - unknown) * running[-1], axis=0)
    return np.where(chance < unknown, UNKNOWN, order[ranks])
