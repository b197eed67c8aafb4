"""A fit together with what it was made from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.estimation import histories
from igsurv.estimation.estimate import Estimate, estimate, without_slopes
from igsurv.estimation.forecast import Forecast
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response, Tally
from igsurv.estimation.problem import Settings, labels
from igsurv.estimation.sample import Sample, Source
from igsurv.fitters import options as fit_options
from igsurv.fitters.options import FitOptions
from igsurv.fitters.plan import plan
from igsurv.fitters.recipe import Recipe, learn
from igsurv.inputs import by_subject, times_array


@dataclass
class Training:
    """``frame`` is a private copy of the columns used, or None if the rows are not at hand."""

    recipe: Recipe
    settings: Settings
    fit: Estimate
    tally: Tally
    frame: pd.DataFrame | None
    given_timeline: Array = None
    when: str = field(default_factory=lambda: datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC"))

    saved_span: tuple[float, float] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("sample", "source")
        }

    @property
    def rows(self) -> pd.DataFrame:
        if self.frame is None:
            raise DataError(
                "This needs the training rows, which a model loaded from JSON or fitted on Dask does not "
                "hold. Refit it on a pandas frame."
            )
        return self.frame

    @cached_property
    def sample(self) -> Sample:
        return self.recipe.sample(self.rows)

    @cached_property
    def source(self) -> Source:
        return self.sample

    @property
    def model(self) -> Model:
        """The model as specified, with nothing held at an edge."""
        return replace(self.fit.model, edges=())

    @property
    def likelihood_is_literal(self) -> bool:
        """False with sampling weights or clusters."""
        weighted = self.recipe.cluster is not None or self.recipe.response.weight is not None
        return not (self.settings.robust and weighted)

    @cached_property
    def null(self) -> tuple[float, int]:
        """The log-likelihood and parameter count with every slope at zero."""
        fit = (
            without_slopes(self.fit, self.source, self.settings)
            if self.recipe.covariates
            else self.fit
        )
        return fit.log_likelihood, fit.free

    @property
    def span(self) -> tuple[float, float]:
        """The range of the times, rounded outwards so that it is no one's own time."""
        if self.saved_span:
            return self.saved_span
        ends = Decimal(repr(self.tally.earliest)), Decimal(repr(self.tally.latest))
        unit = Decimal(1).scaleb(((ends[1] - ends[0]) or ends[1]).adjusted() - 1)
        low = (
            Context(2, ROUND_FLOOR).plus(ends[0])
            if ends[0] < 100 * unit
            else (ends[0] / unit).to_integral(ROUND_FLOOR) * unit
        )
        return float(low), float((ends[1] / unit).to_integral(ROUND_CEILING) * unit)

    @property
    def grid(self) -> Array:
        """A timeline that needs no rows."""
        return np.unique(np.linspace(*self.span, 200))

    @cached_property
    def timeline(self) -> Array:
        if self.given_timeline is not None:
            return self.given_timeline
        if self.frame is None:
            return self.grid
        observations = self.sample.observations
        times = np.unique(np.r_[observations.lower, observations.upper])
        return times[(times > 0) & (times < np.inf)]

    @cached_property
    def profile(self) -> pd.DataFrame:
        """A typical subject."""
        return self.recipe.typical(self.rows if self.recipe.covariates else None)

    def forecast(self, frame: pd.DataFrame, after: Any = None) -> Forecast:
        """Predictions for the rows of a frame, each known to have survived to ``after``."""
        age = by_subject(0.0 if after is None else after, frame.index, "conditional_after")
        if not np.isfinite(age).all():
            raise DataError("conditional_after must hold finite times of 0 or more.")
        return Forecast(self.fit, self.recipe.columns(frame), age)

    def risk(self, frame: pd.DataFrame) -> Array:
        """A finite score that falls as the median life grows, and goes on falling where that is infinite."""
        forecast, largest = self.forecast(frame), np.finfo(float).max
        medians = forecast.values("quantile", np.log([2.0]))[:, 0]
        with np.errstate(divide="ignore"):
            risk = 1 / medians
            if np.isinf(medians).any():
                failing = forecast.values("cdf", np.array([self.span[1]]))[:, 0]
                risk = np.where(np.isinf(medians), np.log(failing), risk)
        return np.clip(risk, -largest, largest)


def run(
    model: Model,
    recipe: Recipe,
    source: Source,
    options: FitOptions,
    penalizer: Array = 0.0,
    l1_ratio: float = 0.0,
    estimator: Callable[..., Estimate] = estimate,
) -> Training:
    """Estimate, on rows that are ready."""
    source.tally.check(recipe.response)
    names = labels(model, source)
    settings = fit_options.settings(options, model, names, penalizer, l1_ratio)
    first = recipe.designs[0].formula
    held = {(names[0][0], name): value for name, value in (first.held() if first else {}).items()}
    held = {label: value for label, value in held.items() if label in names}
    if held and not model.first_is_log_life:
        raise DataError(
            "Eyring's power can be set only where covariates act on log life. Use m=None, or arrhenius()."
        )
    settings = replace(settings, fixed=held | dict(settings.fixed))
    infinite = [block for (block, _), value in settings.fixed.items() if np.isinf(value)]
    model = replace(
        model,
        pinned=tuple(
            j
            for j, p in enumerate(model.parameters)
            if p.edge is not None and model.edge_block(j) in infinite
        ),
    )
    start = fit_options.initial_point(options.get("initial_point"), names, settings.fixed)
    timeline = options.get("timeline")
    timeline = None if timeline is None else np.sort(times_array(timeline, "timeline"))
    training = Training(
        recipe, settings, estimator(model, source, settings, start), source.tally, None, timeline
    )
    training.source = source
    return training


def train(
    model: Model,
    df: Any,
    response: Response,
    options: FitOptions,
    penalizer: Array = 0.0,
    l1_ratio: float = 0.0,
    subject: Hashable = None,
) -> Training:
    """Check a frame, and fit a model to it."""
    frame, terms, used = plan(model, df, response, options, subject)
    if frame.empty:
        raise DataError("There are no rows to fit.")
    # Column by column: left to itself, pandas copies three times over to consolidate them.
    frame = pd.DataFrame(
        {name: frame[name].array.copy() for name in used}, index=frame.index, copy=False
    )
    recipe = learn(model, frame, response, terms, options)
    if subject is not None:
        recipe = replace(recipe, subject=subject, accelerated=histories.acts_on_time(model))
    sample = recipe.sample(frame)
    if sample.clusters is not None and sample.clusters.max() == 0:
        raise DataError(
            f"Column {recipe.cluster!r} has one cluster, and a cluster variance needs many."
        )
    training = run(model, recipe, sample, options, penalizer, l1_ratio)
    training.frame, training.sample = frame, sample
    return training
