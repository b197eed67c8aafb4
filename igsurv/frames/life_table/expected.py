"""The lifetimes that a population's death rates imply."""

from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.autodiff.primitive import layout, tabled
from igsurv.distributions import Distribution, parameter
from igsurv.distributions.machinery import numerical
from igsurv.special.quadrature import integrate

# Cumulative hazards, to integrate between.
_LEVELS = np.array([1e-12, 1e-5, 0.02, 0.7, 4, 12, 40, 200])
_BEFORE = 40.0  # in log time: so far before the first level, nothing is left of an integral


def log_moment_by_survival(dist: Distribution, k: float) -> Array:
    """A moment from the survival curve, which is continuous where a table's density jumps."""
    if k < 0:
        return numerical.log_moment(dist, k)

    def compute(part: Any) -> Array:
        edges = np.log(np.maximum(numerical.landmarks(part, _LEVELS), 1e-100))
        integral = integrate(
            lambda x, rows: k * x + part.take_members(rows).logsf(np.exp(x)),
            np.c_[edges[:, 0] - _BEFORE / k, edges],
            steep=True,
        )
        return np.log(k) + integral.log_total

    return numerical.by_members(dist, compute)


def _cell(starts: Array, x: Array) -> Array:
    """The band that holds each value. The first and the last are open-ended."""
    return np.maximum(np.searchsorted(starts, x, "right") - 1, 0)


class Rates:
    """Yearly rates by group, period and age band, and their integrals along a lifeline.

    From birth, a lifeline runs up what it would in its present period alone, plus a correction for
    each change of period that it has passed. The sum of those is piecewise linear in the date of
    birth, so it is tabulated at its kinks.
    """

    def __init__(self, ages: Array, years: Array, rates: Array) -> None:
        self.ages, self.years = ages, years
        self._rates = np.concatenate([0 * rates[:1], rates])
        self._sums = np.zeros(self._rates.shape)
        self._sums[..., 1:] = np.cumsum(self._rates[..., :-1] * np.diff(ages), axis=-1)
        kinks = np.unique(np.subtract.outer(years, ages))
        self._births = np.r_[kinks[0] - 1, kinks, kinks[-1] + 1]
        group, period = np.arange(len(self._rates))[:, None, None], np.arange(len(years))[:, None]
        age = years[:, None] - self._births
        before = self._in_period(group, np.maximum(period - 1, 0), age)
        self._corrections = np.cumsum(before - self._in_period(group, period, age), axis=1)

    def _in_period(self, group: Array, period: Array, age: Array) -> Array:
        band = _cell(self.ages, age)
        cell = group, period, band
        return self._sums[cell] + self._rates[cell] * (age - self.ages[band])

    def _from_birth(self, group: Array, age: Array, year: Array) -> Array:
        period, birth = _cell(self.years, year), year - age
        k = _cell(self._births[:-1], birth)
        low, high = (self._corrections[group, period, k + step] for step in (0, 1))
        share = (birth - self._births[k]) / np.diff(self._births)[k]
        return self._in_period(group, period, age) + low + share * (high - low)

    def rate(self, group: Array, age: Array, year: Array) -> Array:
        return self._rates[group, _cell(self.years, year), _cell(self.ages, age)]

    def integral(self, group: Array, age: Array, year: Array, span: Array) -> Array:
        later = age + span, year + span
        # Within one cell the difference below would be mostly rounding.
        same = (_cell(self.ages, age) == _cell(self.ages, later[0])) & (
            _cell(self.years, year) == _cell(self.years, later[1])
        )
        # Once both last bands are reached the rate is constant, and the date of birth keeps its digits.
        inside = np.minimum(span, np.maximum(self.ages[-1] - age, self.years[-1] - year) + 1)
        across = self._from_birth(group, age + inside, year + inside)
        across += (span - inside) * self.rate(group, *later) - self._from_birth(group, age, year)
        return np.where(same, span * self.rate(group, age, year), np.maximum(across, 0.0))


class Expected(Distribution):
    """The life left to a member of the population; see `LifeTable.distribution`."""

    rates: Rates
    years_per_unit: float
    group: Array = parameter()
    age: Array = parameter()
    year: Array = parameter()

    def __repr__(self) -> str:
        return f"Expected(age={self.age}, year={self.year})"

    def _traced(self, table: Any, t: Array) -> Array:
        return tabled(table)(t * self.years_per_unit, self.group, self.age, self.year)

    def log_survival(self, t: Array) -> Array:
        return -self._traced(_Lookup(self.rates, cumulative=True), t)

    def log_hazard(self, t: Array) -> Array:
        return self._traced(_Lookup(self.rates, cumulative=False), t) + anp.log(self.years_per_unit)

    def log_density(self, t: Array) -> Array:
        return self.log_hazard(t) + self.log_survival(t)

    def log_moment(self, k: float) -> Array:
        return log_moment_by_survival(self, k)

    def log_never_fails(self) -> Array:
        return np.where(self.group > 0, -np.inf, 0.0)

    @quiet
    def hazard_limit(self) -> Array:
        last = self.rates.rate(np.asarray(self.group).astype(int), np.inf, np.inf)
        return last * self.years_per_unit + np.zeros(self.batch_shape())


@dataclass(frozen=True)
class _Lookup:
    """The table of a cumulative or a log hazard. Only time is differentiated: the rest is data."""

    rates: Rates
    cumulative: bool

    def __call__(
        self, order: int, span: Array, group: Array, age: Array, year: Array
    ) -> list[Array]:
        group = np.nan_to_num(group).astype(int)
        rate = self.rates.rate(group, age + span, year + span)
        zeros = [np.float64(0)] * (len(layout(4, order)) - 1)
        if self.cumulative:
            return [self.rates.integral(group, age, year, span), rate, *zeros[1:]]
        return [np.where(np.isnan(span), np.nan, np.log(rate)), *zeros]
