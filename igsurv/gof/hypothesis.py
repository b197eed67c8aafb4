"""A null hypothesis with its data: a given distribution, or a model that was fitted to them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.rounding import lattice_step
from igsurv.frames.truncation import TRUNCATION
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.gof import rounding as rounded
from igsurv.gof.samples import Samples
from igsurv.inference.fit import Fit
from igsurv.inference.observation import Schedule, classes, conditions
from igsurv.inference.refits import Estimates, Refitter, some_of
from igsurv.inference.resampling import Resampler, Simulation, Statistic, bootstrap

FEWEST_EVENTS = 5
# A family with more shapes often needs the full search, so small batches keep the progress bar moving.
_FLEXIBLE_BATCH = 25
_SUPPORTED = {features.OFFSET, features.INTERVALS, features.TIME_VARYING, features.TRUNCATION}
_ADVICE = {
    features.NO_MAXIMUM: "Try a simpler model.",
    features.PENALTY: "They need maximum likelihood estimates, so refit without the penalty.",
    features.CLUSTERS: "They need independent units.",
    features.CORNER: "Use plot_probability.",
    features.LABELS: "Use plot_probability.",
    features.NO_WARM_FAILURE: "Test the fit of the hot units alone.",
    features.BACKGROUND: "Rank rival families with compare_models.",
}


@dataclass(frozen=True)
class Hypothesis:
    """``dist`` has a member for each row, and ``fit`` is None if it was given.

    ``schedule`` holds the inspections, if they are known. If those only stand for the steps of
    rounded times, ``rounding`` says how the times were rounded.
    """

    data: Data
    dist: Distribution
    fit: Fit | None = None
    schedule: Schedule | None = None
    rounding: str | None = None

    @classmethod
    @quiet
    def fitted(cls, data: Data, fit: Fit) -> "Hypothesis":
        schedule = None if data.outcomes.right_censored_only else Schedule.of(data)
        return cls(data, fit.distribution(data.designs), fit, schedule)

    @quiet
    def rounded(self, direction: str, resolution: float | None = None) -> "Hypothesis":
        """The same hypothesis about the true times, refitted to the intervals that hold them."""
        data, schedule = rounded.as_intervals(self.data, direction, resolution)
        if self.fit is None:
            return Hypothesis(data, self.dist, None, schedule, direction).checked()
        fit = self.fit.refit(data, self.fit.coefficients, warm=self.fit.status == "converged")
        if not fit.converged:
            raise DataError(
                "With the times taken as rounded the likelihood has no maximum. Try a simpler model."
            )
        return Hypothesis(data, fit.distribution(data.designs), fit, schedule, direction).checked()

    def checked(self) -> "Hypothesis":
        """Itself, if the data can test it."""
        seen, needed = self.seen, max(FEWEST_EVENTS, self.estimated + 2)
        if (seen.weight % 1 != 0).any():
            raise DataError("The tests of fit need weights that are whole counts.")
        if self.events < needed:
            raise DataError(
                f"With {self.events:g} events there are too few to test the fit; it takes {needed}."
            )
        if not seen.exact.any():
            bounds, kind = np.r_[seen.lower, seen.upper], np.tile(conditions(self.data), 2)
            inside = (bounds > np.tile(seen.entry, 2)) & (bounds < np.inf)
            shares = len(np.unique(classes(inside.sum(), kind[inside], bounds[inside])))
            if shares <= self.estimated:
                raise DataError(
                    f"These inspections show only {shares} shares of failed units, which a model with "
                    f"{self.estimated} parameters can match whatever they are. Inspect more often."
                )
        return self

    @property
    def seen(self) -> Outcomes:
        return self.data.outcomes

    @cached_property
    def events(self) -> float:
        return float(self.seen.weight @ self.seen.failed)

    @property
    def one_sample(self) -> bool:
        """Whether all units have one law, from time 0 and with no limit."""
        plain = not (isinstance(self.data, Histories) or self.data.extras or self.seen.entry.any())
        return plain and self.dist.batch_shape() == ()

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
        tied = self._ties[1]
        return float(tied @ tied / tied.sum() - 1) if tied.size else 0.0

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

    @property
    def estimated(self) -> int:
        """The number of free coefficients; one at an edge is held."""
        return 0 if self.fit is None else self.fit.free - self.fit.flat.shape[1]

    @cached_property
    def _refitter(self) -> Refitter | None:
        return None if self.fit is None else Refitter(self.fit, self.data)

    @cached_property
    def sample(self) -> Samples:
        """The real data, as a batch of one."""
        if self.fit is None or self._refitter is None:
            return Samples.single(self.data, self.dist, self.schedule)
        estimates = Estimates.of(self.fit, self._refitter.coordinates)
        return Samples.single(self.data, estimates, self.schedule)

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.data, self.dist, self.step, self.fit, self.schedule).by_unit()

    def refitting(self, statistic: Callable[[Samples], Array]) -> Statistic:
        """The statistic of the same hypothesis on simulated data; NaN where a fit has no maximum."""
        return partial(_refitted, statistic, self.resampler, self._refitter)

    def bootstrap(
        self, observed: float, statistic: Callable[[Samples], Array], simulation: Simulation
    ) -> tuple[float, dict[str, Any]]:
        arguments = observed, self.resampler, self.refitting(statistic), simulation
        if self.fit is not None and len(self.fit.model.parameters) > 2:
            return bootstrap(*arguments, _FLEXIBLE_BATCH)
        return bootstrap(*arguments)


def _refitted(
    statistic: Callable[[Samples], Array], source: Resampler, refit: Refitter | None, data: Data
) -> Array:
    values, law = np.full(len(data.outcomes), np.nan), source.dist
    if refit is None:
        rows = np.flatnonzero(data.outcomes.failed.any(axis=1))
        samples = Samples(some_of(data, rows), law, source.schedule)
    else:
        estimates = refit(data)
        rows = np.flatnonzero(~np.isnan(estimates.log_likelihood))
        samples = Samples(some_of(data, rows), estimates.take(rows), source.schedule)
    if rows.size:
        with suppress(DataError):
            values[rows] = statistic(samples)
    return values


def _of_fit(fit: Fit) -> Hypothesis:
    fit.require("The tests of fit", _SUPPORTED, _ADVICE)
    return Hypothesis.fitted(fit.data.take(np.flatnonzero(fit.data.outcomes.weight)), fit)


def hypothesis(
    model: Any,
    durations: Any,
    event_observed: Any,
    weights: Any = None,
    entry: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
) -> Hypothesis:
    """Check what the user passed to a test."""
    step = rounded.check(rounding, resolution)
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
    null = null.checked()
    if rounding is not None:
        return null.rounded(rounding, step)
    limit = null.data.extras.get(TRUNCATION)
    if limit is not None and (null.step or (null.seen.lower == limit).any()):
        raise DataError(
            "Failures are tied or fall on their truncation limit, so the times were rounded, and "
            'near the limit it matters how. Pass rounding="up", "nearest" or "down".'
        )
    return null
