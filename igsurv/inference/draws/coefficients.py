"""Draw coefficients whose spread is that of the fit's intervals.

Where the likelihood is not quadratic, a normal deviate is read as a signed root of the likelihood
ratio. One coefficient after another follows its profile that far, with the earlier ones held. So
draws follow curved valleys, and those that meet no limit end at the edge.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from igsurv.arrays import Array
from igsurv.inference.estimand import Coefficients, Estimand
from igsurv.inference.fit import Fit, square_root
from igsurv.inference.intervals.critical import calibrate
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.inference.surface import FitSurface, surface_of
from igsurv.likelihood.batch import Values, in_parts
from igsurv.model.model import Model
from igsurv.optimize.batch import maximise_many
from igsurv.progress import run_tasks
from igsurv.threads import for_each_worker

_Z = 1.96  # the deviate at which signed roots are calibrated
_ARRIVED = 0.03  # in the signed root: far less than the chance error of a thousand draws' tail
_TOLERANCE = 1e-3  # in log-likelihood, of a constrained maximum
_MOST_ROUNDS = 25
_GROWTH = 3.0  # of the stride, from one round to the next
_EDGE = 35.0  # a coordinate that has gone so far is as good as infinite
# All draws share the first profile, which is followed to so many points and interpolated.
_GRID = 81
# Draws times rows times coefficients: a few seconds. The best-determined of any more are taken as
# normal, given the others.
_MOST_WORK = 1e6


@dataclass(frozen=True)
class Draws:
    """A row of ``coefficients`` for each draw, and which draws ran off to an edge."""

    model: Model
    coefficients: Array
    at_edge: Array


def normal(fit: Fit, deviates: Array) -> Draws:
    """On the link scale. ``deviates`` has a column for each coefficient."""
    root = square_root(fit.covariance) if fit.root is None else fit.root
    coefficients = fit.coefficients + deviates[:, : root.shape[1]] @ root.T
    return Draws(fit.model, coefficients, np.zeros(len(deviates), dtype=bool))


class _Axes(Estimand):
    """The free coefficients, least sure first. An intercept is taken at the covariates' means."""

    def __init__(self, surface: FitSurface) -> None:
        matrix = surface.coordinates.matrix
        free = np.flatnonzero(matrix.any(axis=1))
        rows = matrix[free] / np.linalg.norm(matrix[free], axis=1, keepdims=True)
        bases = surface.coordinates.bases.values()
        intercept = [basis.intercept and j == 0 for basis in bases for j in range(basis.size)]
        rows[intercept] = np.eye(len(rows))[intercept]
        order = linalg.qr((rows @ surface.root).T, mode="r", pivoting=True)[1]
        self.fit, self.wald = surface.fit, Coefficients.at(surface.fit, free[order], _Z).wald
        self.rows, self.inverse = rows[order], np.linalg.inv(rows[order])
        self._surface = surface

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        return Linear(self.rows[quantities])

    def likelihood(self, points: Array, first: int) -> Values:
        """With its derivatives along the axes from the ``first`` on."""
        which, along = np.zeros(len(points), dtype=int), self.inverse[:, first:]
        value, gradient, hessian = self._surface.likelihood(points @ self.inverse.T, which)
        return value, gradient @ along, along.T @ hessian @ along

    def best(self, points: Array, first: int) -> tuple[Array, Array]:
        """Maximise along the axes from the ``first`` on. The value is NaN where that fails."""
        if first == len(self.rows):
            value = self.likelihood(points, first)[0]
            return points, np.where(np.isfinite(value), value, np.nan)
        held = points[:, :first]
        found = maximise_many(
            lambda free, which: self.likelihood(np.c_[held[which], free], first),
            points[:, first:],
            np.arange(len(points)),
            tolerance=_TOLERANCE,
        )
        return np.c_[held, found.u], np.where(found.converged, found.value, np.nan)


def _roots(hessians: Array) -> Array:
    """Symmetric roots of the covariances, in which no direction is less sure than one unit."""
    values, vectors = np.linalg.eigh(np.nan_to_num(-hessians, posinf=0, neginf=0))
    return vectors / np.sqrt(np.maximum(np.abs(values), 1.0))[:, None] @ vectors.transpose(0, 2, 1)


