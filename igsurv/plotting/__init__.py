"""Plots of fitted models. Each takes ``ax=`` and returns it."""

from igsurv.plotting.curves import plot_fit, plot_hazards
from igsurv.plotting.diagnostics import plot_calibration, plot_cox_snell
from igsurv.plotting.extrapolation import plot_extrapolation
from igsurv.plotting.life_stress import plot_life_stress
from igsurv.plotting.moments import plot_skewness
from igsurv.plotting.probability import plot_probability
from igsurv.studies.competing.plots import plot_incidence
from igsurv.studies.degradation.plots import plot_wear

__all__ = [
    "plot_calibration",
    "plot_cox_snell",
    "plot_extrapolation",
    "plot_fit",
    "plot_hazards",
    "plot_incidence",
    "plot_life_stress",
    "plot_probability",
    "plot_skewness",
    "plot_wear",
]
