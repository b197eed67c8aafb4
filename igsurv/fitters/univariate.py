"""One-sample fits on lifelines' univariate protocol."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines.utils import survival_table_from_events

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice
from igsurv.estimation.design import INTERCEPT, Design
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.models import Family, Model, template
from igsurv.estimation.observations import Response
from igsurv.estimation.problem import Label, Settings
from igsurv.fitters import misfit
from igsurv.fitters.bridge import UnivariateBridge
from igsurv.fitters.diagnostics import Diagnostics
from igsurv.fitters.intervals import Intervals
from igsurv.fitters.natural import Natural
from igsurv.fitters.options import FitOptions
from igsurv.fitters.recipe import Recipe
from igsurv.fitters.training import Training, run
from igsurv.fitters.univariate_curves import Curves
from igsurv.inputs import as_times, is_unlabelled, matched


def frame_of(**given: Any) -> pd.DataFrame:
    """Arrays as the columns of a frame, row for row."""
    columns = {}
    for name, values in given.items():
        if values is not None:
            if np.ndim(values) > 1 and np.shape(values)[1:] != (1,):
                raise DataError(
                    f"{name} must be one-dimensional; for covariates, use a regression fitter."
                )
            if isinstance(values, pd.Series):
                columns[name] = values.array
            elif isinstance(values, list | tuple) and np.asarray(values).dtype.kind == "m":
                columns[name] = as_times(values, name).ravel()
            else:
                columns[name] = np.ravel(values)
    if len({len(values) for values in columns.values()}) > 1:
        raise DataError(
            "The lengths differ: "
            + ", ".join(f"{n} has {len(v):,}" for n, v in columns.items())
            + "."
        )
    labelled = [(name, v) for name, v in given.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for (_, earlier), (name, values) in combinations(labelled, 2):
        matched(values, earlier.index, name, reorder=False)
    first = next(iter(given.values()))
    return pd.DataFrame(columns, index=first.index if isinstance(first, pd.Series) else None)


class UnivariateFitter(Natural, Curves, Intervals, Diagnostics, UnivariateBridge):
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

    def __init__(self, family: Family, alpha: float = 0.05, label: str | None = None) -> None:
        self.family = family
        self._start_lifelines(alpha, label or f"{type(template(family)).__name__}_estimate")

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and self._state is not None:
            name = self._fit.model.family.lifelines_names.get(name, name)
        return super().__getattr__(name)

    def _model(self, intercept: bool | None = None) -> Model:
        return Model(template(self.family))

    def _adopt(self, training: Training) -> Self:
        self._state = training
        if training.given_timeline is None:
            training.timeline = training.grid
        self._set_censoring(training.recipe.response.censoring)
        return self

    @quiet
    def _links(self, model: Model, given: Any, option: str) -> dict[str, float] | None:
        """Natural values by name, or in order, as links by block."""
        if given is None:
            return None
        parameters = {
            block.name: p for block, p in zip(model.blocks, model.parameters, strict=True)
        }
        if isinstance(given, pd.Series) and is_unlabelled(given.index):
            given = list(given)
        if not isinstance(given, Mapping | pd.Series):
            if len(given) != len(parameters):
                raise ValueError(
                    f"{option} needs {len(parameters)} values: {', '.join(parameters)}."
                )
            given = dict(zip(parameters, given, strict=True))
        links = {}
        for key, value in given.items():
            name = str(key).rstrip("_") + "_"
            require_choice(f"parameter in {option}", name, parameters)
            links[name] = parameters[name].to_link(parameters[name].checked(value, option))
        return links

    def _train(self, frame: pd.DataFrame, response: Response, options: FitOptions) -> Training:
        model = self._model()
        for name in ("fixed", "initial_point"):
            options[name] = self._links(model, options.get(name), name)
        if frame.empty:
            raise DataError("There are no rows to fit.")
        frame = frame.copy()
        recipe = self._recipe(Recipe(response, [Design([INTERCEPT]) for _ in model.blocks]), frame)
        training = run(model, recipe, recipe.sample(frame), options, estimator=self._estimate)
        training.frame = frame
        return training

    def _recipe(self, recipe: Recipe, frame: pd.DataFrame) -> Recipe:
        return recipe

    def _estimate(self, model: Model, sample: Any, settings: Settings, start: Array) -> Estimate:
        return estimate(model, sample, settings, start)

    def _run(
        self,
        censoring: str,
        data: dict[str, Any],
        timeline: Any = None,
        label: str | None = None,
        alpha: float | None = None,
        ci_labels: Any = None,
        show_progress: bool = False,
        entry: Any = None,
        weights: Any = None,
        initial_point: Any = None,
        fit_options: Mapping[str, Any] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        robust: bool = False,
        **extra: Any,
    ) -> Self:
        self._state = None
        for name in extra.keys() - set(self._extra_columns):
            raise TypeError(f"fit has no option {name!r}.")
        frame = frame_of(**data, entry=entry, weights=weights, **extra)
        roles = [
            name if name in frame else None
            for name in ("upper_bound", "event_observed", "entry", "weights")
        ]
        self._z(alpha)
        self.alpha, self._band_names = self.alpha if alpha is None else alpha, ci_labels
        self._set_label(label or self.label)
        options = FitOptions(
            timeline=timeline,
            show_progress=show_progress,
            initial_point=initial_point,
            fit_options=fit_options,
            fixed=fixed,
            robust=robust,
        )
        self._adopt(self._train(frame, Response(censoring, next(iter(data)), *roles), options))
        misfit.review(self._training)
        return self

    def fit(self, durations: Any, event_observed: Any = None, *args: Any, **options: Any) -> Self:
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
            Parameters to start from, or to hold, on their natural scale.
        robust : bool
            Whether to use the sandwich variance, which makes weights sampling weights.

        Returns
        -------
        self
        """
        return self._run(
            "right", {"durations": durations, "event_observed": event_observed}, *args, **options
        )

    def fit_left_censoring(
        self, durations: Any, event_observed: Any = None, *args: Any, **options: Any
    ) -> Self:
        """Fit to data in which an event of 0 means failure at or before the time. Options as in `fit`."""
        return self._run(
            "left", {"durations": durations, "event_observed": event_observed}, *args, **options
        )

    def fit_interval_censoring(
        self,
        lower_bound: Any,
        upper_bound: Any,
        event_observed: Any = None,
        *args: Any,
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
        position = self._fit.labels.index(label)
        return f"{label[0]} = {self._shown(position, value):g} (natural scale)"

    def _coefficient_index(self) -> pd.Index:
        return pd.Index([block for block, _ in self._fit.labels])

    def _shown(self, position: int, bounds: Array) -> Array:
        return self._fit.model.parameters[position].from_link(bounds)

    @property
    def event_table(self) -> pd.DataFrame | None:
        """lifelines' table of events, for right-censored data."""
        if self._training.recipe.response.censoring != "right":
            return None
        return survival_table_from_events(
            self.durations, self.event_observed, self.entry, weights=self.weights
        )

    durations = property(
        lambda self: self._training.recipe.response.times(self._training.rows).copy()
    )
    lower_bound = durations
    upper_bound = property(lambda self: self._training.sample.observations.upper.copy())
    event_observed = property(lambda self: self._training.sample.observations.exact.astype(int))
    entry = property(lambda self: self._training.sample.observations.entry.copy())
    weights = property(lambda self: self._training.sample.observations.weight.copy())
