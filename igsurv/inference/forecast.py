"""Predictions from an estimate, with delta-method intervals, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array
from igsurv.errors import DataError, warn
from igsurv.frames.data import Designs, joined, rows_of
from igsurv.inference.all_cause import net_designs
from igsurv.inference.fit import Fit
from igsurv.inference.predictions import KINDS, Subjects
from igsurv.inputs import by_subject
from igsurv.model.predictors import Predictors
from igsurv.progress import progress

MOST_CELLS = 200_000_000
_BATCH_CELLS = 2**16
_QUICK_CELLS = (
    200  # so few are often asked for in a loop, where a bar would cost as much as they do
)
# A sum this much smaller than its terms keeps only about three of a float's sixteen digits.
_MOST_CANCELLATION = 1e12
# A prediction is undetermined if one unit of a flat direction moves it by more than this share.
_MOVED = 1e-3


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


def standard_error(fit: Fit, gradient: Array, scale: Array = 1.0) -> Array:
    """Of functions with these gradients in the last axis; NaN where a flat direction moves them."""
    # A coefficient fixed at an infinite edge has no gradient, and needs none.
    gradient = np.where(fit.held, 0.0, gradient) if fit.held.any() else gradient
    variance = _variance(fit, gradient)
    drift = np.abs(gradient @ fit.flat).max(axis=-1, initial=0.0)
    return np.where(drift > _MOVED * scale, np.nan, np.sqrt(np.maximum(variance, 0)))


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

    def batches(self, kind: str, at: Array, gradient: bool) -> Iterator[tuple[slice, Array, Array]]:
        """Rows, their values on the working scale, and their gradients in the coefficients."""
        step = max(1, min(_BATCH_CELLS, 2**21 // len(self.fit.labels)) // max(len(at), 1))
        for start in range(0, len(self.age) if len(at) else 0, step):
            rows = slice(start, start + step)
            predictors, age = Predictors.of(self.designs, rows), self.age[rows]
            subjects = Subjects(self.fit.model, predictors.at(self.fit.coefficients), age, gradient)
            value, slopes = KINDS[kind].compute(subjects, at)
            shape, active = (len(age), len(at)), compress(slopes, predictors.active)
            yield (
                rows,
                np.broadcast_to(value, shape),
                predictors.gradient(active, shape) if gradient else None,
            )

    def undetermined(self) -> Array:
        """The subjects whose distribution moves along a ridge, such as a group with no events.

        It is read off quantiles, since probabilities stop moving once they have saturated.
        """
        moved = np.zeros(len(self.age), dtype=bool)
        if self.fit.status == "ridge":
            net = Forecast(self.fit, net_designs(self.designs), self.age)
            for rows, value, gradient in net.batches("quantile", np.array([0.01, 0.7]), True):
                drift = np.abs(np.where(self.fit.held, 0.0, gradient) @ self.fit.flat).max(
                    axis=-1, initial=0.0
                )
                moved[rows] = (drift > _MOVED * np.abs(value)).any(axis=1) | np.isinf(value[:, 0])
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

    def _progress(self, at: Array) -> AbstractContextManager[Callable[[int], object]]:
        """By subject; for a single batch the time alone, and for a small one nothing."""
        cells = len(self.age) * len(at)
        total = len(self.age) if cells > _BATCH_CELLS else None
        return progress("prediction", total, show=cells > _QUICK_CELLS)

    def values(self, kind: str, at: Array) -> Array:
        """Point estimates. A quantile's points are cumulative hazards."""
        answer = self._answer(at)
        with np.errstate(all="ignore"), self._progress(at) as advance:
            for rows, value, _ in self.batches(kind, at, False):
                answer[rows] = KINDS[kind].interval(value, 0.0, at)[0]
                advance(len(value))
        return answer

    def intervals(self, kind: str, at: Array, z: float) -> list[Array]:
        """Estimates, standard errors, and lower and upper bounds."""
        answers = [self._answer(at) for _ in range(4)]
        with np.errstate(all="ignore"), self._progress(at) as advance:
            moved = self.without_error(kind, at)
            for rows, value, gradient in self.batches(kind, at, True):
                error = standard_error(
                    self.fit, gradient, np.abs(value) if kind == "quantile" else 1.0
                )
                # A limit such as S(0) = 1 is certain; an infinite life has no delta-method interval.
                limit = (value == 0) if kind == "quantile" else np.isinf(value)
                error = np.where(limit & np.isfinite(self.fit.covariance).all(), 0.0, error)
                error = np.where(moved[rows], np.nan, error)
                if kind in ("quantile", "mean", "rmst"):
                    error = np.where(value == np.inf, np.nan, error)
                estimate, slope, lower, upper = KINDS[kind].interval(value, z * error, at)
                if kind == "quantile":  # the log scale suits only times that must be positive
                    signed = (
                        np.reshape(
                            self.fit.distribution(self.take(rows).designs).support_bounds()[0],
                            (-1, 1),
                        )
                        < 0
                    )
                    lower, upper = (
                        np.where(signed, value - z * error, lower),
                        np.where(signed, value + z * error, upper),
                    )
                columns = (estimate, np.where(error == 0, 0.0, slope * error), lower, upper)
                for answer, column in zip(answers, columns, strict=True):
                    answer[rows] = column
                advance(len(value))
        return answers
