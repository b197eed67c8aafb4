"""Fit a threshold by its profile likelihood: a family fitted to the times less that threshold.

The profile is searched on a grid, since at either end it may rise to a limit that no Newton step can reach.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from igsurv.arrays import Array, quiet
from igsurv.distributions import EGENG, GETS, LogLogistic, LogNormal, Shifted, Weibull
from igsurv.errors import DataError
from igsurv.frames.data import INTERCEPT, Data
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.fit import Fit, estimate
from igsurv.model.model import Family, Model, template
from igsurv.notices import Notice, advice
from igsurv.optimize.objective import Label, Settings

THRESHOLD = ("gamma_", INTERCEPT)
_AT_FIRST_FAILURE = (
    "The threshold is at the first failure, as happens when the hazard starts high and falls. It "
    "has no standard error, and the others take it as known"
    + advice(Notice("; use threshold_interval()", "; use --profile"))
    + "."
)
_EMBEDDED = (
    "The data prefer the embedded limit: the threshold runs to minus infinity, where the family "
    "becomes a law of time itself, such as the normal or the smallest extreme value. The "
    "parameters only mark that limit. "
    + advice("Try GETSFitter, which holds it as an ordinary member.")
)
# What GETS is for sigma > 0: the family, the power of sigma in its second parameter, and any fixed shape.
GETS_BASES: dict[str, tuple[Family, int, dict[Label, float]]] = {
    "sev": (Weibull, -1, {}),
    "normal": (LogNormal, 1, {}),
    "lev": (EGENG, 1, {("lambda_", INTERCEPT): -1.0}),
    "logistic": (LogLogistic, -1, {}),
}


class ThresholdProfile:
    """``grid`` runs from far below the data up to ``corner``, and on to just short of ``top``.

    The first failure lies between ``corner`` and ``top``.
    """

    def __init__(self, family: Family, data: Data, settings: Settings) -> None:
        fixed = {label: value for label, value in settings.fixed.items() if label != THRESHOLD}
        self._model = Model(template(family))
        self._settings = replace(settings, fixed=fixed, verbose=False)
        seen, shift = data.rounding.widen(data.outcomes) if data.rounding else (data.outcomes, 0.0)
        self._seen, self._constant = seen, float(np.sum(shift * seen.weight))
        first = np.argmin(np.where(seen.weight > 0, seen.upper, np.inf))
        self.corner, self.top = float(seen.lower[first]), float(seen.upper[first])
        times = seen.times[seen.weight > 0]
        spread = np.sqrt(np.cov(times, aweights=seen.weight[seen.weight > 0], ddof=0)) or self.top
        smallest = min(1e-3 * spread, self.top - self.corner)
        gaps = np.geomspace(
            1e3 * spread, smallest, max(13, int(2 * np.log10(1e3 * spread / smallest)))
        )
        self.grid = np.r_[
            self.corner - gaps, self.corner + (self.top - self.corner) * np.array([0, 0.5, 0.99])
        ]
        self._fits: dict[float, Fit | None] = {}

    def at(self, threshold: float) -> Fit | None:
        """The fit with this threshold, on the whole model's likelihood."""
        if threshold not in self._fits:
            seen = self._seen
            entry = np.where(seen.entry > 0, np.maximum(seen.entry - threshold, 0), 0.0)
            lower = np.where(seen.lower > 0, np.maximum(seen.lower - threshold, 0), 0.0)
            outcomes = Outcomes(lower, seen.upper - threshold, entry, seen.weight)
            try:
                fit = estimate(self._model, Data(outcomes, self._model.intercepts), self._settings)
                self._fits[threshold] = replace(
                    fit, log_likelihood=fit.log_likelihood + self._constant
                )
            except DataError:
                self._fits[threshold] = None
        return self._fits[threshold]

    def value(self, threshold: float) -> float:
        fit = self.at(threshold)
        return -np.inf if fit is None else fit.log_likelihood

    def peaks(self) -> list[float]:
        """The grid's local maxima, highest first."""
        values = np.r_[-np.inf, [self.value(x) for x in self.grid], -np.inf]
        found = self.grid[(values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:])]
        return sorted(found, key=self.value, reverse=True)

    def bounds(self, estimate: float, log_likelihood: float, radii: Array) -> Array:
        """Where the profile first falls ``radius**2 / 2`` below the fit, on either side."""

        def margin(threshold: float, z: float) -> float:
            return max(self.value(threshold) - log_likelihood + z**2 / 2, -1e6)

        bounds = []
        for outwards, limit, z in (
            (self.grid[self.grid < estimate][::-1], -np.inf, radii[0]),
            (self.grid[self.grid > estimate], self.top, radii[1]),
        ):
            path = np.r_[max(estimate, self.grid[0]), outwards]
            beyond = next((i for i, x in enumerate(path) if margin(x, z) < 0), None)
            if beyond is None:
                bounds.append(limit)
            elif beyond == 0:  # the estimate lies below the whole grid
                bounds.append(-np.inf)
            else:
                ends = path[beyond - 1 : beyond + 1]
                bounds.append(brentq(margin, *ends, (z,), xtol=1e-6 * np.ptp(ends)))
        return np.array(bounds)


