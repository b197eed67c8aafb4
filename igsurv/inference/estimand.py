"""An estimand: some quantities that depend on the coefficients, and the way to their bounds."""

from typing import Any, Self

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.inference.delta import standard_error
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Bounds, Goal, follow
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.inference.surface import FitSurface, Surface, surface_of
from igsurv.likelihood.batch import most_points

_MOST_BOUNDS, _MOST_TERMS = 400, 400_000  # in one batch


class Estimand:
    """Quantities with their ``wald`` estimates. They are numbered through those, flattened.

    `Function` makes one from the values alone. The other subclasses have analytic derivatives.
    """

    fit: Fit
    wald: Estimates
    # About how many terms one quantity sums.
    nodes = 1
    # Whether it is known to be nearly linear on its working scale, in a large sample.
    well_behaved = True
    # If the last axis is a monotone curve: its points, and whether it rises with them.
    monotone: tuple[Array, bool] | None = None

    @property
    def surface(self) -> Surface:
        return surface_of(self.fit)

    @property
    def uncertain(self) -> Array:
        """Which quantities depend on the coefficients at all."""
        return self.wald.se != 0

    def batches(self, count: int) -> list[Array]:
        """The numbers of so many bounds, in parts that are each followed in bounded memory."""
        size = min(_MOST_TERMS // (self.surface.cost + self.nodes), _MOST_BOUNDS)
        size = max(min(size, most_points(self.surface.size)), 2)
        return np.array_split(np.arange(count), -(-count // size))

    def target(self, surface: Any, quantities: Array) -> Target:
        """These quantities on their working scale, numbered afresh. The surface is its own, or a slice."""
        raise NotImplementedError

    def follow(self, surface: Any, quantities: Array, goal: Goal) -> tuple[Target, Bounds]:
        """One bound for each of these quantities, on the scale of the target that it belongs to."""
        target = self.target(surface, quantities)
        return target, follow(surface, target, goal)

    def natural(self, surface: Any, quantities: Array, found: Bounds) -> Array:
        """Those bounds on the scale of the estimates."""
        raise NotImplementedError

    def complete(self, estimates: Estimates) -> None:
        """Mend any bounds that contradict what is known of the quantities."""


class Coefficients(Estimand):
    """Linear combinations of the coefficients, one to a row of ``matrix``."""

    def __init__(self, fit: Fit, matrix: Array, z: float, error: Array = None) -> None:
        self.fit, self._matrix = fit, matrix
        value = np.where(matrix != 0, matrix * fit.coefficients, 0.0).sum(axis=1)
        self.wald = Estimates.normal(
            value, standard_error(fit, matrix) if error is None else error, z
        )

    @classmethod
    @quiet
    def at(cls, fit: Fit, positions: Array, z: float) -> Self:
        """The coefficients at some positions."""
        return cls(fit, np.eye(len(fit.labels))[positions], z, fit.standard_errors[positions])

    @property
    def uncertain(self) -> Array:
        return self._matrix[:, [x not in self.fit.settings.fixed for x in self.fit.labels]].any(
            axis=1
        )

    @property
    def surface(self) -> FitSurface:
        own, others = surface_of(self.fit), ~self.fit.in_block(self.fit.model.first.name)
        return own.linear if self._matrix[:, others].any() else own

    def _rows(self, surface: FitSurface, quantities: Array) -> tuple[Array, Array]:
        rows = self._matrix[quantities] @ surface.coordinates.matrix
        return rows, np.linalg.norm(rows, axis=1)

    def target(self, surface: FitSurface, quantities: Array) -> Target:
        rows, lengths = self._rows(surface, quantities)
        return Linear(rows / lengths[:, None])

    def natural(self, surface: FitSurface, quantities: Array, found: Bounds) -> Array:
        fixed = [self.fit.settings.fixed.get(label, 0.0) for label in self.fit.labels]
        held = np.where(self._matrix != 0, self._matrix * fixed, 0.0).sum(axis=1)
        return held[quantities] + found.x * self._rows(surface, quantities)[1]
