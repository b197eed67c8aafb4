"""Tests of fit that hold their level with censoring, estimated parameters and covariates."""

from igsurv.gof.automatic import goodness_of_fit
from igsurv.gof.cells import neyman_pearson_cells
from igsurv.gof.chi_squared import censored_chi_squared_test, regression_chi_squared_test, rrn_test
from igsurv.gof.edf import edf_test
from igsurv.gof.mixture import mixture_test
from igsurv.gof.planning import power
from igsurv.gof.result import FitTestResult

__all__ = [
    "FitTestResult",
    "censored_chi_squared_test",
    "edf_test",
    "goodness_of_fit",
    "mixture_test",
    "neyman_pearson_cells",
    "power",
    "regression_chi_squared_test",
    "rrn_test",
]
