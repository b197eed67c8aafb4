"""The names that `igsurv` exports."""

from igsurv.comparison import compare_models
from igsurv.distributions import MLPD, MVUE, StandbySystem
from igsurv.errors import DataError, NotFittedError
from igsurv.estimation.stress import arrhenius, inverse_power
from igsurv.fitters.cox_or_aft import cox_aft_test
from igsurv.fitters.generic import AFTFitter, GPHFitter, PHFitter
from igsurv.fitters.inverse_gaussian import (
    CoxIGFitter,
    FirstPassageFitter,
    IGAFTFitter,
    IGFitter,
    InverseGaussianFitter,
)
from igsurv.fitters.nesting import likelihood_ratio_test
from igsurv.fitters.regression import RegressionFitter
from igsurv.fitters.rivals import (
    BirnbaumSaundersAFTFitter,
    EGENGFitter,
    GammaAFTFitter,
    GENFFitter,
    GompertzMakehamFitter,
)
from igsurv.fitters.univariate import UnivariateFitter
from igsurv.fitters.verdict import BoundaryWarning, RidgeWarning
from igsurv.reliability.small_samples import exact_intervals, failure_rates
from igsurv.reliability.standby import StandbySystemFitter

__all__ = [
    "MLPD",
    "MVUE",
    "AFTFitter",
    "BirnbaumSaundersAFTFitter",
    "BoundaryWarning",
    "CoxIGFitter",
    "DataError",
    "EGENGFitter",
    "FirstPassageFitter",
    "GENFFitter",
    "GPHFitter",
    "GammaAFTFitter",
    "GompertzMakehamFitter",
    "IGAFTFitter",
    "IGFitter",
    "InverseGaussianFitter",
    "NotFittedError",
    "PHFitter",
    "RegressionFitter",
    "RidgeWarning",
    "StandbySystem",
    "StandbySystemFitter",
    "UnivariateFitter",
    "arrhenius",
    "compare_models",
    "cox_aft_test",
    "exact_intervals",
    "failure_rates",
    "inverse_power",
    "likelihood_ratio_test",
]
