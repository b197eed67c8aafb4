"""Estimates of an inverse Gaussian distribution from a small complete sample."""

from typing import Any, Self

import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.inverse_gaussian import InverseGaussian
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.numerical import by_members
from igsurv.distributions.machinery.record import parameter
from igsurv.distributions.machinery.support import guard_support
from igsurv.errors import DataError
from igsurv.inputs import as_times
from igsurv.special.elementary import log1mexp, softplus
from igsurv.special.quadrature import integrate

_MARKS = np.sinh(np.linspace(-5, 5, 9))  # edges of the quadrature, in widths of the bulk
# Past this s the kernels fall as exp(-s / 2) or faster, so 3e-20 is left after so much more.
_TAIL, _TAIL_LENGTH = 15, 90


def summarise(
    sample: Any, event_observed: Any, fewest: int, varied: bool = True
) -> tuple[int, Array, Array]:
    """The size, the mean, and the sum of 1/t - 1/mean, of samples along the last axis."""
    if event_observed is not None and not np.all(np.asarray(event_observed) == 1):
        raise DataError(
            "These estimators need a complete sample. For censored data use InverseGaussianFitter and its profile_ci."
        )
    if hasattr(sample, "columns") and sample.shape[1] != 1:
        raise DataError(
            "Pass one column of lifetimes. For censoring or covariates use InverseGaussianFitter or IGAFTFitter."
        )
    t = as_times(sample, "The sample")
    t = t.ravel() if hasattr(sample, "columns") else np.atleast_1d(t)
    valid = np.isfinite(t) & (t > 0)
    if not valid.all():
        position = np.flatnonzero(~valid)[0]
        raise DataError(
            f"Lifetimes must be positive and finite, and the one at position {position} is {t.flat[position]:g}."
        )
    if t.shape[-1] < fewest:
        raise DataError(
            f"This needs at least {fewest} lifetimes, and there are {t.shape[-1]}. MLPD works from 2, "
            "or from 1 if lambda_ is known."
        )
    if varied and (np.ptp(t, axis=-1) == 0).any():
        raise DataError(
            "All the lifetimes are equal, so they say nothing of the spread. Use MLPD with a known lambda_."
        )
    mean = t.mean(axis=-1)
    return t.shape[-1], mean, np.sum((t / mean[..., None] - 1) ** 2 / t, axis=-1)


def _known_value(given: float, name: str) -> float:
    value = float(as_times(given, name))
    if not 0 < value < np.inf:
        raise ValueError(f"{name} must be positive and finite.")
    return value


class _FromDensity(Distribution):
    """Tails by quadrature, on a scale s that maps the support to the whole line."""

    def _line(self, t: Array) -> Array:
        """The s of a time."""
        raise NotImplementedError

    def _log_kernel(self, s: Array) -> Array:
        """The log density of s, up to a constant."""
        raise NotImplementedError

    def _bulk(self) -> tuple[Array, Array]:
        """Roughly where the mass of s is, and its width."""
        raise NotImplementedError

    def _log_areas(self, s: Array, side: float) -> Array:
        """The log integral of the kernel from s upwards, or with side -1 downwards."""

        def compute(part: Self, start: Array, centre: Array, width: Array) -> Array:
            start, centre = side * start[:, None], side * centre[:, None]
            end = np.maximum(start, np.maximum(centre, _TAIL)) + _TAIL_LENGTH
            edges = np.hstack([start, start + 1, centre + width[:, None] * _MARKS, end])
            edges = np.sort(np.clip(edges, start, end), axis=1)
            # A missing time gets a dummy panel, since the quadrature needs finite edges.
            edges = np.where(np.isnan(start), np.arange(edges.shape[1]) > 0, edges)
            total = integrate(
                lambda x, rows: part.take_members(rows)._log_kernel(side * x), edges
            ).log_total
            return np.where(np.isnan(start[:, 0]), np.nan, total)

        return by_members(self, compute, s, *self._bulk())

    def _log_total(self) -> Array:
        centre = self._bulk()[0]
        return np.logaddexp(self._log_areas(centre, 1.0), self._log_areas(centre, -1.0))

    def _logit(self, t: Array) -> Array:
        s = self._line(t)
        return self._log_areas(s, -1.0) - self._log_areas(s, 1.0)

    def log_survival(self, t: Array) -> Array:
        return -softplus(self._logit(t))

    def log_cdf(self, t: Array) -> Array:
        return -softplus(-self._logit(t))


