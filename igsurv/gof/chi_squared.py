"""The chi-squared tests."""

from dataclasses import replace
from functools import partial
from typing import Any

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError, require_choice
from igsurv.fitters.base import Fitter
from igsurv.fitters.catalogue import fitter_for
from igsurv.gof import cells
from igsurv.gof.by_cells import ChiSquared, suitable
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.gof.samples import Samples
from igsurv.gof.verdict import with_rounding_check
from igsurv.model.model import template
from igsurv.notices import advice
from igsurv.spellings import also_spelt
from igsurv.studies.lifetimes.estimators.mixtures import fit_alone
from igsurv.studies.lifetimes.refits import Refitter
from igsurv.studies.lifetimes.resampling import Simulation
from igsurv.threads import takes_n_jobs


def _rivals_cuts(rival: Distribution | Refitter, samples: Samples) -> Array:
    """Where each sample's fitted density crosses the rival's, which is given or refitted."""
    if isinstance(rival, Refitter):
        data = replace(samples.data, designs=rival.model.intercepts)
        rival = Samples(data, rival(data)).dist
    return cells.crossings(samples.dist, rival)


def _as_rival(rival: Any, null: Hypothesis) -> Distribution | Refitter:
    if isinstance(rival, str):
        rival = fitter_for(rival).family
    if isinstance(rival, Fitter):
        return rival.distribution()
    if isinstance(rival, Distribution):
        return rival
    alone = fit_alone(template(rival), null.data)
    return Refitter(alone, alone.data)


def _need_one_sample(null: Hypothesis) -> None:
    if not null.one_sample:
        raise DataError(
            "This test does not cover covariates, delayed entry or truncation. "
            + advice("Use regression_chi_squared_test.")
        )


@quiet
@takes_n_jobs
@also_spelt(n_simulations="n_boot")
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
    n_simulations: int | None = None,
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
    n_simulations : int, optional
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
            "rrn_test needs a complete sample, and some rows are censored. "
            + advice("Use censored_chi_squared_test.")
        )
    if rival is not None:
        if bins is not None:
            raise ValueError("A rival sets the cells, so leave out bins.")
        bins = partial(_rivals_cuts, _as_rival(rival, null))
    test = replace(suitable(null, bins), unbiased=estimator == "mvue")
    simulation = Simulation(n_simulations, random_state, show_progress=show_progress)
    return with_rounding_check(test, null, simulation, suitable(null))


@quiet
@takes_n_jobs
@also_spelt(n_simulations="n_boot")
def censored_chi_squared_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    bins: Any = None,
    *,
    weights: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    n_simulations: int | None = None,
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
    simulation = Simulation(n_simulations, random_state, show_progress=show_progress)
    return with_rounding_check(ChiSquared("Habib-Thomas test", bins), null, simulation)


@quiet
@takes_n_jobs
@also_spelt(n_simulations="n_boot")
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
    n_simulations: int | None = None,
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
    return with_rounding_check(
        test, null, Simulation(n_simulations, random_state, show_progress=show_progress)
    )
