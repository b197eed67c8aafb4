"""Which study suits which fitter."""

from typing import Any

from igsurv.fitters.base import Fitter, as_fitted
from igsurv.fitters.catalogue import STUDIES, study_module, study_name
from igsurv.reporting.study import Study


def study_of(model: Any) -> Study:
    """Of a fitter, fitted or not."""
    if not isinstance(model, Fitter) or (name := study_name(model)) is None:
        raise TypeError(f"Expected a fitted igsurv fitter, not {type(model).__name__}.")
    return getattr(study_module(name, "report"), STUDIES[name].report)(as_fitted(model))
