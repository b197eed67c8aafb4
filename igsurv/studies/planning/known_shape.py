"""A family with all but one parameter known, whose members are ordered from short lives to long."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError, listing
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.single import single
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Model, template
from igsurv.notices import option

# How earlier data were seen does not matter to the lifetimes that a fit to them describes.
PLANNING_FEATURES = frozenset(
    {
        features.INTERVALS,
        features.TIME_VARYING,
        features.OFFSET,
        features.PENALTY,
        features.CLUSTERS,
        features.TRUNCATION,
    }
)
# Steps in the free parameter's link. The last takes a time to the end of what a float holds.
_STEPS = 2.0 ** np.arange(10)
# Where the order of members is checked: steps that are fine near the middle, and multiples of a time.
_STEPS_CHECKED = np.sinh(np.linspace(-5, 5, 201))
_TIMES_CHECKED = np.geomspace(1e-6, 1e6, 97)
_ROUNDING = 1e-9  # in a probability


@dataclass(frozen=True)
class KnownShape:
    """The members that differ from ``member`` only in their time scale, or only in one parameter.

    ``free`` is that parameter's position, and ``stride`` a step in its link that lengthens life.
    """

    member: Distribution
    free: int | None = None
    stride: float = 1.0

    def at(self, steps: Array) -> Distribution:
        """The member so many steps towards longer lives."""
        if self.free is None:
            return self.member.time_scaled(steps)
        values = self.member.parameter_values()
        declared = self.member.declared_parameters()[self.free]
        link = declared.to_link(values[self.free]) + self.stride * steps
        values[self.free] = declared.from_link(link)
        return self.member.with_parameters(values)

    @quiet
    def where(self, merit: Callable[[Distribution], Array], target: float) -> Distribution | None:
        """The member at which a ``merit`` that rises with life equals the target, if any does."""

        def gap(steps: float) -> float:
            # Bounded, since the merit may be infinite at an end of the bracket.
            return float(np.arctan(merit(self.at(steps)) - target))

        near, side = 0.0, 1.0 if gap(0.0) < 0 else -1.0
        for far in side * _STEPS:
            if side * gap(far) >= 0:
                return self.at(brentq(gap, near, far, xtol=1e-14, maxiter=200))
            near = far
        return None

    def with_hazard(self, hazard: float, times: Array, weights: Array = 1.0) -> Distribution | None:
        """The member whose cumulative hazards at these times add up to ``hazard``."""
        return self.where(
            lambda dist: -np.log(np.sum(weights * dist.cumulative_hazard(times))), -np.log(hazard)
        )


def _key(name: object) -> str:
    return str(name).rstrip("_")


def _scale_model(family: Distribution) -> Model | None:
    """The family as a time scale and shapes that have no unit."""
    if any(p.sets_scale for p in family.declared_parameters()):
        return Model(family, (Acceleration(),))
    return None


def shape_names(family: Distribution) -> list[str]:
    """The parameters that stay the same when time is stretched, as an AFT fit names them."""
    model = _scale_model(family)
    return [] if model is None else [_key(name) for name in model.blocks][1:]


def _of_member(dist: Distribution) -> KnownShape:
    """Stretching must do what it says, which rests on the units that the family declares."""
    times = dist.ppf(dist.cdf(0.0) + (dist.cdf(np.inf) - dist.cdf(0.0)) * np.array([0.1, 0.5, 0.9]))
    if not np.allclose(dist.time_scaled(np.log(3.0)).cdf(3 * times), dist.cdf(times), rtol=1e-5):
        raise DataError(
            f"{type(dist).__name__} has no time scale that can be stretched while its shape stays. "
            "Fix all its parameters but one."
        )
    return KnownShape(dist)


def _with_shapes(model: Model, fixed: Mapping[str, Any]) -> KnownShape:
    predictors = {model.first.name: np.float64(0)}
    for name, block in list(model.blocks.items())[1:]:
        assert block.parameter is not None
        declared = model.parameters[block.parameter]
        predictors[name] = declared.to_link(declared.checked(fixed[_key(name)], "fixed"))
    return KnownShape(model.baseline(predictors))


def _with_one_free(family: Distribution, fixed: Mapping[str, Any], time: float) -> KnownShape:
    """One parameter is left, and it must move survival the same way at every time."""
    declared = family.declared_parameters()
    free = next(j for j, p in enumerate(declared) if _key(p.name) not in fixed)
    left = declared[free]
    start = left.from_link(left.rescale_link(np.float64(0), np.log(time)))
    member = family.with_parameters(
        [start if p is left else p.checked(fixed[_key(p.name)], "fixed") for p in declared]
    )
    stride = 1.0 if left.sets_scale else time**left.power
    members = KnownShape(member, free, stride).at(_STEPS_CHECKED[:, None])
    changes = np.diff(members.sf(time * _TIMES_CHECKED), axis=0)
    rises, falls = (changes > _ROUNDING).any(), (changes < -_ROUNDING).any()
    if rises == falls:
        shapes = shape_names(family)
        raise DataError(
            f"With {listing(list(fixed))} fixed, a larger {_key(left.name)!r} does not make "
            f"{type(family).__name__} lives longer at every age, nor shorter, so no member is the "
            "pessimistic one." + (f" Fix {listing(shapes)} instead." if shapes else "")
        )
    return KnownShape(member, free, stride if rises else -stride)


@quiet
def known_shape(
    family: Any, fixed: Mapping[str, Any] | None, time: float, keyword: str = "fixed"
) -> KnownShape:
    """From a family and its ``fixed`` values, or from one distribution.

    ``time`` is a typical one, and ``keyword`` is the caller's name for ``fixed``.
    """
    if isinstance(family, Fitter):
        if fixed:
            raise ValueError(
                "A fitted model brings its own shape. To state another, give a family."
            )
        fit_of(family).require("Taking a model's shape", PLANNING_FEATURES)
        return _of_member(single(family))
    if isinstance(family, Distribution) and not fixed:
        return _of_member(single(family))
    blank = template(family)
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f"{keyword} must be a dict, such as {{'shape': 2}}; got {fixed!r}.")
    ours = {_key(theirs): _key(name) for theirs, name in blank.lifelines_names.items()}
    given = {ours.get(_key(name), _key(name)): value for name, value in (fixed or {}).items()}
    if len(given) < len(fixed or {}) or any(np.ndim(value) for value in given.values()):
        raise ValueError(
            option(keyword) + " must give one number for each parameter that it names."
        )
    model, shapes = _scale_model(blank), shape_names(blank)
    if model is not None and given.keys() == set(shapes):
        return _with_shapes(model, given)
    names = [_key(p.name) for p in blank.declared_parameters()]
    if given.keys() <= set(names) and len(given) == len(names) - 1:
        return _with_one_free(blank, given, time)
    wanted = f"all but one of {listing(names, 12)}"
    if model is not None:
        wanted = listing(shapes, 12) or "nothing"
    raise ValueError(
        f"The shape of {type(blank).__name__} is needed: "
        + option(keyword)
        + f" should give {wanted}, but gives {listing(list(given), 12) or 'nothing'}."
    )
