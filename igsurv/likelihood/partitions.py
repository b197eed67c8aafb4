"""A likelihood summed over Dask partitions."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import Data
from igsurv.frames.partitioned import Partitioned, gather
from igsurv.likelihood.rows import Sums, UnitLikelihood
from igsurv.model.model import Model


@dataclass(frozen=True)
class PartitionedLikelihood:
    """``within`` gives the likelihood of one partition's data."""

    source: Partitioned
    within: Callable[[Data], UnitLikelihood]

    def sums(self, model: Model, u: Array, order: int = 2) -> Sums:
        read, within = self.source.read, self.within
        return gather(
            self.source.partitions,
            lambda frame: within(read(frame)).sums(model, u, order),
            Sums.total,
        )

    def score_products(self, model: Model, u: Array) -> Array:
        read, within, cluster = self.source.read, self.within, self.source.cluster
        if cluster is None:
            return gather(
                self.source.partitions,
                lambda frame: within(read(frame)).score_products(model, u),
                sum,
            )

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
