"""The three chi-squared tests."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from lifelines.exceptions import StatisticalWarning
from scipy import stats

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError, require_choice, warn
from igsurv.fitters.base import Fitter
from igsurv.fitters.catalogue import fitter_for
from igsurv.gof import cells, quadratic
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.inference.estimators.mixtures import fit_alone
from igsurv.inference.resampling import Simulation, bootstrap
from igsurv.model.model import template

# The limit law is used when every cell expects five events, give or take rounding.
_FEWEST_EXPECTED = 4.999


def _at_unbiased(null: Hypothesis) -> Hypothesis:
    fit, times = null.fit, np.repeat(null.seen.lower, null.seen.weight.astype(int))
    dist = (
        None
        if fit is None or fit.held.any()
        else fit.model.family.fit_complete(times, unbiased=True)
    )
    if fit is None or dist is None or fit.free != len(dist.parameter_values()):
        raise DataError(
            "Unbiased estimates are available for a fitted inverse Gaussian, with no parameter fixed."
        )
    dist = dist.take_members(0)
    return replace(
        null,
        dist=dist,
        fit=replace(fit, coefficients=np.array(list(fit.model.predictors(dist).values()))),
    )


def _against(rival: Any, null: Hypothesis) -> Array:
    if not isinstance(rival, Distribution):
        rival = fit_alone(template(rival), null.data).distribution()
    return cells.crossings(null.dist, rival)


@dataclass(frozen=True)
class ChiSquared:
    """A test's recipe, which a bootstrap applies afresh to each sample."""

    name: str
    bins: Any = None
    by_row: bool = False
    unbiased: bool = False

    def _prepare(self, null: Hypothesis) -> tuple[Any, Array]:
        null = _at_unbiased(null) if self.unbiased else null
        expected = cells.AtRisk(null) if self.by_row else cells.Followed(null)
        return expected, cells.choose(expected, self.bins)

    def _form(self, expected: Any, cuts: Array) -> quadratic.Form:
        means = cells.counts(expected, cuts)[1]
        if not (means > 1e-9).all():
            cell = int(np.argmin(means > 1e-9))
            span = f"from {np.r_[0, cuts][cell]:g} to {np.r_[cuts, np.inf][cell]:g}"
            raise DataError(
                f"No event can be expected in the cell {span}. Choose edges within the follow-up."
            )
        form = (quadratic.counting_form if self.by_row else quadratic.kaplan_meier_form)(
            expected, cuts
        )
        if form.rank == 0 or not np.isfinite(form.statistic):
            raise DataError("The fit leaves these cells nothing to test. Use more cells.")
        return form

    def statistic(self, null: Hypothesis) -> float:
        return self._form(*self._prepare(null)).statistic

    def __call__(
        self, null: Hypothesis, simulation: Simulation, simulate: bool = True
    ) -> FitTestResult:
        """Without ``simulate``, a sample too small for the limit law gets no p-value."""
        expected, cuts = self._prepare(null)
        form, table = self._form(expected, cuts), cells.table(expected, cuts)
        facts: dict[str, Any] = {
            "null_distribution": "chi squared",
            "degrees_freedom": form.rank,
        }
        p = float(stats.chi2.sf(form.statistic, form.rank))
        fewest = table["expected"].min()
        # Rounding misplaces about half a step's failures, most of all where units are also censored.
        blurred = null.crowding > np.sqrt(fewest)
        if blurred and not null.step and not null.seen.exact.all():
            message = "Censored times are heavily tied but not evenly rounded, so this p-value may be too small."
            warn(message, StatisticalWarning)
        if simulation.count or (
            simulation.count is None and (fewest < _FEWEST_EXPECTED or (blurred and null.step))
        ):
            p = np.nan
            if simulate:
                p, found = bootstrap(
                    form.statistic, null.resampler, null.refitting(self.statistic), simulation
                )
                facts |= found
        if null.fit is not None and null.fit.model.edges:
            facts["boundary"] = "the parameter at its edge is taken as known"
        if null.coarse:
            facts["ties"] = "times are taken as rounded to the nearest recorded value"
        return FitTestResult(p, form.statistic, self.name, table, **facts)


def suitable(null: Hypothesis, bins: Any = None) -> ChiSquared:
    """The chi-squared test that covers this model and data."""
    if not null.one_sample:
        return ChiSquared("Bagdonavicius-Nikulin test", bins, by_row=True)
    complete = "Rao-Robson-Nikulin test" if null.estimated else "Pearson test"
    return ChiSquared(complete if null.complete else "Habib-Thomas test", bins)


def _need_one_sample(null: Hypothesis) -> None:
    if not null.one_sample:
        raise DataError(
            "This test does not cover covariates or delayed entry. Use regression_chi_squared_test."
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
        Cut where this rival's density crosses the null's (Neyman-Pearson cells).
    estimator : {"mle", "mvue"}
        For the inverse Gaussian, ``"mvue"`` uses the unbiased estimates.
    n_boot : int, optional
        Bootstrap samples for the p-value. By default the limit law is used if every cell expects
        five events and rounding is fine, and 999 samples otherwise; 0 insists on the limit law.
    random_state : int or numpy.random.Generator
    n_jobs : int, optional
        joblib's workers. The result does not depend on it.
    show_progress : bool
        Whether a bootstrap that takes a while shows a bar.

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
    null = hypothesis(model, durations, event_observed, weights)
    _need_one_sample(null)
    if not null.complete:
        raise DataError(
            "rrn_test needs a complete sample, and some rows are censored. Use censored_chi_squared_test."
        )
    if rival is not None:
        if bins is not None:
            raise ValueError("A rival sets the cells, so leave out bins.")
        rival = fitter_for(rival).family if isinstance(rival, str) else rival
        bins = partial(_against, rival.distribution() if isinstance(rival, Fitter) else rival)
    test = replace(suitable(null, bins), unbiased=estimator == "mvue")
    return test(null, Simulation(n_boot, random_state, n_jobs, show_progress))


@quiet
def censored_chi_squared_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    bins: Any = None,
    *,
    weights: Any = None,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Habib-Thomas test: Kaplan-Meier against the fitted survival, under right censoring.

    Censoring may be random or at fixed times. Without any, the statistic is that of `rrn_test`,
    which describes the arguments.

    Returns
    -------
    FitTestResult
    """
    null = hypothesis(model, durations, event_observed, weights)
    _need_one_sample(null)
    return ChiSquared("Habib-Thomas test", bins)(
        null, Simulation(n_boot, random_state, n_jobs, show_progress)
    )


@quiet
def regression_chi_squared_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    bins: Any = None,
    *,
    weights: Any = None,
    entry: Any = None,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Bagdonavicius-Nikulin test of a whole model, with right censoring and delayed entry.

    It compares observed with expected events in cells of time, so it finds a wrong shape of
    hazard more readily than a missing covariate. `rrn_test` describes the arguments; ``entry``
    holds entry times for a distribution.

    Returns
    -------
    FitTestResult
        The degrees of freedom are the number of cells, or one fewer if the model can multiply
        its hazard freely.
    """
    null = hypothesis(model, durations, event_observed, weights, entry)
    return ChiSquared("Bagdonavicius-Nikulin test", bins, by_row=True)(
        null, Simulation(n_boot, random_state, n_jobs, show_progress)
    )
