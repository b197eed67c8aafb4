"""The test of fit that suits the data."""

from typing import Any

from igsurv.arrays import quiet
from igsurv.distributions.machinery.base import RandomState
from igsurv.gof.by_cells import suitable
from igsurv.gof.edf import Distance
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.gof.verdict import Test, with_rounding_check
from igsurv.spellings import also_spelt
from igsurv.studies.lifetimes.resampling import Simulation
from igsurv.threads import takes_n_jobs


def default_test(null: Hypothesis, bins: Any = None) -> Test:
    """A chi-squared test where it has a limit law or cells are asked for; else Anderson-Darling."""
    has_law = null.seen.right_censored_only or null.schedule is not None
    return suitable(null, bins) if has_law or bins is not None else Distance("ad")


@quiet
@takes_n_jobs
@also_spelt(n_simulations="n_boot")
def goodness_of_fit(
    model: Any,
    bins: Any = None,
    *,
    rounding: str | None = None,
    resolution: Any = None,
    n_simulations: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """Test a fitted model on its own data, whatever their censoring and covariates.

    Right-censored times get `rrn_test`, `censored_chi_squared_test` or
    `regression_chi_squared_test`. Units that were inspected on a shared schedule, or once each, get
    the chi-squared test for intervals, which is Pearson's if each inspection ends a cell. Any other
    left or interval censoring gets `edf_test`, by bootstrap. A fit on Dask always gets the
    regression test.

    Parameters
    ----------
    model : a fitted fitter
    bins, rounding, resolution, n_simulations, random_state, n_jobs, show_progress
        See `rrn_test`. With ``bins`` the test is always a chi-squared one.

    Returns
    -------
    FitTestResult
        Its ``test_name`` and ``null_distribution`` say what was done.

    Examples
    --------
    >>> import igsurv
    >>> fit = igsurv.InverseGaussianFitter().fit(igsurv.datasets.load_lemeshko_simulated().time)
    >>> goodness_of_fit(fit).test_name
    'Rao-Robson-Nikulin test'
    """
    null = hypothesis(model, rounding=rounding, resolution=resolution, on_dask=True)
    simulation = Simulation(n_simulations, random_state, show_progress=show_progress)
    return with_rounding_check(default_test(null, bins), null, simulation)
