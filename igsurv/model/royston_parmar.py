"""Royston and Parmar's models: a transform of survival is a spline in log time, plus a predictor."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.numerical import limit_by_power
from igsurv.distributions.machinery.record import Parameter
from igsurv.frames.data import Source
from igsurv.frames.knots import place_knots
from igsurv.model.model import Block, Effect, Model, Predicted
from igsurv.special.roots import solve_increasing
from igsurv.special.spline import RisingSpline
from igsurv.special.standard import LOGISTIC, NORMAL, SEV

_BETWEEN_KNOTS = 4  # points at which the basis is sampled: enough for a cubic
_SAME_KNOT = 1e-12  # in log time: a smaller gap is rounding
# The law of the spline's value at failure.
SCALES = {"hazard": SEV, "odds": LOGISTIC, "normal": NORMAL}


class RoystonParmar(Distribution):
    """``gammas`` weigh 1 and the basis of a spline in log time. Where it would fall, the hazard is 0."""

    scale: str
    spline: RisingSpline
    gammas: tuple[Array, ...]

    def __repr__(self) -> str:
        knots = ", ".join(f"{t:.6g}" for t in np.exp(self.spline.knots))
        gammas = ", ".join(np.array2string(np.asarray(g), precision=6) for g in self.gammas)
        return f"RoystonParmar(scale={self.scale!r}, knots=[{knots}], gammas=[{gammas}])"

    def parameter_items(self) -> Iterator[tuple[Parameter, Array]]:
        for j, value in enumerate(self.gammas):
            yield Parameter(f"gamma{j}"), value

    def _rebuild(self, values: Iterator[Array]) -> Self:
        gammas = tuple(next(values) for _ in self.gammas)
        return self.unchecked(scale=self.scale, spline=self.spline, gammas=gammas)

    def family_key(self) -> Hashable:
        return type(self).__name__, self.scale, self.spline

    def holds(self, other: Distribution) -> bool:
        if not isinstance(other, RoystonParmar) or other.scale != self.scale:
            return False
        # Without interior knots it is a line, whatever the boundary.
        theirs = other.spline.knots if len(other.gammas) > 2 else ()
        return all(
            np.isclose(knot, self.spline.knots, rtol=0, atol=_SAME_KNOT).any() for knot in theirs
        )

    def _value(self, x: Array) -> Array:
        return self.gammas[0] + self.spline.value(x, self.gammas[1:])

    def _slope(self, x: Array) -> Array:
        return self.spline.slope(x, self.gammas[1:])

    def _log_rate(self, x: Array) -> Array:
        """The log of the spline's derivative in time."""
        slope = self._slope(x)
        return anp.where(slope > 0, anp.log(anp.where(slope > 0, slope, 1.0)), -np.inf) - x

    def log_survival(self, t: Array) -> Array:
        return SCALES[self.scale].log_survival(self._value(anp.log(t)))

    def log_cdf(self, t: Array) -> Array:
        return SCALES[self.scale].log_cdf(self._value(anp.log(t)))

    def log_hazard(self, t: Array) -> Array:
        x = anp.log(t)
        return SCALES[self.scale].log_hazard(self._value(x)) + self._log_rate(x)

    def log_density(self, t: Array) -> Array:
        law, x = SCALES[self.scale], anp.log(t)
        z = self._value(x)
        return law.log_hazard(z) + law.log_survival(z) + self._log_rate(x)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        law = SCALES[self.scale]
        slope = law.sd / spread
        line = [law.at_hazard(np.log(2)) - slope * np.log(median), slope]
        return [self.with_parameters(line + [0.0] * (len(self.gammas) - 2))]

    def log_typical_time(self) -> Array:
        return np.mean(self.spline.knots)

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        flat, shape, (goal,) = self.flattened(SCALES[self.scale].at_hazard(hazard))
        wanted = np.flatnonzero(~np.isnan(goal))

        def equation(x: Array, rows: Array) -> tuple[Array, Array]:
            part = flat.take_members(wanted[rows])
            return part._value(x) - goal[wanted[rows]], np.maximum(part._slope(x), 0.0)

        logs = np.full(goal.shape, np.nan)
        logs[wanted] = solve_increasing(equation, np.full(wanted.size, self.log_typical_time()))
        return np.exp(logs).reshape(shape)

    def log_never_fails(self) -> Array:
        last = self.spline.knots[-1]
        level = self._slope(last) <= 0
        if not np.any(level):
            return -np.inf
        return np.where(level, SCALES[self.scale].log_survival(self._value(last)), -np.inf)

    @quiet
    def hazard_limit(self) -> Array:
        if self.scale != "hazard":
            return np.zeros(self.batch_shape())
        last = self.spline.knots[-1]
        return limit_by_power(self._slope(last) - 1, np.exp(self._value(last) - last))


