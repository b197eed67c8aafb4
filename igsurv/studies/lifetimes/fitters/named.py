"""The regression fitters by name: each is a family and its effects."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.distributions import (
    EGENG,
    GENF,
    BirnbaumSaunders,
    FirstPassage,
    Gamma,
    GompertzMakeham,
    InverseGaussian,
)
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.errors import require_choice
from igsurv.model.acceleration import Acceleration
from igsurv.model.generalized_hazards import Bend
from igsurv.model.model import Family, template
from igsurv.model.proportional_hazards import HazardRatio
from igsurv.model.proportional_odds import OddsRatio
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter
from igsurv.studies.lifetimes.subjects import LifetimeSubjects


class AnyFamily(RegressionFitter):
    """A fitter whose family is its first argument."""

    def __init__(
        self,
        family: Family,
        alpha: float = 0.05,
        penalizer: Any = 0.0,
        l1_ratio: float = 0.0,
        *args: Any,
        **options: Any,
    ) -> None:
        template(family)
        super().__init__(alpha, penalizer, l1_ratio, *args, **options)
        self.family = family


class AFTFitter(AnyFamily):
    """Accelerated failure time regression for any family.

    The first block is the log of the family's time scale; see `time_ratios_`. Any other
    parameter with a unit of time is held in proportion to that scale.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label
        See `RegressionFitter`.
    """

    _effects = (Acceleration(),)


class PHFitter(AnyFamily):
    """Proportional hazards regression with a parametric baseline at x = 0.

    The block ``beta_`` multiplies the hazard (see `hazard_ratios_`); the family's parameters follow.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label
        See `RegressionFitter`.
    """

    _effects = (HazardRatio(),)


class POFitter(AnyFamily):
    """Proportional odds regression with a parametric baseline at x = 0.

    The block ``beta_`` multiplies the odds of having failed, so hazard ratios fade towards 1 with
    time. The family's parameters follow.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label
        See `RegressionFitter`.
    """

    _effects = (OddsRatio(),)

    @property
    def odds_ratios_(self) -> pd.Series:
        """``exp(coef)`` of each covariate; NaN where `hazard_ratios_` would be."""
        return self._ratios("odds")


class GPHFitter(AnyFamily):
    """Generalized proportional hazards: the hazard is ``exp(x'b) * q(H) * h0(t)``.

    ``H`` is the subject's own cumulative hazard. The blocks are ``beta_``, ``gamma_`` and the
    family's parameters. At ``gamma = 0`` this is `PHFitter`; below it hazard ratios fade with
    time, and above it they grow.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    q : {"power", "exp"}
        ``(1 + H) ** gamma`` or ``exp(gamma * H)``.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label : optional
        See `RegressionFitter`.

    References
    ----------
    Bagdonavicius and Nikulin (2002), Accelerated Life Models.
    """

    def __init__(self, family: Family, q: str = "power", *args: Any, **options: Any) -> None:
        require_choice("q", q, ["power", "exp"])
        super().__init__(family, *args, **options)
        self.q = q
        self._effects = (HazardRatio(), Bend(q))


class IGAFTFitter(RegressionFitter):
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
    _effects = (Acceleration(),)


class IGFitter(RegressionFitter):
    """Inverse Gaussian regression on the log mean ``mu_``, with a common ``lambda_`` (also log).

    Covariates change the drift of the wear and leave its variability alone. See
    `RegressionFitter` for the arguments.
    """

    family = InverseGaussian


class CoxIGFitter(RegressionFitter):
    """Proportional hazards, ``beta_``, on an inverse Gaussian hazard with ``mu_`` and ``lambda_``.

    The baseline is inverse Gaussian where the covariates are zero, so shifting a covariate changes
    the model. ``fit_intercept=True`` frees the hazard's multiple and removes that dependence. See
    `RegressionFitter` for the arguments.
    """

    family = InverseGaussian
    _effects = (HazardRatio(),)


class FirstPassageFitter(RegressionFitter):
    """Threshold regression: the first hitting time of a Wiener process.

    The block ``drift_`` is the drift towards failure and ``distance_`` the log distance to it.
    Where the drift is negative, some units never fail. See `RegressionFitter` for the arguments.
    """

    family = FirstPassage
    _lead = 1

    def predict_never_fails(self, df: Any, conditional_after: Any = None) -> pd.Series:
        """The probability that each subject never fails, given survival to ``conditional_after``."""
        frame = self._frame(df, conditional_after)
        dist, age = (
            self.distribution(frame),
            LifetimeSubjects.of(self._fit, frame, conditional_after).age,
        )
        with np.errstate(all="ignore"):
            log_share = dist.log_never_fails() + hazard_passed(dist, age)
            return pd.Series(np.exp(np.minimum(log_share, 0)), frame.index)


class EGENGFitter(RegressionFitter):
    """Generalized gamma regression, with the blocks ``mu_``, ``sigma_`` (log) and ``lambda_``.

    Covariates in ``mu_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = EGENG
    _effects = (Acceleration(),)


class GENFFitter(RegressionFitter):
    """Generalized F regression, with the blocks ``mu_``, ``sigma_`` (log), ``q_`` and ``p_`` (log).

    Covariates in ``mu_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = GENF
    _effects = (Acceleration(),)


class GammaAFTFitter(RegressionFitter):
    """Gamma regression, with the blocks ``theta_`` and ``kappa_`` (both log).

    Covariates in ``theta_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = Gamma
    _effects = (Acceleration(),)


class BirnbaumSaundersAFTFitter(RegressionFitter):
    """Birnbaum-Saunders regression, with the blocks ``theta_`` and ``beta_`` (both log).

    Covariates in ``theta_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = BirnbaumSaunders
    _effects = (Acceleration(),)


class GompertzMakehamFitter(RegressionFitter):
    """Proportional hazards, ``beta_``, on a baseline with ``theta_`` (log), ``psi_`` and ``eta_`` (log).

    ``fixed={"eta": 0}`` gives the plain Gompertz. See `RegressionFitter` for the arguments.
    """

    family = GompertzMakeham
    _effects = (HazardRatio(),)
