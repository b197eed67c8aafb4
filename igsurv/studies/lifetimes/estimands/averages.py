"""Intervals for a population's predictions that have an upper limit, on scales that keep to it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.inference import kinds
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import intervals
from igsurv.inference.intervals.profile import Bounds
from igsurv.inference.intervals.targets import Target
from igsurv.inference.kinds import Kind
from igsurv.inference.populations import weighted
from igsurv.inference.surface import FitSurface
from igsurv.studies.lifetimes.estimands.populations import Populations
from igsurv.studies.lifetimes.estimands.predictions import FAR_HORIZON, typical_lives
from igsurv.studies.lifetimes.estimands.targets import Average, areas
from igsurv.studies.lifetimes.wald import AnalyticSubjects

_TO_WORKING_SCALE: dict[Kind, Callable[[Array], Array]] = {
    kinds.SURVIVAL: lambda x: np.log(-np.log(x)),
    kinds.CDF: lambda x: np.log(-np.log1p(-x)),
    kinds.RMST: np.log,
}
BOUNDED = tuple(_TO_WORKING_SCALE)


def _band(fit: Fit, mean: Array, gradient: Array, kind: Kind, at: Array, z: float) -> Estimates:
    error, working = standard_error(fit, gradient, mean), _TO_WORKING_SCALE[kind](mean)
    width = np.where(
        (error == 0) | np.isinf(working),
        0 * error,
        z * error / kind.interval(working, 0.0, at)[1],
    )
    return Estimates(mean, error, *kind.interval(working, width, at)[2:])


class Averages(Estimand):
    """Each population's own prediction, of a kind that is `BOUNDED`."""

    def __init__(self, populations: Populations, z: float) -> None:
        self.fit, self.nodes = populations.subjects.fit, populations.nodes
        self._populations, self._kind, self._at = populations, populations.kind, populations.at
        self.monotone = self._at, bool(self._kind.rising)
        logs, slopes = populations.estimates()
        mean = np.minimum(np.exp(logs), self._kind.most(self._at))
        self.wald = _band(self.fit, mean, mean[..., None] * slopes, self._kind, self._at, z)

    def _horizons(self, surface: FitSurface, quantities: Array) -> Array:
        at = self._at[quantities % len(self._at)]
        # The limits at infinity are reached long before this.
        return np.minimum(at, FAR_HORIZON * surface.fit.totals.latest)

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        populations, times = self._populations, self._horizons(surface, quantities)
        curve = populations.curve(surface, kinds.SURVIVAL, quantities // len(self._at), times)
        if self._kind.is_area:
            curve = areas(curve, times[curve.nodes.owner], *typical_lives(surface, curve))
        return Average(curve)

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        share = special.expit(-found.x if self._kind is kinds.CDF else found.x)
        if not self._kind.is_area:
            return share
        at = self._at[quantities % len(self._at)]
        return np.where(found.x == np.inf, at, share * self._horizons(surface, quantities))

    def complete(self, estimates: Estimates) -> None:
        estimates.floor_infinite()


@quiet
def average_band(
    fit: Fit, frame: pd.DataFrame, at: Array, z: float, after: Array, method: str
) -> Estimates:
    """Survival averaged over subjects, as one line."""
    frame, weight = weighted(fit, frame)
    population = Populations(AnalyticSubjects.of(fit, frame, after), weight, kinds.SURVIVAL, at)
    return intervals(Averages(population, z), z, method)
