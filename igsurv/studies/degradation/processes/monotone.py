"""The inverse Gaussian and gamma processes. The random effect is on the reciprocal of the rate."""

from dataclasses import dataclass
from typing import ClassVar

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.special.elementary import LOG_ROOT_2PI, log1p_ratio, stirling_error
from igsurv.studies.degradation.distributions.monotone import GammaPassage, IGPassage
from igsurv.studies.degradation.distributions.passage import Passage
from igsurv.studies.degradation.processes.process import (
    CLOCK,
    LOG_STEP,
    LOG_WEAR,
    WEAR,
    Process,
    Summand,
    Unit,
    normal_effect,
)

_LEAST_VARIANCE = 1e-12  # of a drawn random effect: none, as far as a sample can tell


@dataclass(frozen=True)
class InverseGaussianProcess(Process):
    """Increments are IG(rate * ds, lambda * ds**2), and a unit's ``1 / rate`` is normal."""

    name = "inverse Gaussian"
    family = IGPassage
    noise, noise_power = "lambda_", -2.0
    summands: ClassVar = {
        "clock": CLOCK,
        "wear": WEAR,
        "squares": Summand(lambda log_step, wear: anp.exp(2 * log_step) / wear),
        "log_step": LOG_STEP,
        "log_wear": LOG_WEAR,
    }

    def _slowness(self, x: Unit) -> tuple[Array, ...]:
        """`normal_effect` of the reciprocal of the rate."""
        mean, shape = anp.exp(-x["rate_"]), anp.exp(x["lambda_"])
        sums = (shape * x[name] for name in ("wear", "clock", "squares"))
        return normal_effect(mean, x["variation_"] * mean, *sums)

    def log_likelihood(self, x: Unit) -> Array:
        constant = x["count"] * (x["lambda_"] / 2 - LOG_ROOT_2PI) - 1.5 * x["log_wear"]
        return self._slowness(x)[0] + x["log_step"] + constant

    def passage(self, x: Unit, distance: Array) -> Passage:
        _, mean, sd = self._slowness(x)
        return IGPassage.unchecked(
            distance=distance, rate=1 / mean, lambda_=anp.exp(x["lambda_"]), variation=sd / mean
        )

    def log_noise(self, rate: Array, variance: Array) -> Array:
        return 3 * np.log(rate) - np.log(variance)

    def draw_rates(self, x: Unit, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Given that its wear stays finite, a unit with a negative ``1 / rate`` is as one with the positive."""
        return np.exp(x["rate_"]) / np.abs(1 + x["variation_"] * generator.standard_normal(shape))

    def draw_wear(
        self, rate: Array, noise: Array, step: Array, generator: np.random.Generator
    ) -> Array:
        return generator.wald(rate * step, np.exp(noise) * step**2)


def _shape_term(log_step: Array, wear: Array, log_kappa: Array) -> Array:
    """``a log(a) - a - log gamma(a)`` for the shape a, up to a constant and without cancellation."""
    return (log_step + log_kappa) / 2 - stirling_error(anp.exp(-log_step - log_kappa))


@dataclass(frozen=True)
class GammaProcess(Process):
    """Increments are gamma with shape ``kappa * ds`` and mean ``rate * ds``; ``1 / rate`` is gamma too."""

    name = "gamma"
    family = GammaPassage
    signed_effect = False
    noise, noise_power = "kappa_", -1.0
    summands: ClassVar = {
        "clock": CLOCK,
        "wear": WEAR,
        "log_wear": LOG_WEAR,
        "log_speed": Summand(lambda log_step, wear: anp.exp(log_step) * (anp.log(wear) - log_step)),
        "shapes": Summand(_shape_term, ("log_kappa",)),
    }

    def inner(self, x: Unit) -> dict[str, Array]:
        return {"log_kappa": x["kappa_"]}

    def _totals(self, x: Unit) -> tuple[Array, Array, Array]:
        """A unit's whole shape, its wear over the usual scale, and the random effect's variance."""
        kappa = anp.exp(x["kappa_"])
        return kappa * x["clock"], kappa * x["wear"] * anp.exp(-x["rate_"]), x["variation_"] ** 2

    def log_likelihood(self, x: Unit) -> Array:
        a, b, v = self._totals(x)
        plain = x["shapes"] + anp.exp(x["kappa_"]) * x["log_speed"] - a * x["rate_"]
        # a + log E[Z**a exp(-b Z)] for the gamma effect Z, in a form that holds down to v = 0.
        mixed = (
            a * (log1p_ratio(v * a) + anp.log1p(v * a) - anp.log1p(v * b))
            - b * log1p_ratio(v * b)
            - anp.log1p(v * a) / 2
            + stirling_error(v / (1 + v * a))
            - stirling_error(v)
        )
        return plain + mixed - x["log_wear"] - x["count"] * LOG_ROOT_2PI

    def passage(self, x: Unit, distance: Array) -> Passage:
        a, b, v = self._totals(x)
        return GammaPassage.unchecked(
            distance=distance,
            rate=anp.exp(x["rate_"]) * (1 + v * b) / (1 + v * a),
            kappa=anp.exp(x["kappa_"]),
            variation=x["variation_"] / anp.sqrt(1 + v * a),
        )

    def log_noise(self, rate: Array, variance: Array) -> Array:
        return 2 * np.log(rate) - np.log(variance)

    def draw_rates(self, x: Unit, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        variance = np.maximum(x["variation_"] ** 2, _LEAST_VARIANCE)
        return np.exp(x["rate_"]) / generator.gamma(1 / variance, variance, shape)

    def draw_wear(
        self, rate: Array, noise: Array, step: Array, generator: np.random.Generator
    ) -> Array:
        kappa = np.exp(noise)
        # With a tiny shape a draw may underflow, and the likelihood needs its log.
        return np.maximum(generator.gamma(kappa * step, rate / kappa), np.finfo(float).tiny)