class MLPD(_FromDensity):
    """The maximum likelihood predictive density of the next inverse Gaussian lifetime.

    Its hazard has far less bias and error than the maximum likelihood one in small samples.
    Unless ``mu`` is known the density falls as ``t ** -1.5``, so it has no mean.

    Parameters
    ----------
    sample : array
        Complete lifetimes. Several samples may be stacked, each along the last axis.
    mu, lambda_ : float, optional
        One of the parameters, if it is known.
    event_observed : array, optional
        Checked to be all 1.

    References
    ----------
    Yang and Lee, On the failure rate estimation of the inverse Gaussian distribution.
    """

    centre: Array = parameter("log", time_power=1)
    shape: Array = parameter("log", time_power=1)
    n: int
    known: str | None

    def __init__(
        self,
        sample: Any,
        mu: float | None = None,
        lambda_: float | None = None,
        *,
        event_observed: Any = None,
    ) -> None:
        if mu is not None and lambda_ is not None:
            raise ValueError(
                "With both parameters known there is nothing to estimate. Use InverseGaussian(mu, lambda_)."
            )
        known = None
        if mu is not None:
            known, mu = "mu", _known_value(mu, "mu")
        if lambda_ is not None:
            known, lambda_ = "lambda_", _known_value(lambda_, "lambda_")
        n, mean, spread = summarise(sample, event_observed, 1 if known else 2, varied=not known)
        if mu is not None:
            mean, spread = mu, spread + n * (mean / mu - 1) ** 2 / mean
            if np.any(spread == 0):
                raise DataError("Every lifetime equals mu, so they say nothing of the spread.")
        vars(self).update(
            centre=mean, shape=n / spread if lambda_ is None else lambda_, n=n, known=known
        )
        self.__post_init__()

    def estimate(self) -> InverseGaussian:
        """The maximum likelihood estimate from the same sample, given what is known."""
        return InverseGaussian(self.centre, self.shape)

    def _line(self, t: Array) -> Array:
        return np.log(t) - np.log(self.centre)

    def _bulk(self) -> tuple[Array, Array]:
        # The mode of log time under the estimate, and its coefficient of variation.
        phi = self.shape / self.centre
        return -np.arcsinh(0.5 / phi), np.minimum(phi**-0.5, 1)

    def _log_kernel(self, s: Array) -> Array:
        # The log of shape * (t - centre)**2 / (t * centre**2), the new time's deviance.
        deviance = np.log(self.shape / self.centre) + np.abs(s) + 2 * log1mexp(-np.abs(s))
        if self.known != "mu":  # the new time also moves the mean
            deviance = deviance - softplus(s - np.log(self.n))
        if self.known == "lambda_":
            return -s / 2 - np.exp(deviance) / 2
        return -s / 2 - (self.n + 1) / 2 * softplus(deviance - np.log(self.n))

    def log_density(self, t: Array) -> Array:
        return self._log_kernel(self._line(t)) - self._log_total() - np.log(t)

    def log_hazard(self, t: Array) -> Array:
        s = self._line(t)
        return self._log_kernel(s) - self._log_areas(s, 1.0) - np.log(t)

    def log_typical_time(self) -> Array:
        return np.log(self.centre) + self._bulk()[0]

    def log_moment(self, k: float) -> Array:
        # The powers of the two tails bound the orders that exist.
        highest = self.n / 2 + 1 if self.known == "mu" else 0.5
        lowest = -np.inf if self.known == "lambda_" else -self.n / 2
        return (
            super().log_moment(k) if lowest < k < highest else np.full(self.batch_shape(), np.inf)
        )

    @quiet
    def hazard_limit(self) -> Array:
        return np.zeros(self.batch_shape())

    def prediction_limits(self, alpha: float = 0.05) -> tuple[Array, Array]:
        """The central interval that holds the next lifetime with probability ``1 - alpha``.

        Parameters
        ----------
        alpha : float
            The chance that it falls outside.

        Returns
        -------
        lower, upper : float or array
        """
        if not 0 <= alpha <= 1:
            raise ValueError(f"alpha must lie between 0 and 1, such as 0.05; got {alpha!r}.")
        return self.ppf(alpha / 2), self.isf(alpha / 2)


