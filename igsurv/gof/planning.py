"""The power of a test of fit, by simulation."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError, held_warnings, require_choice, warn
from igsurv.gof.automatic import goodness_of_fit
from igsurv.gof.chi_squared import censored_chi_squared_test, regression_chi_squared_test, rrn_test
from igsurv.gof.edf import Distance, edf_test
from igsurv.gof.hypothesis import hypothesis
from igsurv.inference.review import verdict
from igsurv.model.model import template
from igsurv.spellings import also_spelt
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter
from igsurv.studies.lifetimes.resampling import Simulation
from igsurv.studies.lifetimes.simulation import censoring_times
from igsurv.threads import takes_n_jobs

NAMED: dict[str, tuple[Callable[..., Any], dict[str, str]]] = {
    "rrn": (rrn_test, {}),
    "censored": (censored_chi_squared_test, {}),
    "regression": (regression_chi_squared_test, {}),
    **{kind: (edf_test, {"statistic": kind}) for kind in ("ks", "cvm", "ad")},
}
_BATCH = 20  # samples
_OFTEN = 0.05  # the share of untested samples that deserves a warning


@dataclass(frozen=True)
class _Trial:
    """Each run gives a score that is large against the null, and for a distance one null score."""

    test: Callable[..., Any]
    null: Any
    alternative: Distribution
    n: int
    censoring: Any
    options: dict[str, Any]

    @property
    def distance(self) -> Distance | None:
        return Distance(self.options.get("statistic", "ad")) if self.test is edf_test else None

    def _one(self, generator: np.random.Generator) -> tuple[float, float]:
        times = lives = self.alternative.rvs(self.n, generator)
        if self.censoring is not None:
            times = np.minimum(lives, censoring_times(self.censoring, self.n, generator))
        given: tuple[Any, Any, Any] = self.null, times, times == lives
        if not isinstance(self.null, Distribution):
            given = UnivariateFitter(self.null).fit(times, times == lives), None, None
        if self.distance is None:
            options = {"random_state": generator, "show_progress": False, **self.options}
            return -self.test(*given, **options).p_value, np.nan
        null = hypothesis(*given)
        statistic = self.distance.statistic(null)
        again = null.resampler.batch(null.refitting(statistic), generator, 1)
        return statistic(null.sample).item(), again.item()

    def __call__(self, generator: np.random.Generator, size: int) -> Array:
        if self.distance and self.censoring is None and not isinstance(self.null, Distribution):
            family, samples = template(self.null), self.alternative.rvs((size, self.n), generator)
            if (fitted := family.fit_complete(samples)) is not None:
                again = fitted.rvs(samples.shape, generator)
                return np.c_[
                    self.distance.complete(fitted, samples),
                    self.distance.complete(family.fit_complete(again), again),
                ]
        scores, problems = np.full((size, 2), np.nan), []
        with held_warnings(*verdict.CATEGORIES, StatisticalWarning):
            for i in range(size):
                try:
                    scores[i] = self._one(generator)
                except DataError as error:
                    problems.append(error)
        if len(problems) == _BATCH:  # the setting is at fault, and not chance
            raise problems[0]
        return scores


@takes_n_jobs
@also_spelt(n_simulations="n_sim")
def power(
    test: str | Callable[..., Any],
    null: Any,
    alternative: Distribution,
    n: Any,
    alpha: float = 0.05,
    *,
    n_simulations: int = 2000,
    censoring: Any = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
    **options: Any,
) -> Any:
    """The chance that a test rejects the null when lifetimes follow an alternative.

    For `edf_test`, each sample contributes one bootstrap sample, and the critical value is taken
    from all of those together. That costs two fits a sample in place of a thousand.

    Parameters
    ----------
    test : function or {"ad", "cvm", "ks", "rrn", "censored", "regression"}
    null : family or Distribution
        A family is fitted to each sample. A distribution is tested as given.
    alternative : Distribution
    n : int or list of int
        The number of units.
    alpha : float
        The test's level.
    n_simulations : int
        The number of samples. With 2,000, the standard error is at most about 0.015.
    censoring : float or Distribution, optional
        When observation ends.
    random_state, n_jobs, show_progress
        See `rrn_test`.
    **options
        Passed to the test, such as ``bins``. The test's own number of bootstrap samples is ``n_boot``.

    Returns
    -------
    float, or a Series for a list of sizes
    """
    if isinstance(test, str):
        require_choice("test", test, NAMED)
        test, preset = NAMED[test]
        options = preset | options
    if test is goodness_of_fit:  # which on such samples is this test, but takes no durations
        test = censored_chi_squared_test
    if "rounding" in options:
        raise ValueError("power simulates exact times, so it takes no rounding.")
    inspect.signature(test).bind(None, **{k: x for k, x in options.items() if k != "n_boot"})
    if not isinstance(alternative, Distribution):
        raise TypeError(
            "The alternative must be a distribution with its parameters, such as LogNormal(0, 1)."
        )
    if not (0 < alpha < 1 and n_simulations >= 1 / alpha):
        raise ValueError(
            "alpha must lie between 0 and 1, and n_simulations must be at least 1 / alpha."
        )
    simulation, powers = Simulation(n_simulations, random_state, show_progress=show_progress), {}
    for size in np.atleast_1d(n):
        trial = _Trial(test, null, alternative, int(size), censoring, options)
        scores, nulls = simulation.run(trial, _BATCH).T
        untested = np.isnan(scores).sum()
        if untested > _OFTEN * n_simulations:
            warn(
                f"{untested} of {n_simulations} samples of {size} could not be tested, and count as not rejected.",
                StatisticalWarning,
            )
        rejected = scores > np.nanquantile(nulls, 1 - alpha) if trial.distance else -scores <= alpha
        powers[size] = float(rejected.mean())
    return pd.Series(powers, name="power").rename_axis("n") if np.ndim(n) else powers[n]
