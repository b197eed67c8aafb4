"""One model made of each cause's own. Its lifetime is the first of theirs."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from igsurv import features
from igsurv.arrays import Array
from igsurv.distributions.composite.series import Series
from igsurv.distributions.machinery.record import Parameter
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.model.model import Block, Model, Outer, Predicted
from igsurv.studies.competing.data import CAUSES, UNKNOWN
from igsurv.studies.competing.terms import SystemTerms


class Cause(NamedTuple):
    """What the training rows told of one cause, in values that JSON can hold.

    A cause with too few failures for its own model has ``exposures``; see `sparse`.
    The last four are those of its own fit, which a cause without failures lacks.
    """

    name: Hashable
    failures: float
    exposures: list[float]
    removed: bool = False
    intercept: bool = True
    learnt: tuple[Any, ...] = ()
    status: str = ""
    log_likelihood: float = 0.0


def block_name(cause: Hashable, block: str) -> str:
    """A cause's block, as the joint model names it."""
    return f"{cause}: {block}"


@dataclass(frozen=True, eq=False)
class Competing(Model):
    """``parts`` are the models of the causes that have failures, and ``learnt`` describes all causes.

    Of its parts' parameters, it numbers only those that have an edge.
    """

    parts: Mapping[Hashable, Model] = field(default_factory=dict)

    study = "competing"

    @classmethod
    def of(cls, parts: Mapping[Hashable, Model], causes: Collection[Cause]) -> "Competing":
        """The joint model, with every part off its edges."""
        free = {name: replace(part, edges=()) for name, part in parts.items()}
        family = Series.unchecked(dists=tuple(part.family for part in parts.values()))
        return cls(family, learnt=tuple(causes), parts=free)

    @cached_property
    def causes(self) -> dict[Hashable, Cause]:
        return {cause.name: cause for cause in self.learnt}

    @cached_property
    def acting(self) -> list[Hashable]:
        """The causes that predictions count."""
        return [name for name, cause in self.causes.items() if not cause.removed]

    def without(self, names: Collection[Hashable]) -> "Competing":
        """With the same likelihood, and predictions that leave these causes out."""
        causes = (x._replace(removed=x.removed or x.name in names) for x in self.learnt)
        return replace(self, learnt=tuple(causes))

    def position(self, cause: Hashable) -> int:
        """Among the distributions of the series system."""
        return list(self.parts).index(cause)

    @cached_property
    def acting_positions(self) -> list[int]:
        return [i for i in range(len(self.parts)) if i not in self._removed]

    @cached_property
    def _removed(self) -> tuple[int, ...]:
        return tuple(i for i, name in enumerate(self.parts) if name not in self.acting)

    @cached_property
    def _slots(self) -> list[tuple[Hashable, int]]:
        """For each parameter here, its cause and its number in that cause's model."""
        return [(name, j) for name, part in self.parts.items() for j in part.edged]

    @cached_property
    def held_parts(self) -> dict[Hashable, Model]:
        """The parts, each with its own share of ``edges``."""
        at_edge = [self._slots[slot] for slot in self.edges]
        return {
            name: replace(part, edges=tuple(j for owner, j in at_edge if owner == name))
            for name, part in self.parts.items()
        }

    @cached_property
    def factors(self) -> list[tuple[Model, dict[str, str]]]:
        return [
            (part, {own: block_name(name, own) for own in part.blocks})
            for name, part in self.held_parts.items()
        ]

    def factored(self, data: Data) -> tuple[list[Data], Data] | None:
        """To each cause the others are censoring. Failures of unknown cause do not factor."""
        if CAUSES not in data.extras:
            return None
        seen, codes = data.outcomes, data.extras[CAUSES]
        unknown = seen.weight * (seen.failed & (codes == UNKNOWN))
        own = (
            right_censored(
                seen.lower, seen.failed & (codes == k), seen.entry, seen.weight - unknown
            )
            for k in range(len(self.parts))
        )
        return list(map(Data, own)), data.with_weights(unknown)

    def composed_kernel(
        self, kernel: Any, kind: str, order: int, active: tuple[bool, ...], part: int | None
    ) -> Callable[..., list[Array]]:
        terms = partial(SystemTerms, self, self.acting_positions, kernel, order, active)
        return lambda times, predictors: terms(predictors).lines(kind, part, *times)

    @cached_property
    def key(self) -> Hashable:
        return tuple(part.key for part in self.held_parts.values()), self._removed

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [self.parts[name].edged[j] for name, j in self._slots]

    @cached_property
    def blocks(self) -> dict[str, Block]:
        # No coefficient is a ratio for the whole system.
        blocks = (
            replace(block, name=block_name(name, own), ratio=None)
            for name, part in self.parts.items()
            for own, block in part.blocks.items()
        )
        return {block.name: block for block in blocks}

    @property
    def features(self) -> set[str]:
        sparse = any(self.causes[name].exposures for name in self.acting)
        return {features.COMPETING, features.SPARSE_CAUSE} if sparse else {features.COMPETING}

    @cached_property
    def outer(self) -> dict[int, Outer]:
        effects = (effect for part in self.parts.values() for effect in part.outer.values())
        return dict(enumerate(effects, len(self.parameters)))

    @cached_property
    def edged(self) -> dict[int, Parameter]:
        return dict(enumerate(self.parameters))

    def edge_block(self, j: int) -> str:
        name, own = self._slots[j]
        return block_name(name, self.parts[name].edge_block(own))

    def distribution(self, predictors: Predicted) -> Series:
        dists = tuple(
            part.distribution({own: predictors[block_name(name, own)] for own in part.blocks})
            for name, part in self.held_parts.items()
        )
        return Series.unchecked(dists=dists, removed=self._removed)

    baseline = distribution
