"""Predictions from an estimate, with delta-method intervals, in bounded memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Self, TypeVar

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.frames.data import Columns, joined
from igsurv.inference import kinds
from igsurv.inference.delta import MOVED, drift, standard_error
from igsurv.inference.estimates import Estimates
from igsurv.inference.functions import Point
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import MOST_VALUES, Subjects
from igsurv.model.predictors import Predictors
from igsurv.progress import in_batches
from igsurv.studies.lifetimes.all_cause import net_designs
from igsurv.studies.lifetimes.derivatives import WorkingValues

T = TypeVar("T")
_BATCH_CELLS, _BATCH_SLOPES = 2**16, 2**21  # at most, in one batch
# So few are often asked for in a loop, where a bar would cost as much as they do.
_QUICK_CELLS = 200
_EARLY_AND_MEDIAN = np.array([0.01, 0.7])  # as cumulative hazards


class AnalyticSubjects(Subjects):
    """Subjects whose predictions have analytic gradients, through autograd."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The subjects of several, one after another."""
        designs, age = joined([x.designs for x in parts]), np.concatenate([x.age for x in parts])
        return replace(parts[0], designs=designs, age=age)

    def values_for_each(self, kind: Kind, at: Array, point: Point) -> Array:
        """Each pair of a row of coefficients and a subject is a subject, whose predictors are all offset."""
        if not kind.working:
            return super().values_for_each(kind, at, point)
        (model, coefficients), shape = point, (len(point[1]), len(self))
        designs = {
            name: Columns({}, False, np.broadcast_to(linear, shape).ravel())
            for name, linear in Predictors.of(self.designs).at_each(coefficients).items()
        }
        fit = replace(self.fit, model=model, coefficients=np.empty(0))
        pairs = AnalyticSubjects(fit, designs, np.tile(self.age, shape[0]))
        return pairs.values(kind, at).reshape(*shape, len(at))

    def by_batch(
        self, kind: Kind, at: Array, use: Callable[[slice, Array, Array], T], gradient: bool = True
    ) -> list[T]:
        """``use`` some rows, their values on the working scale, and their gradients in the coefficients.

        Batches may run side by side. The results are in their order.
        """

        def work(rows: slice) -> T:
            predictors, age = Predictors.of(self.designs, rows), self.age[rows]
            subjects = WorkingValues(
                self.fit.model, predictors.at(self.fit.coefficients), age, gradient
            )
            value, slopes = getattr(subjects, kind.working)(at)
            shape, active = (len(age), len(at)), compress(slopes, predictors.active)
            gradients = predictors.gradient(active, shape) if gradient else None
            return use(rows, np.broadcast_to(value, shape), gradients)

        if not len(at):
            return []
        step = max(1, min(_BATCH_CELLS, _BATCH_SLOPES // len(self.fit.labels)) // len(at))
        return in_batches(work, len(self.age), step, len(self.age) * len(at) > _QUICK_CELLS)

    def working(self, kind: Kind, at: Array) -> tuple[Array, Array]:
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
            moves = drift(fit, np.where(fit.held, 0.0, gradient))
            moved[rows] = (moves > MOVED * np.abs(value)).any(axis=1) | np.isinf(value[:, 0])

        if fit.status == "ridge":
            net = replace(self, designs=net_designs(self.designs))
            net.by_batch(kinds.QUANTILE, _EARLY_AND_MEDIAN, mark)
        return moved

    def _may_last(self) -> Array:
        """The subjects who all fail in the end only because a parameter is held at its edge."""
        fit, predictors = self.fit, self.fit.predictors(self.designs)
        held, free = (
            m.distribution(predictors).log_never_fails() for m in (fit.model, fit.specified)
        )
        return np.broadcast_to((held == -np.inf) & (free > -np.inf), self.age.shape)

    def without_error(self, kind: Kind, at: Array) -> Array:
        """The predictions for which the delta method would claim a certainty that is not there."""
        moved = self.undetermined()[:, None] & (at != 0)
        if self.fit.model.edges and kind.working == kinds.SURVIVAL.working:
            moved |= self._may_last()[:, None] & (at == np.inf)
        return moved

    def _answer(self, at: Array) -> Array:
        if len(self.age) * len(at) > MOST_VALUES:
            raise DataError(
                f"{len(self.age):,} subjects at {len(at):,} points is more than the {MOST_VALUES:,} values "
                "allowed in one prediction. Pass fewer times, or predict in batches."
            )
        return np.empty((len(self.age), len(at)))

    @quiet
    def values(self, kind: Kind, at: Array) -> Array:
        """Point estimates. A quantile's points are cumulative hazards."""
        if not kind.working:
            return super().values(kind, at)
        answer = self._answer(at)

        def fill(rows: slice, value: Array, _gradient: None) -> None:
            answer[rows] = kind.interval(value, 0.0, at)[0]

        self.by_batch(kind, at, fill, gradient=False)
        return answer

    def _errors(self, kind: Kind, value: Array, gradient: Array) -> Array:
        """On the working scale."""
        error = standard_error(self.fit, gradient, np.abs(value) if kind is kinds.QUANTILE else 1.0)
        # A limit such as S(0) = 1 is certain; an infinite life has no delta-method interval.
        limit = (value == 0) if kind is kinds.QUANTILE else np.isinf(value)
        error = np.where(limit & np.isfinite(self.fit.covariance).all(), 0.0, error)
        if kind.is_life:
            return np.where(value == np.inf, np.nan, error)
        return error

    @quiet
    def wald(self, kind: Kind, at: Array, z: float) -> Estimates:
        """With Wald's bounds on the working scale."""
        answers, moved = [self._answer(at) for _ in range(4)], self.without_error(kind, at)

        def fill(rows: slice, value: Array, gradient: Array) -> None:
            error = np.where(moved[rows], np.nan, self._errors(kind, value, gradient))
            estimate, slope, lower, upper = kind.interval(value, z * error, at)
            if kind is kinds.QUANTILE:  # the log scale suits only times that must be positive
                earliest = self.fit.distribution(self.take(rows).designs).support_bounds()[0]
                signed = np.reshape(earliest, (-1, 1)) < 0
                lower = np.where(signed, value - z * error, lower)
                upper = np.where(signed, value + z * error, upper)
            columns = estimate, np.where(error == 0, 0.0, slope * error), lower, upper
            for answer, column in zip(answers, columns, strict=True):
                answer[rows] = column

        self.by_batch(kind, at, fill)
        return Estimates(*answers)
