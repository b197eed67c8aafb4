"""The inverse Gaussian fitters."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.distributions import FirstPassage, InverseGaussian
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.fitters.generic import OnHazard, OnParameters, OnTime
from igsurv.fitters.univariate import UnivariateFitter


class IGAFTFitter(OnTime):
    """Inverse Gaussian accelerated failure time regression.

    The block ``mu_`` is the log mean, whose covariates stretch time, and ``phi_`` is the log of
    the shape lambda / mu. See `RegressionFitter` for the arguments.

    Examples
    --------
    >>> from igsurv.datasets import load_motorettes
    >>> model = IGAFTFitter().fit(load_motorettes(), "hours", "failed")
    >>> round(float(model.params_["mu_", "celsius"]), 4)
    -0.0474
    """

    family = InverseGaussian


class IGFitter(OnParameters):
    """Inverse Gaussian regression on the log mean ``mu_``, with a common ``lambda_`` (also log).

    Covariates change the drift of the wear and leave its variability alone. See
    `RegressionFitter` for the arguments.
    """

    family = InverseGaussian


class CoxIGFitter(OnHazard):
    """Proportional hazards, ``beta_``, on an inverse Gaussian hazard with ``mu_`` and ``lambda_``.

    The baseline is inverse Gaussian where the covariates are zero, so shifting a covariate changes
    the model. ``fit_intercept=True`` frees the hazard's multiple and removes that dependence. See
    `RegressionFitter` for the arguments.
    """

    family = InverseGaussian


class FirstPassageFitter(OnParameters):
    """Threshold regression: the first hitting time of a Wiener process.

    The block ``drift_`` is the drift towards failure and ``distance_`` the log distance to it.
    Where the drift is negative, some units never fail. See `RegressionFitter` for the arguments.
    """

    family = FirstPassage
    _lead = 1

    def predict_never_fails(self, df: Any, conditional_after: Any = None) -> pd.Series:
        """The probability that each subject never fails, given survival to ``conditional_after``."""
        frame = self._subjects(df, conditional_after)
        dist, age = self.distribution(frame), self._training.forecast(frame, conditional_after).age
        with np.errstate(all="ignore"):
            return pd.Series(
                np.exp(np.minimum(dist.log_never_fails() + hazard_passed(dist, age), 0)),
                frame.index,
            )


class InverseGaussianFitter(UnivariateFitter):
    """The inverse Gaussian for one sample, with the estimates ``mu_`` and ``lambda_``.

    Parameters
    ----------
    alpha : float
        One minus the level of the confidence intervals.
    label : str, optional

    Examples
    --------
    >>> from igsurv.datasets import load_repair_times
    >>> round(InverseGaussianFitter().fit(load_repair_times()["hours"]).lambda_, 4)
    1.6589
    """

    def __init__(self, alpha: float = 0.05, label: str | None = None) -> None:
        super().__init__(InverseGaussian, alpha, label)
