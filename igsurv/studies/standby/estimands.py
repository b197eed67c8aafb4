"""Intervals for standby systems.

A system's life is too costly to compute at every step of thousands of refits. So each bound is
sought for a stand-in that has the same gradient there, and the system is then computed at that point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator
from scipy.stats import rankdata

from igsurv.arrays import Array
from igsurv.inference import kinds
from igsurv.inference.delta import standard_error
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Bounds, Goal, follow
from igsurv.inference.intervals.targets import Combination, Linear, Target, through
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Values
from igsurv.optimize.batch import off_plateaus
from igsurv.studies.lifetimes.estimands.predictions import (
    FAR_HORIZON,
    curve_of,
    has_far_mass,
    typical_lives,
)
from igsurv.studies.lifetimes.estimands.targets import Average, areas
from igsurv.studies.standby.system import SystemForecast

_SMALL = 0.03  # of a bound's distance: over so short a move the stand-in is as good as the system
_MOST_MATCHES = 5
_LEVEL = 2e-3  # a slope, in the coefficients, at which a contrast has all but reached its limit
_MOST_SOUGHT = 12  # points of a curve; the bounds at the rest are interpolated


@dataclass
class _Spares(Target):
    """The log of how many lives a system would last if its units never aged, from minus log r."""

    slowing: Linear
    units: int

    def at(self, u: Array, quantities: Array) -> Values:
        inner = self.slowing.at(u, 0 * quantities)
        lives = 1 / (1 + np.outer(np.exp(-inner[0]), np.arange(self.units)))
        slopes = lives * (1 - lives)
        total = lives.sum(axis=1)
        slope, bend = slopes.sum(axis=1) / total, np.sum(slopes * (1 - 2 * lives), axis=1) / total
        return through(inner, np.log(total), slope, bend - slope**2)


class Systems(Estimand):
    """``kind`` names a method of `SystemForecast`, and answers are on its scale.

    ``forecasts`` are those of the fit and of any worst case, both of which Wald's bounds span.
    """

    def __init__(
        self,
        fit: Fit,
        forecasts: Sequence[SystemForecast],
        kind: str,
        units: int,
        at: Array,
        z: float,
    ) -> None:
        self.fit, self._kind, self._units, self._at = fit, kind, units, at
        self._estimate, self.monotone = forecasts[0], (at, True)
        values, gradients = zip(*(self._ask(x, slice(None)) for x in forecasts), strict=True)
        errors = np.array(list(map(standard_error, [fit, fit.worst_case or fit], gradients)))
        error = errors[0] if len(forecasts) == 1 else np.nan * errors[0]
        self.wald = Estimates(
            values[0],
            error,
            np.min(values - z * errors, axis=0),
            np.max(values + z * errors, axis=0),
        )
        self._gradient = gradients[0]

    @property
    def uncertain(self) -> Array:
        at, value = self._at, self.wald.estimate
        if self._kind == "log_mean":
            return np.ones(1, dtype=bool)
        sought = (at > 0) & (np.isfinite(value) | ((self._kind == "log_quantile") & (at < 1)))
        quantities = np.flatnonzero(sought & np.isfinite(value))
        if len(np.unique(value[quantities])) > _MOST_SOUGHT:
            # Half are spent evenly on the points asked for, and half on the range of their values.
            centred = value[quantities] - (
                0 if self._kind == "logit" else np.median(value[quantities])
            )
            by_value = np.arcsinh(centred)
            scale = by_value / np.ptp(by_value) + rankdata(centred) / len(quantities)
            marks = np.linspace(scale.min(), scale.max(), _MOST_SOUGHT)
            sought[quantities] = False
            sought[quantities[np.abs(scale - marks[:, None]).argmin(axis=1)]] = True
        return sought

    def _ask(self, forecast: SystemForecast, quantities: Array) -> tuple[Array, Array]:
        return getattr(forecast, self._kind)(self._units, self._at[quantities])

    def _times(self, forecast: SystemForecast, quantities: Array, value: Array) -> Array:
        """The time at which each quantity depends on the units most."""
        typical = forecast.unit.ppf(0.5 * forecast.unit.cdf(np.inf))
        if self._kind == "log_mean":
            return np.full(len(quantities), typical)
        times = self._at[quantities] if self._kind == "logit" else np.exp(value)
        return np.where(times < np.inf, times, FAR_HORIZON * typical)

    def _stand_in(
        self, surface: FitSurface, points: Array, times: Array, gradient: Array
    ) -> Target:
        """A sum of what the spares add, and of a hot unit's log cumulative hazard at a few times."""
        designs = {
            name: x.with_arrays(0 * a[:1] for a in x.arrays)
            for name, x in surface.fit.data.designs.items()
        }
        every = np.arange(len(times))
        # From the system's own time down to about what one of its units lives.
        shares = np.geomspace(1, 0.7 / self._units**0.75, len(surface.model.blocks))
        curves = [
            curve_of(surface, kinds.SURVIVAL, designs, 0 * every, share * times, 0.0)
            for share in shares
        ]
        parts: list[Target] = list(curves)
        if self._kind == "log_mean":
            lives = typical_lives(surface, curves[0])
            parts[-1] = Average(areas(curves[0], FAR_HORIZON * lives[0], *lives))
        parts.append(_Spares(Linear(surface.coordinates.matrix[1:2]), self._units))
        slopes = np.nan_to_num(
            np.stack([part.at(points, every)[1] @ surface.root for part in parts], axis=2)
        )
        sizes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
        wanted = gradient @ surface.coordinates.matrix @ surface.root
        weights = (
            np.einsum("mki,mi->mk", np.linalg.pinv(slopes / sizes[:, None], 1e-9), wanted) / sizes
        )
        # An infinite life has no gradient. It ends as the unit's mean falls, or as its hazard grows.
        plain = (
            np.eye(len(parts))[-2] + np.eye(len(parts))[-1]
            if self._kind == "log_mean"
            else -np.eye(len(parts))[0]
        )
        return Combination(
            parts, np.where(np.isfinite(weights).all(axis=1, keepdims=True), weights, plain)
        )

    def _at_start(self, surface: FitSurface, quantities: Array) -> list[Array]:
        """What `_stand_in` needs, to match the system at the estimate."""
        forecast, value, gradient = (
            self._estimate,
            self.wald.estimate[quantities],
            self._gradient[quantities],
        )
        if not surface.regular:
            forecast = SystemForecast(surface.fit_at(surface.start))
            value, gradient = self._ask(forecast, quantities)
        return [
            np.tile(surface.start, (len(quantities), 1)),
            self._times(forecast, quantities, value),
            gradient,
        ]

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        return self._stand_in(surface, *self._at_start(surface, quantities))

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        """Match the stand-in again at each bound that was found, until that hardly moves it."""
        rows = np.flatnonzero(np.isfinite(found.x))
        sides, u = found.sides, found.u[rows]
        farthest = np.where(np.isfinite(found.x), -np.inf, np.inf)
        for _ in range(_MOST_MATCHES):
            endless = np.array(
                [self._endless(surface, *pair) for pair in zip(u, sides[rows], strict=True)],
                dtype=bool,
            )
            farthest[rows[endless]] = np.inf
            rows, u = rows[~endless], u[~endless]
            if not rows.size:
                break
            u, answers = off_plateaus(surface.likelihood, u), []
            for quantity, point in zip(quantities[rows, None], u, strict=True):
                forecast = SystemForecast(surface.fit_at(point))
                value, gradient = self._ask(forecast, quantity)
                answers.append((value, self._times(forecast, quantity, value), gradient))
            value, times, gradient = map(np.concatenate, zip(*answers, strict=True))
            target, every = self._stand_in(surface, u, times, gradient), np.arange(len(rows))
            again = follow(surface, target, Goal(sides[rows], found.critical[rows]))
            there, origin = (target.value(x + 0 * u, every) for x in (u, surface.start))
            small = np.abs(again.x - there) < _SMALL * np.abs(there - origin)
            value = np.where(small, value + again.x - there, value)
            value = np.where(np.isinf(again.x) & np.isfinite(value), again.x, value)
            farthest[rows] = np.maximum(farthest[rows], sides[rows] * value)
            going = ~small & np.isfinite(value)
            rows, u = rows[going], again.u[going]
        return sides * farthest

    def _endless(self, surface: FitSurface, u: Array, side: float) -> bool:
        upper_mean = self._kind == "log_mean" and side > 0
        return upper_mean and bool(has_far_mass(surface.fit_at(u).distribution()))

    def complete(self, estimates: Estimates) -> None:
        """Against the estimate, a bound is nearly a straight line in both tails."""
        value, sought = estimates.estimate, self.uncertain
        rest = np.flatnonzero(np.isfinite(value) & ~sought)
        known, first = np.unique(value[sought & np.isfinite(value)], return_index=True)
        for bound in (estimates.lower, estimates.upper) if rest.size else ():
            ends = bound[sought & np.isfinite(value)][first]
            finite = np.isfinite(ends)
            bound[rest] = np.interp(value[rest], known, ends)
            if finite.sum() > 2:
                curve = PchipInterpolator(known[finite], (ends - known)[finite])
                bound[rest] = np.where(
                    np.isfinite(bound[rest]), value[rest] + curve(value[rest]), bound[rest]
                )


