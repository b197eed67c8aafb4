"""Fit a threshold before which nothing fails."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions import EGENG, GETS, LogLogistic, LogNormal, Shifted, Weibull
from igsurv.errors import DataError, require_choice
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.models import Family, Model, template
from igsurv.estimation.problem import Settings
from igsurv.estimation.rounding import Rounding
from igsurv.estimation.sample import Sample
from igsurv.estimation.threshold import ThresholdProfile
from igsurv.fitters.recipe import Recipe
from igsurv.fitters.univariate import UnivariateFitter

_GAMMA = ("gamma_", INTERCEPT)
_AT_FIRST_FAILURE = (
    "The threshold is at the first failure, as happens when the hazard starts high and falls. It has "
    "no standard error, and the others take it as known; use threshold_interval()."
)
_EMBEDDED = (
    "The data prefer the embedded limit: the threshold runs to minus infinity, where the family becomes "
    "a law of time itself, such as the normal or the smallest extreme value. The "
    "parameters only mark that limit. Try GETSFitter, which holds it as an ordinary member."
)


def _profile(family: Any, sample: Sample, settings: Settings) -> ThresholdProfile:
    fixed = {label: value for label, value in settings.fixed.items() if label != _GAMMA}
    return ThresholdProfile(Model(template(family)), sample, replace(settings, fixed=fixed))


def _fit_threshold(
    model: Model, sample: Sample, settings: Settings, given: Array = None
) -> Estimate:
    """The best true maximum, or else the profile's limit at one end."""
    profile = _profile(model.family.dist, sample, settings)

    def held(threshold: float) -> Estimate:
        inner = profile.at(threshold) if threshold < profile.top else None
        if inner is None:
            raise DataError(
                f"No fit is possible with the threshold at {threshold:g}. It must lie before the first failure."
            )
        return replace(
            inner.with_held(len(inner.labels), _GAMMA, threshold),
            model=replace(model, edges=inner.model.edges),
        )

    if _GAMMA in settings.fixed:
        fit = held(settings.fixed[_GAMMA])
        return replace(fit, free=fit.free - 1)
    peaks, fits = profile.peaks(), []
    for peak in peaks:
        if peak != profile.grid[0]:
            start = (profile.corner + profile.top) / 2 if peak == profile.corner else peak
            fits.append(
                estimate(
                    model,
                    sample,
                    replace(settings, local=True, most_steps=min(settings.most_steps, 60)),
                    held(start).coefficients,
                    given,
                )
            )
    found = [fit for fit in fits if fit.converged]
    limits = [(profile.grid[0], _EMBEDDED)] * (profile.grid[0] in peaks)
    # Unless times are rounded, the rise at the first failure is an artefact, and a last resort.
    if max(peaks, default=-np.inf) >= profile.corner and (
        not (found or limits) or (sample.rounding and sample.rounding.step)
    ):
        limits.append((profile.corner, _AT_FIRST_FAILURE))
    for threshold, note in limits:
        fit = held(threshold)
        found += [replace(fit, status="boundary", corners=("gamma_",), note=note)] * fit.converged
    return max(
        found or fits or [held(profile.corner)],
        key=lambda fit: fit.log_likelihood - 1e-6 * bool(fit.corners),
    )


class _Rounded(UnivariateFitter):
    resolution: float | None

    def _recipe(self, recipe: Recipe, frame: pd.DataFrame) -> Recipe:
        return replace(recipe, rounding=Rounding.of(recipe.response.read(frame), self.resolution))

    def _threshold_bounds(self, z: float) -> Array:
        raise NotImplementedError

    @quiet
    def threshold_interval(self, alpha: float | None = None) -> pd.Series:
        """Profile-likelihood bounds for the threshold, ``lower`` and ``upper``.

        The lower bound is -inf if the data cannot rule out the embedded limit.
        """
        self._check_profile()
        return pd.Series(self._threshold_bounds(self._z(alpha)), ["lower", "upper"])


