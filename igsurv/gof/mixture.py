"""The bootstrap test of a mixture against one component."""

from dataclasses import replace

import numpy as np
from lifelines.statistics import StatisticalResult

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Mixture
from igsurv.distributions.composite.mixture import NeverFails
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of
from igsurv.frames.data import Data
from igsurv.gof.hypothesis import Hypothesis
from igsurv.inference.fit import Fit
from igsurv.model.model import Model
from igsurv.optimize.objective import Settings
from igsurv.progress import progress
from igsurv.spellings import also_spelt
from igsurv.studies.lifetimes.estimators.mixtures import (
    blank_mixture,
    fit_alone,
    fit_mixture,
    mixture_starts,
)
from igsurv.studies.lifetimes.fitters.mixture import MixtureFitter
from igsurv.studies.lifetimes.refits import Refitter, some_of
from igsurv.studies.lifetimes.resampling import Simulation, bootstrap
from igsurv.threads import workers

_BATCH = 50  # samples, each with dozens of starts
_CURED_STARTS = 2  # for one family with a fraction that never fails


class Comparison:
    """A mixture against each of its families, with a fraction that never fails if two were mixed."""

    def __init__(self, fit: Fit, starts: int) -> None:
        assert isinstance(fit.model.family, Mixture)
        parts, data = fit.model.family.dists, fit.data
        families = {p.family_key(): p for p in parts if not isinstance(p, NeverFails)}
        self._starts, self._mixed = starts, Refitter(fit, data)
        fits = [fit_alone(family, data) for family in families.values()]
        self._alone = {key: Refitter(f, f.data) for key, f in zip(families, fits, strict=True)}
        self._cured = []
        if len(parts) > 2 and isinstance(parts[-1], NeverFails):
            models = [Model(blank_mixture([family, NeverFails()])) for family in families.values()]
            fits = [
                fit_mixture(m, replace(data, designs=m.intercepts), Settings(), _CURED_STARTS)
                for m in models
            ]
            self._cured = [Refitter(f, f.data) for f in fits]
        self.single = max(fits, key=lambda fit: fit.log_likelihood)

    def statistic(self, samples: Data) -> Array:
        """Twice the gain of each sample's mixture, from the starts that the real fit had."""

        def under(refit: Refitter) -> Data:
            return replace(samples, designs=refit.model.intercepts)

        alone = {key: refit(under(refit)) for key, refit in self._alone.items()}

        def highest(refit: Refitter, count: int) -> Array:
            starts = []
            for i in range(len(samples.outcomes)):

                def fitted(family: Distribution, _: Data, i: int = i) -> Distribution:
                    return alone[family.family_key()].distribution(i)

                failures = samples.outcomes.failed[i].any()
                own = some_of(under(refit), i)
                starts.append(mixture_starts(refit.model, own, count, fitted) if failures else [])
            return refit.highest(under(refit), starts)

        values = [fits.log_likelihood for fits in alone.values()]
        single = np.fmax.reduce(values + [highest(refit, _CURED_STARTS) for refit in self._cured])
        return 2 * (np.fmax(highest(self._mixed, self._starts), single) - single)


@quiet
@also_spelt(n_simulations="n_boot")
def mixture_test(
    model: MixtureFitter,
    n_simulations: int = 199,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> StatisticalResult:
    """Test a fitted mixture against the best of its families alone.

    The likelihood ratio is not chi-squared here, so it is bootstrapped from that single family,
    with the same censoring, rounding and search. A small p-value supports the mixture.

    Parameters
    ----------
    model : a fitted MixtureFitter
    n_simulations, random_state, n_jobs, show_progress
        See `rrn_test`.

    Returns
    -------
    lifelines.statistics.StatisticalResult
    """
    if not isinstance(model, MixtureFitter):
        raise TypeError("mixture_test needs a fitted MixtureFitter.")
    fit = fit_of(model)
    fit.require("mixture_test", {features.NO_MAXIMUM, features.INTERVALS})
    if fit.settings.fixed or fit.settings.robust or (fit.data.outcomes.weight % 1).any():
        raise DataError("The test needs weights that are whole counts, and nothing fixed.")
    simulation = Simulation(n_simulations, random_state, show_progress=show_progress)
    with workers(n_jobs):
        with progress("testing", show=show_progress):
            comparison = Comparison(fit, model.n_starts)
        statistic = max(2 * (model.log_likelihood_ - comparison.single.log_likelihood), 0.0)
        null = Hypothesis.fitted(comparison.single.data, comparison.single)
        p, facts = bootstrap(statistic, null.resampler, comparison.statistic, simulation, _BATCH)
    return StatisticalResult(
        p, statistic, test_name="mixture against one component", null=repr(null.dist), **facts
    )
