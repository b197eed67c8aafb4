"""New units as the subjects of a prediction."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import warn
from igsurv.frames.data import rows_of
from igsurv.inference import kinds
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.functions import Point
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import Subjects
from igsurv.studies.degradation.distributions.passage import PassageTime
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.lives import Lives
from igsurv.studies.degradation.paths import Paths

_INTEGRAL = 1500  # about the terms in a life that has no closed form


def explain_infinite_mean(kind: Kind, found: Estimates) -> Estimates:
    """Warn if these are means, and any is infinite."""
    if kind is kinds.MEAN and np.isinf(found.estimate).any():
        warn(
            "The mean life is infinite, since the random effect lets some units wear very slowly "
            "or never fail. Ask for the median, or for the mean up to a horizon (rmst).",
            StatisticalWarning,
        )
    return found


@dataclass(frozen=True)
class NewUnits(Subjects):
    """``start`` holds their levels at time 0, if those are known."""

    fit: WearFit
    start: Array = None

    def take(self, rows: Array) -> Self:
        return replace(super().take(rows), start=None if self.start is None else self.start[rows])

    @property
    def cost(self) -> int:
        return _INTEGRAL if self.fit.specification.process.has_stand_in else 1

    def _origin(self) -> tuple[str, dict[str, Array]]:
        return ("start", {}) if self.start is None else ("known start", {"start": self.start})

    def distribution_at(self, point: Point, rows: Array) -> Distribution:
        (since, more), specification = self.take(rows)._origin(), self.fit.specification
        paths = Paths.unread(len(rows), rows_of(self.designs, rows))
        units = specification.units(paths, self.predictors_at(point[1], rows), **more)
        return specification.process.life(units.values, since).flattened(rows)[0]

    def sketch(self, point: Point) -> list[Distribution]:
        return [cast(PassageTime, life).stand_in() for life in super().sketch(point)]

    def estimand(self, kind: Kind, at: Array, z: float) -> Estimand:
        if not kind.working:
            return super().estimand(kind, at, z)
        since, more = self._origin()
        more |= {"survived": self.age} if self.age.any() else {}
        return Lives(self.fit, Paths.unread(len(self), self.designs), since, kind, at, z, **more)

    def estimates(self, kind: Kind, at: Array, z: float, method: str) -> Estimates:
        return explain_infinite_mean(kind, super().estimates(kind, at, z, method))
