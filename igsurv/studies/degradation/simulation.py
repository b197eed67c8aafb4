"""Draw wear from a process: to run a study again, and for the band that its paths lie in."""

from dataclasses import replace

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import rows_of
from igsurv.likelihood.batch import Batch
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.likelihood.sums import tables
from igsurv.studies.degradation.likelihood.terms import Units, columns
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Process, Unit, log_step

# A larger study is run with about so many increments, but no unit with fewer than the second.
_MOST_INCREMENTS, _FEWEST_EACH = 600, 8
_TERMS = 60_000  # simulated for each bound, within these limits on the number of samples
_FEWEST_SAMPLES, _MOST_SAMPLES = 150, 400
_LATEST = 10.0  # if no unit was censored, any that lasts this multiple of the last failure is
_BAND_PATHS = 4000


def drawn_paths(
    process: Process, paths: Paths, x: Unit, size: int, generator: np.random.Generator | None = None
) -> Paths:
    """New readings at the same times. Without a generator, the random numbers are always the same."""
    generator, shape = generator or np.random.default_rng(0), (size, paths.units)
    rates = process.draw_rates(x, generator, shape)[:, paths.owner]
    step = np.exp(log_step(*paths.log_times, x["power_"]))
    wear = process.draw_wear(rates, paths.spread(x[process.noise]), step, generator)
    if process.measurement_error:
        later, read = generator.standard_normal(wear.shape), paths.count > 0
        earlier = np.roll(later, 1, axis=1)
        earlier[:, paths.first[read]] = (generator.standard_normal(shape) * ~paths.exact)[:, read]
        wear = wear + x["error_"] * (later - earlier)
    start, end, failed = (np.broadcast_to(v, shape) for v in (paths.start, paths.end, paths.failed))
    if process.varied_start:
        levels = generator.normal(x["start_"], np.exp(x["start_sd_"]), shape)
        start = np.where(np.isnan(start), np.nan, levels)
    return replace(paths, wear=wear, start=start, end=end, failed=failed)


def drawn_outcomes(
    process: Process, drawn: Paths, x: Unit, generator: np.random.Generator | None = None
) -> Paths:
    """New failure times, from where each unit's readings really ended.

    A censored unit keeps its time, and one that failed would have been followed as long as any.
    Without a generator, the random numbers are always the same and a costly law is approximated.
    """
    ended = ~np.isnan(drawn.end[0])
    if not ended.any():
        return drawn
    censored = ended & ~drawn.failed[0]
    latest = drawn.end[0, ended].max() * (1.0 if censored.any() else _LATEST)
    limit = np.where(drawn.failed[0], latest, drawn.end[0])
    known = Units(process, columns(drawn), tables(process, drawn, x, 0), x).values
    random, times = generator or np.random.default_rng(1), np.full(drawn.end.shape, np.nan)
    unread = np.isnan(drawn.distance)
    for since, units in (("start", ended & unread), ("last reading", ended & ~unread)):
        if units.any():
            life = process.life(known, since)
            life = life if generator else life.stand_in()
            own = [np.broadcast_to(v, times.shape)[:, units] for v in life.parameter_values()]
            times[:, units] = life.with_parameters(own).rvs(random_state=random)
    times += drawn.age
    return replace(drawn, end=np.minimum(times, limit), failed=times < limit)


class WearExperiment:
    """An `Experiment`: the same units read at the same times, each with a new rate and a new path."""

    def __init__(self, fit: WearFit) -> None:
        self._fit = fit
        # Units are ordered by their readings, and not by their labels or where they stand.
        paths = fit.synthetic.design if fit.synthetic else fit.paths
        rate = fit.predictors(paths.designs)["rate_"]
        keys = paths.by_unit(np.abs(paths.wear) * paths.after)[0], paths.distance, paths.end[0]
        paths = paths.take(
            np.lexsort((rate + np.zeros(paths.units), *keys, paths.age, paths.count))
        )
        self._paths = paths.thinned(max(_FEWEST_EACH, _MOST_INCREMENTS // paths.units))
        self.size = int(np.clip(_TERMS // self._paths.size, _FEWEST_SAMPLES, _MOST_SAMPLES))

    def _run(self, u: Array) -> Paths:
        specification, paths = self._fit.specification, self._paths
        x = {**specification.known, **self._fit.coordinates.predictors(paths.designs).at(u)}
        return drawn_outcomes(
            specification.process, drawn_paths(specification.process, paths, x, self.size), x
        )

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        runs, fit = [self._run(u) for u in points], self._fit
        drawn: dict[str, Array] = {
            name: np.vstack([getattr(run, name) for run in runs]) for name in Paths.SAMPLED
        }
        samples = replace(self._paths, **drawn)
        likelihood = fit.specification.likelihood(samples, fit.coordinates, stand_in=True)
        return likelihood, np.ones(len(points) * self.size, dtype=bool)


def band(fit: WearFit, unit: int, times: Array, alpha: float) -> Array:
    """The median reading of new units like one of the fit's, and the range of all but ``alpha`` of them.

    Each is a row, over ``times`` that rise from 0. The parameters are taken as known.
    """
    process, new = (
        fit.specification.process,
        Paths.unread(1, rows_of(fit.paths.designs, np.array([unit]))),
    )
    x, count, exact = fit.at(new), np.array([len(times) - 1]), np.ones(1, dtype=bool)
    path = replace(new, before=times[:-1], after=times[1:], count=count, exact=exact)
    wear = np.c_[np.zeros(_BAND_PATHS), drawn_paths(process, path, x, _BAND_PATHS).wear]
    levels = x["start_"] + x["sign"] * np.cumsum(wear, axis=1)
    if process.varied_start:
        levels += np.random.default_rng(1).normal(0, process.start_sd(x), (_BAND_PATHS, 1))
    return np.quantile(levels, [0.5, alpha / 2, 1 - alpha / 2], axis=0)
