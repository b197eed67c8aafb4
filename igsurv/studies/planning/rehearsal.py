"""Run a planned test many times on simulated units, and fit each as its data would be fitted."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data, rows_of
from igsurv.frames.outcomes import right_censored
from igsurv.inference.fit import Fit
from igsurv.notices import option
from igsurv.studies.lifetimes.refits import Refits, Refitter
from igsurv.studies.lifetimes.resampling import Simulation
from igsurv.studies.planning.information import PlannedTest, is_regular

_BATCH_ROWS = 50_000
_BATCH_TESTS = 500
_MOST_ROWS = 100_000_000  # failures over all the simulated tests: a few minutes
_MOVED = 1e-3  # the share of a coefficient that, lying along a flat direction, leaves it unknown
_FITTED, _TOO_FEW, _NO_MAXIMUM, _AT_EDGE = range(4)


@dataclass(frozen=True)
class Rehearsal:
    """The errors of each simulated test: in the log quantile, and then in each coefficient.

    They are NaN where a test gave no estimate, and infinite where it ran to an edge.
    """

    errors: Array
    too_few: float
    no_maximum: float
    at_edge: float

    @property
    def spread(self) -> Array:
        """The standard deviation over the tests that gave an estimate."""
        errors = self.errors[~np.isnan(self.errors[:, 0])]
        if len(errors) < 2:
            return np.full(errors.shape[1], np.nan)
        return np.where(np.isinf(errors).any(axis=0), np.inf, errors.std(axis=0, ddof=1))

    def margin(self, level: float) -> Array:
        """The error within which this share of all the tests stayed. No estimate is a miss."""
        sizes = np.where(np.isnan(self.errors), np.inf, np.abs(self.errors))
        return np.quantile(sizes, level, axis=0, method="inverted_cdf")


def _as_fit(planned: PlannedTest) -> Fit:
    """The planning values as the fit from which each refit starts."""
    truth = planned.truth
    size = len(truth.coefficients)
    return Fit(
        model=truth.model,
        settings=planned.settings,
        totals=planned.data.totals,
        labels=list(truth.coefficients),
        coefficients=truth.vector,
        covariance=np.full((size, size), np.nan),
        root=None,
        flat=np.zeros((size, 0)),
        undetermined=np.zeros(size, dtype=bool),
        held=np.array([label in truth.held for label in truth.coefficients]),
        free=planned.coordinates.size,
        log_likelihood=np.nan,
        status="converged",
        steps=0,
    )


def draw(planned: PlannedTest, units: Array, failures: Array, rng: np.random.Generator) -> Data:
    """Tests with these numbers of failures, a line of levels for each.

    A level's survivors share one row, so the cost grows with the failures and not with the units.
    """
    slots = np.where(units > 0, failures.max(axis=0) + 1, 0)
    level = np.repeat(np.arange(len(units)), slots)
    place = np.arange(len(level)) - (np.cumsum(slots) - slots)[level]
    failed = (place > 0) & (place <= failures[:, level])
    designs = rows_of(planned.levels, level)
    lives = planned.life(designs).ppf(planned.failing[level] * (1 - rng.random(failed.shape)))
    weight = np.where(place == 0, (units - failures)[:, level], failed)
    # A row without weight still needs a finite time.
    idle = np.where(weight > 0, planned.ends[level], planned.data.outcomes.lower[level])
    return Data(right_censored(np.where(failed, lives, idle), failed, weight=weight), designs)


def _errors(planned: PlannedTest, found: Refits) -> Array:
    """Of fits that have a maximum."""
    model, matrix = planned.truth.model, planned.coordinates.matrix
    predictors = model.named(planned.stacked(planned.use, 1).at(found.u)[..., 0])
    quantiles = np.log(model.distribution(predictors).ppf(planned.p) / planned.quantile)
    moved = np.linalg.norm(matrix - matrix @ found.directions, axis=-1)
    lost = moved > _MOVED * np.linalg.norm(matrix, axis=-1)
    return np.c_[quantiles, np.where(lost, np.inf, (found.u - planned.position) @ matrix.T)]


def _batch(
    planned: PlannedTest, refit: Refitter, units: Array, rng: np.random.Generator, size: int
) -> Array:
    """A line for each test: how it ended, and its errors."""
    failures = rng.binomial(units, planned.failing, (size, len(units)))
    free = planned.coordinates.size
    enough = (failures.sum(axis=1) >= free) & is_regular(planned.total(failures))
    table = np.full((size, 2 + len(planned.truth.coefficients)), np.nan)
    table[:, 0] = np.where(enough, _NO_MAXIMUM, _TOO_FEW)
    if not enough.any():
        return table
    found = refit(draw(planned, units, failures[enough], rng))
    fitted = ~np.isnan(found.log_likelihood)
    if fitted.any():
        rows, found = np.flatnonzero(enough)[fitted], found.take(fitted)
        estimated = np.round(np.trace(found.directions, axis1=1, axis2=2))
        table[rows, 0] = np.where(estimated < free, _AT_EDGE, _FITTED)
        table[rows, 1:] = _errors(planned, found)
    return table


def rehearse(planned: PlannedTest, units: Array, simulation: Simulation) -> Rehearsal:
    """Every test is counted, whether or not it could be fitted."""
    rows = units @ planned.failing + len(units)
    if rows * (simulation.count or 0) > _MOST_ROWS:
        raise ValueError(
            f"A test with about {rows:,.0f} failures is too large to simulate so often, and "
            "hardly needs it. Pass " + option("n_simulations", 0) + "."
        )
    refit = Refitter(_as_fit(planned), planned.data)
    size = int(np.clip(_BATCH_ROWS // rows, 1, _BATCH_TESTS))
    table = simulation.run(partial(_batch, planned, refit, units), size)
    shares = (float(np.mean(table[:, 0] == end)) for end in (_TOO_FEW, _NO_MAXIMUM, _AT_EDGE))
    return Rehearsal(table[:, 1:], *shares)
