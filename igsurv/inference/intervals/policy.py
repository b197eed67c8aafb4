"""Which kind of interval a fit needs, and which it allows."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice, warn
from igsurv.frames.data import INTERCEPT, Data
from igsurv.inference.estimand import Question
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.profile import Region
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.inference.ratio_tests import check_likelihood_ratio
from igsurv.likelihood.protocol import likelihood_of
from igsurv.studies.competing.experiment import failures_by_cause
from igsurv.studies.lifetimes.groups import group_counts, why_not_simulated

METHODS = ("auto", "wald", "profile", "calibrated")
_RATIOS = (features.STANDARD | {features.TRUNCATION}) - {features.PENALTY, features.CLUSTERS}
_RATIOS |= {features.BACKGROUND, features.ALL_CAUSE, features.FRAILTY, features.COMPETING}
_SIMULATED = _RATIOS - {features.LABELS}
# The signed root's bias is about (coefficients) / sqrt(2 failures) at worst. Below so many failures
# for each coefficient it can lift a 2.5% tail above 3.5%.
_FAILURES_EACH = 30
_FEWEST_FAILURES = 60
# Small groups say little each: with 100 of four, a variance's plain upper bound missed 5% of the time.
_GROUPS_EACH = 150
# Wald's statistic less the signed root, at a 95% bound. These lift a 2.5% tail to 3.2% and to 4%.
_NOTICEABLE = 0.11
_SERIOUS = 0.21
_Z = 1.96
# With this many failures behind even the most extreme covariates, and no predictor less sure than
# this, the likelihood is quadratic and need not be measured.
_PLENTY = 100
_SURE = 0.1
_ORDINARY_REACH = 4.0  # in standard deviations of a covariate
_UNSURE = 0.3  # the standard error of a log parameter whose edge may be near
_MOST_MEASURED = 8  # cells, chosen by rank
_MOST_RANKED = 10_000
# Cells times terms. Beyond this, likelihood-ratio bounds take more than about half a minute.
_MOST_WORK = 3e6
_MOST_CALIBRATED = 1e8  # operations in one Newton step on one simulated sample
_FEWEST_CLUSTERS = 30
MOST_FAILURES = 3000  # with more, the signed root is nearer to normal than a simulation can tell


class Need(NamedTuple):
    """The simplest method that holds its level; and if Wald's is seriously off, the reason."""

    method: str
    reason: str = ""


_NEEDS: WeakKeyDictionary[Fit, tuple[Need, bool]] = WeakKeyDictionary()


def spread_out(values: Array, count: int) -> Array:
    """The positions of so many values, evenly spaced in rank from the least to the greatest."""
    ranks = np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)
    return np.argpartition(values, ranks)[ranks]


def spread_by_share(shares: Array, count: int) -> Array:
    """The positions that stand for so many equal parts of ``shares``, which add to 1."""
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)


def _departure(region: Region, target: Target, count: int) -> float:
    """How far Wald's statistic is from the signed root, at the bounds of a target's cells."""
    every, model = np.arange(count), region.model
    likelihood = likelihood_of(model, region.fit.summable, region.coordinates.predictors)
    centre, gradient, _ = target.at(np.tile(region.start, (count, 1)), every)
    whitened = gradient @ region.root
    spread = np.linalg.norm(whitened, axis=1)
    # What has saturated, such as a survival of exactly 0, has no direction to measure in.
    moving = every[np.isfinite(centre + spread) & (spread > 0)]
    steps, worst = _Z * whitened[moving] @ region.root.T / spread[moving, None], 0.0
    for points in (region.start - steps, region.start + steps) if moving.size else ():
        wald = np.abs(target.value(points, moving) - centre[moving]) / spread[moving]
        root = region.signed_root(np.array([likelihood.sums(model, u, 0).value for u in points]))
        worst = max(worst, float(np.nan_to_num(np.abs(wald - root), nan=np.inf).max()))
    return worst


def _departure_of(question: Question) -> float:
    """Measured at a few of its cells."""
    cells = np.flatnonzero(question.uncertain)
    if len(cells) > _MOST_RANKED:
        cells = np.random.default_rng(0).choice(cells, _MOST_RANKED)
    estimate, error = (x.ravel()[cells] for x in question.wald[:2])
    if np.isnan(error).any():
        return np.inf
    if not cells.size:
        return 0.0
    cells, region = cells[spread_out(error / np.abs(estimate), _MOST_MEASURED)], question.region()
    return _departure(region, question.target(region, cells), len(cells))


