"""A chi-squared test on cells of time: its statistic, and the choice of limit law or bootstrap."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from scipy import stats

from igsurv.arrays import Array
from igsurv.errors import DataError, warn
from igsurv.gof import cells, quadratic
from igsurv.gof.hypothesis import Hypothesis
from igsurv.gof.inspected import Bounded, Inspected, bounded_form
from igsurv.gof.result import FitTestResult
from igsurv.gof.samples import Samples
from igsurv.notices import option
from igsurv.progress import progress
from igsurv.studies.lifetimes.refits import Refits
from igsurv.studies.lifetimes.resampling import Simulation

# The limit law is used when every cell expects five events, give or take rounding.
_FEWEST_EXPECTED = 4.999
# Between inspections the count is binomial, and five of either outcome give it at least this variance.
_LEAST_VARIANCE = 2.5
_USUAL_VARIANCE = 4 * _LEAST_VARIANCE  # of a default cell: inspections cannot share it out evenly
_NO_EVENTS = 1e-9
_FORMS: dict[type, Any] = {
    cells.Followed: quadratic.kaplan_meier_form,
    cells.AtRisk: quadratic.counting_form,
    Inspected: Inspected.form,
    Bounded: bounded_form,
}


def _at_unbiased(samples: Samples) -> Samples:
    """With the unbiased estimates in place of each sample's maximum likelihood ones."""
    law, seen, dist = samples.law, samples.seen, None
    if isinstance(law, Refits) and samples.size == len(law.model.parameters):
        times = np.repeat(seen.lower, seen.weight[0].astype(int), axis=1)
        dist = law.model.family.fit_complete(times, unbiased=True)
    if dist is None or not isinstance(law, Refits):
        raise DataError(
            "Unbiased estimates are available for a fitted inverse Gaussian, with no parameter fixed."
        )
    coefficients = np.hstack(list(law.model.predictors(dist).values()))
    return replace(samples, law=replace(law, u=law.coordinates.position(coefficients.T).T))


def counting(null: Hypothesis, by_row: bool = False) -> type[Any]:
    """The way to count events that these data allow."""
    if null.schedule is not None:
        return Inspected
    if not null.seen.right_censored_only:
        return Bounded
    return cells.Followed if null.one_sample and not by_row else cells.AtRisk


@dataclass(frozen=True)
class _Recipe:
    """A statistic, which a bootstrap works out afresh on each sample."""

    counting: type[Any]
    # A number of cells, their inner edges, or a function of the samples that gives those.
    bins: Any
    tied: bool
    unbiased: bool

    def cells(self, samples: Samples) -> tuple[cells.Events, Array]:
        events = self.counting(_at_unbiased(samples) if self.unbiased else samples)
        if np.ndim(self.bins):
            return events, np.tile(self.bins, (len(samples), 1))
        cuts = self.bins(events.samples) if callable(self.bins) else events.equal_cuts(self.bins)
        return events, samples.on_failures(partial(cells.between_ties, cuts)) if self.tied else cuts

    def __call__(self, samples: Samples) -> Array:
        events, cuts = self.cells(samples)
        if not cuts.size:
            return np.full(len(samples), np.nan)
        sound = np.isfinite(cuts).all(axis=1)
        found = _FORMS[self.counting](events, np.where(sound[:, None], cuts, 1.0))
        return np.where(sound, found.statistic, np.nan)


def _on_data(
    recipe: _Recipe, null: Hypothesis
) -> tuple[cells.Events, Array, pd.DataFrame, quadratic.Form]:
    """The real sample's cells and statistic, or an error that says why there is none."""
    events, cuts = recipe.cells(null.sample)
    cuts = np.unique(cuts[np.isfinite(cuts)])[None]
    if not 0 < cuts.size < cells.MOST_CELLS:
        raise DataError(
            f"The test needs from 2 to {cells.MOST_CELLS} cells, and these times or edges give {cuts.size + 1}."
        )
    table = cells.table(events, cuts)
    empty = table[~(table["expected"] + table["observed"] > _NO_EVENTS)]
    if len(empty):
        cell = empty.iloc[0]
        raise DataError(
            f"No event can be expected in the cell from {cell.lower:g} to {cell.upper:g}. "
            "Choose edges within the follow-up."
        )
    found = quadratic.Form(*(x.item() for x in _FORMS[recipe.counting](events, cuts)))
    if not np.isfinite(found.statistic):
        raise DataError("The fit leaves these cells nothing to test. Use more cells.")
    return events, cuts, table, found


