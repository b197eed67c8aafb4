"""What every fitter shares: it holds one `Fit`, and speaks of it in lifelines' terms."""

import inspect
from collections.abc import Callable
from copy import copy
from importlib import import_module
from types import SimpleNamespace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from lifelines.utils import CensoringType, string_rjustify
from lifelines.utils.printer import Printer

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import NotFittedError, require_choice
from igsurv.fitters import catalogue, saving
from igsurv.fitters.inference import Inference
from igsurv.fitters.snapshot import snapshot
from igsurv.frames.columns import as_frame
from igsurv.frames.data import INTERCEPT
from igsurv.inference.estimates import z_of
from igsurv.inference.fit import Fit
from igsurv.inference.intervals import policy
from igsurv.inference.review import misfit, verdict
from igsurv.inference.surface import surface_of
from igsurv.inputs import times_array
from igsurv.model.model import Model
from igsurv.notices import Notice, for_command_line
from igsurv.optimize.objective import Label

T = TypeVar("T")
Facts = list[tuple[str, object]]
# These say how results are shown and not what was fitted, so they may be set after a fit.
_PRESENTATION = ("alpha", "label")


def fit_of(fitter: "Fitter") -> Fit:
    """The fit that a fitter holds, for the functions that take fitters."""
    if not isinstance(fitter, Fitter):
        raise TypeError(f"Expected a fitted igsurv fitter, not {type(fitter).__name__}.")
    return fitter._fit


def as_fitted(fitter: "Fitter") -> "Fitter":
    """The fitter with the arguments that made its fit, whatever has happened to them since."""
    return fitter._as_fitted()


def name_of(fitter: "Fitter") -> str:
    """The fitter's label, or a name for its model."""
    return str(fitter.label or fitter._as_fitted()._name())


def print_for_command_line(fitter: "Fitter") -> None:
    """Print the fitter's summary, with its advice in flags."""
    fitter._printer(4, None, {}, for_command_line).print(style="ascii")


def model_of(fitter: "Fitter") -> Model:
    """The model that a fitter would fit, whether or not it has."""
    return fitter._model()


class _Printed(SimpleNamespace):
    """What lifelines' printer reads from a model."""

    def __repr__(self) -> str:
        return str(self.text)


