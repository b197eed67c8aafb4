"""The chi-squared tests."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from scipy import stats

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError, require_choice, warn
from igsurv.fitters.base import Fitter
from igsurv.fitters.catalogue import fitter_for
from igsurv.gof import cells, quadratic
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.inspected import Bounded, Inspected, bounded_form
from igsurv.gof.result import FitTestResult
from igsurv.gof.samples import Samples
from igsurv.gof.verdict import with_rounding_check
from igsurv.inference.estimators.mixtures import fit_alone
from igsurv.inference.refits import Estimates, Refitter
from igsurv.inference.resampling import Simulation
from igsurv.model.model import template
from igsurv.progress import progress

# The limit law is used when every cell expects five events, give or take rounding.
_FEWEST_EXPECTED = 4.999
# Between inspections the count is binomial, and five of either outcome give it at least this variance.
_LEAST_VARIANCE = 2.5
_NO_EVENTS = 1e-9
_FORMS: dict[type, Any] = {
    cells.Followed: quadratic.kaplan_meier_form,
    cells.AtRisk: quadratic.counting_form,
    Inspected: Inspected.form,
    Bounded: bounded_form,
}


def _at_unbiased(samples: Samples) -> Samples:
    law, seen, dist = samples.law, samples.seen, None
    if isinstance(law, Estimates) and samples.size == len(law.model.parameters):
        times = np.repeat(seen.lower, seen.weight[0].astype(int), axis=1)
        dist = law.model.family.fit_complete(times, unbiased=True)
    if dist is None or not isinstance(law, Estimates):
        raise DataError(
            "Unbiased estimates are available for a fitted inverse Gaussian, with no parameter fixed."
        )
    coefficients = np.hstack(list(law.model.predictors(dist).values()))
    return replace(samples, law=replace(law, u=law.coordinates.position(coefficients.T).T))


def _against(rival: Distribution | Refitter, samples: Samples) -> Array:
    if isinstance(rival, Refitter):
        data = replace(samples.data, designs=rival.model.intercepts)
        rival = Samples(data, rival(data)).dist
    return cells.crossings(samples.dist, rival)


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
    for cell in table[~(table["expected"] + table["observed"] > _NO_EVENTS)].itertuples():
        raise DataError(
            f"No event can be expected in the cell from {cell.lower:g} to {cell.upper:g}. "
            "Choose edges within the follow-up."
        )
    found = quadratic.Form(*(x.item() for x in _FORMS[recipe.counting](events, cuts)))
    if not np.isfinite(found.statistic):
        raise DataError("The fit leaves these cells nothing to test. Use more cells.")
    return events, cuts, table, found


@dataclass(frozen=True)
class ChiSquared:
    """Without ``simulate``, data that have no limit law get no p-value."""

    name: str
    bins: Any = None
    by_row: bool = False
    unbiased: bool = False
    simulate: bool = True

    def recipe(self, null: Hypothesis) -> _Recipe:
        kind, bins = counting(null, self.by_row), self.bins
        if bins is None:
            # With many cells, a flexible family uses up nearly all of some contrast, and the test runs cold.
            flexible = kind is cells.Followed and null.estimated > 2
            bins = max(
                3, cells.default_count(null.events) * 2 // (null.estimated if flexible else 2)
            )
            if kind is Inspected:
                variance = Inspected(null.sample).variances(np.empty((1, 0))).item()
                bins = max(3, min(bins, int(variance / (4 * _LEAST_VARIANCE))))
        elif not callable(bins):
            bins = cells.checked(bins)
        return _Recipe(kind, bins, null.ties.coarse, self.unbiased)

    def __call__(self, null: Hypothesis, simulation: Simulation) -> FitTestResult:
        recipe = self.recipe(null)
        with progress("testing", show=simulation.show_progress):
            events, cuts, table, (statistic, rank) = _on_data(recipe, null)
        has_law = recipe.counting is not Bounded
        if simulation.count == 0 and not has_law:
            raise DataError(
                "The bounds do not show every unit's inspections, so there is no limit law, and "
                "n_boot cannot be 0."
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


def _need_one_sample(null: Hypothesis) -> None:
    if not null.one_sample:
        raise DataError(
            "This test does not cover covariates, delayed entry or truncation. "
            "Use regression_chi_squared_test."
        )


@quiet
def rrn_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    bins: Any = None,
    *,
    rival: Any = None,
    estimator: str = "mle",
    weights: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Rao-Robson-Nikulin test of a complete sample; Pearson's if nothing was estimated.

    Parameters
    ----------
    model : a fitted fitter, or a Distribution
        A fitter is tested on its own data, allowing for estimation. A distribution is tested
        as given, against ``durations``.
    durations, event_observed, weights : array, optional
        The data for a distribution. Weights are counts.
    bins : int or array, optional
        The number of cells, which then expect equally many events, or their edges. By default it
        grows with the events: ten cells for 200, and fewer for a family with over two parameters.
    rival : family, name, Distribution or fitted fitter, optional
        Cut where this rival's density crosses the fitted null's. For such cells that are fixed in
        advance, pass `neyman_pearson_cells` as ``bins``.
    estimator : {"mle", "mvue"}
        For the inverse Gaussian, ``"mvue"`` uses the unbiased estimates.
    rounding : {"up", "nearest", "down"}, optional
        How the times were rounded. The model is then refitted to the intervals that they stand
        for, and tested on those. By default tied times count as rounded to the nearest value, with
        a warning if the verdict depends on that.
    resolution : float, optional
        The step to which they were rounded; by default the largest that the failure times share.
    n_boot : int, optional
        Bootstrap samples for the p-value. By default the limit law is used if every cell expects
        five events and rounding is fine, and 999 samples otherwise; 0 insists on the limit law.
    random_state : int or numpy.random.Generator
    n_jobs : int, optional
        joblib's workers. The result does not depend on it.
    show_progress : bool
        Whether a test that takes a while shows a bar, on a terminal or in a notebook.

    Returns
    -------
    FitTestResult

    Examples
    --------
    >>> import igsurv
    >>> fit = igsurv.InverseGaussianFitter().fit(igsurv.datasets.load_lemeshko_simulated().time)
    >>> round(rrn_test(fit, bins=10).test_statistic, 4)
    3.1874
    """
    require_choice("estimator", estimator, ["mle", "mvue"])
    if rounding is not None and (rival is not None or estimator != "mle"):
        raise ValueError("A rival's cells and unbiased estimates need exact times, not rounding.")
    null = hypothesis(model, durations, event_observed, weights, None, rounding, resolution)
    _need_one_sample(null)
    if not (null.complete or (null.rounding and null.seen.failed.all())):
        raise DataError(
            "rrn_test needs a complete sample, and some rows are censored. Use censored_chi_squared_test."
        )
    if rival is not None:
        if bins is not None:
            raise ValueError("A rival sets the cells, so leave out bins.")
        rival = fitter_for(rival).family if isinstance(rival, str) else rival
        if isinstance(rival, Fitter):
            rival = rival.distribution()
        elif not isinstance(rival, Distribution):
            alone = fit_alone(template(rival), null.data)
            rival = Refitter(alone, alone.data)
        bins = partial(_against, rival)
    test = replace(suitable(null, bins), unbiased=estimator == "mvue")
    simulation = Simulation(n_boot, random_state, n_jobs, show_progress)
    return with_rounding_check(test, null, simulation, suitable(null))


