"""Wiener wear whose starting level, and so its distance to failure, varies between units."""

from typing import TYPE_CHECKING, Any

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.composite.continuous_mixture import ContinuousMixture
from igsurv.distributions.composite.mixture import Mixture
from igsurv.distributions.first_passage import FirstPassage
from igsurv.distributions.inverse_gaussian import InverseGaussian
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.special.elementary import log_add, softplus
from igsurv.special.normal import log_normal_pdf, log_normal_sf, normal_excess

_ALIKE = "The units appear to start alike, so this is the plain inverse Gaussian."
_LEAST_DRIFT = 1e-100  # at the edge of no drift, it keeps the mean and its derivatives finite
_LEAST_DISTANCE = 1e-153  # the square of a shorter one loses digits, which would change the drift
_LEAST_VARIANCE = 1e-26  # of the distance, over its square: the edge of no spread, without 0 / 0
# A range of distances, in the scale on which the density changes, below which two Gauss points err
# by about 1e-13. The closed form loses about as much there.
_NARROW = 4e-3
# In the log distance, the edges that follow it down towards 0. The integrand is then exponential.
_NEAREST, _NEARING = -170.0, np.array([-32, -10, -3])
# A log survival so large that the slope of its leading term is within about 1e-7 of the hazard,
# and its difference from the log density is no better.
_HUGE = 2e7
# Before this time, the distances that matter are too short to square.
_EARLIEST = 1e-200
_WIDEST = 40  # standard deviations, beyond which the normal density underflows


def _drift() -> Any:
    return parameter(
        "log", time_power=-0.5, edge=0.0, edge_note="The fitted drift towards failure is zero."
    )


def _passage(distance: Array, drift: Array) -> InverseGaussian:
    distance = anp.where(distance < _LEAST_DISTANCE, _LEAST_DISTANCE, distance)
    return InverseGaussian.unchecked(
        mu=distance / (drift + _LEAST_DRIFT), lambda_=distance * distance
    )


def _rough(median: float, spread: float) -> list[float]:
    """A common distance and drift."""
    return FirstPassage.unchecked().starts(median, spread)[0].parameter_values()


class _Wear(Distribution):
    """Distances and drift are in units of the wear's sigma, which lifetimes cannot reveal."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...

    @quiet
    def hazard_limit(self) -> Array:
        return self.drift**2 / 2 + np.zeros(self.batch_shape())


class TwoLevelWear(_Wear):
    """Wear that starts at one of two levels.

    Distances and drift are divided by sigma, as in `FirstPassage`.

    Parameters
    ----------
    near : float or array
        The weaker units' distance to the threshold.
    gap : float or array
        How much further the stronger ones have to go.
    odds : float or array
        The odds that a unit is one of the stronger.
    drift : float or array
    """

    near: Array = parameter("log", time_power=0.5)
    gap: Array = parameter("log", time_power=0.5, edge=0.0, edge_note=_ALIKE)
    odds: Array = parameter("log")
    drift: Array = _drift()

    def _mixture(self) -> Mixture:
        dists = _passage(self.near, self.drift), _passage(self.near + self.gap, self.drift)
        return Mixture.unchecked(
            dists=dists, weights=(1 / (1 + self.odds), self.odds / (1 + self.odds))
        )

    def log_density(self, t: Array) -> Array:
        return self._mixture().log_density(t)

    def log_survival(self, t: Array) -> Array:
        return self._mixture().log_survival(t)

    def log_cdf(self, t: Array) -> Array:
        return self._mixture().log_cdf(t)

    def log_hazard(self, t: Array) -> Array:
        return self._mixture().log_hazard(t)

    @quiet
    def hazard_derivative(self, t: Array) -> Array:
        return self._mixture().hazard_derivative(t)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        # With less diffusion, the two levels explain more of the spread.
        members: list[Distribution] = []
        for share in (0.8, 0.4):
            distance, drift = _rough(median, spread * share)
            for near, odds in ((0.3, 9.0), (0.5, 1.0), (0.8, 0.2)):
                gap = (1 - near) * distance * (1 + 1 / odds)  # which keeps the mean distance
                members.append(TwoLevelWear(near * distance, gap, odds, drift))
        return members

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._mixture().draw_lifetimes(generator, shape)

    def log_moment(self, k: float) -> Array:
        return np.where((self.drift == 0) & (k >= 0.5), np.inf, self._mixture().log_moment(k))


class _SpreadWear(_Wear, ContinuousMixture):
    def _last_survivors(self) -> tuple[Array, Array]:
        """The mean and variance of a normal distance whose far tail of lifetimes is like this one's."""
        raise NotImplementedError

    def _reaches_threshold(self) -> Array:
        """Whether units start right up to it, so that the first failures grow as the root of time."""
        return True

    def log_cdf(self, t: Array) -> Array:
        early = anp.where(self._reaches_threshold(), t, 1.0) < _EARLIEST
        at = anp.where(early, _EARLIEST, t)
        return super().log_cdf(at) + anp.log(anp.where(early, t, _EARLIEST) / _EARLIEST) / 2

    def log_hazard(self, t: Array) -> Array:
        # Far out the cumulative hazard is (drift * t - distance)**2 / (2 * (t + variance)).
        distance, variance = self._last_survivors()
        overshoot = self.drift * (t / (t + variance)) - distance / (t + variance)
        beyond = anp.where(overshoot > 0, overshoot**2 * (t + variance), 0.0)
        # A negative mean distance would count from time 0, where nothing has failed.
        late = anp.minimum(beyond, self.drift**2 * t) > 2 * _HUGE
        slope = anp.where(late, overshoot * (self.drift - overshoot / 2), 1.0)
        at = anp.where(late, 1.0, t)
        return anp.where(late, anp.log(slope), self.log_density(at) - self.log_survival(at))

    def log_moment(self, k: float) -> Array:
        return np.where((self.drift == 0) & (k >= 0.5), np.inf, super().log_moment(k))


