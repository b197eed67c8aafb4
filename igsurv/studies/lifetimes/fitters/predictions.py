"""What a regression fitter predicts for subjects with covariates."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import quiet
from igsurv.distributions.machinery.residual_life import remaining_quantile
from igsurv.frames.columns import as_frame, join
from igsurv.inference import kinds
from igsurv.inference.kinds import Kind
from igsurv.inputs import matched
from igsurv.notices import option
from igsurv.studies.lifetimes.estimands.paths import survival_along
from igsurv.studies.lifetimes.fitters.lifetime import LifetimeFitter
from igsurv.studies.lifetimes.subjects import LifetimeSubjects
from igsurv.threads import takes_n_jobs


class CovariatePredictions(LifetimeFitter):
    """Curves have a row for each time and a column for each subject."""

    def _curves(self, kind: Kind, df: Any, times: Any, after: Any, ancillary: Any) -> pd.DataFrame:
        frame = join(self._frame(df, after), ancillary)
        at = self.timeline if times is None else self._fit.schema.points(times)
        values = LifetimeSubjects.of(self._fit, frame, after).values(kind, at)
        return pd.DataFrame(values.T, index=at, columns=frame.index, copy=False)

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
        return self._curves(kinds.SURVIVAL, df, times, conditional_after, ancillary)

    def predict_cumulative_hazard(
        self, df: Any, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """The cumulative hazard; see `predict_survival_function`."""
        return self._curves(kinds.CUMULATIVE_HAZARD, df, times, conditional_after, ancillary)

    def predict_hazard(
        self, df: Any, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """The hazard; see `predict_survival_function`."""
        return self._curves(kinds.HAZARD, df, times, conditional_after, ancillary)

    @quiet
    def predict_percentile(
        self, df: Any, p: Any = 0.5, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.Series:
        """The time at which a fraction ``p`` still survives, as in lifelines: B10 is ``p=0.9``.

        ``p`` is one number, or one for each subject. With ``conditional_after`` the answer is the
        further time. It is inf if survival never falls to ``p``.
        """
        frame = join(self._frame(df, conditional_after), ancillary)
        fractions = np.ravel(matched(p, frame.index, "p")).astype(float)
        if not ((fractions >= 0) & (fractions <= 1)).all():
            raise ValueError(option("p") + f" must lie between 0 and 1; got {p!r}.")
        forecast = LifetimeSubjects.of(self._fit, frame, conditional_after)
        hazards = 0.0 - np.log(fractions)
        if fractions.size == 1:
            return pd.Series(forecast.values(kinds.QUANTILE, hazards)[:, 0], frame.index)
        if fractions.size != len(frame):
            raise ValueError(
                f"p has {fractions.size:,} values for {len(frame):,} subjects. For several "
                "percentiles of each, use predict_with_ci(df, 'quantile', at=1 - p)."
            )
        dist = self._fit.distribution(forecast.designs)
        return pd.Series(remaining_quantile(dist, hazards, forecast.age), frame.index)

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
            if len(columns) > 1 or columns.isin(list(self._fit.schema.covariates)).any():
                conditional_after, ancillary = None, conditional_after
        frame = join(self._frame(df, conditional_after), ancillary)
        means = self._subjects(frame, conditional_after).values(kinds.MEAN, kinds.NO_POINT)
        return pd.Series(means[:, 0], frame.index)

    @property
    def median_survival_time_(self) -> float:
        """The median life of a subject with median covariates and the commonest categories."""
        return float(self.predict_median(self._fit.typical).iloc[0])

    @property
    def mean_survival_time_(self) -> float:
        """The mean life of a subject with median covariates and the commonest categories."""
        return float(self.predict_expectation(self._fit.typical).iloc[0])

    @takes_n_jobs
    def predict_survival_along(
        self,
        path: Any,
        times: Any,
        id_col: Hashable = None,
        start_col: Hashable = None,
        stop_col: Hashable = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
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
        alpha, method, n_jobs : optional
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            The columns ``subject, at, estimate, se, lower, upper``.
        """
        frame, at, z = as_frame(path), self._fit.schema.points(times), self._z(alpha)
        return survival_along(self._fit, frame, at, id_col, start_col, stop_col, z, method)
