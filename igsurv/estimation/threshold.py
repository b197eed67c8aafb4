"""The profile likelihood of a threshold: a family fitted to the times less that threshold.

It is searched on a grid, since at either end it may rise to a limit that no Newton step can reach.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Observations
from igsurv.estimation.problem import Settings
from igsurv.estimation.sample import Sample


class ThresholdProfile:
    """``grid`` runs from far below the data up to ``corner``, and on to just short of ``top``.

    The first failure lies between ``corner`` and ``top``.
    """

    def __init__(self, model: Model, sample: Sample, settings: Settings) -> None:
        self._model, self._settings = model, replace(settings, verbose=False)
        self._sample = replace(sample.with_blocks([True] * len(model.blocks)), rounding=None)
        self._seen, shift = (
            sample.rounding.widen(sample.observations)
            if sample.rounding
            else (sample.observations, 0.0)
        )
        seen, self._constant = self._seen, float(np.sum(shift * self._seen.weight))
        first = np.argmin(np.where(seen.weight > 0, seen.upper, np.inf))
        self.corner, self.top = float(seen.lower[first]), float(seen.upper[first])
        times = seen.times[seen.weight > 0]
        spread = np.sqrt(np.cov(times, aweights=seen.weight[seen.weight > 0], ddof=0)) or self.top
        smallest = min(1e-3 * spread, self.top - self.corner)
        gaps = np.geomspace(
            1e3 * spread, smallest, max(13, int(2 * np.log10(1e3 * spread / smallest)))
        )
        self.grid = np.r_[
            self.corner - gaps, self.corner + (self.top - self.corner) * np.array([0, 0.5, 0.99])
        ]
        self._fits: dict[float, Estimate | None] = {}

    def at(self, threshold: float) -> Estimate | None:
        """The fit with this threshold, on the whole model's likelihood."""
        if threshold not in self._fits:
            seen = self._seen
            entry = np.where(seen.entry > 0, np.maximum(seen.entry - threshold, 0), 0.0)
            lower = np.where(seen.lower > 0, np.maximum(seen.lower - threshold, 0), 0.0)
            sample = replace(
                self._sample,
                observations=Observations(lower, seen.upper - threshold, entry, seen.weight),
            )
            try:
                fit = estimate(self._model, sample, self._settings)
                self._fits[threshold] = replace(
                    fit, log_likelihood=fit.log_likelihood + self._constant
                )
            except DataError:
                self._fits[threshold] = None
        return self._fits[threshold]

    def value(self, threshold: float) -> float:
        fit = self.at(threshold)
        return -np.inf if fit is None else fit.log_likelihood

    def peaks(self) -> list[float]:
        """The grid's local maxima, highest first."""
        values = np.r_[-np.inf, [self.value(x) for x in self.grid], -np.inf]
        found = self.grid[(values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:])]
        return sorted(found, key=self.value, reverse=True)

    def bounds(self, estimate: float, log_likelihood: float, z: float) -> Array:
        """Where the profile first falls z**2 / 2 below the fit, on either side."""

        def margin(threshold: float) -> float:
            return max(self.value(threshold) - log_likelihood + z**2 / 2, -1e6)

        bounds = []
        for outwards, limit in (
            (self.grid[self.grid < estimate][::-1], -np.inf),
            (self.grid[self.grid > estimate], self.top),
        ):
            path = np.r_[max(estimate, self.grid[0]), outwards]
            beyond = next((i for i, x in enumerate(path) if margin(x) < 0), None)
            crossed = beyond and brentq(
                margin,
                path[beyond - 1],
                path[beyond],
                xtol=1e-6 * abs(path[beyond] - path[beyond - 1]),
            )
            bounds.append(limit if beyond is None else crossed if beyond else -np.inf)
        return np.array(bounds)