class UniformWear(_SpreadWear):
    """Wear whose starting level is uniform. The density is in closed form.

    Distances and drift are divided by sigma, as in `FirstPassage`.

    Parameters
    ----------
    near : float or array
        The shortest distance to the threshold. At 0, units start right up to it.
    width : float or array
        The range of the distances.
    drift : float or array
    """

    near: Array = parameter(
        "log",
        time_power=0.5,
        edge=0.0,
        edge_note="Some units appear to start right at the threshold.",
    )
    width: Array = parameter("log", time_power=0.5, edge=0.0, edge_note=_ALIKE)
    drift: Array = _drift()

    def _at(self, s: Array) -> tuple[Array, Distribution]:
        # s is the logit of the distance's place in its range.
        distance = self.near + self.width * anp.exp(-softplus(-s))
        return -softplus(s) - softplus(-s), _passage(distance, self.drift)

    def _last_survivors(self) -> tuple[Array, Array]:
        return self.near + self.width, 0.0

    def _reaches_threshold(self) -> Array:
        return self.near < _LEAST_DISTANCE

    def _edges(self) -> Array:
        return np.r_[_NEAREST, _NEARING, 0, -_NEARING[::-1]][None]

    def log_density(self, t: Array) -> Array:
        """The mean of ``h * phi(h - travel) / t`` over the range of h, the distance over sqrt(t)."""
        root = anp.sqrt(t)
        travel, span = self.drift * root, self.width / root
        middle = self.near / root + span / 2
        # Across a narrow range the closed form cancels, and two Gauss points are exact enough.
        narrow = span * (1 + anp.abs(middle - travel)) < _NARROW
        points = [middle + x * span / np.sqrt(12) for x in (-1, 1)]
        gauss = log_add(*(anp.log(h / 2) + log_normal_pdf(h - travel) for h in points)) - anp.log(t)
        # The partial mean of a normal, from whichever side keeps its tails small.
        span = anp.where(narrow, 1.0, span)
        sign = anp.where(middle > travel, 1.0, -1.0)
        first = anp.where(middle > travel, self.near / root, self.near / root + span)
        ends = [(h, sign * (h - travel)) for h in (first, first + sign * span)]
        (tail, mean), (far_tail, far_mean) = (
            (log_normal_sf(z), h + sign * normal_excess(z)) for h, z in ends
        )
        log_partial_mean = tail + anp.log(mean - anp.exp(far_tail - tail) * far_mean)
        return anp.where(narrow, gauss, log_partial_mean - anp.log(span) - anp.log(t))

    def starts(self, median: float, spread: float) -> list[Distribution]:
        members: list[Distribution] = []
        for share, near in ((0.8, 0.6), (0.4, 0.2)):
            distance, drift = _rough(median, spread * share)
            members.append(UniformWear(near * distance, 2 * (1 - near) * distance, drift))
        return members

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        distance = self.near + self.width * generator.random(shape)
        return _passage(distance, self.drift).draw_lifetimes(generator, shape)


