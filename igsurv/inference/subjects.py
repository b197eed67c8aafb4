"""Subjects of a fit, and what can be asked of their lifetimes. The defaults here serve any study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import linalg

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError, require_choice
from igsurv.frames.data import Designs, rows_of
from igsurv.inference import kinds, populations
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.functions import Function, Point
from igsurv.inference.intervals.bounds import intervals
from igsurv.inference.kinds import Kind
from igsurv.inputs import by_subject
from igsurv.likelihood.batch import Stacked
from igsurv.model.model import Predicted
from igsurv.model.predictors import Predictors
from igsurv.notices import option

# How two predictions are compared, and the sign that names it.
SCALES = {"ratio": (np.divide, "/"), "difference": (np.subtract, "-")}
_SKETCHED = 3  # subjects
MOST_VALUES = 200_000_000  # in one prediction


@dataclass(frozen=True)
class Subjects:
    """Their design columns, and the ``age`` that each is known to have reached. Results are subjects by points.

    A study's subclass says how predictors become a lifetime (`distribution_at`). It may add faster
    ways to any of the answers.
    """

    fit: Fit
    designs: Designs
    age: Array

    offered: ClassVar[Mapping[str, Kind]] = kinds.KINDS

    @classmethod
    def of(cls, fit: Fit, frame: pd.DataFrame, after: Any = None, **options: Any) -> Self:
        """For the rows of a frame, each known to have survived to ``after``."""
        new = cls(fit, fit.schema.columns(frame), np.zeros(len(frame)), **options)
        return new.aged(after, frame.index)

    def aged(self, after: Any, labels: pd.Index) -> Self:
        """Known to have survived to ``after``, which a Series gives by label."""
        self.fit.schema.check_unit(after, "conditional_after")
        age = by_subject(0.0 if after is None else after, labels, "conditional_after")
        if not np.isfinite(age).all():
            raise DataError("conditional_after must hold finite times of 0 or more.")
        return replace(self, age=age)

    def asked(
        self, name: str, at: Any, timeline: Callable[[], Array] | None = None
    ) -> tuple[Kind, Array, Array]:
        """A kind of prediction, and its points as given and as the engine wants them."""
        require_choice("kind", name, self.offered)
        kind = self.offered[name]
        if at is None and kind.points in ("times", "horizons"):
            if timeline is None:
                raise ValueError(
                    option("kind", name) + " needs the times, as " + option("at", ...) + "."
                )
            at = timeline()[-1:] if kind.is_area else timeline()
        self.fit.schema.check_unit(at, "at")
        return kind, *kind.read(at)

    def __len__(self) -> int:
        return len(self.age)

    def take(self, rows: Array) -> Self:
        return replace(self, designs=rows_of(self.designs, rows), age=self.age[rows])

    @property
    def cost(self) -> int:
        """About how many terms one subject's prediction takes."""
        return 1

    def gradients(self) -> Array:
        """Rows that span the gradients of the subjects' predictors in the coefficients."""
        blocks = map(np.atleast_2d, (z.T for z in Predictors.of(self.designs).matrices.values()))
        return linalg.block_diag(
            *(x if len(x) <= x.shape[1] else np.eye(x.shape[1]) for x in blocks)
        )

    def predictors_at(self, coefficients: Array, rows: Array) -> Predicted:
        """Of these subjects, each at its own row of ``coefficients``."""
        stacked = Stacked(Predictors.of(self.designs, rows), len(rows))
        return dict(zip(stacked.names, stacked.paired(coefficients), strict=True))

    def distribution_at(self, point: Point, rows: Array) -> Distribution:
        """The lifetimes of these subjects, each at its own row of the point's coefficients."""
        model, coefficients = point
        return model.distribution(self.predictors_at(coefficients, rows))

    def sketch(self, point: Point) -> list[Distribution]:
        """The lifetimes of a few subjects, which calibration uses where the prediction itself is too slow."""
        rows = np.unique(np.linspace(0, len(self) - 1, _SKETCHED).astype(int))
        return [self.distribution_at(point, np.full(len(point[1]), row)) for row in rows]

    def values_at(self, kind: Kind, at: Array, point: Point, rows: Array) -> Array:
        """As `distribution_at`, for each one's prediction at its own entry of ``at``."""
        return kind.value(self.distribution_at(point, rows), at, self.age[rows])

    @quiet
    def values_for_each(self, kind: Kind, at: Array, point: Point) -> Array:
        """The point's rows of coefficients, by subjects, by ``at``."""
        shape = len(point[1]), len(self), len(at)
        draw, row, column = np.indices(shape).reshape(3, -1)
        found = self.values_at(kind, at[column], (point[0], point[1][draw]), row)
        return np.reshape(found, shape)

    def values(self, kind: Kind, at: Array) -> Array:
        """Point estimates."""
        return self.values_for_each(kind, at, (self.fit.model, self.fit.coefficients[None]))[0]

    def estimand(self, kind: Kind, at: Array, z: float) -> Estimand:
        """Each subject's prediction at each point."""
        most = np.where(kind.most(at) < np.inf, kind.most(at), 1.0)
        evaluate = partial(_predictions, self, kind, at)
        found = Function([self], evaluate, (len(self), len(at)), z, most=most)
        found.monotone = None if kind.rising is None else (at, kind.rising)
        return found

    def estimates(self, kind: Kind, at: Array, z: float, method: str) -> Estimates:
        return intervals(self.estimand(kind, at, z), z, method)

    def contrast(
        self, other: "Subjects", kind: Kind, at: Array, scale: str, z: float, method: str
    ) -> Estimates:
        """Against those of any fit, pair by pair. Either side may have one subject for all of the other's."""
        pairs = np.broadcast_arrays(np.arange(len(self)), np.arange(len(other)))
        evaluate = partial(_contrasts, (self, other), pairs, kind, at, scale)
        found = Function([self, other], evaluate, (len(pairs[0]), len(at)), z)
        if kind.is_life and scale == "ratio":
            # Against an infinite life the ratio is 0, which is anything but certain.
            for column in found.wald.arrays[1:]:
                column[found.wald.estimate == 0] = np.nan
        return intervals(found, z, method)

    def standardized(
        self,
        others: Sequence[Self],
        weight: Array,
        kind: Kind,
        at: Array,
        scale: str,
        z: float,
        method: str,
    ) -> Estimates:
        """A row for this population and each of the others, and then for each of those against this."""
        settings = [self, *others]
        evaluate = partial(_standardized, settings, weight, kind, at, scale)
        shape = 2 * len(settings) - 1, len(at)
        return intervals(Function(settings, evaluate, shape, z, len(weight)), z, method)

    def population_at(self, kind: Kind, at: Array, point: Point, weight: Array) -> Array:
        """The prediction for a random subject, at each entry of ``at`` and its row of coefficients."""
        rows, own = np.tile(np.arange(len(self)), len(at)), np.repeat(np.arange(len(at)), len(self))
        each = point[0], point[1][own]
        if kind is kinds.QUANTILE:
            members = self.distribution_at(each, rows)
            return np.exp(populations.log_quantiles(members, weight, at, self.age))

        def mean(kind: Kind) -> Array:
            return self.values_at(kind, at[own], each, rows).reshape(len(at), -1) @ weight

        if kind.averages:
            return mean(kind)
        survival = mean(kinds.SURVIVAL)
        if kind is kinds.HAZARD:
            return mean(kinds.DENSITY) / survival
        return np.where(survival < 0.5, -np.log(survival), -np.log1p(-mean(kinds.CDF)))


