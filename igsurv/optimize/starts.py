"""Starting values: rough members of the family for each row, projected on the design."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes
from igsurv.model.model import Predicted
from igsurv.optimize.objective import Objective

# On the log scale: a factor of 1e-10 leaves a parameter no effect worth a tolerance.
_AS_GOOD_AS_EDGE = 23.0
# In log-likelihood per row. From further below, a run spends dozens of steps on coming back.
_TOO_FAR_BELOW = 10.0


def _least_squares(design: Array, weight: Array) -> Array:
    """The map from a response to its coefficients. A subsample may miss a rare category."""
    weighted = design * weight
    gram = weighted @ design.T
    return np.linalg.solve(gram + 1e-10 * np.diag(np.diag(gram) + 1e-3 * gram.max()), weighted)


def _lognormal_sketch(outcomes: Outcomes, design: Array) -> tuple[Array, float]:
    """Each row's log median and a common spread, from a few EM steps that ignore entry."""
    times = outcomes.times
    w = np.where(times > 0, outcomes.weight, 0.0)
    y = np.log(np.where(times > 0, times, 1.0))
    solve, censored = _least_squares(design, w), np.flatnonzero(~outcomes.failed)
    filled, hidden = y.copy(), 0.0
    centre = w @ y / w.sum()
    for _ in range(4 if censored.size else 1):
        location = centre + (solve @ (filled - centre)) @ design
        spread = float(np.sqrt((w @ (filled - location) ** 2 + hidden) / w.sum()))
        if not spread > 1e-7:
            return location, 0.5
        z = (y[censored] - location[censored]) / spread
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        filled[censored] = location[censored] + spread * hazard
        hidden = spread**2 * w[censored] @ (1 - hazard * (hazard - z))
    return location, spread


