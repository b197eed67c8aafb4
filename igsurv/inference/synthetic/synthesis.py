"""Draw made-up units that are distributed as the real ones are, and hold no one's own values."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.frames.data import Designs
from igsurv.inference.fit import Fit

SHARED = 5  # a value that so many units have is a condition of the study, and no one's own
_MOST_LEVELS = 12
_MOST_BLOCKS = 16
_RAREST = 0.04  # the least share of the draws that a level gets
_FEW_COLUMNS = 2  # with more, drawing every tail too often would leave the centre empty
_COLLINEAR = 1e-9


def columns_of(designs: Designs) -> list[Array]:
    """The covariates and offsets of every block, one after another."""
    return [np.asarray(x, dtype=float) for block in designs.values() for x in block.arrays]


def designs_of(fit: Fit, columns: Iterable[Array]) -> Designs:
    """The inverse of `columns_of`."""
    left, blocks = iter(columns), fit.schema.columns(fit.typical)
    return {name: x.with_arrays([next(left) for _ in x.arrays]) for name, x in blocks.items()}


def _outline(values: Array, weight: Array, heads: Array, spread: float) -> tuple[Array, Array]:
    """Points on the quantile function of sorted values: the means of blocks, and a rough range."""
    blocks = min(heads.sum() // SHARED, _MOST_BLOCKS)
    block = ((np.cumsum(heads) - heads / 2) * blocks / heads.sum()).astype(int)
    enough = np.bincount(block, heads) >= SHARED
    ranks, means = (
        np.bincount(block, weight * x)[enough] / np.bincount(block, weight)[enough]
        for x in (np.cumsum(weight) - weight / 2, values)
    )
    # Each extreme is given only as the middle of a wide step, and the tail goes on for one more.
    step = 2.0 ** np.ceil(np.log2(spread / 4))
    low, high = (np.floor(values[[0, -1]] / step) + 0.5) * step
    first, last = weight[[0, -1]] / heads[[0, -1]] / 2
    ranks = np.r_[0, first, ranks, weight.sum() - last, weight.sum()]
    return ranks, np.sort(np.r_[low - step, low, means, high, high + step])


class Synthesis:
    """Draws ``size`` units, column by column, each within the classes that earlier columns made.

    This is sequential synthesis (Nowok, Raab and Dibben 2016, J. Stat. Softw. 74(11)). Rare levels
    and tails are drawn too often, so ``weight`` says how many real units each drawn one stands for.
    """

    def __init__(self, weight: Array, size: int) -> None:
        self._real, self._generator = weight, np.random.default_rng(0)
        # Only whole weights count units.
        self._heads = np.ones(len(weight)) if np.any(weight % 1) else weight
        self._real_class, self._drawn_class = np.zeros(len(weight), int), np.zeros(size, int)
        self.weight = np.full(size, weight.sum() / size)

    def is_shared(self, values: Array) -> Array:
        """Which real units have a value that enough others have too."""
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        return np.bincount(codes, self._heads)[codes] >= SHARED

    def _classes(self) -> Iterator[tuple[Array, ...]]:
        for code in np.unique(self._drawn_class):
            yield tuple(np.flatnonzero(x == code) for x in (self._real_class, self._drawn_class))

    def _evenly(self, count: int) -> Array:
        return (self._generator.permutation(count) + self._generator.random(count)) / count

    def _poststratify(self, real: Array, codes: Array, new: Array, drawn: Array) -> None:
        """Make the units of a class that were drawn with each code weigh as the real ones do."""
        wanted = np.bincount(codes, self._real[real])
        self.weight[new] *= wanted[drawn] / np.bincount(drawn, self.weight[new])[drawn]
        self.weight[new] *= wanted.sum() / self.weight[new].sum()

    def levels(self, values: Array, split: Array = True, rarest: float = _RAREST) -> Array:
        """A column of categories. It then splits the classes of the real units in ``split``."""
        names, codes = np.unique(values, return_inverse=True)
        count, drawn = len(names), np.zeros(len(self.weight), int)
        for real, new in self._classes():
            total = np.bincount(codes[real], self._real[real])
            chance = np.cumsum(np.where(total > 0, np.maximum(total / total.sum(), rarest), 0))
            drawn[new] = np.searchsorted(chance[:-1], self._evenly(len(new)) * chance[-1], "right")
            self._poststratify(real, codes[real], new, drawn[new])
        both = np.r_[self._real_class * count + codes, self._drawn_class * count + drawn]
        apart = np.isin(both, both[: len(codes)][np.broadcast_to(split, codes.shape)])
        both = np.unique(np.where(apart, both, -1 - both // count), return_inverse=True)[1]
        self._real_class, self._drawn_class = np.split(both, [len(codes)])
        return names[drawn]

    def amounts(self, values: Array, tails: bool = False) -> Array:
        """A column of numbers, or NaN in a class that has none. Only shared values are kept."""
        drawn, known = np.full(len(self.weight), np.nan), np.isfinite(values)
        spread = (values[known].std() if known.any() else 0) or 1.0
        shared = self.is_shared(values)
        for members, new in self._classes():
            real = members[known[members]]
            if not real.size:
                continue
            chance = self._evenly(len(new))
            if tails:
                self.weight[new] *= np.sin(np.pi * chance)
                chance = np.sin(np.pi * chance / 2) ** 2
            real = real[np.argsort(values[real])]
            x, weight, own = values[real], self._real[real], ~shared[real]
            rank = chance * weight.sum()
            place = np.searchsorted(np.cumsum(weight)[:-1], rank, "right")
            drawn[new] = x[place]
            if own.any():
                outline = _outline(x[own], weight[own], self._heads[real][own], spread)
                smooth = np.interp(rank - np.cumsum(weight * ~own)[place], *outline)
                drawn[new] = np.where(own[place], smooth, x[place])
            codes = np.where(own, 0, 1 + pd.factorize(x)[0])
            self._poststratify(real, codes, new, codes[place])
        return drawn

    def covariates(self, columns: list[Array]) -> Array:
        """Conditions and dummies keep their levels, and the others their regressions on earlier ones."""
        drawn: dict[int, Array] = {}
        cell = np.zeros(len(self._real), int)
        for j, x in enumerate(columns):
            codes = pd.factorize(x)[0]
            if codes.max() < _MOST_LEVELS and (self.is_shared(x) | np.isin(x, (-1, 0, 1))).all():
                cell = pd.factorize(cell * _MOST_LEVELS + codes)[0]
                drawn[j] = self.levels(x, self.is_shared(cell))
        real = np.column_stack([np.ones(len(cell)), *(columns[j] for j in drawn)])
        new = np.column_stack([np.ones(len(self.weight)), *drawn.values()])
        root = np.sqrt(self._real)
        others = [j for j in range(len(columns)) if j not in drawn]
        for j in others:
            centre, unit = columns[j].mean(), columns[j].std() or 1.0
            z = (columns[j] - centre) / unit
            slopes = np.linalg.lstsq(real * root[:, None], z * root, rcond=_COLLINEAR)[0]
            residual, made = z - real @ slopes, new @ slopes
            if residual.std() > _COLLINEAR:
                made = made + self.amounts(residual, tails=len(others) <= _FEW_COLUMNS)
                real, new = np.c_[real, z], np.c_[new, made]
            drawn[j] = centre + unit * made
        return np.reshape([drawn[j] for j in sorted(drawn)], (len(drawn), len(self.weight)))