class ThresholdFitter(_Rounded):
    """Fit a family with a threshold ``gamma_``, such as the three-parameter Weibull.

    The density's likelihood is unbounded as the threshold nears the first failure, so each
    failure counts as its rounding interval, scaled so that the likelihood compares with a density's.

    Parameters
    ----------
    family : type
        The law of the time beyond the threshold.
    resolution : float, optional
        The step to which times were rounded; by default it is inferred. For unrounded times only
        the extreme failures get an interval, a very short one.
    alpha : float
    label : str, optional
    """

    def __init__(
        self,
        family: Family,
        resolution: float | None = None,
        alpha: float = 0.05,
        label: str | None = None,
    ) -> None:
        super().__init__(
            family, alpha, label or f"shifted_{type(template(family)).__name__}_estimate"
        )
        self.resolution = resolution

    def _summary_parts(self, decimals: int) -> tuple[list[tuple[str, Any]], list[tuple[str, Any]]]:
        facts, footer = super()._summary_parts(decimals)
        caution = "Wald bounds are often too narrow in this model; use threshold_interval() or profile_ci()"
        return facts, [*footer, ("caution", caution)]

    def _model(self, intercept: bool | None = None) -> Model:
        return Model(Shifted.unchecked(dist=template(self.family)))

    def _estimate(self, model: Model, sample: Any, settings: Settings, start: Array) -> Estimate:
        with np.errstate(all="ignore"):
            return _fit_threshold(model, sample, settings, start)

    def _threshold_bounds(self, z: float) -> Array:
        training = self._training
        if _GAMMA in training.settings.fixed:
            return np.full(2, np.nan)
        return _profile(training.model.family.dist, training.sample, training.settings).bounds(
            self.gamma_, self.log_likelihood_, z
        )

    def _coefficient_bounds(self, j: int, z: float) -> Array:
        return (
            self._threshold_bounds(z)
            if self._fit.labels[j] == _GAMMA
            else super()._coefficient_bounds(j, z)
        )


# What GETS is for sigma > 0: the family, the power of sigma in its second parameter, and any fixed shape.
_WITH_THRESHOLD: dict[str, tuple[Any, int, dict[Any, float]]] = {
    "sev": (Weibull, -1, {}),
    "normal": (LogNormal, 1, {}),
    "lev": (EGENG, 1, {("lambda_", INTERCEPT): -1.0}),
    "logistic": (LogLogistic, -1, {}),
}


class GETSFitter(_Rounded):
    """Fit the generalized threshold-scale family, with ``alpha_``, ``sigma_`` and ``varsigma_``.

    Unlike `ThresholdFitter` it passes smoothly through the embedded limit, ``sigma_ = 0``.

    Parameters
    ----------
    base : {"sev", "normal", "lev", "logistic"}
    resolution, alpha, label
        See `ThresholdFitter`.
    """

    def __init__(
        self,
        base: str = "sev",
        resolution: float | None = None,
        alpha: float = 0.05,
        label: str | None = None,
    ) -> None:
        require_choice("base", base, _WITH_THRESHOLD)
        super().__init__(GETS.unchecked(base=base), alpha, label)
        self.base, self.resolution = base, resolution

    @quiet
    def _estimate(self, model: Model, sample: Any, settings: Settings, start: Array) -> Estimate:
        fit = estimate(model, sample, settings, start)
        if fit.converged or settings.fixed:
            return fit
        # The maximum may be where the threshold meets the first failure.
        family, power, fixed = _WITH_THRESHOLD[self.base]
        shifted = Model(Shifted.unchecked(dist=template(family)))
        other = _fit_threshold(
            shifted,
            sample.with_blocks([True] * len(shifted.blocks)),
            replace(settings, fixed=fixed),
        )
        scale, sigma = np.exp(other.coefficients[0]), np.exp(power * other.coefficients[1])
        coefficients = np.array([other.coefficients[-1] + scale, sigma, np.log(sigma * scale)])
        if other.note != _AT_FIRST_FAILURE:
            return max(
                fit,
                estimate(model, sample, replace(settings, local=True), coefficients),
                key=lambda f: (f.converged, f.log_likelihood),
            )
        jacobian = np.array([[scale, 0], [0, power * sigma], [1, power]])
        return replace(
            fit,
            coefficients=coefficients,
            covariance=jacobian @ other.covariance[:2, :2] @ jacobian.T,
            loose=np.empty((3, 0)),
            adrift=np.zeros(3, dtype=bool),
            log_likelihood=other.log_likelihood,
            status="boundary",
            corners=("threshold_",),
            note=other.note,
        )

    @property
    def threshold_(self) -> float:
        """The time before which nothing fails; -inf unless ``sigma_`` is positive."""
        return float(self.distribution().support_bounds()[0])

    def _threshold_bounds(self, z: float) -> Array:
        if self._training.settings.fixed:
            raise ValueError("The threshold's interval needs a fit with no parameter fixed.")
        family, _, fixed = _WITH_THRESHOLD[self.base]
        return _profile(family, self._training.sample, Settings(fixed)).bounds(
            self.threshold_, self.log_likelihood_, z
        )
