"""A scikit-learn estimator around any regression fitter. It needs the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
import pandas as pd

from igsurv.errors import DataError
from igsurv.estimation.columns import as_frame
from igsurv.fitters.inverse_gaussian import IGAFTFitter

try:
    from sklearn.base import BaseEstimator, RegressorMixin, clone
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError(
        "igsurv.sklearn needs scikit-learn, which comes with igsurv's 'sklearn' extra."
    ) from error

__all__ = ["SurvivalRegressor"]
_TIME, _EVENT, _WEIGHT = "time (y)", "event (y)", "sample weight"


def _outcome(y: Any) -> tuple[Any, Any]:
    """The times and the events. The event is the boolean field, or else the one holding only 0 and 1."""
    if isinstance(y, pd.DataFrame):
        fields = [y.iloc[:, j].to_numpy() for j in range(y.shape[1])]
    else:
        y = np.asarray(y)
        fields = [y[name] for name in y.dtype.names] if y.dtype.names else list(np.atleast_2d(y.T))
    if len(fields) == 1:
        return fields[0], np.ones(len(fields[0]), dtype=bool)
    flags = [field.dtype == bool for field in fields]
    flags = flags if any(flags) else [bool(np.isin(field, (0, 1)).all()) for field in fields]
    if len(fields) != 2 or sum(flags) != 1:
        raise DataError(
            "y needs two fields: a boolean event and a time, as in scikit-survival's Surv.from_arrays."
        )
    return fields[flags.index(False)], fields[flags.index(True)]


class SurvivalRegressor(RegressorMixin, BaseEstimator):
    """Use a regression fitter in pipelines, grid searches and cross-validation.

    ``y`` is scikit-survival's structured array, or two columns holding the event and the time.
    The fitter's own settings can be searched as ``fitter__penalizer`` and so on.

    Parameters
    ----------
    fitter : RegressionFitter, optional
        It is cloned, never changed. By default `IGAFTFitter`.
    formula : str, optional
        Over the columns of ``X``, which for an array are x0, x1 and so on.
    scoring : {"concordance_index", "log_likelihood"}
        What `score` returns.
    risk : bool
        Whether `predict` gives risk scores in place of median lifetimes. scikit-survival's
        concordance and AUC scorers need that, and would otherwise rank models backwards.

    Attributes
    ----------
    fitter_ : RegressionFitter
        The fitted clone.
    """

    def __init__(
        self,
        fitter: Any = None,
        formula: str | None = None,
        scoring: str = "concordance_index",
        risk: bool = False,
    ) -> None:
        self.fitter, self.formula, self.scoring, self.risk = fitter, formula, scoring, risk

    def set_params(self, **params: Any) -> Self:
        if params.get("fitter", self.fitter) is None and any(
            name.startswith("fitter__") for name in params
        ):
            params["fitter"] = IGAFTFitter()
        return super().set_params(**params)

    def _frame(self, X: Any, fitting: bool = False) -> pd.DataFrame:
        if not fitting:
            check_is_fitted(self)
        if hasattr(X, "columns") and (fitting or hasattr(self, "feature_names_in_")):
            return as_frame(X)
        values = X.toarray() if hasattr(X, "toarray") else np.asarray(X)
        if values.ndim != 2 or not (fitting or values.shape[1] == self.n_features_in_):
            raise DataError(
                f"X has the shape {values.shape}; it needs a row for each subject, and the columns it was fitted on."
            )
        names = [f"x{j}" for j in range(values.shape[1])] if fitting else self._columns
        return pd.DataFrame(values, columns=names).infer_objects()

    def _with_outcome(self, frame: pd.DataFrame, y: Any, sample_weight: Any) -> pd.DataFrame:
        times, events = _outcome(y)
        if len(times) != len(frame):
            raise DataError(f"X has {len(frame):,} rows and y has {len(times):,}.")
        return frame.assign(
            **{
                _TIME: times,
                _EVENT: events,
                _WEIGHT: 1.0 if sample_weight is None else np.asarray(sample_weight),
            }
        )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit a clone of the fitter. Weights are counts."""
        frame = self._frame(X, fitting=True)
        fitter = IGAFTFitter() if self.fitter is None else clone(self.fitter)
        self.fitter_ = fitter.fit(
            self._with_outcome(frame, y, sample_weight),
            _TIME,
            _EVENT,
            formula=self.formula,
            weights_col=_WEIGHT,
        )
        self._columns, self.n_features_in_ = list(frame.columns), frame.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(X, "columns"):
            self.feature_names_in_ = np.array(self._columns, dtype=object)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Median lifetimes or, with ``risk``, their reciprocals."""
        frame = self._frame(X)
        medians = self.fitter_.predict_median(frame).to_numpy()
        return 1 / medians if self.risk else medians

    def predict_survival_function(self, X: Any, times: Any) -> np.ndarray:
        """Survival with a row for each subject and a column for each time."""
        frame = self._frame(X)
        return self.fitter_.predict_survival_function(frame, times).to_numpy().T

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The concordance index, or the mean log-likelihood; higher is better."""
        frame = self._with_outcome(self._frame(X), y, sample_weight)
        return float(self.fitter_.score(frame, self.scoring))
