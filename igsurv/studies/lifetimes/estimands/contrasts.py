"""Answers that combine conditions: acceleration factors, and survival along paths."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, listing, require_choice
from igsurv.frames import histories
from igsurv.frames.columns import as_frame, column
from igsurv.frames.outcomes import right_censored
from igsurv.frames.schema import Schema
from igsurv.inference.estimand import Question
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import answer, long_frame, table
from igsurv.inference.intervals.profile import Bounds, Region
from igsurv.inference.intervals.targets import Curve, Target, log_of
from igsurv.likelihood.batch import Values
from igsurv.likelihood.protocol import Likelihood, hazard_until, in_memory
from igsurv.model.model import Model
from igsurv.studies.lifetimes.derivatives import KINDS
from igsurv.studies.lifetimes.estimands.comparisons import of_subjects
from igsurv.studies.lifetimes.estimands.predictions import curve_of
from igsurv.studies.lifetimes.subjects import Forecast, standard_error

_PATH_NODES = 500  # a path is evaluated on its own, which takes as long as so many terms


def conditions(fit: Fit, given: Any) -> pd.DataFrame:
    """Rows of covariates, with typical values for those that a dict leaves out."""
    frame = as_frame(given)
    if not isinstance(given, dict):
        return frame
    for name in given:
        require_choice("covariate", name, fit.typical.columns)
    values = {name: frame.get(name, typical.iloc[0]) for name, typical in fit.typical.items()}
    return pd.DataFrame(values, frame.index)


def paired(fit: Fit, sides: dict[str, Any]) -> tuple[list[pd.DataFrame], pd.Index]:
    """Two named sets of `conditions` that can be compared row by row, and the labels of the rows."""
    named = [set(x if isinstance(x, dict) else as_frame(x)) for x in sides.values()]
    frames, both = [conditions(fit, given) for given in sides.values()], " and ".join(sides)
    if lone := [name for name in fit.schema.covariates if name in named[0] ^ named[1]]:
        raise DataError(f"Only one of {both} gives {listing(lone)}. Give both or neither.")
    if len({len(frame) for frame in frames} - {1}) > 1:
        raise DataError(f"{both} need the same number of rows, or one row.")
    first, second = frames
    return frames, first.index if len(second) == 1 and len(first) != 1 else second.index


@quiet
def acceleration(
    fit: Fit, use: Any, test: Any, hazard: Array, z: float, method: str
) -> pd.DataFrame:
    """The ratio of the times at which two conditions reach a cumulative hazard."""
    frames, index = paired(fit, {"use": use, "test": test})
    a, b = (Forecast.of(fit, frame) for frame in frames)
    answers, used = of_subjects(a, b, "quantile", hazard, "ratio", z, method)
    return table(([column.ravel() for column in answers], used), index)


@dataclass
class _AlongPath(Target):
    """The log cumulative hazard, from each cell's likelihood of surviving its path."""

    model: Model
    survivals: list[Likelihood]
    stand_in: Curve

    def at(self, u: Array, cells: Array) -> Values:
        sums = [
            self.survivals[cell].sums(self.model, point)
            for point, cell in zip(u, cells, strict=True)
        ]
        value, _, gradient, hessian = map(np.array, zip(*sums, strict=True))
        return log_of((value, gradient, hessian))

    def rough(self, u: Array) -> Target:
        return self.stand_in


class _Paths(Question):
    nodes = _PATH_NODES

    def __init__(self, fit: Fit, paths: histories.Histories, at: Array, z: float) -> None:
        self.fit, self._paths, self._at = fit, paths, at
        self.monotone, answers = (at, False), []
        for time in at:
            hazard, gradient = hazard_until(
                fit.model, paths, fit.coefficients, np.full(len(paths.ids), time)
            )
            error = np.where(hazard > 0, standard_error(fit, gradient / hazard[:, None]), 0.0)
            estimate, slope, lower, upper = KINDS["survival"].interval(
                np.log(hazard), z * error, time
            )
            answers.append([estimate, slope * error, lower, upper])
        self.wald = list(np.transpose(answers, (1, 2, 0)).copy())

    def target(self, region: Region, cells: Array) -> Target:
        subject, point = np.divmod(cells, len(self._at))
        paths = self._paths.take(subject)
        paths = replace(
            paths, outcomes=right_censored(self._at[point], np.False_, paths.outcomes.entry)
        )
        model, layout = region.model, region.coordinates.predictors
        survivals = [in_memory(model, paths.take(np.array([i])), layout) for i in range(len(cells))]
        # Calibration takes each period's hazard as that of a subject who had always lived in it.
        periods = paths.periods()
        lived = np.flatnonzero(periods.outcomes.weight > 0)
        seen = periods.outcomes.take(lived)
        rough = curve_of(
            region, "survival", periods.designs, lived, seen.lower - seen.entry, seen.entry
        )
        rough.nodes = replace(rough.nodes, owner=paths.steps.subject[lived])
        return _AlongPath(model, list(survivals), rough)

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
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
    return long_frame("subject", paths.ids, at, answer(_Paths(fit, paths, at, z), z, method))
