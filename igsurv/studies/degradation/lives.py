"""Predictions of a new unit's life, or of what a unit has left, with their intervals."""

from dataclasses import replace

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.inference import kinds
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.profile import Bounds
from igsurv.inference.intervals.targets import Target
from igsurv.inference.kinds import Kind
from igsurv.inference.surface import FitSurface
from igsurv.model.predictors import Predictors
from igsurv.progress import in_batches
from igsurv.special.normal import log_normal_hazard, log_normal_pdf
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.likelihood.terms import Term
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.targets import Area, AtTime, PassageQuantile, UnitLives

_LOGS = {kinds.HAZARD: "log_hazard", kinds.DENSITY: "log_density"}
# A mean is the area up to so many medians. It is infinite if the units that are left then, by
# lasting as long again, would add the second share to it.
_FAR_HORIZON, _MUCH = 1e6, 1e-4
# As multiples of the test's length: times that stand for the limits at 0 and at infinity.
_EARLIEST, _LATEST = 1e-30, 1e30
_BATCH = 2048


class Lives(Estimand):
    """One kind of prediction, units by points. A quantile's points are cumulative hazards.

    ``since`` is as in `Process.life`. ``more`` may hold each unit's known ``start``, and the time
    that it has ``survived``.
    """

    fit: WearFit

    def __init__(
        self, fit: WearFit, paths: Paths, since: str, kind: Kind, at: Array, z: float, **more: Array
    ) -> None:
        self.fit, self._kind, self._at = fit, kind, at
        self.monotone = None if kind.rising is None else (at, kind.rising)
        unit = np.repeat(np.arange(paths.units), len(at))
        term = Term("log_survival", since, survivor="survived" in more)
        self._lives = UnitLives(fit.specification, Predictors.of, paths, unit, term, more)
        self._points = np.tile(at, paths.units)
        limits = self._limits()
        self._free = np.isnan(limits)
        found = np.array([limits, np.zeros(len(unit)), limits, limits])
        free = np.flatnonzero(self._free)

        def fill(batch: slice) -> None:
            found[:, free[batch]] = self._delta_method(free[batch], z)

        in_batches(fill, len(free), _BATCH)
        self.wald = Estimates(*found.reshape(4, paths.units, len(at)))

    def _of(self, quantities: Array, surface: FitSurface | None = None) -> UnitLives:
        """In a region's coordinates, or else in the coefficients."""
        layout = Predictors.of if surface is None else surface.coordinates.predictors
        return replace(self._lives, layout=layout, unit=self._lives.unit[quantities])

    def _estimates(self, quantities: Array) -> tuple[Array, Array]:
        return np.tile(self.fit.coefficients, (len(quantities), 1)), np.arange(len(quantities))

    def _target(self, lives: UnitLives, quantities: Array) -> Target:
        at, span = self._points[quantities], self.fit.specification.setup.span
        if self._kind is kinds.QUANTILE:
            return PassageQuantile(lives, at)
        if self._kind.is_area:
            life = self._of(quantities).stand_in.life(*self._estimates(quantities))
            median = life.time_at_hazard(-np.log1p(-life.cdf(np.inf) / 2))
            return Area(lives, np.where(at < np.inf, at, _FAR_HORIZON * median), at < median)
        times = np.clip(at, _EARLIEST * span, _LATEST * span)
        return AtTime(lives, _LOGS.get(self._kind, "normal_score"), times)

    def _natural(self, target: Target, x: Array) -> tuple[Array, Array]:
        """The answers at a target's values, and the size of their slopes."""
        if isinstance(target, Area):
            return target.time(x), np.exp(np.where(target.lost, -x, x))
        if self._kind is kinds.CUMULATIVE_HAZARD:
            return -special.log_ndtr(-x), np.exp(log_normal_hazard(x))
        if self._kind.is_probability:
            return special.ndtr(x if self._kind is kinds.CDF else -x), np.exp(log_normal_pdf(x))
        return np.exp(x), np.exp(x)

    def _endless(self, target: Area, u: Array, quantities: Array, area: Array) -> Array:
        """Which of these are means with much of their mass beyond the horizon."""
        left = target.lives.life(u, np.arange(len(u))).sf(target.horizon)
        much = (target.horizon * left > _MUCH * area) | (area == target.horizon)
        return ~(self._points[quantities] < np.inf) & much

    def _limits(self) -> Array:
        """The values that no coefficient moves, such as survival to time 0; NaN for all others."""
        at, process = self._points, self.fit.specification.process
        ends, values = np.flatnonzero((at == 0) | (at == np.inf)), np.full(len(at), np.nan)
        if self._kind.is_area:
            return np.where(at == 0, 0.0, values)
        if self._kind is kinds.QUANTILE:
            values[ends] = at[ends]
            return values
        if ends.size:
            life = self._of(ends).life(*self._estimates(ends))
            values[ends] = self._kind.value(life, at[ends], 0.0)
        # A random drift that is estimated as none may still keep some units from ever failing.
        lasting = (at == np.inf) & process.random_effect & (not process.monotone)
        return np.where(np.isin(values, (0.0, 1.0, np.inf)) & ~lasting, values, np.nan)

    def _delta_method(self, quantities: Array, z: float) -> list[Array]:
        target, (u, every) = (
            self._target(self._of(quantities), quantities),
            self._estimates(quantities),
        )
        x, gradient, _ = target.at(u, every)
        error, (estimate, slope) = standard_error(self.fit, gradient), self._natural(target, x)
        if isinstance(target, Area):
            endless = self._endless(target, u, quantities, estimate)
            estimate, error = np.where(endless, np.inf, estimate), np.where(endless, np.nan, error)
        ends = [self._natural(target, x + side * z * error)[0] for side in (-1, 1)]
        return [estimate, slope * error, np.minimum(*ends), np.maximum(*ends)]

    @property
    def uncertain(self) -> Array:
        return self._free.reshape(self.wald.estimate.shape)

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        """An area is followed on the stand-in, and `natural` takes the true one at the point found."""
        lives = self._of(quantities, surface)
        return self._target(lives.stand_in if self._kind.is_area else lives, quantities)

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        target = self._target(self._of(quantities, surface), quantities)
        if not isinstance(target, Area):
            return self._natural(target, found.x)[0]
        exact = target.value(found.u, np.arange(len(quantities)))
        area = target.time(np.where(np.isfinite(found.x), exact, found.x))
        return np.where(
            self._endless(target, found.u, quantities, area) & (found.sides > 0), np.inf, area
        )

    def complete(self, estimates: Estimates) -> None:
        if self._kind is kinds.QUANTILE:
            estimates.floor_infinite()
