"""A scikit-learn estimator around any regression fitter. It needs the ``sklearn`` extra."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of
from igsurv.frames.columns import as_frame
from igsurv.inputs import matched
from igsurv.studies.lifetimes.concordance import risk
from igsurv.studies.lifetimes.fitters.named import IGAFTFitter
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter

try:
    from sklearn.base import BaseEstimator, RegressorMixin, clone
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError(
        "igsurv.sklearn needs scikit-learn, which comes with igsurv's 'sklearn' extra."
    ) from error

__all__ = ["SurvivalRegressor"]
_TIME, _EVENT, _WEIGHT = "time (y)", "event (y)", "sample weight"


def _outcome(y: Any) -> tuple[Array, Array]:
    """The times and the events. The event is the boolean field, or else the one holding only 0 and 1."""
    if y is None:
        raise DataError("SurvivalRegressor requires y to be passed, but the target y is None.")
    if isinstance(y, pd.DataFrame):
        fields = [y.iloc[:, j].to_numpy() for j in range(y.shape[1])]
    else:
        y = np.asarray(y)
        if y.shape[1:] == (1,) and not y.dtype.names:
            y = column_or_1d(y, warn=True)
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


@dataclass(frozen=True)
class _Curve:
    """One subject's exact curve, with the ``x`` and ``y`` of scikit-survival's step functions."""

    function: Callable[[Array], Array]
    x: np.ndarray
    domain: tuple[float, float] = (0.0, np.inf)

    def __call__(self, times: Any) -> Any:
        return self.function(times)

    @property
    def y(self) -> np.ndarray:
        return self.function(self.x)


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
        fitter: RegressionFitter | None = None,
        formula: str | None = None,
        scoring: str = "concordance_index",
        risk: bool = False,
    ) -> None:
        self.fitter, self.formula, self.scoring, self.risk = fitter, formula, scoring, risk

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. A ``fitter__`` setting also reaches the default fitter."""
        if params.get("fitter", self.fitter) is None and any(
            name.startswith("fitter__") for name in params
        ):
            params["fitter"] = IGAFTFitter()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        tags.input_tags.sparse = True
        return tags

    def _frame(self, X: Any, fitting: bool = False) -> pd.DataFrame:
        if not fitting:
            check_is_fitted(self)
        if hasattr(X, "columns") and (fitting or hasattr(self, "feature_names_in_")):
            return as_frame(X)
        if hasattr(X, "columns"):
            X = np.asarray(X)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "X does not have valid feature names")
                values = validate_data(
                    self,
                    X,
                    reset=fitting,
                    accept_sparse="csr",
                    dtype=None,
                    # A formula may leave columns unread.
                    ensure_all_finite=self.formula is None,
                    ensure_min_samples=2 if fitting else 0,
                )
        except ValueError as error:
            raise DataError(str(error)) from None
        values = values.toarray() if hasattr(values, "toarray") else values
        if values.dtype == object and not all(isinstance(x, Hashable) for x in values.flat):
            raise TypeError("Each entry of the X argument must be a string or a number.")
        names = [f"x{j}" for j in range(values.shape[1])] if fitting else self._columns
        return pd.DataFrame(values, columns=names).infer_objects()

    def _with_outcome(self, X: Any, frame: pd.DataFrame, y: Any, weights: Any) -> pd.DataFrame:
        if isinstance(X, pd.DataFrame):
            y = matched(y, X.index, "y", reorder=False)
            weights = matched(weights, X.index, "sample_weight")
        times, events = _outcome(y)
        if len(times) != len(frame):
            raise DataError(f"X has {len(frame):,} rows and y has {len(times):,}.")
        weights = 1.0 if weights is None else np.asarray(weights)
        if not np.any(weights):
            raise DataError("Every sample weight is zero.")
        return frame.assign(**{_TIME: times, _EVENT: events, _WEIGHT: weights})

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit a clone of the fitter. Weights are counts."""
        frame = self._frame(X, fitting=True)
        fitter = IGAFTFitter() if self.fitter is None else clone(self.fitter)
        self.fitter_ = fitter.fit(
            self._with_outcome(X, frame, y, sample_weight),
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

    @property
    def unique_times_(self) -> np.ndarray:
        """The distinct times in the training data."""
        return self.fitter_.timeline

    def predict(self, X: Any) -> np.ndarray:
        """Median lifetimes or, with ``risk``, their reciprocals.

        Where the median is infinite, the risk is the log probability of failing within the follow-up.
        """
        frame = self._frame(X)
        if self.risk:
            return risk(fit_of(self.fitter_), frame)
        return self.fitter_.predict_median(frame).to_numpy()

    def _curves(self, method: str, X: Any, times: Any, return_array: bool) -> np.ndarray:
        frame = self._frame(X)
        dist = self.fitter_.distribution(frame)
        if isinstance(times, bool):  # scikit-survival has return_array in second place
            times, return_array = None, times
        if times is not None or return_array:
            at = self.unique_times_ if times is None else fit_of(self.fitter_).schema.points(times)
            return getattr(dist, method)(at[:, None]).T
        functions = (getattr(dist.take_members(i), method) for i in range(len(frame)))
        return np.array([_Curve(f, self.unique_times_) for f in functions])

    def predict_survival_function(
        self, X: Any, times: Any = None, return_array: bool = False
    ) -> np.ndarray:
        """Each subject's survival.

        Parameters
        ----------
        X : DataFrame or array
        times : float or array, optional
        return_array : bool
            Whether to take `unique_times_` as the times.

        Returns
        -------
        ndarray
            A row for each subject and a column for each time. Without times, a function of time
            for each subject, as in scikit-survival.
        """
        return self._curves("sf", X, times, return_array)

    def predict_cumulative_hazard_function(
        self, X: Any, times: Any = None, return_array: bool = False
    ) -> np.ndarray:
        """Each subject's cumulative hazard; see `predict_survival_function`."""
        return self._curves("cumulative_hazard", X, times, return_array)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The concordance index, or the mean log-likelihood; higher is better."""
        frame = self._with_outcome(X, self._frame(X), y, sample_weight)
        return float(self.fitter_.score(frame, self.scoring))
