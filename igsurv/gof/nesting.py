"""The likelihood-ratio test between two fits, with a check that one is nested in the other."""

from operator import attrgetter

import numpy as np
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult

from igsurv.distributions import Distribution
from igsurv.errors import warn
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.data import INTERCEPT
from igsurv.frames.groups import GROUPS
from igsurv.inference.fit import Fit
from igsurv.inference.ratio_tests import check_likelihood_ratio, chi_squared_result
from igsurv.model.model import template
from igsurv.notices import Notice, advice
from igsurv.optimize.objective import Label

_ROWS_COMPARED = 5000
_UNEXPLAINED = 1e-6  # of a column's spread: what rounding leaves of one that others express
_AT_LIMIT = 18  # the log of a parameter that stands for 0 or infinity
_SHORTFALL = 1e-3  # in log-likelihood: what the search's tolerance may leave the wider fit behind
# The totals by which data are compared. Not the rows, since counts and repeated rows are the same data.
_TOTALS = attrgetter("weight", "failures", "exact", "survivors", "sum_log_time")


def _embed(inner: Distribution, outer: Distribution) -> tuple[Distribution, int] | None:
    """A member of ``inner`` as one of ``outer``, and the number of limits taken on the way."""
    if outer.holds(inner):
        return inner.starts(1.0, 0.5)[0], 0
    for family, embed in outer.special_cases().items():
        if found := _embed(inner, template(family)):
            member = embed(found[0])[0]
            extreme = any(
                p.link == "log" and abs(np.log(value)) > _AT_LIMIT
                for p, value in member.parameter_items()
            )
            return member, found[1] + extreme
    return None


