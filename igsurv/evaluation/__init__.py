"""How well a fitted model predicts, allowing for censoring."""

from igsurv.evaluation.folds import cross_validate
from igsurv.evaluation.groups import calibration
from igsurv.evaluation.penalties import lasso_path
from igsurv.evaluation.scores import brier_score, concordance

__all__ = ["brier_score", "calibration", "concordance", "cross_validate", "lasso_path"]
