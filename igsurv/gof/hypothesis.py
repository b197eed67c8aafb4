"""A null hypothesis with its data: a given distribution, or a model that was fitted to them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes, right_censored
from igsurv.frames.partitioned import Partitioned, gather
from igsurv.frames.truncation import TRUNCATION
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.gof import rounding as rounded
from igsurv.gof.exposure.partitions import PartitionedSample
from igsurv.gof.rounding import Ties
from igsurv.gof.samples import Samples, batch_of_one
from igsurv.inference.fit import Fit
from igsurv.notices import Notice, advice, option
from igsurv.optimize.objective import coordinates_for
from igsurv.studies.lifetimes.observation import Schedule, classes, conditions
from igsurv.studies.lifetimes.refits import Refits, Refitter, some_of
from igsurv.studies.lifetimes.resampling import Resampler, Simulation, Statistic, bootstrap

_FEWEST_EVENTS = 5
# A family with more shapes often needs the full search, so small batches keep the progress bar moving.
_FLEXIBLE_BATCH = 25
_SUPPORTED = {features.OFFSET, features.INTERVALS, features.TIME_VARYING, features.TRUNCATION}
_ADVICE = {
    features.NO_MAXIMUM: "Try a simpler model.",
    features.PENALTY: "They need maximum likelihood estimates, so refit without the penalty.",
    features.CLUSTERS: "They need independent units.",
    **dict.fromkeys(
        [features.CORNER, features.LABELS],
        Notice("Use plot_probability.", "Look at the probability plot of --report."),
    ),
    features.NO_WARM_FAILURE: "Test the fit of the hot units alone.",
    features.BACKGROUND: "Rank rival families with " + Notice("compare_models.", "igsurv compare."),
}
_COMPUTE = "Refit on df.compute(), or on a sample of the rows."
_ON_DASK_ADVICE = {features.INTERVALS: _COMPUTE}


def _fractional(data: Data) -> Array:
    return data.outcomes.weight % 1 != 0


def _at_limit(data: Data) -> Array:
    return (data.outcomes.lower == data.extras[TRUNCATION]) & (data.outcomes.weight > 0)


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
        seen, needed = self.seen, max(_FEWEST_EVENTS, self.estimated + 2)
        if self.any_row(_fractional):
            raise DataError("The tests of fit need weights that are whole counts.")
        if self.events < needed:
            raise DataError(
                f"The events are too few to test the fit: it takes {needed}, not {self.events:g}."
            )
        if not seen.right_censored_only and not seen.exact.any():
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

    def any_row(self, which: Callable[[Data], Array]) -> bool:
        """Whether the function marks any row."""
        return bool(np.any(which(self.data)))

    @property
    def censored(self) -> bool:
        return self.any_row(lambda data: ~data.outcomes.exact & (data.outcomes.weight > 0))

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
        return self.one_sample and not self.censored

    @cached_property
    def ties(self) -> Ties:
        return Ties.of(self.seen)

    @property
    def step(self) -> float:
        return self.ties.step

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
        estimates = Refits.of(self.fit, self._refitter.coordinates)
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


@dataclass(frozen=True)
class PartitionedHypothesis(Hypothesis):
    """A fit to right-censored rows that stay in ``source``. Its ``data`` have none."""

    source: Partitioned = field(kw_only=True)
    one_sample = False  # only the regression test adds up over partitions

    @classmethod
    def of(cls, fit: Fit, source: Partitioned) -> "PartitionedHypothesis":
        fit.require("The tests of fit on Dask", _SUPPORTED - {features.INTERVALS}, _ON_DASK_ADVICE)
        none = np.empty(0)
        data = Data(right_censored(none, none > 0), source.designs)
        return cls(data, fit.distribution(), fit, source=source)

    def rounded(self, direction: str, resolution: float | None = None) -> NoReturn:
        raise DataError(
            "The tests of fit on Dask cannot be used with rounding. " + advice(_COMPUTE)
        )

    def any_row(self, which: Callable[[Data], Array]) -> bool:
        read = self.source.read
        return gather(self.source.partitions, lambda frame: bool(which(read(frame)).any()), any)

    @cached_property
    def events(self) -> float:
        return self.source.totals.failures

    @cached_property
    def ties(self) -> Ties:
        return self.source.on_failures(Ties.of)

    @cached_property
    def sample(self) -> Samples:
        fit = self.fit
        assert fit is not None
        law = Refits.of(fit, coordinates_for(fit.specified, self.source, fit.settings))
        data = replace(self.data, outcomes=batch_of_one(self.seen))
        return PartitionedSample(data, law, source=self.source)

    @cached_property
    def resampler(self) -> NoReturn:
        raise DataError(
            "A bootstrap was asked for, or is needed for so few events or such ties, and it "
            "cannot be run on Dask. "
            + advice(
                f"{_COMPUTE} "
                + option("n_simulations", 0)
                + " insists on the limit law, which may then mislead."
            )
        )


def _refitted(
    statistic: Callable[[Samples], Array], source: Resampler, refit: Refitter | None, data: Data
) -> Array:
    values = np.full(len(data.outcomes), np.nan)
    if refit is None:
        rows = np.flatnonzero(data.outcomes.failed.any(axis=1))
        samples = Samples(some_of(data, rows), source.dist, source.schedule)
    else:
        estimates = refit(data)
        rows = np.flatnonzero(~np.isnan(estimates.log_likelihood))
        samples = Samples(some_of(data, rows), estimates.take(rows), source.schedule)
    if rows.size:
        with suppress(DataError):
            values[rows] = statistic(samples)
    return values


def _of_fit(fit: Fit, on_dask: bool) -> Hypothesis:
    fit.require("The tests of fit", _SUPPORTED, _ADVICE)
    if on_dask and isinstance(fit.source, Partitioned):
        return PartitionedHypothesis.of(fit, fit.source)
    return Hypothesis.fitted(fit.data.take(np.flatnonzero(fit.data.outcomes.weight)), fit)


def _of_distribution(dist: Distribution, seen: Outcomes) -> Hypothesis:
    if dist.batch_shape() not in ((), (1,), (len(seen),)):
        raise DataError("The distribution needs single parameters, or one for each duration.")
    rows = np.flatnonzero(seen.weight)
    members = rows if np.prod(dist.batch_shape()) > 1 else 0
    return Hypothesis(Data(seen.take(rows)), dist.flattened()[0].take_members(members))


def hypothesis(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    weights: Any = None,
    entry: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    on_dask: bool = False,
) -> Hypothesis:
    """Check what the user passed to a test, which can run ``on_dask`` or needs the rows."""
    step = rounded.check(rounding, resolution)
    if isinstance(model, Fitter):
        if any(given is not None for given in (durations, event_observed, weights, entry)):
            raise ValueError(
                "A fitted model is tested on its own data. For other data, pass model.distribution()."
            )
        fit_of(model).schema.check_unit(resolution, "resolution")
        null = _of_fit(fit_of(model), on_dask)
    elif isinstance(model, Distribution) and durations is not None:
        frame = frame_of(
            durations=durations, event_observed=event_observed, entry=entry, weights=weights
        )
        null = _of_distribution(model, schema_of(frame).outcomes(frame))
    else:
        raise TypeError("Pass a fitted igsurv model, or a distribution together with durations.")
    null = null.checked()
    if rounding is not None:
        return null.rounded(rounding, step)
    truncated = null.fit is not None and features.TRUNCATION in null.fit.features
    if truncated and (null.step or null.any_row(_at_limit)):
        raise DataError(
            "Failures are tied or fall on their truncation limit, so the times were rounded, and "
            "near the limit it matters how. "
            + advice(
                Notice(
                    'Pass rounding="up", "nearest" or "down".',
                    "Give --rounding up, nearest or down.",
                )
            )
        )
    return null
