"""The centred, scaled and uncorrelated coordinates in which the optimiser works."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.estimation.design import INTERCEPT

# Small enough for a block's temporaries to stay in cache.
BLOCK_ROWS = 8192
_RAW_POWER = re.compile(r"\*\*|raw=True|np\.(?:power|square)|\b(\w+) \* \1\b")


@dataclass(frozen=True)
class Moments:
    """Weighted moments and ranges of a block's columns, which add up across partitions."""

    weight: float
    mean: Array
    scatter: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, columns: Sequence[Array], weight: Array) -> "Moments":
        k = len(columns)
        parts = [cls(0.0, np.zeros(k), np.zeros((k, k)), np.full(k, np.inf), np.full(k, -np.inf))]
        for start in range(0, len(weight), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            w = weight[rows]
            x = np.array([column[rows] for column in columns], dtype=float).reshape(k, len(w))
            if not w.all():
                x, w = x[:, w > 0], w[w > 0]
            if len(w):
                low, high, mean = x.min(axis=1), x.max(axis=1), (x * w).sum(axis=1) / w.sum()
                x -= mean[:, None]
                parts.append(cls(float(w.sum()), mean, (x * w) @ x.T, low, high))
        return reduce(cls.__add__, parts)

    @classmethod
    def constant(cls, size: int, weight: float) -> "Moments":
        """Those of an intercept, or of no columns at all."""
        return cls(weight, np.ones(size), np.zeros((size, size)), np.ones(size), np.ones(size))

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.weight and other.weight):
            return self if self.weight else other
        weight, gap = self.weight + other.weight, other.mean - self.mean
        scatter = (
            self.scatter
            + other.scatter
            + np.outer(gap, gap) * (self.weight * other.weight / weight)
        )
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Moments(weight, self.mean + gap * (other.weight / weight), scatter, low, high)

    @property
    def spread(self) -> Array:
        return np.sqrt(np.diag(self.scatter) / self.weight)

    @property
    def spans_a_constant(self) -> bool:
        scale = np.where(self.spread > 0, self.spread, 1.0)
        return bool(
            (np.linalg.eigvalsh(self.scatter / self.weight / np.outer(scale, scale)) < 1e-10).any()
        )


def _whitener(covariance: Array, names: list[Hashable]) -> Array:
    scale = 1 / np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    if len(values) and values[0] < 1e-13 * values[-1]:
        involved = [name for name, x in zip(names, vectors[:, 0], strict=True) if abs(x) > 1e-4]
        if any(_RAW_POWER.search(str(name)) for name in involved):
            raise DataError(
                f"The covariates {listing(involved, 12)} are collinear, as raw powers of a variable "
                "far from zero are. Centre it first, as in I(center(x)**2), or use poly(x, 2). "
                "If it has too few different values for these powers, drop the highest."
            )
        raise DataError(
            f"The covariates {listing(involved, 12)} are collinear: one is a linear function of the others, "
            "so their effects cannot be told apart. Drop one of them, or set a penalizer."
        )
    return scale[:, None] * ((vectors / np.sqrt(values)) @ vectors.T)


class Basis:
    """One block's map from coordinates to coefficients: ``offset + matrix @ u``.

    Only the coordinates are centred; the model stays as it was written. A ``penalised`` block is
    not rotated, since a penalty acts on single coefficients.
    """

    def __init__(
        self,
        names: list[Hashable],
        moments: Moments,
        fixed: Mapping[Hashable, float],
        unit: float,
        penalised: bool,
    ) -> None:
        self.names, self.unit = names, unit
        self.offset = np.array([fixed.get(name, 0.0) for name in names], dtype=float)
        self.slopes = [j for j, name in enumerate(names) if name not in fixed and name != INTERCEPT]
        self.intercept = INTERCEPT in names and INTERCEPT not in fixed
        self.size = self.intercept + len(self.slopes)
        self.varies = any(name != INTERCEPT for name in names)
        low, high, mean = (a[self.slopes] for a in (moments.low, moments.high, moments.mean))
        for j in np.flatnonzero(high - low <= 1e-14 * np.abs(high)):
            raise DataError(
                f"Column {names[self.slopes[j]]!r} is constant (always {high[j]:g}), so it has no effect "
                "to estimate. Drop it."
            )
        self.centre = mean if self.intercept else np.zeros_like(mean)
        self.rotation = np.diag(1 / moments.spread[self.slopes])
        if self.slopes and not penalised:
            covariance = moments.scatter[np.ix_(self.slopes, self.slopes)] / moments.weight
            self.rotation = self._rotation(covariance, mean - self.centre)
        self.matrix = np.zeros((len(names), self.size))
        self.matrix[self.slopes, int(self.intercept) :] = unit * self.rotation
        if self.intercept:
            self.matrix[names.index(INTERCEPT)] = unit * np.r_[1.0, -self.centre @ self.rotation]
        # The largest change in the predictor, in its own unit, per unit of each coordinate.
        extent = np.maximum(np.abs(high - self.centre), np.abs(low - self.centre))
        self.reach = np.r_[[1.0] * self.intercept, extent @ np.abs(self.rotation)]

    def _rotation(self, covariance: Array, mean: Array) -> Array:
        names = [self.names[j] for j in self.slopes]
        # Without an intercept the columns may add up to a constant, as a full set of dummies does.
        damped = mean / max(1.0, float(np.abs(mean / np.sqrt(np.diag(covariance))).max()))
        return _whitener(covariance + np.outer(damped, damped), names)

    def rows(self, columns: Sequence[Array], rows: Array) -> tuple[Array, Array]:
        """The design in coordinates, one line for each, and the fixed part of the predictor."""
        if not self.varies:
            return np.full(self.size, self.unit), self.offset.sum()
        z = np.empty((self.size, len(rows)))
        z[: int(self.intercept)] = self.unit
        if self.slopes:
            x = np.array([columns[j][rows] for j in self.slopes], dtype=float)
            x -= self.centre[:, None]
            np.matmul(self.unit * self.rotation.T, x, out=z[int(self.intercept) :])
        return z, sum((c * columns[j][rows] for j, c in enumerate(self.offset) if c), np.float64(0))


class Coordinates:
    """The bases of all blocks, end to end."""

    def __init__(self, bases: Sequence[Basis]) -> None:
        self.bases = list(bases)
        ends = np.cumsum([0, *(basis.size for basis in bases)])
        self.slices = [slice(a, b) for a, b in pairwise(ends)]
        self.size = int(ends[-1])
        self.offset = np.concatenate([basis.offset for basis in bases])
        self.reach = np.concatenate([basis.reach for basis in bases])

    @classmethod
    def plain(cls, blocks: Sequence[list[Hashable]]) -> "Coordinates":
        """Coordinates that are the coefficients themselves."""
        bases = []
        for names in blocks:
            ones = np.ones(len(names))
            bases.append(
                Basis(names, Moments(1.0, 0 * ones, np.diag(ones), -ones, ones), {}, 1.0, True)
            )
        return cls(bases)

    @property
    def matrix(self) -> Array:
        return block_diag(*(basis.matrix for basis in self.bases))

    def coefficients(self, u: Array) -> Array:
        return self.offset + self.matrix @ u

    def position(self, coefficients: Array) -> Array:
        """The coordinates of the free coefficients."""
        matrix = self.matrix
        free = matrix.any(axis=1)
        return np.linalg.solve(matrix[free], coefficients[free])