def _predictions(
    subjects: Subjects, kind: Kind, at: Array, points: list[Point], quantities: Array
) -> Array:
    row, column = np.divmod(quantities, len(at))
    return subjects.values_at(kind, at[column], points[0], row)


def _contrasts(
    sides: Sequence[Subjects],
    pairs: Sequence[Array],
    kind: Kind,
    at: Array,
    scale: str,
    points: list[Point],
    quantities: Array,
) -> Array:
    pair, column = np.divmod(quantities, len(at))
    both = zip(sides, points, pairs, strict=True)
    return SCALES[scale][0](*(x.values_at(kind, at[column], y, rows[pair]) for x, y, rows in both))


def _standardized(
    settings: Sequence[Subjects],
    weight: Array,
    kind: Kind,
    at: Array,
    scale: str,
    points: list[Point],
    quantities: Array,
) -> Array:
    (row, column), count = np.divmod(quantities, len(at)), len(settings)
    compared, found = row >= count, np.full((count, len(row)), np.nan)
    own = np.where(compared, row - count + 1, row)
    for j, (subjects, (model, coefficients)) in enumerate(zip(settings, points, strict=True)):
        if (wanted := (own == j) | (compared & (j == 0))).any():
            point = model, coefficients[wanted]
            found[j, wanted] = subjects.population_at(kind, at[column[wanted]], point, weight)
    values = found[own, np.arange(len(row))]
    return np.where(compared, SCALES[scale][0](values, found[0]), values)
