"""A model is a family and an ordered tuple of effects, acting through named linear predictors."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.checks import check_family
from igsurv.distributions.machinery.record import Parameter
from igsurv.frames.data import Columns, Data, Source
from igsurv.frames.outcomes import Outcomes
from igsurv.notices import Notice, advice

Family = type[Distribution] | Distribution
# Each block's predictor: one number, or one for each row.
Predicted = Mapping[str, Array]


def template(family: object) -> Distribution:
    """An instance that stands for its family: only its structure is used, not its values."""
    blank = family
    if isinstance(family, type) and issubclass(family, Distribution):
        blank = family.unchecked()
        if blank.lacks_parts() or not blank.declared_parameters():
            blank = None
    if not isinstance(blank, Distribution):
        raise TypeError(
            f"A family is a class from igsurv.distributions, such as Weibull; got {family!r}."
        )
    if not blank.is_built_in():
        check_family(blank)
    return blank


@dataclass(frozen=True)
class Block:
    """One linear predictor: the link of one of the family's parameters, or an effect's own."""

    name: str
    # Its position among the family's parameters, or None for an effect's own block.
    parameter: int | None = None
    link: str = "identity"
    intercept: bool = True
    # Its unit, where a change of the unit of time stretches it and does not shift it.
    time_power: float = 0.0
    # The size at which it counts as running off; for a log link, upwards only.
    runaway: float = np.inf
    # The parameters whose edge shows in this block.
    edges: tuple[int, ...] = ()
    # Whether it is the log of a time, so that adding to it lengthens life.
    log_life: bool = False
    # What exp(coef) multiplies in the whole model, if that is one thing: "time", "hazard" or "odds".
    ratio: str | None = None
    # The block whose covariates do what any here would, so that this one takes none.
    covariates_in: str | None = None

    @classmethod
    def of(cls, j: int, p: Parameter) -> Self:
        """The block of the family's parameter ``j``."""
        return cls(
            p.name.rstrip("_") + "_",
            j,
            p.link,
            time_power=0.0 if p.sets_scale else p.power,
            runaway=float(p.to_link(p.runaway)),
            edges=(j,),
            log_life=p.sets_scale and p.power == 1,
        )


@dataclass(frozen=True)
class Effect:
    """A way for predictors to act on a lifetime. Each default leaves things as they are."""

    # The likelihood of covariates that change over time, if they have a meaning here.
    over_time: ClassVar[str | None] = None
    # Whether a fit starts from the model without it, to which it reduces at zero.
    refines: ClassVar[bool] = False
    # What a use of the fit must know of: nothing, if each row just gets a distribution of its own.
    features: ClassVar[frozenset[str]] = frozenset({"an effect that it does not know"})

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        """The model's blocks once this effect has been added."""
        return blocks

    def to_links(self, values: list[Array], model: "Model") -> list[Array]:
        """The links of the family's parameters, from the predictors that stand for them."""
        return values

    def from_links(self, links: list[Array], model: "Model") -> list[Array]:
        """The inverse of `to_links`."""
        return links

    def absorb(
        self, links: list[Array], predictors: Predicted, model: "Model"
    ) -> list[Array] | None:
        """The links of the result of `apply`, if the family holds it."""
        return None

    def apply(self, dist: Distribution, predictors: Predicted) -> Distribution:
        """The lifetime after this effect, in traceable code."""
        return dist

    def learn(self, source: Source) -> Any:
        """What it takes from the training rows, such as knots, as values that JSON can hold."""
        return None

    def bound(self, family: Distribution, learnt: Any) -> Distribution:
        """The family once that is known."""
        return family

    def multipliers(self, model: "Model") -> dict[str, Array]:
        """If some blocks add up to one function of time: what each is multiplied by, at some times."""
        return {}

    def slopes(self, model: "Model", times: Array) -> dict[str, Array]:
        """The slopes of those multipliers. Where the function's own is not positive, the hazard is 0."""
        return {}

    def caveat(self, model: "Model", predictors: Predicted) -> str:
        """A clause on anything irregular about these rows' fitted distributions."""
        return ""


@dataclass(frozen=True)
class Proportional(Effect):
    """An effect whose block ``beta_`` is the log of a ratio to the baseline, which holds at x = 0."""

    intercept: bool = False
    ratio: ClassVar[str]
    features = frozenset()

    @staticmethod
    def shifted(dist: Distribution, t: Array) -> Array:
        """The log of what the ratio multiplies."""
        raise NotImplementedError

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        return [Block("beta_", intercept=self.intercept, ratio=self.ratio), *blocks]


def vanishing(name: str, note: str) -> Parameter:
    """The declaration of an effect's own parameter, at whose edge of 0 the effect is gone."""
    return Parameter(name, "log", edge=0.0, edge_note=note)