def _spans(wide: Fit, narrow: Fit) -> bool:
    """Whether each block of the narrow fit uses only what the wide fit's can express."""
    if wide.frame is None or narrow.frame is None:
        return narrow.schema.covariates.keys() <= wide.schema.covariates.keys()
    rows = slice(None, None, max(1, len(wide.data.outcomes) // _ROWS_COMPARED))
    ones = np.ones(len(wide.data.outcomes))[rows]
    named = [effect.block for effect in narrow.model.outer.values()]
    in_order = (block for name, block in narrow.data.designs.items() if name not in named)
    for small, large in [
        *zip(in_order, wide.data.designs.values(), strict=False),
        *((narrow.data.designs[name], wide.data.designs[name]) for name in named),
    ]:
        needed = [x for name, x in small.slopes.items() if name not in large.slopes]
        if not np.array_equal(small.offset, large.offset):
            # An offset is a covariate whose slope is held at 1.
            first, second = (
                0.0 if block.offset is None else block.offset for block in (small, large)
            )
            needed.append(first - second)
        if needed:
            outer = np.column_stack([ones, *(x[rows] for x in large.slopes.values())])
            inner = np.column_stack([x[rows] for x in needed]).astype(float)
            outer[:, 1:] -= outer[:, 1:].mean(axis=0)
            outer /= np.abs(outer).max(axis=0) + 1e-300
            residual = inner - outer @ np.linalg.lstsq(outer, inner)[0]
            if (residual.std(axis=0) > _UNEXPLAINED * inner.std(axis=0) + 1e-12).any():
                return False
    return True


def _same_extras(narrow: Fit, wide: Fit) -> bool:
    """Whether per-row inputs, such as truncation limits, go with the same times in both fits."""
    ours, theirs = narrow.schema.extras, wide.schema.extras
    if GROUPS in ours and ours[GROUPS] != theirs.get(GROUPS):
        return False
    shared = [extra for extra in ours if extra != GROUPS]
    if set(shared) != theirs.keys() - {GROUPS}:
        return False
    if not shared or narrow.frame is None or wide.frame is None:
        return True
    a, b = (
        np.column_stack([data.outcomes.times, *(data.extras[x] for x in shared)])[
            data.outcomes.weight > 0
        ]
        for data in (narrow.data, wide.data)
    )
    return np.array_equal(np.unique(a, axis=0), np.unique(b, axis=0))


def _vanished(narrow: Fit, wide: Fit) -> int | None:
    """How many outer effects, such as cure, only the wide fit has; None if the narrow is no limit."""
    model, kept, count = wide.specified, list(narrow.model.outer.values()), 0
    if not all(effect in model.outer.values() for effect in kept):
        return None
    for effect in reversed(model.outer.values()):
        model = model.inner
        lacking = effect not in kept or (effect.block, INTERCEPT) in _pinned(narrow)
        free = [x for x in wide.labels if x[0] == effect.block and x not in wide.settings.fixed]
        if lacking and any(name != INTERCEPT for _, name in free):
            raise ValueError(
                f"The covariates of {effect.block} have no meaning in the restricted model, so no "
                "chi-squared law holds. Test the model without them first."
            )
        if effect not in kept:
            if not (free and effect.has_limit(model)):
                return None
            count += 1
    return count


def _pinned(fit: Fit) -> list[Label]:
    """The coefficients that are fixed at an infinite edge."""
    return [label for label, value in fit.settings.fixed.items() if np.isinf(value)]


def _limits(narrow: Fit, wide: Fit) -> int:
    """How many of the restrictions put a parameter at its edge. Fits that are not nested are refused."""
    alike = np.allclose(_TOTALS(narrow.totals), _TOTALS(wide.totals), rtol=1e-9, atol=0)
    if not (alike and _same_extras(narrow, wide)):
        raise ValueError(
            "The two models were fitted to different data, so their likelihoods cannot be compared."
        )
    if narrow.free >= wide.free:
        raise ValueError(
            "The restricted model must come first, and have fewer free parameters than the full one."
        )
    small, large = narrow.specified, wide.specified
    found, vanished = _embed(small.family, large.family), _vanished(narrow, wide)
    while small.outer:
        small = small.inner
    same_action = large.extends(small) or not narrow.schema.covariates
    kept = all(
        narrow.settings.fixed.get(label) == value for label, value in wide.settings.fixed.items()
    )
    if found is None or vanished is None or not (same_action and kept and _spans(wide, narrow)):
        raise ValueError(
            "As far as igsurv can tell, the restricted model is not a special case of the full "
            "one. "
            + advice("Compare them by AIC, with " + Notice("compare_models.", "igsurv compare."))
        )
    return found[1] + vanished + sum(label not in wide.settings.fixed for label in _pinned(narrow))


def likelihood_ratio_test(restricted: Fitter, full: Fitter) -> StatisticalResult:
    """Test a fitted model against a wider one on the same data.

    Where the restriction puts a parameter at its edge, as EGENG does within GENF, the null
    distribution is the even mixture of two chi-squared laws.

    Parameters
    ----------
    restricted, full : fitted igsurv fitters

    Returns
    -------
    lifelines.statistics.StatisticalResult

    Raises
    ------
    ValueError
        If the models are not nested, or the data differ.
    """
    if not (isinstance(restricted, Fitter) and isinstance(full, Fitter)):
        raise TypeError(
            "Both models must be igsurv fitters; for a Weibull, use AFTFitter(Weibull)."
        )
    narrow, wide = fit_of(restricted), fit_of(full)
    for fit in (narrow, wide):
        check_likelihood_ratio(fit, "A likelihood-ratio test")
    limits = _limits(narrow, wide)
    if limits > 1:
        raise ValueError(
            "The restricted model lies in a corner of the full one, where no chi-squared law holds."
        )
    gain = full.log_likelihood_ - restricted.log_likelihood_
    if "not converged" in (restricted.status_, full.status_) or gain < -_SHORTFALL:
        raise ValueError(
            "One of the fits has not reached its maximum, so their ratio means nothing."
        )
    if "ridge" in (restricted.status_, full.status_):
        warn(
            "One of the likelihoods has no maximum, so this p-value is only a rough guide.",
            StatisticalWarning,
        )
    return chi_squared_result(2 * gain, wide.free - narrow.free, bool(limits))
