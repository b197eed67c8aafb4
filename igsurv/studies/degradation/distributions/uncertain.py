"""A passage over a distance that is normal: starting levels differ, or the last reading has an error."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout, log_integral, tabled
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, softplus
from igsurv.special.normal import log_normal_pdf, log_normal_sf
from igsurv.special.quadrature import integrate
from igsurv.studies.degradation.distributions.passage import Passage, PassageTime, Tails

_LEAST_SD = 1e-8  # as a share of the distance: its square is then lost in rounding
# Panel edges, in standard deviations around the mean distance and around the wear reached.
_AROUND_MEAN = np.array([-9.0, -3, 3, 9])
_AROUND_WEAR = np.array([-9.0, -2, 2, 9])
_BELOW = 40.0  # how far the log of the distance is followed towards 0
_FOR_EVER = 100.0  # the log of a multiple of the typical life that stands for the limit
_BATCH = 128  # times whose nodes are held at once
_ARGUMENTS = 7  # the time, a passage's four parameters, and our two
# A subclass of `Passage`. Type checkers do not see that a class can be a cache's key.
Family = Any


def _spread(distance: Array, sd: Array) -> Array:
    """The size of ``sd``, kept smoothly clear of 0."""
    return anp.sqrt(sd * sd + (_LEAST_SD * distance) ** 2)


def _typical(mean: Array, sd: Array) -> Array:
    """The mean distance while it is well clear of 0, and always positive."""
    return (mean + anp.sqrt(mean * mean + sd * sd)) / 2


def _log_integrand(
    family: Family, density: bool, z: Array, early: Array, t: Array, *values: Array
) -> Array:
    """The variable ``z`` is the distance's standard score, bent so that a distance of 0 is at -inf.

    No parameter then moves the limits of the integral, and its derivatives are means over its nodes.
    """
    mean, rate, *others, sd, slope = values
    sd = _spread(mean, sd)
    bent = z + mean / sd
    score = z + softplus(-bent)
    distance = anp.where(bent > 0, mean + sd * score, sd * softplus(bent))
    life = family.unchecked().with_parameters([distance, rate + slope * sd * score, *others])
    weight = log_normal_pdf(score) - softplus(-bent) - log_normal_sf(-mean / sd)
    return weight + (life.log_density(t) if density else anp.where(early > 0, *life.log_tails(t)))


def _edges(family: Family, t: Array, *values: Array) -> Array:
    """In ``z``, for columns of arguments."""
    mean, rate, *others, sd, slope = values
    life, sd = family.unchecked().with_parameters([mean, rate, *others]), _spread(mean, sd)
    stretch = sd * (1 - slope * t)
    centre, width = (rate * t - mean) / stretch, np.sqrt(life.wear_variance(t)) / stretch
    # If the integrand's two factors were normal, their product would have this mode and width.
    peak = centre / (1 + width**2) + _AROUND_WEAR * width / np.hypot(1, width)
    scores = np.hstack([_AROUND_MEAN + 0 * t, peak])
    # From scores to z, by the inverse of softplus, which far from a distance of 0 changes nothing.
    ratio = np.maximum(scores + mean / sd, np.minimum(width, 1) / _BELOW)
    z = np.where(ratio > _BELOW, scores, ratio + log1mexp(-ratio) - mean / sd)
    z = np.sort(z, axis=1)
    return np.hstack([z[:, :1] - _BELOW, z, z[:, -1:] + _BELOW])


def _is_early(t: Array, mean: Array, rate: Array, sd: Array) -> Array:
    """1 where the CDF is about the smaller tail, and otherwise 0."""
    return anp.where(rate * t < _typical(mean, sd), 1.0, 0.0)


@cache
def _integrand(family: Family, density: bool, order: int) -> Derivatives:
    return Derivatives(partial(_log_integrand, family, density), 2, order)


@lru_cache(maxsize=4)
def _batch(family: Family, density: bool, order: int, packed: bytes) -> Array:
    """Kept for a moment, since autograd asks for each entry of a table in turn."""
    columns = np.frombuffer(packed).reshape(_ARGUMENTS, -1)
    t, mean, rate, *_, sd, _ = columns
    early = _is_early(t, mean, rate, sd)

    def log_f(z: Array, rows: Array) -> Array:
        found = _log_integrand(family, density, z, early[rows], *columns[:, rows])
        return np.where(np.isnan(found), -np.inf, found)

    integral = integrate(log_f, _edges(family, *columns[:, :, None]))
    if not order:
        return integral.log_total
    rows, nodes, masses = integral.weighty
    lines = _integrand(family, density, order)(nodes, early[rows], *columns[:, rows])
    return log_integral(integral.log_total, lines, _ARGUMENTS, rows, masses)


@cache
def _log_mixed(family: Family, density: bool) -> Callable[..., Array]:
    """The log of the density or of the smaller tail, as a function of ``(t, *parameters)``."""

    def table(order: int, *args: Array) -> list[Array]:
        shape = np.broadcast_shapes(*map(np.shape, args))
        columns = np.array([np.broadcast_to(x, shape).ravel() for x in args])
        # A first derivative is only ever wanted on the way to a second.
        order = 2 if order else 0
        lines = np.full((len(layout(_ARGUMENTS, order)), columns.shape[1]), np.nan)
        known = np.flatnonzero(np.isfinite(columns).all(axis=0))
        for first in range(0, len(known), _BATCH):
            rows = known[first : first + _BATCH]
            lines[:, rows] = _batch(family, density, order, columns[:, rows].tobytes())
        return list(lines.reshape(len(lines), *shape))

    return tabled(table)


class UncertainDistance(PassageTime):
    """The ``life``'s distance is the mean of a normal law with this ``sd``, cut off at 0.

    Where one set of readings tells of both, the rate changes by ``slope`` for each unit of distance.
    """

    life: Passage
    sd: Array = parameter()
    slope: Array = parameter(time_power=-1, default=0.0)
    _costly = True

    def _mixed(self, density: bool, t: Array) -> Array:
        family: Family = type(self.life)
        return _log_mixed(family, density)(t, *self.parameter_values())

    def log_tails(self, t: Array) -> Tails:
        early = _is_early(t, self.life.distance, self.life.rate, self.sd)
        # Rounding must not lift a probability that is all but 1 above it.
        small = anp.minimum(self._mixed(False, t), -1e-300)
        large = log1mexp(small)
        return anp.where(early > 0, small, large), anp.where(early > 0, large, small)

    def log_density(self, t: Array) -> Array:
        return self._mixed(True, t)

    def stand_in(self) -> PassageTime:
        distance = _typical(self.life.distance, self.sd)
        variance = self.sd**2 * anp.abs(self.life.rate) / distance
        return self.life.changed(distance=distance).noisier(variance)

    @quiet
    def log_never_fails(self) -> Array:
        all_fail = self.stand_in().log_never_fails() == -np.inf
        if np.all(all_fail):
            return -np.inf
        return np.where(
            all_fail, -np.inf, self.log_survival(np.exp(self.log_typical_time() + _FOR_EVER))
        )

    def log_typical_time(self) -> Array:
        return self.stand_in().log_typical_time()

    @quiet
    def hazard_limit(self) -> Array:
        return self.life.changed(distance=_typical(self.life.distance, self.sd)).hazard_limit()
