"""Starting values: rough members of the family for each row, projected on the design."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.observations import Observations
from igsurv.estimation.problem import Problem
from igsurv.estimation.sample import Sample

# On the log scale: a factor of 1e-10 leaves a parameter no effect worth a tolerance.
_AS_GOOD_AS_EDGE = 23.0
# In log-likelihood per row. From further below, a climb spends dozens of steps on coming back.
_HOPELESS = 10.0


def _least_squares(design: Array, weight: Array) -> Array:
    """The map from a response to its coefficients. A subsample may miss a rare category."""
    weighted = design * weight
    gram = weighted @ design.T
    return np.linalg.solve(gram + 1e-10 * np.diag(np.diag(gram) + 1e-3 * gram.max()), weighted)


def lognormal_sketch(observations: Observations, design: Array) -> tuple[Array, float]:
    """Each row's log median and a common spread, from a few EM steps that ignore entry."""
    times, w = observations.times, observations.weight * (observations.times > 0)
    y = np.log(np.where(times > 0, times, 1.0))
    solve, censored = _least_squares(design, w), np.flatnonzero(~observations.failed)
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


class Rows:
    """A problem's rows in their own order, to pass between predictors and coordinates."""

    def __init__(self, problem: Problem, sample: Sample) -> None:
        self.problem, self.sample, self.weight = problem, sample, sample.observations.weight
        every = np.arange(len(self.weight))
        self._blocks = [
            b.rows(x, every) for b, x in zip(problem.coordinates.bases, sample.columns, strict=True)
        ]

    def mean(self, values: Array) -> float:
        return float(np.sum(self.weight * values) / self.weight.sum())

    def predictors(self, u: Array) -> list[Array]:
        return [
            u[at] @ z + offset
            for (z, offset), at in zip(self._blocks, self.problem.coordinates.slices, strict=True)
        ]

    def position(self, predictors: Sequence[Array]) -> Array:
        """The coordinates whose predictors come closest to these."""
        parts = []
        for (z, offset), target in zip(self._blocks, predictors, strict=True):
            if z.ndim == 1 or len(z) == 0:
                parts.append(self.mean(target - offset) / z if len(z) else np.empty(0))
            else:
                parts.append(_least_squares(z, self.weight) @ (target - offset + 0 * self.weight))
        return np.concatenate(parts)

    def place(self, member: Distribution, effects: Sequence[Array] = ()) -> Array:
        """The coordinates of a member of the family, which may differ by row."""
        model = self.problem.model
        return self.position([*(effects or [0.0] * len(model.effects)), *model.predictors(member)])

    def rough(self, widen: float = 1.0) -> list[Array]:
        """The family's own starts, stretched by row where covariates act on time."""
        model, observations = self.problem.model, self.sample.observations
        z, offset = self._blocks[0]
        acts_on_time = (
            not model.effects
            and z.ndim == 2
            and np.ndim(offset) == 0
            and len(z)
            and self.sample.regresses
        )
        design = (
            z / self.problem.coordinates.bases[0].unit
            if acts_on_time
            else np.ones((1, len(self.weight)))
        )
        if acts_on_time and INTERCEPT not in self.sample.names[0]:
            design = np.vstack([np.ones(len(self.weight)), design])
        location, spread = lognormal_sketch(observations, design)
        centre = self.mean(location)
        members = model.family.starts(float(np.exp(centre)), widen * spread)
        return [
            self.place(member.time_scaled(location - centre) if acts_on_time else member)
            for member in members
        ]

    def near_edges(self, u: Array) -> Iterator[Array]:
        """``u`` with each parameter that has an edge moved there in turn, for every row."""
        model, predictors = self.problem.model, self.predictors(u)
        for j, parameter in enumerate(model.parameters):
            if parameter.edge is not None and j not in model.pinned:
                yield self._towards_edge(predictors, j, _AS_GOOD_AS_EDGE)

    def _towards_edge(self, predictors: list[Array], j: int, distance: Array) -> Array:
        model = self.problem.model
        values = list(model.baseline(predictors).parameter_values())
        sign = 1 if model.parameters[j].edge else -1
        values[j] = values[j] * np.exp(sign * distance)
        return self.place(model.family.with_parameters(values), predictors[: len(model.effects)])

    def scattered(self, centre: Array, generator: np.random.Generator) -> Iterator[Array]:
        """Endless random starts around ``centre``, which take turns among the kinds of maximum."""
        problem = self.problem
        predictors = self.predictors(centre)
        edges = sloped_edges(problem)
        lowest = problem.value(centre) - _HOPELESS * problem.source.tally.rows
        for turn in count():
            if edges and turn % 3:
                # Such maxima keep one corner of the covariates, and send other rows to the edge.
                j = generator.choice(edges)
                z = self._design(problem.model.edge_block(j))
                tilt = generator.standard_t(2, len(z)) @ z
                tilt = (tilt - tilt.min()) / (tilt.std() or 1.0)
                u = self._towards_edge(predictors, j, generator.choice([1.0, 2.0, 4.0]) * tilt)
            else:
                u = centre + generator.choice([0.3, 0.6, 1.2]) * generator.normal(size=len(centre))
            for _ in range(6):
                if problem.value(u) > lowest:
                    break
                u = centre + 0.7 * (u - centre)
            yield u

    def shaken(self, u: Array, generator: np.random.Generator) -> Array:
        """``u`` with its slopes moved by about their own size, as maxima come in clusters."""
        model, edges = self.problem.model, sloped_edges(self.problem)
        if not edges:
            sloped = np.concatenate(
                [np.arange(b.size) >= b.intercept for b in self.problem.coordinates.bases]
            )
            return u + sloped * np.sqrt(np.mean(u[sloped] ** 2)) * generator.normal(size=len(u))
        j, predictors = generator.choice(edges), self.predictors(u)
        links = np.log(model.baseline(predictors).parameter_values()[j])
        depth = links if model.parameters[j].edge else -links
        z = self._design(model.edge_block(j))
        tilt = generator.normal(size=len(z)) @ z
        tilt *= 1.4 * np.std(depth) / tilt.std()
        # The row furthest from the edge keeps its level, or the start would be hopeless.
        return self._towards_edge(predictors, j, tilt + np.min(depth) - np.min(depth + tilt))

    def _design(self, block: str) -> Array:
        names = [block.name for block in self.problem.model.blocks]
        return self._blocks[names.index(block)][0]


def sloped_edges(problem: Problem) -> list[int]:
    """The parameters that covariates can send to their edge in some rows and not in others."""
    model, bases = problem.model, problem.coordinates.bases
    sloped = [block.name for block, basis in zip(model.blocks, bases, strict=True) if basis.slopes]
    return [
        j
        for j, parameter in enumerate(model.parameters)
        if parameter.edge is not None and model.edge_block(j) in sloped
    ]
