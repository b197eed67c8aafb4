"""All-cause lifetimes: a model's own hazard, plus that of the population a subject belongs to."""

from dataclasses import dataclass

import autograd.numpy as anp

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.frames.life_table import COORDINATES, LifeTable, log_moment_by_survival
from igsurv.model.model import Block, Effect, Predicted
from igsurv.special.elementary import log_add


class AllCause(Distribution):
    """The first of two independent deaths, whose hazards add."""

    net: Distribution
    expected: Distribution

    def log_survival(self, t: Array) -> Array:
        return self.net.log_survival(t) + self.expected.log_survival(t)

    def log_cdf(self, t: Array) -> Array:
        by_background = self.net.log_survival(t) + self.expected.log_cdf(t)
        return anp.minimum(log_add(self.net.log_cdf(t), by_background), 0.0)

    def log_hazard(self, t: Array) -> Array:
        return log_add(self.net.log_hazard(t), self.expected.log_hazard(t))

    def log_moment(self, k: float) -> Array:
        return log_moment_by_survival(self, k)

    def log_never_fails(self) -> Array:
        return self.net.log_never_fails() + self.expected.log_never_fails()

    @quiet
    def hazard_limit(self) -> Array:
        return self.net.hazard_limit() + self.expected.hazard_limit()


@dataclass(frozen=True)
class Background(Effect):
    """Adds a life table's hazard. Its blocks have no coefficients: they place a row in the table."""

    table: LifeTable
    features = frozenset({features.ALL_CAUSE})

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        return [*blocks, *(Block(name, intercept=False) for name in COORDINATES)]

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        expected = self.table.at(*(predictors[name] for name in COORDINATES))
        return AllCause.unchecked(net=dist, expected=expected)


class OnlyBackground(Background):
    """What is left if the model's own hazard vanishes."""

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        return self.table.at(*(predictors[name] for name in COORDINATES))