@quiet
def fit_threshold(model: Model, data: Data, settings: Settings, given: Array = None) -> Fit:
    """The best true maximum of a `Shifted` family, or else the profile's limit at one end."""
    assert isinstance(model.family, Shifted)
    profile = ThresholdProfile(model.family.dist, data, settings)

    def held(threshold: float) -> Fit:
        inner = profile.at(threshold) if threshold < profile.top else None
        if inner is None:
            raise DataError(
                f"No fit is possible with the threshold at {threshold:g}. It must lie before the first failure."
            )
        fit = inner.with_held(len(inner.labels), THRESHOLD, threshold)
        return replace(fit, model=replace(model, edges=inner.model.edges))

    if THRESHOLD in settings.fixed:
        fit = held(settings.fixed[THRESHOLD])
        return replace(fit, free=fit.free - 1)
    peaks, fits = profile.peaks(), []
    local = replace(settings, local=True, most_steps=min(settings.most_steps, 60))
    for peak in peaks:
        if peak != profile.grid[0]:
            start = (profile.corner + profile.top) / 2 if peak == profile.corner else peak
            fits.append(estimate(model, data, local, held(start).coefficients, given))
    found = [fit for fit in fits if fit.converged]
    limits = {profile.grid[0]: _EMBEDDED} if profile.grid[0] in peaks else {}
    # Unless times are rounded, the rise at the first failure is an artefact, and a last resort.
    rounded = data.rounding and data.rounding.step
    if max(peaks, default=-np.inf) >= profile.corner and (rounded or not (found or limits)):
        limits[profile.corner] = _AT_FIRST_FAILURE
    for threshold, note in limits.items():
        if (fit := held(threshold)).converged:
            found.append(replace(fit, status="boundary", corners=("gamma_",), note=note))
    # In a tie, a true maximum comes before a limit.
    best = max(
        found or fits or [held(profile.corner)],
        key=lambda fit: fit.log_likelihood - 1e-6 if fit.corners else fit.log_likelihood,
    )
    return replace(best, kinks={THRESHOLD: profile.corner})


def fit_shifted(base: str, data: Data, settings: Settings) -> Fit:
    """Fit the `Shifted` family that `GETS` is for sigma > 0."""
    family, _, fixed = GETS_BASES[base]
    model = Model(Shifted.unchecked(dist=template(family)))
    data, settings = replace(data, designs=model.intercepts), replace(settings, fixed=fixed)
    return replace(fit_threshold(model, data, settings), source=data, settings=settings)


@quiet
def fit_gets(model: Model, data: Data, settings: Settings, given: Array = None) -> Fit:
    """Fit a `GETS` family, whose maximum may be where the threshold meets the first failure."""
    assert isinstance(model.family, GETS)
    fit = estimate(model, data, settings, given)
    if fit.converged or settings.fixed:
        return fit
    power, other = GETS_BASES[model.family.base][1], fit_shifted(model.family.base, data, settings)
    scale, sigma = np.exp(other.coefficients[0]), np.exp(power * other.coefficients[1])
    coefficients = np.array([other.coefficients[-1] + scale, sigma, np.log(sigma * scale)])
    if other.note != _AT_FIRST_FAILURE:
        again = estimate(model, data, replace(settings, local=True), coefficients)
        return max(fit, again, key=lambda f: (f.converged, f.log_likelihood))
    jacobian = np.array([[scale, 0], [0, power * sigma], [1, power]])
    return replace(
        fit,
        coefficients=coefficients,
        covariance=jacobian @ other.covariance[:2, :2] @ jacobian.T,
        flat=np.empty((3, 0)),
        undetermined=np.zeros(3, dtype=bool),
        log_likelihood=other.log_likelihood,
        status="boundary",
        corners=("threshold_",),
        note=other.note,
    )
