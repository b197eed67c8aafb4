"""Residuals from the cumulative hazards ``a <= b`` at a row's bounds, counted from its entry.

Under the model the cumulative hazard at failure is standard exponential. A censored row gets its
expectation given the bounds, which for right censoring gives the usual formulas.
"""

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.estimation.estimate import Estimate
from igsurv.estimation.observations import Observations
from igsurv.estimation.sample import Sample
from igsurv.special.elementary import log1mexp, log1p_ratio


def hazard_scale(fit: Estimate, sample: Sample) -> Observations:
    """The observations with each time replaced by its cumulative hazard."""
    seen = sample.observations
    lower = sample.hazard_until(fit.model, fit.coefficients, seen.lower)[0]
    upper: Array = np.where(seen.exact, lower, np.inf)
    if not seen.right_censored_only:
        upper = np.where(
            seen.exact, lower, sample.hazard_until(fit.model, fit.coefficients, seen.upper)[0]
        )
    return Observations(lower, upper, np.zeros(len(seen)), seen.weight)


def martingale(a: Array, b: Array) -> Array:
    """One minus the expected cumulative hazard at failure."""
    return np.where(b < np.inf, 1 / special.exprel(b - a), 0.0) - a


def cox_snell(a: Array, b: Array) -> Array:
    """Right-censored rows stay censored; an interval gets its expectation."""
    return np.where((a == b) | (b == np.inf), a, 1 - martingale(a, b))


def deviance(a: Array, b: Array) -> Array:
    """The signed root of twice what the row would gain from a hazard multiple of its own."""
    best = log1p_ratio((b - a) / a) / a
    interval = np.where(a > 0, log1mexp(best * (a - b)) - best * a, 0.0) + a - log1mexp(a - b)
    gain = np.where(a == b, a - 1 - np.log(a), np.where(b == np.inf, a, interval))
    return np.sign(martingale(a, b)) * np.sqrt(2 * np.maximum(gain, 0))


FORMULAS = {"cox_snell": cox_snell, "martingale": martingale, "deviance": deviance}