def _follow(axes: _Axes, start: Array, k: int, signed_root: Array) -> Array:
    """Move each point along the profile of axis ``k``, by a safeguarded secant method."""
    points, critical = start.copy(), np.abs(signed_root)
    top, _, hessians = axes.likelihood(points, k)
    roots = _roots(hessians)
    covariance = np.einsum("mi,mij->mj", roots[:, 0], roots)
    trend = np.zeros_like(points)
    trend[:, k:] = np.sign(signed_root)[:, None] * covariance / covariance[:, :1]
    stride = critical * np.sqrt(covariance[:, 0])
    # The signed root here; and the distance from here to a point beyond the goal, with its root.
    reached, room, beyond = np.zeros(len(points)), *np.full((2, len(points)), np.inf)
    rows = np.flatnonzero(critical > 0)
    for _ in range(_MOST_ROUNDS):
        if not rows.size:
            break
        step, goal = stride[rows], critical[rows]
        found, value = axes.best(points[rows] + trend[rows] * step[:, None], k + 1)
        root = np.sqrt(2 * np.maximum(top[rows] - value, 0))
        slope = np.maximum(root - reached[rows], 0) / step
        kept, outside = root < goal + _ARRIVED, root >= goal + _ARRIVED
        moved = rows[kept]
        trend[moved] = (found[kept] - points[moved]) / step[kept, None]
        points[moved], reached[moved] = found[kept], root[kept]
        room[moved] -= step[kept]
        room[rows[outside]], beyond[rows[outside]] = step[outside], root[outside]
        left = goal - reached[rows]
        between = room[rows] * np.clip(left / (beyond[rows] - reached[rows]), 0.1, 0.98)
        onwards = np.minimum(left / slope, _GROWTH * step)
        stride[rows] = np.select(
            [np.isnan(root), room[rows] < np.inf], [step / _GROWTH, between], onwards
        )
        distance = np.abs(points[rows, k] - start[rows, k])
        stride[rows] = np.minimum(stride[rows], _EDGE + 1 - distance)
        rows = rows[~(kept & (left < _ARRIVED)) & (distance < _EDGE)]
    return points


def _follow_later(axes: _Axes, points: Array, signed_roots: Array) -> Array:
    """Along one axis after another, from the second on."""
    for k in range(1, signed_roots.shape[1]):
        points = _follow(axes, points, k, signed_roots[:, k])
    return points


def _signed_roots(axes: _Axes, deviates: Array) -> Array:
    """Stretch each side of each axis as calibration stretches its bound."""
    count = deviates.shape[1]
    quantities, sides = np.repeat(np.arange(count), 2), np.tile([-1.0, 1.0], count)
    factors = calibrate(axes, quantities, sides, _Z).critical / _Z
    # Calibration lets all other axes move, which is so only for the first. The rest never narrow.
    factors[2:] = np.maximum(factors[2:], 1.0)
    return deviates * np.where(deviates < 0, factors[::2], factors[1::2])


def by_ratio(fit: Fit, deviates: Array, calibrated: bool) -> Draws:
    """From the likelihood. ``deviates`` has a column for each coefficient."""
    surface = surface_of(fit)
    axes, size = _Axes(surface), surface.coordinates.size
    affordable = 1 + _MOST_WORK // (len(deviates) * surface.cost)
    followed = int(min(max(affordable, fit.flat.shape[1]), size))
    signed = deviates[:, :followed]
    if calibrated:
        signed = _signed_roots(axes, signed)
    start, first = axes.rows @ surface.start, signed[:, 0]
    grid = np.linspace(-1, 1, _GRID) * np.abs(first).max()
    anchors = np.vstack(
        [_follow(axes, np.tile(start, (len(x), 1)), 0, grid[x]) for x in in_parts(_GRID, size)]
    )
    place = np.interp(first, grid, np.arange(_GRID))
    nearest = np.rint(place).astype(int)
    points = np.transpose([np.interp(place, np.arange(_GRID), x) for x in anchors.T])
    # Between a finite point and the edge there is nothing to interpolate.
    far = np.abs(anchors[:, 0] - start[0]) >= _EDGE
    jump = far[np.floor(place).astype(int)] | far[np.ceil(place).astype(int)]
    points[jump] = anchors[nearest[jump]]
    if followed > 1:
        shares = for_each_worker(len(points))
        parts = [share[x] for share in shares for x in in_parts(len(share), size)]
        tasks = [partial(_follow_later, axes, points[part], signed[part]) for part in parts]
        anchors = points = np.vstack(run_tasks("draws", tasks, threads=surface.needs_threads))
        nearest = np.arange(len(points))
    at_edge = (np.abs(points - start) > _EDGE / 2).any(axis=1)
    if followed < size:
        for some in in_parts(len(anchors), size):
            roots = _roots(axes.likelihood(anchors[some], followed)[2])
            for anchor, root in zip(some, roots, strict=True):
                rows = np.flatnonzero(nearest == anchor)
                points[rows, followed:] += deviates[rows, followed:size] @ root
    return Draws(*surface.estimate_at(points @ axes.inverse.T), at_edge)
