"""Linear predictors, and the chain rule through them.

Autograd differentiates a row's term with respect to its few predictors (`kernel`), and `Predictors`
carries that to the coefficients.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import accumulate, pairwise, starmap

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout
from igsurv.distributions import Distribution, Mixture
from igsurv.frames.data import Designs
from igsurv.model.model import Model, Predicted
from igsurv.model.proportional_hazards import log_cumulative_hazard
from igsurv.special.elementary import log1mexp, log_add

# A narrow matrix product over so few rows stays in cache, and wakes none of BLAS's own threads.
PRODUCT_ROWS = 4096
_CERTAIN = 300.0  # the log of a cumulative hazard
_ROUNDING = -1e-15  # two log cumulative hazards that are closer may be in either order


def log_between(dist: Distribution, lower: Array, upper: Array) -> Array:
    """The log probability of an interval, as a difference within whichever tail is smaller."""
    survival = dist.log_survival(lower)
    late = survival < -0.7  # about log(1/2)
    larger = anp.where(late, survival, dist.log_cdf(upper))
    smaller = anp.where(late, dist.log_survival(upper), dist.log_cdf(lower))
    return larger + log1mexp(smaller - larger)


def log_spent(dist: Distribution, lower: Array, upper: Array) -> Array:
    """The log of the cumulative hazard between two times, of which the first may be 0."""
    by_upper = log_cumulative_hazard(dist, upper)
    gap = log_cumulative_hazard(dist, anp.where(lower > 0, lower, upper)) - by_upper
    share = log1mexp(anp.where(gap < _ROUNDING, gap, _ROUNDING))
    return by_upper + anp.where(lower > 0, share, 0.0)


def _capped(log_spent: Array) -> Array:
    """Up to a far bound the hazard may overflow, long after failure is certain at any frailty."""
    return anp.where(log_spent > _CERTAIN, _CERTAIN, log_spent)


def _exact_with_background(dist: Distribution, t: Array, rate: Array) -> Array:
    return log_add(dist.log_density(t), dist.log_survival(t) + anp.log(rate))


def _left_with_background(dist: Distribution, t: Array, rate: Array) -> Array:
    return log1mexp(dist.log_survival(t) - rate * t)


def _between_with_background(dist: Distribution, lower: Array, upper: Array, rate: Array) -> Array:
    reached = dist.log_survival(lower)
    return reached + log1mexp(dist.log_survival(upper) - reached - rate * (upper - lower))


# Each kind of term, with the number of times and other columns that it takes.
TERMS: dict[str, tuple[Callable[..., Array], int]] = {
    "exact": (lambda dist, t: dist.log_density(t), 1),
    "right": (lambda dist, t: dist.log_survival(t), 1),
    "left": (lambda dist, t: dist.log_cdf(t), 1),
    "interval": (log_between, 2),
    "hazard": (lambda dist, t: dist.log_hazard(t), 1),
    # The log of the cumulative hazard within an interval.
    "spent by": (lambda dist, t: _capped(log_cumulative_hazard(dist, t)), 1),
    "spent between": (
        lambda dist, a, b: _capped(anp.log(dist.log_survival(a) - dist.log_survival(b))),
        2,
    ),
    "exact with background": (_exact_with_background, 2),
    "left with background": (_left_with_background, 2),
    "interval with background": (_between_with_background, 3),
    "spent within": (log_spent, 2),
}


@lru_cache(maxsize=128)
def _recordings(_key: Hashable) -> dict[Hashable, Derivatives]:
    """The kernels that equal models of built-in families share."""
    return {}


def _term(
    model: Model, kind: str, part: int | None, places: tuple[int, ...], *args: Array
) -> Array:
    """``args`` are the term's times, and then the predictors: each block's is at its one of ``places``."""
    function, times = TERMS[kind]
    dist = model.distribution(model.named(args[times + place] for place in places))
    if part is None:
        return function(dist, *args[:times])
    assert isinstance(dist, Mixture)
    return anp.log(dist.weights[part]) + function(dist.dists[part], *args[:times])


def _derivatives(
    model: Model, kind: str, part: int | None, places: tuple[int, ...], fixed: int, order: int
) -> Derivatives:
    term = partial(_term, model, kind, part, places)
    if not model.built_in:
        return Derivatives(term, fixed, order, pure=False)
    kept, key = _recordings(model.key), (kind, part, places, fixed, order)
    if key not in kept:
        kept[key] = Derivatives(term, fixed, order)
    return kept[key]


def kernel(
    model: Model,
    kind: str,
    order: int,
    active: tuple[bool, ...] | None = None,
    part: int | None = None,
) -> Callable[..., list[Array]]:
    """``f(times, predictors)``: the term, then its derivatives in the active predictors.

    A ``part`` is the position of the cause that the term names, or of a mixture's component.
    """
    active = active or (True,) * len(model.blocks)
    if composed := model.composed_kernel(kernel, kind, order, active, part):
        return composed
    # `Derivatives` holds its first arguments fixed, so the blocks that are not active go first.
    arrangement = sorted(range(len(active)), key=active.__getitem__)
    places = tuple(map(arrangement.index, range(len(active))))
    fixed = TERMS[kind][1] + active.count(False)
    derivatives = _derivatives(model, kind, part, places, fixed, order if any(active) else 0)
    names = [list(model.blocks)[b] for b in arrangement]
    return lambda times, predictors: derivatives(*times, *[predictors[name] for name in names])


def time_kernel(model: Model, kind: str) -> Derivatives:
    """``f(t, *predictors)``: the term, its slope in time, and its slope in each predictor."""
    return _derivatives(model, kind, None, tuple(range(len(model.blocks))), 0, 1)


def _weighted_product(x: Array, weight: Array, y: Array) -> Array:
    """``(x * weight) @ y.T``, some rows at a time."""
    total = (x[:, :PRODUCT_ROWS] * weight[:PRODUCT_ROWS]) @ y[:, :PRODUCT_ROWS].T
    for start in range(PRODUCT_ROWS, len(weight), PRODUCT_ROWS):
        rows = slice(start, start + PRODUCT_ROWS)
        total += (x[:, rows] * weight[rows]) @ y[:, rows].T
    return total


@dataclass(frozen=True)
class Predictors:
    """Some rows' designs. A block's predictor is ``coefficients @ matrix + offset``.

    A matrix has a line for each coefficient, and is 1-d if the block is the same in every row.
    With a ``mixing``, the methods work in coordinates whose product with it is those coefficients.
    """

    matrices: Mapping[str, Array]
    offsets: Mapping[str, Array]
    mixing: Array = None

    @classmethod
    def of(cls, designs: Designs, rows: Array = slice(None)) -> "Predictors":
        """For coefficients on the scale of the user's columns."""
        matrices, offsets = {}, {}
        for name, block in designs.items():
            lines = [x[rows] for x in block.slopes.values()]
            if lines and block.intercept:
                lines.insert(0, np.ones(len(lines[0])))
            matrices[name] = np.array(lines, dtype=float) if lines else np.ones(len(block.names))
            offsets[name] = np.float64(0) if block.offset is None else block.offset[rows]
        return cls(matrices, offsets)

    def take(self, rows: Array) -> "Predictors":
        """Those of some of its rows."""
        matrices = {k: z.take(rows, axis=1) if z.ndim == 2 else z for k, z in self.matrices.items()}
        offsets = {k: x[rows] if np.ndim(x) else x for k, x in self.offsets.items()}
        return Predictors(matrices, offsets, self.mixing)

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each block's coefficients are."""
        ends = accumulate(map(len, self.matrices.values()), initial=0)
        return dict(zip(self.matrices, starmap(slice, pairwise(ends)), strict=True))

    @cached_property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(map(len, self.matrices.values()))

    @cached_property
    def active(self) -> tuple[bool, ...]:
        """Which blocks have coefficients."""
        return tuple(len(matrix) > 0 for matrix in self.matrices.values())

    @cached_property
    def _lines(self) -> list[tuple[Array, slice]]:
        """Each active block's matrix, and where its coefficients are."""
        return [(z, self.slices[name]) for name, z in self.matrices.items() if len(z)]

    def at(self, coefficients: Array) -> Predicted:
        """The predictors. One that is the same for every row is a scalar."""
        if self.mixing is not None:
            coefficients = self.mixing @ coefficients
        return {
            name: coefficients[at] @ self.matrices[name] + self.offsets[name]
            for name, at in self.slices.items()
        }

    def at_each(self, coefficients: Array) -> dict[str, Array]:
        """`at` for many rows of coefficients.

        Each predictor has those rows, and a column for each of our rows, or one for them all.
        """
        if self.mixing is not None:
            coefficients = coefficients @ self.mixing.T
        return {
            name: (coefficients[:, at] @ self.matrices[name]).reshape(len(coefficients), -1)
            + self.offsets[name]
            for name, at in self.slices.items()
        }

    def gradient(self, slopes: Iterable[Array], shape: tuple[int, ...]) -> Array:
        """By row, from slopes in the active predictors. ``shape`` has the rows first."""
        gradient = np.empty((*shape, self.size))
        for slope, (z, at) in zip(slopes, self._lines, strict=True):
            by_row = z.T.reshape(-1, *[1] * (len(shape) - 1), len(z))
            np.multiply(np.expand_dims(slope, -1), by_row, out=gradient[..., at])
        return gradient if self.mixing is None else gradient @ self.mixing

    def summed(self, table: Sequence[Array]) -> tuple[Array, Array]:
        """X'g and X'WX, from a kernel's weighted derivatives."""
        lines = self._lines
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        for line, index in zip(table, layout(len(lines))[1:], strict=False):
            (x, at), (y, by) = lines[index[0]], lines[index[-1]]
            if len(index) == 1:
                gradient[at] = x @ line if x.ndim == 2 else x * line.sum()
                continue
            if x.ndim == y.ndim == 2:
                part = _weighted_product(x, line, y)
            elif x.ndim == 2:
                part = (x @ line)[:, None] * y
            else:
                part = x[:, None] * (y @ line if y.ndim == 2 else y * line.sum())
            hessian[at, by], hessian[by, at] = part, part.T
        if self.mixing is not None:
            return gradient @ self.mixing, self.mixing.T @ hessian @ self.mixing
        return gradient, hessian
