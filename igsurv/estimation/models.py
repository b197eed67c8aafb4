"""The ways in which linear predictors act on a family: on its parameters, on time, on the hazard."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.generalized_hazards import GeneralizedHazards
from igsurv.distributions.machinery.checks import check_family, typical
from igsurv.distributions.machinery.record import Parameter
from igsurv.distributions.proportional import ProportionalHazards

Family = type[Distribution] | Distribution


def template(family: Any) -> Distribution:
    """An instance that stands for its family: only its structure is used, not its values."""
    if isinstance(family, Distribution):
        check_family(family)
        return family
    if isinstance(family, type) and issubclass(family, Distribution):
        blank = family.unchecked()
        if not blank.lacks_parts() and blank.declared_parameters():
            check_family(blank)
            return blank
    raise TypeError(
        f"A family is a class from igsurv.distributions, such as Weibull; got {family!r}."
    )


def _block_name(name: str) -> str:
    return name.rstrip("_") + "_"


@dataclass(frozen=True)
class Block:
    """One linear predictor. ``time_power`` is its unit, where a change of unit stretches it."""

    name: str
    time_power: float = 0.0
    intercept: bool = True
    runaway: float = np.inf
    two_sided: bool = True


@dataclass(frozen=True, eq=False)
class Model:
    """Each predictor is the link of one parameter.

    ``lead`` is the parameter whose block comes first; ``edges`` are those that a fit left at
    their edge, and ``pinned`` those that the user fixed there.
    """

    family: Any  # a Distribution, of a class that callers often know more about
    lead: int = 0
    edges: tuple[int, ...] = ()
    pinned: tuple[int, ...] = ()

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """Equal for models that compute the same function."""
        return (
            type(self),
            self.family.family_key(),
            *(getattr(self, n) for n in self.__match_args__[1:]),
        )

    @cached_property
    def built_in(self) -> bool:
        """Whether it runs no code of the user's."""
        return self.family.is_built_in()

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.family.declared_parameters()

    @cached_property
    def _order(self) -> list[int]:
        return sorted(range(len(self.parameters)), key=lambda j: j != self.lead)

    @property
    def effects(self) -> tuple[Block, ...]:
        """Leading blocks that belong to no parameter of the family."""
        return ()

    def _block(self, j: int) -> Block:
        p = self.parameters[j]
        limit = float(p.to_link(p.runaway))
        return Block(
            _block_name(p.name),
            0.0 if p.sets_scale else p.power,
            runaway=limit,
            two_sided=p.link != "log",
        )

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return (*self.effects, *map(self._block, self._order))

    @property
    def first_is_log_life(self) -> bool:
        lead = self.parameters[self.lead]
        return not self.effects and (
            isinstance(self, Accelerated) or (lead.sets_scale and lead.power == 1)
        )

    def edge_block(self, j: int) -> str:
        """The block that is said to be at an edge when parameter ``j`` is."""
        return self._block(j).name

    def _links(self, predictors: Sequence[Array]) -> list[Array]:
        own = predictors[len(self.effects) :]
        return [own[self._order.index(j)] for j in range(len(own))]

    def _member(self, links: Sequence[Array]) -> Distribution:
        pairs = enumerate(zip(self.parameters, links, strict=True))
        return self.family.with_parameters(
            [
                np.float64(p.edge) if j in self.edges + self.pinned else p.from_link(x)
                for j, (p, x) in pairs
            ]
        )

    def baseline(self, predictors: Sequence[Array]) -> Distribution:
        """The member of the family at these predictors, before any effect on the hazard."""
        return self._member(self._links(predictors))

    def distribution(self, predictors: Sequence[Array]) -> Distribution:
        """The lifetime distribution at these predictors."""
        return self.baseline(predictors)

    def predictors(self, member: Distribution) -> list[Array]:
        """The inverse of `baseline`, without the effects."""
        values = member.parameter_values()
        return [self.parameters[j].to_link(values[j]) for j in self._order]

    def simpler(self) -> "Model | None":
        """The model that remains when the last effect is zero, if a fit should start from it."""
        return None

    def extends(self, other: "Model") -> bool:
        """Whether covariates can act here as they do in ``other``."""
        return isinstance(self, type(other)) and (type(self) is type(other) or bool(other.effects))

    def for_family(self, family: Distribution) -> Self:
        """The same action on another family."""
        return replace(self, family=family, lead=0, edges=(), pinned=())


