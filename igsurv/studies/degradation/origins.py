"""Where the paths start, and whether that is as a new unit's lifetime takes it to be."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from igsurv.arrays import Array
from igsurv.studies.degradation.fit import WearFit

_CLEAR = 0.005  # a p-value: two such checks then doubt about 1 sound fit in 100
_MATTERS = 0.02  # a spread of the starts, as a share of the distance to the threshold
_FEWEST = 4  # units, for a correlation


class Doubt(NamedTuple):
    """A clause on what is wrong, and a sentence on what to do."""

    clause: str
    remedy: str


_UNLIKE = Doubt(
    "the paths point back to starting levels that differ, while every lifetime starts from one level, "
    "so early failures are understated and intervals are too narrow",
    "Count time from each unit's first reading, or give a prediction the unit's own start.",
)
_BY_CONDITIONS = Doubt(
    "the starting levels differ with the covariates, while a new unit's start is taken from all units "
    "alike, so its life is wrong unless its start is given",
    "Give a prediction the start for its conditions, or fit the change since time 0.",
)
_WITH_RATE = Doubt(
    "units that start nearer the threshold also wear faster, while the two are taken as independent, "
    "so early failures are understated",
    "Put each unit's starting level in the formula, and give it to a prediction as the start too.",
)


def _traced_back(fit: WearFit) -> tuple[Array, Array, Array]:
    """Of each unit with two readings: the clock at its first, its distance at time 0, and that one's variance."""
    paths, read = fit.paths, fit.paths.count > 0
    x, clock = fit.at(paths), np.zeros(paths.units)
    clock[read] = paths.before[paths.first[read]] ** x["power_"]
    passage = fit.specification.process.passage(x, 1.0)
    distance = paths.distance + paths.by_unit(paths.wear)[0] + passage.rate * clock
    variance = passage.wear_variance(clock) + x.get("error_", 0.0) ** 2
    return clock[read], distance[read], variance[read]


def extrapolated_start(fit: WearFit) -> float:
    """The mean level at time 0, going back from each unit's readings at its own rate."""
    setup = fit.specification.setup
    return float(setup.threshold - setup.sign * _traced_back(fit)[1].mean())


def _unlike(fit: WearFit) -> bool:
    """Whether units that were first read later lie too far from the one start to have come from it."""
    (clock, distance, variance), setup = _traced_back(fit), fit.specification.setup
    late = clock > 0
    if not late.any() or len(clock) < 2:
        return False
    usual = setup.distance(setup.start)
    squares = (distance[late] - usual) ** 2
    # The noise is known about as well as the units' variation, at worst.
    p = special.fdtrc(late.sum(), len(clock) - 1, np.mean(squares / variance[late]))
    return bool(p < _CLEAR and np.sqrt(squares.mean()) > _MATTERS * usual)


def _by_conditions(fit: WearFit) -> bool:
    """The F test of the readings at time 0 on the terms of the rate."""
    seen = ~np.isnan(fit.paths.start[0])
    levels = fit.paths.start[0, seen] - fit.paths.start[0, seen].mean()
    columns = [np.asarray(x, float)[seen] for x in fit.paths.designs["rate_"].slopes.values()]
    if not (scaled := [(x - x.mean()) / np.ptp(x) for x in columns if np.ptp(x)]):
        return False
    matrix = np.column_stack(scaled)
    slopes, _, rank, _ = np.linalg.lstsq(matrix, levels, rcond=None)
    if (spare := len(levels) - rank - 1) < 1:
        return False
    left = np.sum((levels - matrix @ slopes) ** 2) / np.sum(levels**2)
    return bool(special.betainc(spare / 2, rank / 2, min(left, 1.0)) < _CLEAR)


def _with_rate(fit: WearFit) -> bool:
    """One-sided: the other way is cautious, and an error in the first reading alone would cause it."""
    paths, x = fit.paths, fit.at(fit.paths)
    seen = ~np.isnan(paths.start[0]) & (paths.count > 0)
    expected = np.exp(x["rate_"]) * paths.age ** x["power_"]
    speed = paths.by_unit(paths.wear)[0, seen] / expected[seen]
    distance = fit.specification.setup.distance(paths.start[0, seen])
    if len(speed) < _FEWEST or not (np.ptp(speed) and np.ptp(distance)):
        return False
    return bool(stats.pearsonr(distance, speed, alternative="less").pvalue < _CLEAR)


def doubt(fit: WearFit) -> Doubt | None:
    """What the readings show against the law of a new unit's start, if anything."""
    setup = fit.specification.setup
    if setup.origin != "varied":
        return _UNLIKE if _unlike(fit) else None
    if np.nanstd(fit.paths.start) < _MATTERS * setup.distance(setup.start):
        return None
    if _by_conditions(fit):
        return _BY_CONDITIONS
    return _WITH_RATE if _with_rate(fit) else None
