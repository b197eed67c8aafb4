"""The inverse Gaussian distribution."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.autodiff.derivatives import Derivatives
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.notices import Notice, advice
from igsurv.special.normal import log_normal_pdf
from igsurv.special.roots import solve_increasing
from igsurv.special.wiener import log_passage_cdf, log_passage_ratio, log_passage_sf

# Values of phi = lambda_ / mu above which expansions in 1 / phi take over.
_BESSEL_FAILS = 1e8  # scipy's Bessel function gives up soon after, and two terms are exact
_FLAT_PEAK = 150  # the hazard's peak is too flat to locate as sharply as its expansion does


class InverseGaussian(Distribution):
    """The time at which a Wiener process with positive drift first reaches a threshold.

    Parameters
    ----------
    mu : float or array
        The mean. ``inf`` gives zero drift: the Levy distribution.
    lambda_ : float or array
        The shape, in units of time. The variance is ``mu**3 / lambda_``.

    References
    ----------
    Chhikara and Folks (1989), The Inverse Gaussian Distribution.

    Examples
    --------
    >>> float(InverseGaussian(mu=1, lambda_=2).cdf(0.5).round(6))
    0.232357
    """

    mu: Array = parameter(
        "log",
        time_power=1,
        edge=np.inf,
        edge_note=(
            "The fitted drift towards failure is zero, so the inverse Gaussian's mean is infinite "
            "(the Levy distribution). "
            + advice(
                Notice("FirstPassageFitter", "--model first-passage")
                + " goes beyond this edge: it lets some units never fail."
            )
        ),
    )
    lambda_: Array = parameter("log", time_power=1, ratio="phi")

    def _travel(self, t: Array) -> tuple[Array, Array]:
        """The drift covered and the distance to go, in standard deviations of the process."""
        root, distance = anp.sqrt(t), anp.sqrt(self.lambda_)
        return distance / self.mu * root, distance / root

    def log_density(self, t: Array) -> Array:
        m, h = self._travel(t)
        return 0.5 * anp.log(self.lambda_) - 1.5 * anp.log(t) + log_normal_pdf(m - h)

    def log_survival(self, t: Array) -> Array:
        return log_passage_sf(*self._travel(t))

    def log_cdf(self, t: Array) -> Array:
        return log_passage_cdf(*self._travel(t))

    def log_hazard(self, t: Array) -> Array:
        return 0.5 * anp.log(self.lambda_) - 1.5 * anp.log(t) - log_passage_ratio(*self._travel(t))

    def starts(self, median: float, spread: float) -> list[Distribution]:
        # For a large phi = lambda_ / mu, log time has variance 1 / phi, and the median is mu / (1 + 0.5 / phi).
        phi = 1 / (spread**2 * (1 + spread**2 / 2))
        mu = median * (1 + 0.5 / phi)
        return [InverseGaussian(mu, phi * mu)]

    def fit_complete(self, t: Array, unbiased: bool = False) -> Distribution:
        mean = t.mean(axis=-1, keepdims=True)
        spread = np.sum((t / mean - 1) ** 2 / t, axis=-1, keepdims=True)
        count = t.shape[-1] - 3 if unbiased else t.shape[-1]
        return InverseGaussian.unchecked(mu=mean, lambda_=count / spread)

    def log_typical_time(self) -> Array:
        # Without drift the median is 2.2 lambda_.
        return np.log(np.minimum(self.mu, 2 * self.lambda_))

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        # Michael, Schucany and Haas (1976), arranged not to cancel when lambda / mu is tiny.
        y = generator.standard_normal(shape) ** 2 / (2 * self.lambda_)
        early = 1 / (1 / self.mu + y + np.sqrt(y * (y + 2 / self.mu)))
        return np.where(
            generator.random(shape) * (1 + early / self.mu) <= 1, early, self.mu * (self.mu / early)
        )

    def log_moment(self, k: float) -> Array:
        """The log of ``mu**k * sqrt(2 phi / pi) * exp(phi) * K(k - 1/2, phi)``, for phi = lambda_ / mu."""
        phi, order = self.lambda_ / self.mu, abs(k - 0.5)
        series = np.log1p((4 * order**2 - 1) / (8 * phi))
        exact = np.log(special.kve(order, phi)) + 0.5 * np.log(2 * phi / np.pi)
        bessel = np.where(phi > _BESSEL_FAILS, series, exact)
        # As phi nears 0, K overflows and its leading term serves. Below k = 1/2 that is Levy's moment.
        near_levy = k * np.log(self.lambda_ / 2) + special.gammaln(order) - special.gammaln(0.5)
        if k > 0.5:
            near_levy = near_levy + 2 * order * np.log(2 / phi)
        return np.where(np.isfinite(bessel), k * np.log(self.mu) + bessel, near_levy)

    @quiet
    def mean(self) -> Array:
        return self.mu + np.zeros(self.batch_shape())

    @quiet
    def var(self) -> Array:
        return self.mu**3 / self.lambda_

    @quiet
    def skewness(self) -> Array:
        return 3 * np.sqrt(self.mu / self.lambda_)

    @quiet
    def mode(self) -> Array:
        return self.lambda_ / (1.5 + np.hypot(1.5, self.lambda_ / self.mu))

    @quiet
    def hazard_limit(self) -> Array:
        return self.lambda_ / self.mu / (2 * self.mu)

    @quiet
    def hazard_peak(self) -> Array:
        """The time at which the hazard is highest; it falls towards `hazard_limit` afterwards."""
        flat, shape, (start,) = self.flattened(np.log(self.mode()))

        def equation(x: Array, rows: Array) -> tuple[Array, Array]:
            part = flat.take_members(rows)
            _, slope, curvature = Derivatives(lambda u: part.log_hazard(anp.exp(u)), 0, 2).traced(x)
            return -slope, -curvature

        peak = np.exp(solve_increasing(equation, start)).reshape(shape)
        phi = self.lambda_ / self.mu
        expansion = self.lambda_ * (2 / 3 - 2 / phi**2 + 22.5 / phi**4)
        return np.where(phi > _FLAT_PEAK, expansion, peak)

    @quiet
    def fisher_information(self) -> Array:
        """The information about ``(mu, lambda_)`` in one uncensored lifetime, in the last two axes."""
        information = np.zeros((*self.batch_shape(), 2, 2))
        information[..., 0, 0] = self.lambda_ / self.mu**3
        information[..., 1, 1] = 0.5 / self.lambda_**2
        return information