class SystemContrast(Systems):
    """Between two sizes of system: the log of the size of a difference, or of a log ratio.

    More units always last longer, so the sign is known. ``failed`` says that a logit is for the CDF.
    """

    def __init__(
        self,
        fit: Fit,
        forecasts: Sequence[SystemForecast],
        kind: str,
        units: tuple[int, int],
        at: Array,
        z: float,
        ratio: bool,
        failed: bool,
    ) -> None:
        self._sizes, self._ratio, self._side = units, ratio, 1.0 if failed else -1.0
        self._sign = 1.0 if (units[0] > units[1]) != failed else -1.0
        super().__init__(fit, forecasts, kind, max(units), at, z)
        self.monotone = None

    def _log(self, forecast: SystemForecast, units: int, quantities: Array) -> tuple[Array, Array]:
        value, gradient = getattr(forecast, self._kind)(units, self._at[quantities])
        if self._kind != "logit":
            return value, gradient
        slope = self._side * special.expit(-self._side * value)
        return special.log_expit(self._side * value), slope[:, None] * gradient

    def _ask(self, forecast: SystemForecast, quantities: Array) -> tuple[Array, Array]:
        sizes = self._sizes if self._sign > 0 else self._sizes[::-1]
        (high, by_high), (low, by_low) = (self._log(forecast, x, quantities) for x in sizes)
        gap, slope = np.maximum(high - low, 0.0), by_high - by_low
        if self._ratio:
            value, gradient = np.log(gap), slope / gap[:, None]
        else:
            value = np.where(high == -np.inf, high, high + np.log(-np.expm1(-gap)))
            gradient = by_high + slope / np.expm1(gap)[:, None]
        return value, np.where((value == -np.inf)[:, None], 0.0, gradient)

    @property
    def uncertain(self) -> Array:
        return np.isfinite(self.wald.estimate)

    def _times(self, forecast: SystemForecast, quantities: Array, value: Array) -> Array:
        if self._kind == "log_quantile":
            value = self._log(forecast, self._units, quantities)[0]
        return super()._times(forecast, quantities, value)

    def _endless(self, surface: FitSurface, u: Array, side: float) -> bool:
        return not self._ratio and super()._endless(surface, u, side)

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        """A profile that levels off where the contrast does, as it may towards r = 0, ends at its value."""
        bounds = super().natural(surface, quantities, found)
        for i in np.flatnonzero(np.isinf(found.x) & surface.bounded):
            u = off_plateaus(surface.likelihood, found.u[[i]])[0]
            value, gradient = self._ask(SystemForecast(surface.fit_at(u)), quantities[[i]])
            if np.abs(gradient).max() < _LEVEL:
                bounds[i] = value[0] + found.sides[i] * np.abs(gradient).sum()
        return bounds

    def on_own_scale(self, found: Estimates) -> Estimates:
        """The difference or the ratio itself."""
        found = found.exp().transformed(lambda x: self._sign * x, 1.0)
        return found.exp() if self._ratio else found
