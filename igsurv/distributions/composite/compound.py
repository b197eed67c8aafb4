"""A family with one parameter that varies from unit to unit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.composite.continuous_mixture import ContinuousMixture
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.distributions.machinery.record import Parameter
from igsurv.errors import require_choice

# The mixing law's cumulative hazards at the quadrature's edges. The two in `_BULK` hold 90% of it.
_LEVELS = np.array([1e-250, 1e-30, 1e-6, 0.05, 3, 30, 700])
_BULK = (3, 4)
_REACH = 150  # in logs beyond the bulk, so that the square of a value stays finite
# The hazard's last trend is read before this time, and before this cumulative hazard.
_LAST_LOG_TIME, _LAST_HAZARD = 650.0, 1e250
_STEP = 1e-4  # in log time, for a slope
_HALVINGS = 14  # of the range of log times, to find that point
_LEVEL = 1e-6  # a power of time that is 0 but for the hazard's rounding


class Compound(ContinuousMixture):
    """A distribution with one positive parameter drawn at random for each unit.

    Parameters
    ----------
    dist : Distribution
        Supplies the family and its other parameters. Its value of the random one is ignored.
    random : str
        That parameter's name. For a location of log time, the random value is its exponential.
    mixing : Distribution
        The law of the random value, on the positive numbers.
    reciprocal : bool
        Whether ``mixing`` is the law of its reciprocal instead, such as a rate for a scale.

    Examples
    --------
    >>> from igsurv.distributions import Exponential, Gamma
    >>> pareto = Compound(Exponential(1), "scale", Gamma(0.5, 2), reciprocal=True)
    >>> float(pareto.sf(2.0).round(9))
    0.25
    """

    dist: Distribution
    random: str
    mixing: Distribution
    reciprocal: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.dist, Distribution) and isinstance(self.mixing, Distribution)):
            raise TypeError(
                "Compound needs two distributions with their parameters, such as Exponential(1) and Gamma(1, 2)."
            )
        require_choice("parameter", self.random, [p.name for p in self.dist.declared_parameters()])
        for part in (self.dist, self.mixing):
            low, high = part.support_bounds()
            if np.any(low != 0) or np.any(high < np.inf) or np.any(part.sf(np.inf) > 0):
                raise ValueError(
                    "Both distributions must lie on the positive numbers, with no threshold and nothing at infinity."
                )
        super().__post_init__()

    def parameter_items(self) -> Iterator[tuple[Parameter, Array]]:
        """The mixing law's take the place of the random one, and share its unit."""
        power = 0.0
        for p, value in self.dist.parameter_items():
            if p.name == self.random:
                power = -p.power if self.reciprocal else p.power
            else:
                yield p, value
        for p, value in self.mixing.parameter_items():
            p = replace(p, time_power=p.power * power, log_time=p.log_time and power != 0)
            yield replace(p, name=f"mixing_{p.name}", ratio=None), value

    def _rebuild(self, values: Iterator[Array]) -> Self:
        names = [p.name for p in self.dist.declared_parameters()]
        dist = self.dist.with_parameters([1.0 if x == self.random else next(values) for x in names])
        return self.unchecked(**vars(self) | {"dist": dist, "mixing": self.mixing._rebuild(values)})

    def _at(self, s: Array) -> tuple[Array, Distribution]:
        # s is the log of the value that is drawn.
        log_value = -s if self.reciprocal else s
        values = [
            (log_value if p.log_time else anp.exp(log_value)) if p.name == self.random else v
            for p, v in self.dist.parameter_items()
        ]
        return self.mixing.log_density(anp.exp(s)) + s, self.dist.with_parameters(values)

    def _edges(self) -> Array:
        edges = np.log(landmarks(self.mixing, _LEVELS))
        low, high = (edges[:, [j]] for j in _BULK)
        return np.clip(edges, low - _REACH, high + _REACH)

    def _last_trend(self) -> tuple[Array, Array, Array]:
        """Of a flattened family: a late log time, the log hazard there, and its slope in log time."""
        first = np.broadcast_to(self.log_typical_time(), self.batch_shape() or 1)
        low, high = first, np.full(first.shape, _LAST_LOG_TIME)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            usable = self.cumulative_hazard(np.exp(middle)) < _LAST_HAZARD
            low, high = np.where(usable, middle, low), np.where(usable, high, middle)
        gap = (low - first) / 4
        earlier, last = (self._log_hazard_by_difference(np.exp(x)) for x in (low - gap, low))
        return low, last, (last - earlier) / gap

    def _log_hazard_by_difference(self, t: Array) -> Array:
        """Huge logs keep their digits, but the place of the integrand's peak does not."""
        before, after = (np.log(self.cumulative_hazard(t * np.exp(x))) for x in (-_STEP, _STEP))
        return (before + after) / 2 + np.log((after - before) / (2 * _STEP)) - np.log(t)

    def _log_hazard_far_out(self, t: Array) -> Array:
        value = self._log_hazard_by_difference(t)
        if np.isfinite(value).all():
            return value
        # The hazard can be finite long after its integral overflows. It goes on as a power of time.
        log_time, last, power = self._last_trend()
        return np.where(np.isfinite(value), value, last + power * (np.log(t) - log_time))

    @quiet
    def hazard_limit(self) -> Array:
        flat, shape, _ = self.flattened()
        _, last, power = flat._last_trend()
        limit = np.where(np.abs(power) < _LEVEL, np.exp(last), np.where(power > 0, np.inf, 0.0))
        return limit.reshape(shape)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        """The given values, rescaled in time."""
        return [self.time_scaled(np.log(median / self.ppf(0.5)))]

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        member = self._at(np.log(self.mixing.draw_lifetimes(generator, shape)))[1]
        return member.draw_lifetimes(generator, shape)
