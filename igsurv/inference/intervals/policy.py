"""Which method of interval to use: the simplest that holds its level, if the surface allows it."""

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice, warn
from igsurv.inference.estimand import Estimand
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.inference.surface import Need, Surface
from igsurv.notices import advice, option

METHODS = ("auto", "wald", "profile", "calibrated")
# Wald's statistic less the signed root, at a 95% bound. These lift a 2.5% tail to 3.2% and to 4%.
_NOTICEABLE = 0.11
_SERIOUS = 0.21
_Z = 1.96
_MOST_MEASURED = 8  # quantities, chosen by rank
_MOST_RANKED = 10_000
# Quantities times terms. Beyond this, likelihood-ratio bounds take more than about half a minute.
_MOST_WORK = 3e6
# Operations in one Newton step on one simulated sample, beyond which calibration takes as long.
_MOST_CALIBRATED = 1e8
_MOST_SIMULATED_TERMS = 3000


def spread_out(values: Array, count: int) -> Array:
    """The positions of so many values, evenly spaced in rank from the least to the greatest."""
    ranks = np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)
    return np.argpartition(values, ranks)[ranks]


def spread_by_share(shares: Array, count: int) -> Array:
    """The positions that stand for so many equal parts of ``shares``, which add to 1."""
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)


def _departure(surface: Surface, target: Target, count: int) -> float:
    """How far Wald's statistic is from the signed root, at the Wald bounds of a target's quantities."""
    every, start = np.arange(count), surface.start
    centre, gradient, _ = target.at(np.tile(start, (count, 1)), every)
    whitened = gradient @ surface.root
    spread = np.linalg.norm(whitened, axis=1)
    # What has saturated, such as a survival of exactly 0, has no direction to measure in.
    moving = every[np.isfinite(centre + spread) & (spread > 0)]
    steps, worst = _Z * whitened[moving] @ surface.root.T / spread[moving, None], 0.0
    for points in (start - steps, start + steps) if moving.size else ():
        wald = np.abs(target.value(points, moving) - centre[moving]) / spread[moving]
        root = surface.signed_root(surface.values(points))
        worst = max(worst, float(np.nan_to_num(np.abs(wald - root), nan=np.inf).max()))
    return worst


def measured_need(surface: Surface) -> Need:
    """By how far the log-likelihood is from quadratic along each coordinate."""
    departure = _departure(surface, Linear(np.eye(surface.size)), surface.size)
    reason = "its likelihood is far from quadratic" if departure > _SERIOUS else ""
    return Need("profile" if departure > _NOTICEABLE else "wald", reason)


def _departure_of(estimand: Estimand) -> float:
    """Measured at a few of its quantities."""
    quantities, surface = np.flatnonzero(estimand.uncertain), estimand.surface
    if len(quantities) > _MOST_RANKED:
        quantities = np.random.default_rng(0).choice(quantities, _MOST_RANKED)
    wald = estimand.wald.map(lambda x: x.ravel()[quantities])
    if np.isnan(wald.se).any():
        return np.inf
    if not quantities.size:
        return 0.0
    quantities = quantities[spread_out(wald.se / np.abs(wald.estimate), _MOST_MEASURED)]
    return _departure(surface, estimand.target(surface, quantities), len(quantities))


def _is_costly(surface: Surface) -> bool:
    terms = min(surface.cost, _MOST_SIMULATED_TERMS) + 10 * surface.size
    return terms * surface.size**2 > _MOST_CALIBRATED


def is_calibrated(surface: Surface) -> bool:
    """Whether it needs calibration, and allows it."""
    return surface.need.method == "calibrated" and not surface.why_not_calibrated


def wald_doubt(surface: Surface) -> str:
    """A clause on why Wald's bounds are not to be trusted, even slightly; empty if nothing was found."""
    mild = "" if surface.need.method == "wald" else "its likelihood is not quadratic"
    return surface.doubt or surface.need.reason or mild


def best_method(surface: Surface) -> str:
    """The most that ``method="auto"`` would do."""
    if not surface.converged or surface.why_only_wald:
        return "wald"
    return "calibrated" if is_calibrated(surface) and not _is_costly(surface) else "profile"


def shortcoming(surface: Surface, method: str) -> str:
    """Why bounds by this method may be too narrow; empty if nothing was found."""
    if not surface.converged or method == "calibrated":
        return ""
    if method == "wald":
        return wald_doubt(surface)
    return surface.need.reason if surface.need.method == "calibrated" else ""


