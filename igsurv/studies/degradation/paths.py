"""Wear paths as the engine sees them: each unit's increments, and where its readings ended."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from igsurv.arrays import Array
from igsurv.frames.data import Designs, rows_of

# Stands for the log of 0 / t. Any power of that ratio is 0, and so is its slope in the power.
_LOG_ZERO = -1e6


@dataclass(frozen=True)
class Paths:
    """Increments lie end to end, ``count`` of them for each unit. Wear is positive towards the threshold.

    The ``SAMPLED`` fields have a row for each sample; real data are one sample.
    """

    SAMPLED: ClassVar = ("wear", "start", "end", "failed")

    # By increment: the times of the readings on either side, and the wear between them.
    before: Array
    after: Array
    wear: Array
    # By unit. The last reading's time, and its distance from the threshold: 0 and NaN without one.
    count: Array
    age: Array
    distance: Array
    # The reading at time 0, or NaN; and whether the first reading is a known level, without error.
    start: Array
    exact: Array
    # When it failed or was last seen working, if that was after its readings; otherwise NaN.
    end: Array
    failed: Array
    designs: Designs
    # How many units each stands for, which need not be whole. Only a synthetic study has it.
    copies: Array = None

    @property
    def units(self) -> int:
        return len(self.count)

    @property
    def size(self) -> int:
        """The terms of the likelihood: increments, and failure or censoring times."""
        return len(self.after) + int(np.isfinite(self.end[0]).sum())

    @cached_property
    def owner(self) -> Array:
        """Each increment's unit."""
        return np.repeat(np.arange(self.units), self.count)

    @cached_property
    def first(self) -> Array:
        """Where each unit's increments begin."""
        return np.cumsum(self.count) - self.count

    @cached_property
    def log_times(self) -> tuple[Array, Array]:
        """The log of ``after``, and of ``before / after``."""
        with np.errstate(divide="ignore"):
            ratio = np.log1p((self.before - self.after) / self.after)
        return np.log(self.after), np.maximum(ratio, _LOG_ZERO)

    @cached_property
    def _summing(self) -> sparse.csr_array:
        size = len(self.after)
        parts = np.ones(size), np.arange(size), np.r_[self.first, size]
        return sparse.csr_array(parts, shape=(self.units, size))

    def by_unit(self, values: Array) -> Array:
        """Sums along the last axis, over each unit's increments. The result always has rows."""
        if np.shape(values)[-1:] != self.after.shape:
            return np.atleast_2d(values * self.count)
        return np.atleast_2d((self._summing @ values.T).T)

    def spread(self, values: Array) -> Array:
        """Each unit's value at each of its increments. What all units share stays as it is."""
        return values[..., self.owner] if np.shape(values)[-1:] > (1,) else values

    def take(self, units: Array) -> "Paths":
        """Some units, which may repeat."""
        count = self.count[units]
        rows = np.repeat(self.first[units] - np.cumsum(count) + count, count)
        rows += np.arange(len(rows))
        return Paths(
            self.before[rows],
            self.after[rows],
            self.wear[:, rows],
            count,
            self.age[units],
            self.distance[units],
            self.start[:, units],
            self.exact[units],
            self.end[:, units],
            self.failed[:, units],
            rows_of(self.designs, units),
            None if self.copies is None else self.copies[units],
        )

    def samples(self, which: Array) -> "Paths":
        """Those rows of the samples. A single sample serves for all."""
        if len(self.wear) == 1:
            return self
        return replace(self, **{name: getattr(self, name)[which] for name in self.SAMPLED})

    def thinned(self, most: int) -> "Paths":
        """As if no unit had more than so many increments: readings in between are left out."""
        if self.count.max() <= most:
            return self
        stride = -(-self.count // most)
        rank = np.arange(len(self.after)) - self.first[self.owner]
        opens = np.flatnonzero(rank % stride[self.owner] == 0)
        return replace(
            self,
            before=self.before[opens],
            after=self.after[np.r_[opens[1:], 0] - 1],
            wear=np.add.reduceat(self.wear, opens, axis=1),
            count=np.bincount(self.owner[opens], minlength=self.units),
        )

    @classmethod
    def unread(cls, units: int, designs: Designs) -> "Paths":
        """New units, of which only the covariates are known."""
        none, blank, no = np.empty(0), np.full((1, units), np.nan), np.zeros((1, units), dtype=bool)
        count, age = np.zeros(units, dtype=int), np.zeros(units)
        return cls(none, none, none[None], count, age, blank[0], blank, no[0], blank, no, designs)