@dataclass(frozen=True)
class Outer(Effect):
    """An effect around a whole model. It adds one block at the end, which ``ancillary`` leaves alone."""

    block: ClassVar[str]
    # If the effect vanishes as its predictor falls, which is then an edge like a family's.
    edge: ClassVar[Parameter | None] = None
    # The size at which its predictor counts as running off, and what it means if it gets half as far.
    runaway: ClassVar[float] = np.inf
    runaway_note: ClassVar[str] = ""
    link: ClassVar[str] = "identity"
    # The likelihood that it needs.
    likelihood: ClassVar[str] = "rows"
    refines = True

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        return [*blocks, Block(self.block, link=self.link, runaway=self.runaway)]

    @property
    def _natural(self) -> Parameter:
        edge = self.edge.edge if self.edge else None
        return Parameter(self.block.rstrip("_"), self.link, edge=edge)

    def checked(self, value: object, owner: str) -> Array:
        """The effect's size on its natural scale, such as a variance, which must lie in the domain."""
        return self._natural.checked(value, owner)

    def to_link(self, value: Array) -> Array:
        """The predictor that gives this size."""
        return self._natural.to_link(value)

    def from_link(self, predictor: Array) -> Array:
        """The inverse of `to_link`."""
        return self._natural.from_link(predictor)

    def sketch(self, seen: Outcomes) -> tuple[Array, float]:
        """For a start: which rows show the inner model's lifetimes, and a rough predictor."""
        return np.True_, 0.0

    def has_limit(self, inner: "Model") -> bool:
        """Whether the model without this effect is a limit of the one with it."""
        return self.edge is not None

    def at_edge(self, dist: Distribution) -> Distribution:
        """What `apply` gives there."""
        return dist


