"""The parametric bootstrap: new lifetimes from the null, observed as the real ones were."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from lifelines.exceptions import StatisticalWarning
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, warn
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.truncation import TRUNCATION
from igsurv.inference.fit import Fit
from igsurv.notices import advice, option
from igsurv.progress import run_tasks
from igsurv.studies.lifetimes.observation import Schedule, visited, watched
from igsurv.studies.lifetimes.simulation import along_steps, continued, draw

DEFAULT_SAMPLES = 999
_MOST_UNITS = 5_000_000
# A batch is large enough to spread the cost of its slowest refits, and small enough to share out.
_BATCH_UNITS = 50_000
_BATCH_SAMPLES = 250
_MANY_FAILED = 0.1  # a share of the refits, beyond which the user is told
_HOPELESS = 1e-5  # the chance of so many failed refits, if only half did in the long run
_TIED = 1e-9  # statistics that differ by a smaller share are equal but for rounding

# Computes some number of simulated statistics, NaN where one fails.
Statistics = Callable[[np.random.Generator, int], Array]
# The statistic of each of many samples: data whose outcomes have a leading axis.
Statistic = Callable[[Data], Array]


@dataclass(frozen=True)
class Resampler:
    """Draws data like ``data``, which has a row for each unit, with exact times rounded to ``step``.

    Covariates that change over time need the ``fit``. Inspections follow the ``schedule``, if that
    is known.
    """

    data: Data
    dist: Distribution
    step: float = 0.0
    fit: Fit | None = None
    schedule: Schedule | None = None

    def by_unit(self) -> "Resampler":
        """With counts written out, in an order that does not depend on how the rows came."""
        seen = self.data.outcomes
        if seen.weight.sum() > _MOST_UNITS:
            raise DataError(
                f"A bootstrap takes at most {_MOST_UNITS:,} units. "
                + advice("Use a chi-squared test with " + option("n_simulations", 0) + ".")
            )
        order = np.lexsort((seen.entry, seen.upper, seen.lower))
        rows = np.repeat(order, seen.weight[order].astype(int))
        return replace(
            self,
            data=self.data.take(rows).with_weights(1.0),
            dist=self.dist.take_members(rows),
            schedule=self.schedule and self.schedule.take(rows),
        )

    def _lives(self, generator: np.random.Generator, size: int) -> tuple[Data, Array]:
        data, seen = self.data, self.data.outcomes
        if isinstance(data, Histories):
            assert self.fit is not None
            data = continued(data, generator)
            hazard = generator.standard_exponential(size * len(seen))
            repeated = data.take(np.tile(np.arange(len(seen)), size))
            return data, along_steps(self.fit, repeated, hazard).reshape(size, -1)
        entry = np.broadcast_to(seen.entry, (size, len(seen)))
        return data, draw(self.dist, entry, generator, data.extras.get(TRUNCATION))

    def draw(self, generator: np.random.Generator, size: int) -> Data:
        """So many samples, as outcomes with a leading axis."""
        (data, lives), seen = self._lives(generator, size), self.data.outcomes
        if self.step:
            origin = seen.lower[seen.exact][0]
            rounded = origin + np.round((lives - origin) / self.step) * self.step
            lives = np.where(rounded > seen.entry + 1e-6 * self.step, rounded, rounded + self.step)
        if self.schedule is not None:
            outcomes = self.schedule.observe(seen, lives, generator)
        elif seen.right_censored_only:
            outcomes = watched(seen, lives, generator)
        else:
            outcomes = visited(seen, self.dist, lives, generator)
        return replace(data, outcomes=outcomes)

    def batch(self, statistic: Statistic, generator: np.random.Generator, size: int) -> Array:
        return statistic(self.draw(generator, size))


@dataclass(frozen=True)
class Simulation:
    """How to run a simulation. Each batch has its own seed, so workers change nothing."""

    count: int | None = None
    random_state: RandomState = 0
    show_progress: bool = True
    # The count for a p-value that needs a simulation, if none was asked for.
    default: int | None = None

    def __post_init__(self) -> None:
        if self.count is not None and (self.count < 0 or self.count != int(self.count)):
            raise ValueError(
                f"The number of simulated samples must be a whole number, 0 or more; got {self.count!r}."
            )

    def run(
        self, batch: Statistics, size: int = 20, until: Callable[[list[Array]], bool] | None = None
    ) -> Array:
        """All the batches' values; or those of the first few, once they satisfy ``until``."""
        count = int(self.count or self.default or DEFAULT_SAMPLES)
        sizes = np.diff(np.r_[0:count:size, count])
        entropy = int(generator_of(self.random_state).integers(2**63))
        generators = map(np.random.default_rng, np.random.SeedSequence(entropy).spawn(len(sizes)))
        tasks = [partial(batch, *pair) for pair in zip(generators, sizes, strict=True)]
        found = run_tasks(
            "simulating", tasks, show=self.show_progress, sizes=sizes.tolist(), until=until
        )
        return np.concatenate(found)


def _is_hopeless(batches: list[Array]) -> bool:
    """Whether it is already clear that most refits fail, which leaves no p-value."""
    failed = np.isnan(np.concatenate(batches))
    return bool(special.bdtr(np.sum(~failed), len(failed), 0.5) < _HOPELESS)


def bootstrap(
    observed: float,
    resampler: Resampler,
    statistic: Statistic,
    simulation: Simulation,
    most: int = _BATCH_SAMPLES,
) -> tuple[float, dict[str, Any]]:
    """The Monte Carlo p-value of a statistic, and what to report with it. ``most`` limits a batch."""
    size = int(np.clip(_BATCH_UNITS // len(resampler.data.outcomes), 1, most))
    simulated = simulation.run(partial(resampler.batch, statistic), size, _is_hopeless)
    valid = simulated[~np.isnan(simulated)]
    failed = len(simulated) - len(valid)
    if failed > _MANY_FAILED * len(simulated):
        fate = "there is no p-value" if failed > len(valid) else "the p-value rests on the others"
        warn(
            f"{failed} of {len(simulated)} bootstrap refits had no maximum, so {fate}.",
            StatisticalWarning,
        )
    as_extreme = np.sum(valid >= observed * (1 - _TIED))
    p = (1 + as_extreme) / (1 + len(valid)) if failed <= len(valid) else np.nan
    return float(p), {
        "null_distribution": "parametric bootstrap",
        "n_boot": len(simulated),
        "n_failed": failed,
    }
