"""The fitter of shared frailty models."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines.statistics import StatisticalResult

from igsurv.errors import DataError, require_choice
from igsurv.fitters.base import Facts
from igsurv.fitters.options import FitOptions, check_names, is_robust, with_positional
from igsurv.frames.schema import Schema
from igsurv.inference.ratio_tests import without_outer_effect
from igsurv.model.frailty import Frailty, GammaLaw, InverseGaussianLaw
from igsurv.notices import option
from igsurv.studies.lifetimes.fitters.wrapper import Wrapper
from igsurv.studies.lifetimes.frailties import frailties
from igsurv.studies.lifetimes.groups import group_counts
from igsurv.threads import takes_n_jobs

_LAWS = {"inverse_gaussian": InverseGaussianLaw(), "gamma": GammaLaw()}


class Conditional:
    """A frailty model's ``predict_*`` methods and ``distribution``, at one value of the frailty."""

    def __init__(self, fitter: "FrailtyFitter", frailty: float) -> None:
        self._fitter, self.frailty = fitter, frailty

    def __repr__(self) -> str:
        return f"<predictions at a frailty of {self.frailty:g}, by {self._fitter!r}>"

    def __dir__(self) -> list[str]:
        return [
            "distribution",
            *(name for name in dir(FrailtyFitter) if name.startswith("predict_")),
        ]

    def __getattr__(self, name: str) -> Any:
        if name not in dir(self):
            raise AttributeError(f"This only predicts. Ask the fitter itself for {name!r}.")
        return getattr(self._fitter, name)


class FrailtyFitter(Wrapper):
    """A model in which the members of a group share an unseen factor of mean 1 on their hazard.

    Name the groups with ``fit(..., group_col=)``. The blocks are the wrapped fitter's, which describe
    a group whose frailty is 1, and then ``frailty_``, the log variance. So `hazard_ratios_` compare
    members of one group. Predictions are marginal, for a unit from a new group; see `conditional`.

    Parameters
    ----------
    fitter : RegressionFitter
        Such as ``PHFitter(Weibull)``, or a `CureFitter`. It is not changed.
    frailty : {"inverse_gaussian", "gamma"}
        The factor's distribution.
    alpha, penalizer, l1_ratio : optional
        See `RegressionFitter`. By default the wrapped fitter's.
    label : str, optional
    """

    def __init__(
        self,
        fitter: Any,
        frailty: str = "inverse_gaussian",
        alpha: float | None = None,
        penalizer: Any = None,
        l1_ratio: float | None = None,
        *,
        label: str | None = None,
    ) -> None:
        require_choice("frailty", frailty, _LAWS)
        if isinstance(fitter, FrailtyFitter):
            raise TypeError(
                "FrailtyFitter cannot wrap another. For groups within larger ones, name the larger "
                "as cluster_col."
            )
        super().__init__(fitter, alpha, penalizer, l1_ratio, label)
        self.frailty = self.variant = frailty
        self._effect = Frailty(_LAWS[frailty])

    def _run(self, df: Any, schema: Schema, args: Sequence[Any], options: FitOptions) -> Self:
        self._state, options = None, with_positional(args, options)
        check_names(options)
        if options.get("group_col") is None:
            raise ValueError(
                "FrailtyFitter needs group_col, the column that says which rows share a frailty."
            )
        if is_robust(options) and options.get("weights_col") is not None:
            raise DataError(
                "A frailty cannot be used with sampling weights, as weights are under "
                + option("robust", True)
                + " or "
                + option("cluster_col")
                + ". Without those, weights count identical members of a group."
            )
        return super()._run(df, schema, (), options)

    @property
    def frailties_(self) -> pd.DataFrame:
        """A row for each group: its ``size``, its ``events``, and what they say of its frailty.

        ``frailty`` is the mean given the group's data. ``sd`` includes the coefficients' errors by
        the delta method, and is NaN if the variance is estimated as 0.
        """
        return self._once("frailties", lambda: frailties(self._fit)).copy()

    def conditional(self, frailty: float = 1.0) -> Conditional:
        """Predict for a group whose frailty is known: ``model.conditional().predict_median(df)``.

        Parameters
        ----------
        frailty : float
            The factor on the hazard. Intervals allow for the coefficients' errors, and not for its own.

        Returns
        -------
        An object with this fitter's ``predict_*`` methods and ``distribution``.
        """
        if not (isinstance(frailty, Real) and 0 < float(frailty) < np.inf):
            raise ValueError(f"frailty must be one positive number; got {frailty!r}.")
        fit, effect = self._fit, Frailty(_LAWS[self.frailty], float(frailty))
        effects = tuple(effect if isinstance(x, Frailty) else x for x in fit.model.effects)
        model = replace(fit.model, effects=effects)
        given = copy(self)
        given._state = replace(fit, model=model)
        return Conditional(given, float(frailty))

    @takes_n_jobs
    def frailty_test(self, *, n_jobs: int | None = None) -> StatisticalResult:
        """Test that the groups do not differ, by the likelihood ratio against the wrapped model.

        A variance of 0 is on the boundary, so the law is the even mixture of 0 and chi-squared on
        1 df. The alternative has one variance for all: covariates of ``frailty_`` are left out of it.

        Parameters
        ----------
        n_jobs : int, optional
            As in `fit`.

        Returns
        -------
        lifelines.statistics.StatisticalResult
        """
        return without_outer_effect(self._fit, "test of no frailty")

    def _statistics(self) -> dict[str, Any]:
        return super()._statistics() | {"groups": group_counts(self._fit)[0]}

    def _header(self, decimals: int) -> Facts:
        return [*super()._header(decimals), ("number of groups", group_counts(self._fit)[0])]

    def _footer(self, decimals: int) -> Facts:
        note = "The coefficients compare members of one group; predictions average over groups."
        return [*super()._footer(decimals), ("note", note)]
