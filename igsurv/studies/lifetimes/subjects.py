"""Subjects of a model of lifetimes, whose intervals use analytic derivatives wherever a kind has them."""

from collections.abc import Sequence
from typing import Self

from igsurv.arrays import Array
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import Subjects
from igsurv.studies.lifetimes.estimands import comparisons, consistent
from igsurv.studies.lifetimes.estimands.predictions import Predictions
from igsurv.studies.lifetimes.wald import AnalyticSubjects


class LifetimeSubjects(AnalyticSubjects):
    """Anything else, such as a contrast between two fits, is left to `Subjects`."""

    def estimand(self, kind: Kind, at: Array, z: float) -> Estimand:
        return Predictions(self, kind, at, z) if kind.working else super().estimand(kind, at, z)

    def estimates(self, kind: Kind, at: Array, z: float, method: str) -> Estimates:
        if not kind.working:
            return super().estimates(kind, at, z, method)
        return consistent.of_predictions(self, kind, at, z, method)

    def contrast(
        self, other: Subjects, kind: Kind, at: Array, scale: str, z: float, method: str
    ) -> Estimates:
        if kind.working and isinstance(other, LifetimeSubjects) and other.fit is self.fit:
            return comparisons.of_subjects(self, other, kind, at, scale, z, method)
        return super().contrast(other, kind, at, scale, z, method)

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
        if not kind.working:
            return super().standardized(others, weight, kind, at, scale, z, method)
        return comparisons.standardized([self, *others], weight, kind, at, scale, z, method)