class MVUE(_FromDensity):
    """The minimum variance unbiased estimate of an inverse Gaussian density and CDF.

    It is a distribution on a bounded interval. Only ``pdf``, ``cdf`` and ``sf`` are unbiased.

    Parameters
    ----------
    sample : array
        At least four complete lifetimes. Several samples may be stacked, each along the last axis.
    event_observed : array, optional
        Checked to be all 1.

    Attributes
    ----------
    mu_, lambda_ : float
        The unbiased estimates of the parameters.
    """

    mu_: Array = parameter("log", time_power=1)
    lambda_: Array = parameter("log", time_power=1)
    n: int

    def __init__(self, sample: Any, *, event_observed: Any = None) -> None:
        n, mean, spread = summarise(sample, event_observed, 4)
        vars(self).update(mu_=mean, lambda_=(n - 3) / spread, n=n)
        self.__post_init__()

    def _ends(self) -> tuple[Array, Array, Array]:
        """The support in units of the mean, and the room above it before the sample's total."""
        n, v = self.n, (self.n - 3) * self.mu_ / self.lambda_
        root = np.sqrt(n * v * (4 * (n - 1) + n * v))
        high = (n * (2 + v) + root) / (2 * (n + v))
        return n / (n + v) / high, high, 2 * n * (n - 1) ** 2 / (n * (2 * (n - 1) + v) + root)

    def support_bounds(self) -> tuple[Array, Array]:
        low, high, _ = self._ends()
        return self.mu_ * low, self.mu_ * high

    def _line(self, t: Array) -> Array:
        low, high = self.support_bounds()
        return np.log(t - low) - np.log(high - t)

    def _bulk(self) -> tuple[Array, Array]:
        low, high, _ = self._ends()
        phi = self.lambda_ / self.mu_
        # The inverse Gaussian's mode of log time, kept inside the support; then its spread in s.
        just_inside = low * (1 + 1e-3 * np.minimum(high - low, 1))
        peak = np.clip(np.exp(-np.arcsinh(0.5 / phi)), just_inside, 1)
        width = peak * phi**-0.5 * (1 / (peak - low) + 1 / (high - peak))
        return np.log((peak - low) / (high - peak)), np.minimum(width, 1)

    def _log_kernel(self, s: Array) -> Array:
        # With x = t / mean, the density is a multiple of x**-1.5 (n - x)**-1.5 times
        # ((x - low) (high - x) / (x (n - x))) ** (n / 2 - 2). Each factor is a sum, so none cancels.
        low, high, room = self._ends()
        above, below = special.expit(s) * (high - low), special.expit(-s) * (high - low)
        product = np.log(low + above) + np.log(room + below)
        bracket = 2 * np.log(high - low) - softplus(s) - softplus(-s) - product
        return (self.n - 2) / 2 * bracket - product / 2

    def log_density(self, t: Array) -> Array:
        low, high = self.support_bounds()
        slope = (high - low) / (t - low) / (high - t)
        return self._log_kernel(self._line(t)) - self._log_total() + np.log(slope)

    @quiet
    def mean(self) -> Array:
        return self.mu_


guard_support(MVUE, Distribution)
