"""A null hypothesis with its data: a given distribution, or a model that was fitted to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import null_space

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.data import Data
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.rounding import lattice_step
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.inference.fit import Fit
from igsurv.inference.resampling import Resampler, Statistic, one_by_one
from igsurv.model.predictors import kernel
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.objective import coordinates_for

FEWEST_EVENTS = 5
_ADVICE = {
    features.TIME_VARYING: "Use plot_cox_snell.",
    features.NO_MAXIMUM: "Try a simpler model.",
    features.PENALTY: "They need maximum likelihood estimates, so refit without the penalty.",
    features.CLUSTERS: "They need independent units.",
    features.CORNER: "Use plot_probability.",
    features.LABELS: "Use plot_probability.",
    features.NO_WARM_FAILURE: "Test the fit of the hot units alone.",
    features.INTERVALS: "Use plot_fit or compare_models.",
    features.BACKGROUND: "Rank rival families with compare_models.",
    features.TRUNCATION: "Rank rival families with compare_models.",
}


@dataclass(frozen=True)
class Hypothesis:
    """``dist`` has a member for each row. ``fit`` is None when nothing was estimated."""

    data: Data
    dist: Distribution
    fit: Fit | None = None

    @classmethod
    @quiet
    def fitted(cls, data: Data, fit: Fit) -> "Hypothesis":
        return cls(data, fit.distribution(data.designs), fit if fit.free else None)

    @property
    def seen(self) -> Outcomes:
        return self.data.outcomes

    @cached_property
    def events(self) -> float:
        return float(self.seen.weight @ self.seen.exact)

    @property
    def one_sample(self) -> bool:
        return self.dist.batch_shape() == () and not self.seen.entry.any()

    @property
    def complete(self) -> bool:
        return self.one_sample and bool(self.seen.exact.all())

    @cached_property
    def _ties(self) -> tuple[Array, Array]:
        times, which = np.unique(self.seen.lower[self.seen.exact], return_inverse=True)
        return times, np.bincount(which, self.seen.weight[self.seen.exact], len(times))

    @cached_property
    def crowding(self) -> float:
        """How many other failures share a failure's time, on average."""
        return float(self._ties[1] @ self._ties[1] / self.events - 1)

    @property
    def coarse(self) -> bool:
        """Whether ties are heavy enough to move a test statistic."""
        return bool(self.crowding > 0.08 * np.sqrt(self.events))

    @cached_property
    def step(self) -> float:
        """The one step to which times were rounded, if there is one and it matters; else 0."""
        times, tied = self._ties
        step = lattice_step(times) if self.coarse else 0.0
        # Empty steps between crowded times betray uneven rounding, as to significant figures.
        skipped = (np.diff(times) / (step or np.inf) - 1) * np.minimum(tied[1:], tied[:-1])
        return 0.0 if np.sum((skipped > 25) & (np.minimum(tied[1:], tied[:-1]) > 4)) > 1 else step

    @cached_property
    def _basis(self) -> tuple[Coordinates, Array, Array]:
        """Well-scaled coordinates, the fit in them, and the directions that were estimated."""
        assert self.fit is not None
        coordinates = coordinates_for(self.fit.model, self.data, self.fit.settings)
        flat = coordinates.position(self.fit.flat).T
        directions = null_space(flat) if flat.size else None
        return coordinates, coordinates.position(self.fit.coefficients), directions

    @property
    def estimated(self) -> int:
        """The number of free coefficients; one at an edge is held."""
        return 0 if self.fit is None else self.fit.free - self.fit.flat.shape[1]

    def gradient(self, term: str, t: Array, rows: Array) -> Array:
        """Of the log hazard or log survival in what was estimated, along a new last axis."""
        assert self.fit is not None
        coordinates, u, directions = self._basis
        predictors = coordinates.predictors(self.data.designs, rows.ravel())
        values = {
            k: x.reshape(rows.shape) if np.ndim(x) else x for k, x in predictors.at(u).items()
        }
        slopes = kernel(self.fit.model, term, 1, predictors.active)([t], values)[1:]
        gradient = predictors.gradient(slopes, t.shape)
        return gradient if directions is None else gradient @ directions

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler.of(self.data, self.dist, self.step)

    def _refitted(self, statistic: Callable[["Hypothesis"], float], data: Data) -> float:
        if self.fit is None:
            return statistic(Hypothesis(data, self.resampler.dist))
        start = self.fit.coefficients if self.fit.status == "converged" else None
        fit = self.fit.refit(data, start, warm=True)
        return statistic(Hypothesis.fitted(data, fit)) if fit.converged else np.nan

    def refitting(self, statistic: Callable[["Hypothesis"], float]) -> Statistic:
        """The statistic of the same hypothesis on other data; NaN where its fit has no maximum."""
        return partial(one_by_one, partial(self._refitted, statistic))


def _of_fit(fit: Fit) -> Hypothesis:
    fit.require("The tests of fit", {features.OFFSET}, _ADVICE)
    return Hypothesis.fitted(fit.data.take(np.flatnonzero(fit.data.outcomes.weight)), fit)


def hypothesis(
    model: Any, durations: Any, event_observed: Any, weights: Any = None, entry: Any = None
) -> Hypothesis:
    """Check what the user passed to a test."""
    if isinstance(model, Fitter):
        if any(given is not None for given in (durations, event_observed, weights, entry)):
            raise ValueError(
                "A fitted model is tested on its own data. For other data, pass model.distribution()."
            )
        null = _of_fit(fit_of(model))
    elif isinstance(model, Distribution) and durations is not None:
        frame = frame_of(
            durations=durations, event_observed=event_observed, entry=entry, weights=weights
        )
        seen = schema_of(frame).outcomes(frame)
        if model.batch_shape() not in ((), (1,), (len(seen),)):
            raise DataError("The distribution needs single parameters, or one for each duration.")
        rows = np.flatnonzero(seen.weight)
        null = Hypothesis(
            Data(seen.take(rows)),
            model.flattened()[0].take_members(rows if np.prod(model.batch_shape()) > 1 else 0),
        )
    else:
        raise TypeError("Pass a fitted igsurv model, or a distribution together with durations.")
    if (null.seen.weight % 1 != 0).any():
        raise DataError("The tests of fit need weights that are whole counts.")
    needed = max(FEWEST_EVENTS, null.estimated + 2)
    if null.events < needed:
        raise DataError(
            f"With {null.events:g} events there are too few to test the fit; it takes {needed}."
        )
    return null
