"""The precision to expect from a censored or accelerated life test."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import RandomState
from igsurv.errors import DataError, listing, warn
from igsurv.fitters.single import check_unit
from igsurv.frames.columns import as_frame
from igsurv.frames.data import INTERCEPT
from igsurv.inference.estimates import z_of
from igsurv.inputs import as_times, matched
from igsurv.notices import option
from igsurv.studies.lifetimes.resampling import Simulation
from igsurv.studies.planning.allocation import best_split
from igsurv.studies.planning.cautions import flattery, unchecked
from igsurv.studies.planning.information import PlannedTest
from igsurv.studies.planning.inputs import count, counts, probability
from igsurv.studies.planning.life_test_plan import LifeTestPlan
from igsurv.studies.planning.rehearsal import Rehearsal, rehearse
from igsurv.studies.planning.values import Truth, require_stresses, truth_of
from igsurv.threads import takes_n_jobs

_LEVEL_COLUMNS = ("units", "test_time", "expected_failures", "chance_of_none", "best_units")
_LEAST_MISSES = 5  # simulated tests beyond a margin: with fewer, its tail is hardly seen
_MOST_LEVELS = 200


def _conditions(given: Any) -> pd.DataFrame:
    return pd.DataFrame(index=[0]) if given is None else as_frame(given)


def _check_conditions(truth: Truth, levels: pd.DataFrame, use: pd.DataFrame) -> None:
    stresses = list(truth.schema.covariates)
    frames = {"levels": levels, "use": use}
    require_stresses(stresses, frames)
    for name, frame in frames.items():
        if unused := [x for x in frame if x not in stresses]:
            raise DataError(
                f"The planning values do not say how {listing(unused)}, in {name}, acts on life."
            )
    if taken := [x for x in stresses if x in _LEVEL_COLUMNS]:
        raise DataError(f"The plan has a column of its own called {listing(taken)}. Rename yours.")
    if len(use) != 1:
        raise DataError(option("use") + f" must be one condition; got {len(use):,}.")
    if not 0 < len(levels) <= _MOST_LEVELS:
        raise DataError(f"A test has from 1 to {_MOST_LEVELS} levels; got {len(levels):,}.")


def _by_level(values: Array, levels: pd.DataFrame, name: str) -> Array:
    if values.ndim and values.shape != (len(levels),):
        raise DataError(f"{name} has {values.size:,} values for {len(levels):,} levels.")
    return np.broadcast_to(values, len(levels))


def _splits(planned: PlannedTest, units: Array, least: Array) -> tuple[Array, Array]:
    """The split to be tested, and the best one. One number of ``units`` is a total."""
    total, levels = int(units.sum()), len(planned.ends)
    if not total:
        raise ValueError("The test has no units.")
    if total < least.sum():
        raise ValueError(
            option("min_units") + f" takes {least.sum():,} units, and the test has {total:,}."
        )
    useless = DataError(
        "This test cannot estimate every coefficient: failures can be expected at too few levels. "
        "Add units at another level, raise the stress, or test for longer."
    )
    if np.isinf(planned.variance(units if units.ndim else np.ones(levels))):
        raise useless
    best = best_split(planned, total, least)
    if units.ndim and (units >= least).all() and planned.variance(units) <= planned.variance(best):
        best = units
    if np.isinf(planned.variance(best)):
        raise useless
    return units if units.ndim else best, best


def _parameters(truth: Truth, columns: dict[str, Array]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(truth.coefficients, names=["param", "covariate"])
    links = [truth.model.blocks[block].link for block, _ in truth.coefficients]
    table = pd.DataFrame({"link": links, "value": truth.vector, **columns}, index)
    return table[[label not in truth.held for label in truth.coefficients]]


@quiet
@takes_n_jobs
def plan_test(
    values: Any,
    units: Any,
    test_time: Any,
    *,
    levels: Any = None,
    use: Any = None,
    p: float = 0.1,
    known: Iterable[Hashable] | str = (),
    min_units: Any = 0,
    alpha: float = 0.05,
    n_simulations: int = 1000,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> LifeTestPlan:
    """How precisely a life test will estimate a quantile in use, and how best to split its units.

    Each unit runs at one stress until it fails or its time is up. The large-sample precision comes
    from the expected information, and is checked by simulating the test and fitting each result.
    Both take the planning values as true.

    Parameters
    ----------
    values : Distribution, fitted fitter or PlanningValues
        What you expect lives to be. A fitter's own fixed values stay known.
    units : int or list of int
        The total, which is split at its best; or the number at each level.
    test_time : float or list of float
        For all levels or for each; ``inf`` runs every unit to failure.
    levels : dict or DataFrame, optional
        The stresses on test, such as ``{"celsius": [80, 100, 120]}``. Offer many to have the best
        ones picked.
    use : dict, optional
        The stresses in use, such as ``{"celsius": 50}``.
    p : float
        The fraction failed at the quantile: 0.1 for the B10 life.
    known : list of str, optional
        Parameters or slopes that the analysis will hold at their planning values.
    min_units : int or list of int
        The fewest units that the best split may leave, at all levels or at each. With 0 it tends
        to use no more levels than it must, and such a test cannot check how stress acts.
    alpha : float
        One minus the share of estimates that the factors and margins hold.
    n_simulations : int
        0 for no check.
    random_state : int or numpy.random.Generator, optional
    n_jobs : int, optional
        joblib's workers for the simulations. The result does not depend on it.

    Returns
    -------
    LifeTestPlan

    Warns
    -----
    StatisticalWarning
        If a simulated margin is clearly more than a tenth wider than the large-sample one, or 1%
        of simulated tests give no estimate.

    Examples
    --------
    >>> from igsurv.distributions import Exponential
    >>> round(plan_test(Exponential(1000), 100, float("inf"), n_simulations=0).se, 6)
    0.1
    """
    z, p, runs = z_of(alpha), probability(p, "p"), count(n_simulations, "n_simulations")
    if 0 < runs < (fewest := round(_LEAST_MISSES / alpha)):
        raise ValueError(
            option("n_simulations") + f" must be 0, or at least {fewest} at this level; got {runs}."
        )
    levels, use = _conditions(levels), _conditions(use)
    truth = truth_of(values, {"levels": levels, "use": use})
    truth = truth.knowing([known] if isinstance(known, str) else known)
    _check_conditions(truth, levels, use)
    check_unit(values, test_time, "test_time")
    times = as_times(matched(test_time, levels.index, "test_time"), "test_time")
    if not (times > 0).all():
        raise ValueError(option("test_time") + f" must be positive; got {test_time!r}.")
    ends = _by_level(times, levels, "test_time")
    units = counts(matched(units, levels.index, "units"), "units")
    _by_level(units, levels, "units")
    planned = PlannedTest(truth, truth.schema.columns(levels), ends, truth.schema.columns(use), p)
    planned.check()
    least = counts(matched(min_units, levels.index, "min_units"), "min_units")
    units, best = _splits(planned, units, _by_level(least, levels, "min_units"))

    # The log quantile comes first, and then each coefficient.
    gradients = np.vstack([planned.gradient, planned.coordinates.matrix])
    errors = np.sqrt(np.sum(gradients @ np.linalg.inv(planned.total(units)) * gradients, axis=1))
    failures, none = units * planned.failing, (1 - planned.failing) ** units
    if runs:
        seen = rehearse(planned, units, Simulation(runs, random_state))
        names = [block if x == INTERCEPT else str(x) for block, x in truth.coefficients]
        empty = none[units > 0].max() if np.count_nonzero(units) > 1 else 0.0
        warning = flattery(seen, z * errors, names, alpha, empty)
    else:
        seen = Rehearsal(np.full((1, len(errors)), np.nan), np.nan, np.nan, np.nan)
        warning = unchecked(failures.sum(), planned.coordinates.size)
    if warning:
        warn(warning, StatisticalWarning)
    spread = seen.spread
    margins = seen.margin(1 - alpha) if runs else spread
    by_level = units, ends, failures, none, best
    by_coefficient = {
        "se": errors[1:],
        "margin": z * errors[1:],
        "simulated_se": spread[1:],
        "simulated_margin": margins[1:],
    }
    return LifeTestPlan(
        family=type(truth.model.family).__name__,
        levels=levels.assign(**dict(zip(_LEVEL_COLUMNS, by_level, strict=True))),
        p=p,
        quantile=planned.quantile,
        alpha=alpha,
        se=float(errors[0]),
        factor=float(np.exp(z * errors[0])),
        best_factor=float(np.exp(z * np.sqrt(planned.variance(best)))),
        simulated_se=float(spread[0]),
        simulated_factor=float(np.exp(margins[0])),
        parameters=_parameters(truth, by_coefficient),
        n_simulations=runs,
        too_few=seen.too_few,
        no_maximum=seen.no_maximum,
        at_edge=seen.at_edge,
        warning=warning,
    )