def caution(surface: Surface, remedy: str) -> str:
    """What a summary must say of its Wald bounds; empty if nothing."""
    if not surface.converged or not (reason := surface.doubt or surface.need.reason):
        return ""
    text = f"Wald confidence intervals may be too narrow, and p-values too small, since {reason}"
    return f"{text}; use " + remedy if surface.ratios_hold else text


def _wald_with_warning(reason: str, obstacle: str) -> str:
    if reason:
        warn(
            f"These are Wald intervals, which may be too narrow for this fit, since {reason}. No "
            "others can be given: "
            + obstacle
            + ". "
            + advice(option("method", "wald") + " silences this warning."),
            StatisticalWarning,
        )
    return "wald"


def _check(surface: Surface, method: str) -> None:
    """Refuse a surface that cannot give the likelihood-ratio bounds that were asked for."""
    surface.check()
    if not (surface.converged and surface.bounded):
        raise DataError(
            "The fit did not reach the top of its likelihood, so there is nothing to measure bounds from."
        )
    if method == "calibrated" and (obstacle := surface.why_not_calibrated):
        raise DataError(
            "Calibrated bounds cannot be used with "
            + obstacle
            + ". "
            + advice("Use " + option("method", "profile") + ".")
        )


def _best_ratio_method(surface: Surface) -> str:
    """Calibrated bounds if they are needed and allowed; otherwise plain ones, with any warning due."""
    if surface.warning:
        warn(surface.warning, StatisticalWarning)
    if is_calibrated(surface) and not _is_costly(surface):
        return "calibrated"
    if reason := shortcoming(surface, "profile"):
        why: str = (
            "With so many parameters, calibration takes minutes"
            + advice(": " + option("method", "calibrated") + " does it")
            + "."
        )
        if obstacle := surface.why_not_calibrated:
            why = "They cannot be calibrated with " + obstacle + "."
        warn(
            "These are plain likelihood-ratio bounds, which may be too narrow for this fit, "
            f"since {reason}. "
            + why
            + " "
            + advice(option("method", "profile") + " silences this warning."),
            StatisticalWarning,
        )
    return "profile"


@quiet
def ratio_method(surface: Surface, method: str) -> str:
    """The method to use where Wald's is no choice."""
    require_choice("method", method, [name for name in METHODS if name != "wald"])
    _check(surface, method)
    return _best_ratio_method(surface) if method == "auto" else method


@quiet
def method_for_draws(surface: Surface, method: str) -> str:
    """As `choose`, but by the fit alone, so that all its predictions get the same draws."""
    require_choice("method", method, METHODS)
    if not surface.converged:
        raise DataError("The fit did not converge, so there is nothing to draw from.")
    if method == "wald" or not surface.size:
        return "wald"
    if method != "auto":
        return ratio_method(surface, method)
    if not (obstacle := surface.why_only_wald):
        return "wald" if surface.need.method == "wald" else ratio_method(surface, method)
    if reason := wald_doubt(surface):
        warn(
            "These draws take the coefficients as normal, and may be far too narrow for this "
            f"fit, since {reason}. No others can be given: "
            + obstacle
            + ". "
            + advice(option("method", "wald") + " silences this warning."),
            StatisticalWarning,
        )
    return "wald"


def choose(estimand: Estimand, method: str) -> str:
    """The method to use: the one asked for, or for "auto" the simplest that holds its level."""
    require_choice("method", method, METHODS)
    if method == "wald":
        return method
    surface, errors = estimand.surface, estimand.wald.se
    if method != "auto":
        _check(surface, method)
        return method
    if not surface.converged:
        return "wald"
    if surface.why_only_wald:
        return _wald_with_warning(wald_doubt(surface), surface.why_only_wald)
    needed, reason, large = surface.need
    if needed == "wald" and np.any(estimand.uncertain & (errors == 0)) and surface.has_threshold:
        reason = "some of these times lie beyond its estimated threshold"
    elif needed == "wald":
        sure = large and estimand.well_behaved and not np.isnan(errors).any()
        departure = 0.0 if sure else _departure_of(estimand)
        if departure <= _NOTICEABLE:
            if surface.warning:
                warn(surface.warning, StatisticalWarning)
            return "wald"
        if departure > _SERIOUS:
            reason = "these quantities are far from linear in its parameters"
    count = np.count_nonzero(estimand.uncertain)
    if count > _MOST_MEASURED and count * (surface.cost + estimand.nodes) > _MOST_WORK:
        best = best_method(surface)
        slow = f"{count:,} of them would take minutes" + advice(
            ". Ask for fewer, or pass " + option("method", best)
        )
        return _wald_with_warning(reason, slow)
    return _best_ratio_method(surface)
