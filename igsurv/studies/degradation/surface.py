"""Which kind of interval a fit to wear readings needs, and its likelihood-ratio region."""

from functools import cached_property

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice, warn
from igsurv.inference.estimand import Question
from igsurv.inference.intervals.bounds import Answers, by_ratio
from igsurv.inference.intervals.policy import (
    METHODS,
    Need,
    is_slow,
    wald_for_speed,
    wald_with_warning,
)
from igsurv.inference.intervals.profile import Bounds, Region
from igsurv.inference.intervals.targets import Target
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


class WearRegion(Region):
    """Of the whole likelihood, which has the starting levels' too if they differ."""

    fit: WearFit

    def __init__(self, fit: WearFit) -> None:
        self.fit, self.coordinates, self.regular = fit, fit.coordinates, not fit.flat.size

    @cached_property
    def likelihood(self) -> WearLikelihood:
        return self.fit.study.likelihood(self.fit.paths, self.coordinates)

    @cached_property
    def _highest(self) -> tuple[Array, float]:
        u = self.coordinates.position(self.fit.coefficients)
        return u, self.likelihood.at(u)[0]

    @property
    def bounded(self) -> bool:
        return True


class WearQuestion(Question):
    """A question whose bounds are calibrated by drawing new paths."""

    fit: WearFit

    def region(self) -> Region:
        return WearRegion(self.fit)

    def experiment(self) -> WearExperiment:
        return WearExperiment(self.fit)


class WearCoefficients(WearQuestion):
    """All of the coefficients, on the scale on which they were estimated."""

    def __init__(self, fit: WearFit, z: float) -> None:
        self.fit, value, error = fit, fit.coefficients, fit.standard_errors
        self.wald = [value, error, value - z * error, value + z * error]

    def target(self, region: Region, cells: Array) -> Target:
        matrix = region.coordinates.matrix[cells]
        signed = np.array([self.fit.labels[j][0] in SIGNED for j in cells])
        return Coefficient(matrix / np.linalg.norm(matrix, axis=1, keepdims=True), signed)

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        return found.x * np.linalg.norm(region.coordinates.matrix[cells], axis=1)


def _differing_units(fit: WearFit) -> float:
    """The number of units that show how units differ; inf if the model has them alike."""
    process, paths, counts = fit.study.process, fit.paths, [np.inf]
    if process.random_effect:
        counts.append(np.sum((paths.count > 0) | paths.failed[0]))
    if process.varied_start:
        counts.append(np.sum(~np.isnan(paths.start)))
    return float(min(counts))


@quiet
def need_of(fit: WearFit) -> Need:
    """The simplest method that holds its level; and if Wald's is seriously off, the reason."""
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
    signed = np.array([block in SIGNED for block, _ in fit.labels])
    doubts = (fit.standard_errors / fit.coefficients)[signed]
    return Need("wald" if min(units, terms) >= _PLENTY and (doubts < _SURE).all() else "profile")


def choose(question: WearQuestion, method: str) -> str:
    """The method to use: the one asked for, or for "auto" the simplest that holds its level."""
    require_choice("method", method, METHODS)
    fit = question.fit
    topless = not np.isfinite(fit.covariance).all()
    if method == "wald" or (method == "auto" and topless):
        return "wald"
    if topless:
        raise DataError("The fit has no maximum, so there is nothing to measure bounds from.")
    if method != "auto":
        return method
    needed, doubt = need_of(fit)
    if fit.held_paths is None:
        obstacle = (
            "the model was saved without its readings. Use to_json(keep_rows=True), or --keep-rows"
        )
        return wald_with_warning(doubt, obstacle)
    if needed != "wald" and is_slow(question, fit.totals.rows):
        return wald_for_speed(question, doubt, needed)
    if (units := _differing_units(fit)) < fit.in_block("rate_").sum() + _FEWEST_SPARE:
        warn(
            f"With only {units:g} units the data hardly show how much units differ, and even these "
            "intervals may be too narrow.",
            StatisticalWarning,
        )
    return needed


@quiet
def answer(question: WearQuestion, z: float, method: str) -> Answers:
    """Estimates, standard errors, lower and upper bounds; and the method that gave the bounds."""
    method = choose(question, method)
    return question.wald if method == "wald" else by_ratio(question, z, method), method
