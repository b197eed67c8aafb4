"""The base of every regression fitter: the ways to call ``fit``."""

from collections.abc import Hashable
from typing import Any, Self, Unpack

import pandas as pd

from igsurv.estimation.columns import is_dask
from igsurv.estimation.models import Family, Model
from igsurv.estimation.observations import Response
from igsurv.fitters import misfit, on_dask
from igsurv.fitters.bridge import RegressionBridge
from igsurv.fitters.contrasts import Contrasts
from igsurv.fitters.diagnostics import Diagnostics
from igsurv.fitters.options import FitOptions, check_names, with_positional
from igsurv.fitters.regression_plots import Plots
from igsurv.fitters.training import Training, train


class RegressionFitter(Plots, Contrasts, Diagnostics, RegressionBridge):
    """A family, and a way for covariates to act on it.

    Parameters
    ----------
    alpha : float
        One minus the level of the confidence intervals.
    penalizer : float, array, dict or Series
        The strength of an elastic-net penalty on the slopes, per observation and per standard
        deviation of each covariate. An array has one entry for each of `params_`; a dict or Series
        is matched to them by label.
    l1_ratio : float
        The lasso's share of the penalty: 0 is ridge.
    fit_intercept : bool, optional
        Whether the first block has an intercept. By default it has, unless it is a hazard ratio.
    model_ancillary : bool
        Whether the other blocks get the first one's terms, unless ``fit`` is given others.
    label : str, optional
        A name for the model in plots and comparisons.
    """

    family: Family

    def __init__(
        self,
        alpha: float = 0.05,
        penalizer: Any = 0.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool | None = None,
        model_ancillary: bool = False,
        *,
        label: str | None = None,
    ) -> None:
        self._start_lifelines(alpha, label)
        self.penalizer, self.l1_ratio, self.fit_intercept = penalizer, l1_ratio, fit_intercept
        self.model_ancillary = model_ancillary

    def _model(self, intercept: bool | None) -> Model:
        raise NotImplementedError

    def _profile(self) -> pd.DataFrame:
        return self._training.profile

    def _adopt(self, training: Training) -> Self:
        self._state = training
        self._set_censoring(training.recipe.response.censoring)
        return self

    def _run(
        self, df: Any, response: Response, options: FitOptions, subject: Hashable = None
    ) -> Self:
        self._state = None
        check_names(options)
        if options.get("fit_intercept") is None:
            options = options | {"fit_intercept": self.fit_intercept}
        if self.model_ancillary and (
            options.get("ancillary") is None or options["ancillary"] is False
        ):
            options = options | {"ancillary": True}
        model = self._model(options["fit_intercept"])
        self._adopt(
            (on_dask.train if is_dask(df) else train)(
                model, df, response, options, self.penalizer, self.l1_ratio, subject
            )
        )
        misfit.review(self._training)
        return self

    def _fit_censored(
        self,
        censoring: str,
        df: Any,
        time: Hashable,
        upper: Hashable,
        event: Hashable,
        options: FitOptions,
    ) -> Self:
        response = Response(
            censoring, time, upper, event, options.get("entry_col"), options.get("weights_col")
        )
        return self._run(df, response, options)

    def fit(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable = None,
        *args: Any,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to right-censored data.

        Parameters
        ----------
        df : pandas, Polars or Dask DataFrame
            One row per unit. It is never changed, and no row is dropped.
        duration_col : str
            The time of failure or of censoring.
        event_col : str, optional
            1 or True for a failure, 0 or False for a censored row. By default all failed.
        *args
            Options by position, in the order of lifelines' ``WeibullAFTFitter.fit``.

        Other Parameters
        ----------------
        formula : str
            The first block's terms. By default, every column that has no other role.
        ancillary : bool, str, list or DataFrame
            The terms of every other block; True repeats the first block's. By default an intercept.
        regressors : dict
            A formula or a list of columns for each block named.
        fit_intercept : bool
            Overrides the fitter's own setting.
        weights_col : str
            Counts of identical units, or sampling weights if ``robust``.
        entry_col : str
            The time at which a unit came under observation.
        robust : bool
            Whether to use the sandwich variance.
        cluster_col : str
            Groups of rows that are not independent. Implies ``robust``.
        fixed : dict
            Coefficients to hold, on the scale of `params_`: ``{("mu_", "age"): 0.0}``, or
            ``{"phi_": 0.0}`` for a block's intercept.
        initial_point : Series, dict or array
            Where to start, on the scale of `params_`. None is needed.
        timeline : array
            The default times of predictions.
        show_progress : bool
            Whether to print each iteration.
        fit_options : dict
            ``{"maxiter": 200}`` limits the steps from each start. scipy's tolerances are
            accepted and have no effect, since a fit always goes on to rounding error.

        Returns
        -------
        self

        Warns
        -----
        BoundaryWarning
            The maximum is at an edge of the parameter space.
        lifelines.exceptions.ConvergenceWarning
            There is no maximum (`RidgeWarning`), or it was not reached.
        """
        return self._fit_censored(
            "right", df, duration_col, None, event_col, with_positional(args, options)
        )

    def fit_left_censoring(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable = None,
        *args: Any,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to data in which an event of 0 means failure at or before the time. Options as in `fit`."""
        return self._fit_censored(
            "left", df, duration_col, None, event_col, with_positional(args, options)
        )

    def fit_interval_censoring(
        self,
        df: Any,
        lower_bound_col: Hashable,
        upper_bound_col: Hashable,
        event_col: Hashable = None,
        *args: Any,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to failures known to lie between two bounds. Options as in `fit`.

        Equal bounds are an exact time, a lower bound of 0 is left censoring, and an upper bound
        of inf is right censoring.
        """
        return self._fit_censored(
            "interval",
            df,
            lower_bound_col,
            upper_bound_col,
            event_col,
            with_positional(args, options),
        )

    def fit_time_varying(
        self,
        df: Any,
        id_col: Hashable,
        start_col: Hashable,
        stop_col: Hashable,
        event_col: Hashable,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to covariates that change in steps, in lifelines' long format. Options as in `fit`.

        An AFT fitter uses the cumulative exposure model: a unit ages at the rate that its present
        covariates set. A proportional hazards fitter multiplies the present hazard.

        Parameters
        ----------
        df : DataFrame
            A row for each period in which a subject's covariates are constant, without gaps.
        id_col, start_col, stop_col : str
            The subject and the period. A first start above 0 is delayed entry, and the first
            covariates are taken to have held until then.
        event_col : str
            1 if the subject failed at the end of the period.
        """
        if options.get("entry_col") is not None:
            raise ValueError(
                "fit_time_varying takes no entry_col: a subject enters at its first start."
            )
        response = Response(
            "right", stop_col, None, event_col, start_col, options.get("weights_col")
        )
        return self._run(df, response, options, id_col)

    def print_summary(
        self,
        decimals: int = 2,
        style: str | None = None,
        columns: list[str] | None = None,
        **kwargs: Any,
    ) -> None:
        """Print the coefficient table, with the fit's status and tests.

        Parameters
        ----------
        decimals : int
        style : {"ascii", "html", "latex"}, optional
            By default HTML in a notebook, and text elsewhere.
        columns : list of str, optional
            Only these columns of `summary`.
        **kwargs
            Further lines for the header.
        """
        self._printer(*self._summary_parts(decimals), decimals, columns, kwargs).print(style=style)
