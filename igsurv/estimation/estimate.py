"""A finished fit: coefficients, their covariance, and how far to trust them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model
from igsurv.estimation.problem import Label, Problem, Settings, labels
from igsurv.estimation.sample import Source
from igsurv.estimation.search import Summit, maximise

_COLLAPSE = "Fits in which a component collapses onto a few times are refused: these data support fewer components."


@dataclass(frozen=True)
class Estimate:
    """The result of the engine, on the scale of the user's columns.

    ``covariance`` holds still the directions ``loose``, in which the likelihood is flat, so it
    is valid for any function that they leave unchanged. Each moves some predictor by one unit.
    ``adrift`` marks the coefficients that they do change, and ``held`` those with no variance:
    fixed, or set to zero by the lasso.

    ``root @ root.T`` is the covariance. With a covariate far from zero, a prediction's variance is
    a tiny difference of the covariance's entries, and only the root keeps its digits. It is None
    for a fit without covariates, and for one loaded from a file that holds none.
    """

    model: Model
    labels: list[Label]
    coefficients: Array
    covariance: Array
    loose: Array
    adrift: Array
    held: Array
    free: int
    log_likelihood: float
    status: str
    steps: int
    higher_ridge: float | None = None
    # Blocks held at a limit that depends on the data.
    corners: tuple[str, ...] = ()
    # Why the fit ended at such a limit, or without a maximum, and what to do about it.
    note: str = ""
    root: Array = None
    # The log-likelihoods of other maxima that are nearly as high, highest first.
    close_maxima: tuple[float, ...] = ()
    # Standard families that were found to fit much better, best first, and by how much in AIC.
    better_families: tuple[tuple[str, float], ...] = ()

    @property
    def converged(self) -> bool:
        return self.status in ("converged", "boundary")

    @property
    def has_covariates(self) -> bool:
        return any(name != INTERCEPT for _, name in self.labels)

    @cached_property
    def slices(self) -> list[slice]:
        """Where each block's coefficients are."""
        ends = np.cumsum(
            [0, *(sum(b == block.name for b, _ in self.labels) for block in self.model.blocks)]
        )
        return [slice(a, b) for a, b in pairwise(ends)]

    @property
    def variance_matrix(self) -> Array:
        """The covariance, with NaN wherever it would mislead."""
        return np.where(self.adrift[:, None] | self.adrift, np.nan, self.covariance)

    @property
    def standard_errors(self) -> Array:
        return np.where(self.held, np.nan, np.sqrt(np.maximum(np.diag(self.variance_matrix), 0)))

    def with_held(self, j: int, label: Label, value: float) -> "Estimate":
        """With one more coefficient, which counts as estimated but has no variance."""
        return replace(
            self,
            labels=[*self.labels[:j], label, *self.labels[j:]],
            coefficients=np.insert(self.coefficients, j, value),
            covariance=np.insert(np.insert(self.covariance, j, 0.0, axis=0), j, 0.0, axis=1),
            root=None if self.root is None else np.insert(self.root, j, 0.0, axis=0),
            loose=np.insert(self.loose, j, 0.0, axis=0),
            adrift=np.insert(self.adrift, j, False),
            held=np.insert(self.held, j, True),
            free=self.free + 1,
        )


def _covariance(problem: Problem, summit: Summit) -> Array:
    point, size = summit.climb.point, problem.coordinates.size
    if summit.climb.end not in ("maximum", "plateau"):
        return np.full((size, size), np.nan)
    space = np.eye(size)[:, point.free]
    if summit.climb.loose.size:
        space = (
            space @ np.linalg.svd(space.T @ summit.climb.loose)[0][:, summit.climb.loose.shape[1] :]
        )
    bread = space @ np.linalg.solve(space.T @ -point.hessian @ space, space.T) / problem.scale
    if problem.settings.robust:
        return bread @ problem.likelihood.meat(problem.model, point.u) @ bread
    return bread


def _square_root(covariance: Array) -> Array:
    """A factor of a covariance that may be singular, as a sandwich with few clusters is."""
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return spread[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _loose(problem: Problem, summit: Summit, names: list[Label]) -> tuple[Array, Array]:
    """The flat directions as coefficients, and the coefficients that they move."""
    directions = summit.climb.loose
    directions = directions / np.maximum(problem.reach @ np.abs(directions), 1e-300)
    loose = problem.coordinates.matrix @ directions
    spans = np.concatenate(
        [
            (m.high - m.low) / b.unit
            for m, b in zip(problem.source.moments, problem.coordinates.bases, strict=True)
        ]
    )
    units = np.concatenate([np.full(len(b.names), b.unit) for b in problem.coordinates.bases])
    spans = np.where([name == INTERCEPT for _, name in names], 1 / units, spans)
    moves = np.abs(loose).max(axis=1, initial=0.0) * spans
    # A ridge's direction is only a recent displacement, so name just its main coefficients.
    return loose, moves > (1e-4 if summit.climb.end == "plateau" else 0.2 * moves.max(initial=0.0))


def estimate(model: Model, source: Source, settings: Settings, *starts: Array) -> Estimate:
    """Fit a model. ``starts`` are coefficients to begin from."""
    problem = Problem(model, source, settings)
    coordinates = problem.coordinates
    search = maximise(
        problem, [coordinates.position(start) for start in starts if start is not None]
    )
    best, names = search.best, labels(model, source)
    point, matrix = best.climb.point, coordinates.matrix
    centred = _covariance(problem, best)
    covariance = matrix @ centred @ matrix.T
    has_covariates = any(basis.varies for basis in coordinates.bases)
    collapsed = best.status == "ridge" and any(summit.collapsed for summit in search.summits)
    # Added to every maximum alike, so that the gaps between them stay those of the objective.
    penalty = problem.penalty(point.u) * problem.scale
    loose, adrift = _loose(problem, best, names)
    highest = max(
        [best.value, *(summit.value for summit in search.summits if not summit.collapsed)]
    )
    return Estimate(
        model=replace(model, edges=best.edges),
        labels=names,
        coefficients=coordinates.coefficients(point.u),
        covariance=(covariance + covariance.T) / 2,
        loose=loose,
        adrift=adrift,
        held=~matrix[:, point.free].any(axis=1),
        free=coordinates.size,
        log_likelihood=float(point.value * problem.scale + penalty),
        status=best.status,
        steps=best.climb.steps,
        higher_ridge=float(highest * problem.scale) if highest > best.value + 1e-3 else None,
        note=_COLLAPSE if collapsed else "",
        root=matrix @ _square_root(centred) if has_covariates else None,
        close_maxima=tuple(value + penalty for value in search.close_maxima()),
    )


def without_slopes(fit: Estimate, source: Source, settings: Settings) -> Estimate:
    """The fit with every free slope at zero."""
    picks: list[int | bool] = []
    fixed = dict(settings.fixed)
    for b, (block, names, moments) in enumerate(
        zip(fit.model.blocks, source.names, source.moments, strict=True)
    ):
        slopes = [(block.name, name) for name in names if name != INTERCEPT]
        # A full set of dummies stands in for an intercept.
        dummies = INTERCEPT not in names and moments.spans_a_constant
        if any(label in fixed for label in slopes):
            if dummies:
                raise DataError(
                    "With a fixed slope, this test needs a formula that has an intercept."
                )
            picks.append(b)
            fixed = dict.fromkeys(slopes, 0.0) | fixed
        else:
            picks.append(INTERCEPT in names or dummies)
    return estimate(replace(fit.model, edges=()), source.with_blocks(picks), Settings(fixed))
