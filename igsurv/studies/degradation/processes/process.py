"""What the processes of wear share.

A unit's readings enter its likelihood and its remaining life only through a few sums over its
increments. A process names those sums, and writes the rest for one unit in elementwise code.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import autograd.numpy as anp
import numpy as np

from igsurv import features
from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.model.model import Block, Effect
from igsurv.special.elementary import log1mexp
from igsurv.special.normal import log_normal_pdf
from igsurv.studies.degradation.distributions.clock import OnPower
from igsurv.studies.degradation.distributions.passage import Passage, PassageTime
from igsurv.studies.degradation.distributions.uncertain import UncertainDistance

# What is known of some units, by name: predictors, constants, their own columns, and their sums.
Unit = Mapping[str, Array]
# Standard deviations that may be 0. They are estimated with either sign, which makes that edge an
# ordinary maximum, and no plateau on which Newton's method would crawl.
SIGNED = ("variation_", "error_")
# These are estimated as they are, and shown as logs like the other positive parameters.
SHOWN_AS_LOGS = (*SIGNED, "power_")
# The normal law of the readings at time 0, if they differ.
STARTS = ("start_", "start_sd_")
# As a share of the error's variance: how gently the starts' own variance is kept from going negative.
_SOFTNESS = 0.05


class Summand(NamedTuple):
    """``function(log of the clock's step, wear, *inner)`` for one increment.

    ``inner`` names values of `Process.inner`, and ``on_clock`` says whether the step is used.
    """

    function: Callable[..., Array]
    inner: tuple[str, ...] = ()
    on_clock: bool = True


def log_step(log_after: Array, log_ratio: Array, power: Array) -> Array:
    """The log of the clock's advance over an increment; see `Paths.log_times`."""
    return power * log_after + log1mexp(power * log_ratio)


CLOCK = Summand(lambda log_step, wear: anp.exp(log_step))
WEAR = Summand(lambda log_step, wear: wear, on_clock=False)
LOG_STEP = Summand(lambda log_step, wear: log_step)
LOG_WEAR = Summand(lambda log_step, wear: anp.log(wear), on_clock=False)


def normal_effect(mean: Array, sd: Array, a: Array, b: Array, c: Array) -> tuple[Array, ...]:
    """For a normal x and the likelihood ``exp(-(a x**2 - 2 b x + c) / 2)``.

    Returns the log of the likelihood's mean, and the mean and standard deviation of x given the data.
    """
    variance, slope = sd * sd, b - a * mean
    shrink = 1 / (1 + variance * a)
    squares = c - mean * (b + slope) - variance * shrink * slope * slope
    return (anp.log(shrink) - squares) / 2, mean + variance * shrink * slope, sd * anp.sqrt(shrink)


@dataclass(frozen=True)
class Process(Effect):
    """Which parts a model of wear has. Its ``power`` of time is "linear", "fixed" or "estimated"."""

    power: str = "linear"
    random_effect: bool = False
    measurement_error: bool = False
    varied_start: bool = False

    features = frozenset({features.WEAR})
    name: ClassVar[str]
    family: ClassVar[type[Passage]]
    monotone: ClassVar[bool] = True
    # Whether the random effect is normal, and so may be negative.
    signed_effect: ClassVar[bool] = True
    # The block that sets the noise of a path, and the power of the clock in its unit.
    noise: ClassVar[str]
    noise_power: ClassVar[float]
    summands: ClassVar[Mapping[str, Summand]]

    @property
    def blocks(self) -> list[str]:
        """The names of its predictors, in order."""
        present = {
            "power_": self.power == "estimated",
            "variation_": self.random_effect,
            "error_": self.measurement_error,
            **dict.fromkeys(STARTS, self.varied_start),
        }
        return ["rate_", self.noise, *(name for name in present if present[name])]

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        return [Block(name) for name in self.blocks]

    # What a process writes.

    def inner(self, x: Unit) -> dict[str, Array]:
        """The functions of the predictors that its sums depend on, beside the power."""
        return {}

    def log_likelihood(self, x: Unit) -> Array:
        """Of a unit's increments."""
        raise NotImplementedError

    def passage(self, x: Unit, distance: Array) -> Passage:
        """The advance of the clock in which a unit with these sums covers a distance."""
        raise NotImplementedError

    def from_last_reading(self, x: Unit) -> PassageTime:
        """The `passage` from a unit's last reading to the threshold."""
        return self.passage(x, x["distance"])

    def log_noise(self, rate: Array, variance: Array) -> Array:
        """The predictor of the `noise` block at which wear gains this variance in a unit of the clock."""
        raise NotImplementedError

    def draw_rates(self, x: Unit, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Each unit's own rate."""
        raise NotImplementedError

    def draw_wear(
        self, rate: Array, noise: Array, step: Array, generator: np.random.Generator
    ) -> Array:
        """Increments, at these rates and predictors of the `noise` block."""
        raise NotImplementedError

    # What follows from it.

    @property
    def has_stand_in(self) -> bool:
        """Whether any of its lives is too costly to stand for itself."""
        return (
            self.varied_start
            or self.measurement_error
            or self.family.stand_in is not PassageTime.stand_in
        )

    def start_sd(self, x: Unit) -> Array:
        """The standard deviation of the true starting levels: their readings', less any error."""
        if not self.measurement_error:
            return anp.exp(x["start_sd_"])
        error = x["error_"] ** 2
        excess = anp.exp(2 * x["start_sd_"]) - error
        return anp.sqrt((excess + anp.sqrt(excess**2 + (_SOFTNESS * error) ** 2)) / 2)

    def start_log_likelihood(self, x: Unit) -> Array:
        """Of a reading at time 0."""
        return log_normal_pdf((x["start"] - x["start_"]) / anp.exp(x["start_sd_"])) - x["start_sd_"]

    def life(self, x: Unit, since: str) -> PassageTime:
        """Counted since the "start" of a new unit, a "known start", or the "last reading"."""
        if since == "last reading":
            life = self.from_last_reading(x)
        else:
            level = x["start"] if since == "known start" else x["start_"]
            life = passage = self.passage(x, x["sign"] * (x["threshold"] - level))
            if self.varied_start and since == "start":
                life = UncertainDistance.unchecked(life=passage, sd=self.start_sd(x))
        if self.power == "linear":
            return life
        return OnPower.unchecked(life=life, power=x["power_"], age=x["age"])
