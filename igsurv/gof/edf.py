"""Tests on the distance between the empirical and the fitted distribution."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.distributions.machinery.residual_life import hazard_passed
from igsurv.errors import DataError, require_choice, warn
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.gof import cells, limit_laws
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.inference.nonparametric import kaplan_meier
from igsurv.inference.resampling import Simulation, bootstrap

# Each takes cumulative hazards at the ends of the empirical CDF's flat pieces, and their heights.


def _kolmogorov(hazards: Array, levels: Array, n: float) -> Array:
    u = -np.expm1(-hazards)
    distance = np.maximum(u[..., 1:] - levels, levels - u[..., :-1]).max(axis=-1)
    return (6 * n * distance + 1) / (6 * np.sqrt(n))


def _cramer_von_mises(hazards: Array, levels: Array, n: float) -> Array:
    u = -np.expm1(-hazards)
    a, b = u[..., :-1] - levels, u[..., 1:] - levels
    return n * np.sum(b * b * b - a * a * a, axis=-1) / 3


def _anderson_darling(hazards: Array, levels: Array, n: float) -> Array:
    u = -np.expm1(-hazards)
    lower = np.where(levels > 0, levels**2 * np.diff(np.log(u)), 0.0)
    upper = np.where(levels < 1, (1 - levels) ** 2 * np.diff(hazards), 0.0)
    # An observation that the null rules out makes inf - inf.
    return np.nan_to_num(
        n * (np.sum(lower + upper, axis=-1) - u[..., -1]), nan=np.inf, posinf=np.inf
    )


_STATISTICS = {
    "ks": ("Kolmogorov test", _kolmogorov, limit_laws.kolmogorov),
    "cvm": ("Cramer-von Mises test", _cramer_von_mises, limit_laws.cramer_von_mises),
    "ad": ("Anderson-Darling test", _anderson_darling, limit_laws.anderson_darling),
}


def closed_form_family(null: Hypothesis) -> Distribution | None:
    """The family, if whole batches of samples can be refitted at once."""
    fit = null.fit
    if (
        fit is None
        or not null.complete
        or fit.held.any()
        or fit.free != len(fit.model.parameters)
        or null.step
    ):
        return None
    return fit.model.family if fit.model.family.fit_complete(null.seen.lower) is not None else None


@dataclass(frozen=True)
class Distance:
    """One of the three statistics."""

    kind: str

    def __post_init__(self) -> None:
        require_choice("statistic", self.kind, _STATISTICS)

    def statistic(self, null: Hypothesis) -> float:
        """From the Kaplan-Meier curve of the Cox-Snell residuals, as far as it reaches."""
        seen = null.seen
        log_survival = null.dist.logsf(seen.lower)
        if null.data.rounding and null.data.rounding.step:
            # A reading may lie below a threshold that its interval straddles.
            wide = null.data.rounding.widen(seen)[0]
            middle = np.log1p(-(null.dist.cdf(wide.lower) + null.dist.cdf(wide.upper)) / 2)
            log_survival = np.where(seen.exact & (middle > -1), middle, log_survival)
        hazard = 0.0 - log_survival - hazard_passed(null.dist, seen.entry)
        drops, survival = kaplan_meier(right_censored(hazard, seen.exact, -1.0, seen.weight))
        end = hazard.max() if survival[-1] > 0 else np.inf
        return float(
            _STATISTICS[self.kind][1](
                np.r_[0.0, drops, end], 1 - np.r_[1.0, survival], seen.weight.sum()
            )
        )

    def complete(self, dist: Any, samples: Array) -> Array:
        """The statistic of many complete samples, one to a row."""
        n = samples.shape[1]
        hazards = np.pad(
            np.sort(-dist.log_survival(samples)), ((0, 0), (1, 1)), constant_values=(0, np.inf)
        )
        return _STATISTICS[self.kind][1](hazards, np.arange(n + 1) / n, n)

    def _in_closed_form(self, family: Distribution, samples: Data) -> Array:
        return self.complete(family.fit_complete(samples.outcomes.lower), samples.outcomes.lower)

    def __call__(self, null: Hypothesis, simulation: Simulation) -> FitTestResult:
        name, _, law = _STATISTICS[self.kind]
        value, n = self.statistic(null), int(null.seen.weight.sum())
        has_law = null.complete and not null.estimated
        if simulation.count == 0 and not has_law:
            raise DataError(
                "With censoring or estimated parameters there is no limit law, so n_boot cannot be 0."
            )
        if null.coarse and not null.step:
            message = "Many times are tied but not evenly rounded, so p is too small. Use a chi-squared test."
            warn(message, StatisticalWarning)
        if simulation.count == 0 or (
            simulation.count is None and has_law and n >= 20 and not null.step
        ):
            p, facts = law(value), {"null_distribution": "limit law"}
        elif (family := closed_form_family(null)) is not None:
            statistic, size = partial(self._in_closed_form, family), max(1, 16_000 // n)
            p, facts = bootstrap(value, null.resampler, statistic, simulation, size)
        else:
            p, facts = bootstrap(value, null.resampler, null.refitting(self.statistic), simulation)
        expected = cells.Followed(null) if null.one_sample else cells.AtRisk(null)
        return FitTestResult(
            p,
            value,
            name,
            cells.table(expected, expected.equal_cuts(cells.default_count(null.events))),
            **facts,
        )


@quiet
def edf_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    statistic: str = "ad",
    *,
    weights: Any = None,
    entry: Any = None,
    n_boot: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Anderson-Darling, Cramer-von Mises or Kolmogorov test.

    A given distribution on 20 or more complete times uses the limit law. Anything else uses a
    parametric bootstrap that refits, and reproduces the censoring, entry times and rounding. With
    covariates the test is on the Cox-Snell residuals.

    Parameters
    ----------
    model, durations, event_observed, weights, n_boot, random_state, n_jobs, show_progress
        See `rrn_test`.
    statistic : {"ad", "cvm", "ks"}
        Kolmogorov's has Bolshev's correction.
    entry : array, optional
        Entry times, for a distribution.

    Returns
    -------
    FitTestResult
    """
    test = Distance(statistic)
    return test(
        hypothesis(model, durations, event_observed, weights, entry),
        Simulation(n_boot, random_state, n_jobs, show_progress),
    )
