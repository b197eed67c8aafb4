"""Tests on the distance between the empirical and the fitted distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, RandomState
from igsurv.errors import DataError, require_choice, warn
from igsurv.frames.data import Data
from igsurv.gof import cells, limit_laws
from igsurv.gof.by_cells import counting
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.gof.samples import Samples, with_ends
from igsurv.gof.verdict import with_rounding_check
from igsurv.notices import option
from igsurv.progress import progress
from igsurv.spellings import also_spelt
from igsurv.studies.lifetimes.nonparametric import in_order, product_limit
from igsurv.studies.lifetimes.resampling import Simulation, bootstrap
from igsurv.threads import takes_n_jobs

_FEWEST_FOR_LAW = 20  # complete times
_BATCH_TIMES = 16_000  # in a batch of samples that are refitted in closed form
# Probabilities at which a curve from intervals is read. They crowd where Anderson-Darling's weight does.
_ANGLES = np.pi * (np.arange(64) + 0.5) / 64
_LEVELS = (1 - np.cos(_ANGLES)) / 2
_WIDTHS = np.sin(_ANGLES) * np.pi / (2 * len(_ANGLES))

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


class _Kind(NamedTuple):
    name: str
    distance: Callable[[Array, Array, float], Array]
    limit_law: Callable[[float], float]


_STATISTICS = {
    "ks": _Kind("Kolmogorov test", _kolmogorov, limit_laws.kolmogorov),
    "cvm": _Kind("Cramer-von Mises test", _cramer_von_mises, limit_laws.cramer_von_mises),
    "ad": _Kind("Anderson-Darling test", _anderson_darling, limit_laws.anderson_darling),
}


def _from_intervals(kind: str, low: Array, high: Array, weight: Array) -> Array:
    """The distance of the empirical CDF's expectation, given each unit's bounds on its hazard."""
    start, end = -np.expm1(-low), -np.expm1(-high)
    n, slope = weight.sum(axis=1), 1 / np.maximum(end - start, 1e-300)
    below = [np.einsum("si,si->s", np.clip((u - start) * slope, 0, 1), weight) for u in _LEVELS]
    gaps = np.transpose(below) / n[:, None] - _LEVELS
    if kind == "ks":
        return np.sqrt(n) * np.abs(gaps).max(axis=1)
    return n * (gaps**2 @ (_WIDTHS / (_LEVELS * (1 - _LEVELS)) if kind == "ad" else _WIDTHS))


def _closed_form_family(null: Hypothesis) -> Distribution | None:
    """The family, if whole batches of samples can be refitted at once."""
    fit = null.fit
    if fit is None or not null.complete or null.step:
        return None
    if fit.held.any() or fit.free != len(fit.model.parameters):
        return None
    return fit.model.family if fit.model.family.fit_complete(null.seen.lower) is not None else None


@dataclass(frozen=True)
class Distance:
    """One of the three statistics."""

    kind: str

    def __post_init__(self) -> None:
        require_choice("statistic", self.kind, _STATISTICS)

    def _from_times(self, samples: Samples) -> Array:
        """From the Kaplan-Meier curve of the Cox-Snell residuals, as far as it reaches."""
        seen, rounding, hazard = samples.seen, samples.data.rounding, samples.residuals()[0]
        if rounding and rounding.step:
            # A reading may lie below a threshold that its interval straddles.
            wide, dist = rounding.widen(seen)[0], samples.dist
            middle = -np.log1p(-(dist.cdf(wide.lower) + dist.cdf(wide.upper)) / 2)
            hazard = np.where(seen.exact & (middle < 1), middle - samples.at_entry, hazard)
        hazard, failed, weight = in_order(hazard, seen.exact, seen.weight)
        levels = with_ends(1 - product_limit(failed, weight))[:, :-1]
        hazards = with_ends(hazard)
        hazards[:, -1] = np.where(failed[:, -1], np.inf, hazard[:, -1])
        return _STATISTICS[self.kind].distance(hazards, levels, weight[0].sum())

    def _from_bounds(self, samples: Samples) -> Array:
        return _from_intervals(self.kind, *samples.residuals(), samples.seen.weight)

    def statistic(self, null: Hypothesis) -> Callable[[Samples], Array]:
        """The form that the real data need, which their bootstrap samples then get too."""
        return self._from_times if null.seen.right_censored_only else self._from_bounds

    def complete(self, dist: Any, samples: Array) -> Array:
        """The statistic of many complete samples, one to a row."""
        n = samples.shape[1]
        hazards = np.pad(
            np.sort(-dist.log_survival(samples)), ((0, 0), (1, 1)), constant_values=(0, np.inf)
        )
        return _STATISTICS[self.kind].distance(hazards, np.arange(n + 1) / n, n)

    def _in_closed_form(self, family: Distribution, samples: Data) -> Array:
        return self.complete(family.fit_complete(samples.outcomes.lower), samples.outcomes.lower)

    def __call__(self, null: Hypothesis, simulation: Simulation) -> FitTestResult:
        name, _, law = _STATISTICS[self.kind]
        with progress("testing", show=simulation.show_progress):
            value, n = self.statistic(null)(null.sample).item(), int(null.seen.weight.sum())
        has_law = null.complete and not null.estimated
        if simulation.count == 0 and not has_law:
            raise DataError(
                "With censoring or estimated parameters there is no limit law, so "
                + option("n_simulations")
                + " cannot be 0."
            )
        if null.ties.coarse and not null.step:
            message = "Many times are tied but not evenly rounded, so p is too small. Use a chi-squared test."
            warn(message, StatisticalWarning)
        law_will_do = has_law and n >= _FEWEST_FOR_LAW and not null.step
        if simulation.count == 0 or (simulation.count is None and law_will_do):
            p, facts = law(value), {"null_distribution": "limit law"}
        elif (family := _closed_form_family(null)) is not None:
            statistic, size = partial(self._in_closed_form, family), max(1, _BATCH_TIMES // n)
            p, facts = bootstrap(value, null.resampler, statistic, simulation, size)
        else:
            p, facts = null.bootstrap(value, self.statistic(null), simulation)
        with progress("testing", show=simulation.show_progress):
            events = counting(null)(null.sample)
            cuts = np.unique(events.equal_cuts(cells.default_count(null.events)))[None]
            return FitTestResult(p, value, name, cells.table(events, cuts), **facts)


@quiet
@takes_n_jobs
@also_spelt(n_simulations="n_boot")
def edf_test(
    model: Any,
    durations: Any = None,
    event_observed: Any = None,
    statistic: str = "ad",
    *,
    weights: Any = None,
    entry: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    n_simulations: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    show_progress: bool = True,
) -> FitTestResult:
    """The Anderson-Darling, Cramer-von Mises or Kolmogorov test.

    A given distribution on 20 or more complete times uses the limit law. Anything else uses a
    parametric bootstrap that refits, and reproduces the censoring, entry times and rounding. With
    covariates the test is on the Cox-Snell residuals. With left or interval censoring, each unit
    is spread between its bounds as the model would place it.

    Parameters
    ----------
    model, durations, event_observed, weights, rounding, resolution
        See `rrn_test`.
    n_simulations, random_state, n_jobs, show_progress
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
    null = hypothesis(model, durations, event_observed, weights, entry, rounding, resolution)
    return with_rounding_check(
        test, null, Simulation(n_simulations, random_state, show_progress=show_progress)
    )
