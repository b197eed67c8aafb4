"""Spot checks that a user's family is consistent, and treats each row alone."""

from functools import partial

import numpy as np

from igsurv.arrays import quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.errors import warn

# Not a median of 1, where a wrong power of the scale would pass; nor round times, where knots lie.
_MEDIAN = 3.7
_TIMES = np.array([2.613, 3.707, 5.519])
_STEP = 1e-5  # of a difference quotient in time
# Loose enough for a difference quotient, or a formula that is a close approximation.
_close = partial(np.allclose, rtol=1e-3, atol=1e-6)


def _typical(family: Distribution, median: float) -> Distribution:
    """A member of this very family: an inherited ``starts`` may return its parent's."""
    values = family.starts(median, 0.5)[0].parameter_values()
    wanted = len(family.declared_parameters())
    if len(values) != wanted:
        raise TypeError(
            f"{type(family).__name__} has {wanted} parameters, but its starts have {len(values)}."
        )
    return family.with_parameters(values)


def _check_rows(member: Distribution) -> None:
    name, factors = type(member).__name__, np.array([1.0, 0.9, 0.8])
    members = member.with_parameters([value * factors for value in member.parameter_values()])
    advice = (
        "Write elementwise autograd.numpy code: np.where in place of `if`, and no sum or mean over "
        "times or parameters."
    )
    for method in (Distribution.logpdf, Distribution.logsf):
        try:
            together = method(members, _TIMES)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{name} fails on arrays of times and parameters ({error}) {advice}"
            ) from error
        alone = [method(members.take_members([i]), _TIMES[[i]]) for i in range(len(_TIMES))]
        if not np.allclose(together, np.ravel(alone), rtol=1e-6, equal_nan=True):
            raise TypeError(f"{name}'s result for one row depends on the other rows. {advice}")


def _check_density(member: Distribution) -> None:
    slope = (member.sf(_TIMES - _STEP) - member.sf(_TIMES + _STEP)) / (2 * _STEP)
    if not _close(member.pdf(_TIMES), slope):
        raise TypeError(
            f"{type(member).__name__}'s density is not the slope of its survival function. Check "
            "log_density against log_survival, constants included."
        )


def _check_closed_forms(member: Distribution) -> None:
    """Optional methods go wrong most often by being inherited from a family with other formulas."""
    survival = member.sf(_TIMES)
    pairs = {
        "log_cdf": lambda: (member.cdf(_TIMES), 1 - survival),
        "log_hazard": lambda: (member.hazard(_TIMES) * survival, member.pdf(_TIMES)),
        "inverse_cumulative_hazard": lambda: (member.sf(member.isf(survival)), survival),
    }
    wrong = [
        name
        for name, pair in pairs.items()
        if getattr(type(member), name) is not getattr(Distribution, name) and not _close(*pair())
    ]
    if wrong:
        warn(
            f"{type(member).__name__}'s log_survival disagrees with its {', '.join(wrong)}, so results "
            "that use them are wrong. Correct them, or subclass Distribution so as not to inherit them.",
            UserWarning,
        )


@quiet
def check_family(family: Distribution) -> None:
    """Check a user's family afresh, since values that it reads may have changed."""
    if type(family).starts is Distribution.starts:
        return
    member = _typical(family, _MEDIAN)
    try:
        member.logpdf(_TIMES[:1])
    except NotImplementedError:
        raise
    except Exception:
        return  # The fit raises it again, where a comparison of models can report it.
    _check_rows(member)
    _check_density(member)
    _check_closed_forms(member)


@quiet
def check_time_units(family: Distribution) -> None:
    """Refuse a family whose declared units do not say how it changes with the unit of time."""
    member, times = _typical(family, 1.0), np.array([0.6, 1.0, 1.7])
    if not np.allclose(
        member.time_scaled(np.log(3.0)).logsf(3 * times), member.logsf(times), rtol=1e-6
    ):
        raise TypeError(
            f"{type(family).__name__} cannot be accelerated: rescaling its parameters does not rescale "
            "time. Check time_power and log_time in their declarations."
        )
