"""Survival along a path of covariates that change in steps."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.frames import histories
from igsurv.frames.columns import column
from igsurv.frames.outcomes import right_censored
from igsurv.frames.schema import Schema
from igsurv.inference import kinds
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import intervals
from igsurv.inference.intervals.profile import Bounds
from igsurv.inference.intervals.targets import Target, log_of
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Values
from igsurv.likelihood.protocol import Likelihood, hazard_until, in_memory
from igsurv.model.model import Model
from igsurv.studies.lifetimes.estimands.predictions import curve_of
from igsurv.studies.lifetimes.estimands.targets import Curve

_PATH_NODES = 500  # a path is evaluated on its own, which takes as long as so many terms


@dataclass
class _AlongPath(Target):
    """The log cumulative hazard, from each quantity's likelihood of surviving its path."""

    model: Model
    survivals: list[Likelihood]
    cheap: Curve

    def at(self, u: Array, quantities: Array) -> Values:
        sums = [
            self.survivals[quantity].sums(self.model, point)
            for point, quantity in zip(u, quantities, strict=True)
        ]
        value, _, gradient, hessian = map(np.array, zip(*sums, strict=True))
        return log_of((value, gradient, hessian))

    def approximation(self, u: Array) -> Target:
        return self.cheap


class _Paths(Estimand):
    nodes = _PATH_NODES

    def __init__(self, fit: Fit, paths: histories.Histories, at: Array, z: float) -> None:
        self.fit, self._paths, self._at = fit, paths, at
        self.monotone, answers = (at, False), []
        for time in at:
            hazard, gradient = hazard_until(
                fit.model, paths, fit.coefficients, np.full(len(paths.ids), time)
            )
            error = np.where(hazard > 0, standard_error(fit, gradient / hazard[:, None]), 0.0)
            estimate, slope, lower, upper = kinds.SURVIVAL.interval(np.log(hazard), z * error, time)
            answers.append([estimate, slope * error, lower, upper])
        self.wald = Estimates(*np.transpose(answers, (1, 2, 0)).copy())

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        subject, point = np.divmod(quantities, len(self._at))
        paths = self._paths.take(subject)
        paths = replace(
            paths, outcomes=right_censored(self._at[point], np.False_, paths.outcomes.entry)
        )
        model, layout = surface.model, surface.coordinates.predictors
        survivals = [
            in_memory(model, paths.take(np.array([i])), layout) for i in range(len(quantities))
        ]
        # Calibration takes each period's hazard as that of a subject who had always lived in it.
        periods = paths.periods()
        lived = np.flatnonzero(periods.outcomes.weight > 0)
        seen = periods.outcomes.take(lived)
        cheap = curve_of(
            surface, kinds.SURVIVAL, periods.designs, lived, seen.lower - seen.entry, seen.entry
        )
        cheap.nodes = replace(cheap.nodes, owner=paths.steps.subject[lived])
        return _AlongPath(model, list(survivals), cheap)

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        return np.exp(-np.exp(found.x))


@quiet
def survival_along(
    fit: Fit,
    frame: pd.DataFrame,
    at: Array,
    subject: Hashable,
    start: Hashable,
    stop: Hashable,
    z: float,
    method: str,
) -> pd.DataFrame:
    """Survival along paths in long format. A column that is None is named as in the fit."""
    trained = fit.schema if fit.schema.subject is not None else Schema(time="stop", entry="start")
    start = trained.entry if start is None else start
    stop = trained.time if stop is None else stop
    if subject is None and trained.subject in frame:
        subject = trained.subject
    subjects = (
        pd.Series(0, frame.index, name="subject") if subject is None else column(frame, subject)
    )
    for name in (start, stop):
        fit.schema.check_unit(column(frame, name), f"column {name!r}")
    rows = Schema(time=stop, entry=start, designs=fit.schema.designs).read(frame)
    rows = replace(rows, outcomes=replace(rows.outcomes, upper=np.full(len(frame), np.inf)))
    paths = histories.read(rows, subjects)
    if at.max() > (end := paths.outcomes.lower.min()):
        raise DataError(f"A path ends at {end:g}, before {at.max():g}. Extend its last period.")
    return intervals(_Paths(fit, paths, at, z), z, method).long_table("subject", paths.ids, at)
