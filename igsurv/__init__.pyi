# What igsurv exports, for type checkers and lazy_loader. The fitters repeat fitters/catalogue.py.

from . import (
    cli as cli,
    datasets as datasets,
    distributions as distributions,
    evaluation as evaluation,
    gof as gof,
    io as io,
    plotting as plotting,
    sklearn as sklearn,
    special as special,
)
from .comparison import compare_models as compare_models
from .distributions import MLPD as MLPD, MVUE as MVUE, StandbySystem as StandbySystem
from .errors import (
    DataError as DataError,
    DataWarning as DataWarning,
    NotFittedError as NotFittedError,
)
from .frames.formulas.stress import arrhenius as arrhenius, inverse_power as inverse_power
from .frames.life_table import LifeTable as LifeTable
from .gof.cox_or_aft import cox_aft_test as cox_aft_test
from .studies.lifetimes.fitters.named import (
    AFTFitter as AFTFitter,
    BirnbaumSaundersAFTFitter as BirnbaumSaundersAFTFitter,
    CoxIGFitter as CoxIGFitter,
    EGENGFitter as EGENGFitter,
    FirstPassageFitter as FirstPassageFitter,
    GENFFitter as GENFFitter,
    GPHFitter as GPHFitter,
    GammaAFTFitter as GammaAFTFitter,
    GompertzMakehamFitter as GompertzMakehamFitter,
    IGAFTFitter as IGAFTFitter,
    IGFitter as IGFitter,
    PHFitter as PHFitter,
    POFitter as POFitter,
)
from .studies.competing.fitter import CompetingRisksFitter as CompetingRisksFitter
from .studies.lifetimes.fitters.initial_quality import InitialQualityFitter as InitialQualityFitter
from .studies.lifetimes.fitters.univariate import InverseGaussianFitter as InverseGaussianFitter
from .studies.lifetimes.fitters.mixture import MixtureFitter as MixtureFitter
from .studies.lifetimes.fitters.on_frames import extrapolation_models as extrapolation_models
from .gof.nesting import likelihood_ratio_test as likelihood_ratio_test
from .studies.lifetimes.fitters.regression import RegressionFitter as RegressionFitter
from .studies.lifetimes.fitters.spline import RoystonParmarFitter as RoystonParmarFitter
from .studies.lifetimes.fitters.threshold import (
    GETSFitter as GETSFitter,
    ThresholdFitter as ThresholdFitter,
)
from .studies.lifetimes.fitters.univariate import UnivariateFitter as UnivariateFitter
from .studies.degradation.comparison import (
    compare_wear_models as compare_wear_models,
    wear_models as wear_models,
)
from .studies.degradation.named import (
    GammaProcessFitter as GammaProcessFitter,
    IGProcessFitter as IGProcessFitter,
    WienerProcessFitter as WienerProcessFitter,
)
from .studies.lifetimes.fitters.cure import CureFitter as CureFitter
from .studies.lifetimes.fitters.frailty import FrailtyFitter as FrailtyFitter
from .inference.review.verdict import (
    BoundaryWarning as BoundaryWarning,
    FollowUpWarning as FollowUpWarning,
    RidgeWarning as RidgeWarning,
)
from .fitters.saving import from_json as from_json
from .inference.life import Life as Life, estimate as estimate
from .io.nevada.rows import read_nevada as read_nevada
from .io.tables import read_table as read_table
from .studies.lifetimes.burn_in import BurnIn as BurnIn, burn_in as burn_in
from .studies.forecasts.failures import forecast_failures as forecast_failures
from .studies.lifetimes.initial_quality import (
    wear_estimates as wear_estimates,
    wear_moment_estimates as wear_moment_estimates,
)
from .studies.planning.demonstration import (
    DemonstrationPlan as DemonstrationPlan,
    demonstration_plan as demonstration_plan,
)
from .studies.planning.life_test import plan_test as plan_test
from .studies.planning.life_test_plan import LifeTestPlan as LifeTestPlan
from .studies.planning.saved import to_json as to_json
from .studies.planning.values import PlanningValues as PlanningValues
from .studies.planning.zero_failures import zero_failure_bound as zero_failure_bound
from .studies.lifetimes.shape import HazardShape as HazardShape, hazard_shape as hazard_shape
from .studies.lifetimes.small_samples import (
    exact_intervals as exact_intervals,
    failure_rates as failure_rates,
)
from .reporting.page import Report as Report, report as report
from .studies.standby.fitter import StandbySystemFitter as StandbySystemFitter

__version__: str
