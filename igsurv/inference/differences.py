"""Targets made from a function's values alone, by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.inference.intervals.targets import Target
from igsurv.inference.scales import Scale
from igsurv.likelihood.batch import Values

# Values at each row of some coordinates, each for the quantity that has its number.
OfCoordinates = Callable[[Array, Array], Array]
MOST_CURVED = 8  # directions; with more, Newton's method goes without the cross derivatives
# In matching a function: the weights of its slope, and of keeping a feature's or a coordinate's
# share small, against 1 for its curvature.
_SLOPE, _FEATURE, _COORDINATE = 1e4, 0.03, 30.0


@dataclass
class Differenced(Target):
    """The ``function`` changes only along the rows of ``steps``, and ``dual @ steps.T`` is I.

    Central differences give two derivatives. With an ``order`` of 1, forward ones give the first.
    ``cheaper(self, u)`` may give an approximation, for a function too slow to be refitted with.
    """

    function: OfCoordinates
    steps: Array
    dual: Array
    scale: Scale | None = None
    cheaper: Callable[["Differenced", Array], Target] | None = None
    order: int = 2
    far = 700.0

    def value(self, u: Array, quantities: Array) -> Array:
        values = self.function(u, quantities)
        return self.scale.take(quantities).working(values) if self.scale else values

    def at(self, u: Array, quantities: Array) -> Values:
        steps, (count, size), k = self.steps, u.shape, len(self.steps)
        a, b = np.triu_indices(k if self.order == 2 and k <= MOST_CURVED else 0, 1)
        moves = [np.zeros((1, size)), steps, *([-steps, steps[a] + steps[b]] * (self.order - 1))]
        points = (np.vstack(moves)[:, None] + u).reshape(-1, size)
        found = self.value(points, np.resize(quantities, len(points))).reshape(-1, count).T
        value, up, down, both = np.split(found, [1, 1 + k, 1 + 2 * k], axis=1)
        if self.order == 1:
            return value[:, 0], (up - value) @ self.dual, np.zeros((count, size, size))
        second = np.zeros((count, k, k))
        second[:, range(k), range(k)] = up + down - 2 * value
        second[:, a, b] = second[:, b, a] = both - up[:, a] - up[:, b] + value
        return value[:, 0], (up - down) / 2 @ self.dual, self.dual.T @ second @ self.dual

    def approximation(self, u: Array) -> Target:
        return self.cheaper(self, u) if self.cheaper else replace(self, order=1)

    def stretch(self, x: Array, quantities: Array) -> Array:
        return self.scale.take(quantities).stretch(x) if self.scale else 1.0


def _shares(slope: Array, bend: Array, slopes: Array, bends: Array, penalties: Array) -> Array:
    """Of some functions, whose sum has this slope, and a level set that curves about as this one's."""
    usable = np.isfinite(slopes).all(axis=1) & np.isfinite(bends).all(axis=(1, 2))
    sizes = np.where(usable, np.linalg.norm(slopes, axis=1), 0.0)
    usable, length = sizes > 0, np.linalg.norm(slope)
    tangent = np.eye(len(slope)) - np.outer(slope, slope) / length**2

    def described(slope: Array, bend: Array, size: float) -> Array:
        return np.r_[_SLOPE * slope, np.ravel(tangent @ bend @ tangent)] / size

    columns = np.transpose(list(map(described, slopes[usable], bends[usable], sizes[usable])))
    wanted = np.nan_to_num(np.r_[described(slope, bend, float(length)), np.zeros(usable.sum())])
    found = np.zeros(len(slopes))
    found[usable] = np.linalg.lstsq(
        np.nan_to_num(np.vstack([columns, np.diag(penalties[usable])])), wanted
    )[0]
    return np.where(usable, found / sizes, 0.0)


def _with_coordinates(features: OfCoordinates, lines: Array, u: Array, quantities: Array) -> Array:
    return np.c_[features(u, quantities), u @ lines.T]


def _summed(table: OfCoordinates, shares: Array, each: int, u: Array, rows: Array) -> Array:
    """Weighted sums of the table's columns. ``shares`` has so many rows for ``each`` quantity."""
    return np.sum(np.where(shares[rows] != 0, shares[rows] * table(u, rows // each), 0.0), axis=1)


def matched(target: Differenced, u: Array, features: OfCoordinates, root: Array) -> Target:
    """For each quantity, a sum of cheap ``features`` whose level set touches the target's at its row of ``u``.

    A polynomial would not do. Where a parameter runs to its edge every prediction levels off, and
    features that are predictions themselves level off with it.
    """
    lines = target.dual / np.linalg.norm(target.dual, axis=1, keepdims=True)
    every, table = np.arange(len(u)), partial(_with_coordinates, features, lines)
    count = table(u, every).shape[1]
    each = Differenced(
        partial(_summed, table, np.tile(np.eye(count), (len(u), 1)), count),
        target.steps,
        target.dual,
    )
    _, slopes, bends = each.at(np.repeat(u, count, axis=0), np.arange(len(u) * count))
    _, slope, bend = target.at(u, every)
    slopes, bends = np.split(slopes @ root, len(u)), np.split(root.T @ bends @ root, len(u))
    penalties = np.r_[np.full(count - len(lines), _FEATURE), np.full(len(lines), _COORDINATE)]
    parts = zip(slope @ root, root.T @ bend @ root, slopes, bends, strict=True)
    shares = np.array([_shares(*part, penalties) for part in parts])
    return replace(each, function=partial(_summed, table, shares, 1), order=1)