@dataclass(frozen=True, eq=False)
class Model:
    """Without effects, each predictor is the link of one parameter.

    ``lead`` is the parameter whose block comes first; ``edges`` are those that a fit left at
    their edge, and ``pinned`` those that the user fixed there, by their numbers in `edged`.
    """

    family: Distribution
    effects: tuple[Effect, ...] = ()
    lead: int = 0
    edges: tuple[int, ...] = ()
    pinned: tuple[int, ...] = ()
    # What each effect took from the training rows; empty until `bind`.
    learnt: tuple[Any, ...] = ()

    study: ClassVar[str] = "lifetimes"

    def bind(self, source: Source) -> "Model":
        """With what its effects learn from the rows. That then stays, whatever it is refitted to."""
        return self if self.learnt else self.knowing([x.learn(source) for x in self.effects])

    def knowing(self, learnt: Iterable[Any]) -> "Model":
        """With what `bind` found earlier."""
        family, learnt = self.family, tuple(learnt)
        for effect, values in zip(self.effects, learnt, strict=True):
            family = effect.bound(family, values)
        return replace(self, family=family, learnt=learnt)

    @cached_property
    def key(self) -> Hashable:
        """Equal for models that compute the same function."""
        return self.family.family_key(), self.effects, self.lead, self.edges, self.pinned

    @cached_property
    def built_in(self) -> bool:
        """Whether it runs no code of the user's."""
        return self.family.is_built_in()

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.family.declared_parameters()

    @cached_property
    def blocks(self) -> dict[str, Block]:
        """By name, in the order of the coefficients. Covariates go to the first by default."""
        blocks = [Block.of(j, p) for j, p in enumerate(self.parameters)]
        blocks.insert(0, blocks.pop(self.lead))
        for effect in self.effects:
            blocks = effect.arrange(blocks, self.family)
        taken = {block.name for block in blocks if block.parameter is None}
        for i, block in enumerate(blocks):
            if block.parameter is not None and block.name in taken:
                blocks[i] = replace(block, name=f"baseline_{block.name}")
        return {block.name: block for block in blocks}

    @property
    def first(self) -> Block:
        """The block that takes the covariates by default."""
        return next(iter(self.blocks.values()))

    @cached_property
    def effect_blocks(self) -> list[str]:
        """The blocks that belong to no parameter of the family."""
        return [name for name, block in self.blocks.items() if block.parameter is None]

    @cached_property
    def _parameter_blocks(self) -> list[str]:
        names = {block.parameter: name for name, block in self.blocks.items()}
        return [names[j] for j in range(len(self.parameters))]

    @property
    def features(self) -> set[str]:
        """What a use of the fit must know of; see `igsurv.features`."""
        return {feature for effect in self.effects for feature in effect.features}

    @cached_property
    def outer(self) -> dict[int, Outer]:
        """The effects around the whole model, innermost first, numbered on from the parameters."""
        effects = (effect for effect in self.effects if isinstance(effect, Outer))
        return dict(enumerate(effects, len(self.parameters)))

    @cached_property
    def edged(self) -> dict[int, Parameter]:
        """The parameters that have an edge: the family's, and then those of the `outer` effects."""
        own = {j: p for j, p in enumerate(self.parameters) if p.edge is not None}
        return own | {j: effect.edge for j, effect in self.outer.items() if effect.edge}

    @cached_property
    def inner(self) -> "Model":
        """Without its last effect."""
        kept = replace(self, effects=self.effects[:-1], learnt=self.learnt[:-1])
        edges, pinned = (tuple(j for j in x if j in kept.edged) for x in (self.edges, self.pinned))
        return replace(kept, edges=edges, pinned=pinned)

    def edge_block(self, j: int) -> str:
        """The block that is said to be at an edge when parameter ``j`` is."""
        if j in self.outer:
            return self.outer[j].block
        return next(name for name, block in self.blocks.items() if j in block.edges)

    @property
    def factors(self) -> list[tuple["Model", dict[str, str]]]:
        """The models that it is made of, if any, each with the names that its blocks have here."""
        return []

    def factored(self, data: Data) -> tuple[list[Data], Data] | None:
        """If the likelihood is a product: the rows of each of its `factors`, and those left for the whole."""
        return None

    def composed_kernel(
        self, kernel: Any, kind: str, order: int, active: tuple[bool, ...], part: int | None
    ) -> Callable[..., list[Array]] | None:
        """A `predictors.kernel` made of those of its `factors`, if it has any."""
        return None

    def likelihood(self, time_varying: bool) -> str:
        """The name of the likelihood that it needs."""
        if not time_varying:
            return next((effect.likelihood for effect in reversed(self.outer.values())), "rows")
        if self.outer:
            raise ValueError(
                "Covariates that change over time cannot be used with cure or frailty."
            )
        if len(self.effects) == 1 and self.effects[0].over_time:
            return self.effects[0].over_time
        raise ValueError(
            "Covariates that change over time have a meaning only in AFT and proportional "
            "hazards models. "
            + advice(
                "Use "
                + Notice(
                    "IGAFTFitter, CoxIGFitter, AFTFitter or PHFitter.",
                    "an AFT or proportional hazards model.",
                )
            )
        )

    def named(self, values: Iterable[Array]) -> Predicted:
        """Predictors from one value for each block, such as a one-sample fit's coefficients."""
        return dict(zip(self.blocks, values, strict=True))

    def _links(self, predictors: Predicted) -> list[Array]:
        links = [predictors[name] for name in self._parameter_blocks]
        for effect in self.effects:
            links = effect.to_links(links, self)
        return links

    def _member(self, links: list[Array]) -> Distribution:
        """A parameter at its edge takes that value, whatever its link."""
        at_edge = self.edges + self.pinned
        pairs = enumerate(zip(self.parameters, links, strict=True))
        return self.family.with_parameters(
            [np.float64(p.edge) if j in at_edge else p.from_link(x) for j, (p, x) in pairs]
        )

    def baseline(self, predictors: Predicted) -> Distribution:
        """The member of the family, before the effects that have blocks of their own."""
        return self._member(self._links(predictors))

    def distribution(self, predictors: Predicted) -> Distribution:
        """The lifetime distribution at these predictors."""
        links, effects = self._links(predictors), list(self.effects)
        # Staying within the family keeps a distant baseline from overflowing.
        while effects and (moved := effects[0].absorb(links, predictors, self)) is not None:
            links, effects = moved, effects[1:]
        dist = self._member(links)
        gone = [effect for j, effect in self.outer.items() if j in self.edges + self.pinned]
        for effect in effects:
            if isinstance(effect, Outer) and effect in gone:
                dist = effect.at_edge(dist)
            else:
                dist = effect.apply(dist, predictors)
        return dist

    def predictors(self, member: Distribution) -> Predicted:
        """The inverse of `baseline`, with the effects' own predictors at zero."""
        links = [p.to_link(value) for p, value in member.parameter_items()]
        for effect in reversed(self.effects):
            links = effect.from_links(links, self)
        own = dict(zip(self._parameter_blocks, links, strict=True))
        return {name: own.get(name, 0.0) for name in self.blocks}

    def for_family(self, family: Distribution) -> "Model":
        """The same effects on another family."""
        return Model(family, self.effects)

    def counterparts(self, inner: "Model") -> dict[str, str]:
        """The block here for each of a smaller model's: an effect's by name, the family's in order."""
        own = (name for name in self.blocks if name not in self.effect_blocks)
        return {name: name if name in inner.effect_blocks else next(own) for name in inner.blocks}

    def extends(self, other: "Model") -> bool:
        """Whether covariates can act here as they do in ``other``."""
        shared, added = self.effects[: len(other.effects)], self.effects[len(other.effects) :]
        alike = list(map(type, shared)) == list(map(type, other.effects))
        return alike and all(effect.refines for effect in added)

    @property
    def intercepts(self) -> dict[str, Columns]:
        """Designs with no covariates."""
        return dict.fromkeys(self.blocks, Columns())
