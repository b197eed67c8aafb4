"""Lifetime distributions: frozen, broadcasting, and computed in log space."""

from functools import partial
from typing import TYPE_CHECKING

from igsurv._moved import submodule
from igsurv.distributions.birnbaum_saunders import BirnbaumSaunders
from igsurv.distributions.composite.compound import Compound
from igsurv.distributions.composite.mixture import Mixture
from igsurv.distributions.composite.shifted import Shifted
from igsurv.distributions.composite.standby import StandbySystem
from igsurv.distributions.egeng import EGENG
from igsurv.distributions.exponential import Exponential
from igsurv.distributions.first_passage import FirstPassage
from igsurv.distributions.gamma import Gamma
from igsurv.distributions.generalized_weibull import GeneralizedWeibull
from igsurv.distributions.genf import GENF
from igsurv.distributions.gets import GETS
from igsurv.distributions.gompertz import Gompertz, GompertzMakeham
from igsurv.distributions.initial_quality import NormalWear, TwoLevelWear, UniformWear
from igsurv.distributions.inverse_gaussian import InverseGaussian
from igsurv.distributions.log_linear_hazard import LogLinearHazard
from igsurv.distributions.loglogistic import LogLogistic
from igsurv.distributions.lognormal import LogNormal
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import parameter
from igsurv.distributions.pareto import Pareto
from igsurv.distributions.small_samples import MLPD, MVUE
from igsurv.distributions.weibull import Weibull

__all__ = [
    "EGENG",
    "GENF",
    "GETS",
    "MLPD",
    "MVUE",
    "BirnbaumSaunders",
    "Compound",
    "Distribution",
    "Exponential",
    "FirstPassage",
    "Gamma",
    "GeneralizedWeibull",
    "Gompertz",
    "GompertzMakeham",
    "InverseGaussian",
    "LogLinearHazard",
    "LogLogistic",
    "LogNormal",
    "Mixture",
    "NormalWear",
    "Pareto",
    "Shifted",
    "StandbySystem",
    "TwoLevelWear",
    "UniformWear",
    "Weibull",
    "parameter",
]

if not TYPE_CHECKING:
    __getattr__ = partial(submodule, __name__)