class Starts:
    """An objective's rows in their own order, to pass between predictors and coordinates."""

    def __init__(self, objective: Objective, data: Data) -> None:
        self.objective, self.model, self.data = objective, objective.model, data
        self._weight = data.outcomes.weight
        self._rows = objective.coordinates.predictors(data.designs)
        self.predictors = self._rows.at

    def mean(self, values: Array) -> float:
        return float(np.sum(self._weight * values) / self._weight.sum())

    @cached_property
    def _projections(self) -> dict[str, Array]:
        matrices = self._rows.matrices.items()
        return {name: _least_squares(z, self._weight) for name, z in matrices if z.ndim == 2}

    def position(self, predictors: Predicted) -> Array:
        """The coordinates whose predictors come closest to these; one that is left out is 0."""
        parts = [np.empty(0)]
        for name, z in self._rows.matrices.items():
            if len(z):
                target = predictors.get(name, 0.0) - self._rows.offsets[name] + 0 * self._weight
                if z.ndim == 1:
                    parts.append(self.mean(target) / z)
                else:
                    parts.append(self._projections[name] @ target)
        u, mixing = np.concatenate(parts), self._rows.mixing
        return u if mixing is None else np.linalg.solve(mixing, u)

    def place(self, member: Distribution, effects: Predicted | None = None) -> Array:
        """The coordinates of a member of the family, which may differ by row, under given effects."""
        offsets = {name: self.data.designs[name].offset for name in self.model.effect_blocks}
        given = effects or {}
        own = {name: given.get(name, 0.0 if x is None else x) for name, x in offsets.items()}
        return self.position({**self.model.predictors(member), **own})

    def rough(self, widen: float = 1.0) -> list[Array]:
        """The family's own starts, stretched by row where covariates act on time."""
        first = self.model.first
        z, design = self._rows.matrices[first.name], np.ones((1, len(self._weight)))
        # With changing covariates, survivors have seen higher steps, which would reverse the slopes.
        regresses = (
            first.parameter is not None
            and z.ndim == 2
            and np.ndim(self._rows.offsets[first.name]) == 0
            and not isinstance(self.data, Histories)
        )
        if regresses:
            z = z / self.objective.coordinates.bases[first.name].unit
            design = z if self.data.designs[first.name].intercept else np.vstack([design, z])
        seen, own = self.data.outcomes, {}
        for effect in self.model.outer.values():
            shown, own[effect.block] = effect.sketch(self.data.outcomes)
            seen = replace(seen, weight=seen.weight * shown)
        location, spread = _lognormal_sketch(seen, design)
        centre = self.mean(location)
        members = self.model.family.starts(float(np.exp(centre)), widen * spread)
        if regresses:
            members = [member.time_scaled(location - centre) for member in members]
        return [self.place(member, own) for member in members]

    def without_last_effect(self, predictors: Predicted) -> Iterator[Array]:
        """The inner model's predictors with the outermost effect at its edge, if it has one."""
        for effect in list(self.model.outer.values())[-1:]:
            if effect.edge:
                yield self.position({**predictors, effect.block: -_AS_GOOD_AS_EDGE})

    def near_edges(self, u: Array) -> Iterator[Array]:
        """``u`` with each parameter that has an edge moved there in turn, for every row."""
        for j, parameter in enumerate(self.model.parameters):
            if parameter.edge is not None and j not in self.model.pinned:
                yield self._towards_edge(self.predictors(u), j, _AS_GOOD_AS_EDGE)

    def _towards_edge(self, predictors: Predicted, j: int, distance: Array) -> Array:
        values = self.model.baseline(predictors).parameter_values()
        values[j] = values[j] * np.exp(distance if self.model.parameters[j].edge else -distance)
        return self.place(self.model.family.with_parameters(values), predictors)

    def scattered(self, centre: Array, turn: int, generator: np.random.Generator) -> Array:
        """A random start around ``centre``. Successive turns aim at different kinds of maximum."""
        objective, edges = self.objective, sloped_edges(self.objective)
        if edges and turn % 3:
            # Such maxima keep one corner of the covariates, and send other rows to the edge.
            j = generator.choice(edges)
            z = self._rows.matrices[self.model.edge_block(j)]
            tilt = generator.standard_t(2, len(z)) @ z
            tilt = (tilt - tilt.min()) / (tilt.std() or 1.0)
            distance = generator.choice([1.0, 2.0, 4.0]) * tilt
            u = self._towards_edge(self.predictors(centre), j, distance)
        else:
            u = centre + generator.choice([0.3, 0.6, 1.2]) * generator.normal(size=len(centre))
        lowest = objective.value(centre) - _TOO_FAR_BELOW * objective.source.totals.rows
        for _ in range(6):
            if objective.value(u) > lowest:
                break
            u = centre + 0.7 * (u - centre)
        return u

    def perturbed(self, u: Array, generator: np.random.Generator) -> Array:
        """``u`` with its slopes moved by about their own size, as maxima come in clusters."""
        edges = sloped_edges(self.objective)
        if not edges:
            bases = self.objective.coordinates.bases.values()
            sloped = np.concatenate([np.arange(b.size) >= b.size - len(b.slopes) for b in bases])
            size = np.where(sloped, np.sqrt(np.mean(u[sloped] ** 2)), 0.0)
            return u + size * generator.normal(size=len(u))
        j, predictors = generator.choice(edges), self.predictors(u)
        links = np.log(self.model.baseline(predictors).parameter_values()[j])
        depth = links if self.model.parameters[j].edge else -links
        z = self._rows.matrices[self.model.edge_block(j)]
        tilt = generator.normal(size=len(z)) @ z
        tilt *= 1.4 * np.std(depth) / tilt.std()
        # The row furthest from the edge keeps its level, or the start would be far too low.
        return self._towards_edge(predictors, j, tilt + np.min(depth) - np.min(depth + tilt))


def sloped_edges(objective: Objective) -> list[int]:
    """The parameters that covariates can send to their edge in some rows and not in others."""
    model, bases = objective.model, objective.coordinates.bases
    return [
        j
        for j, parameter in enumerate(model.parameters)
        if parameter.edge is not None and bases[model.edge_block(j)].slopes
    ]
