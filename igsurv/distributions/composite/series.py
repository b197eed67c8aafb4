"""A series system: the first of several independent lifetimes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import Parameter
from igsurv.special.elementary import log1mexp_where, log_add

_MOSTLY_FAILED = -0.7  # a log survival: about log(1/2)


class Series(Distribution):
    """The lifetime that ends with the first of ``dists``, so that their hazards add up.

    Those whose positions are in ``removed`` do not act. All lie on the positive numbers.
    """

    dists: tuple[Distribution, ...]
    removed: tuple[int, ...] = ()

    @property
    def acting(self) -> list[Distribution]:
        """Those that are not removed."""
        return [dist for i, dist in enumerate(self.dists) if i not in self.removed]

    @property
    def whole(self) -> Self:
        """With nothing removed."""
        return self.unchecked(dists=self.dists)

    def __repr__(self) -> str:
        return f"Series({self.acting})"

    def parameter_items(self) -> Iterator[tuple[Parameter, Array]]:
        for i, dist in enumerate(self.dists, 1):
            for p, value in dist.parameter_items():
                yield replace(p, name=f"{p.name.rstrip('_')}_{i}", ratio=None), value

    def _rebuild(self, values: Iterator[Array]) -> Self:
        dists = tuple(dist._rebuild(values) for dist in self.dists)
        return self.unchecked(dists=dists, removed=self.removed)

    def log_survival(self, t: Array) -> Array:
        return sum(dist.log_survival(t) for dist in self.acting)

    def log_hazard(self, t: Array) -> Array:
        return reduce(log_add, [dist.log_hazard(t) for dist in self.acting])

    def log_density(self, t: Array) -> Array:
        """By the product rule, which needs no hazard where survival has underflowed."""
        first, *others = self.acting
        density, survival = first.log_density(t), first.log_survival(t)
        for dist in others:
            own = dist.log_survival(t)
            density = log_add(density + own, survival + dist.log_density(t))
            survival = survival + own
        return density

    def log_cdf(self, t: Array) -> Array:
        """While it is small, a sum of positive terms: each fails where those before it have not."""
        first, *others = self.acting
        failed, survival = first.log_cdf(t), first.log_survival(t)
        for dist in others:
            failed = log_add(failed, survival + dist.log_cdf(t))
            survival = survival + dist.log_survival(t)
        return log1mexp_where(survival < _MOSTLY_FAILED, survival, failed)

    def log_never_fails(self) -> Array:
        return sum(dist.log_never_fails() for dist in self.acting)

    def log_typical_time(self) -> Array:
        return reduce(np.minimum, [dist.log_typical_time() for dist in self.acting])

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return reduce(np.minimum, [dist.draw_lifetimes(generator, shape) for dist in self.acting])

    @quiet
    def hazard(self, t: Array) -> Array:
        return sum(dist.hazard(t) for dist in self.acting)

    @quiet
    def hazard_derivative(self, t: Array) -> Array:
        return sum(dist.hazard_derivative(t) for dist in self.acting)

    @quiet
    def hazard_limit(self) -> Array:
        return sum(dist.hazard_limit() for dist in self.acting)
