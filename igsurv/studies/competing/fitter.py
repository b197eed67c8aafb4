"""The lifelines adapter for competing causes."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from igsurv.distributions import Distribution
from igsurv.distributions.composite.series import Series
from igsurv.errors import DataError, listing, require_choice
from igsurv.fitters.base import Facts, Fitter
from igsurv.fitters.catalogue import name_of
from igsurv.fitters.fixed import readings, require_one_meaning
from igsurv.fitters.options import FitOptions
from igsurv.fitters.snapshot import snapshot
from igsurv.frames.columns import as_frame
from igsurv.frames.schema import Schema
from igsurv.inference.life import Life
from igsurv.model.model import Model
from igsurv.studies.competing import predictions
from igsurv.studies.competing.data import CAUSES
from igsurv.studies.competing.joint import marginal, model_of, unknown_failures
from igsurv.studies.competing.model import Cause, Competing
from igsurv.studies.competing.sparse import with_sparse_known
from igsurv.studies.competing.subjects import CauseLives, CauseSubjects
from igsurv.studies.competing.training import Fitters, fit_causes, sparse_notes, stand_in
from igsurv.studies.lifetimes import simulation
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter, inner_fitter
from igsurv.studies.lifetimes.subjects import LifetimeSubjects
from igsurv.threads import takes_n_jobs

INDEPENDENCE = (
    "This assumes that the causes are independent, so that removing one leaves the others' hazards "
    "as they are. The data cannot check that."
)


def _regression_fitter(given: Any) -> RegressionFitter:
    if isinstance(given, CompetingRisksFitter):
        raise TypeError(
            "A cause cannot have competing causes of its own. List them all in one dict."
        )
    return inner_fitter(given, "CompetingRisksFitter")


class CompetingRisksFitter(RegressionFitter):
    """Units that fail of whichever of several causes comes first, with a model for each cause.

    Ordinary predictions are of the system's lifetime, whatever ends it. With ``cause=``, the
    predictions, contrasts and draws are of that cause's cumulative ``"incidence"``, or of its
    cause-specific ``"hazard"`` or ``"cumulative_hazard"``. `without` gives the lifetime once a cause
    is designed out. The blocks of ``params_`` are the causes' own, named as in ``"wear: scale_"``.

    A cause with under three failures, or fewer than its coefficients, gets a warning and a Weibull
    without covariates, whose shape lies between 0.5 and 10. Bounds then allow for that whole range,
    as they do for a cause with no failures. A model with one free coefficient is kept as it is.

    Parameters
    ----------
    fitter : RegressionFitter or dict
        One for every cause, such as ``AFTFitter(Weibull)``, or ``{cause: fitter}``. A dict may name
        a cause that has not occurred. The fitters are not changed.
    alpha : float, optional
        One minus the level of the confidence intervals; by default the first fitter's.
    label : str, optional
    """

    _subject_class: type[CauseLives] = CauseSubjects
    _options = ("cause",)
    _describes = "competing causes"

    def __init__(
        self, fitter: Any, alpha: float | None = None, *, label: str | None = None
    ) -> None:
        self.fitter: Any
        self._own: Fitters = {}
        self._arguments: dict[str, Any] | None = None
        if not isinstance(fitter, Mapping):
            self.fitter = first = _regression_fitter(fitter)
        elif fitter:
            self.fitter = {cause: _regression_fitter(x) for cause, x in fitter.items()}
            first = next(iter(self.fitter.values()))
        else:
            raise ValueError("The dict of fitters is empty. Give one for each cause.")
        super().__init__(first.alpha if alpha is None else alpha, label=label)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as scikit-learn asks for them."""
        return {"fitter": self.fitter, "alpha": self.alpha, "label": self.label}

    def _blank(self, cause: Cause) -> RegressionFitter:
        if cause.exposures:
            return stand_in()
        given = self._as_fitted().fitter
        return snapshot(given[cause.name] if isinstance(given, dict) else given)

    def _model(self, intercept: bool | None = None) -> NoReturn:
        raise DataError(
            "This takes a model of one lifetime, and not of competing causes. Use it on one cause's "
            "fitter, with the other causes as censoring."
        )

    def _saved_model(self, intercept: bool, learnt: Any) -> Model:
        causes = [Cause(*values) for values in learnt]
        parts = {
            x.name: self._blank(x)._saved_model(x.intercept, x.learnt) for x in causes if x.failures
        }
        return Competing.of(parts, causes)

    @takes_n_jobs
    def fit(  # type: ignore[override]
        self,
        df: Any,
        duration_col: Hashable,
        cause_col: Hashable,
        censored: Any = 0,
        unknown: Any = None,
        *,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Self:
        """Fit to exact and right-censored times.

        Parameters
        ----------
        df : pandas or Polars DataFrame
            One row per unit. It is never changed, and no row is dropped unasked.
        duration_col : str
            The time of failure or of censoring.
        cause_col : str
            The cause of each failure, as a number or a name.
        censored : label or list, optional
            What that column holds for a unit that has not failed. ``np.nan`` stands for a blank,
            and None says that all failed.
        unknown : label or list, optional
            What it holds for a failure whose cause is not known. Whether a cause gets recorded must
            not depend on which it is.
        n_jobs : int, optional
            As in `RegressionFitter.fit`.
        **options
            Those of `RegressionFitter.fit`, except ``truncation_col``, ``background_col`` and
            ``group_col``. ``formula``, ``ancillary``, ``regressors``, ``fit_intercept``,
            ``offset_col``, ``fixed`` and ``initial_point`` apply to every cause, or are dicts by
            cause: ``formula={"wear": "load", "shock": "1"}``. A row that ``missing="drop"`` drops
            goes for all causes.

        Returns
        -------
        self

        Warns
        -----
        DataWarning
            A cause has too few failures for its model.
        """
        self._state = None
        schema = Schema("right", duration_col, None, cause_col)
        fit, self._own = fit_causes(self.fitter, df, schema, (censored, unknown), options)
        given = {"unknown": unknown, **options}.items()
        arguments = {"censored": censored} | {k: x for k, x in given if x is not None}
        self._arguments, held = snapshot(arguments), options.get("fixed")
        if isinstance(held, Mapping) and not held.keys() & model_of(fit).causes.keys():
            require_one_meaning(readings(held, own._fit) for own in self._own.values())
        return self._adopt(fit, options.get("timeline"), review=False)

    def _run(
        self, df: Any, schema: Schema, args: Sequence[object], options: FitOptions
    ) -> NoReturn:
        raise DataError(
            "CompetingRisksFitter takes only exact and right-censored times, with covariates that "
            "do not change. Use fit."
        )

    @property
    def fitters_(self) -> dict[Hashable, RegressionFitter]:
        """Each cause's own fitted model: the lifetime if it were the only cause.

        A cause without failures has none. With failures of unknown cause they are parts of the
        joint fit, which have Wald's bounds only and no likelihood of their own.
        """
        fit, model = self._fit, model_of(self._fit)
        for name in model.parts.keys() - self._own.keys():
            blank = self._blank(model.causes[name])
            self._own[name] = blank._adopt(marginal(fit, name), review=False)
        return {name: self._own[name] for name in model.parts}

    @property
    def causes_(self) -> list[Hashable]:
        """The causes that predictions count: all, but for any that `without` has removed."""
        return list(model_of(self._fit).acting)

    @property
    def failures_(self) -> pd.Series:
        """The number of failures known to be of each cause."""
        counts = {name: x.failures for name, x in model_of(self._fit).causes.items()}
        return pd.Series(counts, name="failures")

    def without(self, *causes: Hashable) -> Self:
        """A copy whose predictions are for a system from which these causes are designed out.

        This assumes that the causes are independent, so that removing one leaves the others'
        hazards as they are. The data cannot check that.

        Parameters
        ----------
        *causes
            Labels from the column of causes.
        """
        for cause in causes:
            require_choice("cause", cause, self.causes_)
        model = model_of(self._fit).without(causes)
        if not any(name in model.parts for name in model.acting):
            raise DataError(
                f"Without {listing(causes)} no cause is left that has any failures, so there is no "
                "lifetime to estimate."
            )
        return copy(self)._adopt(replace(self._fit, model=model), self._timeline, review=False)

    def life(self, conditions: Any = None, **options: Any) -> Life:
        """The system's lifetime with its uncertainty, or with ``cause=`` that cause's own.

        A cause's own is the lifetime if it acted alone, which assumes that the causes are
        independent. Its ``"incidence"`` is with the others acting too.
        """
        view = copy(self)
        view._subject_class = CauseLives
        return RegressionFitter.life(view, conditions, **options)

    def _simulate(self, df: Any, generator: np.random.Generator, censoring: Any) -> pd.DataFrame:
        """Each cause in turn, censored at the earliest end so far. Every failure's cause is known."""
        fit, model, schema = self._fit, model_of(self._fit), self._fit.schema
        if isinstance(df, int | np.integer):
            df = pd.DataFrame(index=range(df))
        frame = fit.rows.drop(columns=[schema.extras[CAUSES]]) if df is None else as_frame(df)
        causes = [name for name in model.acting if name in model.parts]
        codes = np.array(len(causes))
        for k, name in enumerate(causes):
            own = replace(marginal(fit, name), model=model.held_parts[name])
            frame = simulation.simulate(own, frame, generator, censoring)
            codes, censoring = (
                np.where(frame[schema.event], k, codes),
                frame[schema.time].to_numpy(),
            )
        labels = pd.Series([*causes, self._survivors_label()], dtype=object)
        frame[schema.event] = labels.iloc[codes].infer_objects().array
        return frame

    def _survivors_label(self) -> Any:
        given = (self._arguments or {}).get("censored")
        given = next(iter(given), None) if isinstance(given, list | set) else given
        return given if given is not None else "censored" if 0 in self.failures_.index else 0

    def predict_incidence(
        self, df: Any = None, times: Any = None, conditional_after: Any = None, *, cause: Hashable
    ) -> pd.DataFrame:
        """The chance of having failed of one cause, without intervals.

        Parameters
        ----------
        df, times, conditional_after
            As in `predict_survival_function`.
        cause : label

        Returns
        -------
        DataFrame
            A row for each time and a column for each subject.
        """
        require_choice("cause", cause, self.causes_)
        frame = self._frame(df, conditional_after)
        at = self.timeline if times is None else self._fit.schema.points(times)
        forecast = LifetimeSubjects.of(self._fit, frame, conditional_after)
        return pd.DataFrame(predictions.incidence_values(forecast, cause, at).T, at, frame.index)

    def distribution(self, df: Any = None) -> Distribution:
        """The system's lifetime. Its ``dists`` are those of the causes that act and have failures.

        Parameters
        ----------
        df : DataFrame, optional
            Subjects, one to a row. Without it, every design column is at zero.
        """
        system = super().distribution(df)
        assert isinstance(system, Series)
        return Series(tuple(system.acting))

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
        """See `RegressionFitter.profile_ci`. A cause with too few failures for its model has NaN."""
        rest = copy(self)._adopt(with_sparse_known(self._fit), review=False)
        return RegressionFitter.profile_ci(rest, param, covariate, alpha=alpha, method=method)

    def _by_cause(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available for the system; each of `fitters_` has its own."""
        raise DataError("This is done for one cause at a time. Use it on each of fitters_.")

    anova = log_likelihood_ratio_test = score = _by_cause

    def _statistics(self) -> dict[str, object]:
        return Fitter._statistics(self)

    def _header(self, decimals: int) -> Facts:
        facts: Facts = []
        for name, cause in model_of(self._fit).causes.items():
            kind = name_of(self._blank(cause)) if cause.failures else "no model"
            gone = ", designed out" if cause.removed else ""
            facts.append((f"cause {name}", f"{kind}, {cause.failures:.10g} failures{gone}"))
        if unknown := unknown_failures(self._fit):
            facts.append(("of unknown cause", f"{unknown:.10g} failures"))
        usual = [
            fact for fact in super()._header(decimals) if fact[0] not in ("family", "cause col")
        ]
        return facts + [("cause col" if name == "event col" else name, x) for name, x in usual]

    def _footer(self, decimals: int) -> Facts:
        facts = Fitter._footer(self, decimals) + [("note", x) for x in sparse_notes(self._fit)]
        if len(self.causes_) < len(self.failures_):
            facts.append(("note", f"Predictions leave out what is designed out. {INDEPENDENCE}"))
        return facts


def arguments_of(fitter: CompetingRisksFitter) -> dict[str, Any] | None:
    """The keywords that it was fitted with, which the fit does not hold; None if it was loaded."""
    return fitter._arguments
