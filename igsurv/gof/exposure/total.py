"""The sums over all of some samples' spans: by bands where those serve, and otherwise one by one."""

import numpy as np

from igsurv.arrays import Array
from igsurv.gof.exposure.bands import bands_of
from igsurv.gof.exposure.spans import Spans
from igsurv.gof.samples import Samples


class Exposure:
    """Everything here adds up over rows, and so over the partitions of a frame."""

    def __init__(self, samples: Samples, tabulated: bool = True) -> None:
        self._samples, spans = samples, samples.spans
        ends = spans.times
        at_end = samples.hazard_by(ends, *samples.every)
        counted = (ends > spans.entry) & (spans.weight > 0)
        self._bands = []
        for sample, gained in enumerate(at_end - samples.at_entry if tabulated else ()):
            self._bands += bands_of(samples, sample, np.flatnonzero(counted[sample]), gained)
        for band in self._bands:
            counted[band.sample, band.spans] = False
        self._others = Spans(samples, counted, at_end)

    @property
    def tabulated(self) -> bool:
        return bool(self._bands)

    def untabulated(self) -> "Exposure":
        return Exposure(self._samples, tabulated=False)

    def until(self, t: Array, sample: Array) -> Array:
        """The events expected by each time in its sample, and their rate then."""
        found = np.array(self._others.until(t, sample))
        for band in self._bands:
            if (own := sample == band.sample).any():
                found[:, own] += band.until(t[own])
        return found

    def moments(self, cuts: Array) -> tuple[Array, Array]:
        """For each sample, the gradient of each cell's expected events, and the information."""
        sensitivity, information = self._others.moments(cuts)
        for band in self._bands:
            gradient, outer = band.moments(cuts[band.sample], self._samples.predictors)
            sensitivity[band.sample] += gradient
            information[band.sample] += outer
        return sensitivity, information