def _outside_support(question: Question) -> bool:
    """Whether Wald's method is sure of some cell only because a threshold is taken as known."""
    if not np.any(question.uncertain & (question.wald[1] == 0)):
        return False
    ends = np.array(question.fit.distribution().support_bounds())
    return bool(np.any(np.isfinite(ends) & (ends != 0)))


def _is_large(fit: Fit) -> bool:
    coordinates = Region(fit, linear=True).coordinates
    free = coordinates.matrix.any(axis=1)
    inverse = np.linalg.inv(coordinates.matrix[free])
    if fit.root is None:
        variances = np.diag(inverse @ fit.covariance[np.ix_(free, free)] @ inverse.T)
    else:
        variances = np.square(inverse @ fit.root[free]).sum(axis=1)
    reach = max(coordinates.reach.max(), _ORDINARY_REACH)
    sure = (np.sqrt(variances) * coordinates.reach).max() < _SURE
    return bool(sure and fit.totals.failures > _PLENTY * reach**2)


def _near_edge(fit: Fit) -> str:
    """What the covariance alone can tell of a likelihood that is not quadratic."""
    errors = dict(zip(fit.labels, fit.standard_errors, strict=True))
    for j, parameter in enumerate(fit.model.parameters):
        block = fit.model.edge_block(j) if parameter.edge is not None else None
        if block and fit.in_block(block).sum() == 1 and errors.get((block, INTERCEPT), 0) > _UNSURE:
            return f"the data say little about {block}, which has an edge"
    return ""


def _scarce_cause(fit: Fit) -> str:
    """A clause on the rarest competing cause that has few failures, if any has."""
    for failures, coefficients, cause in failures_by_cause(fit):
        if failures < max(_FEWEST_FAILURES, _FAILURES_EACH * coefficients):
            return f"cause {cause} has few failures ({failures:.6g})"
    return ""


def _obstacle(fit: Fit) -> str:
    """What keeps a fit with whole weights from being simulated; empty if nothing does."""
    if fit.totals.failures > MOST_FAILURES and _scarce_cause(fit):
        return f"over {MOST_FAILURES:,} failures of all causes"
    return why_not_simulated(fit)


def _assess(fit: Fit) -> tuple[Need, bool]:
    """What a fit needs, and whether it is so large that no question need be measured."""
    failures, free = fit.totals.failures, int(np.sum(~fit.held | fit.undetermined))
    if len(fit.settings.fixed) == len(fit.labels):
        return Need("wald"), True
    if "intervals" in fit.stored:
        return Need(*fit.stored["intervals"]), False
    if fit.settings.robust and isinstance(fit.source, Data):
        # Sampling weights are no counts.
        failures = float(np.count_nonzero(fit.data.outcomes.weight[fit.data.outcomes.failed]))
    if scarce := _scarce_cause(fit):
        return Need("calibrated", scarce), False
    if failures < max(_FEWEST_FAILURES, _FAILURES_EACH * free):
        noun = "failure" if failures == 1 else "failures"
        fitted = "parameter" if fit.free == 1 else "parameters"
        reason = f"it has only {failures:.6g} {noun} for {fit.free} {fitted}"
        return Need("calibrated", reason), False
    # Only groups tell of what differs between them, so for that they count as failures do.
    groups, between = group_counts(fit)
    if groups < _FAILURES_EACH * between:
        return Need("calibrated", f"it has only {groups} groups"), False
    if fit.status == "ridge" or fit.worst_case:
        return Need("calibrated", "the data do not determine all of its parameters"), False
    if groups < _GROUPS_EACH * between and not why_not_simulated(fit):
        return Need("calibrated"), False
    if fit.corners:
        return Need("calibrated", "its threshold lies at a limit"), False
    if fit.status == "boundary" or fit.caveat:
        return Need("profile", "it lies at an edge of the parameter space"), False
    if not (isinstance(fit.source, Data) and _ratio_holds(fit)):
        reason = _near_edge(fit)
        return Need("profile" if reason else "wald", reason), False
    if _is_large(fit):
        return Need("wald"), True
    region = Region(fit)
    departure = _departure(region, Linear(np.eye(len(region.start))), len(region.start))
    reason = "its likelihood is far from quadratic" if departure > _SERIOUS else ""
    return Need("profile" if departure > _NOTICEABLE else "wald", reason), False


