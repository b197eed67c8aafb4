"""Confidence intervals for predictions and coefficients."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, listing, require_choice, warn
from igsurv.estimation import profile
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.forecast import Forecast
from igsurv.estimation.predictions import KINDS
from igsurv.fitters.base import Fitted
from igsurv.fitters.nesting import warn_unless_literal
from igsurv.inputs import times_array

COLUMNS = ["estimate", "se", "lower", "upper"]


def long_frame(name: str, labels: pd.Index, at: Array, answers: Array) -> pd.DataFrame:
    """A row for each label and point."""
    columns = {name: labels.to_flat_index().repeat(len(at)), "at": np.tile(at, len(labels))}
    return pd.DataFrame(
        columns | {key: a.ravel() for key, a in zip(COLUMNS, answers, strict=True)}, copy=False
    )


def _checked(bounds: profile.Bounds) -> Array:
    if not bounds.sure:
        message = "At one of these bounds the likelihood has no maximum, so the true interval may be wider."
        warn(message, StatisticalWarning)
    return bounds.values


class Intervals(Fitted):
    """Wald intervals on a scale that keeps them in range, and likelihood-ratio bounds."""

    def _points(self, kind: str, at: Any) -> tuple[Array, Array]:
        """The points as given, and as the engine wants them."""
        require_choice("kind", kind, KINDS)
        if kind == "mean":
            if at is not None:
                raise ValueError(
                    "The mean takes no 'at'. For a mean up to a time, use kind='rmst'."
                )
            return np.array([np.nan]), np.array([np.nan])
        if kind == "quantile":
            fractions = times_array(0.5 if at is None else at, "at")
            if (fractions > 1).any():
                raise ValueError(
                    "For a quantile, 'at' is the fraction failed, between 0 and 1: B10 is 0.1."
                )
            return fractions, -np.log1p(-fractions)
        default = self.timeline[-1:] if at is None and kind == "rmst" else at
        times = self.timeline if default is None else times_array(default, "at")
        return times, times

    def _check_profile(self) -> None:
        if np.any(self._training.settings.penalizer):
            raise ValueError("Likelihood-ratio bounds need a fit without a penalty.")
        if not np.isfinite(self._fit.covariance).all():
            raise DataError(
                "The fit did not reach the top of its likelihood, so there is nothing to measure bounds from."
            )
        warn_unless_literal(self._training)

    def _profile_predictions(
        self, forecast: Forecast, kind: str, at: Array, answers: list[Array], z: float
    ) -> None:
        if kind not in (kinds := ("quantile", "survival", "cdf", "cumulative_hazard")):
            raise ValueError(f"method='profile' covers {listing(kinds)}, but not {kind!r}.")
        self._check_profile()
        training, quantile = self._training, kind == "quantile"
        times = answers[0] if quantile else np.broadcast_to(at, answers[0].shape)
        hazards = times if quantile else forecast.values("cumulative_hazard", at)
        for i, j in np.argwhere(
            (hazards > 0) & (hazards < np.inf) & (times < np.inf) & (self._fit.free > 0)
        ):
            row = slice(i, i + 1)
            subject = replace(
                forecast,
                columns=[[x[row] for x in block] for block in forecast.columns],
                age=forecast.age[row],
            )
            bounds = _checked(
                profile.prediction_bounds(
                    subject, training.source, training.settings, times[i, j], quantile, z
                )
            )
            answers[2][i, j], answers[3][i, j] = np.sort(
                bounds if quantile else KINDS[kind].interval(np.log(bounds), 0.0, at)[0]
            )

    @quiet
    def predict_with_ci(
        self,
        df: Any = None,
        kind: Any = "survival",
        at: Any = None,
        conditional_after: Any = None,
        *,
        alpha: float | None = None,
        method: str = "wald",
    ) -> pd.DataFrame:
        """Predictions with standard errors and confidence intervals.

        Parameters
        ----------
        df : DataFrame, Series or dict
            The subjects. A model without covariates needs none: ``predict_with_ci("mean")``.
        kind : {"survival", "cdf", "hazard", "cumulative_hazard", "density", "rmst", "quantile", "mean"}
            ``"rmst"`` is the mean life restricted to a horizon.
        at : float or array, optional
            Times, or for a quantile the fractions failed: 0.1 is B10.
        conditional_after : float or array, optional
            How long each subject is known to have survived. Times then count from there.
            A Series is matched to the subjects by label. Without covariates, each age is a subject.
        alpha : float, optional
            One minus the confidence level; by default the fitter's.
        method : {"wald", "profile"}
            The delta method, with the robust variance if the fit has one; or likelihood-ratio
            bounds, which suit small samples and take a few refits for each row of the result.

        Returns
        -------
        DataFrame
            The columns ``subject, at, estimate, se, lower, upper``. An estimate that is infinite,
            or that the data do not determine, has NaN for its error and bounds.
        """
        if isinstance(df, str):
            # Without a frame, each argument given by position comes one place early.
            if not isinstance(kind, str):
                if at is not None:
                    conditional_after = at
                at = kind
            df, kind = None, df
        require_choice("method", method, ["wald", "profile"])
        frame, (shown, points), z = (
            self._subjects(df, conditional_after),
            self._points(kind, at),
            self._z(alpha),
        )
        forecast = self._training.forecast(frame, conditional_after)
        answers = forecast.intervals(kind, points, z)
        if method == "profile":
            self._profile_predictions(forecast, kind, points, answers, z)
        return long_frame("subject", frame.index, shown, answers)

    def _shown(self, position: int, bounds: Array) -> Array:
        """Bounds on a coefficient, on the scale of ``params_``."""
        return bounds

    def _coefficient_index(self) -> pd.Index:
        return pd.MultiIndex.from_tuples(self._fit.labels, names=["param", "covariate"])

    def _coefficient_bounds(self, j: int, z: float) -> Array:
        fit, training = self._fit, self._training
        if fit.held[j]:
            return np.full(2, np.nan)
        return self._shown(
            j, _checked(profile.coefficient_bounds(fit, training.source, training.settings, j, z))
        )

    def _position(self, param: Any, covariate: Hashable) -> int:
        labels = self._fit.labels
        block, covariate = param if isinstance(param, tuple) else (param, covariate)
        blocks = list(dict.fromkeys(b for b, _ in labels))
        if covariate is None and (blocks[0], block) in labels:
            block, covariate = blocks[0], block
        block = f"{block}_" if f"{block}_" in blocks else block
        require_choice("parameter", block, blocks)
        covariate = INTERCEPT if covariate is None else covariate
        require_choice("covariate", covariate, [name for b, name in labels if b == block])
        return labels.index((block, covariate))

    @quiet
    def profile_ci(
        self, param: Any = None, covariate: Hashable = None, *, alpha: float | None = None
    ) -> Any:
        """Likelihood-ratio bounds for a coefficient, on the scale of ``params_``.

        Parameters
        ----------
        param : str or tuple, optional
            A (block, covariate) pair, a block (for its intercept) or a covariate of the first
            block. By default, every coefficient.
        covariate : str, optional
            The second half of the pair.
        alpha : float, optional

        Returns
        -------
        Series or DataFrame
            ``lower`` and ``upper``. A side that the data do not bound is infinite, and a fixed
            coefficient has NaN.
        """
        self._check_profile()
        positions = (
            range(len(self._fit.labels)) if param is None else [self._position(param, covariate)]
        )
        rows = [self._coefficient_bounds(j, self._z(alpha)) for j in positions]
        table = pd.DataFrame(rows, self._coefficient_index()[list(positions)], ["lower", "upper"])
        return table if param is None else table.iloc[0]
