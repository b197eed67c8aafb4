"""Tests of fit that hold their level with censoring, estimated parameters and covariates."""

from igsurv.gof.chi_squared import censored_chi_squared_test, regression_chi_squared_test, rrn_test
from igsurv.gof.edf import edf_test
from igsurv.gof.mixture import mixture_test
from igsurv.gof.planning import power
from igsurv.gof.result import FitTestResult

__all__ = [
    "FitTestResult",
    "censored_chi_squared_test",
    "edf_test",
    "mixture_test",
    "power",
    "regression_chi_squared_test",
    "rrn_test",
]
