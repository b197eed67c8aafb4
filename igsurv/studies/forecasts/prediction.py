"""Prediction intervals for counts of failures.

The confidence bounds of the share that fails, at every level, make a distribution for that share.
The count's law at each share is averaged over it. So the interval is the binomial's where the
parameters are sure, and the share's own confidence interval where the fleet is huge.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from igsurv import features
from igsurv.arrays import Array
from igsurv.frames.data import BLOCK_ROWS, Data
from igsurv.inference.estimates import z_of
from igsurv.inference.fit import Fit, square_root
from igsurv.inference.intervals.critical import critical_pairs
from igsurv.inference.intervals.policy import choose, spread_out
from igsurv.inference.surface import surface_of
from igsurv.model.model import Model
from igsurv.progress import progress, run_tasks
from igsurv.studies.forecasts.causes import causes_of, with_sparse_doubt
from igsurv.studies.forecasts.counts import Count
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.periods import Period
from igsurv.studies.forecasts.profiles import CERTAIN, Scenarios, Shares, profiled
from igsurv.studies.forecasts.thinning import smaller, thinned

# A large fleet is thinned to so many kinds by their chances at the estimate, and then to a few by
# their chances at so many points around it, which finds those that the data leave open.
_CANDIDATES, _PILOTS = 4000, 16
_PILOT_REACH = 2.0  # in standard errors
_MOST_MEASURED = 8  # periods, by which the method is chosen
_STEP, _TAIL = 0.02, 2.0  # between normal deviates, and how far they go beyond the interval's own


def _pilots(fit: Fit) -> tuple[Model, Array]:
    """Coefficients scattered about the estimate, and away from any edge that it is at."""
    deviates = _PILOT_REACH * np.random.default_rng(0).standard_normal((_PILOTS, len(fit.labels)))
    if fit.status == "converged" or not isinstance(surface_of(fit).fit.source, Data):
        return fit.model, fit.coefficients + deviates @ square_root(fit.covariance).T
    surface = surface_of(fit)
    points = surface.start + deviates[:, : len(surface.start)] @ surface.root.T
    return surface.estimate_at(points)


def _at_estimate(fit: Fit, period: Period, fleet: Fleet) -> Array:
    blocks = (slice(i, i + BLOCK_ROWS) for i in range(0, len(fleet.age), BLOCK_ROWS))
    parts = (fleet.take(rows, fleet.count[rows]) for rows in blocks)
    return np.hstack([period.chances(fit.model, fit.coefficients[None], x) for x in parts])[0]


def _surveyed(fit: Fit, fleet: Fleet, periods: Sequence[Period]) -> Iterator[tuple[Count, Fleet]]:
    """For each period, the count at the estimate among all units, and a few that stand for them."""
    pilots = _pilots(fit) if len(fleet.age) > periods[0].kinds else None
    for period in periods:
        units = period.exposed(fleet)
        chances = _at_estimate(fit, period, units)
        some = units.take(*thinned(units.count, chances * (1 - chances), _CANDIDATES))
        if pilots and len(some.age) > period.kinds:
            tried = period.chances(*pilots, some)
            influence = np.nan_to_num(tried / (tried @ some.count)[:, None]).mean(axis=0)
            some = some.take(*thinned(some.count, influence, period.kinds))
        yield Count.of(chances, units.count), some


def _by_wald(estimand: Shares, deviates: Array) -> Iterator[Scenarios]:
    """Normal in the log odds. What the data do not determine may be anything."""
    fit = estimand.fit
    for odds, error in zip(estimand.odds, estimand.error, strict=True):
        moves = np.sign(deviates) * np.inf if np.isnan(error) else error * deviates
        yield Scenarios(odds, odds + moves, fit.model, fit.coefficients[None])


def _by_ratio(estimand: Shares, deviates: Array, z: float, method: str) -> list[Scenarios]:
    """Each side is stretched as calibration stretches its bound."""
    surface, quantities = surface_of(estimand.fit), np.arange(len(estimand.periods))
    criticals = np.full((len(quantities), 2), z)
    if method == "calibrated":
        criticals = critical_pairs(estimand, quantities, z)
    surfaces = [surface, *surface.slices(deviates[-1])]
    tasks = []
    for quantity, (low, high) in enumerate(criticals):
        roots = deviates * np.where(deviates < 0, low, high) / z
        tasks.append(partial(profiled, surfaces, estimand, quantity, roots, z))
    return run_tasks("profiles", tasks)


def _scenarios(
    fit: Fit,
    periods: Sequence[Period],
    fleets: Sequence[Fleet],
    deviates: Array,
    z: float,
    method: str,
) -> tuple[Iterable[Scenarios], str]:
    """For each period; and the method that was used."""
    if features.SPARSE_CAUSE in fit.features:
        fit = causes_of(fit.model).with_sparse_known(fit)
    if not periods[0].can_fail(fit.model):
        none = Scenarios(-np.inf, -np.inf + deviates, fit.model, fit.coefficients[None])
        return [none] * len(periods), "poisson"
    # A few periods choose the method, which then takes little work however many rows the fit has.
    quantities = spread_out(np.arange(len(periods)), _MOST_MEASURED)
    method = choose(
        Shares(fit, [periods[i] for i in quantities], [fleets[i] for i in quantities]), method
    )
    if method == "wald" or not fit.free:
        return _by_wald(Shares(fit, periods, fleets), deviates), method
    return _by_ratio(Shares(smaller(fit), periods, fleets), deviates, z, method), method


def _count(period: Period, some: Fleet, found: Scenarios, exact: Count) -> Count:
    """The few units and rows only say how far the odds may move. Where they start is known from all."""
    points, nearest = np.unique(found.coefficients, axis=0, return_inverse=True)
    count = Count.of(period.chances(found.model, points, some)[nearest.ravel()], some.count)
    saturated = max(abs(exact.odds), abs(found.estimate)) > CERTAIN
    shift = 0.0 if saturated else exact.odds - found.estimate
    return replace(count, units=exact.units).with_odds(found.odds + shift)


@progress("forecast")
def predict_counts(
    fit: Fit, fleet: Fleet, periods: Sequence[Period], alpha: float, method: str
) -> tuple[Array, Array, str]:
    """Each period's expected count, a line each of lower and upper bounds, and their method."""
    expected, bounds = np.zeros(len(periods)), np.zeros((2, len(periods)), dtype=int)
    live = [i for i, period in enumerate(periods) if period.exposed(fleet).age.size]
    if not live:
        return expected, bounds, "wald" if method == "auto" else method
    z = max(z_of(alpha), 1.0)  # below that, a bound is too near the estimate to be calibrated
    deviates = np.arange(_STEP / 2, z + _TAIL, _STEP)
    deviates = np.r_[-deviates[::-1], deviates]
    weights = stats.norm.pdf(deviates) / stats.norm.pdf(deviates).sum()
    periods = [periods[i] for i in live]
    exact, fleets = zip(*_surveyed(fit, fleet, periods), strict=True)
    scenarios, method = _scenarios(fit, periods, fleets, deviates, z, method)
    for i, period, some, found, whole in zip(live, periods, fleets, scenarios, exact, strict=True):
        count = _count(period, some, found, whole)
        if features.SPARSE_CAUSE in fit.features:
            count = count.with_odds(with_sparse_doubt(fit, period, some, deviates, count.odds))
        expected[i], bounds[:, i] = whole.mean, count.interval(weights, alpha)
        if period.start > 0:  # only a later period's share has a peak
            bounds[1, i] = max(bounds[1, i], count.joint_upper(deviates, z_of(alpha)))
    return expected, bounds, method
