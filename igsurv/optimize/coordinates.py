"""The centred, scaled and uncorrelated coordinates in which the optimiser works."""

import re
from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, lu_factor, lu_solve

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.frames.data import INTERCEPT, Columns, Designs, Moments
from igsurv.model.predictors import PRODUCT_ROWS, Predictors
from igsurv.notices import Notice, advice

_RAW_POWER = re.compile(r"\*\*|raw=True|np\.(?:power|square)|\b(\w+) \* \1\b")
# Shares of the largest eigenvalue, and of a column's size, that rounding alone can leave.
_SINGULAR = 1e-13
_CONSTANT = 1e-14
_INVOLVED = 1e-4  # the least weight of a column that is named in a collinear combination


def _whitener(covariance: Array, names: list[Hashable]) -> Array:
    scale = 1 / np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    if len(values) and values[0] < _SINGULAR * values[-1]:
        involved = [
            name for name, x in zip(names, vectors[:, 0], strict=True) if abs(x) > _INVOLVED
        ]
        if any(_RAW_POWER.search(str(name)) for name in involved):
            raise DataError(
                f"The covariates {listing(involved, 12)} are collinear, as raw powers of a variable "
                "far from zero are. Centre it first, as in I(center(x)**2), or use poly(x, 2). "
                "If it has too few different values for these powers, drop the highest."
            )
        raise DataError(
            f"The covariates {listing(involved, 12)} are collinear: one is a linear function of "
            "the others, so their effects cannot be told apart. "
            + advice("Drop one of them, or " + Notice("set a penalizer.", "set --penalizer."))
        )
    return scale[:, None] * ((vectors / np.sqrt(values)) @ vectors.T)


class Basis:
    """One block's map from coordinates to coefficients: ``held + matrix @ u``.

    Only the coordinates are centred; the model stays as it was written. A ``penalised`` block is
    not rotated, since a penalty acts on single coefficients.
    """

    def __init__(
        self,
        columns: Columns,
        moments: Moments,
        fixed: Mapping[Hashable, float],
        unit: float,
        penalised: bool,
    ) -> None:
        self.names, self.unit = columns.names, unit
        self.held = np.array([fixed.get(name, 0.0) for name in self.names], dtype=float)
        self.slopes = [name for name in columns.slopes if name not in fixed]
        self.intercept = columns.intercept and INTERCEPT not in fixed
        self._first_slope = 1 if self.intercept else 0
        self.size = self._first_slope + len(self.slopes)
        free = np.flatnonzero([name not in fixed for name in columns.slopes])
        low, high, mean = moments.low[free], moments.high[free], moments.mean[free]
        for j in np.flatnonzero(high - low <= _CONSTANT * np.abs(high)):
            raise DataError(
                f"Column {self.slopes[j]!r} is constant (always {high[j]:g}), so it has no effect "
                "to estimate. Drop it."
            )
        self.centre = mean if self.intercept else np.zeros_like(mean)
        self.rotation = np.diag(1 / moments.spread[free])
        if self.slopes and not penalised:
            covariance = moments.scatter[np.ix_(free, free)] / moments.weight
            # Without an intercept the columns may add up to a constant, as a full set of dummies does.
            off_centre = mean - self.centre
            off_centre /= max(1.0, float(np.abs(off_centre / moments.spread[free]).max()))
            self.rotation = _whitener(covariance + np.outer(off_centre, off_centre), self.slopes)
        constants = len(self.names) - len(columns.slopes)
        self.matrix = np.zeros((len(self.names), self.size))
        self.matrix[free + constants, self._first_slope :] = unit * self.rotation
        # The largest change in the predictor, in its own unit, per unit of each coordinate.
        extent = np.maximum(np.abs(high - self.centre), np.abs(low - self.centre))
        self.reach = extent @ np.abs(self.rotation)
        # And the range over the rows of what each coefficient multiplies.
        self.spans = np.r_[np.ones(constants), moments.high - moments.low] / unit
        if self.intercept:
            self.matrix[0] = unit * np.r_[1.0, -self.centre @ self.rotation]
            self.reach = np.r_[1.0, self.reach]

    def rows(self, columns: Columns, rows: Array) -> tuple[Array, Array]:
        """The design in coordinates, and the part of the predictor that is not estimated."""
        offset = np.float64(0) if columns.offset is None else columns.offset[rows]
        for name, value in zip(self.names, self.held, strict=True):
            if value:
                offset = offset + (
                    value if name == INTERCEPT else value * columns.slopes[name][rows]
                )
        if not self.slopes:
            return np.full(self.size, self.unit), offset
        x = np.array([columns.slopes[name][rows] for name in self.slopes], dtype=float)
        x -= self.centre[:, None]
        z = np.empty((self.size, x.shape[1]))
        z[: self._first_slope] = self.unit
        rotation = self.unit * self.rotation.T
        for start in range(0, x.shape[1], PRODUCT_ROWS):
            part = slice(start, start + PRODUCT_ROWS)
            np.matmul(rotation, x[:, part], out=z[self._first_slope :, part])
        return z, offset


class Coordinates:
    """The bases of all blocks, end to end. A ``mixing`` maps other coordinates to those."""

    def __init__(
        self, bases: Mapping[str, Basis], mixing: Array = None, reach: Array = None
    ) -> None:
        self.bases, self.mixing = bases, mixing
        self.reach = np.concatenate([b.reach for b in bases.values()]) if reach is None else reach
        self.size = len(self.reach)

    @cached_property
    def matrix(self) -> Array:
        matrix = block_diag(*(basis.matrix for basis in self.bases.values()))
        return matrix if self.mixing is None else matrix @ self.mixing

    @cached_property
    def labels(self) -> list[tuple[str, Hashable]]:
        """The block and the covariate that each coordinate stands for."""
        return [
            (block, name)
            for block, basis in self.bases.items()
            for name in ([INTERCEPT, *basis.slopes] if basis.intercept else basis.slopes)
        ]

    @cached_property
    def _factors(self) -> tuple[Array, tuple[Array, Array]]:
        free = self.matrix.any(axis=1)
        return free, lu_factor(self.matrix[free], check_finite=False)

    def coefficients(self, u: Array) -> Array:
        return np.concatenate([basis.held for basis in self.bases.values()]) + self.matrix @ u

    def position(self, coefficients: Array) -> Array:
        """The coordinates of the free coefficients."""
        free, factors = self._factors
        return lu_solve(factors, coefficients[free], check_finite=False)

    def predictors(self, designs: Designs, rows: Array = slice(None)) -> Predictors:
        """Some rows' predictors, as functions of the coordinates."""
        matrices, offsets = {}, {}
        for name, basis in self.bases.items():
            matrices[name], offsets[name] = basis.rows(designs[name], rows)
        return Predictors(matrices, offsets, self.mixing)
