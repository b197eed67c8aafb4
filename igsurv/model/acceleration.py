"""Accelerated failure time: covariates stretch time."""

from dataclasses import dataclass

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.checks import check_units
from igsurv.distributions.machinery.record import Parameter
from igsurv.model.model import Block, Effect, Model, Predicted


def _scale(parameters: list[Parameter]) -> int | None:
    return next((j for j, p in enumerate(parameters) if p.sets_scale), None)


@dataclass(frozen=True)
class Acceleration(Effect):
    """The first predictor is the log of a time scale, and the rest are free of units."""

    over_time = "exposure"
    features = frozenset()

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        parameters = family.declared_parameters()
        lead = _scale(parameters)
        # Our own plain families are held to their units by the tests.
        if not family.is_built_in() or family.family_key() != (type(family),):
            check_units(family)
        if lead is None:
            raise TypeError(
                f"{type(family).__name__} has no scale parameter for covariates to act on."
            )
        # When the scale itself runs off, what stays finite is a parameter measured against it.
        shows_edge = next((j for j, p in enumerate(parameters) if p.power and j != lead), lead)
        arranged = []
        for block in blocks:
            j = block.parameter
            if j is None or not parameters[j].power:
                arranged.append(block)
                continue
            p = parameters[j]
            edges = tuple(k for k in {j, lead} if j == (shows_edge if k == lead else k))
            if j == lead:
                name = block.name if p.power == 1 else "scale_"
                arranged.insert(0, Block(name, j, p.link, edges=edges, log_life=True, ratio="time"))
            else:
                name = (p.ratio or p.name.rstrip("_") + "_ratio").rstrip("_") + "_"
                arranged.append(Block(name, j, p.link, edges=edges))
        return arranged

    def to_links(self, values: list[Array], model: Model) -> list[Array]:
        lead = _scale(model.parameters) or 0
        links = [
            p.rescale_link(x, values[lead]) for p, x in zip(model.parameters, values, strict=True)
        ]
        links[lead] = model.parameters[lead].power * values[lead]
        return links

    def from_links(self, links: list[Array], model: Model) -> list[Array]:
        lead = _scale(model.parameters) or 0
        scale = links[lead] / model.parameters[lead].power
        values = [p.rescale_link(x, -scale) for p, x in zip(model.parameters, links, strict=True)]
        values[lead] = scale
        return values

    def absorb(self, links: list[Array], predictors: Predicted, model: Model) -> list[Array]:
        return links
