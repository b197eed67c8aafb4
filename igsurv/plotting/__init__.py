"""Plots of fitted models. Each takes ``ax=`` and returns it."""

from typing import Any as _Any

from igsurv.fitters import catalogue as _catalogue
from igsurv.plotting.curves import plot_fit, plot_hazards
from igsurv.plotting.diagnostics import plot_calibration, plot_cox_snell
from igsurv.plotting.extrapolation import plot_extrapolation
from igsurv.plotting.life_stress import plot_life_stress
from igsurv.plotting.moments import plot_skewness
from igsurv.plotting.probability import plot_probability

__all__ = [
    "plot_calibration",
    "plot_cox_snell",
    "plot_extrapolation",
    "plot_fit",
    "plot_hazards",
    "plot_life_stress",
    "plot_probability",
    "plot_skewness",
]
globals()["__all__"].extend(_catalogue.PLOTS)  # the manual's parser takes only literal names


def __getattr__(name: str) -> _Any:
    if name not in _catalogue.PLOTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_catalogue.study_module(_catalogue.PLOTS[name], "plots"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
