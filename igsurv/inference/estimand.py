"""What an interval is asked of."""

from typing import Protocol

import numpy as np

from igsurv.arrays import Array
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Bounds, Goal, Region
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.likelihood.batch import Batch, most_points

_MOST_BOUNDS, _MOST_TERMS = 400, 400_000  # in one batch


class Rerun(Protocol):
    """A study that can be run again, ``size`` times at each of some points."""

    size: int

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        """Of the samples, numbered on from one point to the next; and their failures."""


class Question:
    """Some quantities, called cells, with their Wald intervals and the way to better ones.

    ``wald`` is the estimates, standard errors, and lower and upper bounds. ``uncertain`` marks the
    cells that depend on the coefficients at all. ``nodes`` is about how many terms one cell sums.
    """

    fit: Fit
    wald: list[Array]
    nodes = 1
    # If the last axis is a monotone curve: its points, and whether it rises with them.
    monotone: tuple[Array, bool] | None = None

    @property
    def uncertain(self) -> Array:
        return self.wald[1] != 0

    def region(self) -> Region:
        return Region(self.fit)

    def batches(self, count: int) -> list[Array]:
        """The numbers of so many bounds, in parts that are each followed in bounded memory."""
        size = min(_MOST_TERMS // (self.fit.totals.rows + self.nodes), _MOST_BOUNDS)
        size = max(min(size, most_points(len(self.fit.labels))), 2)
        return np.array_split(np.arange(count), -(-count // size))

    def target(self, region: Region, cells: Array) -> Target:
        """With a cell of its own for each of these, which count through the flattened answers."""
        raise NotImplementedError

    def follow(self, region: Region, cells: Array, goal: Goal) -> tuple[Target, Bounds]:
        """One bound for each of these cells, on the scale of the target that it belongs to."""
        target = self.target(region, cells)
        return target, region.bounds(target, goal)

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        """Those bounds on the scale of the answer."""
        raise NotImplementedError

    def experiment(self) -> Rerun | None:
        """What calibrates its bounds, if that is not drawing the fit's lifetimes again."""
        return None

    def complete(self, answers: list[Array]) -> None:
        """Widen any bounds that contradict others."""


class Coefficients(Question):
    """The coefficients at some positions."""

    def __init__(self, fit: Fit, positions: Array, z: float) -> None:
        self.fit, self._positions = fit, np.asarray(positions, dtype=int)
        value, error = fit.coefficients[self._positions], fit.standard_errors[self._positions]
        self.wald = [value, error, value - z * error, value + z * error]

    @property
    def uncertain(self) -> Array:
        fit = self.fit
        return np.array([fit.labels[j] not in fit.settings.fixed for j in self._positions])

    def region(self) -> Region:
        return Region(
            self.fit, linear=not self.fit.in_block(self.fit.model.first.name)[self._positions].all()
        )

    def target(self, region: Region, cells: Array) -> Target:
        matrix = region.coordinates.matrix[self._positions[cells]]
        return Linear(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))

    def natural(self, region: Region, cells: Array, found: Bounds) -> Array:
        return found.x * np.linalg.norm(region.coordinates.matrix[self._positions[cells]], axis=1)


def widen_to_monotone(
    answers: list[Array], at: Array, rising: bool, most: float | None = None
) -> None:
    """Make the bounds of a monotone curve monotone too, along the last axis.

    With ``most``, a bound stays as it is if it would move by more than that share of itself.
    """
    order = np.argsort(at if rising else -at)
    for bound, way, widest in ((answers[2], order[::-1], np.fmin), (answers[3], order, np.fmax)):
        values = bound[..., way]
        level = widest.accumulate(values, axis=-1)
        kept = np.isnan(values)
        if most is not None:
            kept |= np.abs(level - values) > most * np.abs(values)
        bound[..., way] = np.where(kept, values, level)


def floor_infinite(answers: list[Array]) -> None:
    """Along a rising curve, a finite estimate's lower bound holds for an infinite one too.

    The infinite one's own profile may have been lost, which would widen all the earlier bounds.
    """
    estimate, _, lower, _ = answers
    earlier = np.where(np.isfinite(estimate), np.nan_to_num(lower), 0.0).max(axis=-1, keepdims=True)
    answers[2] = np.where(estimate == np.inf, np.maximum(lower, earlier), lower)
