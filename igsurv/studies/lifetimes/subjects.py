"""Predictions from an estimate, with delta-method intervals, in bounded memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, warn
from igsurv.frames.data import Designs, joined, rows_of
from igsurv.inference.fit import Fit
from igsurv.inputs import by_subject
from igsurv.model.predictors import Predictors
from igsurv.progress import progress
from igsurv.studies.lifetimes.all_cause import net_designs
from igsurv.studies.lifetimes.derivatives import KINDS, Subjects
from igsurv.threads import in_threads

T = TypeVar("T")
MOST_CELLS = 200_000_000
_BATCH_CELLS, _BATCH_SLOPES = 2**16, 2**21  # at most, in one batch
# So few are often asked for in a loop, where a bar would cost as much as they do.
_QUICK_CELLS = 200
# A sum this much smaller than its terms keeps only about three of a float's sixteen digits.
_MOST_CANCELLATION = 1e12
# A prediction is undetermined if one unit of a flat direction moves it by more than this share.
_MOVED = 1e-3
_EARLY_AND_MEDIAN = np.array([0.01, 0.7])  # as cumulative hazards


def in_batches(work: Callable[[slice], T], count: int, step: int, show: bool = True) -> list[T]:
    """A prediction's ``work`` on ``step`` rows at a time, in threads. One batch shows its time alone."""
    with progress("prediction", count if count > step else None, show) as advance:

        def run(start: int) -> T:
            result = work(slice(start, start + step))
            advance(min(step, count - start))
            return result

        return in_threads(run, range(0, count, step))


def _quadratic_form(gradient: Array, matrix: Array) -> Array:
    return np.einsum("...i,...i->...", gradient @ matrix, gradient)


def _variance(fit: Fit, gradient: Array) -> Array:
    if fit.root is not None:
        return np.square(gradient @ fit.root).sum(axis=-1)
    variance = _quadratic_form(gradient, fit.covariance)
    if not fit.has_covariates:
        return variance
    terms = _quadratic_form(np.abs(gradient), np.abs(fit.covariance))
    lost = terms > _MOST_CANCELLATION * variance
    if lost.any():
        warn(
            "Some standard errors are NaN: a covariate lies far from zero, and the file that this "
            "model came from holds too few digits of the covariance. Refit it and save it again.",
            StatisticalWarning,
        )
    return np.where(lost, np.nan, variance)


def _drift(fit: Fit, gradient: Array) -> Array:
    """The most that one unit of a flat direction moves these functions."""
    return np.abs(gradient @ fit.flat).max(axis=-1, initial=0.0)


def standard_error(fit: Fit, gradient: Array, scale: Array = 1.0) -> Array:
    """Of functions with these gradients in the last axis; NaN where a flat direction moves them."""
    # A coefficient fixed at an infinite edge has no gradient, and needs none.
    gradient = np.where(fit.held, 0.0, gradient) if fit.held.any() else gradient
    error = np.sqrt(np.maximum(_variance(fit, gradient), 0))
    return np.where(_drift(fit, gradient) > _MOVED * scale, np.nan, error)


