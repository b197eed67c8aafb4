"""A null hypothesis with its data: a given distribution, or a model that was fitted to them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import null_space

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.forecast import Forecast
from igsurv.estimation.kernels import kernel
from igsurv.estimation.observations import Observations, Response
from igsurv.estimation.problem import Settings, coordinates_for
from igsurv.estimation.rounding import lattice_step
from igsurv.estimation.sample import Sample
from igsurv.fitters.base import Fitted
from igsurv.fitters.univariate import frame_of

FEWEST_EVENTS = 5


@dataclass(frozen=True)
class Hypothesis:
    """``dist`` has a member for each row. ``fit`` is None when nothing was estimated."""

    sample: Sample
    dist: Distribution
    fit: Estimate | None = None
    settings: Settings | None = None

    @classmethod
    def fitted(cls, sample: Sample, fit: Estimate, settings: Settings) -> "Hypothesis":
        with np.errstate(all="ignore"):
            dist = fit.model.distribution(
                Forecast(fit, sample.columns, sample.observations.entry).predictors()
            )
        return cls(
            sample,
            dist,
            fit if fit.free else None,
            replace(settings, robust=False, verbose=False, warm=True),
        )

    @property
    def seen(self) -> Observations:
        return self.sample.observations

    @cached_property
    def events(self) -> float:
        return float(self.seen.weight @ self.seen.exact)

    @property
    def one_sample(self) -> bool:
        return self.dist.batch_shape() == () and not self.seen.entry.any()

    @property
    def complete(self) -> bool:
        return self.one_sample and bool(self.seen.exact.all())

    @cached_property
    def _ties(self) -> tuple[Array, Array]:
        times, which = np.unique(self.seen.lower[self.seen.exact], return_inverse=True)
        return times, np.bincount(which, self.seen.weight[self.seen.exact], len(times))

    @cached_property
    def crowding(self) -> float:
        """How many other failures share a failure's time, on average."""
        return float(self._ties[1] @ self._ties[1] / self.events - 1)

    @property
    def coarse(self) -> bool:
        """Whether ties are heavy enough to move a test statistic."""
        return bool(self.crowding > 0.08 * np.sqrt(self.events))

    @cached_property
    def step(self) -> float:
        """The one step to which times were rounded, if there is one and it matters; else 0."""
        times, tied = self._ties
        step = lattice_step(times) if self.coarse else 0.0
        # Empty steps between crowded times betray uneven rounding, as to significant figures.
        skipped = (np.diff(times) / (step or np.inf) - 1) * np.minimum(tied[1:], tied[:-1])
        return 0.0 if np.sum((skipped > 25) & (np.minimum(tied[1:], tied[:-1]) > 4)) > 1 else step

    @cached_property
    def _directions(self) -> Array:
        """A well-scaled basis of the coefficients that were estimated; an edge is held."""
        if self.fit is None or self.settings is None:
            return np.empty((0, 0))
        coordinates = coordinates_for(self.fit.model, self.sample, self.settings)
        if not self.fit.loose.size:
            return coordinates.matrix
        return coordinates.matrix @ null_space(coordinates.position(self.fit.loose).T)

    @property
    def estimated(self) -> int:
        return int(self._directions.shape[1])

    def gradient(self, term: str, t: Array, rows: Array) -> Array:
        """Of the log hazard or log survival in what was estimated, along a new last axis."""
        gradient = np.zeros((*t.shape, self.estimated))
        if self.fit is not None:
            predictors = Forecast(self.fit, self.sample.columns, self.seen.entry).predictors(rows)
            slopes = kernel(self.fit.model, term, 1)([t], predictors)[1:]
            for slope, columns, at in zip(
                slopes, self.sample.columns, self.fit.slices, strict=True
            ):
                if self._directions[at].any():
                    design = np.stack([x[rows] for x in columns], axis=-1) @ self._directions[at]
                    gradient += np.asarray(slope)[..., None] * design
        return gradient

    def on(self, sample: Sample) -> "Hypothesis | None":
        """The same hypothesis on other data; None if its fit there has no maximum."""
        if self.fit is None or self.settings is None:
            return replace(self, sample=sample)
        if not sample.observations.exact.any():
            return None
        start = self.fit.coefficients if self.fit.status == "converged" else None
        fit = estimate(replace(self.fit.model, edges=()), sample, self.settings, start)
        return Hypothesis.fitted(sample, fit, self.settings) if fit.converged else None


def _of_fitter(model: Fitted) -> Hypothesis:
    training = model._training
    if training.recipe.subject is not None:
        raise DataError(
            "The tests of fit do not cover time-varying covariates. Use plot_cox_snell."
        )
    if not model.converged_:
        raise DataError(
            "The fit has no maximum, so a test that allows for estimation does not apply. Try a simpler model."
        )
    if np.any(training.settings.penalizer):
        raise DataError(
            "The tests of fit need maximum likelihood estimates. Refit without the penalty."
        )
    if not training.likelihood_is_literal:
        raise DataError(
            "The tests of fit need independent units, so no clusters or sampling weights."
        )
    if training.fit.corners or training.recipe.known is not None:
        raise DataError(
            "The tests of fit do not cover known labels or a threshold at its limit. Use plot_probability."
        )
    if len(model._estimates()) > 1:
        raise DataError("No warm unit failed, so test the fit of the hot units alone.")
    sample = training.sample
    return Hypothesis.fitted(
        sample.take(np.flatnonzero(sample.observations.weight)), training.fit, training.settings
    )


def hypothesis(
    model: Any, durations: Any, event_observed: Any, weights: Any = None, entry: Any = None
) -> Hypothesis:
    """Check what the user passed to a test."""
    if isinstance(model, Fitted):
        if any(given is not None for given in (durations, event_observed, weights, entry)):
            raise ValueError(
                "A fitted model is tested on its own data. For other data, pass model.distribution()."
            )
        null = _of_fitter(model)
    elif isinstance(model, Distribution) and durations is not None:
        frame = frame_of(
            durations=durations, event_observed=event_observed, entry=entry, weights=weights
        )
        roles = [name if name in frame else None for name in ("event_observed", "entry", "weights")]
        seen = Response("right", "durations", None, *roles).read(frame)
        if model.batch_shape() not in ((), (1,), (len(seen),)):
            raise DataError("The distribution needs single parameters, or one for each duration.")
        rows = np.flatnonzero(seen.weight)
        null = Hypothesis(
            Sample(seen.take(rows), [], []),
            model.flattened()[0].take_members(rows if np.prod(model.batch_shape()) > 1 else 0),
        )
    else:
        raise TypeError("Pass a fitted igsurv model, or a distribution together with durations.")
    if not null.seen.right_censored_only:
        raise DataError(
            "The tests of fit do not cover left or interval censoring. Use plot_fit or compare_models."
        )
    if (null.seen.weight % 1 != 0).any():
        raise DataError("The tests of fit need weights that are whole counts.")
    needed = max(FEWEST_EVENTS, null.estimated + 2)
    if null.events < needed:
        raise DataError(
            f"With {null.events:g} events there are too few to test the fit; it takes {needed}."
        )
    return null
