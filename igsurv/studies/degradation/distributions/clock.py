"""Lives on another clock: a power of time, or the time since an age that has been survived."""

from typing import Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log1mexp, softplus
from igsurv.studies.degradation.distributions.passage import PassageTime, Tails

_WIDEST = 600.0  # the log of a clock's reading, which leaves the laws room below overflow


class OnPower(PassageTime):
    """The time from ``age`` in which ``time ** power`` advances by the ``life``."""

    life: PassageTime
    power: Array = parameter("log")
    age: Array = parameter(time_power=1, default=0.0)

    @property
    def _costly(self) -> bool:  # type: ignore[override]
        return self.life._costly

    def _log_clock(self, t: Array) -> tuple[Array, Array]:
        """The log of the advance, and of the time since 0."""
        new, log_now = self.age == 0, anp.log(self.age + t)
        growth = softplus(anp.log(t) - anp.log(anp.where(new, 1.0, self.age)))
        log_advance = self.power * log_now + anp.where(new, 0.0, log1mexp(-self.power * growth))
        beyond = anp.abs(log_advance) > _WIDEST
        return anp.where(beyond, anp.sign(log_advance) * _WIDEST, log_advance), log_now

    def _time(self, advance: Array) -> Array:
        """The inverse of the clock, without cancellation at a great age."""
        later = self.age * np.expm1(np.log1p(advance / self.age**self.power) / self.power)
        return np.where(self.age == 0, advance ** (1 / self.power), later)

    def log_tails(self, t: Array) -> Tails:
        return self.life.log_tails(anp.exp(self._log_clock(t)[0]))

    def log_density(self, t: Array) -> Array:
        log_advance, log_now = self._log_clock(t)
        log_speed = anp.log(self.power) + (self.power - 1) * log_now
        return self.life.log_density(anp.exp(log_advance)) + log_speed

    def stand_in(self) -> PassageTime:
        return OnPower.unchecked(life=self.life.stand_in(), power=self.power, age=self.age)

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self._time(self.life.inverse_cumulative_hazard(hazard))

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._time(self.life.draw_lifetimes(generator, shape))

    def log_never_fails(self) -> Array:
        return self.life.log_never_fails()

    def log_typical_time(self) -> Array:
        return np.log(self._time(np.exp(self.life.log_typical_time())))

    def time_scaled(self, log_factor: Array) -> Self:
        life = self.life.time_scaled(self.power * log_factor)
        return self.unchecked(life=life, power=self.power, age=self.age * anp.exp(log_factor))

    @quiet
    def hazard_limit(self) -> Array:
        faster = np.where(self.life.hazard_limit() > 0, np.inf, 0.0)
        return faster if np.all(self.power > 1) else super().hazard_limit()


class Survivor(PassageTime):
    """What is left of a ``life`` that has lasted to ``age``, which may be 0."""

    life: PassageTime
    age: Array = parameter(time_power=1)

    def _log_reached(self, t: Array) -> Array:
        """The log survival to the age. At an age of 0, ``t`` is only a harmless input."""
        new = self.age == 0
        return anp.where(new, 0.0, self.life.log_survival(anp.where(new, t, self.age)))

    def log_tails(self, t: Array) -> Tails:
        new, later = self.age == 0, self.life.log_tails(self.age + t)
        before = self.life.log_tails(anp.where(new, t / 2, self.age))
        # A difference within whichever tail is smaller.
        early = later[0] < -1
        gap = log1mexp(anp.where(early, before[0] - later[0], later[1] - before[1]))
        log_cdf = gap + anp.where(early, later[0] - before[1], 0.0)
        return anp.where(new, later[0], log_cdf), later[1] - anp.where(new, 0.0, before[1])

    def log_density(self, t: Array) -> Array:
        return self.life.log_density(self.age + t) - self._log_reached(t)

    def stand_in(self) -> PassageTime:
        return Survivor.unchecked(life=self.life.stand_in(), age=self.age)

    def log_never_fails(self) -> Array:
        return self.life.log_never_fails() - self._log_reached(1.0)

    def log_typical_time(self) -> Array:
        return self.life.log_typical_time()
