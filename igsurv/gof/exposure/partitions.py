"""The sums over rows that stay on Dask."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.partitioned import Partitioned, T, gather
from igsurv.gof.exposure.total import Exposure
from igsurv.gof.samples import Samples, batch_of_one


@dataclass(frozen=True)
class PartitionedSample(Samples):
    """One sample, whose rows are in ``source``. Its ``data`` have none."""

    source: Partitioned = field(kw_only=True)

    def on_failures(self, function: Callable[[Outcomes], T]) -> T:
        return self.source.on_failures(lambda seen: function(batch_of_one(seen)))


@dataclass(frozen=True)
class PartitionedExposure:
    """As `Exposure`. Each call is one pass over the partitions, which keep nothing."""

    sample: PartitionedSample
    tabulated: bool = True

    def untabulated(self) -> "PartitionedExposure":
        return replace(self, tabulated=False)

    def _sums(self, sums: Callable[[Exposure], Any]) -> list[Array]:
        source, law, tabulated = self.sample.source, self.sample.law, self.tabulated
        read = source.read

        @quiet
        def each(frame: pd.DataFrame) -> Any:
            return sums(Exposure(Samples.single(read(frame), law, None), tabulated))

        return gather(source.partitions, each, _added)

    def until(self, t: Array, sample: Array) -> Array:
        return self._sums(lambda part: part.until(t, sample))

    def moments(self, cuts: Array) -> Array:
        return self._sums(lambda part: part.moments(cuts))


def _added(parts: list[Any]) -> list[Array]:
    return [np.sum(column, axis=0) for column in zip(*parts, strict=True)]


def exposure_of(samples: Samples) -> Exposure | PartitionedExposure:
    """Wherever the rows are kept."""
    if isinstance(samples, PartitionedSample):
        return PartitionedExposure(samples)
    return Exposure(samples)
