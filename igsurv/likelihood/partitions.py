"""A likelihood summed over Dask partitions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import Data
from igsurv.frames.partitioned import Partitioned, T, gather
from igsurv.likelihood.rows import Sums, UnitLikelihood
from igsurv.model.model import Model


@dataclass(frozen=True)
class PartitionedLikelihood:
    """``within`` gives the likelihood of one partition's data."""

    source: Partitioned
    within: Callable[[Data], UnitLikelihood]

    def _gather(self, each: Callable[[UnitLikelihood], T], combine: Callable[[list[T]], T]) -> T:
        read, within = self.source.read, self.within
        return gather(self.source.partitions, lambda frame: each(within(read(frame))), combine)

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        return self._gather(lambda part: part.sums(model, u, order), Sums.total)

    def score_products(self, model: Model, u: Array) -> Array:
        read, within, cluster = self.source.read, self.within, self.source.cluster
        if cluster is None:
            return self._gather(lambda part: part.score_products(model, u), np.add.reduce)

        def by_cluster(frame: pd.DataFrame) -> pd.DataFrame:
            scores = within(read(frame)).by_row(model, u)[1]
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
