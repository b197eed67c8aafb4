"""Fit one model to many simulated samples: all at once, and by the full search where that fails."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.data import Data
from igsurv.inference.fit import Fit
from igsurv.likelihood.batch import Batch, of_source
from igsurv.likelihood.samples import of_repeats
from igsurv.model.model import Model
from igsurv.optimize.batch import maximise_many, off_plateaus
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.objective import Objective
from igsurv.optimize.runs import can_collapse, has_collapsed
from igsurv.progress import run_tasks

# In log-likelihood. One more Newton step follows, which leaves about its square.
_TOLERANCE = 1e-7
_ROUGH = 1e-4  # enough where only the height is wanted
_MOST_STEPS = 60  # a plateau is neared by a factor of e at each
# On a plateau the curvature is about what is left to gain. Between these two, the search decides.
_FLAT = 30 * _TOLERANCE
_CURVED = 1000 * _TOLERANCE


@dataclass(frozen=True)
class Refits:
    """A fit to each sample, as a row of ``u``; NaN where there is no maximum.

    ``directions`` project on what was estimated, which leaves out a parameter at its edge.
    """

    model: Model
    coordinates: Coordinates
    u: Array
    directions: Array
    log_likelihood: Array

    @classmethod
    def of(cls, fit: Fit, coordinates: Coordinates) -> "Refits":
        """Of one sample."""
        flat = coordinates.position(fit.flat)
        directions = np.eye(coordinates.size) - flat @ np.linalg.pinv(flat)
        u = coordinates.position(fit.coefficients)
        return cls(
            fit.model, coordinates, u[None], directions[None], np.array([fit.log_likelihood])
        )

    def distribution(self, i: int) -> Distribution:
        """The fit to one sample without covariates."""
        return self.model.distribution(self.model.named(self.coordinates.coefficients(self.u[i])))

    def take(self, rows: Array) -> "Refits":
        parts = self.u[rows], self.directions[rows], self.log_likelihood[rows]
        return Refits(self.model, self.coordinates, *parts)


def some_of(samples: Data, which: Array) -> Data:
    """Some of the samples, or with a single number that one as ordinary data."""
    return replace(samples, outcomes=samples.outcomes.take(which))


class Refitter:
    """Repeats a fit, which was made on ``data``, on samples of the same units."""

    def __init__(self, fit: Fit, data: Data) -> None:
        self._fit, self._data, self.model = fit, data, fit.specified
        self._settings = replace(fit.settings, local=False)

    def __getstate__(self) -> dict[str, object]:
        """Recorded kernels stay in their process."""
        return {name: value for name, value in vars(self).items() if name != "_objective"}

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.model, self._data, self._settings)

    @cached_property
    def coordinates(self) -> Coordinates:
        return self._objective.coordinates

    @cached_property
    def _start(self) -> Array:
        u = self.coordinates.position(self._fit.coefficients)
        if self._fit.status == "converged":
            return u
        likelihood = of_source(self.model, self._data, self.coordinates.predictors)
        return off_plateaus(likelihood, u[None])[0]

    def likelihood(self, samples: Data, edges: tuple[int, ...] = ()) -> Batch:
        return of_repeats(replace(self.model, edges=edges), samples, self.coordinates.predictors)

    def _edges_reached(self, samples: Data, u: Array, value: Array) -> Array:
        """How many parameters can be put at their edge at no cost."""
        reached = np.zeros(len(u), dtype=int)
        for j, parameter in enumerate(self.model.parameters):
            if parameter.edge is not None and self.coordinates.bases[self.model.edge_block(j)].size:
                there = self.likelihood(samples, (j,))(u, np.arange(len(u)))[0]
                reached += np.abs(there - value) < _FLAT
        return reached

    def has_collapsed(self, samples: Data, i: Array, u: Array) -> bool:
        """Whether a fit to one of the samples has narrowed onto a few of its times."""
        return has_collapsed(self.model, self.coordinates, some_of(samples, i), u)

    def _together(self, samples: Data) -> Refits:
        """Newton's method from the fit. It vouches only for proper maxima and declared edges."""
        count, likelihood = len(samples.outcomes), self.likelihood(samples)
        starts = np.tile(self._start, (count, 1))
        found = maximise_many(likelihood, starts, np.arange(count), None, _TOLERANCE, _MOST_STEPS)
        ended = found.converged & ~self._objective.runaways(found.u).any(axis=1)
        proper = ended & (found.curvature > _CURVED)
        directions = np.tile(np.eye(len(self._start)), (count, 1, 1))
        rows = np.flatnonzero(ended & ~proper)
        if rows.size:
            value, _, hessian = likelihood(found.u[rows], rows)
            curvatures, axes = np.linalg.eigh(-hessian)
            flat, curved = np.abs(curvatures) < _FLAT, curvatures > _CURVED
            edges = self._edges_reached(some_of(samples, rows), found.u[rows], value)
            proper[rows] = (flat | curved).all(axis=1) & (flat.sum(axis=1) == edges)
            directions[rows] = (axes * curved[:, None]) @ axes.transpose(0, 2, 1)
        if can_collapse(self.model):
            for i in np.flatnonzero(proper):
                proper[i] = not self.has_collapsed(samples, i, found.u[i])
        u, value = np.where(proper[:, None], found.u, np.nan), np.where(proper, found.value, np.nan)
        return Refits(self.model, self.coordinates, u, directions, value)

    @quiet
    def highest(self, samples: Data, starts: list[list[Array]]) -> Array:
        """Each sample's highest log-likelihood at the end of a run from its own ``starts``.

        As in the full search, a run that collapses or never settles does not count.
        """
        owner = np.repeat(np.arange(len(starts)), list(map(len, starts)))
        best = np.full(len(starts), np.nan)
        if not owner.size:
            return best
        u = self.coordinates.position(np.transpose([x for own in starts for x in own])).T
        found = maximise_many(self.likelihood(samples), u, owner, None, _ROUGH, _MOST_STEPS)
        for run in np.argsort(-found.value):
            i = owner[run]
            wanted = found.converged[run] and np.isnan(best[i])
            if wanted and not self.has_collapsed(samples, i, found.u[run]):
                best[i] = found.value[run]
        return best

    def alone(self, sample: Data) -> Refits | None:
        """The full search on one sample. None if it has no maximum."""
        start = self._fit.coefficients if self._fit.status == "converged" else None
        with suppress(DataError, np.linalg.LinAlgError):
            fit = self._fit.refit(sample, start, warm=True)
            if fit.converged:
                return Refits.of(fit, self.coordinates)
        return None

    @quiet
    def __call__(self, samples: Data) -> Refits:
        count = len(samples.outcomes)
        if not self.coordinates.size:
            return Refits.of(self._fit, self.coordinates).take(np.zeros(count, dtype=int))
        found = self._together(samples)
        # Without a failure the likelihood rises to 1, which may pass for an edge.
        hopeless = ~samples.outcomes.failed.any(axis=1)
        found.u[hopeless] = found.log_likelihood[hopeless] = np.nan
        left = np.flatnonzero(np.isnan(found.log_likelihood) & ~hopeless)
        searches = [partial(self.alone, some_of(samples, i)) for i in left]
        for i, one in zip(left, run_tasks("refits", searches), strict=True):
            if one is not None:
                found.u[i], found.directions[i] = one.u[0], one.directions[0]
                found.log_likelihood[i] = one.log_likelihood[0]
        return found
