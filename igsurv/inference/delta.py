"""The delta method: a function with gradient g has the variance g'Vg, where V is the covariance."""

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array
from igsurv.errors import warn
from igsurv.inference.fit import Fit

# A sum this much smaller than its terms keeps only about three of a float's sixteen digits.
_MOST_CANCELLATION = 1e12
# A prediction is undetermined if one unit of a flat direction moves it by more than this share.
MOVED = 1e-3


def _quadratic_form(gradient: Array, matrix: Array) -> Array:
    return np.einsum("...i,...i->...", gradient @ matrix, gradient)


def _variance(fit: Fit, gradient: Array) -> Array:
    if fit.root is not None:
        return np.square(gradient @ fit.root).sum(axis=-1)
    variance = _quadratic_form(gradient, fit.covariance)
    if not fit.has_covariates:
        return variance
    terms = _quadratic_form(np.abs(gradient), np.abs(fit.covariance))
    lost = terms > _MOST_CANCELLATION * variance
    if lost.any():
        warn(
            "Some standard errors are NaN: a covariate lies far from zero, and the file that this "
            "model came from holds too few digits of the covariance. Refit it and save it again.",
            StatisticalWarning,
        )
    return np.where(lost, np.nan, variance)


def drift(fit: Fit, gradient: Array) -> Array:
    """The most that one unit of a flat direction moves these functions."""
    return np.abs(gradient @ fit.flat).max(axis=-1, initial=0.0)


def standard_error(fit: Fit, gradient: Array, scale: Array = 1.0) -> Array:
    """Of functions with these gradients in the last axis; NaN where a flat direction moves them."""
    # A coefficient fixed at an infinite edge has no gradient, and needs none.
    gradient = np.where(fit.held, 0.0, gradient) if fit.held.any() else gradient
    error = np.sqrt(np.maximum(_variance(fit, gradient), 0))
    return np.where(drift(fit, gradient) > MOVED * scale, np.nan, error)
