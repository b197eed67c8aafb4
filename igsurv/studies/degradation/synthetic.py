"""A synthetic study of degradation, which a saved model keeps in place of its readings."""

from dataclasses import replace

import numpy as np

from igsurv.arrays import Array
from igsurv.inference.intervals.policy import spread_by_share
from igsurv.inference.synthetic.matching import ByUnit
from igsurv.inference.synthetic.synthesis import Synthesis, columns_of, designs_of
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.simulation import drawn_outcomes, drawn_paths
from igsurv.studies.degradation.surface import WearSurface

Table = dict[str, Array]
_MOST_INCREMENTS = 100  # of one unit
_SHARES = np.linspace(0, 1, 49)
_MOST_AVERAGED = 500
# Standard deviations, on the log scale. Real units vary in ways that the model does not allow for.
_NOISE_SPREAD, _RATE_SPREAD = 0.3, 0.1


def _schedule(paths: Paths, begin: Array) -> Array:
    """The average share of a unit's time that has passed after each of the `_SHARES` of its readings."""
    curves = []
    for i in np.flatnonzero(paths.count)[:_MOST_AVERAGED]:
        passed = np.r_[0, paths.after[paths.first[i] :][: paths.count[i]] - begin[i]]
        curves.append(np.interp(_SHARES, np.linspace(0, 1, len(passed)), passed / passed[-1]))
    return np.mean(curves, axis=0)


def draw(surface: WearSurface, size: int) -> tuple[Table, Array]:
    """So many units, with paths from the fit; and how many real ones each stands for."""
    fit, real, specification = surface.fit, surface.fit.paths, surface.fit.specification
    process, setup, drawn = (
        specification.process,
        specification.setup,
        Synthesis(np.ones(real.units), size),
    )
    begin = np.where(real.count, np.r_[real.before, 0][real.first], real.age)
    blanks = np.isnan([real.distance, real.start[0], real.end[0]])
    unread, unseen, going, exact, failed, *_ = map(
        drawn.levels, (*blanks, real.exact, real.failed[0], real.count > 0, begin > 0)
    )
    table = {"covariates": drawn.covariates(columns_of(real.designs)), "exact": 1 * exact}
    count, pace, first, wait = (
        np.nan_to_num(np.exp(drawn.amounts(np.log(x))))
        for x in (real.count, (real.age - begin) / real.count, begin, real.end[0] - real.age)
    )
    age, count = (
        first + pace * count.round(),
        np.minimum(count.round(), _MOST_INCREMENTS).astype(int),
    )
    table |= {"count": count, "first": first, "age": age, "schedule": _schedule(real, begin)}
    table |= {
        "wear": np.zeros(count.sum()),
        "distance": np.where(unread, np.nan, 0.0),
        "start": np.where(unseen, np.nan, setup.start),
        "end": np.where(going, np.nan, age + wait),
        "failed": failed,
    }
    paths, generator = rows(fit, table, np.ones(size)), np.random.default_rng(2)
    x = {**specification.known, **fit.predictors(paths.designs)}
    for name, spread in ((process.noise, _NOISE_SPREAD), ("rate_", _RATE_SPREAD)):
        x[name] = x[name] + generator.normal(0, spread, size)
    paths = drawn_paths(process, paths, x, 1)
    whole = setup.distance(np.where(unseen, setup.start, paths.start[0]))
    # Without a known start, the real units' distances are all that there is to go by.
    left = np.where(
        np.isnan(whole), drawn.amounts(real.distance), whole - paths.by_unit(paths.wear)[0]
    )
    distance = np.where(unread, np.nan, left)
    paths = replace(paths, distance=distance, end=np.where(distance <= 0, np.nan, paths.end))
    paths = drawn_outcomes(process, paths, x)
    table |= {name: 1 * getattr(paths, name)[0] for name in Paths.SAMPLED}
    return table | {"distance": distance}, drawn.weight


def rows(fit: WearFit, table: Table, weight: Array, whole: bool = False) -> Paths:
    """The units with these weights. For a simulation, they have to be ``whole``."""
    count, first, age = table["count"].astype(int), table["first"], table["age"]
    owner = np.repeat(np.arange(len(count)), count)
    rank = np.arange(len(owner)) - (np.cumsum(count) - count)[owner]
    before, after = (
        first[owner]
        + (age - first)[owner] * np.interp(x / count[owner], _SHARES, table["schedule"])
        for x in (rank, rank + 1)
    )
    wear, start, end, failed = (table[name][None] for name in Paths.SAMPLED)
    known = count, age, table["distance"], start, table["exact"] > 0, end, failed > 0
    paths = Paths(before, after, wear, *known, designs_of(fit, table["covariates"]))
    if whole:
        return paths.take(spread_by_share(weight / weight.sum(), round(weight.sum())))
    return replace(paths, copies=weight).take(np.flatnonzero(weight))


def by_unit(surface: WearSurface, paths: Paths) -> ByUnit:
    """Each unit's log-likelihood and score."""
    return surface.fit.specification.likelihood(paths, surface.coordinates).by_unit
