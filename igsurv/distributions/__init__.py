"""Lifetime distributions: frozen, broadcasting, and computed in log space."""

from igsurv.distributions.base import Distribution
from igsurv.distributions.first_passage import FirstPassage
from igsurv.distributions.inverse_gaussian import InverseGaussian
from igsurv.distributions.parameters import parameter

__all__ = ["Distribution", "FirstPassage", "InverseGaussian", "parameter"]
