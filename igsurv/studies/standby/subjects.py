"""A standby system as the subject of a prediction."""

from dataclasses import dataclass

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution, StandbySystem
from igsurv.distributions.composite.standby import check_units
from igsurv.inference.functions import Point
from igsurv.inference.subjects import Subjects

_TERMS = 5000  # about what the tables of one system cost


@dataclass(frozen=True)
class SystemSubjects(Subjects):
    """Systems of so many ``units``. The coefficients are the hot log life, minus log r, and the shapes."""

    units: int = 2

    @property
    def cost(self) -> int:
        return _TERMS

    def gradients(self) -> Array:
        return np.eye(len(self.fit.labels))

    def distribution_at(self, point: Point, rows: Array) -> Distribution:
        model, (scale, warm, *shapes) = point[0], point[1].T
        unit = model.distribution(model.named([scale, *shapes]))
        return StandbySystem.unchecked(dist=unit, r=np.exp(-warm), units=check_units(self.units))

    def sketch(self, point: Point) -> list[Distribution]:
        """A hot unit and a warm one."""
        model, (scale, warm, *shapes) = point[0], point[1].T
        return [model.distribution(model.named([x, *shapes])) for x in (scale, scale + warm)]
