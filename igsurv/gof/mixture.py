"""The bootstrap test of a mixture against one component."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from lifelines.statistics import StatisticalResult

from igsurv.arrays import Array, quiet
from igsurv.distributions.composite.mixture import NeverFails
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError
from igsurv.estimation.estimate import Estimate
from igsurv.estimation.models import Model
from igsurv.estimation.problem import Settings
from igsurv.estimation.sample import Sample
from igsurv.fitters.mixture import MixtureFitter, blank_mixture, fit_alone, fit_mixture
from igsurv.gof import bootstrap
from igsurv.gof.hypothesis import Hypothesis


@dataclass(frozen=True)
class _Comparison:
    model: Model
    parts: tuple[Distribution, ...]
    starts: int

    def single(self, sample: Sample) -> Estimate:
        """The best one family, keeping a fraction that never fails if two families were mixed."""
        families = {
            part.family_key(): part for part in self.parts if not isinstance(part, NeverFails)
        }.values()
        if len(self.parts) == 2 or not isinstance(self.parts[-1], NeverFails):
            return max(
                (fit_alone(family, sample) for family in families),
                key=lambda fit: fit.log_likelihood,
            )
        models = [Model(blank_mixture([family, NeverFails()])) for family in families]
        fits = [
            fit_mixture(m, sample.with_blocks([True] * len(m.blocks)), Settings(), 2)
            for m in models
        ]
        return max(fits, key=lambda fit: fit.log_likelihood)

    def batch(self, null: Hypothesis, generator: np.random.Generator, size: int) -> Array:
        values = np.full(size, np.nan)
        for i in range(size):
            sample = bootstrap.resample(null, generator)
            if sample.observations.exact.any():
                mixed = fit_mixture(self.model, sample, Settings(), self.starts)
                values[i] = max(
                    2 * (mixed.log_likelihood - self.single(sample).log_likelihood), 0.0
                )
        return values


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
    training = model._training
    sample, seen = training.sample, training.sample.observations
    if (
        sample.known is not None
        or training.settings.fixed
        or training.settings.robust
        or not seen.right_censored_only
        or (seen.weight % 1).any()
    ):
        raise DataError(
            "The test needs right-censored data with whole counts, no known labels and nothing fixed."
        )
    comparison = _Comparison(training.model, training.model.family.dists, model.n_starts)
    single = comparison.single(sample)
    statistic = max(2 * (model.log_likelihood_ - single.log_likelihood), 0.0)
    null = bootstrap.one_row_each(
        Hypothesis(sample, single.model.distribution(list(single.coefficients)))
    )
    simulation = bootstrap.Simulation(n_boot, random_state, n_jobs, show_progress)
    p, facts = bootstrap.p_value(statistic, simulation.run(partial(comparison.batch, null), 2))
    return StatisticalResult(
        p, statistic, test_name="mixture against one component", null=repr(null.dist), **facts
    )