@quiet
def _assessed(fit: Fit) -> tuple[Need, bool]:
    if fit not in _NEEDS:
        _NEEDS[fit] = _assess(fit)
    return _NEEDS[fit]


def need_of(fit: Fit) -> Need:
    """What the fit's coefficients need."""
    return _assessed(fit)[0]


def _ratio_holds(fit: Fit) -> bool:
    return fit.features <= _RATIOS and not fit.settings.robust and fit.status != "not converged"


def _can_simulate(fit: Fit) -> bool:
    weight = fit.data.outcomes.weight
    if _obstacle(fit):
        return False
    return fit.features <= _SIMULATED and bool((weight == np.round(weight)).all())


def _is_costly(fit: Fit) -> bool:
    """Whether calibrating one interval would take over about half a minute."""
    rows = min(fit.totals.failures, MOST_FAILURES)
    return (rows + 10 * fit.free) * fit.free**2 > _MOST_CALIBRATED


def _only_wald(fit: Fit) -> str:
    """Why ``method="auto"`` can give nothing but Wald's bounds; empty if it can."""
    if fit.settings.robust:
        return "likelihood ratios do not hold with a robust variance"
    if unknown := sorted(fit.features - _RATIOS):
        return f"likelihood ratios do not hold with {unknown[0]}"
    if not isinstance(fit.source, Data):
        return (
            "the model does not hold its rows. Fit it on a pandas frame, and to save it use "
            "to_json(keep_rows=True), or --keep-rows"
        )
    return ""


def doubt_of(fit: Fit) -> str:
    """Why Wald's bounds are not to be trusted; empty if nothing was found."""
    data = fit.source
    if isinstance(data, Data) and data.clusters is not None:
        count = len(np.unique(data.clusters[data.outcomes.weight > 0]))
        if count < _FEWEST_CLUSTERS:
            return f"it has only {count} clusters"
    return need_of(fit).reason


def _any_doubt(fit: Fit) -> str:
    """As `doubt_of`, but also where Wald's bounds are only a little off."""
    mild = "" if need_of(fit).method == "wald" else "its likelihood is not quadratic"
    return doubt_of(fit) or mild


def best_method(fit: Fit) -> str:
    """The most that ``method="auto"`` would do for this fit."""
    if fit.status == "not converged" or _only_wald(fit):
        return "wald"
    simulated = need_of(fit).method == "calibrated" and _can_simulate(fit)
    return "calibrated" if simulated and not _is_costly(fit) else "profile"


def shortcoming(fit: Fit, method: str) -> str:
    """Why bounds by this method may be too narrow for the fit; empty if nothing was found."""
    if fit.status == "not converged" or method == "calibrated":
        return ""
    if method == "wald":
        return _any_doubt(fit)
    return need_of(fit).reason if need_of(fit).method == "calibrated" else ""


def caution(fit: Fit, remedy: str) -> str:
    """What a summary must say of its Wald bounds; empty if nothing."""
    if fit.status == "not converged" or not (doubt := doubt_of(fit)):
        return ""
    text = f"Wald bounds and p-values may be too sure for this fit, since {doubt}"
    return f"{text}; use {remedy}" if _ratio_holds(fit) else text


def wald_with_warning(doubt: str, obstacle: str) -> str:
    """Settle for Wald's bounds, and say why if there is a ``doubt`` about them."""
    if doubt:
        warn(
            f"These are Wald intervals, which may be too narrow for this fit, since {doubt}. No "
            f"others can be given: {obstacle}. method='wald' silences this warning.",
            StatisticalWarning,
        )
    return "wald"


def is_slow(question: Question, terms: int) -> bool:
    """Whether its likelihood-ratio bounds would take minutes, if each sums so many terms."""
    count = np.count_nonzero(question.uncertain)
    return bool(count > _MOST_MEASURED and count * terms > _MOST_WORK)


def wald_for_speed(question: Question, doubt: str, needed: str) -> str:
    """`wald_with_warning`, for a question that `is_slow`."""
    count = np.count_nonzero(question.uncertain)
    slow = f"{count:,} of them would take minutes. Ask for fewer, or pass method={needed!r}"
    return wald_with_warning(doubt, slow)