@dataclass(frozen=True)
class Forecast:
    """An estimate, and the design columns of some subjects. Results are subjects by points."""

    fit: Fit
    designs: Designs
    age: Array

    @classmethod
    def of(cls, fit: Fit, frame: pd.DataFrame, after: Any = None) -> "Forecast":
        """For the rows of a frame, each known to have survived to ``after``."""
        age = by_subject(0.0 if after is None else after, frame.index, "conditional_after")
        if not np.isfinite(age).all():
            raise DataError("conditional_after must hold finite times of 0 or more.")
        return cls(fit, fit.schema.columns(frame), age)

    @classmethod
    def joined(cls, parts: Sequence["Forecast"]) -> "Forecast":
        """The subjects of several, one after another."""
        designs = joined([x.designs for x in parts])
        return cls(parts[0].fit, designs, np.concatenate([x.age for x in parts]))

    def take(self, rows: Array) -> "Forecast":
        return Forecast(self.fit, rows_of(self.designs, rows), self.age[rows])

    def by_batch(
        self, kind: str, at: Array, use: Callable[[slice, Array, Array], T], gradient: bool = True
    ) -> list[T]:
        """``use`` some rows, their values on the working scale, and their gradients in the coefficients.

        Batches may run side by side. The results are in their order.
        """

        def work(rows: slice) -> T:
            predictors, age = Predictors.of(self.designs, rows), self.age[rows]
            subjects = Subjects(self.fit.model, predictors.at(self.fit.coefficients), age, gradient)
            value, slopes = KINDS[kind].compute(subjects, at)
            shape, active = (len(age), len(at)), compress(slopes, predictors.active)
            gradients = predictors.gradient(active, shape) if gradient else None
            return use(rows, np.broadcast_to(value, shape), gradients)

        if not len(at):
            return []
        step = max(1, min(_BATCH_CELLS, _BATCH_SLOPES // len(self.fit.labels)) // len(at))
        return in_batches(work, len(self.age), step, len(self.age) * len(at) > _QUICK_CELLS)

    def working(self, kind: str, at: Array) -> tuple[Array, Array]:
        """All values on the working scale, and all their gradients."""
        values = self._answer(at)
        gradients = np.empty((*values.shape, len(self.fit.labels)))

        def fill(rows: slice, value: Array, gradient: Array) -> None:
            values[rows], gradients[rows] = value, gradient

        self.by_batch(kind, at, fill)
        return values, gradients

    def undetermined(self) -> Array:
        """The subjects whose distribution moves along a ridge, such as a group with no events.

        It is read off quantiles, since probabilities stop moving once they have saturated.
        """
        fit, moved = self.fit, np.zeros(len(self.age), dtype=bool)

        def mark(rows: slice, value: Array, gradient: Array) -> None:
            drift = _drift(fit, np.where(fit.held, 0.0, gradient))
            moved[rows] = (drift > _MOVED * np.abs(value)).any(axis=1) | np.isinf(value[:, 0])

        if fit.status == "ridge":
            net = Forecast(fit, net_designs(self.designs), self.age)
            net.by_batch("quantile", _EARLY_AND_MEDIAN, mark)
        return moved

    def _may_last(self) -> Array:
        """The subjects who all fail in the end only because a parameter is held at its edge."""
        fit, predictors = self.fit, self.fit.predictors(self.designs)
        held, free = (
            m.distribution(predictors).log_never_fails() for m in (fit.model, fit.specified)
        )
        return np.broadcast_to((held == -np.inf) & (free > -np.inf), self.age.shape)

    def without_error(self, kind: str, at: Array) -> Array:
        """The predictions for which the delta method would claim a certainty that is not there."""
        moved = self.undetermined()[:, None] & (at != 0)
        if self.fit.model.edges and kind in ("survival", "cdf", "cumulative_hazard"):
            moved |= self._may_last()[:, None] & (at == np.inf)
        return moved

    def _answer(self, at: Array) -> Array:
        if len(self.age) * len(at) > MOST_CELLS:
            raise DataError(
                f"{len(self.age):,} subjects at {len(at):,} points is more than the {MOST_CELLS:,} values "
                "allowed in one prediction. Pass fewer times, or predict in batches."
            )
        return np.empty((len(self.age), len(at)))

    @quiet
    def values(self, kind: str, at: Array) -> Array:
        """Point estimates. A quantile's points are cumulative hazards."""
        answer = self._answer(at)

        def fill(rows: slice, value: Array, _gradient: None) -> None:
            answer[rows] = KINDS[kind].interval(value, 0.0, at)[0]

        self.by_batch(kind, at, fill, gradient=False)
        return answer

    def _errors(self, kind: str, value: Array, gradient: Array) -> Array:
        """On the working scale."""
        error = standard_error(self.fit, gradient, np.abs(value) if kind == "quantile" else 1.0)
        # A limit such as S(0) = 1 is certain; an infinite life has no delta-method interval.
        limit = (value == 0) if kind == "quantile" else np.isinf(value)
        error = np.where(limit & np.isfinite(self.fit.covariance).all(), 0.0, error)
        if kind in ("quantile", "mean", "rmst"):
            return np.where(value == np.inf, np.nan, error)
        return error

    @quiet
    def intervals(self, kind: str, at: Array, z: float) -> list[Array]:
        """Estimates, standard errors, and lower and upper bounds."""
        answers, moved = [self._answer(at) for _ in range(4)], self.without_error(kind, at)

        def fill(rows: slice, value: Array, gradient: Array) -> None:
            error = np.where(moved[rows], np.nan, self._errors(kind, value, gradient))
            estimate, slope, lower, upper = KINDS[kind].interval(value, z * error, at)
            if kind == "quantile":  # the log scale suits only times that must be positive
                earliest = self.fit.distribution(self.take(rows).designs).support_bounds()[0]
                signed = np.reshape(earliest, (-1, 1)) < 0
                lower = np.where(signed, value - z * error, lower)
                upper = np.where(signed, value + z * error, upper)
            columns = estimate, np.where(error == 0, 0.0, slope * error), lower, upper
            for answer, column in zip(answers, columns, strict=True):
                answer[rows] = column

        self.by_batch(kind, at, fill)
        return answers