def with_knots(scale: str, logs: Any) -> RoystonParmar:
    """The family with knots at these log times."""
    spline = RisingSpline(tuple(map(float, logs)))
    return RoystonParmar.unchecked(scale=scale, spline=spline, gammas=(0.0,) * len(spline.knots))


@dataclass(frozen=True)
class SplineShift(Effect):
    """The first predictor is added to a `RoystonParmar` spline, whose knots are learnt from the data.

    ``knots`` is the number of interior ones, or their times.
    """

    scale: str
    knots: int | tuple[float, ...]
    boundary: tuple[float, ...] | None = None
    features = frozenset()

    def family(self) -> RoystonParmar:
        """With as many knots as it will have, in places that mean nothing."""
        count = self.knots if isinstance(self.knots, int) else len(self.knots)
        return with_knots(self.scale, range(count + 2))

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        ratio = None if self.scale == "normal" else self.scale
        shift = Block("beta_", intercept=False, ratio=ratio)
        return [shift, replace(blocks[0], covariates_in=shift.name), *blocks[1:]]

    def absorb(self, links: list[Array], predictors: Predicted, model: Model) -> list[Array]:
        return [links[0] + predictors["beta_"], *links[1:]]

    def learn(self, source: Source) -> list[float]:
        return source.on_failures(partial(place_knots, self.knots, self.boundary))

    def bound(self, family: Distribution, learnt: Any) -> Distribution:
        if len(learnt) != len(family.parameter_values()) or not (np.diff(learnt) > 0).all():
            raise ValueError("the knots do not match the coefficients")
        return with_knots(self.scale, learnt)

    def multipliers(self, model: Model) -> dict[str, Array]:
        assert isinstance(model.family, RoystonParmar)
        spline = model.family.spline
        places = np.arange(_BETWEEN_KNOTS * (len(spline.knots) - 1) + 1) / _BETWEEN_KNOTS
        x = np.interp(places, np.arange(len(spline.knots)), spline.knots)
        ones = np.ones(len(x))
        return dict(zip(model.blocks, [ones, ones, *spline.basis(x)], strict=False))

    @quiet
    def slopes(self, model: Model, times: Array) -> dict[str, Array]:
        assert isinstance(model.family, RoystonParmar)
        names = list(model.blocks)[2:]
        return dict(zip(names, model.family.spline.slopes(np.log(times)), strict=False))

    @quiet
    def caveat(self, model: Model, predictors: Predicted) -> str:
        member = model.baseline(predictors)
        assert isinstance(member, RoystonParmar)
        gammas = np.reshape(np.broadcast_arrays(*member.gammas[1:]), (len(member.gammas) - 1, -1))
        cuts, falls = member.spline.pieces(gammas)
        if not falls.any():
            return ""
        start, end = np.exp(cuts[:-1][falls].min()), np.exp(cuts[1:][falls].max())
        when = f"between {start:.4g} and {end:.4g}" if end < np.inf else f"after {start:.4g}"
        who = "" if falls.any(axis=0).all() else " for some subjects"
        text = f"the spline's hazard would be negative{who}, and is held at 0, at times {when}"
        ends = {"some fail at time 0": start == 0, "some never fail": end == np.inf}
        if results := " and ".join(result for result in ends if ends[result]):
            text += f", so that {results}"
        return text


@dataclass(frozen=True)
class HazardSplineShift(SplineShift):
    """On the hazard scale the predictor multiplies the present hazard, so it may change over time."""

    over_time = "periods"
