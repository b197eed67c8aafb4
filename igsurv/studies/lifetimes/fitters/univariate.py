"""The lifelines adapter for one sample."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines.fitters import KnownModelParametricUnivariateFitter
from lifelines.utils import survival_table_from_events

from igsurv.arrays import Array
from igsurv.distributions import InverseGaussian
from igsurv.distributions.machinery.residual_life import remaining_quantile
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter
from igsurv.fitters.fixed import hold, link_of
from igsurv.fitters.natural import NaturalFitter
from igsurv.fitters.options import FitOptions
from igsurv.frames.data import INTERCEPT, Data
from igsurv.frames.design import Design
from igsurv.frames.schema import Schema
from igsurv.frames.screening.missing import from_frame
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.inference import kinds
from igsurv.inference.fit import Fit, estimate
from igsurv.inputs import is_unlabelled
from igsurv.model.model import Family, Model, template
from igsurv.optimize.objective import Label, Settings
from igsurv.studies.lifetimes.fitters.lifetime import LifetimeFitter
from igsurv.studies.lifetimes.fitters.training import fit_source
from igsurv.threads import takes_n_jobs


def _at_times(kind: str) -> Callable[..., pd.Series]:
    def method(self: "UnivariateFitter", times: Any, label: str | None = None) -> pd.Series:
        at = self._fit.schema.points(times)
        values = self._subjects(self._frame(None)).values(kinds.KINDS[kind], at)[0]
        return pd.Series(values, at, name=self.label if label is None else label)

    method.__doc__ = f"The fitted {kind.replace('_', ' ')} at the given times, as a Series."
    return method


def _on_timeline(kind: str) -> property:
    def curve(self: "UnivariateFitter") -> pd.DataFrame:
        return _at_times(kind)(self, self.timeline).to_frame()

    return property(curve, doc=f"The fitted {kind.replace('_', ' ')} on the timeline.")


def _band(kind: str) -> property:
    def band(self: "UnivariateFitter") -> pd.DataFrame:
        band = self._once(
            f"{kind} {self.alpha} {self.timeline.tobytes()!r}",
            lambda: self.predict_with_ci(None, kind, self.timeline),
        )
        names = self._band_names or [
            f"{self.label}_{side}_{1 - self.alpha:g}" for side in ("lower", "upper")
        ]
        bounds = pd.DataFrame(np.c_[band.lower, band.upper], self.timeline, list(names))
        bounds.attrs = dict(band.attrs)
        return bounds

    return property(band, doc=f"Pointwise bounds for the {kind.replace('_', ' ')} on the timeline.")


class UnivariateFitter(NaturalFitter, LifetimeFitter, KnownModelParametricUnivariateFitter):
    """Fit any family to one sample.

    Each parameter becomes an attribute with a trailing underscore, on its natural scale.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    alpha : float
        One minus the level of the confidence intervals.
    label : str, optional
        The name of the curves.
    """

    _extra_columns: tuple[str, ...] = ()
    _band_names: Sequence[str] | None = None
    _default_timeline = Fitter._grid

    def __init__(self, family: Family, alpha: float = 0.05, label: str | None = None) -> None:
        self.family = family
        super().__init__(alpha, label or f"{type(template(family)).__name__}_estimate")

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and self._state is not None:
            name = self._fit.model.family.lifelines_names.get(name, name)
        return super().__getattr__(name)

    def _model(self, intercept: bool | None = None) -> Model:
        return Model(template(self.family))

    def _as_parameter(self, name: str, value: Any, option: str) -> tuple[str, Any]:
        """The family's parameter and its value, for a name in `params_` that is derived from one."""
        return name, value

    def _links(self, model: Model, given: Any, option: str) -> dict[str, float] | None:
        """Natural values by name, or in order, as links by block."""
        if given is None:
            return None
        if isinstance(given, pd.Series) and is_unlabelled(given.index):
            given = list(given)
        if not isinstance(given, Mapping | pd.Series):
            names = [name.rstrip("_") for name in model.blocks]
            if len(given) != len(names):
                raise ValueError(f"{option} needs {len(names)} values: {', '.join(names)}.")
            given = dict(zip(names, given, strict=True))
        links: dict[str, float] = {}
        for key, value in given.items():
            name, value = self._as_parameter(str(key).rstrip("_"), value, option)
            hold(links, *link_of(model, name, value, option), name, option)
        return links

    def _schema(self, schema: Schema, frame: pd.DataFrame) -> Schema:
        """With whatever else this fitter learns from the frame."""
        return schema

    def _estimate(self, model: Model, data: Data, settings: Settings, start: Array) -> Fit:
        return estimate(model, data, settings, start)

    def _run(
        self,
        censoring: str,
        data: dict[str, Any],
        timeline: Any = None,
        label: str | None = None,
        alpha: float | None = None,
        ci_labels: Sequence[str] | None = None,
        show_progress: bool = False,
        entry: Any = None,
        weights: Any = None,
        initial_point: Any = None,
        fit_options: Mapping[str, Any] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        robust: bool = False,
        missing: str = "raise",
        **extra: Any,
    ) -> Self:
        self._state = None
        if unknown := [name for name in extra if name not in self._extra_columns]:
            raise TypeError(f"fit has no option {unknown[0]!r}.")
        frame, model = frame_of(**data, entry=entry, weights=weights, **extra).copy(), self._model()
        if frame.empty:
            raise DataError("There are no rows to fit.")
        roles = schema_of(frame, censoring).with_unit(frame)
        frame, dropped = from_frame(frame, roles, roles.reserved, missing)
        Fitter.__init__(self, self.alpha if alpha is None else alpha, label or self.label)
        self._band_names = None if ci_labels is None else list(ci_labels)
        options = FitOptions(
            show_progress=show_progress,
            initial_point=self._links(model, initial_point, "initial_point"),
            fit_options=fit_options,
            fixed=self._links(model, fixed, "fixed"),
            robust=robust,
        )
        designs = {name: Design([INTERCEPT]) for name in model.blocks}
        schema = self._schema(replace(roles, designs=designs), frame)
        fit = fit_source(
            model, schema, schema.read(frame), options, estimator=self._estimate, frame=frame
        )
        return self._adopt(replace(fit, dropped=dropped), timeline)

    @takes_n_jobs
    def fit(
        self,
        durations: Any,
        event_observed: Any = None,
        *args: Any,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Self:
        """Fit to right-censored data.

        Parameters
        ----------
        durations : array
            The times of failure or of censoring.
        event_observed : array, optional
            1 or True for a failure, 0 or False for a censored unit. By default all failed.

        Other Parameters
        ----------------
        timeline, label, alpha, ci_labels, show_progress, entry, weights, fit_options : optional
            As in lifelines. Weights are counts.
        initial_point, fixed : dict
            Parameters to start from, or to hold, on their natural scale: ``{"shape": 2}``.
        robust : bool
            Whether to use the sandwich variance, which makes weights sampling weights.
        missing, n_jobs
            As in `RegressionFitter.fit`.

        Returns
        -------
        self
        """
        return self._run(
            "right", {"durations": durations, "event_observed": event_observed}, *args, **options
        )

    @takes_n_jobs
    def fit_left_censoring(
        self,
        durations: Any,
        event_observed: Any = None,
        *args: Any,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Self:
        """Fit to data in which an event of 0 means failure at or before the time. Options as in `fit`."""
        return self._run(
            "left", {"durations": durations, "event_observed": event_observed}, *args, **options
        )

    @takes_n_jobs
    def fit_interval_censoring(
        self,
        lower_bound: Any,
        upper_bound: Any,
        event_observed: Any = None,
        *args: Any,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Self:
        """Fit to failures known to lie between two bounds; 0 and inf are allowed. Options as in `fit`."""
        data = {
            "lower_bound": lower_bound,
            "upper_bound": upper_bound,
            "event_observed": event_observed,
        }
        return self._run("interval", data, *args, **options)

    def _held(self, label: Label, value: float) -> str:
        parameter = self._fit.model.parameters[self._fit.labels.index(label)]
        return f"{label[0]} = {parameter.from_link(value):g} (natural scale)"

    def _coefficient_index(self) -> pd.Index:
        return pd.Index(self._fit.model.blocks)

    def _coefficient_bounds(self, positions: list[int], z: float, method: str) -> Array:
        links = super()._coefficient_bounds(positions, z, method)
        parameters = self._fit.model.parameters
        return np.array([parameters[j].from_link(x) for j, x in zip(positions, links, strict=True)])

    survival_function_at_times = _at_times("survival")
    cumulative_density_at_times = _at_times("cdf")
    cumulative_hazard_at_times = _at_times("cumulative_hazard")
    hazard_at_times = _at_times("hazard")
    density_at_times = _at_times("density")

    survival_function_ = _on_timeline("survival")
    cumulative_density_ = _on_timeline("cdf")
    cumulative_hazard_ = _on_timeline("cumulative_hazard")
    hazard_ = _on_timeline("hazard")
    density_ = _on_timeline("density")

    confidence_interval_survival_function_ = _band("survival")
    confidence_interval_cumulative_density_ = _band("cdf")
    confidence_interval_cumulative_hazard_ = confidence_interval_ = _band("cumulative_hazard")
    confidence_interval_hazard_ = _band("hazard")
    confidence_interval_density_ = _band("density")

    def predict(self, times: Any, interpolate: bool = False) -> float | pd.Series:
        """Survival at the given times: a number for one time, and otherwise a Series."""
        return self.survival_function_at_times(times).squeeze()

    def percentile(self, p: Any) -> Any:
        """The time at which a fraction ``p`` still survives, as in lifelines: B10 is ``p=0.9``."""
        return self.distribution().isf(p)

    @property
    def mean_survival_time_(self) -> float:
        """The mean life; inf if there is none."""
        return float(self.distribution().mean())

    @property
    def conditional_time_to_event_(self) -> pd.DataFrame:
        """The median life remaining at each age of the timeline."""
        with np.errstate(all="ignore"):
            remaining = remaining_quantile(self.distribution(), np.log(2), self.timeline)
        name = f"{self.label} - Conditional median duration remaining to event"
        return pd.DataFrame({name: remaining}, self.timeline)

    # What lifelines' own functions read.

    _estimate_name = "cumulative_hazard_"
    _fitted_parameter_names = property(lambda self: list(self.params_.index))
    _fitted_parameters_ = property(lambda self: self.params_.to_numpy())

    @property
    def _class_name(self) -> str:
        family = type(self._fit.model.family)
        return family.__name__ if "lifelines_names" in vars(family) else super()._class_name

    def _compute_variance_of_transform(self, transform: object, timeline: Any = None) -> pd.Series:
        """lifelines' test at a fixed time asks for the variance of survival."""
        if transform != self._survival_function:
            raise NotImplementedError("For the variance of a prediction, use predict_with_ci.")
        table = self.predict_with_ci(None, "survival", timeline, method="wald")
        return table.set_index("at")["se"] ** 2

    @property
    def event_table(self) -> pd.DataFrame | None:
        """lifelines' table of events, for right-censored data."""
        if self._fit.schema.censoring != "right":
            return None
        return survival_table_from_events(
            self.durations, self.event_observed, self.entry, weights=self.weights
        )

    durations = property(lambda self: self._fit.schema.times(self._fit.rows).copy())
    lower_bound = durations
    upper_bound = property(lambda self: self._fit.data.outcomes.upper.copy())
    event_observed = property(lambda self: self._fit.data.outcomes.exact.astype(int))
    entry = property(lambda self: self._fit.data.outcomes.entry.copy())
    weights = property(lambda self: self._fit.data.outcomes.weight.copy())


class InverseGaussianFitter(UnivariateFitter):
    """The inverse Gaussian for one sample, with the estimates ``mu_`` and ``lambda_``.

    Parameters
    ----------
    alpha : float
        One minus the level of the confidence intervals.
    label : str, optional

    Examples
    --------
    >>> from igsurv.datasets import load_repair_times
    >>> round(InverseGaussianFitter().fit(load_repair_times()["hours"]).lambda_, 4)
    1.6589
    """

    def __init__(self, alpha: float = 0.05, label: str | None = None) -> None:
        super().__init__(InverseGaussian, alpha, label)
