"""The parametric bootstrap: new lifetimes from the null, observed as the real ones were."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from lifelines.exceptions import StatisticalWarning
from tqdm import tqdm

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, warn
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.inference.nonparametric import censoring_curve
from igsurv.inference.simulation import draw

DEFAULT_SAMPLES = 999
_MOST_UNITS = 5_000_000

# Computes some number of simulated statistics, NaN where one fails.
Batch = Callable[[np.random.Generator, int], Array]
# The statistic of each of many samples: data whose outcomes have a leading axis.
Statistic = Callable[[Data], Array]


@dataclass(frozen=True)
class Resampler:
    """Draws right-censored data like ``data``, which has a row for each unit, rounded to ``step``."""

    data: Data
    dist: Distribution
    step: float = 0.0

    @classmethod
    def of(cls, data: Data, dist: Distribution, step: float = 0.0) -> "Resampler":
        """With counts written out, in an order that does not depend on how the rows came."""
        seen = data.outcomes
        if seen.weight.sum() > _MOST_UNITS:
            raise DataError(
                f"A bootstrap takes at most {_MOST_UNITS:,} units. Use a chi-squared test with n_boot=0."
            )
        order = np.lexsort((seen.entry, seen.upper, seen.lower))
        rows = np.repeat(order, seen.weight[order].astype(int))
        return cls(data.take(rows).with_weights(1.0), dist.take_members(rows), step)

    def _ends(self, generator: np.random.Generator, shape: tuple[int, int]) -> Array:
        """A censored unit keeps its time; a failed one draws a later one from the reverse Kaplan-Meier."""
        seen = self.data.outcomes
        times, staying = censoring_curve(seen)
        reached = np.r_[1.0, staying][np.searchsorted(times, seen.lower)]
        drawn = np.r_[times, np.inf][np.searchsorted(-staying, -reached * generator.random(shape))]
        return np.where(seen.failed, np.maximum(drawn, seen.lower), seen.lower)

    def draw(self, generator: np.random.Generator, size: int) -> Data:
        seen = self.data.outcomes
        entry = np.broadcast_to(seen.entry, (size, len(seen)))
        ends = np.inf if seen.exact.all() else self._ends(generator, entry.shape)
        lives = draw(self.dist, entry, generator)
        if self.step:
            origin = seen.lower[seen.exact][0]
            rounded = origin + np.round((lives - origin) / self.step) * self.step
            lives = np.where(rounded > entry + 1e-6 * self.step, rounded, rounded + self.step)
        ends = np.where(np.isinf(lives) & np.isinf(ends), seen.lower.max(), ends)
        failed = lives <= ends * (1 + 1e-12)
        return replace(
            self.data, outcomes=right_censored(np.where(failed, lives, ends), failed, entry)
        )

    def batch(self, statistic: Statistic, generator: np.random.Generator, size: int) -> Array:
        return statistic(self.draw(generator, size))


def one_by_one(statistic: Callable[[Data], float], samples: Data) -> Array:
    """A `Statistic` from that of one sample."""
    values = np.full(len(samples.outcomes), np.nan)
    for i in np.flatnonzero(samples.outcomes.exact.any(axis=1)):
        with suppress(DataError, np.linalg.LinAlgError):
            values[i] = statistic(replace(samples, outcomes=samples.outcomes.take(i)))
    return values


def _quietly(batch: Batch, seed: np.random.SeedSequence, size: int) -> Array:
    with np.errstate(all="ignore"):
        return batch(np.random.default_rng(seed), size)


@dataclass(frozen=True)
class Simulation:
    """How to run a simulation. Each batch has its own seed, so ``n_jobs`` changes nothing."""

    count: int | None = None
    random_state: RandomState = 0
    n_jobs: int | None = None
    show_progress: bool = True

    def __post_init__(self) -> None:
        if self.count is not None and (self.count < 0 or self.count != int(self.count)):
            raise ValueError(
                f"The number of simulated samples must be a whole number, 0 or more; got {self.count!r}."
            )

    def run(self, batch: Batch, size: int = 20) -> Array:
        count = int(self.count or DEFAULT_SAMPLES)
        sizes = np.diff(np.r_[0:count:size, count])
        seeds = np.random.SeedSequence(int(generator_of(self.random_state).integers(2**63))).spawn(
            len(sizes)
        )
        jobs = Parallel(self.n_jobs, return_as="generator")(
            delayed(_quietly)(batch, *job) for job in zip(seeds, sizes, strict=True)
        )
        results = []
        with tqdm(
            total=count,
            desc="simulating",
            delay=2,
            mininterval=1,
            leave=False,
            disable=not self.show_progress,
        ) as bar:
            for result in jobs:
                results.append(result)
                bar.update(len(result))
        return np.concatenate(results)


def bootstrap(
    observed: float,
    resampler: Resampler,
    statistic: Statistic,
    simulation: Simulation,
    size: int = 20,
) -> tuple[float, dict[str, Any]]:
    """The Monte Carlo p-value of a statistic, and what to report with it. ``size`` is a batch's."""
    simulated = simulation.run(partial(resampler.batch, statistic), size)
    valid = simulated[~np.isnan(simulated)]
    failed = len(simulated) - len(valid)
    if failed > 0.1 * len(simulated):
        fate = "there is no p-value" if failed > len(valid) else "the p-value rests on the others"
        warn(
            f"{failed} of {len(simulated)} bootstrap refits had no maximum, so {fate}.",
            StatisticalWarning,
        )
    p = (
        (1 + np.sum(valid >= observed * (1 - 1e-9))) / (1 + len(valid))
        if failed <= len(valid)
        else np.nan
    )
    return float(p), {
        "null_distribution": "parametric bootstrap",
        "n_boot": len(simulated),
        "n_failed": failed,
    }
