"""The working scale of a quantity whose range is not known: plain, log or logit."""

from dataclasses import dataclass, replace

import numpy as np

from igsurv.arrays import Array

PROBES = np.array([-3.0, -1.5, 1.5, 3.0])  # in standard errors, at which a scale is chosen
_LINEAR_REACH = 4.0  # standard errors, beyond which an unlimited scale turns into a log


@dataclass(frozen=True)
class Scale:
    """Working scales: ``log(f - low) - log(high - f)``, without the term of an infinite limit.

    With no limit at all it is ``asinh((f - centre) / size)``: linear nearby, and a log far away.
    """

    low: Array
    high: Array
    centre: Array
    size: Array

    def take(self, rows: Array) -> "Scale":
        return Scale(*(x[rows] for x in vars(self).values()))

    @property
    def unlimited(self) -> Array:
        return np.isinf(self.low) & np.isinf(self.high)

    def without_limits(self) -> "Scale":
        return replace(
            self, low=np.full_like(self.low, -np.inf), high=np.full_like(self.low, np.inf)
        )

    def working(self, f: Array) -> Array:
        above = np.where(self.low > -np.inf, np.log(f - self.low), 0.0)
        below = np.where(self.high < np.inf, np.log(self.high - f), 0.0)
        return np.where(self.unlimited, np.arcsinh((f - self.centre) / self.size), above - below)

    def slope(self, f: Array) -> Array:
        """Of `working`, at the centre."""
        return np.where(self.unlimited, 1 / self.size, 1 / (f - self.low) + 1 / (self.high - f))

    def stretch(self, x: Array) -> Array:
        """How much shorter a step is at these working values than a standard error at the centre."""
        return np.where(self.unlimited, np.cosh(x) * _LINEAR_REACH, 1.0)

    def natural(self, x: Array) -> Array:
        cases = [self.unlimited, self.high == np.inf, self.low == -np.inf]
        values = [
            self.centre + self.size * np.sinh(x),
            self.low + np.exp(x),
            self.high - np.exp(-x),
        ]
        return np.select(cases, values, self.low + (self.high - self.low) / (1 + np.exp(-x)))


def straightest(estimate: Array, error: Array, probes: Array, most: Array) -> Scale:
    """Of no limits, a log and a logit, the scale on which the values at `PROBES` are most linear."""
    usable = np.isfinite(estimate)
    size = np.where(error > 0, _LINEAR_REACH * error, np.where(usable, np.abs(estimate), 0.0))
    free = np.full(len(error), np.inf)
    plain = Scale(-free, free, np.where(usable, estimate, 0.0), np.where(size > 0, size, 1.0))
    limits = np.array(
        [
            np.broadcast_arrays(low, high, estimate)[:2]
            for low, high in ((-np.inf, np.inf), (0, np.inf), (-np.inf, 0), (0, most))
        ]
    )
    misfits = []
    for low, high in limits:
        scale = replace(plain, low=low, high=high)
        moves = (scale.working(probes) - scale.working(estimate)) / scale.slope(estimate)
        moves = np.where(scale.unlimited, probes - estimate, moves)
        misfits.append(np.abs(moves / error - PROBES[:, None]).max(axis=0))
    best = np.argmin(np.nan_to_num(misfits, nan=np.inf, posinf=np.inf), axis=0)
    # Without a standard error there is nothing to probe with, and most such quantities are lives.
    best = np.where(np.isnan(error), np.select([estimate > 0, estimate < 0], [1, 2], 0), best)
    low, high = limits[best, :, np.arange(len(best))].T
    return replace(plain, low=low, high=high)
