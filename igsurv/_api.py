"""The names that `igsurv` exports."""

from igsurv.errors import DataError, NotFittedError
from igsurv.fitters.generic import AFTFitter, PHFitter
from igsurv.fitters.inverse_gaussian import (
    CoxIGFitter,
    FirstPassageFitter,
    IGAFTFitter,
    IGFitter,
    InverseGaussianFitter,
)
from igsurv.fitters.regression import RegressionFitter
from igsurv.fitters.univariate import UnivariateFitter
from igsurv.fitters.verdict import BoundaryWarning, RidgeWarning

__all__ = [
    "AFTFitter",
    "BoundaryWarning",
    "CoxIGFitter",
    "DataError",
    "FirstPassageFitter",
    "IGAFTFitter",
    "IGFitter",
    "InverseGaussianFitter",
    "NotFittedError",
    "PHFitter",
    "RegressionFitter",
    "RidgeWarning",
    "UnivariateFitter",
]
