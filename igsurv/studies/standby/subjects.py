"""A standby system as the subject of a prediction."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution, StandbySystem
from igsurv.distributions.composite.standby import check_units
from igsurv.inference import kinds
from igsurv.inference.estimates import Estimates
from igsurv.inference.functions import Point
from igsurv.inference.intervals.bounds import intervals
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import Subjects
from igsurv.studies.standby.estimands import SystemContrast, Systems
from igsurv.studies.standby.system import SystemForecast

_TERMS = 5000  # about what the tables of one system cost
# The method of `SystemForecast` that gives each kind with its gradient.
_FAST = {
    kinds.SURVIVAL: "logit",
    kinds.CDF: "logit",
    kinds.QUANTILE: "log_quantile",
    kinds.MEAN: "log_mean",
}


def _points(kind: Kind, at: Array) -> Array:
    """`SystemForecast` takes a quantile's fractions failed."""
    return -np.expm1(-at) if kind is kinds.QUANTILE else at


@dataclass(frozen=True)
class SystemSubjects(Subjects):
    """Systems of so many ``units``. The coefficients are the hot log life, minus log r, and the shapes."""

    units: int = 2
    # Those of the fit and of any worst case, once they are needed. A fitter keeps them between calls.
    forecasts: list[SystemForecast] = field(default_factory=list)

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

    def _forecasts(self) -> list[SystemForecast]:
        if not self.forecasts:
            self.forecasts[:] = map(SystemForecast, filter(None, [self.fit, self.fit.worst_case]))
        return self.forecasts

    def estimates(self, kind: Kind, at: Array, z: float, method: str) -> Estimates:
        if kind not in _FAST or self.age.any():
            return super().estimates(kind, at, z, method)
        systems = Systems(
            self.fit, self._forecasts(), _FAST[kind], self.units, _points(kind, at), z
        )
        found = intervals(systems, z, method)
        if kind.is_life:
            found = found.exp()
        else:
            slope = special.expit(found.estimate) * special.expit(-found.estimate)
            found = found.transformed(lambda x: special.expit(x if kind.rising else -x), slope)
        return found.map(lambda x: np.tile(x, (len(self), 1)))

    def contrast(
        self, other: Subjects, kind: Kind, at: Array, scale: str, z: float, method: str
    ) -> Estimates:
        one_fit = isinstance(other, SystemSubjects) and other.fit is self.fit
        if not one_fit or kind not in _FAST or self.age.any() or other.age.any():
            return super().contrast(other, kind, at, scale, z, method)
        assert isinstance(other, SystemSubjects)
        asked = _FAST[kind], (self.units, other.units), _points(kind, at)
        both = SystemContrast(
            self.fit, self._forecasts(), *asked, z, scale == "ratio", kind is kinds.CDF
        )
        found = both.on_own_scale(intervals(both, z, method))
        return found.map(lambda x: np.tile(x, (max(len(self), len(other)), 1)))
