"""The frozen result of a fit: coefficients, their covariance, and what they were made from."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from typing import Any
from uuid import UUID, uuid4

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.data import INTERCEPT, Columns, Data, Designs, Source
from igsurv.frames.outcomes import Totals
from igsurv.frames.schema import Schema
from igsurv.model.model import Model, Predicted
from igsurv.model.predictors import Predictors
from igsurv.notices import Notice, advice
from igsurv.optimize.lasso import search_wide
from igsurv.optimize.objective import Label, Objective, Settings, labels
from igsurv.optimize.runs import Candidate
from igsurv.optimize.search import search

_COLLAPSE = "Fits in which a component collapses onto a few times are refused: these data support fewer components."
NO_ROWS = Notice(
    "This needs the training rows, which a model loaded from JSON or fitted on Dask does not "
    "hold. Refit it on a pandas frame, and to save it use to_json(keep_rows=True), or --keep-rows.",
    "This needs the training rows, which this saved model does not hold. Refit it with --save and "
    "--keep-rows.",
    "The model does not hold its data, having been saved without them or fitted on Dask.",
)
_HIGHER = 1e-3  # in log-likelihood: less would not show in a summary
# How far a flat direction must move a coefficient for it to count as undetermined: on a plateau in
# the predictor's unit, and on a ridge, whose direction is only a recent displacement, as a share.
_MOVED_ON_PLATEAU = 1e-4
_MOVED_ON_RIDGE = 0.2


@dataclass(frozen=True)
class Synthetic:
    """Made-up units that a saved fit keeps in place of its own, for confidence intervals alone.

    The likelihood of the ``rows`` is the real one's, plus a constant that puts its top at
    ``log_likelihood``. The ``design`` has the same units with other weights, to be simulated again.
    The texts are those of the fit's surface, and ``saved`` is what the file held.
    """

    rows: Any
    design: Any
    why_not_calibrated: str
    warning: str
    log_likelihood: float = np.nan
    saved: Mapping[str, Any] | None = None

    def changed(self, change: Callable[[Any], Any]) -> "Synthetic":
        """For another view of the fit, whose rows a function makes from these."""
        return replace(self, rows=change(self.rows), design=change(self.design), saved=None)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, on the scale of the user's columns.

    ``covariance`` holds still the ``flat`` directions of the likelihood, so it is valid for any
    function that they leave unchanged. Each moves some predictor by one unit. ``undetermined``
    marks the coefficients that they do change, and ``held`` those with no variance: fixed, or set
    to zero by the lasso.

    ``root @ root.T`` is the covariance. With a covariate far from zero, a prediction's variance is
    a tiny difference of the covariance's entries, and only the root keeps its digits. It is None
    for a fit without covariates, and for one loaded from a file that holds none.
    """

    model: Model
    settings: Settings
    totals: Totals
    labels: list[Label]
    coefficients: Array
    covariance: Array
    root: Array
    flat: Array
    undetermined: Array
    held: Array
    free: int
    log_likelihood: float
    status: str
    steps: int
    higher_ridge: float | None = None
    # The log-likelihoods of other maxima that are nearly as high, highest first.
    close_maxima: tuple[float, ...] = ()
    # Blocks held at a limit that depends on the data.
    corners: tuple[str, ...] = ()
    # Values of single coefficients at which the likelihood is not smooth.
    kinks: Mapping[Label, float] = field(default_factory=dict)
    # Why the fit ended at such a limit, or without a maximum, and what to do about it.
    note: str = ""
    # A clause on anything irregular about the fitted distributions.
    caveat: str = ""
    # Standard families that were found to fit much better, best first, and by how much in AIC.
    better_families: tuple[tuple[str, float], ...] = ()
    # If a coefficient is infinite: the fit with it held at its confidence bound.
    worst_case: "Fit | None" = None
    # Rows that were left out for their missing values.
    dropped: int = 0

    source: Source | None = None
    schema: Schema = field(default_factory=Schema)
    # A private copy of the columns used; and without one, the results that were taken from it.
    frame: pd.DataFrame | None = None
    stored: Mapping[str, Any] = field(default_factory=dict)
    # Only the fit's surface holds these as its rows, so nothing else can take them for real ones.
    synthetic: Synthetic | None = None
    # Views of one fit, such as its all-cause copy, keep this, and so share their coefficients' errors.
    identity: UUID = field(default_factory=uuid4)
    when: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC")

    def __getstate__(self) -> dict[str, object]:
        """The data are views of the frame, and Dask's stay where they are."""
        keeps = self.frame is None and isinstance(self.source, Data)
        state = {name: value for name, value in vars(self).items() if name != "surface"}
        return state if keeps else state | {"source": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if self.frame is not None:
            vars(self)["source"] = self.schema.read(self.frame)

    @property
    def study(self) -> str:
        """The folder in `igsurv.studies` that holds its surface."""
        return self.model.study

    @property
    def fingerprint(self) -> str:
        """Figures that tell fits apart, which saving keeps, to fewer digits than a refit could change."""
        figures = [self.log_likelihood] if np.isfinite(self.log_likelihood) else self.coefficients
        return " ".join(f"{x:.7g}" for x in (*figures, self.totals.failures, self.totals.weight))

    @property
    def converged(self) -> bool:
        return self.status in ("converged", "boundary")

    @property
    def on_dask(self) -> bool:
        """Whether its rows are. A worker process would not get them, so tasks then need threads."""
        return self.source is not None and not isinstance(self.source, Data)

    @property
    def index(self) -> pd.MultiIndex:
        """The labels. Levels in order of appearance keep it sorted, for pandas' fast slicing."""
        parts = zip(*self.labels, strict=True)
        found = [pd.factorize(pd.Index(part, dtype=object, tupleize_cols=False)) for part in parts]
        codes, levels = zip(*found, strict=True)
        return pd.MultiIndex(levels=levels, codes=codes, names=["param", "covariate"])

    @property
    def has_covariates(self) -> bool:
        return any(name != INTERCEPT for _, name in self.labels)

    @property
    def specified(self) -> Model:
        """The model with nothing held at an edge."""
        return replace(self.model, edges=())

    @cached_property
    def features(self) -> set[str]:
        schema = self.schema
        weighted = schema.cluster is not None or schema.weight is not None
        present = {
            features.INTERVALS: self.totals.failures != self.totals.exact,
            features.PENALTY: np.any(self.settings.penalizer),
            features.CLUSTERS: self.settings.robust and weighted,
            features.NO_MAXIMUM: not self.converged,
            features.CORNER: self.corners,
            features.NO_WARM_FAILURE: self.worst_case is not None,
        }
        return {name for name in present if present[name]} | schema.features | self.model.features

    def require(
        self, what: str, supported: Set[str], advice: Mapping[str, str] | None = None
    ) -> None:
        """Refuse ``what`` if the fit has any feature but the ``supported`` ones."""
        features.require(self.features, what, supported, advice)

    @property
    def rows(self) -> pd.DataFrame:
        if features.ALL_CAUSE in self.model.features:
            raise DataError(
                "An all-cause model needs rows with the life table's columns. " + advice("Pass df.")
            )
        if self.frame is None:
            raise DataError(NO_ROWS)
        return self.frame

    @property
    def summable(self) -> Source:
        """The rows, in memory or on Dask."""
        if self.source is None:
            raise DataError(NO_ROWS)
        return self.source

    @property
    def data(self) -> Data:
        if not isinstance(self.source, Data):
            raise DataError(NO_ROWS)
        return self.source

    @property
    def design(self) -> Data:
        """The units to simulate again."""
        return self.synthetic.design if self.synthetic else self.data

    def holding(self, rows: Any) -> "Fit":
        """The same estimates, with other rows."""
        return replace(self, source=rows)

    def refit(
        self,
        source: Source | None = None,
        *starts: Array,
        model: Model | None = None,
        **changes: Any,
    ) -> "Fit":
        """The same fit on other data, or with another model or other `Settings`.

        It runs silently, and has no sandwich variance.
        """
        settings = replace(self.settings, verbose=False, robust=False, **changes)
        source = self.summable if source is None else source
        return estimate(model or self.specified, source, settings, *starts)

    def in_block(self, block: str) -> Array:
        """Which coefficients are that block's."""
        return np.array([owner == block for owner, _ in self.labels], dtype=bool)

    def predictors(self, designs: Designs | None = None) -> Predicted:
        """Of some rows, or by default where every covariate is zero."""
        if designs is not None:
            return Predictors.of(designs).at(self.coefficients)
        values = dict(zip(self.labels, self.coefficients, strict=True))
        return {name: values.get((name, INTERCEPT), np.float64(0)) for name in self.model.blocks}

    def distribution(self, designs: Designs | None = None) -> Distribution:
        """The lifetimes at those `predictors`."""
        return self.model.distribution(self.predictors(designs))

    @property
    def variance_matrix(self) -> Array:
        """The covariance, with NaN wherever it would mislead."""
        return np.where(self.undetermined[:, None] | self.undetermined, np.nan, self.covariance)

    @property
    def standard_errors(self) -> Array:
        return np.where(self.held, np.nan, np.sqrt(np.maximum(np.diag(self.variance_matrix), 0)))

    def with_held(self, j: int, label: Label, value: float) -> "Fit":
        """With one more coefficient, which counts as estimated but has no variance."""
        return replace(
            self,
            labels=[*self.labels[:j], label, *self.labels[j:]],
            coefficients=np.insert(self.coefficients, j, value),
            covariance=np.insert(np.insert(self.covariance, j, 0.0, axis=0), j, 0.0, axis=1),
            root=None if self.root is None else np.insert(self.root, j, 0.0, axis=0),
            flat=np.insert(self.flat, j, 0.0, axis=0),
            undetermined=np.insert(self.undetermined, j, False),
            held=np.insert(self.held, j, True),
            free=self.free + 1,
        )

    @cached_property
    def typical(self) -> pd.DataFrame:
        """A subject with median numbers and the commonest categories."""
        if "typical" in self.stored:
            return self.stored["typical"]
        return self.schema.typical(self.rows)

    @property
    def span(self) -> tuple[float, float]:
        """The range of the times, rounded outwards so that it is no one's own time."""
        if "span" in self.stored:
            return self.stored["span"]
        ends = Decimal(repr(self.totals.earliest)), Decimal(repr(self.totals.latest))
        unit = Decimal(1).scaleb(((ends[1] - ends[0]) or ends[1]).adjusted() - 1)
        if ends[0] < 100 * unit:
            low = Context(2, ROUND_FLOOR).plus(ends[0])
        else:
            low = (ends[0] / unit).to_integral(ROUND_FLOOR) * unit
        return float(low), float((ends[1] / unit).to_integral(ROUND_CEILING) * unit)

    @cached_property
    def null(self) -> tuple[float, int]:
        """The log-likelihood and parameter count with every free slope at zero."""
        if "null" in self.stored:
            return self.stored["null"]
        if not self.has_covariates:
            return self.log_likelihood, self.free
        source, fixed, intercepts = self.summable, dict(self.settings.fixed), {}
        for name, columns in source.designs.items():
            slopes = [(name, slope) for slope in columns.slopes]
            dummies = not columns.intercept and source.moments[name].spans_a_constant
            if not any(label in fixed for label in slopes):
                intercepts[name] = columns.intercept or dummies
            elif dummies:
                raise DataError(
                    "With a fixed slope, this test needs a formula that has an intercept."
                )
            else:
                fixed = dict.fromkeys(slopes, 0.0) | fixed

        def emptied(designs: Designs) -> Designs:
            return {
                name: Columns({}, intercepts[name], block.offset) if name in intercepts else block
                for name, block in designs.items()
            }

        null = estimate(self.specified, source.redesigned(emptied), Settings(fixed))
        return null.log_likelihood, null.free


def _covariance(objective: Objective, best: Candidate) -> Array:
    """In the objective's coordinates."""
    point, flat, size = best.result.point, best.result.flat, objective.coordinates.size
    if not best.finished:
        return np.full((size, size), np.nan)
    space = np.eye(size)[:, point.free]
    if flat.size:
        space = space @ np.linalg.svd(space.T @ flat)[0][:, flat.shape[1] :]
    bread = space @ np.linalg.solve(space.T @ -point.hessian @ space, space.T) / objective.scale
    if objective.settings.robust:
        return bread @ objective.likelihood.score_products(objective.model, point.u) @ bread
    return bread


def square_root(covariance: Array) -> Array:
    """A factor of a covariance that may be singular, as a sandwich with few clusters is.

    It is the correlations' symmetric root, which rounding cannot reorder or flip.
    """
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return spread[:, None] * vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _flat_directions(objective: Objective, best: Candidate) -> tuple[Array, Array]:
    """As coefficients, and the coefficients that they move."""
    coordinates, directions = objective.coordinates, best.result.flat
    flat = coordinates.matrix @ (
        directions / np.maximum(objective.reach @ np.abs(directions), 1e-300)
    )
    spans = np.concatenate([basis.spans for basis in coordinates.bases.values()])
    moves = np.abs(flat).max(axis=1, initial=0.0) * spans
    if best.result.end == "plateau":
        return flat, moves > _MOVED_ON_PLATEAU
    return flat, moves > _MOVED_ON_RIDGE * moves.max(initial=0.0)


def estimate(model: Model, source: Source, settings: Settings, *starts: Array) -> Fit:
    """Fit a model to rows whose designs are named after its blocks.

    ``starts`` are coefficients to begin from, or None. A likelihood with no maximum gives a `Fit`
    whose status says so; one that cannot be computed anywhere gives a `DataError`.
    """
    objective = Objective(model, source, settings)
    coordinates, scale = objective.coordinates, objective.scale
    find = search_wide if objective.is_wide else search
    found = find(objective, [coordinates.position(x) for x in starts if x is not None])
    best, matrix = found.best, coordinates.matrix
    centred = _covariance(objective, best)
    covariance = matrix @ centred @ matrix.T
    flat, undetermined = _flat_directions(objective, best)
    # Added to every maximum alike, so that the gaps between them stay those of the objective.
    penalty = objective.penalty(best.u)
    highest = max((c.value for c in found.candidates if not c.collapsed), default=best.value)
    collapsed = best.status == "ridge" and any(c.collapsed for c in found.candidates)
    sloped = any(block.slopes for block in source.designs.values())
    return Fit(
        model=replace(model, edges=best.edges),
        settings=settings,
        totals=source.totals,
        labels=labels(source.designs),
        coefficients=coordinates.coefficients(best.u),
        covariance=(covariance + covariance.T) / 2,
        root=matrix @ square_root(centred) if sloped else None,
        flat=flat,
        undetermined=undetermined,
        held=~matrix[:, best.result.point.free].any(axis=1),
        free=coordinates.size,
        log_likelihood=float((best.value + penalty) * scale),
        status=best.status,
        steps=best.result.steps,
        higher_ridge=float(highest * scale) if highest > best.value + _HIGHER else None,
        close_maxima=tuple(float((value + penalty) * scale) for value in found.close_maxima()),
        note=_COLLAPSE if collapsed else "",
        source=source,
    )
