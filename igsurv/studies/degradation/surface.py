"""The likelihood surface of a fit to degradation readings, and which intervals it needs."""

from functools import cached_property

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference.estimand import Coefficients
from igsurv.inference.intervals.targets import Target
from igsurv.inference.surface import FitSurface, Need
from igsurv.notices import Notice, advice
from igsurv.optimize.coordinates import Coordinates
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.likelihood.batch import WearLikelihood
from igsurv.studies.degradation.processes.process import SIGNED
from igsurv.studies.degradation.simulation import WearExperiment
from igsurv.studies.degradation.targets import Coefficient

# The signed root's bias is about 1.2 / sqrt(n) for B10, where n counts the units if they differ and
# otherwise the increments. Below so many for each coefficient it can lift a 2.5% tail above 3.2%.
_ENOUGH_EACH = 75
# With so many, and every standard deviation known to this share, the likelihood is quadratic.
_PLENTY, _SURE = 5000, 0.05
# Units beyond the rate's coefficients. Calibration was measured to hold down to so few.
_FEWEST_SPARE = 2
_MOST_SIMULATED = 2000  # units


def _differing_units(fit: WearFit) -> float:
    """The number of units that show how units differ; inf if the model has them alike."""
    process, paths, counts = fit.specification.process, fit.paths, [np.inf]
    if process.random_effect:
        counts.append(np.sum((paths.count > 0) | paths.failed[0]))
    if process.varied_start:
        counts.append(np.sum(~np.isnan(paths.start)))
    return float(min(counts))


class WearSurface(FitSurface):
    """Of the whole likelihood, which has the starting levels' too if they differ."""

    fit: WearFit
    bounded = True

    def __init__(self, fit: WearFit) -> None:
        super().__init__(fit)
        self.regular, self.converged = not fit.flat.size, bool(np.isfinite(fit.covariance).all())
        if fit.held_paths is None:
            self.why_only_wald = "the model was saved without its readings" + advice(
                ". "
                + Notice(
                    "Use to_json(keep_rows=True), or --keep-rows",
                    "Refit it with --save and --keep-rows",
                )
            )
        elif (units := _differing_units(fit)) < fit.in_block("rate_").sum() + _FEWEST_SPARE:
            self.warning = (
                f"With only {units:g} units the data hardly show how much units differ, and even "
                "these intervals may be too narrow."
            )

    @cached_property
    def coordinates(self) -> Coordinates:  # type: ignore[override]
        return self.fit.coordinates

    @cached_property
    def likelihood(self) -> WearLikelihood:  # type: ignore[override]
        return self.fit.specification.likelihood(self.fit.paths, self.coordinates)

    @cached_property
    def top(self) -> tuple[Array, float]:  # type: ignore[override]
        u = self.coordinates.position(self.fit.coefficients)
        return u, self.likelihood.at(u)[0]

    @cached_property
    @quiet
    def need(self) -> Need:  # type: ignore[override]
        fit = self.fit
        if "intervals" in fit.stored:
            return Need(*fit.stored["intervals"])
        units, terms = _differing_units(fit), fit.totals.rows
        method = "calibrated" if fit.paths.units <= _MOST_SIMULATED else "profile"
        if units < _ENOUGH_EACH * (1 + fit.in_block("rate_").sum()):
            return Need(method, f"it has only {units:g} units")
        if terms < _ENOUGH_EACH * fit.free:
            return Need(method, f"it has only {terms} increments for {fit.free} parameters")
        if fit.status != "converged":
            return Need("profile", "it lies at an edge of the parameter space")
        signed = np.array([block in SIGNED for block, _ in fit.labels]) & ~fit.held
        shares = (fit.standard_errors / fit.coefficients)[signed]
        large = min(units, terms) >= _PLENTY and bool((shares < _SURE).all())
        return Need("wald", large=True) if large else Need("profile")

    def experiment(self) -> WearExperiment:
        return WearExperiment(self.fit)


class WearCoefficients(Coefficients):
    """On the scale on which they were estimated. In a simulation, a signed one counts by its size."""

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        rows, lengths = self._rows(surface, quantities)
        signed = self._matrix[quantities] @ [block in SIGNED for block, _ in self.fit.labels] > 0
        return Coefficient(rows / lengths[:, None], signed)


SURFACE = WearSurface
