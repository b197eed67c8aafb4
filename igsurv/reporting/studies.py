"""Which study suits which fitter."""

from typing import Any

from igsurv.fitters.base import Fitter, as_fitted
from igsurv.reporting.study import Study
from igsurv.studies.competing.fitter import CompetingRisksFitter
from igsurv.studies.competing.report import Causes
from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.report import Wear
from igsurv.studies.lifetimes.fitters.lifetime import LifetimeFitter
from igsurv.studies.lifetimes.report import Lifetimes
from igsurv.studies.standby.fitter import StandbySystemFitter
from igsurv.studies.standby.report import Standby

# The first that matches is used.
_STUDIES: dict[type[Fitter], type[Study]] = {
    CompetingRisksFitter: Causes,
    StandbySystemFitter: Standby,
    WearFitter: Wear,
    LifetimeFitter: Lifetimes,
}


def study_of(model: Any) -> Study:
    """Of a fitter, fitted or not."""
    for fitter, study in _STUDIES.items():
        if isinstance(model, fitter):
            return study(as_fitted(model))
    raise TypeError(f"Expected a fitted igsurv fitter, not {type(model).__name__}.")
