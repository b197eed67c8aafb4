"""The Wiener process, with a normal drift for each unit and an error in each reading."""

from dataclasses import dataclass
from typing import ClassVar

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.special.elementary import LOG_ROOT_2PI
from igsurv.studies.degradation.distributions.passage import Passage, PassageTime
from igsurv.studies.degradation.distributions.uncertain import UncertainDistance
from igsurv.studies.degradation.distributions.wiener import WienerPassage
from igsurv.studies.degradation.processes.process import (
    CLOCK,
    LOG_STEP,
    WEAR,
    Process,
    Summand,
    Unit,
    normal_effect,
)

_ROUNDING = 1e-12  # of a variance that the readings have all but removed, as a share of it


@dataclass(frozen=True)
class Wiener(Process):
    """Increments are Normal(rate * ds, sigma**2 * ds).

    With measurement error they are correlated, and the sums become the quadratic forms of
    `likelihood.wear.sums`, on a clock that counts in typical steps.
    """

    name = "Wiener"
    family = WienerPassage
    monotone = False
    noise, noise_power = "sigma_", -0.5
    summands: ClassVar = {
        "clock": CLOCK,
        "wear": WEAR,
        "squares": Summand(lambda log_step, wear: wear * wear * anp.exp(-log_step)),
        "log_determinant": LOG_STEP,
    }

    def _scales(self, x: Unit) -> tuple[Array, Array]:
        """The step of the clock that the sums count in, and the variance that they are relative to."""
        if not self.measurement_error:
            return 1.0, anp.exp(2 * x["sigma_"])
        step = anp.exp(x["power_"] * x["log_span"]) * x["step_share"]
        return step, anp.exp(2 * x["sigma_"]) * step + x["error_"] ** 2

    def inner(self, x: Unit) -> dict[str, Array]:
        if not self.measurement_error:
            return {}
        ratio = x["error_"] * anp.exp(-x["sigma_"]) / anp.sqrt(self._scales(x)[0])
        # The error against one step's diffusion, on a scale that is linear near 0 and logarithmic far off.
        return {"blur": anp.arcsinh(ratio)}

    def _drift(self, x: Unit) -> tuple[Array, ...]:
        """`normal_effect` of the wear in one step."""
        (step, variance), rate = self._scales(x), anp.exp(x["rate_"])
        sums = (x[name] / variance for name in ("clock", "wear", "squares"))
        return normal_effect(rate * step, x["variation_"] * rate * step, *sums)

    def log_likelihood(self, x: Unit) -> Array:
        each = LOG_ROOT_2PI + anp.log(self._scales(x)[1]) / 2
        return self._drift(x)[0] - x["log_determinant"] / 2 - x["count"] * each

    def passage(self, x: Unit, distance: Array) -> Passage:
        step, (_, mean, sd) = self._scales(x)[0], self._drift(x)
        return WienerPassage.unchecked(
            distance=distance, rate=mean / step, sigma=anp.exp(x["sigma_"]), rate_sd=sd / step
        )

    def from_last_reading(self, x: Unit) -> PassageTime:
        """With measurement error, the true level and the drift are jointly normal."""
        if not self.measurement_error:
            return super().from_last_reading(x)
        (step, variance), (_, drift, sd) = self._scales(x), self._drift(x)
        # The last reading's error is regressed on all the increments. Its mean moves the distance, and
        # depends on the drift through the lever.
        share, lever = x["error_"] ** 2 / variance, x["last_clock"]
        life = self.passage(x, x["distance"] + share * (x["last_wear"] - drift * lever))
        # Shares of the error's variance that are left: if the drift were known, and as it is.
        given_drift = anp.maximum(1 - share * x["last_last"], _ROUNDING)
        left = given_drift + share * (lever * sd) ** 2 / variance
        return UncertainDistance.unchecked(
            life=life.changed(rate_sd=sd / step * anp.sqrt(given_drift / left)),
            sd=x["error_"] * anp.sqrt(left) * anp.where(x["count"] == 0, 1 - x["exact"], 1.0),
            slope=-lever * sd * sd / (variance * left * step),
        )

    def log_noise(self, rate: Array, variance: Array) -> Array:
        return np.log(variance) / 2

    def draw_rates(self, x: Unit, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.exp(x["rate_"]) * (1 + x["variation_"] * generator.standard_normal(shape))

    def draw_wear(
        self, rate: Array, noise: Array, step: Array, generator: np.random.Generator
    ) -> Array:
        return rate * step + np.exp(noise) * np.sqrt(step) * generator.standard_normal(rate.shape)
