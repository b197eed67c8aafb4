"""Answers that combine subjects or conditions: averages, acceleration factors and paths."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, listing, require_choice
from igsurv.estimation import histories
from igsurv.estimation.columns import as_frame, column, numbers
from igsurv.estimation.forecast import standard_error
from igsurv.estimation.observations import Response
from igsurv.estimation.predictions import KINDS
from igsurv.fitters.base import Fitted
from igsurv.fitters.intervals import COLUMNS, Intervals, long_frame
from igsurv.inputs import times_array


def _average(
    model: Fitted, frame: pd.DataFrame, kind: str, at: Array, after: Array = None
) -> tuple[Array, Array]:
    """The weighted mean of a prediction over subjects, and its gradient."""
    name = model._training.recipe.response.weight
    weight = numbers(frame[name]) if name in frame else np.ones(len(frame))
    if not weight.sum() > 0:
        raise DataError("There are no subjects to average over.")
    if not model._training.recipe.covariates:
        frame, weight = frame.head(1), np.ones(1)
    mean, gradient = np.zeros(len(at)), np.zeros((len(at), len(model._fit.labels)))
    forecast = model._training.forecast(frame, after)
    if (forecast.undetermined() & (weight > 0)).any():
        gradient[at > 0] = np.nan
    for rows, value, slopes in forecast.batches(kind, at, True):
        estimate, slope = KINDS[kind].interval(value, 0.0, at)[:2]
        slope = np.where(np.isinf(value), 0.0, -slope if kind == "survival" else slope)[..., None]
        mean += weight[rows] @ estimate
        gradient += np.tensordot(weight[rows], np.where(slope == 0, 0.0, slope * slopes), 1)
    return mean / weight.sum(), gradient / weight.sum()


_TO_WORKING_SCALE: dict[str, Any] = {
    "survival": lambda x: np.log(-np.log(np.minimum(x, 1))),
    "cdf": lambda x: np.log(-np.log1p(-np.minimum(x, 1))),
    "rmst": np.log,
}


def _band(
    model: Fitted, mean: Array, gradient: Array, kind: str, at: Array, z: float
) -> list[Array]:
    error, working = standard_error(model._fit, gradient, mean), _TO_WORKING_SCALE[kind](mean)
    width = np.where(
        (error == 0) | np.isinf(working),
        0 * error,
        z * error / KINDS[kind].interval(working, 0.0, at)[1],
    )
    return [mean, error, *KINDS[kind].interval(working, width, at)[2:]]


@quiet
def average_band(
    model: Fitted, frame: pd.DataFrame, kind: str, at: Array, after: Array = None
) -> list[Array]:
    """A prediction averaged over subjects, with its standard error and bounds."""
    return _band(model, *_average(model, frame, kind, at, after), kind, at, model._z())


class Contrasts(Intervals):
    """Each comes with a delta-method interval."""

    @quiet
    def predict_standardized(
        self,
        df: Any,
        covariate: Hashable,
        values: Sequence[Any],
        kind: str = "survival",
        at: Any = None,
        *,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Population averages as if every subject had each value of a covariate, and their differences.

        The intervals take the subjects' other covariates as given.

        Parameters
        ----------
        df : DataFrame
            The population, with counts if the fit had a ``weights_col``.
        covariate : str
        values : list
            Differences are taken from the first.
        kind : {"survival", "cdf", "rmst"}
        at : float or array, optional
            Times, or horizons.
        alpha : float, optional

        Returns
        -------
        DataFrame
            The columns ``setting, at, estimate, se, lower, upper``. Settings read ``"dose=1"``,
            and differences ``"dose=1 - dose=0"``.
        """
        require_choice("kind", kind, _TO_WORKING_SCALE)
        require_choice("covariate", covariate, self._training.recipe.covariates)
        frame, (_, points), z = (
            as_frame(df).copy(deep=False),
            self._points(kind, at),
            self._z(alpha),
        )
        if not np.size(values):
            raise ValueError("values needs at least one value of the covariate.")
        averages, answers = {}, {}
        for value in [values] if np.ndim(values) == 0 else values:
            frame[covariate] = value
            averages[f"{covariate}={value}"] = mean, gradient = _average(self, frame, kind, points)
            answers[f"{covariate}={value}"] = _band(self, mean, gradient, kind, points, z)
        (reference, (base, base_gradient)), *others = averages.items()
        limit = points if kind == "rmst" else 1.0
        for name, (mean, gradient) in others:
            gap, error = (
                mean - base,
                standard_error(self._fit, gradient - base_gradient, mean + base),
            )
            answers[f"{name} - {reference}"] = [
                gap,
                error,
                np.maximum(gap - z * error, -limit),
                np.minimum(gap + z * error, limit),
            ]
        return long_frame(
            "setting", pd.Index(answers), points, np.array(list(answers.values())).swapaxes(0, 1)
        )

    def _conditions(self, given: Any) -> pd.DataFrame:
        """Rows of covariates, with typical values for those that a dict leaves out."""
        frame = as_frame(given)
        if not isinstance(given, dict):
            return frame
        typical = self._training.profile
        for name in given:
            require_choice("covariate", name, typical.columns)
        return pd.DataFrame(
            {name: frame[name] if name in frame else typical[name].iloc[0] for name in typical},
            frame.index,
        )

    @quiet
    def acceleration_factor(
        self, use: Any, test: Any, p: float = 0.5, *, alpha: float | None = None
    ) -> pd.DataFrame:
        """How many times longer a unit lives in use than on test.

        Parameters
        ----------
        use, test : dict, Series or DataFrame
            The conditions, such as ``{"celsius": 130}``; either may hold several rows. Covariates
            left out of both dicts take their typical values.
        p : float
            The fraction failed at which lives are compared. It makes no difference in an AFT model.
        alpha : float, optional

        Returns
        -------
        DataFrame
            The columns ``estimate, se, lower, upper``.
        """
        named = [
            set(given if isinstance(given, dict) else as_frame(given)) for given in (use, test)
        ]
        frames, at = (
            [self._conditions(given) for given in (use, test)],
            self._points("quantile", float(p))[1],
        )
        if lone := [
            name for name in self._training.recipe.covariates if name in named[0] ^ named[1]
        ]:
            raise DataError(
                f"Only one of use and test gives {listing(lone)}. Give both or neither."
            )
        if len({len(frame) for frame in frames} - {1}) > 1:
            raise DataError("use and test need the same number of rows, or one row.")
        sides = []
        for frame in frames:
            _, lives, gradients = zip(
                *self._training.forecast(frame).batches("quantile", at, True), strict=True
            )
            sides.append(
                (
                    np.concatenate(lives)[:, 0],
                    np.concatenate(gradients)[:, 0] / np.concatenate(lives),
                )
            )
        ratio, error = (
            sides[0][0] / sides[1][0],
            standard_error(self._fit, sides[0][1] - sides[1][1]),
        )
        factor = np.exp(self._z(alpha) * error)
        index = frames[len(frames[1]) >= len(frames[0])].index
        return pd.DataFrame(
            np.c_[ratio, ratio * error, ratio / factor, ratio * factor], index, COLUMNS
        )

    @quiet
    def predict_survival_along(
        self,
        path: Any,
        times: Any,
        id_col: Hashable = None,
        start_col: Hashable = None,
        stop_col: Hashable = None,
        *,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Survival under covariates that change in steps, such as a duty cycle.

        Parameters
        ----------
        path : DataFrame
            Long format, as for `fit_time_varying` but without events. If it starts after 0,
            survival is conditional on reaching that start.
        times : float or array
            Not beyond the end of the path.
        id_col, start_col, stop_col : str, optional
            By default the columns of a time-varying fit, or else ``"start"`` and ``"stop"``.
            Without an id, the path is one subject's.
        alpha : float, optional

        Returns
        -------
        DataFrame
            The columns ``subject, at, estimate, se, lower, upper``.
        """
        frame, at, fit, recipe = (
            as_frame(path),
            times_array(times),
            self._fit,
            self._training.recipe,
        )
        names = (
            ("start", "stop")
            if recipe.subject is None
            else (recipe.response.entry, recipe.response.time)
        )
        response = Response(
            "right",
            names[1] if stop_col is None else stop_col,
            entry=names[0] if start_col is None else start_col,
        )
        id_col = recipe.subject if id_col is None and recipe.subject in frame else id_col
        subjects = (
            pd.Series(0, frame.index, name="subject") if id_col is None else column(frame, id_col)
        )
        rows = replace(recipe, response=response, cluster=None, subject=None).sample(frame)
        rows = replace(
            rows, observations=replace(rows.observations, upper=np.full(len(frame), np.inf))
        )
        sample = histories.read(rows, subjects, histories.acts_on_time(fit.model))
        if at.max() > sample.observations.lower.min():
            raise DataError(
                f"A path ends at {sample.observations.lower.min():g}, before {at.max():g}. Extend its last period."
            )
        answers = []
        for time in at:
            hazard, gradient = sample.hazard_until(
                fit.model, fit.coefficients, np.full(len(sample.ids), time)
            )
            error = np.where(hazard > 0, standard_error(fit, gradient / hazard[:, None]), 0.0)
            estimate, slope, lower, upper = KINDS["survival"].interval(
                np.log(hazard), self._z(alpha) * error, time
            )
            answers.append([estimate, slope * error, lower, upper])
        return long_frame("subject", sample.ids, at, np.transpose(answers, (1, 2, 0)))
