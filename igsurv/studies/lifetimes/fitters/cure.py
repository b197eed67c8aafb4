"""The fitter of cure models."""

from typing import Any

import numpy as np
import pandas as pd
from lifelines.statistics import StatisticalResult

from igsurv.errors import DataError, require_choice
from igsurv.inference.estimates import COLUMNS
from igsurv.inference.ratio_tests import without_outer_effect
from igsurv.model.cure import Mixed, Promoted
from igsurv.notices import Notice, advice
from igsurv.studies.lifetimes.fitters.wrapper import Wrapper
from igsurv.threads import takes_n_jobs

_KINDS = {"mixture": Mixed(), "promotion": Promoted()}


class CureFitter(Wrapper):
    """A model in which a share c never fails.

    The blocks are the wrapped fitter's, whose survival is S0, and then ``cure_``, the logit of c.
    Give that covariates with ``fit(..., regressors={"cure_": "age + arm"})``. Predictions are for
    the whole population. A fit warns with `FollowUpWarning` if follow-up is too short to tell c.

    Parameters
    ----------
    fitter : RegressionFitter
        Such as ``AFTFitter(Weibull)``. It is not changed.
    kind : {"mixture", "promotion"}
        Survival is ``c + (1 - c) * S0``, or ``c ** (1 - S0)``.
    alpha, penalizer, l1_ratio : optional
        See `RegressionFitter`. By default the wrapped fitter's.
    label : str, optional
    """

    def __init__(
        self,
        fitter: Any,
        kind: str = "mixture",
        alpha: float | None = None,
        penalizer: Any = None,
        l1_ratio: float | None = None,
        *,
        label: str | None = None,
    ) -> None:
        require_choice("kind", kind, _KINDS)
        if isinstance(fitter, Wrapper):
            raise TypeError(
                f"CureFitter cannot wrap a {type(fitter).__name__}. For cure with a frailty, use "
                "FrailtyFitter(CureFitter(...))."
            )
        super().__init__(fitter, alpha, penalizer, l1_ratio, label)
        self.kind = self.variant = kind
        self._effect = _KINDS[kind]

    @takes_n_jobs
    def predict_cured(
        self,
        df: Any = None,
        conditional_after: Any = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """The probability of never failing, with its interval.

        It includes any share that the wrapped family itself lets last for ever.

        Parameters
        ----------
        df : DataFrame, Series or dict
            The subjects. A model without covariates needs none.
        conditional_after : float or array, optional
            How long each subject is known to have survived, which makes a cure more likely.
        alpha, method, n_jobs : optional
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            A row for each subject, with the columns ``estimate, se, lower, upper``.
        """
        found = self.predict_with_ci(
            df, "survival", np.inf, conditional_after, alpha=alpha, method=method
        )
        return found.set_axis(self._frame(df, conditional_after).index)[COLUMNS]

    @takes_n_jobs
    def cure_test(self, *, n_jobs: int | None = None) -> StatisticalResult:
        """Test that no one is cured, by the likelihood ratio against the wrapped model.

        A share of 0 is on the boundary, so the law is the even mixture of 0 and chi-squared on
        1 df. The alternative has one share for all: covariates of ``cure_`` are left out of it.
        A small p-value can also mean that the wrapped family's tail is too light.

        Parameters
        ----------
        n_jobs : int, optional
            As in `fit`.

        Returns
        -------
        lifelines.statistics.StatisticalResult
        """
        if not self._effect.has_limit(self._model().inner):
            raise DataError(
                "As its cured share falls to 0, this promotion model does not become the wrapped "
                "one, so there is nothing to test it against. "
                + advice("Test with " + Notice("kind='mixture'.", "--cure mixture."))
            )
        return without_outer_effect(self._fit, "test of no cure")
