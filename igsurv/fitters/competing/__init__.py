"""The fitter of competing causes of failure."""

from igsurv.fitters.competing.fitter import CompetingRisksFitter

__all__ = ["CompetingRisksFitter"]
