"""The life of a system with one working unit and spares."""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.composite.standby_recursion import Recursion
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.notices import option
from igsurv.special.elementary import log1mexp, softplus

_MOST_UNITS = 100
_BEYOND_TABLES = -2000  # a log survival at which the density and the survival are both extrapolated


def check_units(units: object) -> int:
    """The number of units, which must be whole and within range."""
    if not isinstance(units, int | np.integer) or not 1 <= units <= _MOST_UNITS:
        raise ValueError(
            option("units") + f" must be a whole number from 1 to {_MOST_UNITS}; got {units!r}."
        )
    return int(units)


@lru_cache(maxsize=16)
def _tables(_key: Hashable) -> list[Recursion]:
    """A slot for one system's tables, which copies and other sizes of it share."""
    return []


def _identity(unit: Distribution) -> Hashable:
    """A user's family may read outside values, so it is also known by its survival curve."""
    key = unit.family_key(), *unit.parameter_values()
    if unit.is_built_in():
        return key
    times = np.exp(unit.log_typical_time() + np.linspace(-20, 20, 801))
    return key, unit.logsf(times).tobytes()


class StandbySystem(Distribution):
    """One unit works while ``units - 1`` spares wait, and age more slowly.

    Switching is instant and harmless, and a spare may fail while it waits. Probabilities are good
    to about 1e-8 of their size, down to 1e-300; beyond that, logs and hazards are approximate.

    Parameters
    ----------
    dist : Distribution
        The life of a working (hot) unit.
    r : float or array
        How fast a spare ages compared with a working unit: 0 is cold and 1 is hot.
    units : int
        All of them, the working one included.
    warm : Distribution, optional
        The life of a waiting unit, in place of ``r``. A spare is then as old as a hot unit that
        has the same probability of having failed.

    Examples
    --------
    >>> from igsurv.distributions import InverseGaussian
    >>> float(StandbySystem(InverseGaussian(1, 2), r=0.4, units=2).cdf(1.5).round(7))
    0.5285821
    """

    dist: Distribution
    r: Array = parameter("log", edge=0.0, default=None)
    units: int = 2
    warm: Distribution | None = None
    exact_far_out = False

    def __post_init__(self) -> None:
        if isinstance(self.r, Distribution) and self.warm is None:
            vars(self).update(warm=self.r, r=None)
        # With a warm distribution r is stored as 1, which a copy passes back in.
        lacks_both = self.r is None and self.warm is None
        has_both = self.r is not None and self.warm is not None and not np.all(self.r == 1)
        if lacks_both or has_both:
            raise ValueError("Give either r or a warm distribution.")
        vars(self).update(r=1.0 if self.r is None else self.r, units=check_units(self.units))
        for part in (self.dist, *filter(None, [self.warm])):
            if not isinstance(part, Distribution):
                raise TypeError(
                    f"A unit's life must be a distribution with its parameters; got {part!r}."
                )
            if np.any(part.support_bounds()[0] != 0) or np.any(part.support_bounds()[1] < np.inf):
                raise ValueError(
                    "A standby system needs units that can fail at any positive time, without a threshold."
                )
        super().__post_init__()

    def _each(self, compute: Callable[[Recursion, Array], Array], t: Array) -> Array:
        """Apply ``compute`` to each distinct member's times."""
        flat, shape, (times,) = self.flattened(t)
        result, wanted = np.full(times.shape, np.nan), np.flatnonzero(~np.isnan(times))
        varying = [v[wanted] for v in flat.parameter_values() if np.ndim(v)]
        groups = np.zeros(len(wanted), dtype=int)
        if varying:
            groups = np.unique(varying, axis=1, return_inverse=True)[1].ravel()
        for group in np.unique(groups):
            rows = wanted[groups == group]
            one = flat.take_members(rows[0])
            slot = _tables((_identity(one.dist), one.warm and _identity(one.warm), one.r))
            if not slot:
                slot.append(Recursion(one.dist, one.r, one.warm))
            result[rows] = compute(slot[0], times[rows])[0]
        return result.reshape(shape)

    def _logit(self, t: Array) -> Array:
        return self._each(lambda tables, times: tables.logit(self.units, times), t)

    def log_density(self, t: Array) -> Array:
        return self._each(lambda tables, times: tables.density(self.units, np.log(times)), t)

    def log_survival(self, t: Array) -> Array:
        return -softplus(self._logit(t))

    def log_cdf(self, t: Array) -> Array:
        return -softplus(-self._logit(t))

    def log_hazard(self, t: Array) -> Array:
        log_survival = self.log_survival(t)
        value = self.log_density(t) - log_survival
        far = log_survival < _BEYOND_TABLES
        if np.any(far):
            # There the log survival is a multiple of the unit's, and so is the hazard.
            multiple = np.nan_to_num(log_survival / self.dist.logsf(t), nan=1.0)
            value = np.where(far, np.log(multiple * self.dist.hazard(t)), value)
        return value

    def log_never_fails(self) -> Array:
        return log1mexp(self.units * self.dist.logcdf(np.inf))

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        life = self.dist.draw_lifetimes(generator, shape)
        for _ in range(self.units - 1):
            if self.warm is None:
                age = self.r * life
            else:
                age = self.dist.time_at_hazard(self.warm.cumulative_hazard(life))
            life = life + np.fmax(self.dist.draw_lifetimes(generator, shape) - age, 0)
        return life

    def log_moment(self, k: float) -> Array:
        endless = (k > 0) & (self.dist.log_moment(k) == np.inf)
        return np.inf if np.all(endless) else np.where(endless, np.inf, super().log_moment(k))

    @quiet
    def hazard_limit(self) -> Array:
        # A bounded hazard is the last unit's; spares cannot hold down one that grows without end.
        return self.dist.hazard_limit() + np.zeros(self.batch_shape())
