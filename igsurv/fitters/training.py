"""A fit together with what it was made from."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError
from igsurv.estimation import formulas, histories
from igsurv.estimation.columns import as_frame, column, numbers, refuse_missing
from igsurv.estimation.design import Design
from igsurv.estimation.estimate import Estimate, estimate, without_slopes
from igsurv.estimation.forecast import Forecast
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response, Tally
from igsurv.estimation.problem import Settings, labels
from igsurv.estimation.rounding import Rounding
from igsurv.estimation.sample import Sample, Source
from igsurv.fitters import options as fit_options
from igsurv.fitters.options import FitOptions
from igsurv.special.arrays import Array


@dataclass(frozen=True)
class Recipe:
    """How a frame becomes a sample."""

    response: Response
    designs: list[Design]
    cluster: Hashable = None
    # For long-format data: the column of subjects, and whether covariates act on time.
    subject: Hashable = None
    accelerated: bool = False
    rounding: Rounding | None = None
    # The column that numbers each row's component of a mixture.
    known: Hashable = None

    @property
    def covariates(self) -> dict[Hashable, list[Any] | None]:
        """The raw columns in use, with their categories."""
        return {name: levels for design in self.designs for name, levels in design.levels.items()}

    def columns(self, frame: pd.DataFrame) -> list[list[Array]]:
        return [design.columns(frame) for design in self.designs]

    def for_new_rows(self, frame: pd.DataFrame) -> "Recipe":
        """As in lifelines, rows to be scored may come without weights or clusters."""
        weight = self.response.weight if self.response.weight in frame else None
        return replace(self, response=replace(self.response, weight=weight), cluster=None)

    def sample(self, frame: pd.DataFrame) -> Sample:
        clusters = None
        if self.cluster is not None:
            refuse_missing(column(frame, self.cluster))
            clusters = pd.factorize(frame[self.cluster])[0]
        names = [design.names for design in self.designs]
        rows = Sample(
            self.response.read(frame),
            names,
            self.columns(frame),
            clusters,
            self.rounding,
            frame[self.known].to_numpy() if self.known in frame else None,
        )
        return (
            rows
            if self.subject is None
            else histories.read(rows, column(frame, self.subject), self.accelerated)
        )


def _typical(series: pd.Series, levels: list[Any] | None, weight: Array, observed: bool) -> Any:
    """The commonest category or the median, as if rows were repeated by their weights."""
    if levels is not None:
        return (
            pd.Series(weight)
            .groupby(series.to_numpy(dtype=object), sort=False)
            .sum()
            .reindex(levels)
            .idxmax()
        )
    values = numbers(series)
    order = np.argsort(values)
    running = np.cumsum(weight[order])
    low, high = (
        values[order[np.searchsorted(running, running[-1] / 2, side=s)]] for s in ("left", "right")
    )
    return float(low if observed else (low + high) / 2)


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
        # A number that a formula treats as a category has to be one that occurs.
        observed = any(
            "levels" in s
            for d in self.recipe.designs
            if d.formula
            for s in d.formula.state.values()
        )
        weight = self.recipe.response.read(self.rows).weight if self.recipe.covariates else None
        typical = {
            name: [_typical(self.rows[name], levels, weight, observed)]
            for name, levels in self.recipe.covariates.items()
        }
        return pd.DataFrame(typical, index=["baseline"])

    def forecast(self, frame: pd.DataFrame, after: Any = None) -> Forecast:
        """Predictions for the rows of a frame, each known to have survived to ``after``."""
        age = times_array(np.ravel(0.0 if after is None else after), "conditional_after")
        if age.size not in (1, len(frame)):
            raise DataError(
                f"conditional_after has {age.size:,} values for {len(frame):,} subjects."
            )
        if not np.isfinite(age).all():
            raise DataError("conditional_after must hold finite times of 0 or more.")
        if (
            isinstance(after, pd.Series)
            and not after.index.equals(frame.index)
            and frame.index.is_unique
            and after.index.is_unique
            and after.index.isin(frame.index).all()
            and age.size == len(frame)
        ):
            age = age[after.index.get_indexer(frame.index)]
        return Forecast(self.fit, self.recipe.columns(frame), np.broadcast_to(age, len(frame)))


def times_array(times: Any, what: str = "times") -> Array:
    """Points in time given by the user, as a 1-d array."""
    array = np.atleast_1d(np.asarray(times))
    if array.dtype == object and array.size and isinstance(array.flat[0], timedelta):
        array = pd.to_timedelta(array).to_numpy()
    array = array / np.timedelta64(1, "D") if array.dtype.kind == "m" else array.astype(float)
    if array.ndim != 1 or not (array >= 0).all():
        raise DataError(
            f"{what} must be a number or a flat list of numbers, with none negative or missing."
        )
    return array


def plan(
    model: Model, df: Any, response: Response, options: FitOptions, subject: Hashable = None
) -> tuple[pd.DataFrame, list[fit_options.Terms], list[Hashable]]:
    """The frame, each block's terms, and all the columns that the fit will read."""
    frame = as_frame(df)
    reserved = [
        *response.names,
        *filter(lambda name: name is not None, [options.get("cluster_col"), subject]),
    ]
    for name in reserved:
        column(frame, name)
    others = [name for name in frame.columns if name not in reserved]
    ancillary = options.get("ancillary")
    if isinstance(ancillary, pd.DataFrame):
        extra = ancillary[[name for name in ancillary.columns if name not in reserved]]
        frame, options = (
            fit_options.join(frame, extra),
            options | {"ancillary": list(extra.columns)},
        )
    terms = fit_options.block_terms(model, others, options)
    used = [name for t in terms for name in (formulas.variables(t) if isinstance(t, str) else t)]
    for name in used:
        column(frame, name)
        if name in (response.time, response.upper, response.event):
            raise DataError(f"Column {name!r} is part of the outcome, so it cannot be a covariate.")
    return frame, terms, list(dict.fromkeys([*reserved, *used]))


def learn(
    model: Model,
    frame: pd.DataFrame,
    response: Response,
    terms: Sequence[fit_options.Terms],
    options: FitOptions,
) -> Recipe:
    """Learn each block's design."""
    intercepts = [block.intercept for block in model.blocks]
    if not model.effects and options.get("fit_intercept") is False:
        intercepts[0] = False
    designs = [
        Design.learn(frame, t, intercept) for t, intercept in zip(terms, intercepts, strict=True)
    ]
    return Recipe(response, designs, options.get("cluster_col"))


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
    frame = pd.DataFrame({name: frame[name].array for name in used}, index=frame.index, copy=True)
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
