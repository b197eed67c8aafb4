"""Tails of the normal distribution."""

import math

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.autodiff.primitive import tabled
from igsurv.special.elementary import LOG_ROOT_2PI

# By this x the upward recurrence of `mills_moments` has lost up to five digits, whereas so many
# terms of the continued fraction are enough.
_RECURRENCE_CANCELS, _FRACTION_TERMS = 8, 16
_MILLS_OVERFLOWS = -37.6  # Mills' ratio is inf below this z, and the hazard 0
_ALL_SURVIVE = -30  # survival is 1 within 1e-197, so the hazard is the density


def mills_moments(x: Array, highest: int) -> list[Array]:
    """The integrals of s**n exp(-x s - s**2 / 2) over s > 0, for n up to ``highest``.

    The first is Mills' ratio and the rest are, up to sign, its derivatives. ``x`` is 1-d.
    """
    moments = [math.sqrt(math.pi / 2) * special.erfcx(x * math.sqrt(0.5))]
    for n in range(highest):
        moments.append((n * moments[n - 1] if n else 1) - x * moments[n])
    far = np.flatnonzero(x > _RECURRENCE_CANCELS) if highest else ()
    if len(far):
        # The recurrence cancels upwards there; downwards it is a continued fraction.
        y = x[far]
        ratios = [0.0]
        for n in range(_FRACTION_TERMS, 0, -1):
            ratios.append(n / (y + ratios[-1]))
        for n in range(1, highest + 1):
            moments[n][far] = moments[n - 1][far] * ratios[-n]
    return moments


def log_normal_pdf(z: Array) -> Array:
    """The log density of the standard normal."""
    return -0.5 * z * z - LOG_ROOT_2PI


def _hazard_and_excess(z: Array) -> tuple[Array, Array]:
    """The normal hazard, and the amount by which it exceeds z."""
    flat = np.ravel(z)
    mills, first = mills_moments(np.maximum(flat, _MILLS_OVERFLOWS), 1)
    hazard = np.where(flat > _MILLS_OVERFLOWS, 1 / mills, 0.0)
    excess = np.where(flat > 0, first * hazard, hazard - flat)
    return hazard.reshape(np.shape(z)), excess.reshape(np.shape(z))


@tabled
def log_normal_sf(order: int, z: Array) -> list[Array]:
    """The log survival function of the standard normal."""
    value = special.log_ndtr(-z)
    if order == 0:
        return [value]
    hazard, excess = _hazard_and_excess(z)
    return [value, -hazard, -hazard * excess]


@tabled
def log_normal_hazard(order: int, z: Array) -> list[Array]:
    """The log hazard of the standard normal."""
    hazard, excess = _hazard_and_excess(z)
    value = np.where(z > _ALL_SURVIVE, np.log(hazard), log_normal_pdf(z))
    if order == 0:
        return [value]
    mills, _, second = mills_moments(np.maximum(np.ravel(z), 0), 2)
    # It is minus the variance of the excess, which above 0 cancels less when taken from the moments.
    curvature = np.where(
        z > 0, excess**2 - (second / mills).reshape(np.shape(z)), hazard * excess - 1
    )
    return [value, excess, curvature]


@tabled
def normal_excess(order: int, z: Array) -> list[Array]:
    """E[Z - z | Z > z] for the standard normal."""
    hazard, excess = _hazard_and_excess(z)
    if order == 0:
        return [excess]
    mills, _, *higher = (
        m.reshape(np.shape(z)) for m in mills_moments(np.maximum(np.ravel(z), 0), 3)
    )
    second, third = (m / mills for m in higher)
    slope = np.where(z > 0, excess**2 - second, hazard * excess - 1)
    far = (2 * slope - second) * excess + third
    return [excess, slope, np.where(z > 0, far, hazard * (excess**2 + slope))]


@tabled
def normal_quantile(order: int, log_p: Array) -> list[Array]:
    """The standard normal's quantile at a log probability of the lower tail, up to about a half."""
    z = special.ndtri_exp(log_p)
    if order == 0:
        return [z]
    mills, first = (m.reshape(np.shape(z)) for m in mills_moments(-np.ravel(z), 1))
    return [z, mills, mills * first]
