"""Fitters of a threshold before which nothing fails."""

from dataclasses import replace

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions import GETS, Shifted
from igsurv.errors import require_choice
from igsurv.frames.data import Data
from igsurv.frames.rounding import Rounding
from igsurv.frames.schema import Schema
from igsurv.inference.estimand import Coefficients
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.critical import calibrate
from igsurv.inference.intervals.policy import ratio_method
from igsurv.inference.surface import surface_of
from igsurv.model.model import Family, Model, template
from igsurv.notices import Notice
from igsurv.optimize.objective import Settings
from igsurv.studies.lifetimes.estimators.thresholds import (
    GETS_BASES,
    THRESHOLD,
    ThresholdProfile,
    fit_gets,
    fit_shifted,
    fit_threshold,
)
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter
from igsurv.studies.lifetimes.surface import edge_critical_value
from igsurv.threads import takes_n_jobs


def _critical_values(fit: Fit, profile: ThresholdProfile, z: float, method: str) -> Array:
    """The critical values of a `Shifted` fit's threshold. So near its limits they may only widen."""
    if method != "calibrated":
        return np.full(2, z)
    estimand = Coefficients.at(fit, [fit.labels.index(THRESHOLD)], z)
    goal = calibrate(estimand, np.zeros(2, int), np.array([-1.0, 1.0]), z)
    near_first_failure = profile.value(profile.corner) > fit.log_likelihood - z**2 / 2
    return np.fmax(goal.critical, edge_critical_value(z) if near_first_failure else z)


class _WithThreshold(UnivariateFitter):
    resolution: float | None
    _better_bounds = Notice("threshold_interval() or profile_ci()", "--profile")

    def _schema(self, schema: Schema, frame: pd.DataFrame) -> Schema:
        return replace(schema, rounding=Rounding.of(schema.outcomes(frame), self.resolution))

    def _threshold_bounds(self, z: float, method: str) -> Array:
        raise NotImplementedError

    @quiet
    @takes_n_jobs
    def threshold_interval(
        self, alpha: float | None = None, *, method: str = "auto", n_jobs: int | None = None
    ) -> pd.Series:
        """Likelihood-ratio bounds for the threshold, ``lower`` and ``upper``.

        The lower bound is -inf if the data cannot rule out the embedded limit. The arguments are
        those of `profile_ci`.
        """
        method = ratio_method(surface_of(self._fit), method)
        bounds = pd.Series(self._threshold_bounds(self._z(alpha), method), ["lower", "upper"])
        bounds.attrs["method"] = method
        return bounds


class ThresholdFitter(_WithThreshold):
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

    def _model(self, intercept: bool | None = None) -> Model:
        return Model(Shifted.unchecked(dist=template(self.family)))

    def _estimate(self, model: Model, data: Data, settings: Settings, start: Array) -> Fit:
        return fit_threshold(model, data, settings, start)

    def _threshold_bounds(self, z: float, method: str) -> Array:
        fit = surface_of(self._fit).fit
        if THRESHOLD in fit.settings.fixed:
            return np.full(2, np.nan)
        profile = ThresholdProfile(self._as_fitted().family, fit.data, fit.settings)
        return profile.bounds(
            self.gamma_, fit.log_likelihood, _critical_values(fit, profile, z, method)
        )

    def _coefficient_bounds(self, positions: list[int], z: float, method: str) -> Array:
        others = [j for j in positions if self._fit.labels[j] != THRESHOLD]
        rows = dict(zip(others, super()._coefficient_bounds(others, z, method), strict=True))
        return np.array(
            [rows[j] if j in rows else self._threshold_bounds(z, method) for j in positions]
        )


class GETSFitter(_WithThreshold):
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
        require_choice("base", base, GETS_BASES)
        super().__init__(GETS.unchecked(base=base), alpha, label)
        self.base, self.resolution = base, resolution

    def _estimate(self, model: Model, data: Data, settings: Settings, start: Array) -> Fit:
        return fit_gets(model, data, settings, start)

    @property
    def threshold_(self) -> float:
        """The time before which nothing fails; -inf unless ``sigma_`` is positive."""
        return float(self.distribution().support_bounds()[0])

    def _threshold_bounds(self, z: float, method: str) -> Array:
        fit = surface_of(self._fit).fit
        if fit.settings.fixed:
            raise ValueError("The threshold's interval needs a fit with no parameter fixed.")
        base = self._as_fitted().base
        family, _, fixed = GETS_BASES[base]
        shifted = fit_shifted(base, fit.data, fit.settings) if method == "calibrated" else fit
        profile = ThresholdProfile(family, fit.data, Settings(fixed))
        return profile.bounds(
            self.threshold_, fit.log_likelihood, _critical_values(shifted, profile, z, method)
        )
