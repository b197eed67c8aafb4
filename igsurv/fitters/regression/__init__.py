"""The lifelines adapter for regression: fitting and results in one file, predictions in another."""

from igsurv.fitters.regression.fitter import RegressionFitter

__all__ = ["RegressionFitter"]
