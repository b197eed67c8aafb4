"""lifelines' ``predict_*`` methods, exact and in memory proportional to the answer."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import quiet
from igsurv.distributions.machinery.residual_life import remaining_quantile
from igsurv.fitters.base import Fitted
from igsurv.fitters.options import join
from igsurv.inputs import matched, times_array


class Predictions(Fitted):
    """Curves have a row for each time and a column for each subject."""

    def _curves(self, kind: str, df: Any, times: Any, after: Any, ancillary: Any) -> pd.DataFrame:
        frame = join(self._subjects(df, after), ancillary)
        at = self.timeline if times is None else times_array(times)
        values = self._training.forecast(frame, after).values(kind, at)
        return pd.DataFrame(values.T, index=at, columns=frame.index, copy=False)

    def _numbers(self, kind: str, df: Any, at: float, after: Any, ancillary: Any) -> pd.Series:
        frame = join(self._subjects(df, after), ancillary)
        return pd.Series(
            self._training.forecast(frame, after).values(kind, np.array([at]))[:, 0], frame.index
        )

    def predict_survival_function(
        self, df: Any, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """The probability of surviving beyond each time.

        Parameters
        ----------
        df : DataFrame or Series
            The subjects' covariates.
        times : float or array, optional
            By default the `timeline`.
        conditional_after : float or array, optional
            How long each subject is known to have survived. Times then count from there.
        ancillary : DataFrame, optional
            Further covariates, if the fit was given them apart.

        Returns
        -------
        DataFrame
            A row for each time and a column for each subject.
        """
        return self._curves("survival", df, times, conditional_after, ancillary)

    def predict_cumulative_hazard(
        self, df: Any, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """The cumulative hazard; see `predict_survival_function`."""
        return self._curves("cumulative_hazard", df, times, conditional_after, ancillary)

    def predict_hazard(
        self, df: Any, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """The hazard; see `predict_survival_function`."""
        return self._curves("hazard", df, times, conditional_after, ancillary)

    @quiet
    def predict_percentile(
        self, df: Any, p: Any = 0.5, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.Series:
        """The time at which a fraction ``p`` still survives, as in lifelines: B10 is ``p=0.9``.

        ``p`` is one number, or one for each subject. With ``conditional_after`` the answer is the
        further time. It is inf if survival never falls to ``p``.
        """
        frame = join(self._subjects(df, conditional_after), ancillary)
        fractions = np.ravel(matched(p, frame.index, "p")).astype(float)
        if not ((fractions >= 0) & (fractions <= 1)).all():
            raise ValueError(f"p must lie between 0 and 1; got {p!r}.")
        if fractions.size == 1:
            return self._numbers(
                "quantile", frame, 0.0 - np.log(fractions[0]), conditional_after, None
            )
        if fractions.size != len(frame):
            raise ValueError(
                f"p has {fractions.size:,} values for {len(frame):,} subjects. For several "
                "percentiles of each, use predict_with_ci(df, 'quantile', at=1 - p)."
            )
        forecast = self._training.forecast(frame, conditional_after)
        dist = self._fit.model.distribution(forecast.predictors())
        return pd.Series(remaining_quantile(dist, -np.log(fractions), forecast.age), frame.index)

    def predict_median(
        self, df: Any, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.Series:
        """The median life, or with ``conditional_after`` the median life remaining."""
        return self.predict_percentile(df, 0.5, conditional_after, ancillary)

    def predict_expectation(
        self, df: Any, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.Series:
        """The mean life, or with ``conditional_after`` the mean life remaining; inf if there is none."""
        # lifelines has the ancillary frame in second place.
        if isinstance(conditional_after, pd.DataFrame) and ancillary is None:
            columns = conditional_after.columns
            if len(columns) > 1 or columns.isin(list(self._training.recipe.covariates)).any():
                conditional_after, ancillary = None, conditional_after
        return self._numbers("mean", df, np.nan, conditional_after, ancillary)

    @property
    def median_survival_time_(self) -> float:
        """The median life of a subject with median covariates and the commonest categories."""
        return float(self.predict_median(self._training.profile).iloc[0])

    @property
    def mean_survival_time_(self) -> float:
        """The mean life of a subject with median covariates and the commonest categories."""
        return float(self.predict_expectation(self._training.profile).iloc[0])
