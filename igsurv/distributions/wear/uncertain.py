"""A passage over a distance that is normal: starting levels differ, or the last reading has an error."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout, log_integral, tabled
from igsurv.distributions.machinery.record import parameter
from igsurv.distributions.wear.passage import Life, Passage, Tails
from igsurv.special.elementary import log1mexp, softplus
from igsurv.special.normal import log_normal_pdf, log_normal_sf
from igsurv.special.quadrature import integrate

_LEAST_SD = 1e-8  # as a share of the distance: its square is then lost in rounding
# Panel edges, in standard deviations around the mean distance and around the wear reached.
_AROUND_MEAN = np.array([-9.0, -3, 3, 9])
_AROUND_WEAR = np.array([-9.0, -2, 2, 9])
_BELOW = 40.0  # how far the log of the distance is followed towards 0
_FOR_EVER = 100.0  # the log of a multiple of the typical life that stands for the limit
_BATCH = 128
# A subclass of `Passage`. Type checkers do not see that a class can be a cache's key.
Family = Any


def _spread(distance: Array, sd: Array) -> Array:
    return anp.sqrt(sd * sd + (_LEAST_SD * distance) ** 2)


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
    ratio = np.maximum(scores + mean / sd, np.minimum(width, 1) / _BELOW)
    z = np.where(ratio > _BELOW, scores, ratio + log1mexp(-ratio) - mean / sd)
    z = np.sort(z, axis=1)
    return np.hstack([z[:, :1] - _BELOW, z, z[:, -1:] + _BELOW])


def _table(family: Family, density: bool, order: int, *args: Array) -> list[Array]:
    """The table of the log integral, in ``(early, t, *parameters)``."""
    shape = np.broadcast_shapes(*map(np.shape, args))
    columns = np.array([np.broadcast_to(x, shape).ravel() for x in args])
    indices = layout(len(args), order)
    table = np.zeros((len(indices), columns.shape[1]))
    known = np.isfinite(columns).all(axis=0)
    table[:, ~known] = np.nan
    for rows in np.array_split(np.flatnonzero(known), 1 + known.sum() // _BATCH):
        if rows.size:
            table[:, rows] = _batch(family, density, order, columns[:, rows])
    return list(table.reshape(-1, *shape))


def _batch(family: Family, density: bool, order: int, columns: Array) -> Array:
    def log_f(z: Array, rows: Array) -> Array:
        found = _log_integrand(family, density, z, *columns[:, rows])
        return np.where(np.isnan(found), -np.inf, found)

    integral = integrate(log_f, _edges(family, *columns[1:, :, None]))
    if not order:
        return integral.log_total
    rows, nodes, masses = integral.weighty
    lines = _integrand(family, density, order)(nodes, *columns[:, rows])
    return log_integral(integral.log_total, lines, len(columns), rows, masses)


@cache
def _integrand(family: Family, density: bool, order: int) -> Derivatives:
    return Derivatives(partial(_log_integrand, family, density), 1, order)


@cache
def _log_mixed(family: Family, density: bool) -> Callable[..., Array]:
    def table(order: int, *args: Array) -> list[Array]:
        return _table(family, density, order, *args)

    return tabled(table)


class UncertainDistance(Life):
    """The ``life``'s distance is the mean of a normal law with this ``sd``, cut off at 0.

    Where one set of readings tells of both, the rate changes by ``slope`` for each unit of distance.
    """

    life: Passage
    sd: Array = parameter()
    slope: Array = parameter(time_power=-1, default=0.0)

    def _mixed(self, density: bool, early: Array, t: Array) -> Array:
        family: Family = type(self.life)
        return _log_mixed(family, density)(early, t, *self.parameter_values())

    def log_tails(self, t: Array) -> Tails:
        early = anp.where(self.life.rate * t < self._typical_distance(), 1.0, 0.0)
        # Rounding must not lift a probability that is all but 1 above it.
        small = anp.minimum(self._mixed(False, early, t), -1e-300)
        large = log1mexp(small)
        return anp.where(early > 0, small, large), anp.where(early > 0, large, small)

    def log_density(self, t: Array) -> Array:
        return self._mixed(True, 0.0, t)

    def _typical_distance(self) -> Array:
        """The mean while it is well clear of 0, and always positive."""
        return (self.life.distance + anp.sqrt(self.life.distance**2 + self.sd**2)) / 2

    def stand_in(self) -> Life:
        distance = self._typical_distance()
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
        return self.life.changed(distance=self._typical_distance()).hazard_limit()
