"""Accelerated failure time: covariates stretch time."""

from dataclasses import dataclass

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.checks import check_time_units
from igsurv.model.model import Block, Effect, Model, Predicted


def _lead(family: Distribution) -> int:
    """The position of the parameter that sets the scale of time."""
    for j, p in enumerate(family.declared_parameters()):
        if p.sets_scale:
            return j
    raise TypeError(f"{type(family).__name__} has no scale parameter for covariates to act on.")


@dataclass(frozen=True)
class Acceleration(Effect):
    """The first predictor is the log of a time scale, and the rest are free of units."""

    over_time = "exposure"
    features = frozenset()

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        # Our own plain families are held to their units by the tests.
        if not family.is_built_in() or family.family_key() != (type(family),):
            check_time_units(family)
        parameters, lead = family.declared_parameters(), _lead(family)
        # When the scale itself runs off, what stays finite is a parameter measured against it.
        shows_edge = next((j for j, p in enumerate(parameters) if p.power and j != lead), lead)
        arranged = []
        for block in blocks:
            j = block.parameter
            if j is None or not parameters[j].power:
                arranged.append(block)
                continue
            p = parameters[j]
            scale_edge = (lead,) if j == shows_edge else ()
            if j == lead:
                name = block.name if p.power == 1 else "scale_"
                scale = Block(name, j, p.link, edges=scale_edge, log_life=True, ratio="time")
                arranged.insert(0, scale)
            else:
                name = (p.ratio or p.name.rstrip("_") + "_ratio").rstrip("_") + "_"
                arranged.append(Block(name, j, p.link, edges=(j, *scale_edge)))
        return arranged

    def to_links(self, values: list[Array], model: Model) -> list[Array]:
        lead = _lead(model.family)
        links = [
            p.rescale_link(x, values[lead]) for p, x in zip(model.parameters, values, strict=True)
        ]
        links[lead] = model.parameters[lead].power * values[lead]
        return links

    def from_links(self, links: list[Array], model: Model) -> list[Array]:
        lead = _lead(model.family)
        scale = links[lead] / model.parameters[lead].power
        values = [p.rescale_link(x, -scale) for p, x in zip(model.parameters, links, strict=True)]
        values[lead] = scale
        return values

    def absorb(self, links: list[Array], predictors: Predicted, model: Model) -> list[Array]:
        """`to_links` has already stretched time."""
        return links