@quiet
def _check_units(family: Distribution) -> None:
    member, times = typical(family, 1.0), np.array([0.6, 1.0, 1.7])
    if not np.allclose(
        member.time_scaled(np.log(3.0)).logsf(3 * times), member.logsf(times), rtol=1e-6
    ):
        raise TypeError(
            f"{type(family).__name__} cannot be accelerated: rescaling its parameters does not rescale "
            "time. Check time_power and log_time in their declarations."
        )


class Accelerated(Model):
    """The first predictor is the log of a time scale, and the rest are free of units."""

    @classmethod
    def of(cls, family: Distribution) -> Self:
        _check_units(family)
        return cls(family).for_family(family)

    def for_family(self, family: Distribution) -> Self:
        scales = [j for j, p in enumerate(family.declared_parameters()) if p.sets_scale]
        if not scales:
            raise TypeError(
                f"{type(family).__name__} has no scale parameter for covariates to act on."
            )
        return replace(self, family=family, lead=scales[0], edges=(), pinned=())

    def _block(self, j: int) -> Block:
        p = self.parameters[j]
        if j == self.lead:
            return Block(_block_name(p.name) if p.power == 1 else "scale_")
        if p.power:
            return Block(_block_name(p.ratio or p.name.rstrip("_") + "_ratio"))
        return super()._block(j)

    def edge_block(self, j: int) -> str:
        # When the scale itself runs off, what stays finite is a parameter measured against it.
        ratios = [k for k in self._order[1:] if self.parameters[k].power]
        return self._block(ratios[0] if j == self.lead and ratios else j).name

    def _links(self, predictors: Sequence[Array]) -> list[Array]:
        scale = predictors[len(self.effects)]
        pairs = enumerate(zip(self.parameters, super()._links(predictors), strict=True))
        return [
            p.power * scale if j == self.lead else p.rescale_link(x, scale) for j, (p, x) in pairs
        ]

    def predictors(self, member: Distribution) -> list[Array]:
        first, *rest = super().predictors(member)
        scale = first / self.parameters[self.lead].power
        return [
            scale,
            *(
                self.parameters[j].rescale_link(x, -scale)
                for j, x in zip(self._order[1:], rest, strict=True)
            ),
        ]


@dataclass(frozen=True, eq=False)
class Proportional(Model):
    """The first predictor is a log hazard ratio against the family's hazard."""

    intercept: bool = False

    @property
    def effects(self) -> tuple[Block, ...]:
        return (Block("beta_", intercept=self.intercept),)

    def _multiplied(self, links: list[Array], log_ratio: Array) -> list[Array] | None:
        # A user's subclass inherits its parent's rule, which need not hold for its own formulas.
        return self.family.multiplied_links(links, log_ratio) if self.built_in else None

    def _block(self, j: int) -> Block:
        block = super()._block(j)
        shifted = self._multiplied([0.0] * len(self.parameters), 1.0)
        if shifted is not None and shifted[j]:  # its size reflects the covariates' origin
            block = replace(block, runaway=np.inf)
        taken = block.name in (effect.name for effect in self.effects)
        return replace(block, name="baseline_" + block.name) if taken else block

    def distribution(self, predictors: Sequence[Array]) -> Distribution:
        # Staying within the family keeps a distant baseline from overflowing.
        if (links := self._multiplied(self._links(predictors), predictors[0])) is not None:
            return self._member(links)
        return ProportionalHazards.unchecked(
            baseline=self.baseline(predictors), log_ratio=predictors[0]
        )


@dataclass(frozen=True, eq=False)
class GeneralizedProportional(Proportional):
    """Proportional hazards, bent by a function ``q`` of the hazard already run up."""

    q: str = "power"

    @property
    def effects(self) -> tuple[Block, ...]:
        return (*super().effects, Block("gamma_", runaway=1e3))

    def simpler(self) -> Model:
        return Proportional(self.family, intercept=self.intercept)

    def distribution(self, predictors: Sequence[Array]) -> Distribution:
        return GeneralizedHazards.unchecked(
            inner=super().distribution(predictors), gamma=predictors[1], q=self.q
        )


@dataclass(frozen=True, eq=False)
class ProportionalAccelerated(Proportional, Accelerated):
    """Covariates both multiply the hazard and stretch time, so it holds either model."""
