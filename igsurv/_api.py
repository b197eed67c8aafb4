"""The names that `igsurv` exports."""

from igsurv.comparison import compare_models
from igsurv.distributions import MLPD, MVUE, StandbySystem
from igsurv.errors import DataError, DataWarning, NotFittedError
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
from igsurv.fitters.mixture import MixtureFitter
from igsurv.fitters.nesting import likelihood_ratio_test
from igsurv.fitters.regression import RegressionFitter
from igsurv.fitters.rivals import (
    BirnbaumSaundersAFTFitter,
    EGENGFitter,
    GammaAFTFitter,
    GENFFitter,
    GompertzMakehamFitter,
)
from igsurv.fitters.threshold import GETSFitter, ThresholdFitter
from igsurv.fitters.univariate import UnivariateFitter
from igsurv.fitters.verdict import BoundaryWarning, RidgeWarning
from igsurv.io.models import from_json
from igsurv.io.tables import read_table
from igsurv.reliability.burn_in import BurnIn, burn_in
from igsurv.reliability.initial_quality import (
    InitialQualityFitter,
    wear_estimates,
    wear_moment_estimates,
)
from igsurv.reliability.shape import HazardShape, hazard_shape
from igsurv.reliability.small_samples import exact_intervals, failure_rates
from igsurv.reliability.standby import StandbySystemFitter

__all__ = [
    "MLPD",
    "MVUE",
    "AFTFitter",
    "BirnbaumSaundersAFTFitter",
    "BoundaryWarning",
    "BurnIn",
    "CoxIGFitter",
    "DataError",
    "DataWarning",
    "EGENGFitter",
    "FirstPassageFitter",
    "GENFFitter",
    "GETSFitter",
    "GPHFitter",
    "GammaAFTFitter",
    "GompertzMakehamFitter",
    "HazardShape",
    "IGAFTFitter",
    "IGFitter",
    "InitialQualityFitter",
    "InverseGaussianFitter",
    "MixtureFitter",
    "NotFittedError",
    "PHFitter",
    "RegressionFitter",
    "RidgeWarning",
    "StandbySystem",
    "StandbySystemFitter",
    "ThresholdFitter",
    "UnivariateFitter",
    "arrhenius",
    "burn_in",
    "compare_models",
    "cox_aft_test",
    "exact_intervals",
    "failure_rates",
    "from_json",
    "hazard_shape",
    "inverse_power",
    "likelihood_ratio_test",
    "read_table",
    "wear_estimates",
    "wear_moment_estimates",
]
