"""A finished fit: coefficients, their covariance, and how far to trust them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from igsurv.errors import DataError
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model
from igsurv.estimation.problem import Label, Problem, Settings, labels
from igsurv.estimation.sample import Source
from igsurv.estimation.search import Summit, maximise
from igsurv.special.arrays import Array

_COLLAPSE = "Fits in which a component collapses onto a few times are refused: these data support fewer components."


@dataclass(frozen=True)
class Estimate:
    """The result of the engine, on the scale of the user's columns.

    ``covariance`` holds still the directions ``loose``, in which the likelihood is flat, so it
    is valid for any function that they leave unchanged. Each moves some predictor by one unit.
    ``adrift`` marks the coefficients that they do change, and ``held`` those with no variance:
    fixed, or set to zero by the lasso.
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
    # Blocks held at a limit that depends on the data, and what to tell the user.
    corners: tuple[str, ...] = ()
    note: str = ""

    @property
    def converged(self) -> bool:
        return self.status in ("converged", "boundary")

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
    covariance = matrix @ _covariance(problem, best) @ matrix.T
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
        log_likelihood=float((point.value + problem.penalty(point.u)) * problem.scale),
        status=best.status,
        steps=best.climb.steps,
        higher_ridge=float(highest * problem.scale) if highest > best.value + 1e-3 else None,
        note=_COLLAPSE
        * (best.status == "ridge" and any(summit.collapsed for summit in search.summits)),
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