class NormalWear(_SpreadWear):
    """Wear whose starting level is normal, truncated at the threshold. The density is in closed form.

    Distances and drift are divided by sigma, as in `FirstPassage`.

    Parameters
    ----------
    centre, spread : float or array
        The mean and standard deviation of the distance, before truncation.
    drift : float or array
    """

    centre: Array = parameter(time_power=0.5, runaway=1e4)
    spread: Array = parameter("log", time_power=0.5, edge=0.0, edge_note=_ALIKE)
    drift: Array = _drift()

    def _sd(self) -> Array:
        return anp.sqrt(self.spread**2 + _LEAST_VARIANCE * self.centre**2)

    def _at(self, s: Array) -> tuple[Array, Distribution]:
        # Far from the threshold s is the standard normal variable; near it, a log distance.
        ratio = self.centre / self._sd()
        bend = softplus(-ratio - s)
        log_weight = log_normal_pdf(s + bend) - bend - log_normal_sf(-ratio)
        return log_weight, _passage(self._sd() * softplus(ratio + s), self.drift)

    def _last_survivors(self) -> tuple[Array, Array]:
        # Among them the distance's mean has moved by drift * variance. Below 0, they start at the threshold.
        clear = self.centre + self.drift * self.spread**2 > 0
        return anp.where(clear, self.centre, 0.0), anp.where(clear, self.spread**2, 0.0)

    def _edges(self) -> Array:
        ratio = np.reshape(self.centre / self._sd(), (-1, 1))
        low = np.where(ratio > _WIDEST, -_WIDEST, _NEAREST - ratio)
        by_threshold = np.r_[_NEARING, 3] - ratio
        by_mode = np.maximum(-ratio, 0) + np.array([-3, 0, 3, 9, _WIDEST])
        return np.sort(np.maximum(np.hstack([low, by_threshold, by_mode]), low), axis=1)

    def _farthest(self) -> Array:
        # The first failures start at the threshold, and the last survivors drift * variance beyond the mean.
        sd = self._sd()
        return np.abs(self.centre) / sd + self.drift * sd - _NEAREST

    def log_density(self, t: Array) -> Array:
        """The wear's density at the threshold, times the partial mean of the distance given that, over t."""
        variance, total = self._sd() ** 2, t + self._sd() ** 2
        # Given the time, the distance is normal with this deviation, before truncation.
        deviation = anp.sqrt(variance / total) * anp.sqrt(t)
        z = -(self.drift * variance + self.centre) / variance * deviation
        crossing = (
            log_normal_pdf((self.drift * t - self.centre) / anp.sqrt(total)) - anp.log(total) / 2
        )
        return (
            crossing
            + log_normal_sf(z)
            + anp.log(deviation * normal_excess(z))
            - anp.log(t)
            - log_normal_sf(-self.centre / self._sd())
        )

    def starts(self, median: float, spread: float) -> list[Distribution]:
        members: list[Distribution] = []
        for share, variation in ((0.8, 0.25), (0.4, 0.6)):
            distance, drift = _rough(median, spread * share)
            members.append(NormalWear(distance, variation * distance, drift))
        return members

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        # The truncated normal, by inverting its upper tail in logs.
        log_kept = special.log_ndtr(self.centre / self._sd())
        z = -special.ndtri_exp(log_kept - generator.standard_exponential(shape))
        return _passage(self.centre + self._sd() * z, self.drift).draw_lifetimes(generator, shape)
