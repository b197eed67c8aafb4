# What igsurv.plotting exports, for type checkers and the manual. A study's plots repeat the catalogue.

from igsurv.plotting.curves import plot_fit as plot_fit
from igsurv.plotting.curves import plot_hazards as plot_hazards
from igsurv.plotting.diagnostics import plot_calibration as plot_calibration
from igsurv.plotting.diagnostics import plot_cox_snell as plot_cox_snell
from igsurv.plotting.extrapolation import plot_extrapolation as plot_extrapolation
from igsurv.plotting.life_stress import plot_life_stress as plot_life_stress
from igsurv.plotting.moments import plot_skewness as plot_skewness
from igsurv.plotting.probability import plot_probability as plot_probability
from igsurv.studies.competing.plots import plot_incidence as plot_incidence
from igsurv.studies.degradation.plots import plot_wear as plot_wear