@quiet
def censored_chi_squared_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    bins: Any = None,
    *,
    weights: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Habib-Thomas test: Kaplan-Meier against the fitted survival, under right censoring.

    Censoring may be random or at fixed times. Without any, the statistic is that of `rrn_test`,
    which describes the arguments. A fit with left or interval censoring gets the chi-squared test
    for intervals; see `goodness_of_fit`.

    Returns
    -------
    FitTestResult
    """
    null = hypothesis(model, durations, event_observed, weights, None, rounding, resolution)
    _need_one_sample(null)
    simulation = Simulation(n_boot, random_state, n_jobs, show_progress)
    return with_rounding_check(ChiSquared("Habib-Thomas test", bins), null, simulation)


@quiet
def regression_chi_squared_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    bins: Any = None,
    *,
    weights: Any = None,
    entry: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Bagdonavicius-Nikulin test of a whole model.

    It covers delayed entry, right truncation and covariates that change over time; with left or
    interval censoring it is the chi-squared test for intervals. It compares observed with expected
    events in cells of time, so it finds a wrong shape of hazard more readily than a missing
    covariate. `rrn_test` describes the arguments; ``entry`` holds entry times for a distribution.

    A fit to right-censored rows on Dask is tested there, by the limit law alone.

    Returns
    -------
    FitTestResult
        The degrees of freedom are the number of cells, or one fewer if the model can multiply
        its hazard freely.
    """
    null = hypothesis(
        model, durations, event_observed, weights, entry, rounding, resolution, on_dask=True
    )
    test = ChiSquared("Bagdonavicius-Nikulin test", bins, by_row=True)
    return with_rounding_check(test, null, Simulation(n_boot, random_state, n_jobs, show_progress))
