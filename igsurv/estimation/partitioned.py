"""Rows that stay in a Dask DataFrame. Partitions return their sums, and nothing else leaves the workers.

No task keeps any state, so a lost worker costs only the recomputing of its partitions.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.estimation.coordinates import Coordinates, Moments
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.likelihood import Sums
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Observations, Tally
from igsurv.estimation.sample import PILOT_ROWS, Sample

T = TypeVar("T")


def _if_any(function: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> Any:
    return function(frame) if len(frame) else None


def _combine(function: Callable[[list[Any]], T], parts: list[Any]) -> T:
    parts = [part for part in parts if part is not None]
    if not parts:
        raise DataError("There are no rows to fit.")
    return function(parts)


def gather(
    partitions: Sequence[Any],
    each: Callable[[pd.DataFrame], Any],
    combine: Callable[[list[Any]], T],
) -> T:
    """Apply ``each`` to the partitions that have rows, and ``combine`` the results on a worker."""
    from dask import delayed

    parts = [delayed(partial(_if_any, each), pure=False)(partition) for partition in partitions]
    return delayed(partial(_combine, combine), pure=False)(parts).compute()


def _merged(samples: list[Sample]) -> Sample:
    fields = zip(*(vars(sample.observations).values() for sample in samples), strict=True)
    blocks = zip(*(sample.columns for sample in samples), strict=True)
    columns = [[np.concatenate(pieces) for pieces in zip(*block, strict=True)] for block in blocks]
    return Sample(Observations(*map(np.concatenate, fields)), samples[0].names, columns)


def _totals(read: Callable[[pd.DataFrame], Sample], frame: pd.DataFrame) -> list[Any]:
    sample = read(frame)
    return [sample.tally, *sample.moments]


@dataclass(frozen=True)
class Partitioned:
    """``read`` turns one partition into a sample."""

    partitions: Sequence[Any]
    read: Callable[[pd.DataFrame], Sample]
    cluster: Hashable
    names: list[list[Hashable]]
    tally: Tally
    moments: list[Moments]

    @classmethod
    def of(
        cls,
        partitions: Sequence[Any],
        read: Callable[[pd.DataFrame], Sample],
        cluster: Hashable,
        names: list[list[Hashable]],
    ) -> Self:
        tally, *moments = gather(
            partitions,
            partial(_totals, read),
            lambda parts: [reduce(operator.add, x) for x in zip(*parts, strict=True)],
        )
        return cls(partitions, read, cluster, names, tally, moments)

    def likelihood(self, coordinates: Coordinates) -> "_Likelihood":
        return _Likelihood(self, coordinates)

    def on_pilot(self, function: Callable[[Sample], T]) -> T:
        read, rows = self.read, self.tally.rows

        def draw(frame: pd.DataFrame) -> Sample:
            return read(frame).pilot(
                PILOT_ROWS if rows <= 2 * PILOT_ROWS else max(20, PILOT_ROWS * len(frame) // rows)
            )

        return gather(self.partitions, draw, lambda samples: function(_merged(samples)))

    def with_blocks(self, picks: Sequence[int | bool]) -> Self:
        read, picks = self.read, list(picks)
        names: list[list[Hashable]] = [
            [INTERCEPT] * p if isinstance(p, bool) else self.names[p] for p in picks
        ]
        moments = [
            Moments.constant(int(p), self.tally.weight) if isinstance(p, bool) else self.moments[p]
            for p in picks
        ]
        return replace(
            self, read=lambda frame: read(frame).with_blocks(picks), names=names, moments=moments
        )


@dataclass(frozen=True)
class _Likelihood:
    source: Partitioned
    coordinates: Coordinates

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        read, coordinates = self.source.read, self.coordinates
        return gather(
            self.source.partitions,
            lambda frame: read(frame).likelihood(coordinates).sums(model, u, order),
            Sums.total,
        )

    def meat(self, model: Model, u: Array) -> Array:
        read, coordinates, cluster = self.source.read, self.coordinates, self.source.cluster
        if cluster is None:
            return gather(
                self.source.partitions,
                lambda frame: read(frame).likelihood(coordinates).meat(model, u),
                sum,
            )

        def by_cluster(frame: pd.DataFrame) -> pd.DataFrame:
            scores = read(frame).likelihood(coordinates).by_row(model, u)[1]
            return pd.DataFrame(scores).groupby(frame[cluster].to_numpy(), sort=False).sum()

        def outer(parts: list[pd.DataFrame]) -> Array:
            # A cluster may span partitions.
            scores = pd.concat(parts).groupby(level=0, sort=False).sum().to_numpy()
            if len(scores) == 1:
                raise DataError(
                    f"Column {cluster!r} has one cluster, and a cluster variance needs many."
                )
            return scores.T @ scores

        return gather(self.source.partitions, by_cluster, outer)