def _default_cells(null: Hypothesis, kind: type[Any]) -> int:
    count = cells.default_count(null.events)
    if kind is cells.Followed and null.estimated > 2:
        # With many cells, a flexible family uses up nearly all of some contrast, and rejects too seldom.
        count = count * 2 // null.estimated
    if kind is Inspected:
        variance = Inspected(null.sample).variances(np.empty((1, 0))).item()
        count = min(count, int(variance / _USUAL_VARIANCE))
    return max(cells.FEWEST_BY_DEFAULT, count)


@dataclass(frozen=True)
class ChiSquared:
    """``by_row`` counts each row's time at risk even in one sample, as the regression test does.

    Without ``simulate``, data that have no limit law get no p-value.
    """

    name: str
    bins: Any = None
    by_row: bool = False
    unbiased: bool = False
    simulate: bool = True

    def recipe(self, null: Hypothesis) -> _Recipe:
        kind, bins = counting(null, self.by_row), self.bins
        if bins is None:
            bins = _default_cells(null, kind)
        elif not callable(bins):
            bins = cells.checked(bins)
            if null.fit is not None:
                null.fit.schema.check_unit(self.bins, "bins")
        return _Recipe(kind, bins, null.ties.coarse, self.unbiased)

    def __call__(self, null: Hypothesis, simulation: Simulation) -> FitTestResult:
        recipe = self.recipe(null)
        with progress("testing", show=simulation.show_progress):
            events, cuts, table, (statistic, rank) = _on_data(recipe, null)
        has_law = recipe.counting is not Bounded
        if simulation.count == 0 and not has_law:
            raise DataError(
                "The bounds do not show every unit's inspections, so there is no limit law, and "
                + option("n_simulations")
                + " cannot be 0."
            )
        facts: dict[str, Any] = {"null_distribution": "chi squared"}
        if has_law:
            facts["degrees_freedom"] = rank
        p = float(stats.chi2.sf(statistic, rank))
        fewest = table["expected"].min()
        sparse = fewest < _FEWEST_EXPECTED
        if isinstance(events, Inspected):
            sparse = events.variances(cuts).min() < _LEAST_VARIANCE
        # Rounding misplaces about half a step's failures, most of all where units are also censored.
        blurred = null.ties.crowding > np.sqrt(fewest)
        if blurred and not null.step and null.censored:
            message = "Censored times are heavily tied but not evenly rounded, so this p-value may be too small."
            warn(message, StatisticalWarning)
        doubtful = not has_law or sparse or (blurred and null.step)
        if simulation.count or (simulation.count is None and doubtful):
            p = np.nan
            if self.simulate:
                p, found = null.bootstrap(statistic, recipe, simulation)
                facts |= found
        if null.fit is not None and null.fit.model.edges:
            facts["boundary"] = "the parameter at its edge is taken as known"
        if null.ties.coarse:
            facts["ties"] = "times are taken as rounded to the nearest recorded value"
        name = self.name if null.seen.right_censored_only else "chi-squared test for intervals"
        return FitTestResult(p, statistic, name, table, **facts)


def suitable(null: Hypothesis, bins: Any = None) -> ChiSquared:
    """The chi-squared test that covers this model and data."""
    if not null.one_sample:
        return ChiSquared("Bagdonavicius-Nikulin test", bins, by_row=True)
    complete = "Rao-Robson-Nikulin test" if null.estimated else "Pearson test"
    return ChiSquared(complete if null.complete else "Habib-Thomas test", bins)
