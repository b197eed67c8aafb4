"""What is maximised: a model's likelihood on some rows, less any penalty."""

from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import INTERCEPT, Designs, Source
from igsurv.frames.outcomes import Totals
from igsurv.likelihood.protocol import Likelihood, likelihood_of
from igsurv.model.model import Model
from igsurv.optimize.coordinates import Basis, Coordinates
from igsurv.optimize.mixing import mixed
from igsurv.optimize.newton import Point

Label = tuple[str, Hashable]
_GAIN_PER_ROW = 1e-11  # negligible, yet well above the rounding of a log density
_PRECISION = 1e-8  # the most rounding that a usable value may hold, as a share of it
_ROUNDING = 1e-15  # of a sum, as a share of its terms' sizes
_COSTLY_ROWS = 2**16  # from here on, the passes over the rows are most of a fit's time
_WIDE = 20, 100  # slopes: fewer are always quick, and more never are


@dataclass(frozen=True)
class Settings:
    """``penalizer`` is one number, or one for each coefficient.

    A ``local`` fit follows its given start as far as it rises, as a profile must. A ``warm`` one
    trusts the maximum next to its start, as a bootstrap may. Any other also searches from scratch.
    """

    fixed: Mapping[Label, float] = field(default_factory=dict)
    penalizer: Array = 0.0
    l1_ratio: float = 0.0
    robust: bool = False
    most_steps: int = 200
    verbose: bool = False
    local: bool = False
    warm: bool = False


def labels(designs: Designs) -> list[Label]:
    """The (block, covariate) of every coefficient."""
    return [(block, name) for block, columns in designs.items() for name in columns.names]


def _strengths(settings: Settings, source: Source) -> dict[Label, float]:
    names = labels(source.designs)
    return dict(zip(names, np.broadcast_to(settings.penalizer, len(names)), strict=True))


def _by_coordinate(coordinates: Coordinates, strengths: Mapping[Label, float]) -> Array:
    return np.array([0.0 if x[1] == INTERCEPT else strengths[x] for x in coordinates.labels])


def coordinates_for(model: Model, source: Source, settings: Settings) -> Coordinates:
    """Coordinates free of the units of time and of the covariates."""
    strengths = _strengths(settings, source)
    penalised = {block for (block, _), strength in strengths.items() if strength}
    bases = {}
    for name, block in model.blocks.items():
        columns = source.designs[name]
        if name in penalised and block.intercept and not columns.intercept:
            raise DataError(
                f"A penalty needs an intercept in {name!r}, or the fit would depend on the unit of time."
            )
        fixed = {label[1]: value for label, value in settings.fixed.items() if label[0] == name}
        unit = source.totals.typical_time**block.time_power
        bases[name] = Basis(columns, source.moments[name], fixed, unit, name in penalised)
    plain = Coordinates(bases)
    for effect in model.effects:
        if multipliers := effect.multipliers(model):
            kept = _by_coordinate(plain, strengths) > 0
            return source.on_pilot(partial(mixed, plain, multipliers, kept))
    return plain


def _precise(value: float, magnitude: float) -> bool:
    """Huge terms that cancel, as with delayed entry far out on a ridge, leave only rounding."""
    return bool(_ROUNDING * magnitude <= _PRECISION * (100 + abs(value)))


def _unit_weight(totals: Totals) -> float:
    """The mean weight, unless all the failures, or all the survivors, weigh less than that.

    The information is theirs, and would look like none beside a row of a million units.
    """
    return min(x for x in (totals.weight / totals.rows, totals.failures, totals.survivors) if x > 0)


class Objective:
    """The objective, divided by a typical weight so that tolerances do not depend on their scale.

    The penalty follows lifelines: it is per observation, and acts on slopes per standard deviation.
    """

    def __init__(
        self,
        model: Model,
        source: Source,
        settings: Settings,
        coordinates: Coordinates | None = None,
    ) -> None:
        self.model, self.source, self.settings = model, source, settings
        self.coordinates = coordinates or coordinates_for(model, source, settings)
        self.likelihood = likelihood_of(model, source, self.coordinates.predictors)
        rows, self.scale = source.totals.rows, _unit_weight(source.totals)
        self.reach = self.coordinates.reach
        self.tolerance = _GAIN_PER_ROW * max(rows, 100)
        self.costly = rows >= _COSTLY_ROWS
        self.evaluations = 0
        bases = self.coordinates.bases
        blocks = [model.blocks[name] for name in bases for _ in range(bases[name].size)]
        count = source.totals.weight / self.scale
        strength = count * _by_coordinate(self.coordinates, _strengths(settings, source))
        self.lasso = settings.l1_ratio * strength
        self.ridge = (1 - settings.l1_ratio) * strength
        self._penalised = bool(strength.any())
        self._limits = np.array([block.runaway for block in blocks])
        self._two_sided = np.array([block.link != "log" for block in blocks], dtype=bool)

    def with_likelihood(self, likelihood: Likelihood) -> "Objective":
        """The same on a stand-in for its likelihood, printing no steps."""
        other = copy(self)
        other.likelihood, other.settings = likelihood, replace(self.settings, verbose=False)
        return other

    def penalty(self, u: Array) -> float:
        return float(self.lasso @ np.abs(u) + 0.5 * self.ridge @ u**2)

    def value(self, u: Array, model: Model | None = None) -> float:
        return self.likelihood.sums(model or self.model, u, 0).value / self.scale - self.penalty(u)

    def score(self, u: Array) -> Array:
        """The gradient without the penalty."""
        return self.likelihood.sums(self.model, u, 1).gradient / self.scale

    @property
    def is_wide(self) -> bool:
        """Whether the lasso acts on so many slopes that most are better left out of a step."""
        failures = self.source.totals.failures / self.scale
        return bool(np.count_nonzero(self.lasso) > np.clip(failures / 2, *_WIDE))

    def trusted_value(self, u: Array) -> float:
        """The objective, or NaN where it is mostly rounding."""
        sums = self.likelihood.sums(self.model, u, 0)
        value = sums.value / self.scale
        return value - self.penalty(u) if _precise(value, sums.magnitude / self.scale) else np.nan

    def at(self, u: Array) -> Point | None:
        """The value and derivatives at coordinates ``u``; None if not finite, or mostly rounding."""
        self.evaluations += 1
        sums = self.likelihood.sums(self.model, u)
        value, magnitude = sums.value / self.scale, sums.magnitude / self.scale
        gradient, hessian = sums.gradient / self.scale, sums.hessian / self.scale
        noise = _ROUNDING * magnitude
        if not (np.isfinite(value + gradient.sum() + hessian.sum()) and _precise(value, magnitude)):
            return None
        if not self._penalised:
            return Point(u, value, noise, gradient, hessian, np.ones(len(u), dtype=bool))
        gradient = gradient - self.ridge * u
        free = (u != 0) | (np.abs(gradient) > self.lasso) | (self.lasso == 0)
        gradient = np.where(
            free, gradient - self.lasso * np.sign(np.where(u != 0, u, gradient)), 0.0
        )
        return Point(
            u, value - self.penalty(u), noise, gradient, hessian - np.diag(self.ridge), free
        )

    def move(self, point: Point, step: Array) -> Array:
        """The lasso's objective is smooth only within an orthant, so a step stops at zero."""
        u = point.u + step
        if self._penalised:
            u[(self.lasso > 0) & (u * np.where(point.u != 0, point.u, point.gradient) <= 0)] = 0.0
        return u

    def runaways(self, u: Array) -> Array:
        return (np.where(self._two_sided, np.abs(u), u) > self._limits) & (not self.settings.local)
