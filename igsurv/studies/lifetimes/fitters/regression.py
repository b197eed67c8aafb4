"""The lifelines adapter for regression. Its methods call functions of the `Fit`."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self, Unpack

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from lifelines.fitters import ParametricRegressionFitter
from lifelines.statistics import StatisticalResult

from igsurv import features
from igsurv.arrays import quiet
from igsurv.errors import DataError, require_choice, warn
from igsurv.fitters import plots, tables
from igsurv.fitters.base import Facts, Fitter
from igsurv.fitters.catalogue import fitter_for
from igsurv.fitters.options import FitOptions, check_names, with_positional
from igsurv.frames.columns import as_frame
from igsurv.frames.life_table import LifeTable
from igsurv.frames.schema import Schema
from igsurv.inference.ratio_tests import check_likelihood_ratio, chi_squared_result
from igsurv.likelihood.protocol import in_memory
from igsurv.model.model import Effect, Family, Model, Proportional, template
from igsurv.studies.lifetimes import ratios
from igsurv.studies.lifetimes.all_cause import all_cause
from igsurv.studies.lifetimes.anova import anova
from igsurv.studies.lifetimes.concordance import concordance_of
from igsurv.studies.lifetimes.fitters.lifetime import CHECK_INSTEAD
from igsurv.studies.lifetimes.fitters.predictions import CovariatePredictions
from igsurv.studies.lifetimes.fitters.training import fit_frame
from igsurv.threads import takes_n_jobs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RegressionFitter(CovariatePredictions, ParametricRegressionFitter):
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
    _effects: tuple[Effect, ...] = ()
    _lead: ClassVar[int] = 0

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
        super().__init__(alpha, label)
        self.penalizer, self.l1_ratio, self.fit_intercept = penalizer, l1_ratio, fit_intercept
        self.model_ancillary = model_ancillary

    def _model(self, intercept: bool | None = None) -> Model:
        effects = tuple(
            replace(x, intercept=bool(intercept)) if isinstance(x, Proportional) else x
            for x in self._effects
        )
        return Model(template(self.family), effects, self._lead)

    def _run(self, df: Any, schema: Schema, args: Sequence[object], options: FitOptions) -> Self:
        self._state, options = None, with_positional(args, options)
        check_names(options)
        if options.get("fit_intercept") is None:
            options["fit_intercept"] = self.fit_intercept
        given = options.get("ancillary")
        if self.model_ancillary and (given is None or given is False):
            options["ancillary"] = True
        if schema.subject is None:
            schema = replace(schema, entry=options.get("entry_col"))
        model = self._model(options["fit_intercept"])
        fit = fit_frame(model, df, schema, options, (self.penalizer, self.l1_ratio))
        return self._adopt(fit, options.get("timeline"))

    @takes_n_jobs
    def fit(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable = None,
        *args: Any,
        n_jobs: int | None = None,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to right-censored data.

        Parameters
        ----------
        df : pandas, Polars or Dask DataFrame
            One row per unit. It is never changed, and no row is dropped unasked.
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
            A block leaves out a term that would only repeat the first block's, as a Weibull's
            scale would under proportional hazards.
        regressors : dict
            A formula or a list of columns for each block named.
        fit_intercept : bool
            Overrides the fitter's own setting.
        weights_col : str
            Counts of identical units, or sampling weights if ``robust``.
        entry_col : str
            The time at which a unit came under observation.
        truncation_col : str
            Right truncation: the time by which a unit had to fail to be in the data at all, or inf.
            Predictions are for the whole population.
        background_col : str
            Each row's expected hazard at its own time, as from `LifeTable.hazard`; for a failure
            between bounds, the mean between them. The model is then of the excess hazard, and
            predictions are net: see `all_cause`. The log-likelihood leaves out expected survival.
        group_col : str
            For `FrailtyFitter` only: the rows with one value share a frailty.
        offset_col : str
            A column added to the first block's predictor, with no coefficient. Predictions need it too.
        missing : {"raise", "drop"}
            What to do with a row that lacks a value in a column that is used. "drop" warns with the
            number that went, and why. A blank bound of an interval is an open end, and not missing.
        robust : bool
            Whether to use the sandwich variance.
        cluster_col : str
            Groups of rows that are not independent. Implies ``robust``.
        fixed : dict
            What to hold. A bare name is a parameter on its natural scale: ``{"shape": 2}``,
            ``{"cure": 0.3}`` for a cured share, or ``{"frailty": 0.5}`` for a variance. A label of
            `params_` is that coefficient, on its scale: ``{("mu_", "age"): 0.0}``.
        initial_point : Series, dict or array
            Where to start, on the scale of `params_`. None is needed.
        timeline : array
            The default times of predictions.
        show_progress : bool
            Whether to print each iteration.
        fit_options : dict
            ``{"maxiter": 200}`` limits the steps from each start. scipy's tolerances are
            accepted and have no effect, since a fit always goes on to rounding error.
        n_jobs : int
            The most cores to use, or -1 for all. The fit does not depend on it, and does not keep it.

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
        return self._run(df, Schema("right", duration_col, None, event_col), args, options)

    @takes_n_jobs
    def fit_left_censoring(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable = None,
        *args: Any,
        n_jobs: int | None = None,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to data in which an event of 0 means failure at or before the time. Options as in `fit`."""
        return self._run(df, Schema("left", duration_col, None, event_col), args, options)

    @takes_n_jobs
    def fit_interval_censoring(
        self,
        df: Any,
        lower_bound_col: Hashable,
        upper_bound_col: Hashable,
        event_col: Hashable = None,
        *args: Any,
        n_jobs: int | None = None,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit to failures known to lie between two bounds. Options as in `fit`.

        Equal bounds are an exact time, a lower bound of 0 is left censoring, and an upper bound
        of inf is right censoring.
        """
        schema = Schema("interval", lower_bound_col, upper_bound_col, event_col)
        return self._run(df, schema, args, options)

    @takes_n_jobs
    def fit_time_varying(
        self,
        df: Any,
        id_col: Hashable,
        start_col: Hashable,
        stop_col: Hashable,
        event_col: Hashable,
        *,
        n_jobs: int | None = None,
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
        schema = Schema("right", stop_col, None, event_col, start_col, subject=id_col)
        return self._run(df, schema, (), options)

    # Results.

    @property
    def params_(self) -> pd.Series:
        """The coefficients on the link scale, by (block, covariate)."""
        return pd.Series(self._fit.coefficients, self._fit.index, name="coef", copy=True)

    @property
    def standard_errors_(self) -> pd.Series:
        """The standard errors; NaN for a coefficient that is fixed, at an edge or on a ridge."""
        return pd.Series(self._fit.standard_errors, self._fit.index, name="se")

    @property
    def confidence_intervals_(self) -> pd.DataFrame:
        """Wald intervals for `params_`."""
        level = tables.percent(self.alpha)
        bounds = self.summary[[f"coef lower {level}", f"coef upper {level}"]]
        return bounds.set_axis([f"{level} lower-bound", f"{level} upper-bound"], axis=1)

    @property
    def summary(self) -> pd.DataFrame:
        """The coefficient table."""
        return tables.regression_summary(
            self.params_, self._fit.standard_errors, self._z(), self.alpha
        )

    def _ratios(self, kind: str) -> pd.Series:
        if (own := self._fit.model.first.ratio) != kind:
            instead = f"Use {own}_ratios_" if own else "Use params_"
            raise AttributeError(
                f"The coefficients of {type(self).__name__} are not {kind} ratios. {instead}, or "
                "compare two subjects with predict_contrast or acceleration_factor."
            )
        if note := ratios.caveat(self._fit):
            warn(note, StatisticalWarning)
        return ratios.table(self._fit)

    @property
    def hazard_ratios_(self) -> pd.Series:
        """``exp(coef)`` of each covariate of a proportional hazards model.

        It is NaN, with a warning, for one that also acts in another block, and so has no one ratio.
        """
        return self._ratios("hazard")

    @property
    def time_ratios_(self) -> pd.Series:
        """``exp(coef)`` of each covariate of an AFT model; NaN where `hazard_ratios_` would be."""
        return self._ratios("time")

    @property
    def concordance_index_(self) -> float:
        """Harrell's concordance between predicted medians and the training data.

        Subjects whose medians are infinite are ranked by their chance of failing within the follow-up.
        """
        return float(self._once("concordance", lambda: concordance_of(self._fit, self._fit.rows)))

    def score(self, df: Any, scoring_method: str = "log_likelihood") -> float:
        """Score the model on a frame laid out like the training data.

        Parameters
        ----------
        df : DataFrame
        scoring_method : {"log_likelihood", "concordance_index"}
            The log-likelihood is the mean per observation, without any penalty.
        """
        require_choice("scoring_method", scoring_method, ["log_likelihood", "concordance_index"])
        fit, frame = self._fit, as_frame(df)
        if scoring_method == "concordance_index":
            return concordance_of(fit, frame)
        data = fit.schema.for_new_rows(frame).read(frame)
        total = in_memory(fit.model, data).sums(fit.model, fit.coefficients, 0)
        return float(total.value / data.outcomes.weight.sum())

    @takes_n_jobs
    def log_likelihood_ratio_test(self, *, n_jobs: int | None = None) -> StatisticalResult:
        """Test that every slope, in every block, is zero. ``n_jobs`` is as in `fit`.

        Returns
        -------
        lifelines.statistics.StatisticalResult
        """
        check_likelihood_ratio(self._fit, "The test of all slopes", penalty=True)
        null, free = self._fit.null
        gain = np.nan if self.status_ == "not converged" else self.log_likelihood_ - null
        return chi_squared_result(2 * gain, self._fit.free - free, name="log-likelihood ratio test")

    @takes_n_jobs
    def anova(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Test each term of the formulas, with all of its columns together.

        The tests are by likelihood ratio; for a robust fit they are Wald's. A term is tested
        beside all others except the interactions that contain it (type II), so neither the order
        of the terms nor the coding of categories matters. ``n_jobs`` is as in `fit`.

        Returns
        -------
        DataFrame
            A row for each term, with the columns ``df, statistic, p``. A term of another block than
            the first reads ``"phi_[age]"``. ``attrs["method"]`` names the test.
        """
        return anova(self._fit)

    def _statistics(self) -> dict[str, object]:
        found = super()._statistics()
        with suppress(DataError):
            found["null"] = self._fit.null
        with suppress(DataError):
            found["concordance"] = self.concordance_index_
        return found

    def _header(self, decimals: int) -> Facts:
        fit, schema = self._fit, self._fit.schema
        named = {
            "lower bound" if schema.censoring == "interval" else "duration": schema.time,
            "upper bound": schema.upper,
            "event": schema.event,
            "weights": schema.weight,
            "entry": schema.entry,
            "id": schema.subject,
            "cluster": schema.cluster,
            "offset": schema.designs[fit.model.first.name].offset,
            **{extra.name: name for extra, name in schema.extras.items()},
        }
        facts: Facts = [
            (f"{role} col", repr(name)) for role, name in named.items() if name is not None
        ]
        if features.ALL_CAUSE in fit.features:
            facts.append(("predictions", "all-cause"))
        if features.PENALTY in fit.features:
            facts += [("penalizer", fit.settings.penalizer), ("l1 ratio", fit.settings.l1_ratio)]
        return [*facts, *super()._header(decimals), ("time fit was run", fit.when)]

    @quiet
    def _footer(self, decimals: int) -> Facts:
        fit, facts = self._fit, super()._footer(decimals)
        if note := ratios.caveat(fit):
            facts.append(("note", note))
        if not fit.has_covariates:
            return facts
        with suppress(DataError):
            facts.insert(0, ("Concordance", f"{self.concordance_index_:.{decimals}f}"))
        if fit.converged and features.CLUSTERS not in fit.features:
            with suppress(DataError):
                test = self.log_likelihood_ratio_test()
                statistic = f"{test.test_statistic:.{decimals}f} on {test.degrees_freedom} df"
                facts.append(("log-likelihood ratio test", statistic))
                facts.append(
                    ("-log2(p) of ll-ratio test", f"{0.0 - np.log2(test.p_value):.{decimals}f}")
                )
        return facts

    def all_cause(self, table: LifeTable) -> Self:
        """After a fit with ``background_col``, a copy whose predictions count deaths from any cause.

        Parameters
        ----------
        table : LifeTable
            The population's rates, which are taken as known. The subjects of every prediction,
            plot, residual or simulation then need its columns too.
        """
        return copy(self)._adopt(all_cause(self._fit, table), self.timeline, review=False)

    def plot(
        self,
        columns: Any = None,
        parameter: Any = None,
        ax: "Axes | None" = None,
        **errorbar_kwargs: Any,
    ) -> "Axes":
        """Plot the coefficients with their intervals.

        Parameters
        ----------
        columns, parameter : str or list, optional
            Only these covariates, or only these blocks.
        ax : matplotlib.axes.Axes, optional
        **errorbar_kwargs
            Passed to matplotlib's ``errorbar``.
        """
        return plots.coefficients(self._fit, self.alpha, columns, parameter, ax, errorbar_kwargs)

    def plot_partial_effects_on_outcome(
        self,
        covariates: Any,
        values: Any,
        plot_baseline: bool = True,
        *args: Any,
        ax: "Axes | None" = None,
        times: Any = None,
        y: str = "survival_function",
        **kwargs: Any,
    ) -> "Axes":
        """Plot curves as some covariates vary and the rest stay typical.

        Parameters
        ----------
        covariates : str or list of str
        values : list
            The values to try; a list of tuples for several covariates.
        plot_baseline : bool
            Whether to add the typical subject.
        *args
            The next three, in this order or in lifelines'.
        ax : matplotlib.axes.Axes, optional
        times : array, optional
        y : {"survival_function", "cumulative_hazard", "hazard"}
        **kwargs
            Passed to pandas' ``plot``.
        """
        for given in args:
            if isinstance(given, str):
                y = given
            elif hasattr(given, "figure"):
                ax = given
            elif given is not None:
                times = given
        require_choice("y", y, ["survival_function", "cumulative_hazard", "hazard"])
        typical = self._fit.typical
        subjects = plots.varied_subjects(typical, covariates, values)
        if times is None and self._timeline is None:
            times = np.linspace(0, self.timeline[-1], 201)[1:]
        ax, predict = plots.axes(ax, overlay=True), getattr(self, f"predict_{y}")
        predict(subjects, times).plot(ax=ax, **kwargs)
        if plot_baseline:
            predict(typical, times).plot(ax=ax, linestyle=":", color="k")
        ax.set(xlabel="time", ylabel=y.replace("_", " "))
        return ax

    # The attributes and methods that lifelines' utilities and scripts look for.

    def check_assumptions(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; the error names the tests to use."""
        raise NotImplementedError(f"check_assumptions tests a Cox model. {CHECK_INSTEAD}")

    def compute_followup_hazard_ratios(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; the error names what to use."""
        raise NotImplementedError(
            "For hazard ratios over time, use predict_contrast(a, b, 'hazard', times)."
        )

    def _by_row(self, field: str, name: Hashable) -> pd.Series:
        schema, rows = self._fit.schema, self._fit.rows
        values = schema.times(rows) if field == "time" else getattr(schema.outcomes(rows), field)
        return pd.Series(values, rows.index, name=name, copy=True)

    duration_col = lower_bound_col = property(lambda self: self._fit.schema.time)
    upper_bound_col = property(lambda self: self._fit.schema.upper)
    event_col = property(lambda self: self._fit.schema.event)
    weights_col = property(lambda self: self._fit.schema.weight)
    entry_col = property(lambda self: self._fit.schema.entry)
    cluster_col = property(lambda self: self._fit.schema.cluster)
    robust = property(lambda self: self._fit.settings.robust)
    durations = lower_bound = property(lambda self: self._by_row("time", self.duration_col))
    upper_bound = property(lambda self: self._by_row("upper", self.upper_bound_col))
    event_observed = property(lambda self: self._by_row("exact", self.event_col))
    weights = property(lambda self: self._by_row("weight", self.weights_col))
    entry = property(lambda self: self._by_row("entry", self.entry_col))


def inner_fitter(given: Any, outer: str) -> RegressionFitter:
    """What the fitter named ``outer`` was given to build on, as `fitter_for` reads it."""
    if isinstance(given, Fitter) and not isinstance(given, RegressionFitter):
        raise TypeError(
            f"{outer} takes a regression fitter, such as AFTFitter(Weibull), and not "
            f"{type(given).__name__}. For one sample, fit it with formula='1'."
        )
    return fitter_for(given)
