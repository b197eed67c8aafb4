"""What is maximised: a model's likelihood on some rows, less any penalty."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from igsurv.errors import DataError
from igsurv.estimation.coordinates import Basis, Coordinates
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model
from igsurv.estimation.newton import Point
from igsurv.estimation.sample import Source
from igsurv.special.arrays import Array

Label = tuple[str, Hashable]
_ROUNDING = 1e-15  # of a sum, as a share of its terms' sizes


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


def labels(model: Model, source: Source) -> list[Label]:
    """The (block, covariate) of every coefficient."""
    return [
        (block.name, name)
        for block, names in zip(model.blocks, source.names, strict=True)
        for name in names
    ]


def _strengths(settings: Settings, source: Source) -> list[Array]:
    sizes = [len(names) for names in source.names]
    return np.split(np.broadcast_to(settings.penalizer, sum(sizes)), np.cumsum(sizes)[:-1])


def coordinates_for(model: Model, source: Source, settings: Settings) -> Coordinates:
    """Coordinates free of the units of time and of the covariates."""
    bases = []
    for block, names, moments, strength in zip(
        model.blocks, source.names, source.moments, _strengths(settings, source), strict=True
    ):
        if strength.any() and block.intercept and INTERCEPT not in names:
            raise DataError(
                f"A penalty needs an intercept in {block.name!r}, or the fit would depend on the unit of time."
            )
        fixed = {
            name: value for (owner, name), value in settings.fixed.items() if owner == block.name
        }
        bases.append(
            Basis(
                names,
                moments,
                fixed,
                source.tally.typical_time**block.time_power,
                bool(strength.any()),
            )
        )
    return Coordinates(bases)


def _precise(value: float, magnitude: float) -> bool:
    """Huge terms that cancel, as with delayed entry far out on a ridge, leave only rounding."""
    return bool(_ROUNDING * magnitude <= 1e-8 * (100 + abs(value)))


class Problem:
    """The objective, divided by the mean weight so that tolerances do not depend on its scale.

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
        self.likelihood = source.likelihood(self.coordinates)
        rows = source.tally.rows
        self.scale = source.tally.weight / rows
        self.evaluations = 0
        self.reach = self.coordinates.reach
        self.tolerance = 1e-11 * max(rows, 100)
        bases = self.coordinates.bases
        strength = rows * np.concatenate(
            [
                np.r_[[0.0] * b.intercept, s[b.slopes]]
                for b, s in zip(bases, _strengths(settings, source), strict=True)
            ]
        )
        self.lasso, self.ridge = settings.l1_ratio * strength, (1 - settings.l1_ratio) * strength
        self._penalised = bool(strength.any())
        self._limits = np.concatenate(
            [np.full(b.size, k.runaway) for b, k in zip(bases, model.blocks, strict=True)]
        )
        self._two_sided = np.concatenate(
            [np.full(b.size, k.two_sided) for b, k in zip(bases, model.blocks, strict=True)]
        )

    def penalty(self, u: Array) -> float:
        return float(self.lasso @ np.abs(u) + 0.5 * self.ridge @ u**2)

    def value(self, u: Array, model: Model | None = None) -> float:
        return self.likelihood.sums(model or self.model, u, 0).value / self.scale - self.penalty(u)

    def trusted_value(self, u: Array) -> float:
        """The objective, or NaN where it is mostly rounding."""
        sums = self.likelihood.sums(self.model, u, 0)
        value = sums.value / self.scale
        return value - self.penalty(u) if _precise(value, sums.magnitude / self.scale) else np.nan

    def at(self, u: Array) -> Point | None:
        self.evaluations += 1
        value, magnitude, gradient, hessian = (
            x / self.scale for x in self.likelihood.sums(self.model, u)
        )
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
