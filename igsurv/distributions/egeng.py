"""The extended generalized gamma distribution."""

from functools import cache
from typing import Self

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.gamma import Gamma
from igsurv.distributions.lognormal import LogNormal
from igsurv.distributions.machinery.base import Distribution, SpecialCases
from igsurv.distributions.machinery.log_f import LogF
from igsurv.distributions.machinery.record import parameter
from igsurv.distributions.weibull import Weibull
from igsurv.inputs import as_times


@cache
def _anchors(shape: float, toward: float) -> Array:
    """Two standard quantiles, one of them deep in the tail that ``toward`` makes steep."""
    fractions = np.array([0.05, 0.999] if toward > 0 else [0.001, 0.95])
    return LogF._standard_quantile(-np.log1p(-fractions), shape)


def _reshaped(mu: Array, sigma: Array, old: float, shapes: tuple[float, ...]) -> list[Distribution]:
    """A member, and others of different shapes that share two of its quantiles."""
    members: list[Distribution] = [EGENG(mu, sigma, old)]
    for new in shapes:
        (a, b), (c, d) = _anchors(old, new), _anchors(new, new)
        stretch = (b - a) / (d - c)
        members.append(EGENG(mu + sigma * (a - stretch * c), sigma * stretch, new))
    return members


class EGENG(LogF):
    """The extended generalized gamma, as in flexsurv's ``gengamma`` and in lifelines.

    It is the lognormal at ``lambda_ = 0``, the Weibull at 1, the Frechet at -1 and the gamma at
    ``lambda_ = sigma``.

    Parameters
    ----------
    mu, sigma : float or array
        The location and scale of log time.
    lambda_ : float or array
        The shape, of either sign.

    References
    ----------
    Meeker and Escobar (1998), Statistical Methods for Reliability Data, chapter 5.

    Examples
    --------
    >>> float(EGENG(mu=0, sigma=1, lambda_=1).cumulative_hazard(2.0).round(9))
    2.0
    """

    mu: Array = parameter(log_time=True)
    sigma: Array = parameter("log")
    lambda_: Array = parameter(runaway=40)

    @classmethod
    @quiet
    def from_stacy(cls, theta: Array, beta: Array, kappa: Array) -> Self:
        """The law under which ``(T / theta) ** beta`` is gamma with shape ``kappa``.

        Parameters
        ----------
        theta, kappa : float or array
            The scale and the gamma's shape, both positive.
        beta : float or array
            The power, of either sign.

        Returns
        -------
        EGENG
        """
        if not (np.all(np.greater(theta, 0)) and np.all(np.greater(kappa, 0)) and np.all(beta)):
            raise ValueError("theta and kappa must be positive, and beta must not be 0.")
        root = np.sqrt(kappa)
        return cls(
            np.log(theta) + np.log(kappa) / beta, 1 / (np.abs(beta) * root), np.sign(beta) / root
        )

    @classmethod
    @quiet
    def from_quantiles(cls, p1: Array, t1: Array, p2: Array, t2: Array, lambda_: Array) -> Self:
        """The member with two given quantiles.

        Parameters
        ----------
        p1, t1, p2, t2 : float or array
            A fraction ``p1`` has failed by ``t1``, and a larger one, ``p2``, by ``t2``.
        lambda_ : float or array
            The shape.

        Returns
        -------
        EGENG
        """
        p1, p2 = np.asarray(p1, dtype=float), np.asarray(p2, dtype=float)
        t1, t2 = as_times(t1, "t1"), as_times(t2, "t2")
        if not np.all((p1 > 0) & (p1 < p2) & (p2 < 1) & (t1 > 0) & (t1 < t2)):
            raise ValueError("from_quantiles needs 0 < p1 < p2 < 1 and 0 < t1 < t2.")
        w1, w2 = (cls._standard_quantile(-np.log1p(-p), lambda_) for p in (p1, p2))
        sigma = np.log(t2 / t1) / (w2 - w1)
        return cls(np.log(t1) - sigma * w1, sigma, lambda_)

    def _form(self) -> tuple[Array, Array, tuple[Array, ...]]:
        return self.mu, self.sigma, (self.lambda_,)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [EGENG(np.log(median), spread, 0.0)]

    def special_cases(self) -> SpecialCases:
        return {
            LogNormal: lambda d: _reshaped(d.mu, d.sigma, 0.0, (-2.5,)),
            Weibull: lambda d: _reshaped(np.log(d.scale), 1 / d.shape, 1.0, (3.0,)),
            Gamma: lambda d: [EGENG(np.log(d.theta * d.kappa), d.kappa**-0.5, d.kappa**-0.5)],
        }
