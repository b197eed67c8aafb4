"""The bootstrap test of a mixture against one component."""

from dataclasses import dataclass, replace
from functools import partial

from lifelines.statistics import StatisticalResult

from igsurv import features
from igsurv.arrays import quiet
from igsurv.distributions import Mixture
from igsurv.distributions.composite.mixture import NeverFails
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of
from igsurv.fitters.mixture import MixtureFitter
from igsurv.frames.data import Data
from igsurv.gof.hypothesis import Hypothesis
from igsurv.inference.estimators.mixtures import blank_mixture, fit_alone, fit_mixture
from igsurv.inference.fit import Fit
from igsurv.inference.resampling import Simulation, bootstrap, one_by_one
from igsurv.model.model import Model
from igsurv.optimize.objective import Settings


@dataclass(frozen=True)
class _Comparison:
    model: Model
    parts: tuple[Distribution, ...]
    starts: int

    def single(self, data: Data) -> Fit:
        """The best one family, keeping a fraction that never fails if two families were mixed."""
        families = {
            part.family_key(): part for part in self.parts if not isinstance(part, NeverFails)
        }.values()
        if len(self.parts) == 2 or not isinstance(self.parts[-1], NeverFails):
            return max(
                (fit_alone(family, data) for family in families),
                key=lambda fit: fit.log_likelihood,
            )
        models = [Model(blank_mixture([family, NeverFails()])) for family in families]
        fits = [fit_mixture(m, replace(data, designs=m.intercepts), Settings(), 2) for m in models]
        return max(fits, key=lambda fit: fit.log_likelihood)

    def statistic(self, data: Data) -> float:
        mixed = fit_mixture(self.model, data, Settings(), self.starts)
        return max(2 * (mixed.log_likelihood - self.single(data).log_likelihood), 0.0)


@quiet
def mixture_test(
    model: MixtureFitter,
    n_boot: int = 199,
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
    n_boot, random_state, n_jobs, show_progress
        See `rrn_test`.

    Returns
    -------
    lifelines.statistics.StatisticalResult
    """
    if not isinstance(model, MixtureFitter):
        raise TypeError("mixture_test needs a fitted MixtureFitter.")
    fit = fit_of(model)
    fit.require("mixture_test", {features.NO_MAXIMUM})
    if fit.settings.fixed or fit.settings.robust or (fit.data.outcomes.weight % 1).any():
        raise DataError("The test needs right-censored data with whole counts, and nothing fixed.")
    assert isinstance(fit.model.family, Mixture)
    comparison = _Comparison(fit.specified, fit.model.family.dists, model.n_starts)
    single = comparison.single(fit.data)
    statistic = max(2 * (model.log_likelihood_ - single.log_likelihood), 0.0)
    null = Hypothesis(fit.data, single.distribution())
    simulation = Simulation(n_boot, random_state, n_jobs, show_progress)
    p, facts = bootstrap(
        statistic, null.resampler, partial(one_by_one, comparison.statistic), simulation, 2
    )
    return StatisticalResult(
        p, statistic, test_name="mixture against one component", null=repr(null.dist), **facts
    )
