"""What regression and one-sample fitters share: intervals, residuals and simulation."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import require_choice
from igsurv.fitters.base import Fitter, takes_n_jobs
from igsurv.frames.columns import as_frame
from igsurv.frames.data import INTERCEPT
from igsurv.inference.draws import predictions as drawn
from igsurv.inference.estimand import Coefficients
from igsurv.inference.intervals import policy as choice
from igsurv.inference.intervals.bounds import by_ratio, long_frame
from igsurv.progress import run_tasks
from igsurv.studies.lifetimes import residuals, simulation
from igsurv.studies.lifetimes.estimands.consistent import of_predictions
from igsurv.studies.lifetimes.subjects import Forecast

CHECK_INSTEAD = "Use igsurv.cox_aft_test, or igsurv.gof.regression_chi_squared_test(model)."


class LifetimeFitter(Fitter):
    """A fitter of single units' lifetimes."""

    @quiet
    @takes_n_jobs
    def predict_with_ci(
        self,
        df: Any = None,
        kind: Any = "survival",
        at: Any = None,
        conditional_after: Any = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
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
        method : {"auto", "wald", "profile", "calibrated"}
            The delta method; likelihood-ratio bounds; or those calibrated by a simulation, which
            always gives the same result. "auto" takes the simplest that holds its level.
        n_jobs : int, optional
            The most cores to use, or -1 for all. The result does not depend on it.

        Returns
        -------
        DataFrame
            The columns ``subject, at, estimate, se, lower, upper``, and the method used in
            ``attrs["method"]``. A bound may be infinite. An estimate that is infinite, or that the
            data do not determine, has NaN for its error, and for Wald's bounds.
        """
        df, kind, at, conditional_after = self._in_place(df, kind, at, conditional_after)
        frame, (shown, points) = self._subjects(df, conditional_after), self._points(kind, at)
        forecast = Forecast.of(self._fit, frame, conditional_after)
        answers = of_predictions(forecast, kind, points, self._z(alpha), method)
        return long_frame("subject", frame.index, shown, answers)

    @quiet
    @takes_n_jobs
    def predict_draws(
        self,
        df: Any = None,
        kind: Any = "survival",
        at: Any = None,
        n: int = 1000,
        random_state: RandomState = None,
        *,
        conditional_after: Any = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Predictions under draws of the coefficients, for a probabilistic sensitivity analysis.

        One draw is one model, for every subject and point. Calls with the same ``n`` and
        ``random_state`` use the same models, so a cost and a benefit can be asked for apart.

        Parameters
        ----------
        df, kind, at, conditional_after
            As in `predict_with_ci`.
        n : int
        random_state : int or numpy.random.Generator, optional
        method : {"auto", "wald", "profile", "calibrated"}
            "wald" takes ``params_`` as normal, on the link scale. The others follow the likelihood,
            as the intervals of those names do. "auto" takes the simplest that suits the fit.
        n_jobs : int, optional
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            The columns ``draw, subject, at, value``, and the method used in ``attrs["method"]``.
            A mean or quantile is inf in a draw that has none.

        Warns
        -----
        lifelines.exceptions.StatisticalWarning
            The draws may understate the uncertainty.
        """
        if isinstance(df, str):
            # Without a frame, the points come in second place.
            if not isinstance(kind, str):
                if at is not None:
                    raise TypeError("Without a frame, give n and what follows it by name.")
                at = kind
            df, kind = None, df
        frame, points = self._subjects(df, conditional_after), self._points(kind, at)
        forecast = Forecast.of(self._fit, frame, conditional_after)
        generator = generator_of(random_state)
        return drawn.of_predictions(forecast, frame.index, kind, points, n, generator, method)

    def _coefficient_index(self) -> pd.Index:
        return self._fit.index

    def _coefficient_bounds(self, positions: list[int], z: float, method: str) -> Array:
        """A row for each, on the scale of ``params_``."""
        fit = self._fit
        tasks = [partial(by_ratio, Coefficients(fit, [j], z), z, method) for j in positions]
        found = run_tasks("coefficients", tasks, threads=fit.on_dask)
        return np.reshape([answers[2:] for answers in found], (-1, 2))

    def _position(self, param: Hashable, covariate: Hashable) -> int:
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
    @takes_n_jobs
    def profile_ci(
        self,
        param: Hashable = None,
        covariate: Hashable = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Likelihood-ratio bounds for a coefficient, on the scale of ``params_``.

        Parameters
        ----------
        param : str or tuple, optional
            A (block, covariate) pair, a block (for its intercept) or a covariate of the first
            block. By default, every coefficient.
        covariate : str, optional
            The second half of the pair.
        alpha : float, optional
        method : {"auto", "profile", "calibrated"}
            By default they are calibrated if failures are few.
        n_jobs : int, optional
            As in `predict_with_ci`.

        Returns
        -------
        Series or DataFrame
            ``lower`` and ``upper``, and the method used in ``attrs["method"]``. A side that the
            data do not bound is infinite, and a fixed coefficient has NaN.
        """
        method = choice.ratio_method(self._fit, method)
        every = list(range(len(self._fit.labels)))
        positions = every if param is None else [self._position(param, covariate)]
        rows = self._coefficient_bounds(positions, self._z(alpha), method)
        table = pd.DataFrame(rows, self._coefficient_index()[positions], ["lower", "upper"])
        table.attrs["method"] = method
        return table if param is None else table.iloc[0]

    @quiet
    def compute_residuals(
        self, training_dataframe: Any = None, kind: str = "cox_snell"
    ) -> pd.DataFrame:
        """A residual for each row, or for each subject of long-format data.

        Parameters
        ----------
        training_dataframe : DataFrame, optional
            Rows laid out like the training data, which are the default.
        kind : {"cox_snell", "martingale", "deviance", "score"}
            Residuals are per unit, so weight them to sum them.

        Returns
        -------
        DataFrame
            A column named after the kind; for scores, a column for each coefficient on the link scale.
        """
        if isinstance(training_dataframe, str):
            training_dataframe, kind = None, training_dataframe
        kind = kind.lower().replace("-", "_")
        if "schoenfeld" in kind:
            raise ValueError(f"Schoenfeld residuals belong to the Cox model. {CHECK_INSTEAD}")
        frame = self._fit.rows if training_dataframe is None else as_frame(training_dataframe)
        return residuals.residuals(self._fit, frame, kind)

    def simulate(
        self, df: Any = None, random_state: RandomState = None, *, censoring: Any = None
    ) -> pd.DataFrame:
        """Draw new outcomes from the fitted model.

        Parameters
        ----------
        df : DataFrame or int, optional
            The subjects; by default the training rows. A model without covariates also takes a
            number of units. Entry times are respected, and rows are repeated by their counts.
        random_state : int or numpy.random.Generator, optional
        censoring : float, array or Distribution, optional
            When observation ends: at one time, at a time for each row, or at random. After a
            left-censored fit it is the detection limit instead. Long-format paths always end
            at their last stop.

        Returns
        -------
        DataFrame
            A copy with the outcome columns filled in, ready to be fitted in the same way. A
            unit that never fails and is not censored has the time inf.
        """
        self._fit.schema.check_unit(censoring, "censoring")
        if isinstance(random_state, int | np.integer):
            # A stream of its own: the same seed may well have drawn the covariates.
            random_state = np.random.default_rng(random_state).spawn(1)[0]
        if isinstance(df, int | np.integer):
            df = pd.DataFrame(index=range(df))
        frame = self._fit.rows if df is None else as_frame(df)
        return simulation.simulate(self._fit, frame, generator_of(random_state), censoring)
