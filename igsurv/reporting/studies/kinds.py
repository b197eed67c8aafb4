"""Which study suits which fitter."""

from typing import Any

from igsurv.fitters.base import Fitter, as_fitted
from igsurv.fitters.competing import CompetingRisksFitter
from igsurv.fitters.lifetime import LifetimeFitter
from igsurv.fitters.standby import StandbySystemFitter
from igsurv.fitters.wear.base import WearFitter
from igsurv.reporting.studies.base import Study
from igsurv.reporting.studies.competing import Causes
from igsurv.reporting.studies.lifetimes import Lifetimes
from igsurv.reporting.studies.standby import Standby
from igsurv.reporting.studies.wear import Wear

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