def _check(fit: Fit, method: str) -> None:
    """Refuse a fit that cannot give the likelihood-ratio bounds that were asked for."""
    check_likelihood_ratio(fit, "Likelihood-ratio bounds")
    if fit.status == "not converged" or not Region(fit).bounded:
        raise DataError(
            "The fit did not reach the top of its likelihood, so there is nothing to measure bounds from."
        )
    if method == "calibrated":
        advice = dict.fromkeys(fit.features, "Use method='profile', or leave the method to 'auto'.")
        fit.require("Calibrated bounds", _SIMULATED, advice)
        if obstacle := _obstacle(fit):
            raise DataError(
                f"Calibrated bounds cannot be used with {obstacle}. Use method='profile'."
            )
        if not _can_simulate(fit):
            raise DataError(
                "Calibrated bounds simulate whole units, so weights must be whole numbers. "
                "Use method='profile'."
            )


def _best_ratio_method(fit: Fit) -> str:
    """Calibrated bounds if the fit needs and allows them, and otherwise plain ones."""
    simulated = isinstance(fit.source, Data) and need_of(fit).method == "calibrated"
    if simulated and _can_simulate(fit) and _is_costly(fit):
        warn(
            f"These are plain likelihood-ratio bounds, which may be too narrow, since "
            f"{need_of(fit).reason or 'it has few groups'}. With so many parameters, calibration "
            "takes minutes: method='calibrated' does it, and method='profile' silences this warning.",
            StatisticalWarning,
        )
        return "profile"
    groups, between = group_counts(fit)
    if groups < _FAILURES_EACH * between and (obstacle := why_not_simulated(fit)):
        warn(
            f"These are plain likelihood-ratio bounds, which may be too narrow with only {groups} "
            f"groups. They cannot be calibrated with {obstacle}. method='profile' silences this warning.",
            StatisticalWarning,
        )
    if (scarce := _scarce_cause(fit)) and (obstacle := _obstacle(fit)):
        warn(
            f"These are plain likelihood-ratio bounds. Any that rest on a rare cause may be too narrow, "
            f"and {scarce}. They cannot be calibrated with {obstacle}. method='profile' silences "
            "this warning.",
            StatisticalWarning,
        )
    return "calibrated" if simulated and _can_simulate(fit) else "profile"


@quiet
def ratio_method(fit: Fit, method: str) -> str:
    """The method to use where Wald's is no choice."""
    require_choice("method", method, [name for name in METHODS if name != "wald"])
    _check(fit, method)
    return _best_ratio_method(fit) if method == "auto" else method


@quiet
def method_for_draws(fit: Fit, method: str) -> str:
    """As `choose`, but by the fit alone, so that all its predictions get the same draws."""
    require_choice("method", method, METHODS)
    if fit.status == "not converged":
        raise DataError("The fit did not converge, so there is nothing to draw from.")
    if method == "wald" or not fit.free:
        return "wald"
    if method != "auto":
        return ratio_method(fit, method)
    if not (obstacle := _only_wald(fit)):
        return "wald" if need_of(fit).method == "wald" else ratio_method(fit, method)
    if doubt := _any_doubt(fit):
        warn(
            f"These draws take the coefficients as normal, and may be far too narrow for this fit, "
            f"since {doubt}. No others can be given: {obstacle}. method='wald' silences this warning.",
            StatisticalWarning,
        )
    return "wald"


def choose(question: Question, method: str) -> str:
    """The method to use: the one asked for, or for "auto" the simplest that holds its level."""
    require_choice("method", method, METHODS)
    fit = question.fit
    if method == "wald":
        return method
    if method != "auto":
        _check(fit, method)
        return method
    if fit.status == "not converged":
        return "wald"
    if obstacle := _only_wald(fit):
        return wald_with_warning(_any_doubt(fit), obstacle)
    (needed, doubt), large = _assessed(fit)
    if needed == "wald" and _outside_support(question):
        doubt = "some of these times lie beyond its estimated threshold"
    elif needed == "wald":
        if large and not np.isnan(question.wald[1]).any():
            return "wald"
        departure = _departure_of(question)
        if departure <= _NOTICEABLE:
            return "wald"
        doubt = (
            "these quantities are far from linear in its parameters" if departure > _SERIOUS else ""
        )
    if is_slow(question, fit.totals.rows + question.nodes):
        return wald_for_speed(question, doubt, _best_ratio_method(fit))
    return _best_ratio_method(fit)
