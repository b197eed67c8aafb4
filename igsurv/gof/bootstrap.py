"""The parametric bootstrap: new lifetimes from the null, observed as the real ones were."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from lifelines.exceptions import StatisticalWarning
from tqdm import tqdm

from igsurv.arrays import Array
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, warn
from igsurv.estimation.nonparametric import censoring_curve
from igsurv.estimation.observations import right_censored
from igsurv.estimation.sample import Sample
from igsurv.estimation.simulation import draw
from igsurv.gof.hypothesis import Hypothesis

DEFAULT_SAMPLES = 999
_MOST_UNITS = 5_000_000

# Computes some number of simulated statistics, NaN where one fails.
Batch = Callable[[np.random.Generator, int], Array]


def one_row_each(null: Hypothesis) -> Hypothesis:
    """Counts written out, in an order that does not depend on how the rows came."""
    seen = null.seen
    if seen.weight.sum() > _MOST_UNITS:
        raise DataError(
            f"A bootstrap takes at most {_MOST_UNITS:,} units. Use a chi-squared test with n_boot=0."
        )
    order = np.lexsort((seen.entry, seen.upper, seen.lower))
    rows = np.repeat(order, seen.weight[order].astype(int))
    sample = null.sample.take(rows)
    sample = replace(sample, observations=replace(sample.observations, weight=np.ones(len(rows))))
    return replace(null, sample=sample, dist=null.dist.take_members(rows))


def resample(null: Hypothesis, generator: np.random.Generator) -> Sample:
    """A censored unit keeps its censoring time; a failed one draws a later one from the reverse Kaplan-Meier."""
    seen = null.seen
    times, staying = censoring_curve(seen)
    reached = np.r_[1.0, staying][np.searchsorted(times, seen.lower)]
    drawn = np.r_[times, np.inf][np.searchsorted(-staying, -reached * generator.random(len(seen)))]
    ends = np.where(seen.failed, np.maximum(drawn, seen.lower), seen.lower)
    lives = draw(null.dist, seen.entry, generator)
    if null.step:
        origin = seen.lower[seen.exact][0]
        rounded = origin + np.round((lives - origin) / null.step) * null.step
        lives = np.where(rounded > seen.entry + 1e-6 * null.step, rounded, rounded + null.step)
    ends = np.where(np.isinf(lives) & np.isinf(ends), seen.lower.max(), ends)
    failed = lives <= ends * (1 + 1e-12)
    return replace(
        null.sample, observations=right_censored(np.where(failed, lives, ends), failed, seen.entry)
    )


def _refit_batch(
    null: Hypothesis,
    statistic: Callable[[Hypothesis], float],
    generator: np.random.Generator,
    size: int,
) -> Array:
    values = np.full(size, np.nan)
    for i in range(size):
        try:
            again = null.on(resample(null, generator))
            values[i] = np.nan if again is None else statistic(again)
        except (DataError, np.linalg.LinAlgError):
            continue
    return values


def refitting(null: Hypothesis, statistic: Callable[[Hypothesis], float]) -> Batch:
    """Batches that resample, refit and recompute."""
    return partial(_refit_batch, one_row_each(null), statistic)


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


def p_value(observed: float, simulated: Array) -> tuple[float, dict[str, Any]]:
    """The Monte Carlo p-value, and what to report with it."""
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
