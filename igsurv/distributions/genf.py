"""The generalized F distribution."""

from typing import Self

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.egeng import EGENG
from igsurv.distributions.loglogistic import LogLogistic
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.log_f import LogF
from igsurv.distributions.machinery.record import parameter
from igsurv.notices import Notice, advice
from igsurv.special.log_f import rates


class GENF(LogF):
    """The generalized F in Prentice's stable form, as in flexsurv's ``genf``.

    It is ``EGENG(mu, sigma, q)`` at ``p = 0``, and log-logistic at ``q = 0, p = 1``.

    Parameters
    ----------
    mu, sigma : float or array
        The location and scale of log time.
    q, p : float or array
        Shapes: ``q`` of either sign, and ``p`` of 0 or more.

    References
    ----------
    Prentice (1975), Discrimination among some parametric models.
    """

    mu: Array = parameter(log_time=True)
    sigma: Array = parameter("log")
    q: Array = parameter(runaway=40)
    p: Array = parameter(
        "log",
        edge=0.0,
        edge_note="The extra shape adds nothing: this is the generalized gamma"
        + advice(", so use " + Notice("EGENGFitter", "--model egeng"))
        + ".",
        runaway=1e3,
    )

    @classmethod
    @quiet
    def from_kappa_r(cls, mu: Array, sigma: Array, kappa: Array, r: Array) -> Self:
        """The law of ``exp(mu) * F ** sigma``, with F on ``2 * kappa`` and ``2 * r`` degrees of freedom.

        Parameters
        ----------
        mu, sigma : float or array
            The location and scale of log time, in Meeker and Escobar's form.
        kappa, r : float or array
            Positive shapes, of which one may be inf.

        Returns
        -------
        GENF
        """
        a, b = 1 / np.asarray(kappa, dtype=float), 1 / np.asarray(r, dtype=float)
        if not np.all((a >= 0) & (b >= 0) & (a + b > 0) & (a + b < np.inf)):
            raise ValueError("kappa and r must be positive, and one of them finite.")
        delta = np.sqrt(a + b)
        return cls(mu, np.multiply(sigma, delta), (a - b) / delta, 2 * a * b / (a + b))

    @classmethod
    def burr_xii(cls, mu: Array, sigma: Array, r: Array) -> Self:
        """Burr's type XII: survival ``(1 + (t / exp(mu)) ** (1 / sigma) / r) ** -r``.

        Parameters
        ----------
        mu, sigma, r : float or array
            As in `from_kappa_r`, with ``kappa = 1``.

        Returns
        -------
        GENF
        """
        return cls.from_kappa_r(mu, sigma, 1.0, r)

    @quiet
    def to_kappa_r(self) -> tuple[Array, Array, Array, Array]:
        """The arguments ``(mu, sigma, kappa, r)`` of `from_kappa_r`."""
        if np.any((self.q == 0) & (self.p == 0)):
            raise ValueError(
                "At q = 0 and p = 0 this is the lognormal, which has no finite kappa or r."
            )
        alpha, beta = rates(self.q, self.p)
        delta = alpha + beta
        return self.mu, self.sigma / delta, 1 / (delta * alpha), 1 / (delta * beta)

    def _form(self) -> tuple[Array, Array, tuple[Array, ...]]:
        return self.mu, self.sigma, (self.q, self.p)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [GENF(np.log(median), 0.8 * spread, 0.0, 1.0)]

    def special_cases(self) -> SpecialCases:
        def embed(d: EGENG) -> list[Distribution]:
            # A larger p fattens the tails, so it goes with a smaller scale.
            return [
                GENF(d.mu, d.sigma * shrink, d.lambda_, p)
                for shrink, p in ((1, 1e-10), (0.9, 0.5), (0.5, 8.0))
            ]

        return {
            EGENG: embed,
            LogLogistic: lambda d: [GENF(np.log(d.scale), np.sqrt(2) / d.shape, 0.0, 1.0)],
        }