class Fitter(Inference):
    """All results follow from one `Fit`, so a refit is a fresh fit and a failed one leaves nothing."""

    summary: pd.DataFrame
    label: str | None = None
    _state: Fit | None = None
    _timeline: Array = None
    _fitted_with: dict[str, Any] | None = None
    _better_bounds: str = Notice("profile_ci()", "--profile")

    def __init__(self, alpha: float, label: str | None) -> None:
        z_of(alpha)
        self.alpha, self.label = alpha, label

    def __repr__(self) -> str:
        name = type(self).__name__
        if self._state is None:
            return f"<igsurv.{name}>"
        totals = self._state.totals
        counts = f"{totals.weight:g} observations, {totals.failures:g} events"
        return f"<igsurv.{name}: {counts}; {verdict.headline(self._fit)}>"

    def _repr_html_(self) -> str | None:
        """A short form of `igsurv.report`, for notebooks."""
        if self._state is None:
            return None
        # By name, since the report stands above the fitters.
        return import_module("igsurv.reporting.page").short_form(self)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_results": {}}

    def _attributes(self) -> dict[str, Any]:
        """Those that describe the model, as the constructor or the caller has set them."""
        return {
            name: value
            for name, value in vars(self).items()
            if not name.startswith("_") and name not in _PRESENTATION
        }

    def _unfitted(self) -> Self:
        """A copy without the fit, which shares nothing that the caller could change."""
        blank = copy(self)
        vars(blank).update(snapshot(self._attributes()), _state=None, _fitted_with=None)
        return blank

    def _as_fitted(self) -> Self:
        """This fit with the arguments that made it. Any that were changed since are for the next."""
        if self._state is None or self._fitted_with is None:
            return self
        twin, present = copy(self), self._attributes()
        kept = {name: value for name, value in vars(self).items() if name not in present}
        twin.__dict__ = kept | self._fitted_with
        return twin

    def _name(self) -> str:
        """What it is called without a label."""
        return catalogue.name_of(self)

    def _model(self, intercept: bool | None = None) -> Model:
        raise NotImplementedError

    def _saved_model(self, intercept: bool, learnt: Any) -> Model:
        """The model of a saved fit, given what it learnt from the rows."""
        model = self._model(intercept)
        return model.knowing(learnt or [None] * len(model.effects))

    def _reopened(self, fit: Fit, rows: pd.DataFrame | None) -> Fit:
        """A saved fit once it has been checked, with its rows if the file held them."""
        return saving.reopened(fit, rows)

    @property
    def _fit(self) -> Fit:
        if self._state is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state

    def _adopt(self, fit: Fit, timeline: Any = None, review: bool = True) -> Self:
        if self._state is None:  # and otherwise this is another view of the same fit
            self._fitted_with = snapshot(self._attributes())
        self.timeline = timeline
        fit.schema.check_unit(timeline, "timeline")
        self._results: dict[str, Any] = {}
        self._state = misfit.reviewed(fit) if review else fit
        return self

    def _once(self, name: str, compute: Callable[[], T]) -> T:
        """A result that is kept until the next fit."""
        if name not in self._fit.stored and name not in self._results:
            self._results[name] = compute()
        return self._fit.stored.get(name, self._results.get(name))

    # What lifelines' own functions read. Its constructors are never run.

    _KNOWN_MODEL = True
    _label = property(lambda self: self.label)

    @property
    def _censoring_type(self) -> CensoringType:
        return CensoringType(self._fit.schema.censoring)

    @_censoring_type.setter
    def _censoring_type(self, _: CensoringType) -> None:
        """lifelines announces it before a fit, which then says so itself."""

    @property
    def _class_name(self) -> str:
        """lifelines' qq_plot and cdf_plot choose a scipy distribution by this name."""
        raise NotImplementedError(
            "lifelines' qq_plot and cdf_plot do not know this model. "
            "Use igsurv.plotting.plot_probability or plot_fit."
        )

    @property
    def converged_(self) -> bool:
        """Whether the maximum was reached, inside the parameter space or on its boundary."""
        return self._fit.converged

    @property
    def status_(self) -> str:
        """How the fit ended: "converged", "boundary", "ridge" or "not converged"."""
        return self._fit.status

    @property
    def at_boundary_(self) -> list[str]:
        """The names of the blocks at an edge; empty if there are none."""
        return verdict.edge_blocks(self._fit)

    @property
    def log_likelihood_(self) -> float:
        """The log-likelihood, without any penalty."""
        return self._fit.log_likelihood

    @property
    def AIC_(self) -> float:
        """Akaike's criterion, counting every coefficient that is not fixed, and weights as units."""
        return 2 * self._fit.free - 2 * self.log_likelihood_

    @property
    def BIC_(self) -> float:
        """Schwarz's criterion; the sample size is the sum of the weights."""
        return float(self._fit.free * np.log(self._fit.totals.weight) - 2 * self.log_likelihood_)

    def _grid(self) -> Array:
        return np.unique(np.linspace(*self._fit.span, 200))

    def _default_timeline(self) -> Array:
        if self._fit.frame is None:
            return self._grid()
        times = np.unique(np.r_[self._fit.data.outcomes.lower, self._fit.data.outcomes.upper])
        return times[(times > 0) & (times < np.inf)]

    @property
    def timeline(self) -> np.ndarray:
        """The times at which curves are evaluated by default."""
        if self._timeline is None:
            return self._once("timeline", self._default_timeline)
        return self._timeline

    @timeline.setter
    def timeline(self, times: Any) -> None:
        self._timeline = None if times is None else np.sort(times_array(times, "timeline"))
        if self._state is not None:
            self._state.schema.check_unit(times, "timeline")

    @quiet
    def distribution(self, df: Any = None) -> Distribution:
        """The fitted distribution.

        Parameters
        ----------
        df : DataFrame, optional
            Subjects, one to a row. Without it, the baseline: every design column at zero.

        Returns
        -------
        Distribution
            Its parameters are arrays with one entry per subject.
        """
        fit = self._fit
        if df is None and features.ALL_CAUSE in fit.features:
            raise ValueError(
                "An all-cause model has no baseline. "
                + Notice(
                    "Pass a frame of subjects.",
                    "Give a file of subjects, or conditions as name=value.",
                )
            )
        if df is None:
            predictors = fit.predictors()
            plain = not any(predictors[name] for name in fit.model.effect_blocks)
            return (
                fit.model.baseline(predictors)
                if plain and not fit.model.outer
                else fit.distribution()
            )
        frame = as_frame(df)
        dist = fit.distribution(fit.schema.columns(frame))
        return dist.with_parameters(
            [np.broadcast_to(x, len(frame)) for x in dist.parameter_values()]
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as scikit-learn asks for them."""
        names: dict[str, None] = {}
        for cls in type(self).__mro__:
            if "__init__" in vars(cls):
                found = list(inspect.signature(vars(cls)["__init__"]).parameters.values())[1:]
                names |= dict.fromkeys(
                    p.name for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
                )
                if not any(p.kind == p.VAR_KEYWORD for p in found):
                    break
        return {name: getattr(self, name) for name in names}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments, which discards any fit."""
        for name in params:
            require_choice("argument", name, self.get_params())
        self.__dict__ = vars(type(self)(**self.get_params() | params))
        return self

    def _statistics(self) -> dict[str, object]:
        """Results that need the rows, for a saved model to keep."""
        need = surface_of(self._fit).need
        return {"intervals": [need.method, need.reason]}

    def to_json(
        self, path: saving.FilePath | None = None, *, keep_rows: bool = False
    ) -> str | None:
        """Save the fitted model. `igsurv.from_json` loads it.

        Parameters
        ----------
        path : str or path, optional
            Written atomically. Without it, the text is returned.
        keep_rows : bool
            Whether the file also holds the training rows, in the columns that were used. Without
            them it holds a synthetic study, which gives nearly the same confidence intervals.
        """
        fitted = self._as_fitted()
        text = saving.dump(fitted, self._fit, self._timeline, fitted._statistics(), keep_rows)
        if path is None:
            return text
        saving.write_atomically(path, text)
        return None

    @quiet
    def _held(self, label: Label, value: float) -> str:
        """A fixed value, with the scale on which it was held."""
        block, name = label
        if self._fit.model.blocks[block].link != "log":
            return f"{block}[{name}] = {value:g} (scale of params_)"
        natural = f"{block.rstrip('_')} =" if name == INTERCEPT else "a factor of"
        varies = name == INTERCEPT and sum(x == block for x, _ in self._fit.labels) > 1
        where = " where its terms are 0" if varies else ""
        return f"{block}[{name}] = {value:g} (log scale, so {natural} {np.exp(value):.3g}{where})"

    def _header(self, decimals: int) -> Facts:
        fit = self._fit
        facts: Facts = [("family", type(fit.model.family).__name__)]
        if fit.schema.rounding and fit.schema.rounding.step:
            facts.append(("times taken as rounded to", f"{fit.schema.rounding.step:g}"))
        if fit.dropped:
            facts.append(("rows dropped as missing", fit.dropped))
        if fit.settings.robust:
            facts.append(("robust variance", True))
        if fit.settings.fixed:
            facts.append(
                ("fixed", ", ".join(self._held(*item) for item in fit.settings.fixed.items()))
            )
        return [
            *facts,
            ("number of observations", f"{fit.totals.weight:.10g}"),
            ("number of events observed", f"{fit.totals.failures:.10g}"),
            ("log-likelihood", f"{self.log_likelihood_:.{decimals}f}"),
            ("status", verdict.headline(fit)),
        ]

    def _footer(self, decimals: int) -> Facts:
        facts: Facts = [("AIC", f"{self.AIC_:.{decimals}f}")]
        if caution := policy.caution(surface_of(self._fit), self._better_bounds):
            facts.append(("caution", caution))
        return facts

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
        self._printer(decimals, columns, kwargs).print(style=style)

    def _printer(
        self,
        decimals: int,
        columns: list[str] | None,
        headers: dict[str, Any],
        worded: Callable[[object], str] = str,
    ) -> Printer:
        """``worded`` chooses the wording of any notice below the table."""
        summary = self.summary
        if columns is None and summary["cmp to"].isna().all():  # nothing is tested
            columns = list(summary.columns[: summary.columns.get_loc("cmp to")])
        shown = _Printed(
            summary=summary, alpha=self.alpha, _class_name=type(self).__name__, text=repr(self)
        )
        fitted = self._as_fitted()
        lines = fitted._header(decimals), [(x, worded(y)) for x, y in fitted._footer(decimals)]
        return Printer(shown, *lines, string_rjustify(25), headers, decimals, columns)
