"""Residuals from the cumulative hazards ``a <= b`` at a row's bounds, counted from its entry.

Under the model the cumulative hazard at failure is standard exponential. A censored row gets its
expectation given the bounds, which for right censoring gives the usual formulas.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, require_choice
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.fit import Fit
from igsurv.likelihood.protocol import by_row, hazard_until
from igsurv.special.elementary import log1mexp, log1p_ratio


def hazard_scale(fit: Fit, data: Data) -> Outcomes:
    """The outcomes with each time replaced by its cumulative hazard."""
    features.require(
        fit.features | {extra.feature for extra in data.extras},
        "Residuals and the plots made from them",
        features.STANDARD | {features.ALL_CAUSE, features.FRAILTY},
        {
            features.BACKGROUND: "They need a life table: use all_cause(table).compute_residuals(df)."
        },
    )
    seen, until = data.outcomes, partial(hazard_until, fit.model, data, fit.coefficients)
    lower = until(seen.lower)[0]
    upper = np.inf if seen.right_censored_only else until(seen.upper)[0]
    return Outcomes(lower, np.where(seen.exact, lower, upper), np.zeros(len(seen)), seen.weight)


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


_FORMULAS = {"cox_snell": cox_snell, "martingale": martingale, "deviance": deviance}


def residuals(fit: Fit, frame: pd.DataFrame, kind: str) -> pd.DataFrame:
    """A row for each unit of a frame laid out like the training data."""
    require_choice("kind", kind, [*_FORMULAS, "score"])
    data = fit.schema.for_new_rows(frame).read(frame)
    index = data.ids if isinstance(data, Histories) else frame.index
    if kind == "score":
        if features.FRAILTY in fit.features:
            raise DataError("With a shared frailty a score belongs to a whole group, not to a row.")
        return pd.DataFrame(by_row(fit.model, data, fit.coefficients)[1], index, fit.index)
    scaled = hazard_scale(fit, data)
    return pd.DataFrame({kind: _FORMULAS[kind](scaled.lower, scaled.upper)}, index)
