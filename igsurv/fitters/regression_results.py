"""A regression fit's tables, tests and scores."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult

from igsurv.arrays import Array
from igsurv.errors import DataError, require_choice, warn
from igsurv.estimation.columns import as_frame
from igsurv.estimation.coordinates import Coordinates
from igsurv.fitters import ratios, tables
from igsurv.fitters.base import Fitted
from igsurv.fitters.concordance import concordance
from igsurv.fitters.nesting import chi_squared_result, warn_unless_literal


class Results(Fitted):
    """Everything here is read from the one fit, so nothing can go stale."""

    @property
    def _index(self) -> pd.MultiIndex:
        # Levels in order of appearance keep the index sorted, as pandas wants for fast slicing.
        parts = [
            pd.factorize(pd.Index(part, dtype=object, tupleize_cols=False))
            for part in zip(*self._fit.labels, strict=True)
        ]
        codes, levels = zip(*parts, strict=True)
        return pd.MultiIndex(levels=levels, codes=codes, names=["param", "covariate"])

    @property
    def params_(self) -> pd.Series:
        """The coefficients on the link scale, by (block, covariate)."""
        return pd.Series(self._fit.coefficients, self._index, name="coef", copy=True)

    @property
    def standard_errors_(self) -> pd.Series:
        """The standard errors; NaN for a coefficient that is fixed, at an edge or on a ridge."""
        return pd.Series(self._fit.standard_errors, self._index, name="se")

    @property
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of `params_`; the sandwich estimate if that was asked for."""
        return pd.DataFrame(self._fit.variance_matrix, self._index, self._index)

    @property
    def confidence_intervals_(self) -> pd.DataFrame:
        """Wald intervals for `params_`."""
        width, level = self._z() * self.standard_errors_, tables.percent(self.alpha)
        return pd.DataFrame(
            {
                f"{level} lower-bound": self.params_ - width,
                f"{level} upper-bound": self.params_ + width,
            }
        )

    @property
    def summary(self) -> pd.DataFrame:
        """The coefficient table."""
        return tables.regression_summary(
            self.params_, self._fit.standard_errors, self._z(), self.alpha
        )

    def _ratios(self, kind: str) -> pd.Series:
        fit, designs = self._fit, self._training.recipe.designs
        own = ratios.kind_of(fit.model)
        if own != kind:
            instead = f"Use {own}_ratios_" if own else "Use params_"
            raise AttributeError(
                f"The coefficients of {type(self).__name__} are not {kind} ratios. {instead}, or "
                "compare two subjects with predict_hazard or acceleration_factor."
            )
        if note := ratios.caveat(fit, designs):
            warn(note, StatisticalWarning)
        return ratios.table(fit, designs)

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

    def _concordance(self, frame: pd.DataFrame, observations: Any) -> float:
        if self._training.recipe.subject is not None:
            raise DataError(
                "Concordance is not defined when covariates change over time. Use the log-likelihood."
            )
        return concordance(observations, -self._training.risk(frame))

    @property
    def concordance_index_(self) -> float:
        """Harrell's concordance between predicted medians and the training data.

        Subjects whose medians are infinite are ranked by their chance of failing within the follow-up.
        """
        cache = vars(self._training)
        if "concordance" not in cache:
            cache["concordance"] = self._concordance(
                self._training.rows, self._training.sample.observations
            )
        return float(cache["concordance"])

    def score(self, df: Any, scoring_method: str = "log_likelihood") -> float:
        """Score the model on a frame laid out like the training data.

        Parameters
        ----------
        df : DataFrame
        scoring_method : {"log_likelihood", "concordance_index"}
            The log-likelihood is the mean per observation, without any penalty.
        """
        require_choice("scoring_method", scoring_method, ["log_likelihood", "concordance_index"])
        frame = as_frame(df)
        sample = self._training.recipe.for_new_rows(frame).sample(frame)
        if scoring_method == "concordance_index":
            return self._concordance(frame, sample.observations)
        total = sample.likelihood(Coordinates.plain(sample.names)).sums(
            self._fit.model, self._fit.coefficients, 0
        )
        return float(total.value / sample.observations.weight.sum())

    def log_likelihood_ratio_test(self) -> StatisticalResult:
        """Test that every slope, in every block, is zero.

        Returns
        -------
        lifelines.statistics.StatisticalResult
        """
        warn_unless_literal(self._training)
        null, free = self._training.null
        gain = np.nan if self.status_ == "not converged" else self.log_likelihood_ - null
        return chi_squared_result(2 * gain, self._fit.free - free, name="log-likelihood ratio test")

    def _statistics(self) -> dict[str, Any]:
        found = {}
        for name, compute in (
            ("null", lambda: self._training.null),
            ("concordance", lambda: self.concordance_index_),
        ):
            with suppress(DataError):
                found[name] = compute()
        return found

    def _summary_parts(self, decimals: int) -> tuple[list[tuple[str, Any]], list[tuple[str, Any]]]:
        training = self._training
        response, interval = (
            training.recipe.response,
            training.recipe.response.censoring == "interval",
        )
        named = {
            "lower bound col" if interval else "duration col": response.time,
            "upper bound col": response.upper,
            "event col": response.event,
            "weights col": response.weight,
            "entry col": response.entry,
            "id col": training.recipe.subject,
            "cluster col": training.recipe.cluster,
        }
        headers: list[tuple[str, Any]] = [
            (key, repr(name)) for key, name in named.items() if name is not None
        ]
        if np.any(training.settings.penalizer):
            headers += [
                ("penalizer", training.settings.penalizer),
                ("l1 ratio", training.settings.l1_ratio),
            ]
        headers += [*self._facts(decimals), ("time fit was run", training.when)]
        footers = [("AIC", f"{self.AIC_:.{decimals}f}")]
        if note := ratios.caveat(self._fit, training.recipe.designs):
            footers.append(("note", note))
        ranked = training.frame is not None and training.recipe.subject is None
        if training.recipe.covariates and (ranked or "concordance" in vars(training)):
            footers.insert(0, ("Concordance", f"{self.concordance_index_:.{decimals}f}"))
        if training.recipe.covariates and training.likelihood_is_literal and self.converged_:
            try:
                test = self.log_likelihood_ratio_test()
            except DataError:
                return headers, footers
            with np.errstate(divide="ignore"):
                bits = 0.0 - np.log2(test.p_value)
            footers += [
                (
                    "log-likelihood ratio test",
                    f"{test.test_statistic:.{decimals}f} on {test.degrees_freedom} df",
                ),
                ("-log2(p) of ll-ratio test", f"{bits:.{decimals}f}"),
            ]
        return headers, footers

    # The attributes through which lifelines' utilities find the data.

    @property
    def _by_row(self) -> Any:
        return self._training.recipe.response.read(self._training.rows)

    def _series(self, values: Array, name: Hashable) -> pd.Series:
        return pd.Series(values, self._training.rows.index, name=name, copy=True)

    duration_col = lower_bound_col = property(lambda self: self._training.recipe.response.time)
    upper_bound_col = property(lambda self: self._training.recipe.response.upper)
    event_col = property(lambda self: self._training.recipe.response.event)
    weights_col = property(lambda self: self._training.recipe.response.weight)
    entry_col = property(lambda self: self._training.recipe.response.entry)
    cluster_col = property(lambda self: self._training.recipe.cluster)
    robust = property(lambda self: self._training.settings.robust)
    durations = lower_bound = property(
        lambda self: self._series(
            self._training.recipe.response.times(self._training.rows), self.duration_col
        )
    )
    upper_bound = property(lambda self: self._series(self._by_row.upper, self.upper_bound_col))
    event_observed = property(lambda self: self._series(self._by_row.exact, self.event_col))
    weights = property(lambda self: self._series(self._by_row.weight, self.weights_col))
    entry = property(lambda self: self._series(self._by_row.entry, self.entry_col))
