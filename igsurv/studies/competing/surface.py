"""The likelihood surface of competing causes: how few failures each has, and how to redraw them."""

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.series import Series
from igsurv.frames.data import Data, RowInput
from igsurv.inference.fit import Fit
from igsurv.inference.surface import Experiment
from igsurv.studies.competing.data import CAUSES, UNKNOWN
from igsurv.studies.competing.model import Competing, block_name
from igsurv.studies.lifetimes.experiment import RowExperiment, SimulatedRows
from igsurv.studies.lifetimes.surface import MOST_FAILURES, LifetimeSurface, are_few


def unit_weight(fit: Fit) -> float:
    """The weight of one independent unit, which is not 1 for sampling weights."""
    return fit.totals.weight / fit.totals.rows if fit.settings.robust else 1.0


def _failures_by_cause(fit: Fit) -> list[tuple[float, int, str]]:
    """For each competing cause that is uncertain, rarest first: its failures, coefficients and name."""
    model = fit.model
    assert isinstance(model, Competing)
    found = []
    for name in model.acting:
        own = [block_name(name, x) for x in model.parts[name].blocks] if name in model.parts else []
        free = sum(label[0] in own and label not in fit.settings.fixed for label in fit.labels)
        if free or model.causes[name].exposures:
            found.append((model.causes[name].failures / unit_weight(fit), free, repr(name)))
    return sorted(found)


def _drawn_causes(system: Distribution, times: Array, data: Data, chance: Array) -> Array:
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


class _CauseExperiment(RowExperiment):
    def _modes(self, failing: Distribution, times: Array, chance: Array) -> Array:
        return _drawn_causes(failing, times, self._surface.fit.design, chance)

    def _extras(self, rows: SimulatedRows) -> dict[RowInput, Array]:
        return {CAUSES: rows.cause}


class CompetingSurface(LifetimeSurface):
    """Each cause needs enough failures of its own."""

    def _scarce_cause(self) -> str:
        for failures, coefficients, cause in _failures_by_cause(self.fit):
            if are_few(failures, coefficients):
                return f"cause {cause} has few failures ({failures:.6g})"
        return ""

    def _scarcity(self) -> str:
        return self._scarce_cause() or super()._scarcity()

    @property
    def why_not_calibrated(self) -> str:  # type: ignore[override]
        if self.fit.totals.failures > MOST_FAILURES and self._scarce_cause():
            return f"over {MOST_FAILURES:,} failures of all causes"
        return super().why_not_calibrated

    def _experiment(self) -> Experiment:
        return _CauseExperiment(self)


SURFACE = CompetingSurface
