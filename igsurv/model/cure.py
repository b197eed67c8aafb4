"""Cure: a share of the units never fails, and the model so far describes the others."""

from dataclasses import dataclass, replace

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution, parameter
from igsurv.distributions.machinery.record import Parameter
from igsurv.frames.outcomes import Outcomes
from igsurv.model.model import Block, Model, Outer, Predicted, vanishing
from igsurv.notices import Notice, advice
from igsurv.special.elementary import log1mexp, log_add, log_sev_cdf, softplus

# A log survival below this is about to overflow, and its derivatives with it.
_GONE = -1e100
# The promotion model nears its limit of no cure only as 1 / logit, which no search or profile can
# follow. So past this logit, a share of 4e-18, the number of causes grows exponentially instead.
# That changes it by less than 2e-6 of itself wherever the share is above 1e-13.
_NO_SHARE = -40.0


def _log_survival(dist: Distribution, t: Array) -> Array:
    """With derivatives that stay finite where nothing is left, so that they can count for nothing."""
    gone = dist.log_survival(t) < _GONE
    # Where nothing is left, it is evaluated at a much earlier time instead, and the result dropped.
    earlier = anp.where(t < 1e6, 1e-6 * t, 1.0)
    return anp.where(gone, _GONE, dist.log_survival(anp.where(gone, earlier, t)))


class _WithCure(Distribution):
    uncured: Distribution
    logit: Array = parameter()

    def support_bounds(self) -> tuple[Array, Array]:
        return self.uncured.support_bounds()[0], np.inf

    @quiet
    def hazard_limit(self) -> Array:
        return np.zeros(self.batch_shape())


class CureMixture(_WithCure):
    """Survival is ``c + (1 - c) * uncured.sf(t)``, where ``logit`` is that of the share c."""

    @property
    def _log_share(self) -> Array:
        return -softplus(-self.logit)

    @property
    def _log_rest(self) -> Array:
        return -softplus(self.logit)

    def _mixed(self, log_survival: Array) -> Array:
        """The log survival of all, from that of the uncured. Close to 1 it comes from the CDF."""
        failed = -anp.exp(self._log_rest) * anp.expm1(log_survival)
        early = failed < 0.5
        late = log_add(self._log_share, self._log_rest + log_survival)
        return anp.where(early, anp.log1p(-anp.where(early, failed, 0.0)), late)

    def log_survival(self, t: Array) -> Array:
        return self._mixed(_log_survival(self.uncured, t))

    def log_cdf(self, t: Array) -> Array:
        return self._log_rest + self.uncured.log_cdf(t)

    def log_density(self, t: Array) -> Array:
        return self._log_rest + self.uncured.log_density(t)

    def log_never_fails(self) -> Array:
        return self._mixed(self.uncured.log_never_fails())

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        failed = -np.expm1(-hazard) * np.exp(-self._log_rest)
        late = hazard + self._log_rest - log1mexp(self._log_share + hazard)
        return self.uncured.time_at_hazard(np.where(failed < 0.5, -np.log1p(-failed), late))


class PromotionTime(_WithCure):
    """Survival is ``c ** uncured.cdf(t)``, where ``logit`` is that of the share c."""

    @property
    def _causes(self) -> Array:
        """Their mean number, which is -log(c)."""
        return softplus(-self.logit) + anp.exp(_NO_SHARE - self.logit)

    def log_survival(self, t: Array) -> Array:
        return self._causes * anp.expm1(_log_survival(self.uncured, t))

    def log_cdf(self, t: Array) -> Array:
        return log_sev_cdf(anp.log(self._causes) + self.uncured.log_cdf(t))

    def log_hazard(self, t: Array) -> Array:
        return anp.log(self._causes) + self.uncured.log_density(t)

    def log_never_fails(self) -> Array:
        return self._causes * np.expm1(self.uncured.log_never_fails())

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return self.uncured.time_at_hazard(-np.log1p(-hazard / self._causes))


@dataclass(frozen=True)
class Cure(Outer):
    """The predictor ``cure_`` is the logit of the cured share."""

    block = "cure_"
    features = frozenset()

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        # A stretch of time carries over to the whole population; a ratio of hazards or odds does not.
        kept = [block if block.ratio == "time" else replace(block, ratio=None) for block in blocks]
        return super().arrange(kept, family)

    def checked(self, value: object, owner: str) -> Array:
        share = Parameter("cure").checked(value, owner)
        if not 0 <= share < 1 or (share == 0 and self.edge is None):
            least = "above 0" if self.edge is None else "at least 0"
            raise ValueError(f"{owner}: cure is a share, {least} and below 1; got {share:g}.")
        return share

    def to_link(self, value: Array) -> Array:
        return special.logit(value)

    def from_link(self, predictor: Array) -> Array:
        return special.expit(predictor)

    def sketch(self, seen: Outcomes) -> tuple[Array, float]:
        """As if follow-up were long, so that nearly all survivors are cured."""
        # The power keeps the start below the share that survived, and the floor keeps it off the edge.
        surviving = np.average(~seen.failed, weights=seen.weight)
        return seen.failed, float(special.logit(max(surviving**1.5, 0.02)))


@dataclass(frozen=True)
class Mixed(Cure):
    """The cured and the others are two populations."""

    edge = vanishing(
        "cure",
        "The data show no cured share, and the fit is that of the wrapped model. "
        + advice(
            "They may still allow one: "
            + Notice("predict_cured", "igsurv predict --kind cured")
            + " gives its upper bound."
        ),
    )

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        return CureMixture.unchecked(uncured=dist, logit=predictors[self.block])


@dataclass(frozen=True)
class Promoted(Cure):
    """Each unit has a Poisson number of causes of failure, and the cured have none."""

    runaway = -2 * _NO_SHARE
    runaway_note = (
        "The cured share heads for 0, which the promotion model reaches only as its lifetimes "
        "grow without bound. "
        + advice(
            "The data show no cure: use the wrapped fitter, or "
            + Notice("kind='mixture'.", "--cure mixture.")
        )
    )

    def has_limit(self, inner: Model) -> bool:
        """As the share falls, the limit is a multiple of a hazard, which only some families hold."""
        links = [np.float64(0)] * len(inner.parameters)
        if inner.first.ratio == "hazard":
            return inner.effects[0].absorb(links, {inner.first.name: 1.0}, inner) is not None
        closed = inner.built_in and inner.family.multiplied_links(links, 1.0) is not None
        return closed and inner.first.ratio == "time"

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        return PromotionTime.unchecked(uncured=dist, logit=predictors[self.block])
