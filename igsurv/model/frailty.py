"""Frailty: an unseen factor z of mean 1 multiplies the hazard of a whole group.

The formulas take a cumulative hazard H at z = 1 and the log ``v`` of the variance of z. They are
traceable, and keep their digits as the variance vanishes.
"""

from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv import features
from igsurv.arrays import Array
from igsurv.distributions import Distribution, parameter
from igsurv.model.model import Outer, Predicted, vanishing
from igsurv.model.proportional_hazards import FromHazard, ProportionalHazards
from igsurv.notices import Notice, advice
from igsurv.special.bessel import log_bessel_polynomial
from igsurv.special.elementary import (
    LOG_ROOT_2PI,
    exp_remainder,
    log1mexp_where,
    log1p_ratio,
    stirling_error,
)

_EARLY = -45.0  # a log CDF below which the frailty changes it by less than rounding


@dataclass(frozen=True)
class Law:
    """The distribution of z."""

    def log_laplace(self, hazard: Array, v: Array) -> Array:
        """log E[exp(-z H)]."""
        raise NotImplementedError

    def inverse(self, marginal: Array, v: Array) -> Array:
        """The H at which `log_laplace` is minus this."""
        raise NotImplementedError

    def log_surviving_mean(self, hazard: Array, v: Array) -> Array:
        """The log of the mean of z among the survivors of H."""
        raise NotImplementedError

    def log_excess(self, events: Array, hazard: Array, v: Array) -> Array:
        """The log of E[z**events] among those survivors, less that of their mean's power."""
        raise NotImplementedError

    def log_integral(self, events: Array, hazard: Array, v: Array) -> Array:
        """log E[z**events exp(-z H)]."""
        power = events * self.log_surviving_mean(hazard, v)
        return self.log_laplace(hazard, v) + power + self.log_excess(events, hazard, v)

    def log_density(self, s: Array, v: Array) -> Array:
        """Of s = log(z) / sd(z), which is standard normal in the limit. It is concave."""
        raise NotImplementedError

    def draw(self, generator: np.random.Generator, hazard: Array, v: Array) -> Array:
        """Values of z for groups that have survived H."""
        raise NotImplementedError


@dataclass(frozen=True)
class GammaLaw(Law):
    """Those who survive are as varied as at first, relative to their mean."""

    def log_laplace(self, hazard: Array, v: Array) -> Array:
        return -hazard * log1p_ratio(anp.exp(v) * hazard)

    def inverse(self, marginal: Array, v: Array) -> Array:
        return marginal * special.exprel(np.exp(v) * marginal)

    def log_surviving_mean(self, hazard: Array, v: Array) -> Array:
        return -anp.log1p(anp.exp(v) * hazard)

    def log_excess(self, events: Array, hazard: Array, v: Array) -> Array:
        # The sum of log(1 + j variance) over j below the events, by Stirling's formula.
        variance = anp.exp(v)
        x = events * variance
        errors = stirling_error(variance / (1 + x)) - stirling_error(variance)
        return events * (log1p_ratio(x) - 1) + (events - 0.5) * anp.log1p(x) + errors

    def log_density(self, s: Array, v: Array) -> Array:
        kernel = -s * s * exp_remainder(s * anp.exp(v / 2))  # (1 + log z - z) / variance
        return kernel - stirling_error(anp.exp(v)) - LOG_ROOT_2PI

    def draw(self, generator: np.random.Generator, hazard: Array, v: Array) -> Array:
        return generator.gamma(np.exp(-v), 1 / (np.exp(-v) + hazard))


@dataclass(frozen=True)
class InverseGaussianLaw(Law):
    """Those who survive grow more alike."""

    def log_laplace(self, hazard: Array, v: Array) -> Array:
        return -2 * hazard / (1 + anp.sqrt(1 + 2 * anp.exp(v) * hazard))

    def inverse(self, marginal: Array, v: Array) -> Array:
        return marginal * (1 + np.exp(v) * marginal / 2)

    def log_surviving_mean(self, hazard: Array, v: Array) -> Array:
        return -0.5 * anp.log1p(2 * anp.exp(v) * hazard)

    def log_excess(self, events: Array, hazard: Array, v: Array) -> Array:
        degree = anp.where(events > 0, events - 1, 0.0)
        return log_bessel_polynomial(degree, v + self.log_surviving_mean(hazard, v))

    def log_density(self, s: Array, v: Array) -> Array:
        # With y = log z, the exponent is -y / 2 - (cosh(y) - 1) / variance.
        y = s * anp.exp(v / 2)
        return -(y + s * s * (exp_remainder(y) + exp_remainder(-y))) / 2 - LOG_ROOT_2PI

    def draw(self, generator: np.random.Generator, hazard: Array, v: Array) -> Array:
        return generator.wald(np.exp(self.log_surviving_mean(hazard, v)), np.exp(-v))


class Marginal(FromHazard):
    """The lifetime of a unit from an unknown group. ``conditional`` is that at a frailty of 1."""

    conditional: Distribution
    law: Law
    log_variance: Array = parameter()

    def _averaged(self, log_survival: Array) -> Array:
        gone = log_survival == -np.inf  # kept out of the formula, whose derivative would be NaN
        value = self.law.log_laplace(-anp.where(gone, 0.0, log_survival), self.log_variance)
        return anp.where(gone, -np.inf, value)

    def log_survival(self, t: Array) -> Array:
        return self._averaged(self.conditional.log_survival(t))

    def log_hazard(self, t: Array) -> Array:
        mean = self.law.log_surviving_mean(-self.conditional.log_survival(t), self.log_variance)
        return self.conditional.log_hazard(t) + mean

    def log_cdf(self, t: Array) -> Array:
        plain = self.conditional.log_cdf(t)
        return log1mexp_where(plain >= _EARLY, self.log_survival(t), plain)

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.conditional.time_at_hazard(self.law.inverse(hazard, self.log_variance))

    def support_bounds(self) -> tuple[Array, Array]:
        return self.conditional.support_bounds()

    def log_never_fails(self) -> Array:
        return self._averaged(self.conditional.log_never_fails())


@dataclass(frozen=True)
class Frailty(Outer):
    """The predictor ``frailty_`` is the log variance.

    Lifetimes are marginal, or with ``given`` those at that frailty. The likelihood is the same.
    """

    law: Law
    given: float | None = None
    block = "frailty_"
    link = "log"
    likelihood = "groups"
    features = frozenset({features.FRAILTY})
    edge = vanishing(
        "frailty",
        "The groups differ no more than chance makes them, and the fit is that of the wrapped "
        "model. "
        + advice(
            "They may still differ: "
            + Notice("profile_ci('frailty_')", "--profile")
            + " bounds the log variance."
        ),
    )
    runaway = 20.0
    runaway_note = (
        "The frailty's variance grows without bound: the groups differ by more than this law can "
        "describe. Try the other frailty, or add the covariate that sets them apart."
    )

    def at_edge(self, dist: Distribution) -> Distribution:
        if self.given is None:
            return dist
        return ProportionalHazards.unchecked(baseline=dist, log_ratio=np.log(self.given))

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        if self.given is not None:
            return self.at_edge(dist)
        return Marginal.unchecked(
            conditional=dist, law=self.law, log_variance=predictors[self.block]
        )
