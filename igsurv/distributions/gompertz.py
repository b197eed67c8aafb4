"""The Gompertz and Gompertz-Makeham distributions."""

from typing import Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.exponential import Exponential
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.record import parameter
from igsurv.notices import Notice, advice
from igsurv.special.elementary import log1mexp, log_add, log_sev_cdf, softplus

_CONSTANT = 1.01  # a hazard that grows by a smaller factor over the data has not grown


def _if_constant(dist: Distribution, last: float) -> str:
    if not np.all(dist.hazard(last) < _CONSTANT * dist.hazard(0.0)):
        return ""
    return (
        "This family's hazard can only rise, and the data show no rise, so the fit has collapsed "
        "to the exponential. "
        + advice(
            "LogLinearHazard is the Gompertz whose hazard may also fall: use "
            + Notice(
                "PHFitter(LogLinearHazard), or the model 'log-linear-hazard'.",
                "--model log-linear-hazard.",
            )
        )
    )


class Gompertz(Distribution):
    """Hazard ``exp(t / theta - psi) / theta``.

    Parameters
    ----------
    theta : float or array
        The time in which the hazard grows by a factor of e.
    psi : float or array
        The shape. If positive, the mode is ``psi * theta``.
    """

    theta: Array = parameter("log", time_power=1)
    psi: Array = parameter()

    def log_hazard(self, t: Array) -> Array:
        return t / self.theta - self.psi - anp.log(self.theta)

    def _log_cumulative(self, t: Array) -> Array:
        """The log of ``exp(-psi) * (exp(t / theta) - 1)``, which neither overflows nor cancels."""
        return t / self.theta - self.psi + log_sev_cdf(anp.log(t) - anp.log(self.theta))

    def log_survival(self, t: Array) -> Array:
        return -anp.exp(self._log_cumulative(t))

    def log_cdf(self, t: Array) -> Array:
        return log_sev_cdf(self._log_cumulative(t))

    def starts(self, median: float, spread: float) -> list[Distribution]:
        theta = median * spread * np.exp(spread)
        return [Gompertz(theta, median / theta + log1mexp(-median / theta) + 0.5)]

    def special_cases(self) -> SpecialCases:
        # The exponential is the limit of ever slower ageing.
        return {Exponential: lambda e: [Gompertz(e.scale * x, -np.log(x)) for x in (1e9, 5.0)]}

    def ridge_advice(self, last: float) -> str:
        return _if_constant(self, last)

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array]:
        return [links[0], links[1] - log_ratio]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.theta * softplus(np.log(hazard) + self.psi)

    @quiet
    def mode(self) -> Array:
        return self.theta * np.maximum(self.psi, 0)

    @quiet
    def hazard_limit(self) -> Array:
        return np.full(self.batch_shape(), np.inf)


class GompertzMakeham(Distribution):
    """Hazard ``(eta + exp(t / theta - psi)) / theta``: Gompertz ageing on a constant risk.

    Parameters
    ----------
    theta, psi : float or array
        As in `Gompertz`.
    eta : float or array
        The constant risk, in units of ``1 / theta``. It may be 0.
    """

    theta: Array = parameter("log", time_power=1)
    psi: Array = parameter(runaway=700)
    eta: Array = parameter(
        "log",
        edge=0.0,
        edge_note="The fit has no constant risk beside ageing: this is the plain Gompertz.",
    )

    @classmethod
    @quiet
    def from_rates(cls, gamma: Array, kappa: Array, lambda_: Array = 0.0) -> Self:
        """The member with hazard ``lambda_ + gamma * exp(kappa * t)``.

        Parameters
        ----------
        gamma : float or array
            The hazard of ageing at time 0.
        kappa : float or array
            The rate at which it grows.
        lambda_ : float or array
            The constant hazard. At 0 this is the Gompertz distribution.

        Returns
        -------
        GompertzMakeham
        """
        gamma, kappa, lambda_ = (np.asarray(x, dtype=float) for x in (gamma, kappa, lambda_))
        if not np.all(
            (gamma > 0) & (kappa > 0) & (lambda_ >= 0) & np.isfinite(gamma + kappa + lambda_)
        ):
            raise ValueError("gamma and kappa must be positive, lambda_ 0 or more, and all finite.")
        return cls(1 / kappa, np.log(kappa) - np.log(gamma), lambda_ / kappa)

    @quiet
    def to_rates(self) -> tuple[Array, Array, Array]:
        """The arguments ``(gamma, kappa, lambda_)`` of `from_rates`, each per unit of time."""
        return np.exp(-self.psi - np.log(self.theta)), 1 / self.theta, self.eta / self.theta

    def _ageing(self) -> Gompertz:
        return Gompertz.unchecked(theta=self.theta, psi=self.psi)

    def log_hazard(self, t: Array) -> Array:
        return log_add(self._ageing().log_hazard(t), anp.log(self.eta) - anp.log(self.theta))

    def log_survival(self, t: Array) -> Array:
        return self._ageing().log_survival(t) - self.eta / self.theta * t

    def log_cdf(self, t: Array) -> Array:
        constant = anp.log(self.eta) - anp.log(self.theta) + anp.log(t)
        return log_sev_cdf(log_add(self._ageing()._log_cumulative(t), constant))

    def starts(self, median: float, spread: float) -> list[Distribution]:
        ageing = [
            Gompertz.unchecked().starts(median * a, spread * b)[0] for a, b in ((1, 1), (2, 0.3))
        ]
        return [
            GompertzMakeham(theta, psi, 0.3 * theta / median)
            for theta, psi in (g.parameter_values() for g in ageing)
        ]

    def special_cases(self) -> SpecialCases:
        def embed(g: Gompertz) -> list[Distribution]:
            # The constant risk is measured against the mean hazard up to the median.
            usual = np.log(2) * g.theta / g.ppf(0.5)
            return [GompertzMakeham(g.theta, g.psi + x, x * usual) for x in (1e-10, 0.2)]

        return {Gompertz: embed}

    def ridge_advice(self, last: float) -> str:
        return _if_constant(self, last)

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array]:
        return [links[0], links[1] - log_ratio, links[2] + log_ratio]

    @quiet
    def mode(self) -> Array:
        # Where the hazard's slope equals its square, unless the density is higher at 0.
        ageing = (1 - 2 * self.eta + np.sqrt(1 - 4 * self.eta)) / 2
        peak = np.fmax(self.theta * (self.psi + np.log(ageing)), 0)
        return np.where(self.pdf(peak) > self.pdf(0), peak, 0.0)

    @quiet
    def hazard_limit(self) -> Array:
        return np.full(self.batch_shape(), np.inf)
